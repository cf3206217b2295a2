function (newDoc, oldDoc, userCtx) {
  if (!userCtx.name && userCtx.roles.indexOf("_admin") < 0) {
    throw {unauthorized: "Log in to write."};
  }
  // History, holdings and look-up tables are not records.
  if (newDoc._id.indexOf("couchapp-9d1c5e7a:") === 0) {
    return;
  }
  // Put your rules for records here.
}
