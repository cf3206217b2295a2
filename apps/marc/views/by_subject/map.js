// Subject headings, as [heading, subdivision, ...].
function (doc) {
  // !code lib/marc.js
  var title = MARC.title(doc);
  function add(heading, field, codes) {
    if (heading) {
      emit([heading].concat(MARC.subfields(field, codes).map(MARC.clean).filter(Boolean)), title);
    }
  }
  if (!MARC.isUnimarc(doc)) {
    MARC.getall(doc, "600 610 611 630 648 650 651 653 655").forEach(function (field) {
      add(MARC.heading(field, "abcdt"), field, "vxyz");
    });
    return;
  }
  MARC.getall(doc, "600 602").forEach(function (field) { add(MARC.unimarcName(field, false), field, "jxyz"); });
  MARC.getall(doc, "601").forEach(function (field) { add(MARC.unimarcName(field, true), field, "jxyz"); });
  MARC.getall(doc, "604 605 606 607 608").forEach(function (field) {
    add(MARC.punctuated(field, {a: ". ", b: ", ", h: ". ", i: ". ", t: ". "}), field, "jxyz");
  });
  // Each $a of 610 is a separate keyword.
  MARC.getallsub(doc, "610", "a").forEach(function (term) { add(MARC.clean(term)); });
}
