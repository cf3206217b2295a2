/* The first screen: how many records there are, and a card for each view. */
import {captionOf, counted} from "./captions.js";
import {address, copyable, element, fill, link, problem} from "./dom.js";
import {keyNamer} from "./fields.js";
import {chart, shown, typedKey} from "./rows.js";
import {ask, viewPath} from "./server.js";
import {say} from "./words.js";

const BARS = 6;
const AT_ONCE = 3;  // A browser allows six connections, and the progress needs one.

export function overview(catalogue, _, signal) {
  const views = [...catalogue.views].sort((a, b) => (a.name === "fst") - (b.name === "fst"));  // Reports come first.
  const cards = views.map((view) => ({view, body: element("div", {className: "body", "aria-busy": "true"})}));
  const waiting = [...cards];
  async function work() {
    for (let card; !signal.aborted && (card = waiting.shift());) {
      const content = await preview(catalogue, card.view, signal).catch(problem);
      if (content) fill(card.body, content);
      else card.body.closest(".card").remove();
      card.body.ariaBusy = "false";
    }
  }
  Array.from({length: AT_ONCE}, work);
  const hasSeveralDesigns = new Set(catalogue.views.map(({design}) => design)).size > 1;
  return [
    element("h1", {}, catalogue.name),
    element("p", {className: "lead"}, counted.records(catalogue.records), " · ", counted.views(cards.length)),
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
    !records && [
      element("p", {}, say("This database has no records yet. Load some, then reload this page:")),
      copyable(`couchapp load ${say("YOUR-EXPORT.iso")} ${db}`)
    ],
    !views.length && [
      element("p", {}, say("It has no views yet, which are its indexes and reports. Add the ready-made ones:")),
      copyable(`couchapp push ${app} ${db}`)
    ]);
}

/* The content of a card, or null for a view with no rows. */
async function preview(catalogue, {design, name, reduces}, signal) {
  const path = viewPath(catalogue, design, name);
  if (reduces) {
    const {rows, groups} = await ask("_page/largest", {design, view: name, group_level: 1}, signal);
    if (rows.length) {
      const keyAddress = (key) => address("view", {design, view: name, group: "rows", within: typedKey(key)});
      const bars = chart(rows, BARS, keyAddress, keyNamer(catalogue, design, name));
      return [bars, element("p", {className: "muted"}, counted.groups(groups))];
    }
  }
  const {rows, total_rows: total} = await ask(path, {...reduces && {reduce: false}, limit: BARS}, signal);
  if (!rows.length) return null;
  return [
    element("ul", {className: "sample"}, rows.map(({id, key, value}) => element("li", {}, link(
      address("record", {id}), element("span", {}, shown(key)), element("span", {}, value !== null && shown(value))
    )))),
    element("p", {className: "muted"}, counted.rows(total))
  ];
}
