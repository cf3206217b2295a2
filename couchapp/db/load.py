"""Load documents into a database, accounting for every one."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from couchapp.base import workers
from couchapp.base.documents import DESIGN, SUPPORT, Entry, batched, storable_body
from couchapp.base.errors import CouchAppError, DatabaseError, RecordError, counted
from couchapp.base.jsontext import Doc
from couchapp.db.backend import Backend, Outcome
from couchapp.db.copying import DateCopy, StoredDocuments
from couchapp.db.reloads import Reload, ignoring_mfn
from couchapp.formats.reader import JsonStyle
from couchapp.records import ids, streams
from couchapp.records.rejects import Rejects
from couchapp.records.source import Records

log = logging.getLogger(__name__)

_BATCH_BYTES = 2**21
_SHOWN = 10


@dataclass
class LoadSummary:
    """The counts of a load. `rejects` is the file that holds the rejected records.

    Support documents are not records. `support_not_stored` counts those that were conflicting or rejected.
    `design_documents` says how many of the new, unchanged, updated and conflicting documents are not records.
    """

    new: int = 0
    unchanged: int = 0
    updated: int = 0
    conflicting: int = 0
    rejected: int = 0
    rejects: Path | None = None
    support_not_stored: int = 0
    design_documents: Counter[str] = field(default_factory=Counter)

    @property
    def total(self) -> int:
        return self.new + self.unchanged + self.updated + self.conflicting + self.rejected

    def __str__(self) -> str:
        designs = self.design_documents
        names = ("new", "unchanged", "updated", "conflicting", "rejected")
        parts = ", ".join(f"{getattr(self, name) - designs[name]:,} {name}" for name in names)
        text = f"{counted(self.total - designs.total(), 'record')}: {parts}."
        if designs:
            parts = ", ".join(f"{designs[name]:,} {name}" for name in names if designs[name])
            text += f" {counted(designs.total(), 'design document')}: {parts}."
        if self.support_not_stored:
            text += f" Not stored: {counted(self.support_not_stored, 'document')} of history, holdings or tables."
        return text


def load(backend: Backend, docs: Iterable[Doc], update: bool, rejects: Rejects) -> LoadSummary:
    """Store `docs` in `backend`. With `update`, they replace different content. Bad records go to `rejects`."""
    loader = _Loader(backend, update, rejects)
    try:
        loader.run(docs)
    except (CouchAppError, KeyboardInterrupt) as problem:
        if loader.summary.total > loader.summary.rejected:
            problem.add_note(
                f"Stopped after {loader.summary} Loading again is safe: what is stored counts as unchanged."
            )
        raise
    return loader.summary


class _Loader:
    def __init__(self, backend: Backend, update: bool, rejects: Rejects) -> None:
        self.backend, self.update, self.rejects = backend, update, rejects
        self.summary = LoadSummary()
        self.reload = Reload(backend, update)
        self.error: RecordError | None = None
        self.conflicts = 0
        self.file_name_conflicts = False

    def run(self, docs: Iterable[Doc]) -> None:
        if isinstance(docs, Records) and self.backend.info()["doc_count"] > len(self.backend.designs()):
            docs = self.reload.with_stored_ids(docs)
        origin = streams.origin_of(docs)
        dates = DateCopy(origin.source, self.backend) if isinstance(origin, StoredDocuments) else None
        results = store_entries(self.backend, self._good_entries(docs), self.update, dates)
        if isinstance(docs, Records) and docs.options.id and docs.first.kind == "isis":
            results = ignoring_mfn(self.backend, results)
        for entry, outcome in results:
            self._count(entry, outcome)
        if self.file_name_conflicts:
            log.warning(
                "These ids are made from the file's name. If the stored records came from a different file with the "
                "same name, do not use --update, which would replace them: rename this file, or use --id."
            )
        if self.error:
            raise self.error
        self.reload.report_leftovers()

    def _good_entries(self, docs: Iterable[Doc]) -> Iterator[Entry]:
        for entry in ids.unique(streams.entries(docs, storable_body, JsonStyle())):
            if isinstance(entry, RecordError):
                self._reject(entry)
            if self.error:
                return
            if isinstance(entry, Entry):
                self.reload.add(entry.id)
                yield entry

    def _count(self, entry: Entry, outcome: Outcome) -> None:
        if isinstance(outcome, DatabaseError):
            self._reject(entry.refused(str(outcome)))
            return
        if entry.id.startswith(DESIGN):
            self.summary.design_documents[outcome] += 1
        if not entry.id.startswith(SUPPORT):
            setattr(self.summary, outcome, getattr(self.summary, outcome) + 1)
        elif outcome == "conflicting":
            self.summary.support_not_stored += 1
        if outcome == "conflicting":
            self.conflicts += 1
            self.file_name_conflicts |= self.reload.is_named_after_file(entry.id)
            if self.conflicts <= _SHOWN:
                log.warning("%s: %r already holds different content, and was not changed.", entry.place, entry.id)
        elif outcome != "unchanged" and entry.id.startswith(DESIGN) and (design := self.backend.find(entry.id)):
            from couchapp.db.deploy import remember

            remember(self.backend, design)

    def _reject(self, error: RecordError) -> None:
        support_before = self.rejects.support_count
        try:
            self.rejects.add(error)
        except RecordError:
            self.error = self.error or error  # The batches that are being stored are still counted.
        self.summary.rejected, self.summary.rejects = self.rejects.count, self.rejects.path
        self.summary.support_not_stored += self.rejects.support_count - support_before


def store_entries(
    backend: Backend, entries: Iterable[Entry], update: bool, dates: DateCopy | None = None
) -> Iterator[tuple[Entry, Outcome]]:
    """Store `entries` in `backend` in batches, and give the outcome of each. `update` replaces different content.

    Design documents go last, so that their validation does not apply to the documents that come with them.
    `dates` is for entries that are copied from another database.
    """
    designs: list[Entry] = []

    def records() -> Iterator[Entry]:
        for entry in entries:
            if entry.id.startswith(DESIGN):
                designs.append(entry)
            else:
                yield entry

    def store(batch: list[Entry]) -> Iterator[tuple[Entry, Outcome]]:
        return zip(batch, backend.store(batch, update), strict=True)

    def dated(batch: list[Entry]) -> list[Entry]:
        if dates:
            dates.catch_up()
        return batch

    batches = map(dated, batched(records(), lambda entry: len(entry.body), _BATCH_BYTES))
    for results in workers.overlapped(store, batches, backend.writers) if backend.writers > 1 else map(store, batches):
        yield from results
    for design in designs:
        yield from store(dated([design]))
