/* Searching in the ISIS language, with terms suggested from the dictionary. */
import {counted} from "./captions.js";
import {address, element, fill, form, labelled, link, pageOf, pager, problem, select} from "./dom.js";
import {description} from "./record.js";
import {ask} from "./server.js";
import {number, say} from "./words.js";

const PAUSE_MILLISECONDS = 120;
const PAGE = 20;
// All that precedes the term being typed.
const BEFORE_TERM = /^(?:[^"]|"[^"]*")*(?:[*+^(]|\((?:G|F)\)|\s(?:AND|OR|NOT|\.+|\$+)\s)\s*/i;
const EXAMPLES = [
  ["MALARIA * BRASIL", say("both terms (AND)")],
  ["DENGUE + ZIKA", say("either term (OR)")],
  ["ASMA ^ ADULTO", say("the first without the second (NOT)")],
  ["HOSPITAL$", say("every term that starts with these letters")]
];

export async function search(catalogue, state, signal) {
  const {q = "", design = catalogue.searchable[0] ?? ""} = state;
  const page = pageOf(state);
  const input = element("input", {name: "q", id: "q", value: q, autofocus: true, autocomplete: "off", spellcheck: false});
  const found = q.trim() && await ask("_page/search", {q, design, skip: (page - 1) * PAGE}, signal).catch(
    (error) => ({error})
  );
  return [
    element("h1", {}, say("Search")),
    form("filters", (given) => { location.hash = address("search", given); },
      labelled(say("Search expression"), input, "wide"),
      catalogue.searchable.length > 1 && labelled(say("Index"), select("design", catalogue.searchable.map((name) => [name, name]), design)),
      element("button", {className: "primary"}, say("Search"))),
    suggestions(input, design, signal),
    !found ? help() : found.error ? [problem(found.error), help()] : element("section", {className: "card"},
      element("h2", {}, counted.records(found.count)),
      element("ol", {className: "hits", start: (page - 1) * PAGE + 1}, found.records.map((record) => element("li", {},
        link(address("record", {id: record.id}), record.title ?? record.id), description(record)))),
      pager(page, page * PAGE < found.count, (number) => address("search", {...state, page: number})))
  ];
}

function help() {
  return element("section", {className: "card"}, element("dl", {className: "help"}, EXAMPLES.map(([example, meaning]) => [
    element("dt", {}, element("code", {}, example)), element("dd", {}, meaning)
  ])));
}

function suggestions(input, design, signal) {
  const list = element("div", {className: "terms", role: "group", "aria-label": say("Terms in the dictionary")});
  async function suggest(typed) {
    const before = BEFORE_TERM.exec(typed)?.[0] ?? "";
    const prefix = typed.slice(before.length).replace(/^\s*"?/, "");
    const terms = await ask("_page/terms", {design, prefix}, signal).catch(() => []);
    if (input.value !== typed) return;
    fill(list, terms.map(([term, count]) => element("button", {
      type: "button",
      onclick() {
        const isPlain = /^[\p{L}\p{N} ,-]+$/u.test(term) && !/\b(?:AND|OR|NOT)\b/i.test(term);
        // The language has no way to write a quotation mark, so such a term is truncated before it.
        input.value = before + (isPlain ? term : `"${term.replace(/"[^]*|$/, (rest) => rest ? '"$' : '"')}`);
        fill(list);
        input.focus();
      }
    }, term, " ", element("span", {className: "muted"}, number(count)))));
  }
  if (!input.value) suggest("");
  let timer;
  input.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(suggest, PAUSE_MILLISECONDS, input.value);
  };
  return list;
}
