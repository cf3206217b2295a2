/* The reader's language. The server chooses it, and sends the translations from its gettext file.
 * scripts/translations finds a message only if it is written out in the call of `say` or `sayCount`. */
const ENGLISH = {language: "en", messages: {}};
const chosen = await fetch("../_page/words")
  .then((response) => response.ok ? response.json() : ENGLISH)
  .catch(() => ENGLISH);

export const language = chosen.language;
// Numbers are written as in the reader's country.
const locale = navigator.languages.find((name) => name.split("-")[0] === language) ?? language;
const plurals = new Intl.PluralRules(language);

export function number(value, options = {maximumFractionDigits: 6}) {
  return value.toLocaleString(locale, options);
}

/* The `message` in the reader's language, with `values` in its %(name)s places. */
export function say(message, values = {}) {
  return filled(chosen.messages[message] ?? message, values);
}

/* The same for a message whose form depends on `count`. */
export function sayCount(singular, plural, count) {
  const english = count === 1 ? singular : plural;
  return filled(chosen.messages[singular]?.[plurals.select(count)] ?? english, {count});
}

function filled(text, values) {
  return text.replace(/%\((\w+)\)s/g, (_, name) => typeof values[name] === "number" ? number(values[name]) : values[name]);
}
