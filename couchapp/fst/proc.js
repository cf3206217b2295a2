/* Adds `proc` to the runtime `f`. It edits the record in memory, and nothing else. ES5, as CouchDB executes it.
 *
 * `refuse` is called with the start of a command that is not such an edit. The rest of that proc is skipped.
 */
function ISISPROC(f, refuse) {
  "use strict";
  var MOST_CHARACTERS = 2000000, size = 0;

  function add(tag, text) {
    size += text.length + 20;
    if (size > MOST_CHARACTERS) { throw new Error("proc adds more than " + MOST_CHARACTERS + " characters"); }
    if (text) { f.setTexts(Number(tag), f.textsOf(Number(tag)).concat(text)); }
  }

  function drop(tag, occurrence) {
    f.setTexts(Number(tag), f.textsOf(Number(tag)).filter(function (text, index) {
      return occurrence && index + 1 !== Number(occurrence);
    }));
  }

  /* Adds the text from `start` up to `end`, and gives the position after the closing delimiter. */
  function addUpTo(tag, text, start, end, delimiterLength) {
    if (end < 0) { return 0; }
    add(tag, text.slice(start, end));
    return end + delimiterLength;
  }

  /* Runs the first command of `text`, and gives its length; or 0 if it is no edit. */
  function command(text, bare) {
    var found, start, closer, end;
    if ((found = /^a *(\d+)[^]/i.exec(bare))) {
      start = found[0].length;
      return addUpTo(found[1], text, start, text.indexOf(text.charAt(start - 1), start), 1);
    }
    if ((found = /^<(\d+)(?: [^>]*)?>/.exec(bare))) {
      start = found[0].length;
      closer = "</" + found[1] + ">";
      end = text.indexOf(closer, start); // One that the format wrote goes before one in the record's text.
      return addUpTo(found[1], text, start, end < 0 ? bare.indexOf(closer, start) : end, closer.length);
    }
    if ((found = /^h *(\d+) +(\d+) /i.exec(bare))) {
      return addUpTo(found[1], text, found[0].length, found[0].length + Number(found[2]), 0);
    }
    if ((found = /^d *(\d+)(?:\/(\d+))?/i.exec(bare))) {
      drop(found[1], found[2]);
    } else if ((found = /^d\*/i.exec(bare))) {
      f.dropFields();
    } else if ((found = /^=(\d+)/.exec(bare))) {
      f.setMfn(Number(found[1]));
    } else {
      found = /^(?:[\s,]+|d\.|s(?![a-z]))/i.exec(bare); // Deleting or sorting the record changes no output.
    }
    return found ? found[0].length : 0;
  }

  f.proc = function (format) {
    var text = f.s(format), bare = f.plain(text), length;
    while (text) {
      length = command(text, bare);
      if (!length) { return refuse && refuse(bare.charAt(0)); }
      text = text.slice(length);
      bare = bare.slice(length);
    }
  };
}
