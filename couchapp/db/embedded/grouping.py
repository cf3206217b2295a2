"""Reduce a range of rows by groups, using a span's stored reduction wherever it lies within one group."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from typing import Any

from couchapp.base import jsontext
from couchapp.base.documents import batched
from couchapp.db.embedded import spans
from couchapp.db.embedded.collation import Encode
from couchapp.db.embedded.reducers import Reducer
from couchapp.db.embedded.spans import Bound

_FAN_IN = 64  # The most partial results in one rereduce.

Part = bytes | list[spans.Row]  # Stored reductions, parted by commas; or rows yet to be reduced.


@dataclass
class Group:
    key_json: bytes
    parts: list[Part] = field(default_factory=list)


class Grouper:
    """`level` is how many items of an array key name its group: None for all, 0 for one group of everything."""

    def __init__(
        self, db: sqlite3.Connection, view: int, encode: Encode, reducer: Reducer, level: int | None, descending: bool
    ) -> None:
        self.db, self.view, self.encode, self.reducer = db, view, encode, reducer
        self.level, self.descending = level, descending
        self._group_of = lru_cache(maxsize=16)(self._computed_group)

    def groups(self, low: Bound, high: Bound) -> Iterator[Group]:
        for _, members in groupby(self._parts(low, high), itemgetter(0)):
            found = list(members)
            yield Group(found[0][1], [part for _, _, part in found])

    def lines(self, groups: Iterator[Group]) -> Iterator[bytes]:
        for batch in batched(groups, _weight, 2**20, most=1000):
            unreduced = [part for group in batch for part in group.parts if isinstance(part, list)]
            fresh = iter(self.reducer.reduce(unreduced))
            partials: list[list[Any]] = [[] for _ in batch]
            for group, found in zip(batch, partials, strict=True):
                for part in group.parts:
                    found += [next(fresh)] if isinstance(part, list) else jsontext.loads(b"[%s]" % part)
            # CouchDB rereduces even a lone result, which exposes a reducer that ignores `rereduce`.
            for group, result in zip(batch, self.reducer.rereduce(list(map(self._few, partials))), strict=True):
                yield b'{"key":%s,%s}' % (group.key_json, self.reducer.finished(result))

    def _few(self, partials: list[Any]) -> list[Any]:
        while len(partials) > _FAN_IN:
            partials = self.reducer.rereduce([partials[at : at + _FAN_IN] for at in range(0, len(partials), _FAN_IN)])
        return partials

    def _parts(self, low: Bound, high: Bound) -> Iterator[tuple[bytes, bytes, Part]]:
        """(the group's sort key, its key as JSON, a part of it), in the order of the answer."""
        ahead = spans.overlapping(self.db, self.view, low, high, self.descending)
        while span := next(ahead, None):
            ends = self._group_of(span.first_json), self._group_of(span.last_json)
            if span.start < low or high < span.end or ends[0][0] != ends[1][0]:
                yield from self._rows(max(low, span.start), min(high, span.end))
                continue
            yield *ends[self.descending], span.reduction
            if (key := span.start[0]) != span.end[0]:
                continue
            # A frequent key has many spans, which are far quicker taken at once.
            # The run ends at a start within the bounds, so going back they take in this span's own.
            rest = (low, (key, span.start[1] + b"\0")) if self.descending else (span.end, high)
            if run := spans.run_of(self.db, self.view, key, *rest, self.descending):
                yield *ends[self.descending], run.reductions
                low, high = (low, run.start) if self.descending else (run.end, high)
                ahead = spans.overlapping(self.db, self.view, low, high, self.descending)

    def _rows(self, low: Bound, high: Bound) -> Iterator[tuple[bytes, bytes, Part]]:
        rows = spans.rows_between(self.db, self.view, low, high, self.descending)
        sort_key = itemgetter(0) if self.level is None else lambda row: self._group_of(row[2])[0]
        for key, members in groupby(rows, sort_key):
            part = list(members)
            yield key, part[0][2] if self.level is None else self._group_of(part[0][2])[1], part

    def _computed_group(self, key_json: bytes) -> tuple[bytes, bytes]:
        if self.level == 0:
            return b"", b"null"
        key = jsontext.loads(key_json)
        if self.level and isinstance(key, list):
            return self.encode(key[: self.level]), jsontext.dumps(key[: self.level])
        return self.encode(key), key_json


def _weight(group: Group) -> int:
    return sum(len(part) if isinstance(part, bytes) else sum(len(row[3]) for row in part) for part in group.parts)
