// Language codes that are not in ISO 639-2/B. qaa to qtz are for local use.
function (doc) {
  // !code lib/mods.js
  // !code lib/iso639.js
  MODS.all(MODS.isRecord(doc) && doc, "languages").forEach(function (code) {
    if (!/^[a-z]{3}$/.test(code) || !(/^q[a-t]/.test(code) || ISO_639_2B.indexOf(code) >= 0)) {
      emit(code, doc.title);
    }
  });
}
