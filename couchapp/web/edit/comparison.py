"""Two versions of a record side by side, and the record that is made of the fields chosen from each."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

from couchapp.base import jsontext
from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.fields import LEADER, MAIN, occurrences
from couchapp.catalog.models.schema import MIRROR_MARKS
from couchapp.catalog.table import FieldTable
from couchapp.web.edit.inputs import shown

Piece = tuple[str, bool]  # Some text, and whether the other version lacks it.
_LISTED = "fields/"  # Starts the key of a tag in a record that has a list of fields.


@dataclass(frozen=True)
class Disagreement:
    """A field that differs. `suggested` is the only version that changed it, `mine` or `theirs`; or else empty."""

    key: str
    tag: str
    label: str
    mine: list[Piece]
    theirs: list[Piece]
    suggested: str


def disagreements(mine: Doc, theirs: Doc, opened: Doc | None, table: FieldTable, language: str) -> list[Disagreement]:
    """The fields in which `mine` and `theirs` differ. `opened` is the version that both started from, if known."""
    left, right, before = _units(mine), _units(theirs), _units(opened or {})
    found = []
    for key in left | right:
        if key == MIRROR_MARKS or jsontext.same(left.get(key), right.get(key)):
            continue
        suggested = ""
        if opened and jsontext.same(left.get(key), before.get(key)):
            suggested = "theirs"
        elif opened and jsontext.same(right.get(key), before.get(key)):
            suggested = "mine"
        tag = _tag_of(key, table)
        texts = [_text(doc, tag, table) for doc in (mine, theirs)]
        if texts[0] == texts[1]:  # The difference is in blanks, or in a property that is no field.
            texts = [jsontext.text(side[key]) if key in side else "" for side in (left, right)]
        field = table.find(tag)
        label = table.text(field.label, language) if field else ""
        found.append(Disagreement(key, tag, label, *_marked(texts[0], texts[1]), suggested))
    return found


def combined(mine: Doc, theirs: Doc, keys: Collection[str]) -> Doc:
    """`theirs`, with the fields that `keys` name as they are in `mine`. Stored values are moved whole."""
    doc = dict(theirs)
    for key in keys:
        if key.startswith(_LISTED) and key not in mine and key not in theirs:
            doc["fields"] = _with_entries(doc.get("fields") or [], mine.get("fields") or [], key)
        elif key in mine:
            doc[key] = mine[key]
        else:
            doc.pop(key, None)
    return doc


def in_place_of(doc: Doc, current: Doc) -> Doc:
    """The fields of `doc`, with the id, revision and attachments of `current`."""
    own = {name: value for name, value in current.items() if name in ("_id", "_rev", "_attachments")}
    return own | {name: value for name, value in doc.items() if not name.startswith("_")}


def _units(doc: Doc) -> dict[str, Any]:
    """What can be chosen by itself: each property, and in a list of fields, all the entries of each tag."""
    units: dict[str, Any] = {}
    for name, value in doc.items():
        if name == "fields" and isinstance(value, list) and all(map(_entry_key, value)):
            for entry in value:
                units.setdefault(_entry_key(entry), []).append(entry)
        elif not name.startswith("_"):
            units[name] = value
    return units


def _entry_key(entry: Any) -> str:
    if (isinstance(entry, list) and len(entry) == 2) or (isinstance(entry, dict) and len(entry) == 1):
        return f"{_LISTED}{next(iter(entry))}"
    return ""


def _with_entries(entries: list[Any], source: list[Any], key: str) -> list[Any]:
    """`entries`, in which those of `key` are the ones in `source`. They take the places of the old ones."""
    wanted = [entry for entry in source if _entry_key(entry) == key]
    result, end = [], None
    for entry in entries:
        if _entry_key(entry) != key:
            result.append(entry)
        elif wanted:
            result.append(wanted.pop(0))
            end = len(result)
    if wanted and end is None:
        earlier = {_entry_key(entry) for entry in source[: source.index(wanted[0])]}
        end = max((at + 1 for at, entry in enumerate(result) if _entry_key(entry) in earlier), default=0)
    return result[:end] + wanted + result[end:] if wanted else result


def _tag_of(key: str, table: FieldTable) -> str:
    if key == "leader" and table.records in ("marc", "unimarc"):
        return LEADER
    return key.removeprefix(_LISTED).removeprefix(table.prefix)


def _text(doc: Doc, tag: str, table: FieldTable) -> str:
    try:
        own = [found for found in occurrences(doc, table) if table.key(found.tag) == table.key(tag)]
    except InvalidRecord:
        return ""
    mark = {"isis": "^{}", "marc": "${} ", "unimarc": "${} "}.get(table.records, "{}: ")
    lines = []
    for found in own:
        parts = [text if code == MAIN else mark.format(code) + text for code, text in found.parts]
        lines.append(shown(" ".join([found.indicators.replace(" ", "#"), *parts]).strip()))
    return "\n".join(lines)


def _marked(left: str, right: str) -> tuple[list[Piece], list[Piece]]:
    one, other = (re.findall(r"\^\w|\w+|\W", text) for text in (left, right))
    steps = SequenceMatcher(None, one, other).get_opcodes()
    return (
        [("".join(one[start:end]), step != "equal") for step, start, end, _, _ in steps if start < end],
        [("".join(other[start:end]), step != "equal") for step, _, _, start, end in steps if start < end],
    )
