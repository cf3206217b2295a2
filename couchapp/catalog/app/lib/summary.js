/* The summary of a record, from the roles in fields.json. */
"use strict";

var text = require("./text"), roles = require("./roles"), vocabulary = require("./vocabulary");

var PART = 1, BOOK = 2, COLLECTION = 3;
var LILACS_LEVELS = {a: PART, m: BOOK, c: COLLECTION};
var LILACS_MEDIA = {c: "score", d: "score", e: "map", f: "map", g: "video", i: "sound", j: "sound", k: "image", m: "software"};
var PAGE_RANGE = /\d\s*[-\u2013,]+\s*[a-z]{0,2}\d/i;
var CAPTION = /^(?:vol(?:ume|umen)?|v|n[o\xba\xb0]?|nro|n[u\xfa]m)\.? ?(?=\d)/i;
var NONE = [];

var lastTable, lastPlan;

function unique(texts) {
  var seen;
  if (texts.length < 2) { return texts[0] ? texts : []; }
  seen = Object.create(null);
  return texts.filter(function (item) {
    var isNew = item && !seen[item];
    seen[item] = true;
    return isNew;
  });
}

/* The results of `find`, which returns a list, for each of the values. */
function findAll(values, find) {
  var found = [];
  (values || NONE).forEach(function (value) {
    find(value.text, value).forEach(function (item) { found.push(item); });
  });
  return unique(found);
}

function rawTexts(values) {
  return (values || NONE).map(function (value) { return value.text; });
}

/* The labels of a code in its pick list. */
function labelsOf(value) {
  var labels = value.choices && (value.choices[value.text.trim()] || value.choices[value.text.trim().toLowerCase()]);
  if (typeof labels === "string") { return [labels]; }
  return Object.keys(labels || {}).map(function (language) { return labels[language]; });
}

function unmarked(value, plan, forFiling) {
  value = text.withoutMarkup(value);
  return plan.isIsis ? text.withoutIsisMarks(value, forFiling) : value;
}

function cleanTexts(values, plan) {
  return unique((values || NONE).map(function (value) { return text.clean(unmarked(value.text, plan)); }));
}

function firstText(values, plan) {
  var index, found = "";
  for (index = 0; values && index < values.length && !found; index += 1) {
    found = text.cleanName(unmarked(values[index].text, plan));
  }
  return found;
}

function atLevel(values, level) {
  return (values || NONE).filter(function (value) { return value.level === level; });
}

/* Which of the things that the record describes is the work itself. 0 if the table has no levels. */
function levelOfWork(titles, opened, plan) {
  var stated = plan.standard === "lilacs" && LILACS_LEVELS[opened.first("6").charAt(0).toLowerCase()];
  if (stated && atLevel(titles, stated).length) { return stated; }
  return (titles || NONE).reduce(function (lowest, title) { return Math.min(lowest, title.level); }, titles ? COLLECTION : 0);
}

/* The values about the work. If it has none, those of another level count, unless they are about its host. */
function ofWork(values, level, hasHost) {
  var own = (values || NONE).filter(function (value) { return !value.level || value.level === level; });
  return own.length || hasHost ? own : values || NONE;
}

