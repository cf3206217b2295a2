"""No two records of one run may share an id: the second would take the first one's place."""

from __future__ import annotations

import logging
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing

from couchapp.base.documents import Entry
from couchapp.base.errors import CouchAppError, Place, RecordError, counted

log = logging.getLogger(__name__)


def unique(entries: Iterable[Entry | RecordError]) -> Iterator[Entry | RecordError]:
    """The `entries`, with an error in place of each that repeats an id, unless it has a spare id."""
    sources: dict[str, int] = {}
    renamed: list[str] = []
    renamings = 0
    # A temporary database, which spills to disk, keeps memory use low however many records there are.
    with closing(sqlite3.connect("", check_same_thread=False)) as seen:
        seen.execute("CREATE TABLE seen (id TEXT PRIMARY KEY, source INTEGER, number INTEGER) WITHOUT ROWID")

        def is_new(id: str, place: Place) -> bool:
            source = sources.setdefault(place.source, len(sources)) if place.number else None
            try:
                added = seen.execute("INSERT OR IGNORE INTO seen VALUES (?, ?, ?)", (id, source, place.number))
            except sqlite3.OperationalError as problem:
                raise CouchAppError(
                    f"The list of ids cannot be written to the temporary folder: {problem}. Free some space there."
                ) from None
            return added.rowcount > 0

        for entry in entries:
            if isinstance(entry, RecordError) or is_new(entry.id, entry.place):
                yield entry
            elif entry.spare_id and is_new(other := f"{entry.id}~{entry.spare_id}", entry.place):
                renamings += 1
                renamed = renamed or [other]
                yield entry._replace(id=other)
            else:
                source, number = seen.execute("SELECT source, number FROM seen WHERE id = ?", (entry.id,)).fetchone()
                first = "an earlier document" if source is None else Place(list(sources)[source], number)
                yield entry.refused(
                    f"its id {entry.id!r} is already used by {first}. Correct one of them. If the ids are made "
                    "from file names, rename one file."
                )
    if renamed:
        log.warning(
            "%s repeat an earlier id and were given a longer id, such as %r.", counted(renamings, "record"), *renamed
        )
