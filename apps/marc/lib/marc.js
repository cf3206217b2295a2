/* Fields and subfields of a MARC 21 or UNIMARC record in marc-in-json. `tags` is one tag, or several with spaces between. */
var MARC = (function () {
  "use strict";

  /* UNIMARC 100 $a starts with the date of entry, which may be blank. In MARC 21 it holds a person's name. */
  var CODED_DATA = /^(\d{8}[^]{9}|[0-9 #|u-]{8}[a-z |#][0-9 #|u?-]{8})/;
  /* The punctuation before each subfield. UNIMARC does not store it. */
  var TITLE_PUNCTUATION = {a: " ; ", e: " : ", h: ". ", i: ". "};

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

  /* The text with \x98 and \x9c around its non-filing words, whichever marks it had. */
  function standardMarks(text) {
    return text.replace(/<<([^\s<>][^<>]*)>>|\xac([^\xac]+)\xac|\x88([^\x88\x89]*)\x89/g, "\x98$1$2$3\x9c");
  }

  /* Removes the marks for non-filing words, and the punctuation before the next subfield. An initial keeps its period. */
  function clean(text) {
    text = standardMarks(text).replace(/[\x98\x9c]/g, "").replace(/\s+/g, " ").replace(/^ |[ ,:;/=]+$/g, "");
    return /(^|[ .,-])[^ .,\d-]\.$|\.\.$/.test(text) ? text : text.replace(/ ?\.$/, "");
  }

  function or(value, missing) {
    return value === undefined ? missing : value;
  }

  /* The fields decide, because many programs write the leader of MARC 21 on every record. */
  function isUnimarc(record) {
    if (!record || typeof record.leader !== "string" || !Array.isArray(record.fields)) { return false; }
    function withTag(tag) {
      return record.fields.filter(function (field) { return field && field[tag] !== undefined; });
    }
    var has200 = withTag("200").length > 0, has245 = withTag("245").length > 0, coded = withTag("100")[0];
    if (has200 !== has245) { return has200; }
    return Boolean(coded) && CODED_DATA.test(subfields(coded["100"], "a")[0] || "");
  }

  /* Joins the subfields that `punctuation` names, each after its punctuation unless the text before it has some. */
  function punctuate(field, punctuation) {
    var text = "";
    (field && Array.isArray(field.subfields) ? field.subfields : []).forEach(function (subfield) {
      var code = Object.keys(Object(subfield))[0], part = code && subfield[code];
      if (typeof punctuation[code] !== "string" || typeof part !== "string" || !part.trim()) { return; }
      if (text) { text += /[,:;/=]$/.test(text) || text.slice(-1) === punctuation[code][0] ? " " : punctuation[code]; }
      text += part.trim();
    });
    return text;
  }

  /* The title with its marks and its final punctuation. */
  function rawTitle(record) {
    if (isUnimarc(record)) { return punctuate(getall(record, "200")[0], TITLE_PUNCTUATION); }
    return subfields(getall(record, "245")[0], "abfgknps").join(" ");
  }

  /* The title without its leading article. Either marks enclose it, or the second indicator of 245 counts its characters. */
  function filingTitle(record) {
    var text = standardMarks(rawTitle(record)), field = isUnimarc(record) ? undefined : getall(record, "245")[0],
      marked = /^[\s"'[(]*\x98[^\x9c]*\x9c/.exec(text), article = text.slice(0, Number(field && field.ind2) || 0);
    // The count takes an accent for a separate character, so it is too high in composed text.
    article = marked ? marked[0] : article.replace(/^(.*[\u00c0-\u1fff].*[ '-])[^ '\x9c-]+$/, "$1");
    return clean(text.slice(article.length)) || clean(text) || null;
  }

  /* The texts that may hold the year: the coded date, then the imprint. `roles` ranks the second indicators of `newTag`. */
  function dateTexts(record, coded, oldTag, newTag, code, roles) {
    var fields = getall(record, oldTag), byRole = getall(record, newTag);
    roles.split("").forEach(function (role) {
      fields = fields.concat(byRole.filter(function (field) { return String(field.ind2 || 0).replace(" ", "0") === role; }));
    });
    fields = fields.concat(byRole);
    return [coded].concat(fields.map(function (field) { return subfields(field, code).join(" "); }));
  }

  /* The year of publication, or undefined. A year from 1450 to 2050 is preferred, as any other may be a typing error. */
  function year(record) {
    var texts, years = [];
    if (isUnimarc(record)) {
      texts = dateTexts(record, MARC.getsub(record, "100", "a", "").slice(9, 13), "210", "214", "d", "01243");
    } else {
      texts = dateTexts(record, String(MARC.get(record, "008", "")).slice(7, 11), "260", "264", "c", "10243");
    }
    texts.forEach(function (text) {
      var found = /(?:^|\D)(0[1-9]\d\d|1\d{3}|20\d\d)/.exec(text);
      if (found) { years.push(Number(found[1])); }
    });
    return or(years.filter(function (found) { return found >= 1450 && found <= 2050; })[0], years[0]);
  }

  /* A UNIMARC link (4XX) with standard subfields. Of embedded fields ($1), the title becomes $t and the numbers $v. */
  function link(field) {
    var embedded = "", found = [], codes = {"200a": "t", "200h": "h", "530a": "t", "011a": "x", "010a": "y", "210d": "d"};
    (field && Array.isArray(field.subfields) ? field.subfields : []).forEach(function (subfield) {
      var code = Object.keys(Object(subfield))[0], text = code && subfield[code], standard = {};
      if (code === "1") {
        embedded = String(text).slice(0, 3);
        return;
      }
      code = embedded && code !== "v" ? codes[embedded + code] : code;
      if (code) {
        standard[code] = text;
        found.push(standard);
      }
    });
    return {subfields: found};
  }

  return {
    isUnimarc: isUnimarc,
    filingTitle: filingTitle,
    year: year,
    link: link,
    clean: clean,
    /* Some subfields of a UNIMARC field as one heading. `punctuation` maps each code to the text before it. */
    punctuated: function (field, punctuation) { return clean(punctuate(field, punctuation)); },
    /* The name of a person, family or body in a UNIMARC field 6XX or 7XX. */
    unimarcName: function (field, isBody) {
      return MARC.punctuated(field, isBody ? {a: ". ", b: ". ", c: ", ", d: ", "} : {a: ", ", b: ", ", c: ", ", d: " ", f: ", "});
    },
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
    title: function (record) { return clean(rawTitle(record)) || null; },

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
