/* The values that a record has for each role of the field table. */
"use strict";

var text = require("./text"), record = require("./record"), marc = require("./marc");

var POSITIONS = /^(?:([0-9a-z])\/)?(\d\d)-(\d\d)$/;
var SEPARATORS = {
  title: " : ", other_title: " : ", author: ", ", corporate_author: ". ", subject: " -- ", pages: "-", citation: ", ",
  series: " ; ", place: ", ", publisher: ", ", journal: " : "
};
var STANDARDS = {marc21: marc.marc21, unimarc: marc.unimarc, mods: require("./mods")};
var STANDARD_OF_RECORDS = {marc: "marc21", unimarc: "unimarc", mods: "mods"};

function planSubfield(subfield) {
  var positions = POSITIONS.exec(subfield.code), planned = {role: subfield.role, code: subfield.code, choices: subfield.choices};
  if (positions) {
    planned.code = positions[1] || "_";
    planned.start = Number(positions[2]);
    planned.end = Number(positions[3]) + 1;
  }
  return planned;
}

/* What is worked out once for a table. */
function plan(table) {
  var standard = table.standard || STANDARD_OF_RECORDS[table.records], rules = STANDARDS[standard] || {},
    first = [], others = [], has = Object.create(null);
  record.listed(table.fields).forEach(function (field) {
    var key = record.keyOf(String(field.tag), table),
      subfields = record.listed(field.subfields).filter(function (item) { return item.role && !item.private; }).map(planSubfield);
    if (field.private || !(field.role || subfields.length)) { return; }
    has[key] = true;
    (rules.isFirst && rules.isFirst(key) ? first : others).push({
      key: key, role: field.role, codes: field.codes || [], level: field.level || 0, choices: field.choices, subfields: subfields
    });
  });
  return {
    fields: first.concat(others), has: has, rules: rules, standard: standard, open: record.reader(table),
    isIsis: !table.records || table.records === "isis", isJson: table.records === "json"
  };
}

function joinParts(field, occurrence, codes, rules) {
  var joined = "";
  occurrence.parts.forEach(function (part) {
    if (codes.indexOf(part[0]) < 0) { return; }
    joined = text.append(joined, rules.separator ? rules.separator(field.role, part[0], field.key) : SEPARATORS[field.role] || " ", part[1].trim());
  });
  return joined;
}

/* A name may be an object, as in CSL-JSON and Crossref. */
function nameInObject(value) {
  var parts = [value.family || value.last || value.surname, value.given || value.first];
  return parts.filter(function (part) { return part && typeof part === "string"; }).join(", ");
}

/* The text of a field's own role: its `codes`, or else its main text, or else the subfield that stands for that. */
function textOfField(field, occurrence, planned) {
  var found = planned.isJson ? nameInObject(occurrence.value) : "", spare;
  if (!found && field.codes.length) { found = joinParts(field, occurrence, field.codes, planned.rules); }
  found = found || joinParts(field, occurrence, ["_"], planned.rules);
  if (found || field.codes.length || planned.standard === "lilacs") { return found; }
  spare = occurrence.parts.filter(function (part) {
    return part[1].trim() && /^[a-z]/i.test(part[0]) && !field.subfields.some(function (item) { return item.code === part[0]; });
  });
  spare = spare.filter(function (part) { return /^(?:a|name|literal|value|text)$/.test(part[0]); })[0] || spare[0];
  return spare ? spare[1] : "";
}

/* An object from each role to its values, in the order of the table. A value is {text, level, choices, occurrence}.
 * `names` has persons and bodies together, as {text, level, isBody}. */
function values(opened, planned) {
  var found = {names: []}, rules = planned.rules, field, occurrence;

  function add(role, value, choices) {
    if (!value || !value.trim()) { return; }
    (found[role] || (found[role] = [])).push({text: value, level: field.level, choices: choices, occurrence: occurrence});
    if (role === "author" || role === "corporate_author") {
      found.names.push({text: value, level: field.level, isBody: role === "corporate_author"});
    }
  }

  function addSubfield(subfield) {
    occurrence.parts.forEach(function (part) {
      if (part[0] === subfield.code) { add(subfield.role, part[1].slice(subfield.start, subfield.end), subfield.choices); }
    });
  }

  function addOccurrence(item) {
    occurrence = item;
    if (item.value === null || (rules.read && rules.read(field.key, item.value, field.role, add))) { return; }
    if (field.role) { add(field.role, textOfField(field, item, planned), field.choices); }
    field.subfields.forEach(addSubfield);
  }

  planned.fields.forEach(function (item) {
    var occurrences = opened.all(item.key);
    if (!occurrences.length) { return; }
    field = item;
    (rules.order ? rules.order(item.key, occurrences) : occurrences).forEach(addOccurrence);
  });
  return found;
}

module.exports = {plan: plan, values: values};
