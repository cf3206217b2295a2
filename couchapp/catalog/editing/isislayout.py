"""Read and write the fields of an ISIS record of any type, without normalising anything."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from couchapp.base import jsontext
from couchapp.base.jsontext import Doc
from couchapp.catalog.editing.parts import DraftField, DraftPart, Layout, Unstorable, merge_order
from couchapp.catalog.editing.problems import Problem
from couchapp.catalog.fields import MAIN
from couchapp.catalog.table import FieldTable
from couchapp.formats.isis import shapes

Pair = tuple[str, str]

_MARKER = re.compile(r"\^\^|\^([0-9A-Za-z])")
_CODE = re.compile(r"[0-9A-Za-z_]")


class _Occurrence(NamedTuple):
    """`head` is a main text that is no part, because it is empty or has the indicators. It was at `head_position`."""

    pairs: list[Pair]
    head: str | None
    head_position: int = 0


def has_indicators(table: FieldTable, tag: str) -> bool:
    """Whether `tag` is that of a MARC data field in `table`, also of one that is held in ISIS."""
    if table.records in ("marc", "unimarc"):
        return tag != "LDR" and not tag.startswith("00")
    is_marc = table.records == "isis" and table.standard in ("marc21", "unimarc")
    return is_marc and tag.isascii() and tag.isdigit() and 10 <= int(tag) <= 999


def stored_type(docs: Sequence[Doc], prefix: str) -> int:
    """The ISIS-JSON type of the first of `docs` that shows it. `prefix` is the text before each tag."""
    guess = 0
    for doc in docs:
        is_listed = isinstance(doc.get("fields"), list)
        for _, value in _entries(doc, prefix).values():
            if isinstance(value, str) and is_listed and not guess:
                return 0
            for item in value if isinstance(value, list) else ():
                if isinstance(item, dict):
                    guess = 3  # Types 3 and 4 differ only in their subfields.
                    if others := [text for code, text in item.items() if code != MAIN]:
                        return 4 if isinstance(others[0], list) else 3
                elif isinstance(item, str) and not guess:
                    return 6 if is_listed else 1
                elif isinstance(item, list) and not guess:
                    return 5 if is_listed else 2
    return guess


class IsisLayout(Layout):
    """`like` has other records of the catalogue, for what `doc` does not show of its type."""

    def __init__(self, doc: Doc, table: FieldTable, like: Sequence[Doc] = ()) -> None:
        super().__init__(doc)
        self._table = table
        self._entries = _entries(doc, table.prefix)
        records = [doc, *(other for other in like if shapes.is_record(other, table.prefix))]
        self.type = stored_type(records, table.prefix)
        self._is_listed = isinstance(doc.get("fields"), list) or (not self._entries and self.type in (0, 5, 6))
        self._names = [str(name) for record in records for name, _ in _entries(record, table.prefix).values()]
        self._keys: list[int | str] = []  # Of the entry that holds each field.
        self._occurrences: list[_Occurrence] = []
        for key, (name, value) in self._entries.items():
            for item in value if isinstance(value, list) else [value]:
                self._keys.append(key)
                self._read(self._tag_of(name), item)

    def _tag_of(self, name: Any) -> str:
        return shapes.bare_tag(str(name), self._table.prefix) or str(name).removeprefix(self._table.prefix)

    def _read(self, tag: str, value: Any) -> None:
        pairs = _pairs_of(value)
        if pairs is None:
            self._occurrences.append(_Occurrence([], None))
            self._add(value, tag, [DraftPart(MAIN, jsontext.text(value))], read_only=True)
            return
        position = next((index for index, (code, _) in enumerate(pairs) if code == MAIN), None)
        main = "" if position is None else pairs[position][1]
        has_subfields = any(code != MAIN for code, _ in pairs)
        indicators = head = None
        if has_subfields and len(main) <= 2 and has_indicators(self._table, tag):
            indicators = main.replace("#", " ").ljust(2)
        if position is not None and has_subfields and (indicators or not main):
            head = pairs.pop(position)[1]
        self._occurrences.append(_Occurrence(pairs, head, position or 0))
        self._add(value, tag, [DraftPart(code.lower(), text) for code, text in pairs], indicators)

    def encode(self, item: DraftField) -> Any:
        if item.origin is None and not (shapes.bare_tag(item.tag) and item.tag.isdigit()):
            raise Unstorable(Problem(item.tag, None, None, "tag", {"value": item.tag}))
        stored = _Occurrence([], "") if item.origin is None else self._occurrences[item.origin]
        pairs = [_checked_pair(item.tag, part, stored) for part in item.parts]
        head = self._head(item, stored)
        mains = [text for code, text in pairs if code == MAIN]
        if len(mains) > 1 or (mains and head):
            raise Unstorable(Problem(item.tag, None, MAIN, "main_text"))
        if not mains and head is not None:
            pairs.insert(stored.head_position, (MAIN, head))
        value = None if item.origin is None else self.values[item.origin]
        if isinstance(value, dict) or (value is None and self.type in (3, 4)):
            return self._as_object(item.tag, pairs, value or {})
        pairs.sort(key=lambda pair: pair[0] != MAIN)
        if isinstance(value, list) or (value is None and self.type in (2, 5)):
            return [list(pair) for pair in pairs]
        return _joined(pairs)

    def _head(self, item: DraftField, stored: _Occurrence) -> str | None:
        before = None if item.origin is None else self.fields[item.origin].indicators
        if item.indicators is None:
            has_lost_main = any(code == MAIN for code, _ in stored.pairs)
            return "" if has_lost_main else stored.head
        if item.indicators == before:
            return stored.head
        if not item.indicators.strip() and all(part.code == MAIN for part in item.parts):
            return ""
        if "^" in item.indicators:
            values: dict[str, str | int] = {"value": "^", "number": item.indicators.index("^") + 1}
            raise Unstorable(Problem(item.tag, None, f"ind{values['number']}", "indicator", values))
        return item.indicators.replace(" ", " " if " " in (stored.head or "") else "#")

    def _as_object(self, tag: str, pairs: list[Pair], stored: Doc) -> Doc:
        result: Doc = {}
        for code, text in pairs:
            is_list = isinstance(stored[code], list) if code in stored else self.type == 4 and code != MAIN
            if is_list:
                result.setdefault(code, []).append(text)
            elif code in result:
                raise Unstorable(Problem(tag, None, code.lower(), "repeated_subfield"))
            else:
                result[code] = text
        order = merge_order(list(stored), result, [code for code, value in stored.items() if value == []])
        return {code: result.get(code, []) for code in order}

    def write(self, fields: Sequence[DraftField]) -> Doc:
        if self._is_listed and self.type == 0 and all(isinstance(value, str) for _, value in self._entries.values()):
            return self.doc | {"fields": [[self._name_of(item), self.value_of(item)] for item in fields]}
        groups: dict[int | str, list[DraftField]] = {}
        key_of_tag = {self._tag_of(name): key for key, (name, _) in reversed(self._entries.items())}
        for item in fields:
            if item.origin is not None:
                key_of_tag[item.tag] = self._keys[item.origin]
            key = key_of_tag.setdefault(self._tag_of(item.tag), self._name_of(item))
            groups.setdefault(key, []).append(item)
        written: dict[Any, Any] = {key: value for key, (_, value) in self._entries.items() if value == []}
        for key, items in groups.items():
            values = [self.value_of(item) for item in items]
            was_single = key in self._entries and not isinstance(self._entries[key][1], list)
            written[key] = values[0] if was_single and len(values) == 1 else values
        if self._is_listed:
            order = merge_order(list(self._entries), groups, written)
            names = {key: name for key, (name, _) in self._entries.items()}
            return self.doc | {"fields": [[names.get(key, key), written[key]] for key in order]}
        written |= {name: value for name, value in self.doc.items() if name not in self._entries}
        return {str(name): written[name] for name in merge_order(list(self.doc), groups, written)}

    def _name_of(self, item: DraftField) -> Any:
        """An added tag is spelt like the others, as in `v10` or `010`."""
        if item.origin is not None:
            return self._entries[self._keys[item.origin]][0]
        tag = self._tag_of(item.tag)
        prefix, width = self._table.prefix, 1
        for name in reversed(self._names):
            if shapes.bare_tag(name, self._table.prefix):
                digits = name.removeprefix(self._table.prefix).lstrip("vV")
                prefix = name.removesuffix(digits)
                width = len(digits) if digits.startswith("0") else width
        return next((name for name in self._names if self._tag_of(name) == tag), prefix + tag.zfill(width))


def _entries(doc: Doc, prefix: str) -> dict[int | str, tuple[Any, Any]]:
    """The name and the value of each tag as it is stored, by position in `fields` or else by property."""
    if isinstance(doc.get("fields"), list):
        return {position: (name, value) for position, (name, value) in enumerate(doc["fields"])}
    return {name: (name, value) for name, value in doc.items() if shapes.bare_tag(name, prefix)}


def _pairs_of(value: Any) -> list[Pair] | None:
    """The exact codes and texts of an occurrence. None if it has none of the ISIS-JSON shapes."""
    if isinstance(value, str):
        pairs, code, start = [], MAIN, 0
        for match in _MARKER.finditer(value):
            if match[1]:
                pairs.append((code, value[start : match.start()]))
                code, start = match[1], match.end()
        return [*pairs, (code, value[start:])]
    if isinstance(value, dict):
        value = [[code, text] for code, held in value.items() for text in (held if isinstance(held, list) else [held])]
    if not isinstance(value, list) or not all(map(_is_pair, value)):
        return None
    return [(code, text) for code, text in value]


def _is_pair(value: Any) -> bool:
    if not isinstance(value, list) or len(value) != 2:
        return False
    return all(isinstance(text, str) for text in value) and bool(_CODE.fullmatch(value[0]))


def _checked_pair(tag: str, part: DraftPart, stored: _Occurrence) -> Pair:
    code, text = ("", None) if part.origin is None else stored.pairs[part.origin]
    if not _CODE.fullmatch(part.code):
        raise Unstorable(Problem(tag, None, part.code, "code", {"value": part.code}))
    if part.text != text and (marker := next((match for match in _MARKER.finditer(part.text) if match[1]), None)):
        raise Unstorable(Problem(tag, None, part.code, "caret", {"value": marker[0]}))
    return code if code.lower() == part.code.lower() else part.code.lower(), part.text


def _joined(pairs: list[Pair]) -> str:
    text = ""
    for code, value in pairs:
        if code != MAIN:
            if (len(text) - len(text.rstrip("^"))) % 2:
                text += " "  # An unpaired caret would join the marker and make it text.
            text += "^" + code
        text += value
    return text
