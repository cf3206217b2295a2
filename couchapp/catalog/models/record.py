"""Read and change the fields of a stored record by tag."""

from __future__ import annotations

import secrets
from collections.abc import Sequence

from couchapp.base.jsontext import Doc
from couchapp.catalog.editing.draft import Draft, DraftField, DraftPart, place_of
from couchapp.catalog.editing.isislayout import has_indicators
from couchapp.catalog.editing.newrecords import spell_tag
from couchapp.catalog.fields import MAIN
from couchapp.catalog.models.schema import MIRROR_MARKS, MODEL_MARK, Schema
from couchapp.catalog.models.values import Value


class Record:
    """The `draft` of a record, and the `doc` that it started from."""

    def __init__(self, draft: Draft) -> None:
        self.draft, self.doc = draft, draft.layout.doc
        marks = self.doc.get(MIRROR_MARKS)
        self.mirror_marks: Doc = dict(marks) if isinstance(marks, dict) else {}

    def values(self, tag: str) -> list[Value]:
        """The occurrences of `tag` that have some text."""
        return [_value(item) for item in self.draft.find(tag) if item.has_text()]

    def text(self, tag: str) -> str:
        """The text of the first occurrence of `tag`. Empty if there is none."""
        return next((value.text for value in self.values(tag)), "")

    def models(self, schema: Schema) -> list[str]:
        """The names of the models that the record belongs to. rules.js has the same logic."""
        if isinstance(mark := self.doc.get(MODEL_MARK), str):
            return [mark] if mark in schema else []
        fitting = {
            name: model
            for name, model in schema.items()
            if all(self.text(tag) == text for tag, text in model.where.items())
        }
        tags = {self.draft.table.key(item.tag) for item in self.draft.fields}
        owners = [name for name, model in fitting.items() if not model.is_overlay and tags & {*model.given.values()}]
        return owners or [name for name, model in fitting.items() if model.is_overlay]

    def set(self, tag: str, values: Sequence[Value]) -> bool:
        """Make `values` the occurrences of `tag`. Returns whether that is a change."""
        fields, table = self.draft.fields, self.draft.table
        old = [item for item in self.draft.find(tag) if item.has_text()]
        values = [self.fitted(tag, value) for value in values]
        unused = list(old)
        same = [_take(unused, value) for value in values]
        new = []
        for item, value in zip(same, values, strict=True):
            new.append(item or self._field(tag, value, unused.pop(0) if unused else None))
        if new == old:
            return False
        places = [index for index, item in enumerate(fields) if any(item is other for other in old)]
        for index, item in zip(places, new, strict=False):
            fields[index] = item
        for index in reversed(places[len(new) :]):
            del fields[index]
        for item in new[len(places) :]:
            fields.insert(place_of(tag, fields, table), item)
        return True

    def mirror(self, tag: str, values: Sequence[Value] | None) -> None:
        """Fill the mirror `tag`. `values` is None if there is no source: then only what a mirror wrote is removed."""
        if values is not None:
            if self.set(tag, values):
                self.mirror_marks[tag] = secrets.token_hex(4)
        elif self.mirror_marks.pop(tag, None):
            self.set(tag, [])

    def fitted(self, tag: str, value: Value) -> Value:
        """`value` for `tag`. In MARC, a short text before the subfields is the indicators, and any other is `$a`."""
        if not has_indicators(self.draft.table, tag):
            return Value(value.parts)
        if value.indicators is not None or not value[MAIN]:
            return value
        others = [part for part in value.parts if part[0] != MAIN]
        if others and len(value[MAIN]) <= 2:
            return Value(others, value[MAIN].replace("#", " ").ljust(2))
        if self.draft.table.records == "isis" and not any(item.indicators for item in self.draft.find(tag)):
            return value
        return Value([("a", value[MAIN]), *others])

    def with_marks(self, doc: Doc) -> Doc:
        """`doc` with the marks of the mirrors that were filled."""
        if self.mirror_marks:
            return doc | {MIRROR_MARKS: self.mirror_marks}
        return {name: value for name, value in doc.items() if name != MIRROR_MARKS}

    def _field(self, tag: str, value: Value, replaced: DraftField | None) -> DraftField:
        table = self.draft.table
        parts = [DraftPart(code, text) for code, text in value.parts]
        indicators = value.indicators or (replaced.indicators if replaced else None)
        if indicators is None and has_indicators(table, tag) and not value[MAIN]:
            indicators = "  "
        if replaced:
            return DraftField(replaced.tag, indicators, parts, replaced.origin)
        return DraftField(tag if table.records == "json" else spell_tag(table, tag), indicators, parts)


def _value(item: DraftField) -> Value:
    return Value(((part.code, part.text) for part in item.parts), item.indicators)


def _take(items: list[DraftField], value: Value) -> DraftField | None:
    """Remove and return the first of `items` that has `value`."""
    for index, item in enumerate(items):
        parts = _value(item).parts
        if parts == value.parts and value.indicators in (None, item.indicators):
            return items.pop(index)
    return None
