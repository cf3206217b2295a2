// Normalised identifiers, as ["isbn", "issn" or "lccn", number].
function (doc) {
  // !code lib/marc.js
  [["isbn", "020"], ["issn", "022"], ["lccn", "010"]].forEach(function (kind) {
    MARC.getallsub(doc, kind[1], "a").map(MARC[kind[0]]).forEach(function (number, index, numbers) {
      if (number && numbers.indexOf(number) === index) {
        emit([kind[0], number], MARC.title(doc));
      }
    });
  });
}
