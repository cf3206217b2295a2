/* Runs compiled ISIS formats on one record of any ISIS-JSON type. ES5, as CouchDB executes it.
 *
 * `alphabet` says how to fold case and what a word is; `width` is the line width, if any.
 * `marks` is given where the record's text must stay apart from the format's: see marks.js.
 */
function ISISFMT(doc, alphabet, width, marks) {
  "use strict";
  var MOST_TURNS = 100000, MOST_CHARACTERS = 2000000;
  var f = {BREAK: {}}, stored, fields, NONE = [], plain = marks ? marks.plain : String;
  var foldable = new RegExp(alphabet.foldable, "g"), words = new RegExp(alphabet.letter + "+", "g");
  var unusual = /[^\x80-\uffff]/.test(alphabet.from) ? /[^]/ : /[\x80-\uffff]/; // What toUpperCase alone may fold wrongly.
  var out, column, lineWidth, newline, mode, added, turns;
  var pass, again, continuing, latest, isFirst; // The state of a repeatable group; `pass` is 0 outside one.

  function asText(occurrence) {
    var pairs = occurrence;
    if (typeof occurrence !== "object" || !occurrence) { return typeof occurrence === "string" ? occurrence : ""; }
    if (!Array.isArray(occurrence)) {
      pairs = [["_", occurrence._ || ""]];
      Object.keys(occurrence).forEach(function (code) {
        if (code !== "_") { [].concat(occurrence[code]).forEach(function (text) { pairs.push([code, text]); }); }
      });
    }
    return pairs.map(function (pair) { return pair ? (pair[0] === "_" ? "" : "^" + pair[0]) + pair[1] : ""; }).join("");
  }

  function addField(name, value) {
    var tag = (Array.isArray(value) || doc.fields ? /^(?!_)\D*0*(\d+)$/ : /^v?0*(\d+)$/i).exec(name);
    if (tag) { (stored[tag[1]] = stored[tag[1]] || []).push(value); }
  }

  /* The text of each occurrence. */
  function textsOf(tag) {
    if (!fields[tag] && stored[tag]) { fields[tag] = NONE.concat.apply(NONE, stored[tag]).map(asText).map(marks ? marks.mark : String); }
    return fields[tag] || NONE;
  }

  function open(record) {
    doc = record; stored = Object.create(null); fields = Object.create(null);
    if (Array.isArray(doc.fields)) {
      doc.fields.forEach(function (field) { if (Array.isArray(field)) { addField(field[0], field[1]); } });
    } else {
      Object.keys(doc).forEach(function (name) { addField(name, doc[name]); });
    }
  }

  /* Runs a format on another record, outside any group. */
  f.within = function (record, format) {
    var saved = [doc, stored, fields, pass, again, continuing, latest, isFirst];
    open(record); pass = 0; latest = {count: 0, at: 0};
    format();
    doc = saved[0]; stored = saved[1]; fields = saved[2]; pass = saved[3];
    again = saved[4]; continuing = saved[5]; latest = saved[6]; isFirst = saved[7];
  };

  open(doc);
  f.plain = plain;
  f.textsOf = textsOf;
  f.setTexts = function (tag, texts) { fields[tag] = texts; };
  f.dropFields = function () { stored = Object.create(null); fields = Object.create(null); };
  f.setMfn = function (mfn) { doc = {mfn: mfn}; };
  f.position = function () { return out.length; };
  f.isRecord = typeof doc.mfn === "number" || (!doc.leader && Object.keys(stored).length > 0); // MARC has a leader.

  function folded(found) {
    var at = alphabet.from.indexOf(found);
    return at >= 0 ? alphabet.to.charAt(at) : alphabet.unicode ? (alphabet.marks.indexOf(found) < 0 ? found : "") : found.toUpperCase();
  }

  f.upper = function (text) {
    if (!unusual.test(text)) { return text.toUpperCase(); }
    return (alphabet.unicode ? text.toUpperCase() : text).replace(foldable, folded);
  };

  /* ---- Output ---- */

  function append(text) {
    out += text;
    column += text.length;
    if (out.length > MOST_CHARACTERS) { throw new Error("the format's output passes " + MOST_CHARACTERS + " characters"); }
  }

  function blanks(count) {
    return new Array(Math.max(0, Math.min(count, MOST_CHARACTERS)) + 1).join(" ");
  }

  function endsLine(text) {
    return text.slice(-newline.length) === newline;
  }

  f.newLine = function () { append(newline); column = 1; };
  f.endLine = function () { if (out && !endsLine(out)) { f.newLine(); } };
  f.dropBlankLines = function () {}; // CISIS reads `%` and does nothing.
  f.spaces = function (count) { if (lineWidth - column > count) { append(blanks(count)); } else { f.newLine(); } };
  f.column = function (wanted) {
    if (wanted <= lineWidth && column > wanted) { f.newLine(); }
    if (wanted <= lineWidth) { append(blanks(wanted - column)); }
  };
  f.mode = function (name) { mode = name; };
  f.setWidth = function (wanted) { lineWidth = wanted > 1 ? Math.floor(wanted) : Infinity; };
  f.setNewline = function (format) { newline = f.s(format); };

  /* Writes text, breaking it after a blank where the line is full. `indent` is [first line, further lines]. */
  f.write = function (text, indent) {
    var room, cut, atStart, line = 0;
    while (text) {
      if (column >= lineWidth) { f.newLine(); }
      atStart = column === 1;
      if (atStart && indent) { append(blanks(indent[line])); }
      room = Math.max(0, lineWidth - column);
      if (text.length <= room) { return append(text); }
      cut = room;
      if (text.substr(room, 2) === "  ") { while (cut >= 0 && text.charAt(cut) === " ") { cut -= 1; } }
      cut = cut < 0 ? room : text.lastIndexOf(" ", cut);
      if (cut > 0 || atStart) {
        cut = cut > 0 ? cut : room;
        append(text.slice(0, cut + 1));
        text = text.slice(cut + 1);
        line = 1;
      }
      f.newLine();
    }
  };

  f.literal = function (text) { f.write(mode.charAt(2) === "u" ? f.upper(text) : text); };
  f.conditional = function (text) { if (isFirst) { f.literal(text); } };
  f.mfn = function () { return typeof doc.mfn === "number" ? doc.mfn : Number(/\d*$/.exec(doc._id)[0]); };
  f.printMfn = function (digits) { f.write(blanks(digits - String(f.mfn()).length).replace(/ /g, "0") + f.mfn()); };

  /* ---- Fields ---- */

  function part(text, selector) {
    var code = selector.code, start, end;
    if (code) {
      start = code === "*" ? (text.charAt(0) === "^" && text.length > 1 ? 0 : -2) : plain(text).indexOf("^" + code.toLowerCase());
      if (start === -1) { start = plain(text).indexOf("^" + code.toUpperCase()); }
      if (start === -1) { return ""; }
      end = text.indexOf("^", start + 2);
      while (end > start + 2 && plain(text.charAt(end - 1)) === "\\") { // An escaped caret is text.
        text = text.slice(0, end - 1) + text.slice(end);
        end = text.indexOf("^", end);
      }
      text = text.slice(start + 2, end < 0 ? text.length : end);
    }
    return text.substr(selector.offset || 0, selector.length);
  }

  /* A function from an occurrence's number to its selected text, which is empty outside the selector's range. */
  function select(selector) {
    var all = textsOf(selector.tag), ranged = selector.first !== undefined;
    var first = selector.first === "LAST" ? all.length : selector.first, last = selector.last === "LAST" ? all.length : selector.last;
    latest = {count: all.length, at: 0, start: ranged ? first : undefined};
    return function (at) { return at < 1 || at > all.length || (ranged && (at < first || at > last)) ? "" : part(all[at - 1], selector); };
  }

  function selectAll(selector) {
    var text = select(selector);
    return textsOf(selector.tag).map(function (whole, index) { return text(index + 1); });
  }

  function inPass(textAt) {
    latest.at = pass;
    again = again || latest.count > pass;
    return textAt(latest.start === undefined ? pass : latest.start);
  }

  /* Heading and data modes: `<a=b>` shows a, `><` becomes "; ", and subfield marks become punctuation. */
  function displayed(text) {
    if (marks) { text = marks.plainBrackets(text); }
    if (text.indexOf("<") >= 0) { text = withoutSortForms(text); }
    text = text.replace(/></g, "; ").replace(/[<>]/g, "");
    added = mode.charAt(1) === "h" ? 0 : /[;.:,!?]$/.test(plain(text)) ? 2 : 3;
    return (text + ".  ".slice(3 - added)).replace(/^\^[^]?/, "").replace(/\^([^]?)/g, function (mark, code) {
      return /a/i.test(plain(code)) ? "; " : /[b-i]/i.test(plain(code)) ? ", " : ". ";
    });
  }

  function withoutSortForms(text) {
    var inside = false;
    return text.replace(/<|=[^>]*/g, function (found, at) {
      var wasInside = inside;
      inside = found === "<";
      if (inside || wasInside) { return inside ? found : ""; }
      return "=" + withoutSortForms(text.slice(at + 1, at + found.length));
    });
  }

  function print(text, selector, isLast) {
    var suffix = selector.suffix !== undefined ? selector.suffix : isLast ? undefined : selector.earlierSuffix;
    var closing = isLast ? selector.closing : undefined;
    text = (selector.prefix || (!isFirst && selector.laterPrefix) || "") + text + (suffix || "") + (closing || "");
    if (mode.charAt(1) !== "p") { text = displayed(text); }
    f.write(mode.charAt(2) === "u" ? f.upper(text) : text, selector.indent);
    if (added && (suffix !== undefined || closing !== undefined)) { // A suffix takes the place of data mode's full stop.
      column -= added + (endsLine(out) ? newline.length : 0);
      out = out.slice(0, -added - (endsLine(out) ? newline.length : 0));
      if (column < 1) { column = lineWidth === Infinity ? MOST_CHARACTERS : lineWidth - added + 1; }
    }
  }

  /* Calls visit(text, isLast) for the occurrence of this pass, or outside a group for each. */
  function occurrences(selector, visit) {
    var textAt = select(selector), state = latest, at;
    function isOutermost(at, step) {
      do { at += step; } while (at >= 1 && at <= state.count && !textAt(at));
      return at < 1 || at > state.count;
    }
    function one(at, text) {
      var isFilled = Boolean(text && (state.start === undefined || textAt(at)));
      state.at = at;
      isFirst = isFilled && isOutermost(at, -1);
      return visit(text, isFilled && isOutermost(at, 1));
    }
    if (pass && state.start !== undefined) { return one(state.count, textAt(state.start)); }
    if (pass) {
      state.at = pass;
      return pass <= state.count && one(pass, textAt(pass));
    }
    for (at = 1; at <= state.count; at += 1) {
      if (one(at, textAt(at))) { return true; }
    }
    return false;
  }

  /* Prints a field. `before` holds its conditional literals and the commands among them. */
  f.field = function (selector, before) {
    occurrences(selector, function (text, isLast) {
      if (before) { before(); }
      again = again || latest.count > latest.at;
      if (text) { print(text, selector, isLast); }
    });
  };
  f.ifPresent = function (selector, before) {
    occurrences(selector, function () { if (before) { before(); } return true; });
  };
  f.ifAbsent = function (selector, before) {
    if (!occurrences(selector, function () { return true; }) && before) { isFirst = true; before(); }
  };
  f.value = function (selector) { return pass ? inPass(select(selector)) : selectAll(selector).join(""); };
  f.nocc = function (selector) { return selectAll(selector).filter(Boolean).length; };
  f.iocc = function () { return pass; };
  f.present = function (selector) {
    return pass ? inPass(select(selector)) !== "" && pass <= latest.count : f.value(selector) !== "";
  };

  /* Repeats `body` for as long as it meets a field that has a further occurrence. */
  f.group = function (tags, body) {
    var most = tags.reduce(function (count, tag) { return Math.max(count, textsOf(tag).length); }, 0);
    if (tags.length) { latest = {count: 0, at: 0}; }
    for (pass = 1; pass <= most + 1; pass += 1) {
      again = continuing = false;
      if (body() === f.BREAK || !(again || continuing || (latest.start !== undefined && pass < most))) { break; }
    }
    pass = 0;
  };
  f.continueGroup = function () { continuing = true; };
  f.mayLoop = function (place) {
    turns += 1;
    if (turns > MOST_TURNS) { throw new Error(place + ": this while has not ended after " + MOST_TURNS + " turns"); }
    return true;
  };

  /* ---- Functions ---- */

  f.s = function (format) {
    var saved = [out, column, lineWidth], text;
    out = ""; column = 1; lineWidth = Infinity;
    format();
    text = out;
    out = saved[0]; column = saved[1]; lineWidth = saved[2];
    return text;
  };

  function numbers(format) {
    var match, found = [], text = plain(f.s(format)), pattern = /(\D*)(\d+\.?\d*(?:e[+-]?\d*)?|$)/gi;
    while ((match = pattern.exec(text))[2] || /[+-]/.test(match[1])) {
      found.push(parseFloat(match[1].replace(/[^+-]/g, "") + match[2]) || 0); // Any sign since the last number counts.
    }
    return found;
  }

  function total(values) { return values.reduce(function (a, b) { return a + b; }, 0); }
  function whole(number) { return number < 0 ? Math.ceil(number) : Math.floor(number); }
  function extreme(pick, values) { return values.length ? pick.apply(null, values) : 0; }
  function isWord(text) { return new RegExp("^" + alphabet.letter + "*$").test(text); }

  f.val = function (format) { return numbers(format)[0] || 0; };
  f.rsum = function (format) { return total(numbers(format)); };
  f.ravr = function (format) { var values = numbers(format); return total(values) / (values.length || 1); };
  f.rmin = function (format) { return extreme(Math.min, numbers(format)); };
  f.rmax = function (format) { return extreme(Math.max, numbers(format)); };
  f.size = function (format) { return f.s(format).length; };
  f.mid = function (text, start, length) { return text.substr(Math.max(0, whole(start) - 1), Math.max(0, length)); };
  f.left = function (text, length) { return f.mid(text, 1, length); };
  f.right = function (text, length) { return length < 1 ? "" : text.slice(-whole(length)); };
  f.replace = function (text, old, wanted) { return old ? text.split(old).join(wanted) : text; };
  f.instr = function (text, sought) { return sought ? plain(text).indexOf(plain(sought)) + 1 : 0; };
  f.contains = function (text, sought) { return text.indexOf(sought) >= 0; };
  f.both = function (a, b) { return a && b; };
  f.either = function (a, b) { return a || b; };
  f.quotient = function (a, b) {
    if (!b) { throw new Error("the format divides by zero"); }
    return whole(a / b);
  };

  f.f = function (number, size, decimals) {
    var text, halves;
    if (decimals === undefined) {
      text = number.toExponential(size === undefined ? 10 : Math.min(20, Math.max(0, whole(size) - 6)));
      text = text.replace(/e([+-])(\d)$/, "e$10$2").toUpperCase().replace(/^\d/, size === undefined ? "$&" : " $&");
    } else {
      decimals = Math.min(20, Math.max(0, whole(decimals)));
      text = number.toFixed(decimals);
      halves = Math.abs(number) * Math.pow(2, decimals + 1); // An exact half rounds to even, as in C.
      if (halves % 2 === 1 && text.slice(-1) % 2) { text = text.slice(0, -1) + (text.slice(-1) - 1); }
    }
    return blanks(whole(size === undefined ? 16 : size) - text.length) + text;
  };

  f.type = function (format) {
    var text = plain(f.s(format));
    return !text ? "" : /^[+-]?\d+\.?\d*(e[+-]?\d*)?$/i.test(text) ? "N" : isWord(text.replace(/ /g, "")) ? "A" : "X";
  };

  /* `kind` is 1 (letters and digits), 2 (letters), 3 (digits), 4 (integer), 5 (number), or a pattern of X, A and 9. */
  f.isOfType = function (kind, format) {
    var text = plain(f.s(format));
    if (typeof kind === "string") {
      return Number(kind.length === text.length && kind.split("").every(function (wanted, at) {
        var found = text.charAt(at);
        return /x/i.test(wanted) || (/a/i.test(wanted) ? isWord(found) : wanted === "9" ? /\d/.test(found) : wanted === found);
      }));
    }
    return Number(!text || [isWord(text.replace(/\d/g, "")), isWord(text), /^\d+$/.test(text), /^ *[+-]?\d+$/.test(text),
      /^ *[+-]?\d+\.?\d*(e[+-]?\d*)?$/i.test(text)][kind - 1] === true);
  };

  f.date = function (style, moment) {
    var now = moment || new Date(), year = now.getFullYear();
    var two = [year % 100, now.getMonth() + 1, now.getDate(), now.getHours(), now.getMinutes(), now.getSeconds()]
      .map(function (number) { return ("0" + number).slice(-2); });
    var time = two.slice(3).join(":"), european = [two[2], two[1], two[0]].join("/"), american = [two[1], two[2], two[0]].join("-");
    var days = (Date.UTC(year, now.getMonth(), now.getDate()) - Date.UTC(year, 0, 1)) / 86400000;
    return {dateonly: european, datetime: european + " " + time, 1: american + " " + time, 2: american, 3: time}[style] ||
      [year + two[1] + two[2], two.slice(3).join(""), now.getDay(), f.f(days, 3, 0)].join(" ");
  };

  /* ---- Entry points ---- */

  /* The output of a format. */
  f.run = function (format) {
    out = ""; column = 1; newline = "\n"; mode = "mpl"; lineWidth = width || Infinity;
    added = turns = pass = 0;
    latest = {count: 0, at: 0};
    f.eVariables = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
    f.sVariables = ["", "", "", "", "", "", "", "", "", ""];
    format();
    return out;
  };

  /* The pieces of one line that techniques 0 to 4 index. An empty piece only takes up a position. */
  function pieces(line, technique) {
    if (technique === 0) { return line ? [line] : []; }
    if (technique === 4) { return line.match(words) || []; }
    if (technique === 1) { return line.replace(/^\^[^]?/, "").split(/\^[^]?/).filter(function (piece, at, all) { return piece || at < all.length - 1; }); }
    return (line.match(technique === 2 ? /<[^>]*>?/g : /\/[^/]*\/?/g) || []).map(function (piece) {
      return piece.slice(1).replace(technique === 2 ? />$/ : /\/$/, "");
    });
  }

  function blanked(text) { return text.replace(/[^ -\uffff]/g, " "); }

  /* Emits the terms of one FST line. */
  f.index = function (id, technique, format) {
    var text = f.run(format), prefix = "", occurrence = 1, position = 1, end = text.indexOf(text.charAt(0), 1);
    if (!text) { return; }
    if (technique > 4) {
      technique -= 4;
      if (end === text.length - 1) { return; }
      prefix = end > 0 ? f.upper(blanked(/[^\r\n]*/.exec(text.slice(1, end))[0]).replace(/^ +/, "")) : "";
      text = text.slice(end + 1);
    }
    function add(piece) {
      var term = f.upper(/^ | $|[^ -\uffff]/.test(piece) ? blanked(piece).replace(/^ +| +$/g, "") : piece), key = prefix + term;
      if (key.length > alphabet.keyLength) { key = key.slice(0, alphabet.keyLength).replace(/[\ud800-\udbff]$/, ""); }
      if (key.charAt(key.length - 1) === " ") { key = key.replace(/ +$/, ""); }
      if (piece && key && !(technique === 4 && alphabet.stopWords.indexOf(term) >= 0)) { emit(key, [id, occurrence, position]); }
      position += 1;
    }
    (text.match(/%|[^%\r\n]+/g) || NONE).forEach(function (line) {
      if (line !== "%") { return pieces(line, technique).forEach(add); }
      occurrence += 1;
      position = 1;
    });
  };

  return f;
}
