"""The pages of a list. They follow the changes feed, so a page costs the same wherever it lies.

A record that is edited during a harvest moves to the end of the feed, and the harvest meets it there.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Generator, Hashable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

from couchapp.base.documents import is_record_id
from couchapp.catalog.definition import Definition
from couchapp.db.backend import Backend
from couchapp.db.changes import FeedRow
from couchapp.exchange.oai import moves
from couchapp.exchange.oai.metadata import Metadata, Wanted, convert
from couchapp.exchange.oai.tokens import Place

PAGE_SIZE = 400

_PAGE_BYTES = 2**22
_SMALLEST_BATCH = 50
_SEARCH_SECONDS = 10.0
_REMEMBERED_SEARCHES = 32


class StillSearching(Exception):
    """No page was found in time. The same request, a little later, goes on from where this one stopped."""


class Item(NamedTuple):
    """A record, `changed` at a timestamp. A deleted one has no `metadata`. `before` is the feed's token before it."""

    id: str
    changed: float
    metadata: Metadata | None
    before: str = ""


class Page(NamedTuple):
    """`next` is None on the last page."""

    items: list[Item]
    next: Place | None


@dataclass
class _Progress:
    """The `items` that were found from `place` up to the token `position`."""

    place: Place
    position: str
    items: list[Item]

    def is_full(self, size: int) -> bool:
        weight = sum(len(item.metadata.xml) for item in self.items if item.metadata)
        return len(self.items) > size or (len(self.items) > 1 and weight > _PAGE_BYTES)


class Lister:
    """Makes pages of at most `size` records from the database of `backend`. Threads may share it."""

    def __init__(self, backend: Backend, size: int = PAGE_SIZE) -> None:
        self._backend, self._size = backend, size
        self._unfinished: dict[Hashable, _Progress] = {}  # Only saves time: no token depends on it.
        self._lock = threading.Lock()

    def page(self, definition: Definition, place: Place, wanted: Wanted) -> Page:
        """The page at `place`, with its records as `wanted` by the catalogue's `definition`.

        The protocol allows no empty page, so a page has a next one only if a record for it was found.
        Raises StillSearching if that takes too long, as for a small set in a large catalogue.
        """
        origin = (place.position, place.cursor, place.started if place.cursor else 0)
        key = (place.selection, origin, wanted, definition.signature, self._backend.identity(place.position))
        with self._lock:
            progress = self._unfinished.pop(key, None) or _Progress(place, place.position, [])
        place = progress.place
        deadline, end = time.monotonic() + _SEARCH_SECONDS, place.selection.end
        with closing(self._rows(progress.position)) as rows:
            while batch := self._batch(rows, place, progress):
                progress.items += self._items(definition, place, wanted, batch, progress.position)
                progress.position = batch[-1].token
                if progress.is_full(self._size):
                    return self._cut(place, progress.items)
                if end is not None and self._backend.is_past(progress.position, end):
                    break
                if time.monotonic() > deadline:
                    if len(progress.items) > 1:
                        return self._cut(place, progress.items)
                    self._remember(key, progress)
                    raise StillSearching
        return Page(progress.items, None)

    def _rows(self, position: str) -> Generator[FeedRow, None, None]:
        """A change that is dated before this answer must be in it, because the next harvest starts at its date."""
        for row in self._backend.changes(position, include_docs=True):
            position = row.token
            yield row
        self._backend.wait_for_writers()
        yield from self._backend.changes(position, include_docs=True)

    def _batch(self, rows: Iterator[FeedRow], place: Place, progress: _Progress) -> list[FeedRow]:
        """About as many rows as may fill the page."""
        most = self._size + 1
        if not place.selection.set:
            most -= len(progress.items)
        batch, weight = [], 0
        for row in rows:
            batch.append(row)
            weight += len(row.json)
            if len(batch) >= max(most, _SMALLEST_BATCH) or weight > _PAGE_BYTES:
                break
        return batch

    def _items(
        self, definition: Definition, place: Place, wanted: Wanted, batch: list[FeedRow], position: str
    ) -> list[Item]:
        """The rows of `batch` that belong in the list. `position` is the token before the first."""
        ids = [row.id for row in batch if is_record_id(row.id)]
        if not ids:
            return []
        now = time.time()
        dates = dict.fromkeys(ids, (now, now)) | self._backend.dates(ids)  # A node of a cluster may be behind.
        chosen = {row for row in batch if row.id in dates and place.selection.covers(dates[row.id][1])}
        live = [row for row in batch if row in chosen and not row.deleted]
        found = self._metadata(definition, live, wanted)
        if wanted.type:
            outside = [row for row, metadata in found.items() if metadata.type != wanted.type]
            held = [row for row in outside if moves.may_be_held(place, row, *dates[row.id])]
            moved = moves.former_members(self._backend, definition, held, wanted.type)
            for row in outside:
                del found[row]
            found |= self._metadata(definition, [row for row in held if row.id in moved], wanted._replace(type=None))
        items = []
        for row in batch:
            if row in found or (row.deleted and row in chosen):
                items.append(Item(row.id, dates[row.id][1], found.get(row), position))
            position = row.token
        return items

    @staticmethod
    def _metadata(definition: Definition, rows: list[FeedRow], wanted: Wanted) -> dict[FeedRow, Metadata]:
        found = convert(definition, [(row.id, row.json) for row in rows], wanted)
        return {row: metadata for row, metadata in zip(rows, found, strict=True) if metadata}

    def _cut(self, place: Place, items: list[Item]) -> Page:
        """At least one record is left for the next page."""
        count = min(self._size, len(items) - 1)
        return Page(items[:count], place._replace(position=items[count].before, cursor=place.cursor + count))

    def _remember(self, key: Hashable, progress: _Progress) -> None:
        with self._lock:
            self._unfinished[key] = progress
            if len(self._unfinished) > _REMEMBERED_SEARCHES:
                del self._unfinished[next(iter(self._unfinished))]
