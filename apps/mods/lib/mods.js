/* Reading mods-json. */
var MODS = {
  isRecord: function (doc) {
    return Boolean(doc.mods) && typeof doc.mods === "object";
  },
  /* The elements at a path such as "name/namePart". */
  all: function (element, path) {
    return path.split("/").reduce(function (found, name) {
      return found.reduce(function (children, parent) { return children.concat((parent && parent[name]) || []); }, []);
    }, [element]);
  },
  text: function (element) {
    return typeof element === "string" ? element : (element && element["#text"]) || "";
  },
  /* Calls visit(division) throughout the logical structure. */
  eachDivision: function (divisions, visit) {
    (Array.isArray(divisions) ? divisions : []).filter(Boolean).forEach(function (division) {
      visit(division);
      MODS.eachDivision(division.children, visit);
    });
  }
};
