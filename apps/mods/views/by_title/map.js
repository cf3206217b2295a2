// Records by title.
function (doc) {
  // !code lib/mods.js
  if (MODS.isRecord(doc) && doc.title) {
    emit(doc.title, doc.year);
  }
}
