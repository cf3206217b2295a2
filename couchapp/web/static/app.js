/* The frame of the page, and the screen that the address names. */
import {address, element, fill, problem} from "./dom.js";
import {overview} from "./overview.js";
import {record} from "./record.js";
import {search} from "./search.js";
import {ask} from "./server.js";
import {tryView} from "./try.js";
import {view} from "./view.js";
import {language, say} from "./words.js";

const SCREENS = new Map([["", overview], ["view", view], ["record", record], ["search", search], ["try", tryView]]);
const main = document.querySelector("main");
let catalogue;
let visit;

function frame(screen) {
  const tabs = [
    ["", say("Overview")], catalogue.searchable.length > 0 && ["search", say("Search")], ["try", say("Try a view")]
  ];
  fill(document.getElementById("name"), catalogue.name);
  fill(document.querySelector("nav"), tabs.filter(Boolean).map(([name, text]) => element(
    "a", {href: address(name), ...name === screen && {"aria-current": "page"}}, text
  )), element("a", {href: "../"}, say("Catalogue")));
}

/* A screen takes the catalogue, its state and a signal that tells when the reader has left. It gives its elements. */
async function show() {
  const [, screen, query] = /^#?\/?([^?]*)\??(.*)/.exec(location.hash);
  const isFirst = !visit;
  const focused = document.activeElement?.id;
  visit?.abort();
  const {signal} = visit = new AbortController();
  main.ariaBusy = "true";
  let content;
  try {
    if (!catalogue || !screen) catalogue = await ask("_page/catalogue", {language}, signal);
    frame(screen);
    const state = Object.fromEntries(new URLSearchParams(query));
    content = await (SCREENS.get(screen) ?? overview)(catalogue, state, signal);
  } catch (error) {
    content = problem(error);
  }
  if (signal.aborted) return;
  fill(main, content);
  main.ariaBusy = "false";
  document.title = [...new Set([main.querySelector("h1")?.textContent, catalogue?.name])].filter(Boolean).join(" – ");
  if (!isFirst) {
    // Whoever pages or filters by keyboard stays on that control.
    (document.getElementById(focused) ?? main.querySelector("[autofocus]") ?? main).focus({preventScroll: true});
    scrollTo(0, 0);
  }
}

document.documentElement.lang = language;
addEventListener("hashchange", show);
show();
