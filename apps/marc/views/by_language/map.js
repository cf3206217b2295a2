// Language codes from 008 and 041 (in UNIMARC 101), each once. A word in place of a code is listed whole.
function (doc) {
  // !code lib/marc.js
  // !code lib/iso639.js
  // Codes that MARC has discontinued, and the terminology codes of ISO 639-2.
  var OTHER_CODES = "cam esk esp eth far fri gae gag gal gua int iri kus lan lap max mla mol sao scc scr sho snh sso swz tag " +
    "taj tar tru tsw bod ces cym deu ell eus fas fra hye isl kat mkd mri msa mya nld ron slk sqi zho";
  function isCode(code) {
    return code.length === 3 && (ISO_639_2B.indexOf(code) >= 0 || OTHER_CODES.indexOf(code) >= 0);
  }
  // Older records join several codes, as in "engspa". The word "german" only looks like two codes.
  function codesIn(text) {
    var value = text.toLowerCase().replace(/^[\s|#?.,;:/()[\]-]+|[\s|#?.,;:/-]+$/g, ""),
      parts = value.match(/[^\s|#?.,;:/&+()[\]-]{1,3}/g) || [];
    if (parts.length < 2 || (parts.every(isCode) && value !== "german")) {
      return parts;
    }
    return [value];
  }
  var texts, codes = [];
  if (MARC.isUnimarc(doc)) {
    texts = MARC.getallsub(doc, "101", "a");
  } else {
    texts = (String(MARC.get(doc, "008", "")).slice(35, 38).match(/[a-z]{3}/i) || []).concat(MARC.getallsub(doc, "041", "a"));
  }
  texts.forEach(function (text) { codes = codes.concat(codesIn(text)); });
  codes.forEach(function (code, index) {
    if (/[^\d_*]/.test(code) && codes.indexOf(code) === index) {
      emit(code, MARC.title(doc));
    }
  });
}
