function (newDoc, oldDoc, userCtx) {
  if (!userCtx.name && userCtx.roles.indexOf("_admin") < 0) {
    throw {unauthorized: "Log in to write."};
  }
}
