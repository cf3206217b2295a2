/* Languages and types of document, from their codes or from their names in English, Spanish, Portuguese and French. */
"use strict";

var fold = require("./text").fold;

/* Each entry starts with the code of ISO 639-2/B. */
var LANGUAGES = [
  "afr af afrikaans", "alb sq sqi albanian albanes albanais", "amh am amharic", "ara ar arabic arabe", "arm hy hye armenian armenio",
  "aym ay aymara aimara", "baq eu eus basque vasco euskera basco", "bel be belarusian", "ben bn bengali", "bos bs bosnian",
  "bre br breton", "bul bg bulgarian bulgaro bulgare", "bur my mya burmese", "cat ca catalan catalao catala",
  "chi zh ch zho chinese chino chines chinois", "cze cs ces czech checo tcheco tcheque", "dan da danish danes dinamarques danois",
  "dut nl nld dutch holandes neerlandes neerlandais", "eng en in ing english ingles anglais", "epo eo esperanto", "est et estonian",
  "fin fi finnish fines finlandes finnois", "fre fr fra french frances francais", "geo ka kat georgian",
  "ger de al deu ale german aleman alemao allemand deutsch", "gla gd", "gle ga irish irlandes irlandais",
  "glg gl galician gallego galego galicien", "gre el ell greek griego grego grec", "grn gn guarani", "hat ht", "hau ha hausa",
  "heb he hebrew hebreo hebraico hebreu", "hin hi hindi", "hrv hr scr croatian croata croate",
  "hun hu hungarian hungaro hongrois", "ice is isl icelandic islandes islandais", "ind id indonesian indonesio indonesien",
  "ita it italian italiano italien", "jpn ja jp jap japanese japones japonais", "kaz kk kazakh", "khm km khmer",
  "kor ko korean coreano coreen", "kur ku kurdish", "lao lo", "lat la latin latim", "lav lv latvian", "lit lt lithuanian",
  "mac mk mkd macedonian", "mao mi mri maori", "may ms msa malay malayo malaio malais", "mlg mg malagasy malgache",
  "mon mn mongolian", "nep ne nepali", "nor no nb nn norwegian noruego noruegues norvegien", "per fa fas persian persa persan farsi",
  "pol pl polish polaco polones polonais", "por pt portuguese portugues portugais", "que qu quechua quichua",
  "rum ro ron romanian rumano romeno roumain", "rus ru russian ruso russo russe", "san sa sanskrit sanscrito", "sin si sinhala",
  "slo sk slk slovak eslovaco slovaque", "slv sl slovenian esloveno slovene", "som so somali",
  "spa es sp esp spanish espanol castellano espanhol espagnol", "srp sr scc serbian serbio servio serbe", "swa sw swahili",
  "swe sv swedish sueco suedois", "tam ta tamil", "tgl tl tagalog", "tha th thai tailandes", "tib bo bod tibetan",
  "tur tr turkish turco turc", "ukr uk ukrainian ucraniano ukrainien", "urd ur urdu", "uzb uz uzbek",
  "vie vi vietnamese vietnamita vietnamien", "wel cy cym welsh gales gallois", "wol wo wolof", "yid yi yiddish",
  "yor yo yoruba", "zul zu zulu", "mul multilingual multilingue"
];
var NO_LANGUAGE = /^(?:und|zxx|xxx|and|n\/a)$/;
var CODES = Object.create(null);
LANGUAGES.forEach(function (entry) {
  entry.split(" ").forEach(function (name) { CODES[name] = entry.slice(0, 3); });
});

/* The first that matches is the type, so "book chapter" is a chapter. */
var TYPES = [
  ["chapter", /\b(?:chap|capitul|incollection|inbook|book.?(?:section|part)|parte? (?:of|de|d'une?) )/],
  ["thesis", /thesis|\b(?:theses?|tesis|tesina|teses?|dissert|disert|memoire|trabajo de grado)/],
  ["article", /\b(?:article|articul|artigo|aufsatz|jour$|separata|analitica de (?:revista|serie|periodico))/],
  ["conference", /\b(?:conf$|conferen|congres|(?:in)?proceedings|actas|anais|actes|ponencia|simposio|symposium)/],
  ["report", /\b(?:(?:tech)?report|informe|relatorio|rapport|rprt)/],
  ["map", /\b(?:maps?\b|mapa|cartes?\b|cartogra|karte)/],
  ["score", /\b(?:score|partitur|partition|notated music|musica impres)/],
  ["video", /\b(?:video|dvd|vhs|films?\b|filme|pelicula|moving image|motion picture|audiovisu)/],
  ["sound", /\b(?:sound|audio|sonor|cass?ett?e)/],
  ["image", /\b(?:image|still image|photo|foto|poster|cartel|cartaz|affiche|diapositiv)/],
  ["software", /\b(?:software|logiciel|cd.?rom|computer file|dataset)/],
  ["manuscript", /\b(?:manuscri|handschrift)/],
  ["book", /\b(?:books?\b|libro|livro|livre|monogra|folleto|folheto|ouvrage)/],
  ["serial", /\b(?:serial|seriad|periodi|journal|revista|revue|newspaper|magazine|zeitschrift|zeitung)/]
];

/* The codes in "Es", "pt-BR", "engspa" or "Español e inglés". */
function languages(text) {
  var found = [], words = fold(text).replace(/\b([a-z]{2})[-_](?:br|us|gb|mx|ar|cn|tw|ca|419)\b/g, "$1").match(/[a-z]+/g) || [],
    hasNames = words.some(function (word) { return word.length > 3 && CODES[word]; }),
    areCodes = words.every(function (word) { return word.length === 3; });
  words.forEach(function (word) {
    var pieces = word.match(/.../g);
    if (CODES[word] && (word.length > 2 || !hasNames)) {
      found.push(CODES[word]);
    } else if (areCodes && !NO_LANGUAGE.test(word)) {
      found.push(word);
    } else if (word.length > 3 && word.length % 3 === 0 && pieces.every(function (piece) { return CODES[piece]; })) {
      pieces.forEach(function (piece) { found.push(CODES[piece]); });
    }
  });
  return found;
}

/* The type that the texts name, or "". */
function type(texts) {
  var index, folded = texts.map(fold);
  for (index = 0; index < TYPES.length && folded.length; index += 1) {
    if (folded.some(RegExp.prototype.test, TYPES[index][1])) { return TYPES[index][0]; }
  }
  return "";
}

var ARTICLES = {
  eng: /^(?:the|an?) /i, spa: /^(?:el|las?|los|una?) /i, por: /^(?:[oa]s?|uma?) /i, fre: /^(?:(?:les?|la|une?) |l['\u2019])/i,
  ger: /^(?:der|die|das|eine?) /i, ita: /^(?:(?:il|l[oae]|gli|un[oa]?) |l['\u2019])/i
};
var ARTICLE_OF_ANY_LANGUAGE = /^(?:(?:the|an?|el|l[ae]s?|los|o) |l['\u2019])/i;

/* The title without its leading article. `language` may be undefined. */
function withoutArticle(title, language) {
  var article = language ? ARTICLES[language] : ARTICLE_OF_ANY_LANGUAGE;
  return article ? title.replace(article, "") : title;
}

module.exports = {languages: languages, type: type, withoutArticle: withoutArticle};
