/* Cleaning the text of a field, and finding identifiers in it. */
"use strict";

var LATIN_1 = "nbsp iexcl cent pound curren yen brvbar sect uml copy ordf laquo not shy reg macr deg plusmn sup2 sup3 " +
  "acute micro para middot cedil sup1 ordm raquo frac14 frac12 frac34 iquest Agrave Aacute Acirc Atilde Auml Aring AElig " +
  "Ccedil Egrave Eacute Ecirc Euml Igrave Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash " +
  "Ugrave Uacute Ucirc Uuml Yacute THORN szlig agrave aacute acirc atilde auml aring aelig ccedil egrave eacute ecirc " +
  "euml igrave iacute icirc iuml eth ntilde ograve oacute ocirc otilde ouml divide oslash ugrave uacute ucirc uuml " +
  "yacute thorn yuml";
var GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigmaf sigma tau " +
  "upsilon phi chi psi omega";
var ENTITIES = {
  amp: 38, lt: 60, gt: 62, quot: 34, apos: 39, OElig: 338, oelig: 339, Scaron: 352, scaron: 353, ndash: 8211, mdash: 8212,
  lsquo: 8216, rsquo: 8217, ldquo: 8220, rdquo: 8221, bdquo: 8222, bull: 8226, hellip: 8230, euro: 8364, trade: 8482,
  rarr: 8594, minus: 8722, le: 8804, ge: 8805, Delta: 916, Omega: 937
};
LATIN_1.split(" ").forEach(function (name, index) { ENTITIES[name] = 160 + index; });
GREEK.split(" ").forEach(function (name, index) { ENTITIES[name] = 945 + index; });

