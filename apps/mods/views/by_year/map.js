// Records by year of publication.
function (doc) {
  // !code lib/mods.js
  if (MODS.isRecord(doc) && doc.year) {
    emit(doc.year, doc.title);
  }
}
