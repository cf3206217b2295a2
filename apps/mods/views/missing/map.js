// One row for each compulsory element that a record lacks. A host, where there is one, needs its identifier.
function (doc) {
  // !code lib/mods.js
  function isHost(item) {
    return item && item["@type"] === "host";
  }
  if (MODS.isRecord(doc)) {
    ["identifier", "title", "main_type"].concat(MODS.all(doc.mods, "relatedItem").some(isHost) ? "host_identifier" : [])
      .forEach(function (name) {
        if (!doc[name]) {
          emit(name, doc.title);
        }
      });
  }
}
