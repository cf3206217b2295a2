// The year of publication: from 008, else from the imprint.
function (doc) {
  // !code lib/marc.js
  var coded = /^[^]{7}(\d{4})/.exec(MARC.get(doc, "008", "")),
    year = (coded && !/0000|9999/.test(coded[1]) && coded) || /(\d{4})/.exec(MARC.getallsub(doc, "260 264", "c").join(" "));
  if (year) {
    emit(Number(year[1]), MARC.title(doc));
  }
}
