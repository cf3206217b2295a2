/* Requests to the server. While one takes long, the page shows how far the index has got. */
import {element, fill} from "./dom.js";
import {number, say} from "./words.js";

const PATIENCE_MILLISECONDS = 400;
let pending = 0;
let watching = false;

export function viewPath(catalogue, design, view) {
  const [name, ...parts] = [catalogue.name, design, view].map(encodeURIComponent);
  return `${name}/_design/${parts[0]}/_view/${parts[1]}`;
}

export function url(path, parameters = {}) {
  const pairs = Object.entries(parameters).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
  return new URL(path + (pairs.length ? `?${pairs.join("&")}` : ""), new URL("..", location.href)).href;
}

export async function ask(path, parameters, signal) {
  pending += 1;
  watch();
  try {
    return await json(url(path, parameters), signal);
  } finally {
    pending -= 1;
    if (!pending) fill(document.getElementById("waiting"));
  }
}

async function json(address, signal) {
  let body;
  try {
    body = await (await fetch(address, {signal, headers: {Accept: "application/json"}})).json();
  } catch (error) {
    throw signal?.aborted ? error : new Error(say("The server does not answer. Start couchapp serve again, then reload this page."));
  }
  const fault = body.error ? body : body.rows?.find((row) => row.reason);
  if (fault) throw Object.assign(new Error(String(fault.reason)), {missing: fault.error === "not_found"});
  return body;
}

async function watch() {
  if (watching) return;
  watching = true;
  do {
    await new Promise((resolve) => setTimeout(resolve, PATIENCE_MILLISECONDS));
    const state = pending ? await json(url("_page/progress")).catch(() => ({})) : {};
    if (pending) show(state);
  } while (pending);
  watching = false;
}

function show({indexing, done, total}) {
  const share = total ? ` ${number(Math.min(done / total, 1), {style: "percent"})}` : "";
  const text = indexing ? say("Building the index…") : say("Loading…");
  fill(document.getElementById("waiting"),
    element("progress", {"aria-label": text, ...total && {max: total, value: done}}), text, share);
}
