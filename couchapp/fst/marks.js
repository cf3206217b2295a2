/* Keeps a record's text apart from the text of the format, so that it can never become markup.
 *
 * Each ASCII character of a record moves to U+F780 and up, a private-use range; markup is made of ASCII only.
 * Lengths and positions stay the same, and whatever compares text calls `plain` first. `^` and `=` stay as they are:
 * the runtime looks for them, and they cannot start a tag or an attribute.
 */
function ISISMARKS() {
  "use strict";
  var FIRST = 0xf780, marks = {};

  function moved(character) { return String.fromCharCode(character.charCodeAt(0) + FIRST); }
  function restored(character) { return String.fromCharCode(character.charCodeAt(0) - FIRST); }

  marks.mark = function (text) { return text.replace(/[^=^\x80-\uffff]/g, moved); };
  marks.plain = function (text) { return String(text).replace(/[\uf780-\uf7ff]/g, restored); };
  marks.plainBrackets = function (text) { return text.replace(/[\uf7bc\uf7be]/g, restored); };

  /* Makes the functions of the runtime `f` that build text keep the marks. */
  marks.adapt = function (f) {
    var upper = f.upper;
    f.upper = function (text) {
      return text.replace(/([\x80-\uffff]+)|[^\x80-\uffff]+/g, function (run, isMarked) {
        return isMarked ? marks.mark(upper(marks.plain(run))) : upper(run);
      });
    };
    f.replace = function (text, old, wanted) {
      var at = 0;
      return !old ? text : marks.plain(text).split(marks.plain(old)).map(function (piece) {
        at += piece.length + old.length;
        return text.substr(at - piece.length - old.length, piece.length);
      }).join(wanted);
    };
    f.setWidth = function () {}; // A page breaks its own lines.
  };
  return marks;
}
