// Articles and chapters under the journal or book that holds them (773).
function (doc) {
  // !code lib/marc.js
  MARC.getall(doc, "773").forEach(function (field) {
    var host = MARC.heading(field, "t") || MARC.heading(field, "p") || MARC.heading(field, "a") || MARC.heading(field, "x");
    if (host) {
      emit(host, {title: MARC.title(doc), citation: MARC.subfields(field, "g").join(", ")});
    }
  });
}
