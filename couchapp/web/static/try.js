/* Try a view on a sample of the records. The code runs in a worker, and never reaches the server. */
import {counted} from "./captions.js";
import {element, fill, form, labelled, problem, select} from "./dom.js";
import {areCounts, chart, table} from "./rows.js";
import {ask} from "./server.js";
import {say} from "./words.js";

const SHOWN = 200;
const BARS = 10;
const SAMPLES = [100, 500, 2000];
const ISIS = "// !code vendor/isisdm_t2/_attachments/isisdm.js";
const STARTS = {
  lilacs: [ISIS, 'emit(ISIS.getsub(doc, 65, "_", "").slice(0, 4), 1);'],
  isis: [ISIS, 'emit(ISIS.getsub(doc, 1, "_", "?"), 1);'],
  marc: ["// !code lib/marc.js", 'emit(MARC.get(doc, "008", "").slice(35, 38), 1);'],
  mods: ["// !code lib/mods.js", "emit(doc.year, 1);"],
  json: ["Object.keys(doc).forEach(function (name) { emit(name, 1); });"]
};
const workerAddress = () => "../_page/worker.js";
const trusted = globalThis.trustedTypes?.createPolicy("worker", {createScriptURL: workerAddress});

export function tryView(catalogue, _, signal) {
  const storageKey = `couchapp:${catalogue.name}`;
  const start = `function (doc) {\n  ${STARTS[catalogue.kind.replace("unimarc", "marc")].join("\n  ")}\n}`;
  const saved = JSON.parse(sessionStorage.getItem(storageKey)) ?? {map: start, reduce: "_count", sample: "500"};
  const results = element("div", {className: "results", "aria-live": "polite"});
  let running;

  function settle(...content) {
    running?.abort();
    if (document.activeElement === stop) runButton.focus();
    stop.disabled = true;
    fill(results, content);
  }

  async function run(given) {
    settle(element("p", {className: "muted"}, say("Running…")));
    stop.disabled = false;
    const mine = running = new AbortController();
    const outcome = await tried(catalogue, given, mine.signal).then(report, problem);
    if (!mine.signal.aborted) settle(outcome);
  }

  const editor = (name, rows) => element("textarea", {name, id: name, rows, value: saved[name], spellcheck: false});
  const runButton = element("button", {className: "primary", title: "Ctrl+Enter"}, say("Run"));
  const stop = element("button", {type: "button", disabled: true, onclick: () => settle(element("p", {}, say("Stopped.")))}, say("Stop"));
  const made = form("card editor", run,
    labelled("Map", editor("map", 8)),
    labelled(say("Reduce: _count, _sum, _stats, a function, or nothing"), editor("reduce", 2)),
    element("p", {className: "muted"}, say("Available functions:"), " ", element("code", {},
      "ISIS.get(doc, tag), ISIS.getall(doc, tag), ISIS.getsub(doc, tag, code), ISIS.getallsub(doc, tag, code)")),
    element("div", {className: "filters"},
      labelled(say("Sample"), select("sample", SAMPLES.map(
        (count) => [String(count), say("The first %(count)s records", {count})]
      ), saved.sample)),
      runButton, stop));
  made.oninput = () => sessionStorage.setItem(storageKey, JSON.stringify(Object.fromEntries(new FormData(made))));
  made.onkeydown = (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) made.requestSubmit();
  };
  signal.addEventListener("abort", () => running?.abort());
  const lead = say("The code runs in your browser, on a sample of the records. It changes nothing.");
  return [element("h1", {}, say("Try a view")), element("p", {className: "lead"}, lead), made, results];
}

async function tried(catalogue, {map, reduce, sample}, signal) {
  const designs = new Set(catalogue.views.map(({design}) => design)).size;
  const [helpers, {rows}] = await Promise.all([
    ask("_page/helpers", {}, signal),
    ask(`${encodeURIComponent(catalogue.name)}/_all_docs`, {include_docs: true, limit: Number(sample) + designs}, signal)
  ]);
  const docs = rows.filter(({id}) => !id.startsWith("_design/")).slice(0, sample).map(({doc}) => doc);
  signal.throwIfAborted();
  const worker = new Worker(trusted?.createScriptURL("") ?? workerAddress());
  signal.addEventListener("abort", () => worker.terminate());
  worker.postMessage({helpers, docs, map, reduce, most: SHOWN});
  return new Promise((resolve, reject) => {
    worker.onmessage = ({data}) => data.error ? reject(new Error(data.error)) : resolve({...data, sampled: docs.length});
    worker.onerror = (event) => reject(new Error(event.message));
  });
}

function report({rows, total, sampled, thrown, isReduced}) {
  return [
    thrown.count > 0 && problem({message: say(
      "Records left out because the map failed on them: %(count)s. The first is %(id)s: %(error)s",
      {count: thrown.count, id: thrown.id, error: thrown.message}
    )}),
    isReduced && rows.length > 1 && areCounts(rows) && element("section", {className: "card"},
      element("h2", {}, total > rows.length ? say("Largest of the groups shown") : say("Largest groups")), chart(rows, BARS)),
    element("section", {className: "card"},
      element("h2", {}, isReduced ? counted.groups(total) : counted.rows(total), " · ", counted.records(sampled)),
      table(rows),
      total > rows.length && element("p", {className: "muted"},
        say("%(first)s–%(last)s of %(total)s", {first: 1, last: rows.length, total})))
  ];
}
