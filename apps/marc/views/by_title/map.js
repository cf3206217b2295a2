// Titles, filed without their leading article.
function (doc) {
  // !code lib/marc.js
  var title = MARC.title(doc), field = MARC.get(doc, "245"), first = MARC.subfields(field, "abnp").join(" "), article;
  if (title) {
    // Either marks enclose the article, or the second indicator counts its characters.
    article = (/^\x98[^\x9c]*\x9c/.exec(first) || [first.slice(0, Number(field.ind2) || 0)])[0];
    // The count takes an accent for a character of its own, and so overshoots in composed text.
    article = article.replace(/^(.*[\u00c0-\u1fff].*[ '-])[^ '\x9c-]+$/, "$1");
    emit(MARC.heading({subfields: [{a: first.slice(article.length)}]}, "a") || title, title);
  }
}
