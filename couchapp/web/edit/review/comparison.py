"""Records, or versions of one, side by side with their differences marked."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import groupby

from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.history import differences
from couchapp.catalog.table import FieldTable
from couchapp.web.edit.review.common import field_label

Piece = tuple[str, bool]  # A text, and whether it is marked.

_TOKEN = re.compile(r"[$^][0-9A-Za-z]|\w+|\W")
_MOST_PAIRS = 250_000  # Of tokens. Beyond that, a faster and rougher comparison is used.


@dataclass(frozen=True)
class Row:
    """One field, with a cell for each record. A cell has a line for each occurrence."""

    tag: str
    label: str
    cells: list[list[Piece]]
    differs: bool


def compare(catalog: Catalog, docs: Sequence[Doc], language: str) -> list[Row]:
    """Every field of the `docs`, labelled in `language`."""
    tables = [catalog.definition.for_record(doc).table for doc in docs]
    columns = [_texts(doc, table) for doc, table in zip(docs, tables, strict=True)]
    labels: dict[str, str] = {}
    for column, table in zip(columns, tables, strict=True):
        for tag in column:
            labels.setdefault(tag, field_label(language, table, tag))
    rows = []
    for tag in sorted(labels, key=lambda tag: int(tag) if tag.isdecimal() else -1):
        texts = ["\n".join(column.get(tag, [])) for column in columns]
        rows.append(Row(tag, labels[tag], mark_differences(texts), len(set(texts)) > 1))
    return rows


def changed_rows(catalog: Catalog, before: Doc | None, after: Doc | None, language: str) -> list[Row]:
    """The occurrences that differ between two versions, labelled in `language`. None is a record that is absent."""
    table = catalog.definition.for_record(after or before or {}).table
    rows = []
    for item in differences(table, before, after):
        cells = mark_differences([item.before or "", item.after or ""])
        rows.append(Row(item.tag, field_label(language, table, item.tag), cells, True))
    return rows


def mark_differences(texts: Sequence[str]) -> list[list[Piece]]:
    """Each of the `texts` in pieces. The words that some other text lacks are marked."""
    tokens = {text: _TOKEN.findall(text) for text in texts}
    marked = {}
    for text, own in tokens.items():
        shared = set(range(len(own)))
        for other in tokens.keys() - {text}:
            shared &= _shared_positions(own, tokens[other])
        runs = groupby(enumerate(own), key=lambda item: item[0] not in shared)
        marked[text] = [("".join(token for _, token in run), is_marked) for is_marked, run in runs]
    return [marked[text] for text in texts]


def _shared_positions(own: list[str], other: list[str]) -> set[int]:
    is_long = len(own) * len(other) > _MOST_PAIRS
    blocks = SequenceMatcher(None, own, other, autojunk=is_long).get_matching_blocks()
    return {position for start, _, size in blocks for position in range(start, start + size)}


def _texts(doc: Doc, table: FieldTable) -> dict[str, list[str]]:
    texts: dict[str, list[str]] = {}
    for item in differences(table, None, doc):
        tag = table.key(item.tag) if table.records == "isis" else item.tag
        texts.setdefault(tag, []).append(item.after or "")
    return texts
