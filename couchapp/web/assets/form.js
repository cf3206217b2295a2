/* Makes the record form smooth. Every button also works without this script, as a plain submit. */

const PATIENCE_MILLISECONDS = 30000;
const ENTRIES = "input:not([type=hidden]), select, textarea";
const currentForm = () => document.querySelector("#record-form");
let isUnsaved = currentForm().hasAttribute("data-unsaved");
let isWaiting = false;
let isPlainSubmit = false;
let pagesShown = 0;

function showSilence(form, focused) {
  const notice = form.querySelector(".silence");
  notice.textContent = notice.dataset.text;
  notice.hidden = false;
  focused?.focus();
}

function show(page) {
  const top = scrollY;
  document.querySelector("main").replaceChildren(...page.querySelector("main").childNodes);
  document.title = page.title;
  scrollTo(0, top);
  document.querySelector("main [autofocus]")?.focus();
  isUnsaved = currentForm().hasAttribute("data-unsaved");
  // A module runs once for each address, and the new inputs need their suggestions.
  pagesShown += 1;
  import(`${currentForm().dataset.suggestScript}&page=${pagesShown}`).catch(() => {});
}

/* The server's own page explains a refusal such as an ended sign-in, and keeps what was typed. */
function submitPlainly(form, button) {
  isPlainSubmit = true;
  isUnsaved = false;
  form.requestSubmit(button);
  isPlainSubmit = false;
}

function send(form, button) {
  const body = new URLSearchParams(new FormData(form, button));
  const focused = document.activeElement;
  const request = new XMLHttpRequest(); // Unlike fetch, it parses the page that it gets.
  request.open("POST", form.getAttribute("action"));
  Object.assign(request, {responseType: "document", timeout: PATIENCE_MILLISECONDS});
  request.setRequestHeader("Accept", "text/html");
  request.addEventListener("loadend", () => {
    isWaiting = form.inert = false;
    const page = request.response;
    if (request.status === 200 && page && new URL(request.responseURL).searchParams.has("saved")) {
      isUnsaved = false;
      location.assign(request.responseURL);
    } else if (page?.querySelector("#record-form")) show(page);
    else if (request.status === 0 || request.status >= 500) showSilence(form, focused);
    else submitPlainly(form, button);
  });
  isWaiting = form.inert = true;
  request.send(body);
}

function focusNext(form, entry) {
  const entries = [...form.querySelectorAll(ENTRIES)].filter((other) => other.checkVisibility());
  entries[entries.indexOf(entry) + 1]?.focus();
}

/* The button for `verb` of the subfield around `entry`, or else of its field. */
function press(entry, verb) {
  const selector = `button[value^="${verb}:"]`;
  const part = entry.closest(".part")?.querySelector(selector);
  const button = part ?? entry.closest(".field")?.querySelector(`.field-tools ${selector}`);
  if (button) currentForm().requestSubmit(button);
}

function onKey(event) {
  const form = currentForm();
  const entry = event.target;
  if (event.defaultPrevented || event.isComposing || !form.querySelector(".field")) return;
  const isCommand = (event.ctrlKey || event.metaKey) && !event.altKey;
  const isEntry = entry.matches(ENTRIES) && entry.closest(".field, .issue");
  if (isCommand && (event.key === "Enter" || event.key === "s")) form.requestSubmit(form.querySelector(".save"));
  else if (event.key === "Escape" && entry.closest(".menu[open]")) {
    entry.closest(".menu").querySelector("summary").focus();
    entry.closest(".menu").open = false;
  } else if (!isEntry) return;
  else if (event.altKey && event.key === "Enter") press(entry, "repeat");
  else if (event.altKey && event.shiftKey && event.key === "ArrowUp") press(entry, "up");
  else if (event.altKey && event.shiftKey && event.key === "ArrowDown") press(entry, "down");
  else if (event.key === "Enter" && !event.shiftKey) focusNext(form, entry);
  else return;
  event.preventDefault();
}

function closeMenus(event) {
  for (const menu of currentForm().querySelectorAll(".menu[open]")) {
    if (!menu.contains(event.target)) menu.open = false;
  }
}

document.addEventListener("submit", (event) => {
  if (event.target !== currentForm() || isPlainSubmit) return;
  event.preventDefault();
  if (!isWaiting) send(event.target, event.submitter);
});
document.addEventListener("input", (event) => {
  if (event.target.form === currentForm()) isUnsaved = true;
});
document.addEventListener("keydown", onKey);
document.addEventListener("click", closeMenus);
document.addEventListener("keyup", closeMenus);
addEventListener("beforeunload", (event) => {
  if (isUnsaved) event.preventDefault();
});
document.documentElement.classList.add("has-form-script");