var MAY_HAVE_MARKUP = /[&<\xac\x88]/;
var SCRIPTS = /<(script|style)\b[^<>]*>[^<]*<\/\1>/gi;
var BLOCK_TAGS = /<\/?(?:jats:)?(?:p|br|hr|div|li|ul|ol|h[1-6]|table|t[rdh]|sec)(?:\s+[\w:-]+\s*=[^<>]*)?\s*\/?>/gi;
var INLINE_TAGS = /<\/?(?:jats:\w+|mml:\w+|[abiu]|em|strong|su[bp]|inf|scp?|span|font|small|big|italic|bold|center|img)(?:\s+[\w:-]+\s*=[^<>]*)?\s*\/?>/gi;
var HAS_TAGS = /<\/\w|<(?:br|p|hr)\s*\/?>|<\w+\s+[\w:-]+\s*=\s*["'\w]/i;
var NON_FILING = /<<([^\s<>][^<>]*)>>|\xac([^\xac]+)\xac|\x88([^\x88\x89]*)\x89/g;
var ISIS_FILING = /<([^\s<>=][^<>=]*)(?:=([^<>]*))?>/g;
var ODD_SPACE = /[^ -~\xa1-\u1fff]| {2}/;
var SPACES_AND_CONTROLS = /(?:\s|[^ -~\xa0-\uffff])+/g;
/* "No place" and "no publisher", as cataloguers write them. */
var UNKNOWN = /^[[(]?(?:s\. ?[lne]|s\/[lne]|sine (?:loco|nomine)|(?:place of publication|publisher) not identified)\.?[\])]?$/i;
var KEPT_PERIOD = /(?:(?:^|[ .,-])[^ .,\d-]|\.|\b(?:Jr|Sr|Inc|Co|Corp|Ltda?|Dept|Cia|etc|spp?|[Ee]d)|[ \xe9]d)\.$/;

function character(entity, decimal, hexadecimal, name) {
  var point = name ? ENTITIES[name] : parseInt(decimal || hexadecimal, decimal ? 10 : 16);
  if (typeof point !== "number" || point > 0x10ffff || (point >= 0xd800 && point < 0xe000)) { return entity; }
  if (point < 32) { return " "; }
  if (point < 0x10000) { return String.fromCharCode(point); }
  return String.fromCharCode(0xd7c0 + (point >> 10), 0xdc00 + (point & 1023));
}

function decodeEntities(text) {
  return text.replace(/&(?:amp;)?(?:#(\d{1,7})|#[xX]([\da-fA-F]{1,6})|(\w{2,8}));/g, character);
}

/* The text without HTML, and with \x98 and \x9c around its non-filing words, whichever marks it had. */
function withoutMarkup(text) {
  if (!MAY_HAVE_MARKUP.test(text)) { return text; }
  text = decodeEntities(text);
  if (HAS_TAGS.test(text)) { text = text.replace(SCRIPTS, " ").replace(BLOCK_TAGS, " ").replace(INLINE_TAGS, ""); }
  return text.replace(NON_FILING, "\x98$1$2$3\x9c");
}

/* In ISIS, <The> is not filed, and <20=twenty> is shown as 20 and filed as twenty. */
function withoutIsisMarks(text, forFiling) {
  if (text.indexOf("<") < 0) { return text; }
  return text.replace(/></g, ">; <").replace(ISIS_FILING, function (all, shown, filed) {
    if (filed === undefined) { return "\x98" + shown + "\x9c"; }
    return forFiling ? filed : shown;
  });
}

/* One line, with single spaces and no marks. */
function tidy(text) {
  return (ODD_SPACE.test(text) ? text.replace(/[\x98\x9c]/g, "").replace(SPACES_AND_CONTROLS, " ") : text).trim();
}

/* Also removes the ISBD punctuation at the ends. An initial keeps its period, and so does any text if `keepsPeriod`. */
function clean(text, keepsPeriod) {
  var end;
  text = tidy(text);
  if (/^[,:;/=] /.test(text)) { text = text.slice(2); }
  end = text.length;
  while (end > 0 && " ,:;/=".indexOf(text.charAt(end - 1)) >= 0) { end -= 1; }
  text = text.slice(0, end);
  if (text.charAt(end - 1) === "-") { text = text.replace(/ --?$/, ""); }
  if (keepsPeriod || text.charAt(text.length - 1) !== "." || KEPT_PERIOD.test(text.slice(-8))) { return text; }
  return text.slice(0, -1).trim();
}

/* A name, place or number, without brackets that lack their pair. An abbreviation such as "Rev. chil." keeps its period. */
function cleanName(text) {
  text = clean(text, /\. .*\.\s*$/.test(text.slice(0, 200))).replace(/^\(([^()]*)\)$/, "$1");
  if (text.indexOf("]") < 0) { text = text.replace(/^\[/, ""); }
  if (text.indexOf("[") < 0) { text = text.replace(/\]$/, ""); }
  return UNKNOWN.test(text) ? "" : text;
}

/* Adds `part` after `separator`, unless the text ends in punctuation already. */
function append(text, separator, part) {
  var last = text.charAt(text.length - 1);
  if (!text || !part) { return text || part; }
  if (separator === " -- ") { return clean(text) + separator + part; }
  if (",:;/=".indexOf(last) >= 0 || last === separator.charAt(0) || /^[:;=(]/.test(part)) { return text + " " + part; }
  return text + (separator === " : " && /[.?!]/.test(last) ? " " : separator) + part;
}

/* The terms in "<a><b>", "/a/ /b/" or "a; b". */
function keywords(text) {
  var marked = text.match(/<[^<>]+>/g) || (/^\s*\/.*\/\s*$/.test(text) && text.match(/\/[^/]+\//g));
  if (!marked) { return text.split(";"); }
  if (marked.length === 1 && /^<[^<>]+>\s*[^\s.,;]/.test(text)) { return [withoutIsisMarks(text)]; }
  return marked.map(function (term) { return term.slice(1, -1).split("=")[0]; });
}

/* Small letters without accents, for comparing words. */
function fold(text) {
  return text.toLowerCase().replace(/[\u00e0-\u00fc]/g, function (letter) {
    return "aaaaaaaceeeeiiiidnooooo-ouuuu".charAt(letter.charCodeAt(0) - 0xe0);
  }).replace(/[\u0300-\u036f]/g, "");
}

function matches(pattern, text, format) {
  var found = [], match;
  pattern.lastIndex = 0;
  while ((match = pattern.exec(text))) { found.push(format(match)); }
  return found;
}

function issns(text) {
  return matches(/(?:^|[^\d-])(\d{4})[- ]?(\d{3}[\dX])(?![\dX])/g, text.toUpperCase(), function (match) {
    return match[1] + "-" + match[2];
  });
}

function isbns(text) {
  return matches(/(?:^|[^\d-])((?:97[89][- ]?)?(?:\d[- ]?){9}[\dX])(?![\d-])/g, text.toUpperCase(), function (match) {
    return match[1].replace(/ /g, "-");
  });
}

/* Also finds a DOI in a link, or with the backslashes of BibTeX. */
function doi(text) {
  var found;
  if (text.indexOf("10.") < 0) { return ""; }
  found = /10\.\d{4,9}\/\S+/.exec(text.replace(/\\/g, "").replace(/%([2-7][\da-f])/gi, function (all, code) {
    return String.fromCharCode(parseInt(code, 16));
  }));
  return found ? found[0].replace(/[.,;]{1,3}$/, "") : "";
}

/* Only addresses that are safe to link to. */
function links(text) {
  return matches(/\b(?:https?|ftp):\/\/[^\s<>"]+|(?:^|\s)(www\.[^\s<>"]+)/gi, text, function (match) {
    return (match[1] ? "http://" + match[1] : match[0]).replace(/[.,;]$/, "");
  });
}

/* The first year in the texts. One from 1450 to 2050 is preferred, as any other may be a typing error. */
function year(texts) {
  var index, found, unlikely;
  for (index = 0; index < texts.length; index += 1) {
    found = /(?:^|\D)(0[1-9]\d\d|1\d{3}|20\d\d)/.exec(texts[index].replace(/(^|\D)([12])\.(?=\d{3}\b)/, "$1$2"));
    if (found && found[1] >= 1450 && found[1] <= 2050) { return Number(found[1]); }
    unlikely = unlikely || (found && Number(found[1]));
  }
  return unlikely || undefined;
}

module.exports = {
  decodeEntities: decodeEntities, withoutMarkup: withoutMarkup, withoutIsisMarks: withoutIsisMarks, tidy: tidy,
  clean: clean, cleanName: cleanName, append: append, keywords: keywords, fold: fold,
  issns: issns, isbns: isbns, doi: doi, links: links, year: year
};
