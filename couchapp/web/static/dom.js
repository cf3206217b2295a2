/* Elements, built so that text is only ever text. */
import {say} from "./words.js";

/* A name with a hyphen, or `role`, is an attribute; any other is a property. Children that are null or false are left out. */
export function element(tag, properties = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-") || name === "role") made.setAttribute(name, value);
    else made[name] = value;
  }
  fill(made, ...children);
  return made;
}

export function fill(parent, ...children) {
  parent.replaceChildren(...children.flat(Infinity).filter((child) => (child ?? false) !== false));
}

/* The address of a screen. Empty parts of its state are left out. */
export function address(screen, state = {}) {
  const query = new URLSearchParams(Object.entries(state).filter(([, value]) => (value ?? "") !== "")).toString();
  return `#/${screen}${query && "?"}${query}`;
}

export function link(href, ...children) {
  return element("a", {href}, children);
}

export function labelled(text, control, className = "") {
  return element("label", {className}, element("span", {}, text), control);
}

export function select(name, options, chosen) {
  return element("select", {name, id: name}, options.map(
    ([value, text]) => element("option", {value, selected: value === chosen}, text)
  ));
}

export function form(className, submit, ...children) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit(Object.fromEntries(new FormData(event.target)));
  };
  return element("form", {className, onsubmit}, children);
}

export function problem(error) {
  return element("p", {className: "problem", role: "alert"}, error.message);
}

/* A line for a terminal, with a button that copies it. */
export function copyable(text) {
  const code = element("code", {}, text);
  const onclick = async ({target}) => {
    getSelection().selectAllChildren(code);
    await navigator.clipboard?.writeText(text).then(() => fill(target, say("Copied")), () => {});
  };
  return element("div", {className: "copyable"}, code, element("button", {type: "button", onclick}, say("Copy")));
}

/* Links to the pages before and after. `pageAddress` takes a page's number, counted from 1. */
export function pager(page, hasNext, pageAddress, caption) {
  const step = (id, text, number, exists) => exists
    ? element("a", {id, className: "button", href: pageAddress(number)}, text)
    : element("span", {className: "button", "aria-disabled": "true"}, text);
  return element("div", {className: "pager"},
    element("span", {className: "muted"}, caption),
    (page > 1 || hasNext) && [
      step("previous", say("Previous"), page - 1, page > 1), step("next", say("Next"), page + 1, hasNext)
    ]);
}

export function pageOf(state) {
  return /^[1-9]\d{0,6}$/.test(state.page) ? Number(state.page) : 1;
}
