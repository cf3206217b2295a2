/* Makes each input that has `data-suggest` a combobox with a list of suggestions. Without this script it is a plain box. */

const PAUSE_MILLISECONDS = 150;
const SHORTEST_PREFIX = 2;

function addSuggestions(input) {
  const list = document.createElement("ul");
  let active = -1;
  let timer;
  let request;

  function activate(position) {
    active = position;
    [...list.children].forEach((option, at) => option.setAttribute("aria-selected", at === active));
    if (active < 0) input.removeAttribute("aria-activedescendant");
    else input.setAttribute("aria-activedescendant", list.children[active].id);
  }

  function show(values) {
    list.replaceChildren(...values.map((value, at) => {
      const option = document.createElement("li");
      Object.assign(option, {id: `${list.id}-${at}`, dir: "auto", textContent: value});
      option.setAttribute("role", "option");
      return option;
    }));
    list.hidden = values.length === 0;
    input.setAttribute("aria-expanded", !list.hidden);
    activate(-1);
  }

  function cancel() {
    clearTimeout(timer);
    request?.abort();
  }

  function close() {
    cancel();
    show([]);
  }

  async function ask() {
    if (input.value.trim().length < SHORTEST_PREFIX) return close();
    const address = new URL(input.dataset.suggest, location.href);
    address.searchParams.set("q", input.value);
    request = new AbortController();
    try {
      const answer = await fetch(address, {signal: request.signal});
      show((await answer.json()).suggestions.map((suggestion) => suggestion.value));
    } catch (problem) {
      if (problem.name !== "AbortError") close();
    }
  }

  function choose(option) {
    input.value = option.textContent;
    close();
    if (input.form.matches("[role=search]")) input.form.submit();
  }

  function onKey(event) {
    if (event.isComposing || list.hidden) return;
    const count = list.children.length;
    if (event.key === "ArrowDown") activate(active + 1 < count ? active + 1 : -1);
    else if (event.key === "ArrowUp") activate(active < 0 ? count - 1 : active - 1);
    else if (event.key === "Escape") close();
    else if (event.key === "Enter" && active >= 0) choose(list.children[active]);
    else return;
    event.preventDefault();
  }

  Object.assign(list, {id: `${input.id}-suggestions`, className: "suggestions"});
  list.setAttribute("role", "listbox");
  list.setAttribute("aria-label", input.dataset.suggestLabel);
  list.addEventListener("mousedown", (event) => event.preventDefault()); // The input keeps the focus.
  list.addEventListener("click", (event) => {
    if (event.target !== list) choose(event.target);
  });
  Object.assign(input, {type: "text", autocomplete: "off", enterKeyHint: "search"});
  input.setAttribute("role", "combobox");
  input.setAttribute("aria-autocomplete", "list");
  input.setAttribute("aria-controls", list.id);
  input.addEventListener("input", () => {
    cancel();
    activate(-1);
    timer = setTimeout(ask, PAUSE_MILLISECONDS);
  });
  input.addEventListener("keydown", onKey);
  input.addEventListener("blur", close);
  input.after(list);
  close();
}

document.querySelectorAll("input[data-suggest]").forEach(addSuggestions);
