// One row for each record, under its type of literature and level of treatment.
function (doc) {
  // !code vendor/isisdm_t2/_attachments/isisdm.js
  // !code lib/lilacs.js
  // !code lib/record.js
  if (RECORD.isRecord(doc)) {
    emit([ISIS.getsub(doc, LILACS.LITERATURE_TYPE, "_", "?"), ISIS.getsub(doc, LILACS.TREATMENT_LEVEL, "_", "?")], 1);
  }
}
