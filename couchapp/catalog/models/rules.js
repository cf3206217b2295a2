/* The rules of the models, for validate_doc_update. A record is what lib/record.js opens. ES5. */
/* global module */
"use strict";

var MODEL_MARK = "couchapp_model", MIRROR_MARKS = "couchapp_mirrors";

/* The occurrences of a field that have some text, each as its pairs of code and text. */
function valuesOf(record, tag) {
  return (record ? record.all(tag) : []).map(function (occurrence) {
    return occurrence.parts.filter(function (part) { return part[1].trim(); });
  }).filter(function (parts) { return parts.length; });
}

/* The main text, or else the first subfield. */
function textOf(parts) {
  var main = parts.filter(function (part) { return part[0] === "_"; });
  return (main[0] || parts[0])[1].trim();
}

function firstText(record, tag) {
  var values = valuesOf(record, tag);
  return values.length ? textOf(values[0]) : "";
}

/* The models that a record belongs to. Record.models in record.py has the same logic. */
function modelsOf(record, models) {
  var mark = record.doc[MODEL_MARK], fitting, owners;
  if (typeof mark === "string") {
    return models.filter(function (model) { return model.name === mark; });
  }
  fitting = models.filter(function (model) {
    return model.where.every(function (pair) { return firstText(record, pair[0]) === pair[1]; });
  });
  owners = fitting.filter(function (model) {
    return !model.is_overlay && model.given.some(function (tag) { return record.all(tag).length; });
  });
  return owners.length ? owners : fitting.filter(function (model) { return model.is_overlay; });
}

function valueFault(rule, parts, before) {
  var allowed = ["_"].concat(rule.subfields), text = textOf(parts), unknown;
  before.forEach(function (old) { old.forEach(function (part) { allowed.push(part[0].toLowerCase()); }); });
  unknown = parts.filter(function (part) {
    return allowed.indexOf(part[0]) < 0 && allowed.indexOf(part[0].toLowerCase()) < 0;
  });
  if (unknown.length && allowed.indexOf("*") < 0) { return "has no subfield " + unknown[0][0] + ". Remove it."; }
  if (rule.kind === "number" && !/^-?[0-9]+(\.[0-9]+)?$/.test(text)) { return "must be a number. Correct it."; }
  if (rule.choices.length && rule.choices.indexOf(text) < 0) {
    return "cannot be \"" + text + "\". Choose a value from its list.";
  }
  return "";
}

/* Only a program that fills a mirror changes its mark. */
function isTypedOver(rule, record, old) {
  function mark(version) { return ((version && version.doc[MIRROR_MARKS]) || {})[rule.tag]; }
  return Boolean(old && firstText(record, rule.reference_tag)) && mark(record) === mark(old);
}

/* What was already stored is not checked. */
function faultOf(rule, record, old) {
  var values = valuesOf(record, rule.tag), before = valuesOf(old, rule.tag), known;
  if (old && JSON.stringify(values) === JSON.stringify(before)) { return ""; }
  if (rule.kind === "mirror") {
    return isTypedOver(rule, record, old) ? "is a copy from another record. Change that record instead." : "";
  }
  if (rule.required && !values.length) { return "is required. Fill it in."; }
  if (!rule.repeatable && values.length > Math.max(1, before.length)) { return "cannot be repeated. Keep only one."; }
  known = before.map(function (parts) { return JSON.stringify(parts); });
  return values.map(function (parts) {
    return known.indexOf(JSON.stringify(parts)) < 0 ? valueFault(rule, parts, before) : "";
  }).filter(Boolean)[0];
}

function faultsOf(rules, record, old) {
  return rules.map(function (rule) {
    var fault = faultOf(rule, record, old);
    return fault && "Field " + rule.tag + " (" + rule.label + ") " + fault;
  }).filter(Boolean);
}

/* Why a record is refused, or "". If it may belong to several models, it must satisfy one. */
function refusal(models, record, old) {
  var own = modelsOf(record, models), faults = own.map(function (model) { return faultsOf(model.rules, record, old); });
  if (faults.every(function (found) { return found.length; })) { return (faults[0] || []).join(" "); }
  return own.map(function (model) {
    return faultsOf(model.rules.filter(function (rule) { return rule.kind === "mirror"; }), record, old).join(" ");
  }).filter(Boolean)[0] || "";
}

/* The ids in these reference tags. A record that has any, or a filled mirror, is listed under its own id too. */
function linksOf(record, tags) {
  var ids = tags.map(function (tag) { return firstText(record, tag); }).filter(Boolean);
  return ids.length || record.doc[MIRROR_MARKS] ? ids.concat([record.doc._id]) : [];
}

module.exports = {refusal: refusal, linksOf: linksOf};
