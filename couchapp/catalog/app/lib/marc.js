/* What a role cannot say about MARC 21 and UNIMARC: punctuation, indicators, the leader and the host item. */
"use strict";

var text = require("./text"), texts = require("./record").texts;

var TYPES = {
  c: "score", d: "score", e: "map", f: "map", g: "video", i: "sound", j: "sound", k: "image", m: "software",
  o: "other", p: "other", r: "other", t: "manuscript"
};
/* The types of record for which MARC 21 has another letter. */
var UNIMARC_MEDIA = {b: "t", l: "m", m: "o"};
/* The standard subfield of a UNIMARC link for each subfield of an embedded field. */
var EMBEDDED_CODES = {"200a": "t", "200h": "h", "530a": "t", "011a": "x", "010a": "y", "210d": "d"};
/* MARC 21's own use of 773 $q, as in 24:4<290. */
var ENUMERATION = /^([^:<]+)?(?::([^:<]+))?[^<]*(?:<(.+))?$/;

function joined(occurrence, codes) {
  return text.clean(text.withoutMarkup(texts(occurrence, codes).join(" ")));
}

function first(record, tags, codes) {
  var found = "";
  tags.forEach(function (tag) {
    record.all(tag).forEach(function (occurrence) { found = found || joined(occurrence, codes); });
  });
  return found;
}

/* A position of the leader. In ISIS, ABCD keeps it in field 3006 and so on, and Catalis in 906 and so on. */
function leader(record, position) {
  var whole = record.first("LDR") || record.first("3000"), own;
  if (whole.length > 7) { return whole.charAt(position); }
  own = (record.first(3000 + position) || record.first(900 + position) || record.first(1000 + position)).trim();
  return own.length === 1 ? own.toLowerCase() : "";
}

function describeMedium(summary, letter, level, isThesis) {
  summary.medium = "at 0#".indexOf(letter) < 0 ? letter : "";
  if (isThesis && !summary.medium) {
    summary.type = "thesis";
  } else if (TYPES[letter]) {
    summary.type = TYPES[letter];
  } else if (level === "s" || level === "i") {
    summary.type = "serial";
  } else {
    summary.type = summary.type || (level === "a" || level === "b" ? "other" : "book");
  }
}

/* Moves the fields whose second indicator states the role of an imprint behind the others, the publication first. */
function imprintOrder(tag, roles) {
  return function (key, occurrences) {
    var ranked = [];
    if (key !== tag || occurrences.length < 2) { return occurrences; }
    roles.split("").forEach(function (role) {
      ranked = ranked.concat(occurrences.filter(function (item) { return (item.indicators.charAt(1).trim() || "0") === role; }));
    });
    return ranked.concat(occurrences);
  };
}

function addMarc21Host(summary, hosts, isMonograph) {
  var source = summary.source, host = hosts[0], page = joined(host, "q"), stated = /[:<]/.test(page) && ENUMERATION.exec(page),
    isbns = text.isbns(joined(host, "z"));
  source.journal = source.journal || joined(host, "p") || joined(host, "a");
  source.issns = text.issns(hosts.map(function (item) { return joined(item, "x"); }).join(" "));
  source.citation = texts(host, "g");
  source.volume = joined(host, "v") || (stated && stated[1]) || source.volume;
  source.issue = joined(host, "l") || (stated && stated[2]) || source.issue;
  source.first_page = stated ? stated[3] : page;
  source.isbns = isbns;
  source.type = !source.issns.length && (isbns.length || joined(host, "7").charAt(3) === "m") ? "chapter" : "article";
  source.may_be_set = isMonograph && !source.issns.length;
}

/* A UNIMARC link (4XX) with standard subfields in place of embedded fields ($1). */
function standardLink(occurrence) {
  var parts = [], embedded = "";
  (occurrence ? occurrence.parts : []).forEach(function (part) {
    var code = embedded && part[0] !== "v" ? EMBEDDED_CODES[embedded + part[0]] : part[0];
    if (part[0] === "1") {
      embedded = part[1].slice(0, 3);
    } else if (code) {
      parts.push([code, part[1]]);
    }
  });
  return {parts: parts};
}

