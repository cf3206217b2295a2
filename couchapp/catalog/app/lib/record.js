/* The fields of an ISIS, MARC, MODS or JSON record in one shape.
 *
 * An occurrence is {parts, indicators, value}. `parts` are pairs of code and text, and "_" is the code of the main text.
 * `value` is the occurrence as it is stored.
 */
"use strict";

var INDICATORS = /^.{0,2}$/, BLANK_FIELD = /^(?:#[#\d]|\d#)$/;

function listed(value) {
  if (value === undefined || value === null) { return []; }
  return Array.isArray(value) ? value : [value];
}

/* One spelling for the tags 010, 10 and v10. */
function keyOf(tag, table) {
  var digits;
  if (table.records === "json" || table.records === "mods") { return tag; }
  if (table.prefix && tag.indexOf(table.prefix) === 0) { tag = tag.slice(table.prefix.length); }
  digits = /^[vV]?0*(\d+)$/.exec(tag);
  return digits ? digits[1] : tag;
}

/* "^^" is text, and so is a caret before anything but a letter or digit. */
function splitSubfields(text) {
  var parts = [], code = "_", start = 0, at = text.indexOf("^"), next;
  while (at >= 0) {
    next = text.charAt(at + 1);
    if (/[0-9A-Za-z]/.test(next)) {
      parts.push([code, text.slice(start, at)]);
      code = next.toLowerCase();
      start = at + 2;
    }
    at = text.indexOf("^", at + 2);
  }
  parts.push([code, text.slice(start)]);
  return parts;
}

/* The texts within a value, each with the name of the innermost property. */
function leaves(value, name, parts) {
  if (Array.isArray(value)) {
    value.forEach(function (item) { leaves(item, name, parts); });
  } else if (value && typeof value === "object") {
    Object.keys(value).forEach(function (child) {
      if (child.charAt(0) !== "@") { leaves(value[child], child === "#text" ? name : child, parts); }
    });
  } else if (typeof value === "string" || typeof value === "number") {
    parts.push([name, String(value)]);
  }
  return parts;
}

function isisOccurrence(value, hasIndicators) {
  var parts, indicators = "";
  if (typeof value === "string") {
    parts = splitSubfields(value);
  } else if (Array.isArray(value)) {
    parts = value.filter(function (pair) { return Array.isArray(pair) && typeof pair[1] === "string"; });
  } else {
    parts = leaves(value, "_", []);
    parts = parts.filter(function (pair) { return pair[0] === "_"; })
      .concat(parts.filter(function (pair) { return pair[0] !== "_"; }));
  }
  if (hasIndicators && parts.length && parts[0][0] === "_" && (parts.length > 1 ? INDICATORS : BLANK_FIELD).test(parts[0][1])) {
    indicators = parts.shift()[1].replace(/#/g, " ");
  }
  return {parts: parts, indicators: indicators, value: value};
}

function marcOccurrence(value) {
  var parts = [];
  if (!value || typeof value !== "object") { return {parts: leaves(value, "_", []), indicators: "", value: value}; }
  listed(value.subfields).forEach(function (subfield) {
    for (var code in subfield) {
      if (typeof subfield[code] === "string") { parts.push([code, subfield[code]]); }
    }
  });
  return {parts: parts, indicators: String(value.ind1 || " ") + (value.ind2 || " "), value: value};
}

/* A field of MARC-HASH, as it is in marc-in-json. */
function fromMarcHash(field) {
  if (field.length < 4) { return field[1]; }
  return {ind1: field[1], ind2: field[2], subfields: listed(field[3]).map(function (pair) {
    var subfield = {};
    subfield[pair[0]] = pair[1];
    return subfield;
  })};
}

/* Returns a function that opens a record of the kind that `table` is for. */
function reader(table) {
  var keys = Object.create(null), isMarc = table.records === "marc" || table.records === "unimarc",
    isIsis = !table.records || table.records === "isis",
    hasIndicators = table.standard === "marc21" || table.standard === "unimarc";

  function occurrence(value) {
    if (isMarc) { return marcOccurrence(value); }
    return isIsis ? isisOccurrence(value, hasIndicators) : {parts: leaves(value, "_", []), indicators: "", value: value};
  }

  function keyFor(tag) {
    return keys[tag] || (keys[tag] = "#" + keyOf(String(tag), table));
  }

  function add(stored, tag, values) {
    var key = keyFor(tag), known = stored[key];
    stored[key] = known ? known.concat(values) : values;
  }

  function storedFields(doc) {
    var stored = Object.create(null), properties = table.records === "mods" ? doc.mods : doc;
    if (isMarc) {
      add(stored, "LDR", [doc.leader]);
      listed(doc.fields).forEach(function (field) {
        if (Array.isArray(field)) { return add(stored, field[0], [fromMarcHash(field)]); }
        for (var tag in field) { add(stored, tag, [field[tag]]); }
      });
    } else if (isIsis && Array.isArray(doc.fields)) {
      doc.fields.forEach(function (field) { if (field) { add(stored, field[0], listed(field[1])); } });
    } else {
      Object.keys(properties || {}).forEach(function (name) { add(stored, name, listed(properties[name])); });
    }
    return stored;
  }

  return function (doc) { return new Record(doc, storedFields(doc), occurrence, keyFor); };
}

/* The keys of `stored` start with "#", so that a tag is never taken for an index of an array. */
function Record(doc, stored, occurrence, keyFor) {
  this.doc = doc;
  this.stored = stored;
  this.occurrence = occurrence;
  this.keyFor = keyFor;
}

/* The occurrences of a field. */
Record.prototype.all = function (tag) {
  var values = this.stored[this.keyFor(tag)];
  return values ? values.map(this.occurrence) : [];
};

/* The first text with this code in a field, or "". Without a code, the main text. */
Record.prototype.first = function (tag, code) {
  return texts(this.all(tag)[0], code || "_")[0] || "";
};

/* The texts of the subfields that have one of the one-letter `codes`. */
function texts(occurrence, codes) {
  var found = [];
  (occurrence ? occurrence.parts : []).forEach(function (part) {
    if (codes.indexOf(part[0]) >= 0 && part[1].trim()) { found.push(part[1]); }
  });
  return found;
}

module.exports = {reader: reader, keyOf: keyOf, listed: listed, leaves: leaves, texts: texts};
