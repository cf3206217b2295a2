// Titles, filed without their leading article.
function (doc) {
  // !code lib/marc.js
  var title = MARC.title(doc);
  if (title) {
    emit(MARC.filingTitle(doc), title);
  }
}
