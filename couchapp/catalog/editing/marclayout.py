"""Read and write the fields of a MARC record, in marc-in-json or MARC-HASH, without normalising anything."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from couchapp.base import jsontext
from couchapp.base.jsontext import Doc
from couchapp.catalog.editing.parts import DraftField, DraftPart, Layout, Unstorable
from couchapp.catalog.editing.problems import Problem
from couchapp.catalog.fields import LEADER, MAIN


class MarcLayout(Layout):
    """The leader is the first field. A malformed field is read-only."""

    def __init__(self, doc: Doc) -> None:
        super().__init__(doc)
        self._is_hash = bool(doc["fields"]) and isinstance(doc["fields"][0], list)
        self._add(doc["leader"], LEADER, [DraftPart(MAIN, doc["leader"])])
        for value in doc["fields"]:
            try:
                self._add(value, *_read(value))
            except (TypeError, ValueError, LookupError, AttributeError):
                tag = str(next(iter(value), "")) if isinstance(value, dict | list) else ""
                self._add(value, tag, [DraftPart(MAIN, jsontext.text(value))], read_only=True)

    def encode(self, item: DraftField) -> Any:
        stored: Any = None if item.origin is None else self.values[item.origin]
        is_hash = self._is_hash if stored is None else isinstance(stored, list)
        if item.origin is None:
            is_control = item.tag == LEADER or item.tag.startswith("00")
        else:
            is_control = self.fields[item.origin].indicators is None
        if is_control:
            return _control_field(item, is_hash)
        if any(part.code == MAIN and part.origin is None for part in item.parts):
            raise Unstorable(Problem(item.tag, None, MAIN, "main_text"))
        indicators = item.indicators or "  "
        before = "" if item.origin is None else self.fields[item.origin].indicators or ""
        changed = [index for index in (0, 1) if indicators[index] != before[index : index + 1]]
        if is_hash:
            listed = [*(stored or [item.tag, " ", " "])[:3], [[part.code, part.text] for part in item.parts]]
            for index in changed:
                listed[index + 1] = indicators[index]
            return listed
        content = dict(stored[item.tag]) if stored else {}
        content |= {f"ind{index + 1}": indicators[index] for index in changed}
        return {item.tag: content | {"subfields": [{part.code: part.text} for part in item.parts]}}

    def write(self, fields: Sequence[DraftField]) -> Doc:
        leaders = [item for item in fields if _is_leader(item)]
        if len(leaders) > 1:
            raise Unstorable(Problem(LEADER, None, None, "not_repeatable"))
        return self.doc | {
            "leader": self.value_of(leaders[0]) if leaders else self.doc["leader"],
            "fields": [self.value_of(item) for item in fields if not _is_leader(item)],
        }


def _is_leader(item: DraftField) -> bool:
    return item.tag == LEADER and not item.origin


def _control_field(item: DraftField, is_hash: bool) -> Any:
    if [part.code for part in item.parts] != [MAIN]:
        raise Unstorable(Problem(item.tag, None, None, "no_subfields"))
    text = item.parts[0].text
    if _is_leader(item):
        return text
    return [item.tag, text] if is_hash else {item.tag: text}


def _read(value: Any) -> tuple[str, list[DraftPart], str | None]:
    if isinstance(value, dict):
        ((tag, content),) = value.items()
        value = [tag, content]
        if not isinstance(content, str):
            pairs = [pair for (pair,) in (subfield.items() for subfield in content["subfields"])]
            value = [tag, content.get("ind1"), content.get("ind2"), pairs]
    if not isinstance(value, list):
        raise TypeError
    indicators = None
    if len(value) == 2:
        pairs = [(MAIN, value[1])]
    else:
        _, first, second, pairs = value
        indicators = "".join(" " if mark in (None, "") else str(mark) for mark in (first, second))
    texts = [value[0], *(text for pair in pairs for text in pair)]
    if len(indicators or "  ") != 2 or not all(isinstance(text, str) for text in texts):
        raise ValueError
    return value[0], [DraftPart(code, text) for code, text in pairs], indicators
