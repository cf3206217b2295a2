// [type, title] to record identifier, for each record and each part of it that has its own description.
function (doc) {
  // !code lib/mods.js
  if (MODS.isRecord(doc)) {
    emit([doc.main_type || null, doc.title || null], doc.identifier);
    MODS.eachDivision(doc.structure, function (division) {
      var section = doc.sections && MODS.all(division, "sections").map(function (id) { return doc.sections[id]; }).filter(Boolean)[0];
      if (section) {
        emit([division.type || null, MODS.text(MODS.all(section, "titleInfo/title")[0]) || null], doc.identifier);
      }
    });
  }
}
