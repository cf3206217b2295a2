// Language codes from 008 and 041, each once. Older records run several together.
function (doc) {
  // !code lib/marc.js
  var texts = [String(MARC.get(doc, "008", "")).slice(35, 38)].concat(MARC.getallsub(doc, "041", "a")),
    codes = texts.join(" ").toLowerCase().match(/[a-z]{3}/g) || [];
  codes.forEach(function (code, index) {
    if (codes.indexOf(code) === index) {
      emit(code, MARC.title(doc));
    }
  });
}
