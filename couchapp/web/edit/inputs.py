"""Stored text in the inputs of a form. Browsers change some characters, and the record must not notice."""

from __future__ import annotations

import re

from couchapp.catalog.table import POSITIONS

# A browser removes or replaces these, or shows nothing for them. Each is shown as its symbol, such as ␀.
_SYMBOLS = {code: 0x2400 + code for code in range(32) if chr(code) != "\n"}
_LINE_BREAK = re.compile(r"\r\n?")


def shown(text: str) -> str:
    """What an input shows for the stored `text`."""
    if _has_windows_lines(text):
        text = text.replace("\r\n", "\n")
    return text.translate(_SYMBOLS)


def typed(posted: str, before: str) -> str:
    """The text to store for the `posted` value of an input that was showing the text `before`."""
    text = _LINE_BREAK.sub("\n", posted)
    if text == shown(before):
        return before
    text = text.translate({symbol: code for code, symbol in _SYMBOLS.items() if chr(code) in before})
    return text.replace("\n", "\r\n") if _has_windows_lines(before) else text


def positions_of(code: str, part_code: str) -> slice | None:
    """The characters that a `code` such as `07-10` names in the subfield `part_code`, if it names any."""
    found = POSITIONS.fullmatch(code)
    if not found or (found["code"] or "_") != part_code:
        return None
    return slice(int(found["first"]), int(found["last"]) + 1)


def with_positions(text: str, positions: slice, value: str) -> str:
    """`text` with `value` at these `positions`. The other characters keep their places."""
    width = positions.stop - positions.start
    return text[: positions.start].ljust(positions.start) + value[:width].ljust(width) + text[positions.stop :]


def _has_windows_lines(text: str) -> bool:
    return "\n" in text and text.count("\n") == text.count("\r\n")
