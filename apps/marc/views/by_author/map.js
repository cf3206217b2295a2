// Personal, corporate and meeting names, with the titles under them.
function (doc) {
  // !code lib/marc.js
  MARC.getall(doc, "100 110 111 700 710 711").forEach(function (field) {
    var name = MARC.heading(field, "abcd");
    if (name) {
      emit(name, MARC.title(doc));
    }
  });
}
