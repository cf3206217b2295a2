/* Fields and subfields of a MARC record in marc-in-json. `tags` is one tag, or several parted by spaces. */
var MARC = (function () {
  "use strict";

  /* Every field with one of the tags, in order: text for a control field, else {ind1, ind2, subfields}. */
  function getall(record, tags) {
    var found = [], wanted = typeof tags === "number" ? [("00" + tags).slice(-3)] : tags.split(" ");
    (record && Array.isArray(record.fields) ? record.fields : []).forEach(function (field) {
      wanted.forEach(function (tag) { if (field && field[tag]) { found.push(field[tag]); } });
    });
    return found;
  }

  /* The texts of one field's subfields that have one of the codes, in order. */
  function subfields(field, codes) {
    var found = [];
    (field && Array.isArray(field.subfields) ? field.subfields : []).forEach(function (subfield) {
      var code = Object.keys(Object(subfield))[0];
      if (code && codes.indexOf(code) >= 0 && typeof subfield[code] === "string") { found.push(subfield[code]); }
    });
    return found;
  }

  /* Without the marks for non-filing words, and the punctuation that leads to the next subfield. An initial keeps its stop. */
  function clean(text) {
    text = text.replace(/[\x98\x9c]/g, "").replace(/\s+/g, " ").replace(/^ |[ ,:;/=]+$/g, "");
    return /(^|[ .,-])[^ .,\d-]\.$|\.\.$/.test(text) ? text : text.replace(/ ?\.$/, "");
  }

  function or(value, missing) {
    return value === undefined ? missing : value;
  }

  return {
    getall: getall,
    subfields: subfields,
    get: function (record, tags, missing) { return or(getall(record, tags)[0], missing); },
    getsub: function (record, tags, code, missing) { return or(subfields(getall(record, tags)[0], code)[0], missing); },
    /* Every subfield with the code, from all the fields. */
    getallsub: function (record, tags, code) {
      return getall(record, tags).reduce(function (all, field) { return all.concat(subfields(field, code)); }, []);
    },
    /* Some subfields of a field as one heading. */
    heading: function (field, codes, separator) {
      return separator ? subfields(field, codes).map(clean).join(separator) : clean(subfields(field, codes).join(" "));
    },
    title: function (record) { return MARC.heading(MARC.get(record, "245"), "abnp") || null; },

    /* Thirteen digits, for an ISBN of either length. */
    isbn: function (text) {
      var i, total = 0, found = /97[89]\d{10}|\d{9}[\dX]/.exec(text.toUpperCase().replace(/-|(\d) (?=[\dX])/g, "$1"));
      if (!found || found[0].length === 13) { return found ? found[0] : undefined; }
      found = "978" + found[0].slice(0, 9);
      for (i = 0; i < 12; i += 1) { total += found.charAt(i) * (i % 2 ? 3 : 1); }
      return found + (10 - total % 10) % 10;
    },
    issn: function (text) {
      var found = /(\d{4})[- ]?(\d{3}[\dX])/.exec(text.toUpperCase());
      return found ? found[1] + "-" + found[2] : undefined;
    },
    /* The Library of Congress's rule: no blanks, nothing from a slash on, and six digits in place of a hyphen's. */
    lccn: function (text) {
      return text.replace(/\s/g, "").split("/")[0].replace(/-(\d{1,6})$/, function (all, serial) {
        return ("00000" + serial).slice(-6);
      }) || undefined;
    }
  };
}());

if (typeof module === "object") { module.exports = MARC; }
