/* global ISISFMT, ISISMARKS, ISISPROC */
/* Runs a compiled display format on one record, with what a view cannot have: look-ups and typography.
 *
 * `known` holds the answers to look-ups, by question. A question that it lacks is listed in the result's `wanted`,
 * and the caller runs the format again with the answer. The answer `false` means that the database cannot be read.
 */
function ISISDISPLAY(doc, setup, known, compile) {
  "use strict";
  var UNKNOWN = {}, marks = setup.marked ? ISISMARKS() : undefined;
  var f = ISISFMT(doc, setup.alphabet, setup.width, marks), capture = f.s;
  var wanted = Object.create(null), styles = [], refused = false, depth = 0, isSpoiled = false, current = "";

  /* `kind` is "record", "term" or "next". An empty `name` means the database of the record being formatted. */
  function databaseOf(name) { return f.plain(name).trim() || current; }

  function ask(kind, database, key) {
    var question = JSON.stringify([kind, database, key]);
    if (known[question] === false) { throw UNKNOWN; }
    if (known[question] === undefined) { wanted[question] = true; }
    return known[question];
  }

  function term(name, format) {
    return ask("term", databaseOf(name), f.plain(f.s(format))) || [0, 0];
  }

  f.firstMfn = function (name, format) { return term(name, format)[0]; };
  f.postings = function (name, format) { return term(name, format)[1]; };
  f.maxmfn = function () { return ask("next", current, 0) || 0; };
  f.mstname = function () { return current || setup.name; };
  f.ref = function (name, mfn, format) {
    var outer = current, database = databaseOf(name);
    var record = mfn >= 1 && mfn < 1e15 ? ask("record", database, Math.floor(mfn)) : null;
    if (record) {
      current = database;
      f.within(record, format);
      current = outer;
    }
  };

  /* Seconds since 1970 for the local time "YYYYMMDD hhmmss". Like CISIS, it keeps within the years 1970 to 2038. */
  f.seconds = function (format) {
    var text = ["19700102 000000", f.plain(f.s(format)), "20380118 031407"].sort()[1];
    function part(start, length) { return parseInt(text.substr(start, length), 10) || 0; }
    return new Date(part(0, 4), part(4, 2) - 1, part(6, 2), part(9, 2), part(11, 2), part(13, 2)).getTime() / 1000;
  };

  /* The reverse of `seconds`. A negative number means now. */
  f.datex = function (seconds) {
    return f.date("", seconds >= 0 && new Date(1000 * Math.min(Math.max(seconds, 86400), 2147408047)));
  };

  /* Until it is set again, reading this variable skips the command that reads it. */
  function forget(name) {
    var variables = f[name.charAt(0) + "Variables"], index = name.charAt(1);
    Object.defineProperty(variables, index, {
      configurable: true,
      get: function () { throw UNKNOWN; },
      set: function (value) { Object.defineProperty(variables, index, {value: value, writable: true}); }
    });
  }

  /* A command failed. If it needs a database that cannot be read, it prints nothing rather than something false. */
  f.skip = function (error, variables) {
    if (error !== UNKNOWN) { throw error; }
    variables.forEach(forget);
    isSpoiled = depth > 0;
  };

  f.s = function (format) {
    var text, wasSpoiled = isSpoiled, isUnknown;
    depth += 1;
    isSpoiled = false;
    text = capture(format);
    depth -= 1;
    isUnknown = isSpoiled;
    isSpoiled = wasSpoiled;
    if (isUnknown) { throw UNKNOWN; }
    return text;
  };

  f.style = function (name, left, firstLine) {
    if (marks && !depth && name !== "ignored") { styles.push({at: f.position(), style: [name, left || 0, firstLine || 0]}); }
  };

  /* The output as a list of texts, with each change of style between them. */
  function pieces(text) {
    var found = [], start = 0;
    styles.forEach(function (change) {
      found.push(text.slice(start, change.at), change.style);
      start = Math.max(start, change.at);
    });
    return found.concat(text.slice(start));
  }

  if (!f.isRecord) { return null; }
  if (marks) { marks.adapt(f); }
  ISISPROC(f, function () { refused = true; });
  Object.keys(setup.fields).forEach(function (tag) {
    if (!f.textsOf(tag).length) { f.setTexts(tag, [marks ? marks.mark(setup.fields[tag]) : setup.fields[tag]]); }
  });
  try {
    return {pieces: pieces(f.run(compile(f))), refused: refused, wanted: Object.keys(wanted)};
  } catch (error) {
    return {fault: error.message, wanted: Object.keys(wanted)};
  }
}