function linkTitle(link) {
  return text.clean(text.withoutMarkup(texts(link, "t")[0] || ""));
}

/* 461 links to the journal or the set, and 463 to the issue or the book. Some libraries use only one of them. */
function addUnimarcHost(summary, record, isAnalytic) {
  var source = summary.source, whole = standardLink(record.all("461")[0]), piece = standardLink(record.all("463")[0]), numbering;
  if (linkTitle(whole) && !(joined(piece, "y") && linkTitle(piece))) {
    source.journal = linkTitle(whole);
    numbering = texts(whole, "v").concat(texts(piece, "thv"));
  } else {
    source.journal = linkTitle(piece);
    numbering = texts(piece.parts.length ? piece : whole, "hv");
  }
  if (!isAnalytic && !/\b(?:pp?|s|p[a\xe1]g\w*)\.?\s*\d|[:,]\s*\d+\s*-\s*\d/i.test(numbering.join(", "))) {
    summary.series = summary.series || source.journal;
    summary.series_number = summary.series_number || numbering.join(", ");
    source.journal = "";
    return;
  }
  source.isbns = text.isbns(joined(piece, "y") || joined(whole, "y"));
  source.type = source.isbns.length ? "chapter" : "article";
  source.issns = text.issns(joined(whole, "x") + " " + joined(piece, "x"));
  source.citation = numbering.concat(texts(record.all("215")[0], "a"));
  summary.year = summary.year || text.year([joined(piece, "d")]);
  if (/^\d+$/.test(joined(whole, "v")) && !/\b(?:vol|t)\b/i.test(numbering.join(" "))) { source.volume = joined(whole, "v"); }
}

var marc21 = {
  isMarc: true,
  order: imprintOrder("264", "10243"),
  separator: function (role, code) {
    if (role === "subject" && "vxyz".indexOf(code) >= 0) { return " -- "; }
    return (role === "title" || role === "other_title") && code === "b" ? " : " : " ";
  },
  /* The second indicator of 245 counts the characters of the leading article. */
  nonFilingLength: function (occurrence) { return parseInt(occurrence.indicators.charAt(1), 10); },
  finish: function (summary, record, plan) {
    var hosts = plan.has["773"] ? record.all("773") : [], level = leader(record, 7);
    describeMedium(summary, leader(record, 6), level, record.all("502").length > 0);
    summary.part = first(record, ["245"], "np");
    summary.series_number = first(record, ["440", "490", "830"], "v");
    if (hosts.length) { addMarc21Host(summary, hosts, level === "m"); }
  }
};

var UNIMARC_TITLE = {a: " ; ", e: " : "};

var unimarc = {
  isMarc: true,
  order: imprintOrder("214", "01243"),
  /* The main entry comes before the other authors. */
  isFirst: function (key) { return /^7[012]0$/.test(key); },
  /* UNIMARC does not store punctuation. */
  separator: function (role, code, key) {
    if (role === "subject") { return "jxyz".indexOf(code) >= 0 ? " -- " : ", "; }
    if (role === "author" || role === "corporate_author") { return /^71/.test(key) && code === "b" ? ". " : ", "; }
    return UNIMARC_TITLE[code] || ". ";
  },
  finish: function (summary, record, plan) {
    var letter = leader(record, 6), level = leader(record, 7);
    describeMedium(summary, UNIMARC_MEDIA[letter] || letter, level, record.all("328").length > 0);
    summary.part = first(record, ["200"], "hi");
    summary.series_number = first(record, ["225", "410"], "v");
    if ((plan.has["461"] || plan.has["463"]) && record.all("461").length + record.all("463").length) {
      addUnimarcHost(summary, record, level === "a");
    }
  }
};

module.exports = {marc21: marc21, unimarc: unimarc};
