/* The summary of a record: what result lists, search, citations and exports know about it.
 *
 * It follows the roles in fields.json, so try changing a role first. For a rule of your own, change the result:
 *
 *   var summary = require("lib/summary").fromRoles(doc, this.fields);
 *   if (/^TES/.test(summary.call_number)) { summary.type = "thesis"; }
 *   return summary;
 */
function (doc) {
  return require("lib/summary").fromRoles(doc, this.fields);
}
