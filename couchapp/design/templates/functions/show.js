function (doc, req) {
  return {json: doc};
}
