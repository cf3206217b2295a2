// Articles and chapters under the journal or book that holds them (773; in UNIMARC 461, else 463).
function (doc) {
  // !code lib/marc.js
  function add(host, citation) {
    if (host) {
      emit(host, {title: MARC.title(doc), citation: citation.join(", ")});
    }
  }
  function linkName(link) {
    return MARC.clean(MARC.subfields(link, "t")[0] || MARC.subfields(link, "x")[0] || "");
  }
  if (!MARC.isUnimarc(doc)) {
    MARC.getall(doc, "773").forEach(function (field) {
      var host = MARC.heading(field, "t") || MARC.heading(field, "p") || MARC.heading(field, "a") || MARC.heading(field, "x");
      add(host, MARC.subfields(field, "g"));
    });
    return;
  }
  // 461 is the journal or the set, and 463 the issue or the book. A piece with an ISBN is a book.
  var sets = MARC.getall(doc, "461").map(MARC.link).filter(linkName), pieces = MARC.getall(doc, "463").map(MARC.link);
  if (!sets.length || (MARC.subfields(pieces[0], "y").length && linkName(pieces[0]))) {
    pieces.forEach(function (piece) { add(linkName(piece), MARC.subfields(piece, "hv")); });
    return;
  }
  sets.forEach(function (set) { add(linkName(set), MARC.subfields(set, "v").concat(MARC.subfields(pieces[0], "thv"))); });
}
