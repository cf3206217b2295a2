// Counts records by year of publication. Change the tag to suit your own database.
function (doc) {
  // !code vendor/isisdm_t2/_attachments/isisdm.js
  var year = /\d{4}/.exec(ISIS.getsub(doc, 65, "_", ""));
  if (year) {
    emit(Number(year[0]), null);
  }
}
