// Titles, filed without their leading article.
function (doc) {
  // !code lib/marc.js
  var title = MARC.title(doc), field = MARC.get(doc, "245"), first = MARC.subfields(field, "abnp").join(" ");
  if (title) {
    // Either marks enclose the article, or the second indicator counts its characters.
    first = /^\x98[^\x9c]*\x9c/.test(first) ? first.replace(/^[^\x9c]*/, "") : first.slice(Number(field.ind2) || 0);
    emit(MARC.heading({subfields: [{a: first}]}, "a") || title, title);
  }
}
