"""What differs between two versions of a record, field by field."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import zip_longest

from couchapp.base import jsontext
from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.fields import MAIN, Occurrence, occurrences
from couchapp.catalog.table import FieldTable
from couchapp.formats.isis import shapes

ATTACHMENTS = "_attachments"

_Texts = dict[str, list[str]]  # The occurrences of each tag.


@dataclass(frozen=True)
class Difference:
    """One occurrence of the field `tag`, as text with its subfield codes. None means that it is absent on that side."""

    tag: str
    before: str | None
    after: str | None


def differences(table: FieldTable, before: Doc | None, after: Doc | None) -> list[Difference]:
    """The occurrences that differ between the records `before` and `after`, of which either may be None.

    `table` says how they are stored. Attachments have the tag `_attachments`.
    """
    try:
        found = _compare(_fields(table, before), _fields(table, after))
    except (InvalidRecord, KeyError):
        found = []
    if not found:  # A record is malformed, or the change is outside its fields.
        found = _compare(_properties(before), _properties(after))
    return found + _compare(_attachments(before), _attachments(after))


def missing_fields(table: FieldTable, kept: Doc, other: Doc) -> list[Difference]:
    """The occurrences of the record `other` whose tag the record `kept` does not have at all."""
    tags = {table.key(item.tag) for item in differences(table, None, kept)}
    return [item for item in differences(table, other, None) if table.key(item.tag) not in tags]


def _compare(before: _Texts, after: _Texts) -> list[Difference]:
    found = []
    for tag in before | after:
        old, new = before.get(tag, []), after.get(tag, [])
        if old == new:
            continue
        for kind, old_start, old_end, new_start, new_end in SequenceMatcher(None, old, new, False).get_opcodes():
            if kind != "equal":
                pairs = zip_longest(old[old_start:old_end], new[new_start:new_end])
                found += [Difference(tag, *pair) for pair in pairs]
    return found


def _fields(table: FieldTable, doc: Doc | None) -> _Texts:
    texts: _Texts = {}
    if doc is None:
        return texts
    if table.records == "isis":
        for tag, text in shapes.fields_of(doc, table.prefix):
            texts.setdefault(tag, []).append(text)
    else:
        for item in occurrences(doc, table):
            texts.setdefault(item.tag, []).append(_text(item, table))
    return texts


def _text(item: Occurrence, table: FieldTable) -> str:
    if table.records in ("json", "mods"):
        return "; ".join(text if code == MAIN else f"{code}: {text}" for code, text in item.parts)
    parts = [text if code == MAIN else f"${code} {text}" for code, text in item.parts]
    return " ".join([item.indicators.replace(" ", "#"), *parts] if item.indicators else parts)


def _properties(doc: Doc | None) -> _Texts:
    return {
        name: [jsontext.text(item) for item in (value if isinstance(value, list) else [value])]
        for name, value in (doc or {}).items()
        if not name.startswith("_")
    }


def _attachments(doc: Doc | None) -> _Texts:
    texts = []
    for name, item in sorted((doc or {}).get(ATTACHMENTS, {}).items()):
        content = str(item.get("data", item.get("digest")))
        texts.append(f"{name} ({hashlib.sha256(content.encode()).hexdigest()[:8]})")
    return {ATTACHMENTS: texts}
