/* One view: its filters, a page of its rows, and the request that gave them. */
import {captionOf} from "./captions.js";
import {address, copyable, element, form, labelled, link, pageOf, pager, problem, select} from "./dom.js";
import {keyNamer} from "./fields.js";
import {areCounts, chart, parsedKey, shown, table, typedKey} from "./rows.js";
import {ask, url, viewPath} from "./server.js";
import {number, say} from "./words.js";

const PAGE = 50;
const BARS = 10;

/* The state is `design`, `view`, `group` (rows, key, total or a level), `key`, `from`, `to`, `order`, `page`,
 * and `within`: a group's key, which stands for every longer key that starts with it. */
export async function view(catalogue, state, signal) {
  const found = catalogue.views.find(({design, name}) => design === state.design && name === state.view);
  if (!found) throw new Error(say("There is no such view. Choose one from the overview."));
  const group = found.reduces ? state.group || "key" : "rows";
  const page = pageOf(state);
  const path = viewPath(catalogue, found.design, found.name);
  const whole = {...range(state), ...grouping(group, found.reduces)};
  const paged = {...whole, limit: PAGE + 1, ...page > 1 && {skip: (page - 1) * PAGE}};
  const answer = await ask(path, paged, signal).catch((error) => ({error, rows: []}));
  const rows = answer.rows.slice(0, PAGE);
  const here = (changes) => address("view", {...state, page: "", ...changes});
  const keyAddress = !["rows", "total"].includes(group) && ((key) => here({
    group: "rows", key: "", from: "", to: "", within: "", [key?.length === Number(group) ? "within" : "key"]: typedKey(key)
  }));
  const caption = captionOf(found.design, found.name);
  const keyName = keyNamer(catalogue, found.design, found.name);
  const span = {first: (page - 1) * PAGE + 1, last: (page - 1) * PAGE + rows.length};
  const isFiltered = Object.keys(range(state)).some((name) => name.endsWith("key"));
  const total = answer.rows.length <= PAGE ? span.last : !isFiltered && answer.total_rows;
  const hasChart = keyAddress && (rows.length > 1 || page > 1) && areCounts(rows);
  const largest = hasChart && await ask("_page/largest", {design: found.design, view: found.name, ...whole}, signal);
  return [
    element("h1", {}, caption ?? found.name),
    element("p", {className: "path"}, `${found.design}/${found.name}`),
    filters(state, group, found.reduces, rows, here),
    state.within && element("p", {className: "chip"}, say("Only the group %(key)s.", {key: shown(parsedKey(state.within))}), " ",
      link(here({within: ""}), say("Show all"))),
    answer.error ? problem(answer.error) : element("div", {className: "results"},
      hasChart && element("section", {className: "card"},
        element("h2", {}, say("Largest groups")), chart(largest.rows, BARS, keyAddress, keyName)),
      element("section", {className: "card"},
        group === "total" && rows.length ? totalOf(rows[0].value) : table(rows, keyAddress, keyName),
        group !== "total" && (rows.length > 0 || page > 1) && pager(
          page, answer.rows.length > PAGE, (number) => here({page: number}),
          rows.length > 0 && (total ? say("%(first)s–%(last)s of %(total)s", {...span, total}) : say("%(first)s–%(last)s", span))))),
    element("section", {className: "card request"},
      element("h2", {}, say("Get these data")),
      copyable(`curl "${url(path, {...paged, limit: PAGE})}"`),
      element("a", {
        className: "button", download: "", href: url("_page/csv", {design: found.design, view: found.name, ...whole})
      }, say("Download all pages as CSV")))
  ];
}

function totalOf(value) {
  return element("p", {className: "total"}, typeof value === "number" ? number(value) : shown(value));
}

function range({key, from, to, within, order}) {
  const descending = order === "descending";
  const bound = (text) => text ? parsedKey(text) : undefined;
  const prefix = bound(within);
  if (key || (within && !Array.isArray(prefix))) {
    return {key: JSON.stringify(bound(key || within)), ...descending && {descending}};
  }
  const bounds = within ? [prefix, [...prefix, {"\ufff0": 0}]] : [bound(from), bound(to)];
  const [startkey, endkey] = (descending ? bounds.reverse() : bounds).map((value) => JSON.stringify(value));
  return {...startkey && {startkey}, ...endkey && {endkey}, ...descending && {descending}};
}

function grouping(group, reduces) {
  if (group === "rows") return reduces ? {reduce: false} : {};
  return group === "total" ? {} : group === "key" ? {group: true} : {group_level: group};
}

function filters(state, group, reduces, rows, here) {
  const lengths = rows.map(({key}) => Array.isArray(key) ? key.length - (Number(group) ? 0 : 1) : 0);
  const levels = Array.from({length: Math.min(Math.max(Number(group) || 0, ...lengths), 9)}, (_, index) => index + 1);
  const groupings = [
    ["key", say("By key")],
    ...levels.map((level) => [String(level), level === 1 ? say("By its first part") : say("By its first %(count)s parts", {count: level})]),
    ["total", say("Total only")],
    ["rows", say("No grouping")]
  ];
  const input = (name, text) => labelled(text, element("input", {name, id: name, value: state[name] ?? "", spellcheck: false}));
  const made = form("filters", (given) => {
    location.hash = here({...given, ...(given.key || given.from || given.to) && {within: ""}});
  },
  input("key", say("Key")), input("from", say("From")), input("to", say("To")),
  reduces && labelled(say("Grouping"), select("group", groupings, group)),
  labelled(say("Order"), select("order", [["", say("Ascending")], ["descending", say("Descending")]], state.order)),
  element("button", {id: "apply", className: "primary"}, say("Apply")),
  element("p", {className: "muted hint"},
    say('Put digits in quotes to find them as text: "1985". Write a key with parts as ["S", "as"].')));
  made.onchange = ({target}) => target.matches("select") && made.requestSubmit();
  return made;
}
