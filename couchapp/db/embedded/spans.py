"""Spans: consecutive rows of a view, with their count and their reduction.

They let an offset, a total or a grouped count skip most rows. A span starts at a (key, id) and ends where
the next one starts; the first starts at START. A frequent key gets spans of its own.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import Any, NamedTuple

from couchapp.base.documents import batched
from couchapp.db.embedded.collation import AFTER_ALL
from couchapp.db.embedded.reducers import Reducer

Bound = tuple[bytes, bytes]
Row = tuple[bytes, bytes, bytes, bytes]  # key, id, key_json, value_json

START: Bound = (b"", b"")
END: Bound = (AFTER_ALL, b"")
BETWEEN = "view = ? AND (key, id) >= (?, ?) AND (key, id) < (?, ?)"

_MOST_ROWS = 256
_FREQUENT = 16
_VALUE = itemgetter(3)
_SPAN_OF = "FROM spans WHERE view = ? AND (key, id) <= (?, ?) ORDER BY key DESC, id DESC LIMIT 1"


class Span(NamedTuple):
    start: Bound
    end: Bound
    first_json: bytes
    last_json: bytes
    reduction: bytes


class Run(NamedTuple):
    """Consecutive spans of one key. Their reductions are JSON texts, parted by commas."""

    start: Bound
    end: Bound
    reductions: bytes


def rows_between(db: sqlite3.Connection, view: int, low: Bound, high: Bound, descending: bool = False) -> Iterator[Row]:
    # One document's rows for one key keep their order even when descending.
    order = "key DESC, id DESC, key_json DESC, n" if descending else "key, id, n"
    return db.execute(
        f"SELECT key, id, key_json, value_json FROM rows WHERE {BETWEEN} ORDER BY {order}", (view, *low, *high)
    )


def position(db: sqlite3.Connection, view: int, bound: Bound) -> int:
    """How many rows lie before `bound`."""
    key, id, before = db.execute(f"SELECT key, id, before {_SPAN_OF}", (view, *bound)).fetchone() or (*START, 0)
    return int(before + db.execute(f"SELECT count(*) FROM rows WHERE {BETWEEN}", (view, key, id, *bound)).fetchone()[0])


def boundary(db: sqlite3.Connection, view: int, wanted: int, descending: bool) -> tuple[Bound, int] | None:
    """The last start of a span, with its position, that one passes on the way to position `wanted`."""
    test, order = (">=", "key, id") if descending else ("<=", "key DESC, id DESC")
    row = db.execute(
        f"SELECT key, id, before FROM spans WHERE view = ? AND before {test} ? ORDER BY {order} LIMIT 1", (view, wanted)
    ).fetchone()
    return row and ((row[0], row[1]), row[2])


def overlapping(db: sqlite3.Connection, view: int, low: Bound, high: Bound, descending: bool) -> Iterator[Span]:
    first = db.execute(f"SELECT key, id {_SPAN_OF}", (view, *low)).fetchone() or START
    last_end = _next_start(db, view, high, ">=")
    order = "key DESC, id DESC" if descending else "key, id"
    found = db.execute(
        f"SELECT key, id, first_json, last_json, reduction FROM spans WHERE {BETWEEN} ORDER BY {order}",
        (view, *first, *high),
    )
    if descending:
        for row in found:
            yield Span(row[:2], last_end, *row[2:])
            last_end = row[:2]
        return
    row = found.fetchone()
    while row:
        following = found.fetchone()
        yield Span(row[:2], following[:2] if following else last_end, *row[2:])
        row = following


def run_of(db: sqlite3.Connection, view: int, key: bytes, low: Bound, high: Bound, descending: bool) -> Run | None:
    """The spans from the first start with this key up to the last, within the bounds. They hold no other key."""
    within = (view, *max(low, (key, b"")), *min(high, (key + b"\0", b"")))
    first, last = (
        db.execute(f"SELECT key, id FROM spans WHERE {BETWEEN} ORDER BY {order} LIMIT 1", within).fetchone()
        for order in ("key, id", "key DESC, id DESC")
    )
    if first == last:
        return None
    order = "id DESC" if descending else "id"
    found = db.execute(
        f"SELECT reduction FROM spans WHERE view = ? AND key = ? AND id >= ? AND id < ? ORDER BY {order}",
        (view, key, first[1], last[1]),
    )
    return Run(first, last, b",".join(chain.from_iterable(found)))


def refresh(db: sqlite3.Connection, view: int, touched: str, reducer: Reducer | None) -> int:
    """Cut anew the spans that hold a (key, id) which the query `touched` lists. Returns the number of rows."""
    starts = {START}
    if db.execute("SELECT 1 FROM spans WHERE view = ?", (view,)).fetchone():
        starts = {db.execute(f"SELECT key, id {_SPAN_OF}", (view, *bound)).fetchone() for bound in db.execute(touched)}
    ranges: list[tuple[Bound, Bound]] = []
    for start in sorted(starts):
        low = ranges.pop()[0] if ranges and ranges[-1][1] == start else start
        ranges.append((low, _next_start(db, view, start, ">")))
    for low, high in ranges:
        db.execute(f"DELETE FROM spans WHERE {BETWEEN}", (view, *low, *high))
    pieces = (piece for low, high in ranges for piece in _cut(rows_between(db, view, low, high), low))
    for batch in batched(pieces, lambda piece: 40 * len(piece[1]) + sum(map(len, map(_VALUE, piece[1]))), 2**20):
        reductions: list[Any] = reducer.reduce([rows for _, rows in batch]) if reducer else [None] * len(batch)
        db.executemany(
            "INSERT INTO spans VALUES (?, ?, ?, NULL, ?, ?, ?, ?)",
            [
                (view, *start, len(rows), rows[0][2], rows[-1][2], reducer and reducer.saved(reduction))
                for (start, rows), reduction in zip(batch, reductions, strict=True)
            ],
        )
    db.execute(
        "UPDATE spans SET key = x'', id = x'' WHERE view = :view AND (key, id) = "
        "(SELECT key, id FROM spans WHERE view = :view ORDER BY key, id LIMIT 1)",
        {"view": view},
    )
    total, moved = 0, []
    for key, id, before, size in db.execute(
        "SELECT key, id, before, size FROM spans WHERE view = ? ORDER BY key, id", (view,)
    ):
        if before != total:
            moved.append((total, view, key, id))
        total += size
    db.executemany("UPDATE spans SET before = ? WHERE view = ? AND key = ? AND id = ?", moved)
    return total


def _next_start(db: sqlite3.Connection, view: int, bound: Bound, test: str) -> Bound:
    found = db.execute(
        f"SELECT key, id FROM spans WHERE view = ? AND (key, id) {test} (?, ?) ORDER BY key, id LIMIT 1", (view, *bound)
    )
    return found.fetchone() or END


def _cut(rows: Iterable[Row], start: Bound) -> Iterator[tuple[Bound, list[Row]]]:
    """Each span's start and rows. A key's first span starts before all its ids, so a look-up can use it whole."""
    previous = None
    for piece in _pieces(rows):
        key, id = piece[0][:2]
        yield start if previous is None else (key, id if key == previous else b""), piece
        previous = piece[-1][0]


def _pieces(rows: Iterable[Row]) -> Iterator[list[Row]]:
    rare: list[Row] = []
    for _, of_key in groupby(rows, itemgetter(0)):
        piece = list(islice(of_key, _FREQUENT))
        if rare and (len(piece) == _FREQUENT or len(rare) >= _MOST_ROWS):
            yield rare
            rare = []
        if len(piece) < _FREQUENT:
            rare += piece
            continue
        yield from _of_one_key(piece, of_key)  # noqa: B031 - the rest of the same group.
    if rare:
        yield rare


def _of_one_key(piece: list[Row], rest: Iterator[Row]) -> Iterator[list[Row]]:
    """Full pieces, of which none parts the rows of one document."""
    piece += islice(rest, _MOST_ROWS - len(piece))
    for row in rest:
        if row[1] == piece[-1][1]:
            piece.append(row)
        else:
            yield piece
            piece = [row, *islice(rest, _MOST_ROWS - 1)]
    yield piece
