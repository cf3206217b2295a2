/* Keys and rows of a view, as a table and as a chart. */
import {address, element, link} from "./dom.js";
import {number, say} from "./words.js";

const LONGEST_CELL = 600;

/* What people type is JSON if it parses as JSON, and text otherwise. */
export function parsedKey(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

export function typedKey(key) {
  return key !== "" && parsedKey(key) === key && typeof key === "string" ? key : JSON.stringify(key);
}

/* Blanks at either end, which set two keys apart, are made visible by quotes. */
export function shown(value) {
  if (Array.isArray(value) && value.length) {
    return value.map((item) => Array.isArray(item) ? JSON.stringify(item) : shown(item)).join(" · ");
  }
  return typeof value === "string" && value && value === value.trim() ? value : JSON.stringify(value);
}

function cut(text) {
  return text.length > LONGEST_CELL ? `${text.slice(0, LONGEST_CELL)}…` : text;
}

function meaning(text) {
  return text ? [" ", element("span", {className: "muted"}, text)] : null;
}

export function areCounts(rows) {
  return rows.length > 0 && rows.every(({value}) => typeof value === "number" && value >= 0);
}

/* `keyAddress`, if given, tells where a click on a key leads; and `keyName`, what the key means. */
export function table(rows, keyAddress, keyName) {
  if (!rows.length) return element("p", {className: "empty"}, say("No rows."));
  const hasIds = "id" in rows[0];
  const hasValues = rows.some(({value}) => value !== null);
  const valueClass = !hasIds && areCounts(rows) ? "number" : "";
  const head = (text, className = "") => element("th", {scope: "col", className}, text);
  const line = ({id, key, value}) => element("tr", {},
    element("td", {className: "key"}, keyAddress ? link(keyAddress(key), cut(shown(key))) : cut(shown(key)), meaning(keyName?.(key))),
    hasValues && element("td", {className: valueClass}, valueClass ? number(value) : cut(shown(value))),
    hasIds && element("td", {className: "id"}, link(address("record", {id}), id)));
  return element("table", {className: "rows"},
    element("thead", {}, element("tr", {},
      head(say("Key")), hasValues && head(say("Value"), valueClass), hasIds && head(say("Record")))),
    element("tbody", {}, rows.map(line)));
}

/* Bars for the `most` greatest counts. */
export function chart(rows, most, keyAddress, keyName) {
  const greatest = [...rows].sort((a, b) => b.value - a.value).slice(0, most);
  return element("ol", {className: "chart"}, greatest.map(({key, value}) => {
    const bar = element("span", {className: "bar"});
    bar.style.width = `${100 * value / (greatest[0].value || 1)}%`;
    const name = cut(shown(key));
    return element("li", {}, element(keyAddress ? "a" : "div", keyAddress ? {href: keyAddress(key)} : {},
      element("span", {className: "name", title: keyName?.(key) || name}, name, meaning(keyName?.(key))),
      element("span", {className: "track"}, bar),
      element("span", {className: "number"}, number(value))));
  }));
}
