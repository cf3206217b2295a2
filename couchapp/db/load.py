"""Load documents into a database, accounting for every one."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from couchapp.base import workers
from couchapp.base.documents import DESIGN, Entry, batched, storable_body
from couchapp.base.errors import CouchAppError, DatabaseError, RecordError, counted
from couchapp.base.jsontext import Doc
from couchapp.db.backend import Backend, Outcome
from couchapp.records import ids, streams
from couchapp.records.rejects import Rejects

log = logging.getLogger(__name__)

_BATCH_BYTES = 2**21
_SHOWN = 10


@dataclass
class LoadSummary:
    """What became of each record. `rejects` is the file that holds the rejected ones."""

    new: int = 0
    unchanged: int = 0
    updated: int = 0
    conflicting: int = 0
    rejected: int = 0
    rejects: Path | None = None

    @property
    def total(self) -> int:
        return self.new + self.unchanged + self.updated + self.conflicting + self.rejected

    def __str__(self) -> str:
        parts = (
            f"{getattr(self, name):,} {name}" for name in ("new", "unchanged", "updated", "conflicting", "rejected")
        )
        return f"{counted(self.total, 'record')}: {', '.join(parts)}."


def load(backend: Backend, docs: Iterable[Doc], update: bool, rejects: Rejects) -> LoadSummary:
    summary = LoadSummary()
    stop: list[RecordError] = []

    def reject(error: RecordError) -> None:
        try:
            rejects.add(error)
        except RecordError:
            stop.append(error)  # The batches under way are still counted.
        summary.rejected, summary.rejects = rejects.count, rejects.path

    def good_entries() -> Iterator[Entry]:
        for entry in ids.unique(streams.entries(docs, storable_body)):
            if isinstance(entry, RecordError):
                reject(entry)
            if stop:
                return
            if isinstance(entry, Entry):
                yield entry

    try:
        for entry, outcome in stored(backend, good_entries(), update):
            if isinstance(outcome, DatabaseError):
                reject(entry.refused(str(outcome)))
                continue
            setattr(summary, outcome, getattr(summary, outcome) + 1)
            if entry.id.startswith(DESIGN) and outcome in ("new", "updated") and (design := backend.find(entry.id)):
                from couchapp.db.deploy import remember

                remember(backend, design)
            if outcome == "conflicting" and summary.conflicting <= _SHOWN:
                log.warning("%s: %r already holds different content, and was left alone.", entry.place, entry.id)
        if stop:
            raise stop[0]
    except (CouchAppError, KeyboardInterrupt) as problem:
        if summary.total > summary.rejected:
            problem.add_note(f"Stopped after {summary} Loading again is safe: what is stored counts as unchanged.")
        raise
    return summary


def stored(backend: Backend, entries: Iterable[Entry], update: bool) -> Iterator[tuple[Entry, Outcome]]:
    """Store entries in batches. Design documents go last, so that their validation does not judge their neighbours."""
    designs: list[Entry] = []

    def records() -> Iterator[Entry]:
        for entry in entries:
            if entry.id.startswith(DESIGN):
                designs.append(entry)
            else:
                yield entry

    def store(batch: list[Entry]) -> Iterator[tuple[Entry, Outcome]]:
        return zip(batch, backend.store(batch, update), strict=True)

    batches = batched(records(), lambda entry: len(entry.body), _BATCH_BYTES)
    for results in workers.overlapped(store, batches, backend.writers) if backend.writers > 1 else map(store, batches):
        yield from results
    for design in designs:
        yield from store([design])