function sortTitle(title, plan, language) {
  var marked = unmarked(title.text, plan, true), article = /^[\s"'[(]*\x98[^\x9c]*\x9c/.exec(marked),
    length = plan.rules.nonFilingLength ? plan.rules.nonFilingLength(title.occurrence) : NaN;
  if (article) { return text.clean(marked.slice(article[0].length)); }
  if (length > 0) {
    // The count takes an accent for a separate character, so it is too high in composed text.
    article = marked.slice(0, length).replace(/^(.*[\u00c0-\u1fff].*[ '-])[^ '\x9c-]+$/, "$1");
    return text.clean(marked.slice(article.length));
  }
  marked = text.clean(marked).replace(/^["'[(\u00ab\u00bf\u00a1\u201c]+/, "");
  return length === 0 ? marked : vocabulary.withoutArticle(marked, language);
}

function addTitles(summary, titles, others, plan) {
  var all = titles.concat(others), texts = cleanTexts(all, plan);
  summary.title = texts[0] || "";
  summary.other_titles = texts.slice(1);
  summary.sort_title = (all.length && sortTitle(all[0], plan, summary.languages[0])) || summary.title;
}

function addNames(summary, names, plan) {
  var bodies = [];
  summary.authors = findAll(names, function (value, name) {
    var pieces = [unmarked(value, plan)], isOnlyText = plan.isJson && names.length === 1;
    if (isOnlyText && !name.isBody) {
      pieces = pieces[0].split(/;| and /);
    } else if (isOnlyText || (plan.isIsis && !plan.standard)) {
      pieces = pieces[0].split(";");
    }
    pieces = pieces.map(function (piece) { return text.clean(piece); });
    if (name.isBody) { bodies = bodies.concat(pieces); }
    return pieces;
  });
  summary.corporate_authors = unique(bodies);
}

function subjectsOf(values, plan) {
  return findAll(values, function (value) {
    value = text.withoutMarkup(value);
    return (plan.rules.finish && !/^<.*>$/.test(value) ? [value] : text.keywords(value)).map(function (term) {
      return text.clean(plan.standard === "lilacs" ? term.replace(" -- /", " -- ") : term);
    });
  });
}

/* A date such as 19850300 is made for programs, so it comes before free text. */
function yearOf(values) {
  var texts = rawTexts(values);
  return text.year(texts.filter(function (date) { return /^\d{8}$/.test(date); }).concat(texts));
}

function lilacsType(opened, level, hasBook) {
  var literature = opened.first("5").toUpperCase(), stated = opened.first("6").toLowerCase();
  if (level === PART) { return /^am/.test(stated) || (hasBook && stated !== "as") ? "chapter" : "article"; }
  if (literature.charAt(0) === "T") { return "thesis"; }
  if (LILACS_MEDIA[opened.first("9")]) { return LILACS_MEDIA[opened.first("9")]; }
  if (literature.indexOf("C") > 0) { return "conference"; }
  return literature.charAt(0) === "N" ? "report" : "book";
}

/* The type of a record that does not state one. */
function likelyType(summary, level, hasBook, plan) {
  var source = summary.source;
  if (level === PART && hasBook) { return "chapter"; }
  if (level < BOOK && (source.journal || source.issns.length || source.issue || PAGE_RANGE.test(source.pages))) {
    if (plan.isJson || source.issns.length || source.issue) { return "article"; }
    return summary.isbns.length || (summary.series && !source.journal) ? "chapter" : "article";
  }
  return level >= BOOK || summary.isbns.length || summary.publisher ? "book" : "other";
}

/* The title of a wider level is the source of a part, and the series of a book. */
function addWiderTitles(summary, titles, level, plan) {
  var source = summary.source, book = firstText(atLevel(titles, BOOK), plan);
  if (level === PART && book && (summary.type !== "article" || !source.journal)) {
    summary.series = summary.series || source.journal;
    source.journal = book;
  } else if (level >= BOOK && summary.type !== "article") {
    summary.series = summary.series || source.journal;
    source.journal = "";
  }
  if (summary.type === "chapter" && !source.journal) {
    source.journal = summary.series;
    summary.series = "";
  }
  if (level && level < COLLECTION) { summary.series = summary.series || firstText(atLevel(titles, COLLECTION), plan); }
}

/* Corrects what local ISIS databases commonly do. */
function correctLocalHabits(summary, level) {
  var source = summary.source;
  source.volume = source.volume.replace(CAPTION, "");
  source.issue = source.issue.replace(CAPTION, "");
  if (!source.journal && level !== PART && !PAGE_RANGE.test(source.pages)) { source.pages = ""; } // "177 p." is a length.
  if (!summary.title && source.journal && !/\d/.test(source.pages)) { // The record is about the journal itself.
    summary.title = summary.sort_title = source.journal;
    summary.type = "serial";
    source.journal = "";
  }
}

/* The summary of the record `doc`. `table` is the content of fields.json. */
function fromRoles(doc, table) {
  var plan, opened, found, level, hasBook, summary;
  if (table !== lastTable) {
    lastPlan = roles.plan(table);
    lastTable = table;
  }
  plan = lastPlan;
  opened = plan.open(doc);
  found = roles.values(opened, plan);
  level = levelOfWork(found.title, opened, plan);
  hasBook = level === PART && atLevel(found.title, BOOK).length > 0;
  summary = {
    year: yearOf(found.year),
    type: vocabulary.type(findAll(found.type, function (code, value) { return labelsOf(value).concat(code); })),
    languages: findAll(found.language, function (code, value) {
      var named = vocabulary.languages(labelsOf(value)[0] || "");
      return named.length ? named : vocabulary.languages(code);
    }),
    subjects: subjectsOf(found.subject, plan),
    abstract: unique(rawTexts(found.abstract).map(function (value) { return text.tidy(text.withoutMarkup(value)); })).join("\n"),
    source: {
      journal: firstText(found.journal, plan),
      issns: findAll(found.issn, text.issns),
      volume: firstText(found.volume, plan),
      issue: firstText(found.issue, plan),
      pages: rawTexts(ofWork(found.pages, level, level === PART)).join("-"),
      citation: rawTexts(found.citation)
    },
    responsibility: cleanTexts(found.responsibility, plan).join(" ; "),
    publisher: firstText(found.publisher, plan),
    place: firstText(found.place, plan),
    edition: firstText(found.edition, plan),
    series: firstText(found.series, plan),
    isbns: findAll(found.isbn, text.isbns),
    doi: text.doi(rawTexts(found.doi).concat(rawTexts(found.link)).join(" ")),
    call_number: text.tidy(rawTexts(found.call_number)[0] || ""),
    links: findAll(found.link, function (value) { return text.links(value.replace(/&amp;/g, "&")); })
  };
  addTitles(summary, ofWork(found.title, level, hasBook), ofWork(found.other_title, level, hasBook), plan);
  addNames(summary, ofWork(found.names, level, hasBook), plan);
  if (plan.rules.finish) {
    plan.rules.finish(summary, opened, plan);
    return summary;
  }
  if (plan.standard === "lilacs") { summary.type = lilacsType(opened, level, hasBook); }
  // A type such as "journal" or "monograph" may be that of the host.
  if (!summary.type || (summary.type === "serial" && summary.source.journal) || (summary.type === "book" && hasBook)) {
    summary.type = likelyType(summary, level, hasBook, plan);
  }
  addWiderTitles(summary, found.title, level, plan);
  if (plan.isIsis && !plan.standard) { correctLocalHabits(summary, level); }
  return summary;
}

module.exports = {fromRoles: fromRoles};
