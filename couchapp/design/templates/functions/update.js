function (doc, req) {
  // Return the changed document in place of null to save it.
  return [null, "nothing changed"];
}
