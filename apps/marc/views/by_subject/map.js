// Subject headings, as [heading, subdivision, ...].
function (doc) {
  // !code lib/marc.js
  MARC.getall(doc, "600 610 611 630 648 650 651 653 655").forEach(function (field) {
    var heading = MARC.heading(field, "abcdt"), subdivisions = MARC.heading(field, "vxyz", "\n");
    if (heading) {
      emit([heading].concat(subdivisions ? subdivisions.split("\n") : []), MARC.title(doc));
    }
  });
}
