/* Runs a catalogue's summary.js after sandbox.js. As in CouchDB, `this` is the design document. */
(function (setup, sandbox) {
  "use strict";
  const PAUSE_MILLISECONDS = 300;

  function summaryOf(summarize, line) {
    try {
      return JSON.stringify(summarize.call(setup.design, JSON.parse(line))) ?? "null";
    } catch (error) {
      return JSON.stringify({error: sandbox.described(error).message});
    }
  }

  return {
    /* One document a line, to one summary a line. Pauses early, so that the time limit is about one document. */
    summarize(text) {
      const summarize = sandbox.functionAt("summary");
      const results = [];
      const pause = Date.now() + PAUSE_MILLISECONDS;
      for (const line of text.split("\n")) {
        results.push(summaryOf(summarize, line));
        if (Date.now() > pause) break;
      }
      return results.join("\n");
    }
  };
});
