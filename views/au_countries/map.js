// One row for each author whose affiliation names a country.
function (doc) {
  // !code vendor/isisdm_t2/_attachments/isisdm.js
  // !code lib/lilacs.js
  ISIS.getallsub(doc, LILACS.AUTHOR, LILACS.COUNTRY_SUBFIELD).forEach(function (country) {
    if (country !== undefined) {
      emit(country, 1);
    }
  });
}
