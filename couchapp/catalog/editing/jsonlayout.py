"""Read and write the properties of a plain JSON record. Each value keeps its type."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from couchapp.base import jsontext
from couchapp.base.jsontext import Doc
from couchapp.catalog.editing.parts import DraftField, DraftPart, Layout, Unstorable, merge_order
from couchapp.catalog.editing.problems import Problem
from couchapp.catalog.fields import MAIN
from couchapp.catalog.table import FieldTable


class JsonLayout(Layout):
    """Each item of a list is a field, and each property of an object a part. What lies deeper is read-only.

    `like` has other records of the catalogue, which show the type of a value that `doc` lacks.
    """

    def __init__(self, doc: Doc, table: FieldTable, like: Sequence[Doc] = ()) -> None:
        super().__init__(doc)
        self._table, self._records = table, [doc, *like]
        for name, value in doc.items():
            for item in () if name.startswith("_") else _listed(value):
                leaves = _leaves(item)
                parts = [DraftPart(code, _shown(leaf), read_only=_is_nested(leaf)) for code, leaf in leaves]
                self._add(item, name, parts, read_only=all(part.read_only for part in parts) and bool(parts))

    def encode(self, item: DraftField) -> Any:
        if item.origin is None and (not item.tag or item.tag.startswith("_")):
            raise Unstorable(Problem(item.tag, None, None, "tag", {"value": item.tag}))
        stored = None if item.origin is None else self.values[item.origin]
        others = [stored, *(value for record in self._records for value in _listed(record.get(item.tag)))]
        values: dict[str, list[Any]] = {}
        for part in item.parts:
            old = [] if part.origin is None else [_leaves(stored)[part.origin][1]]
            if old and _shown(old[0]) == part.text:
                value = old[0]
            else:
                examples = [leaf for other in others for code, leaf in _leaves(other) if code == part.code]
                value = _typed(item.tag, part, [leaf for leaf in (*old, *examples) if leaf is not None], bool(old))
            values.setdefault(part.code, []).append(value)
        properties = stored if isinstance(stored, dict) else {}
        if MAIN in values and MAIN not in properties:
            if len(item.parts) > 1 or properties:
                raise Unstorable(Problem(item.tag, None, MAIN, "main_text"))
            return values[MAIN][0]
        objects = [other for other in others if isinstance(other, dict)]
        return _object(properties, values, {code for code in values if _is_list(code, objects)})

    def write(self, fields: Sequence[DraftField]) -> Doc:
        values: dict[str, list[Any]] = {}
        for item in fields:
            values.setdefault(item.tag, []).append(self.value_of(item))
        lists = set()
        for name in values:
            known = self._table.find(name)
            if _is_list(name, self._records, default=bool(known and known.repeatable)):
                lists.add(name)
        return _object(self.doc, values, lists, kept=[name for name in self.doc if name.startswith("_")])


def _object(stored: Doc, values: dict[str, list[Any]], lists: set[str], kept: Iterable[str] = ()) -> Doc:
    """A list that lost all its items stays, as an empty list."""
    result: Doc = {name: [] for name, value in stored.items() if isinstance(value, list)}
    result |= {name: stored[name] for name in kept}
    result |= {name: items if name in lists or len(items) > 1 else items[0] for name, items in values.items()}
    return {name: result[name] for name in merge_order(list(stored), values, result)}


def _is_list(name: str, objects: Sequence[Doc], default: bool = False) -> bool:
    return next((isinstance(other[name], list) for other in objects if name in other), default)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _leaves(value: Any) -> list[tuple[str, Any]]:
    if isinstance(value, dict):
        return [(name, item) for name, held in value.items() for item in _listed(held)]
    return [(MAIN, value)]


def _shown(value: Any) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else jsontext.text(value)


def _typed(tag: str, part: DraftPart, examples: list[Any], is_stored: bool) -> Any:
    """The text of `part`, in the type of the first of the `examples`. An added one may be text if any of them is."""
    if not examples or not isinstance(examples[0], int | float):
        return part.text
    text = part.text.strip().lower()
    if isinstance(examples[0], bool):
        if text in ("true", "false"):
            return text == "true"
    elif re.fullmatch(r"-?[0-9]{1,18}", text):
        return type(examples[0])(text)
    elif re.fullmatch(r"-?[0-9]+\.[0-9]+(e[-+]?[0-9]+)?|-?[0-9]+e[-+]?[0-9]+", text) and math.isfinite(float(text)):
        return float(text)
    if not is_stored and any(isinstance(example, str) for example in examples):
        return part.text
    kind = "boolean" if isinstance(examples[0], bool) else "number"
    raise Unstorable(Problem(tag, None, part.code, kind, {"value": part.text}))
