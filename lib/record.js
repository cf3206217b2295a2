/* An ISIS record as a whole, in any ISIS-JSON type. */
var RECORD = {
  /* Calls visit(tag, occurrences) once for each tag. */
  eachField: function (doc, visit) {
    var byTag = doc;
    if (Array.isArray(doc.fields)) {
      byTag = Object.create(null);
      doc.fields.filter(Array.isArray).forEach(function (field) {
        byTag[field[0]] = (byTag[field[0]] || []).concat(field[1]);
      });
    }
    Object.keys(byTag).forEach(function (name) {
      if (Array.isArray(byTag[name]) && /^v?\d+$/.test(name)) { visit(name[0] === "v" ? name.slice(1) : name, byTag[name]); }
    });
  },

  /* A record without fields is known by its MFN. */
  isRecord: function (doc) {
    var found = typeof doc.mfn === "number";
    if (!found) { RECORD.eachField(doc, function () { found = true; }); }
    return found;
  }
};
