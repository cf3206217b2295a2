// The year of publication: from the coded data, else from the imprint.
function (doc) {
  // !code lib/marc.js
  var year = MARC.year(doc);
  if (year) {
    emit(year, MARC.title(doc));
  }
}
