// Fields of journal articles that repeat a subfield code. ISIS itself only ever sees the first.
function (doc) {
  // !code vendor/isisdm_t2/_attachments/isisdm.js
  // !code vendor/isis/_attachments/listsubfields.js
  // !code lib/lilacs.js
  // !code lib/record.js
  function asText(occurrence) {
    return typeof occurrence === "string" ? occurrence : expand(occurrence).map(function (pair) {
      return (pair[0] === "_" ? "" : "^" + pair[0]) + pair[1];
    }).join("");
  }

  if (ISIS.getsub(doc, LILACS.LITERATURE_TYPE, "_") === LILACS.SERIAL) {
    RECORD.eachField(doc, function (tag, occurrences) {
      var i, repeated;
      for (i = 0; i < occurrences.length; i += 1) {
        repeated = repeatingsubfields(occurrences[i]);
        if (repeated) {
          emit("v" + tag, [i, repeated, asText(occurrences[i])]);
        }
      }
    });
  }
}
