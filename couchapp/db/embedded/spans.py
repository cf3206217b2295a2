"""Spans: consecutive rows of a view, with their count and their reduction.

They let an offset, a total or a grouped count skip most rows. A span starts at a (key, id) and ends where
the next one starts; the first starts at START. A frequent key gets spans of its own.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from operator import itemgetter
from typing import Any, NamedTuple

from couchapp.base.documents import batched
from couchapp.db.embedded.collation import AFTER_ALL
from couchapp.db.embedded.reducers import Reducer

Bound = tuple[bytes, bytes]
Piece = tuple[Bound, Bound]  # The start and the end of a span to be.
Row = tuple[bytes, bytes, bytes, bytes]  # key, id, key_json, value_json

START: Bound = (b"", b"")
END: Bound = (AFTER_ALL, b"")
BETWEEN = "view = ? AND (key, id) >= (?, ?) AND (key, id) < (?, ?)"

_MOST_ROWS = 256
_FREQUENT = 16
_VALUE = itemgetter(3)
_SPAN_OF = "FROM spans WHERE view = ? AND (key, id) <= (?, ?) ORDER BY key DESC, id DESC LIMIT 1"
_SIZE_AND_ENDS = (
    f"SELECT (SELECT count(*) FROM rows WHERE {BETWEEN}), "
    f"(SELECT key_json FROM rows WHERE {BETWEEN} ORDER BY key, id, n LIMIT 1), "
    f"(SELECT key_json FROM rows WHERE {BETWEEN} ORDER BY key DESC, id DESC, n DESC LIMIT 1)"
)
_IDS_OF_KEY = "SELECT id FROM rows WHERE view = :view AND key = :key"
_ID_AFTER_SPAN = (
    f"{_IDS_OF_KEY} AND id > ({_IDS_OF_KEY} AND id >= :id ORDER BY id LIMIT 1 OFFSET :rows - 1) ORDER BY id LIMIT 1"
)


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
    pieces = (piece for low, high in ranges for piece in _cut(db, view, low, high))
    if reducer and reducer.needs_rows:
        described = _reduced(db, view, pieces, reducer)
    else:
        described = _counted(db, view, pieces, reducer)
    db.executemany("INSERT INTO spans VALUES (?, ?, ?, NULL, ?, ?, ?, ?)", described)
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


def _reduced(db: sqlite3.Connection, view: int, pieces: Iterable[Piece], reducer: Reducer) -> Iterator[tuple[Any, ...]]:
    """The row of `spans` for each piece."""
    filled = ((start, list(rows_between(db, view, start, end))) for start, end in pieces)
    for batch in batched(filled, lambda piece: 40 * len(piece[1]) + sum(map(len, map(_VALUE, piece[1]))), 2**20):
        reductions = reducer.reduce([rows for _, rows in batch])
        for (start, rows), reduction in zip(batch, reductions, strict=True):
            yield view, *start, len(rows), rows[0][2], rows[-1][2], reducer.saved(reduction)


def _counted(
    db: sqlite3.Connection, view: int, pieces: Iterable[Piece], reducer: Reducer | None
) -> Iterator[tuple[Any, ...]]:
    """As `_reduced`, where only the number of rows matters. They need not leave SQLite."""
    for start, end in pieces:
        size, first_json, last_json = db.execute(_SIZE_AND_ENDS, (view, *start, *end) * 3).fetchone()
        yield view, *start, size, first_json, last_json, reducer and reducer.saved(size)


def _cut(db: sqlite3.Connection, view: int, low: Bound, high: Bound) -> Iterator[Piece]:
    """The new spans between two bounds. There are none if there are no rows."""
    starts = _starts(db, view, low, high)
    if next(starts, None):  # The first one starts at `low` instead.
        yield from pairwise(chain([low], starts, [high]))


def _starts(db: sqlite3.Connection, view: int, low: Bound, high: Bound) -> Iterator[Bound]:
    """A key's first span starts before all its ids, so a look-up can use it whole."""
    counts = db.execute(
        f"SELECT key, count(*) FROM rows WHERE {BETWEEN} GROUP BY key ORDER BY key", (view, *low, *high)
    )
    room = 0  # For the rows of rare keys, in the latest span.
    for key, count in counts:
        if count >= _FREQUENT:
            yield key, b""
            room = 0
        elif room > 0:
            room -= count
        else:
            yield key, b""
            room = _MOST_ROWS - count
        if count > _MOST_ROWS:
            yield from _starts_within_key(db, view, max(low, (key, b"")), high)


def _starts_within_key(db: sqlite3.Connection, view: int, start: Bound, high: Bound) -> Iterator[Bound]:
    """The starts that follow `start` and have its key. None of them parts the rows of one document."""
    key, id = start
    while found := db.execute(_ID_AFTER_SPAN, {"view": view, "key": key, "id": id, "rows": _MOST_ROWS}).fetchone():
        (id,) = found
        if (key, id) >= high:
            return
        yield key, id
