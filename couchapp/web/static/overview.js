/* The first screen: how many records there are, and a card for each view. */
import {address, copyable, element, fill, link, problem} from "./dom.js";
import {keyNamer} from "./fields.js";
import {areCounts, chart, shown, typedKey} from "./rows.js";
import {ask, viewPath} from "./server.js";
import {captionOf, counted, say} from "./words.js";

const GROUPS = 200;
const BARS = 6;
const AT_ONCE = 3;  // A browser allows six connections, and the progress needs one.

export function overview(catalogue, _, signal) {
  const views = [...catalogue.views].sort((a, b) => (a.name === "fst") - (b.name === "fst"));  // Reports come first.
  const cards = views.map((view) => ({view, body: element("div", {className: "body", "aria-busy": "true"})}));
  const waiting = [...cards];
  async function work() {
    for (let card; !signal.aborted && (card = waiting.shift());) {
      fill(card.body, await preview(catalogue, card.view, signal).catch(problem));
      card.body.ariaBusy = "false";
    }
  }
  Array.from({length: AT_ONCE}, work);
  const hasSeveralDesigns = new Set(catalogue.views.map(({design}) => design)).size > 1;
  return [
    element("h1", {}, catalogue.name),
    element("p", {className: "lead"}, counted(catalogue.records, "records"), " · ", counted(cards.length, "views")),
    advice(catalogue),
    element("div", {className: "cards"}, cards.map(({view: {design, name}, body}) => element("section", {className: "card"},
      element("h2", {}, link(address("view", {design, view: name}), captionOf(design, name) ?? name)),
      (captionOf(design, name) || hasSeveralDesigns) && element("p", {className: "path"}, `${design}/${name}`),
      body)))
  ];
}

function advice({argument, records, views, app}) {
  if (records && views.length) return null;
  const db = /^[\w./:@%+-]+$/.test(argument) ? argument : `"${argument}"`;
  return element("section", {className: "card advice"},
    !records && [element("p", {}, say("noRecords")), copyable(`couchapp load ${say("yourFile")} ${db}`)],
    !views.length && [element("p", {}, say("noViews")), copyable(`couchapp push ${app} ${db}`)]);
}

async function preview(catalogue, {design, name, reduces}, signal) {
  const path = viewPath(catalogue, design, name);
  if (reduces) {
    const {rows} = await ask(path, {group_level: 1, limit: GROUPS + 1}, signal);
    if (areCounts(rows)) {
      const keyAddress = (key) => address("view", {design, view: name, group: "rows", within: typedKey(key)});
      const note = rows.length > GROUPS ? say("largestOfFirst", GROUPS) : counted(rows.length, "groups");
      return [chart(rows.slice(0, GROUPS), BARS, keyAddress, keyNamer(design, name)), element("p", {className: "muted"}, note)];
    }
  }
  const {rows, total_rows: total} = await ask(path, {...reduces && {reduce: false}, limit: BARS}, signal);
  if (!rows.length) return element("p", {className: "empty"}, say("noRows"));
  return [
    element("ul", {className: "sample"}, rows.map(({id, key, value}) => element("li", {}, link(
      address("record", {id}), element("span", {}, shown(key)), element("span", {}, value !== null && shown(value))
    )))),
    element("p", {className: "muted"}, counted(total, "rows"))
  ];
}
