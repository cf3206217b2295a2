// Personal, corporate and meeting names, with the titles under them.
function (doc) {
  // !code lib/marc.js
  var names, title = MARC.title(doc);
  if (MARC.isUnimarc(doc)) {
    names = MARC.getall(doc, "700 701 702 720 721 722").map(function (field) { return MARC.unimarcName(field, false); })
      .concat(MARC.getall(doc, "710 711 712").map(function (field) { return MARC.unimarcName(field, true); }));
  } else {
    names = MARC.getall(doc, "100 110 111 700 710 711").map(function (field) { return MARC.heading(field, "abcd"); });
  }
  names.filter(Boolean).forEach(function (name) {
    emit(name, title);
  });
}
