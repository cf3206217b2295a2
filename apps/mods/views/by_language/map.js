// Records by language code.
function (doc) {
  // !code lib/mods.js
  MODS.all(MODS.isRecord(doc) && doc, "languages").forEach(function (code, index, codes) {
    if (codes.indexOf(code) === index) {
      emit(code, null);
    }
  });
}
