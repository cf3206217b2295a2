// Titles by the cooperating centre that catalogued them.
function (doc) {
  // !code vendor/isisdm_t2/_attachments/isisdm.js
  // !code lib/lilacs.js
  var center = ISIS.getsub(doc, LILACS.CENTER, "_"),
    title = ISIS.getsub(doc, LILACS.TITLE, "_");
  if (center !== undefined && title !== undefined) {
    emit(center, title);
  }
}
