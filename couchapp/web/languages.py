"""The languages of the pages. Each has one gettext file in `locale`, such as `es.po`."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from functools import cache
from gettext import GNUTranslations, NullTranslations
from pathlib import Path

from babel import Locale
from babel.core import get_global
from babel.messages import Catalog
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po
from babel.numbers import format_decimal
from starlette.requests import Request

LOCALE_FOLDER = Path(__file__).with_name("locale")
SOURCE_LANGUAGE = "en"
PARAMETER = "lang"  # In the address, and as the cookie that remembers the choice.

_PLURAL_EXAMPLES = (1_000_000, *range(102))  # They cover the plural categories of every language.
_ACCEPTED = re.compile(r"\s*([a-z]+)[-\w]*\s*(?:;\s*q\s*=\s*([01](?:\.[0-9]*)?))?\s*")


def translatable(message: str) -> str:
    """Mark `message` for the gettext files. It is translated later, when the reader's language is known."""
    return message


class Language:
    """The language with this `code`, with the messages of its gettext file."""

    def __init__(self, code: str) -> None:
        self.code = code
        self.locale = Locale.parse(code)
        self.translations = NullTranslations()
        self._messages = Catalog()
        if code != SOURCE_LANGUAGE:
            with (LOCALE_FOLDER / f"{code}.po").open("rb") as file:
                self._messages = read_po(file, locale=code)
            self.translations = _compile(self._messages)

    @property
    def name(self) -> str:
        """Its name in itself, such as Español."""
        return _capitalized(self.locale.get_language_name() or self.code)

    def translate(self, message: str, **values: object) -> str:
        """The `message` in this language, with `values` in its `%(name)s` places."""
        shown = {name: self.number(value) if isinstance(value, int) else value for name, value in values.items()}
        return self.translations.gettext(message) % shown

    def messages_in(self, folder: str) -> dict[str, str | dict[str, str]]:
        """The translations that the scripts in `folder` use, by English text.

        One that depends on a number has a text for each plural category, as JavaScript names them: `one`, `other`...
        """
        examples = {self.locale.plural_form(count): count for count in _PLURAL_EXAMPLES}
        found: dict[str, str | dict[str, str]] = {}
        for message in self._messages:
            if not any(name.startswith(f"{folder}/") for name, _ in message.locations):
                continue
            if isinstance(message.id, str):
                found[message.id] = self.translations.gettext(message.id)
            else:
                one, many = message.id
                found[one] = {name: self.translations.ngettext(one, many, count) for name, count in examples.items()}
        return found

    def number(self, value: int) -> str:
        if type(value) is int and 0 <= value < 1000:  # Most counts. They have no separator, and Babel is slow.
            return str(value)
        return format_decimal(value, locale=self.locale)

    def name_of(self, code: str) -> str:
        """The name of the language with this ISO 639 `code`, or the code itself if it is unknown."""
        names = self.locale.languages
        alias = get_global("language_aliases").get(code.lower(), code)
        name = names.get(code.lower()) or names.get(alias) or names.get(alias.partition("_")[0])
        return _capitalized(name) if name else code


@cache
def available() -> dict[str, Language]:
    """Every language of the pages, by code."""
    codes = sorted(path.stem for path in LOCALE_FOLDER.glob("*.po"))
    return {code: Language(code) for code in (SOURCE_LANGUAGE, *codes)}


def choose(request: Request, default: str) -> Language:
    """The language that the reader chose, or else the browser's, or else `default`, or else English."""
    languages = available()
    wishes = [
        request.query_params.get(PARAMETER),
        request.cookies.get(PARAMETER),
        *_accepted(request.headers.get("accept-language", "")),
        default.partition("-")[0],
    ]
    return next((languages[code] for code in wishes if code in languages), languages[SOURCE_LANGUAGE])


def _accepted(header: str) -> Iterator[str]:
    matches = [_ACCEPTED.fullmatch(item) for item in header[:500].lower().split(",")]
    weighted = [(float(match[2] or 1), match[1]) for match in matches if match]
    for weight, code in sorted(weighted, key=lambda pair: -pair[0]):
        if weight > 0:
            yield code


def _compile(messages: Catalog) -> GNUTranslations:
    compiled = io.BytesIO()
    write_mo(compiled, messages)
    compiled.seek(0)
    return GNUTranslations(compiled)


def _capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]
