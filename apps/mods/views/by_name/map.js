// People and bodies, with the titles under them.
function (doc) {
  // !code lib/mods.js
  MODS.all(doc.mods, "name").forEach(function (name) {
    var parts = MODS.all(name, "namePart");
    function ofType(type) {
      return parts.filter(function (part) { return part && part["@type"] === type; }).map(MODS.text).join(" ");
    }
    var written = [ofType(undefined), ofType("family"), ofType("given")].filter(Boolean).join(", ") ||
      MODS.text(MODS.all(name, "displayForm")[0]);
    if (written) {
      emit(written, doc.title);
    }
  });
}
