// Normalised identifiers, as ["isbn", "issn" or "lccn", number].
function (doc) {
  // !code lib/marc.js
  var tags = MARC.isUnimarc(doc) ? {isbn: "010", issn: "011"} : {isbn: "020", issn: "022", lccn: "010"};
  Object.keys(tags).forEach(function (kind) {
    MARC.getallsub(doc, tags[kind], "a").map(MARC[kind]).forEach(function (number, index, numbers) {
      if (number && numbers.indexOf(number) === index) {
        emit([kind, number], MARC.title(doc));
      }
    });
  });
}
