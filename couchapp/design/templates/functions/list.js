function (head, req) {
  var row;
  start({headers: {"Content-Type": "text/plain; charset=utf-8"}});
  while ((row = getRow())) {
    send(JSON.stringify(row.key) + "\n");
  }
}
