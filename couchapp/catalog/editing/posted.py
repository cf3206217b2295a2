"""Separate what a person changed in a field from what the browser changed."""

from __future__ import annotations

import re
from dataclasses import replace

from couchapp.catalog.editing.parts import DraftField, DraftPart, merge_order

_LINE_END = re.compile(r"\r\n|\r|\n")
_REPLACEMENT = "\ufffd"  # What a browser shows and sends for NUL.


def is_same_text(posted: str, stored: str) -> bool:
    """Whether `posted` is `stored`, or what a browser sends for it when nobody touches it.

    A browser changes line ends and NUL. A text input drops all line ends, and a text area drops the first one.
    """
    if posted == stored:
        return True
    sent = _LINE_END.sub("\n", posted).replace("\0", _REPLACEMENT)
    for nul in (_REPLACEMENT, ""):
        shown = _LINE_END.sub("\n", stored).replace("\0", nul)
        if sent in (shown, shown.removeprefix("\n"), shown.replace("\n", "")):
            return True
    return False


def settle_field(item: DraftField, stored: DraftField | None) -> DraftField | None:
    """`item` as it will be saved, or None if nothing is left of it. `stored` is the field that it came from."""
    before = stored.parts if stored else []
    if stored and stored.read_only:
        return stored
    parts = _settle_parts(item.parts, before)
    if (stored is None or parts != before) and not any(part.text.strip() for part in parts):
        return None
    if stored is None:
        return DraftField(item.tag.strip(), _settle_indicators(item.indicators, None), parts)
    return replace(stored, indicators=_settle_indicators(item.indicators, stored.indicators), parts=parts)


def _settle_indicators(posted: str | None, stored: str | None) -> str | None:
    if posted is None or (stored is None and not posted):
        return stored
    if stored is not None and (is_same_text(posted, stored) or posted.ljust(2) == stored):
        return stored
    old = (stored or "").ljust(len(posted))
    return "".join(" " if new == "#" != old[index] else new for index, new in enumerate(posted)).ljust(2)


def _settle_parts(parts: list[DraftPart], before: list[DraftPart]) -> list[DraftPart]:
    unused = dict(enumerate(before))
    sources = [None if part.origin is None else unused.pop(part.origin, None) for part in parts]
    settled: dict[int, DraftPart] = {}  # By origin, or by a negative number if added.
    for position, (part, source) in enumerate(zip(parts, sources, strict=True)):
        if source is None:  # A part that is just like a removed one is that one.
            same = (key for key, old in unused.items() if old.code == part.code and is_same_text(part.text, old.text))
            source = unused.pop(next(same, -1), None)
        if source is None:
            if part.text.strip():
                settled[-1 - position] = DraftPart(part.code, _settle_text(part.text, ""))
        elif source.read_only:
            settled[source.origin or 0] = source
        elif part.text.strip() or is_same_text(part.text, source.text):
            settled[source.origin or 0] = replace(source, code=part.code, text=_settle_text(part.text, source.text))
    kept = {key: part for key, part in unused.items() if part.read_only}
    return [settled.get(key) or kept[key] for key in merge_order(range(len(before)), settled, kept)]


def _settle_text(posted: str, stored: str) -> str:
    if is_same_text(posted, stored):
        return stored
    if "\0" in stored and _REPLACEMENT not in stored:
        posted = posted.replace(_REPLACEMENT, "\0")
    line_end = _LINE_END.search(stored)
    return _LINE_END.sub(line_end[0] if line_end else "\n", posted)
