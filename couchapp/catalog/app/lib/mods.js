/* What a role cannot say about MODS: the meaning of an element often depends on its attributes. */
"use strict";

var text = require("./text"), record = require("./record"), vocabulary = require("./vocabulary");

/* Persons and bodies that did not make the work: owners, funders, printers, publishers and so on. */
var OTHER_RELATORS = /^(?:fmo|own|fnd|spn|prt|pbl|dte|dnr|rps|bsl|his|dst|funder|sponsor|printer|publisher|former owner|repository)$/i;

/* The elements at a path such as "part/detail". */
function all(element, path) {
  return path.split("/").reduce(function (found, name) {
    return found.reduce(function (children, parent) { return children.concat(record.listed(parent && parent[name])); }, []);
  }, [element]);
}

function textOf(element) {
  return String((element && typeof element === "object" ? element["#text"] : element) || "").trim();
}

function textsAt(element, path, type) {
  return all(element, path).filter(function (item) {
    return type === undefined || ((item && item["@type"]) || "") === type;
  }).map(textOf).filter(Boolean);
}

function titleOf(info) {
  var article = textsAt(info, "nonSort")[0], title = textsAt(info, "title").join(" ");
  if (article) { title = "\x98" + article + (/['\u2019-]$/.test(article) ? "" : " ") + "\x9c" + title; }
  textsAt(info, "subTitle").forEach(function (part) { title = text.append(title, " : ", part); });
  textsAt(info, "partNumber").concat(textsAt(info, "partName")).forEach(function (part) { title = text.append(title, ". ", part); });
  return title;
}

function nameOf(name) {
  var parts = textsAt(name, "namePart", "family").concat(textsAt(name, "namePart", "given").join(" ") || []);
  return parts.join(", ") || textsAt(name, "namePart", "").reduce(function (whole, part) {
    return text.append(whole, ". ", part);
  }, "") || textsAt(name, "displayForm")[0] || "";
}

function isMaker(name) {
  var relators = textsAt(name, "role/roleTerm");
  return !relators.length || !relators.every(function (relator) { return OTHER_RELATORS.test(relator); });
}

function subjectOf(subject) {
  var parts = [];
  Object.keys(Object(subject)).forEach(function (child) {
    if (/^(?:@|#|cartographics|geographicCode)/.test(child)) { return; }
    all(subject, child).forEach(function (item) {
      if (child === "name" || child === "titleInfo") { return parts.push(child === "name" ? nameOf(item) : titleOf(item)); }
      record.leaves(item, child, []).forEach(function (leaf) { parts.push(leaf[1]); });
    });
  });
  return parts.filter(Boolean).join(" -- ");
}

function isDigitization(origin) {
  return /digiti[sz]/i.test(origin["@eventType"]) || /^\[?electronic ed/i.test(textsAt(origin, "edition")[0]);
}

function detail(parts, type) {
  var found = all({part: parts}, "part/detail").filter(function (item) { return item && item["@type"] === type; });
  return textsAt(found[0], "number")[0];
}

function addHost(summary, mods, host) {
  var source = summary.source, parts = all(host, "part").concat(all(mods, "part")), holder = {part: parts},
    isbns = text.isbns(textsAt(host, "identifier", "isbn").join(" ")), issns = text.issns(textsAt(host, "identifier", "issn").join(" "));
  source.journal = text.clean(text.withoutMarkup(titleOf(all(host, "titleInfo")[0])));
  source.issns = issns.length ? issns : source.issns;
  source.isbns = isbns;
  source.volume = detail(parts, "volume");
  source.issue = detail(parts, "issue") || detail(parts, "number");
  source.first_page = textsAt(holder, "part/extent/start")[0];
  source.last_page = textsAt(holder, "part/extent/end")[0];
  source.pages = textsAt(holder, "part/extent/list")[0];
  source.citation = textsAt(holder, "part/text");
  source.type = summary.type === "chapter" || (isbns.length && !issns.length) ? "chapter" : "article";
  source.may_be_set = !issns.length && summary.type !== "article" && summary.type !== "chapter";
  if (summary.type === "serial") { source.type = undefined; }
  summary.year = summary.year || text.year(textsAt(holder, "part/date").concat(textsAt(host, "originInfo/dateIssued")));
}

module.exports = {
  /* Calls add(role, text) for what an element says. Returns false if its roles need no help. */
  read: function (key, element, role, add) {
    var type = (element && element["@type"]) || "";
    if (key === "titleInfo" && role) {
      add(type ? "other_title" : role, titleOf(element));
    } else if (key === "name" && role) {
      if (isMaker(element)) { add(/corporate|conference/.test(type) ? "corporate_author" : role, nameOf(element)); }
    } else if (key === "subject" && role) {
      add(role, subjectOf(element));
    } else if (key === "identifier" && role) {
      if (!element["@invalid"]) { add(/^(?:isbn|issn|doi)$/i.test(type) ? type.toLowerCase() : "link", textOf(element)); }
    } else if (key === "relatedItem") {
      if (type === "series") { add("series", titleOf(all(element, "titleInfo")[0])); }
    } else {
      return key === "originInfo" && isDigitization(element);
    }
    return true;
  },
  finish: function (summary, opened, plan) {
    var doc = opened.doc, mods = doc.mods,
      host = all(mods, "relatedItem").filter(function (item) { return item && item["@type"] === "host"; })[0];
    if (!summary.type || summary.type === "book") {
      summary.type = doc.main_type === "issue" ? "serial" : vocabulary.type([String(doc.main_type || "")]) || "book";
    }
    summary.part = textsAt(all(mods, "titleInfo")[0], "partNumber").concat(textsAt(all(mods, "titleInfo")[0], "partName")).join(" ");
    summary.place = plan.has.originInfo ? text.cleanName(textsAt(all(mods, "originInfo").filter(function (origin) {
      return origin && !isDigitization(origin);
    })[0], "place/placeTerm", "text")[0] || summary.place) : summary.place;
    if (host && plan.has.relatedItem) { addHost(summary, mods, host); }
    summary.title = summary.title || summary.source.journal;
  }
};
