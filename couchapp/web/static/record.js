/* One record, as its cataloguer knows it. */
import {address, element, link} from "./dom.js";
import {ask, url} from "./server.js";
import {language, say} from "./words.js";

const MARKS = {isis: "^", marc: "$", unimarc: "$"};

export async function record(catalogue, {id = "", json}, signal) {
  const card = await ask("_page/record", {id, language}, signal).catch((error) => {
    throw error.missing ? new Error(say("There is no record “%(id)s”.", {id})) : error;
  });
  const asJson = Boolean(json) || !card.fields.length;
  const attachment = (name) => url([catalogue.name, id, name].map(encodeURIComponent).join("/"));
  return [
    element("h1", {className: card.title?.length > 120 ? "long" : ""}, card.title ?? card.id),
    description(card),
    element("div", {className: "toolbar"},
      element("span", {className: "path"}, card.id),
      card.fields.length > 0 && element("a", {
        id: "shape", className: "button", href: address("record", {id, json: asJson ? "" : "1"})
      }, asJson ? say("Fields") : "JSON")),
    !asJson && card.contents.some(({children}) => children.length) && element("section", {className: "card"},
      element("h2", {}, say("Table of contents")), contents(card.contents, 0)),
    element("section", {className: "card"}, asJson ? element("pre", {}, card.json) : fields(card)),
    card.attachments.length > 0 && element("section", {className: "card"},
      element("h2", {}, say("Attachments")),
      element("ul", {}, card.attachments.map((name) => element("li", {}, link(attachment(name), name)))))
  ];
}

export function description({authors, source}) {
  return [
    authors.length > 0 && element("p", {className: "authors"}, authors.join("; ")),
    source && element("p", {className: "muted"}, source)
  ];
}

/* A tag that repeats is named once. */
function fields({kind, fields}) {
  const hasIndicators = fields.some(({indicators}) => indicators);
  const part = ([code, text]) => element("span", {className: "part"},
    code && element("span", {className: "code"}, (MARKS[kind] ?? "") + code), text, " ");
  return element("table", {className: `fields ${kind}`}, element("tbody", {}, fields.map(({tag, label, indicators, parts}, at) => {
    const repeats = fields[at - 1]?.tag === tag && !hasIndicators;
    return element("tr", {className: repeats ? "repeats" : ""},
      element("th", {scope: "row"}, element("span", {className: repeats ? "unseen" : ""},
        kind !== "mods" && element("span", {className: "tag"}, tag), " ", label || (kind === "mods" && tag))),
      hasIndicators && element("td", {className: "indicators"}, indicators.replaceAll(" ", "#")),
      element("td", {}, parts.map(part)));
  })));
}

function contents(divisions, depth) {
  return element("ul", {className: "contents"}, divisions.map(({type, label, children}) => {
    const name = [String(label ?? ""), " ", element("span", {className: "code"}, String(type ?? ""))];
    return element("li", {}, !children.length ? name : element("details", {open: depth < 1 || divisions.length === 1},
      element("summary", {}, name), contents(children, depth + 1)));
  }));
}
