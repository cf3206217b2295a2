// Records by the structure type of the work that they describe.
function (doc) {
  // !code lib/mods.js
  if (MODS.isRecord(doc)) {
    emit(doc.main_type || null, null);
  }
}
