"""Make a database follow a source: new, changed and deleted records. What was edited in the database is kept.

Each record has three states: in the source, in the database, and in the ledger of the last import. If the database
has records, the whole source is compared and checked first, and only then is anything written.
"""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from couchapp.base import jsontext, progress
from couchapp.base.documents import Entry, batched, json_body, storable_body
from couchapp.base.errors import CouchAppError, DatabaseError, Place, RecordError, counted
from couchapp.base.jsontext import Doc
from couchapp.db.backend import ALL_DOCS, Backend, content_of
from couchapp.db.ledger import ABSENT, DELETED, Ledger, fingerprint
from couchapp.db.load import store_entries
from couchapp.db.plausibility import Comparison, is_other_type_of
from couchapp.db.reloads import Reload
from couchapp.formats.isis.master import MasterReader
from couchapp.formats.reader import JsonStyle
from couchapp.records import ids
from couchapp.records.rejects import Rejects
from couchapp.records.source import Records

_BATCH_BYTES = 2**21
_ANNOUNCED_BYTES = 2**23  # Each announcement writes a whole page of the ledger again.
_COMPARED_AT_ONCE, _WRITTEN_AT_ONCE = 500, 2000
_SAMPLE_START, _SAMPLE_STEP, _SAMPLE_SIZE, _SAMPLE_BYTES = 500, 100, 1500, 2**23
_MFN = re.compile(rb'^{"mfn":[0-9]+')
_DELETION = b'{"_deleted":true}'


@dataclass
class ImportedRecords:
    """What became of the records of an import.

    `edited` has the ids that were edited or deleted in the database only. `conflicts` has those that differ from
    the source, and changed there too or were never imported. Neither kind was touched. `converted` counts the
    updated records that only changed their ISIS-JSON type. `not_deleted` counts stored records that the source lacks,
    but that are kept: the source had bad records, or they were not imported from it.
    """

    read: int = 0
    new: int = 0
    unchanged: int = 0
    updated: int = 0
    deleted: int = 0
    converted: int = 0
    not_deleted: int = 0
    edited: list[str] = field(default_factory=list)
    conflicts: list[str] = field(default_factory=list)
    rejected: int = 0
    rejects: Path | None = None

    def __str__(self) -> str:
        counts = {
            "new": self.new,
            "unchanged": self.unchanged,
            "updated": self.updated,
            "deleted": self.deleted,
            "edited here": len(self.edited),
            "conflicting": len(self.conflicts),
            "rejected": self.rejected,
        }
        parts = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count or name != "edited here")
        return f"{counted(self.read, 'record')}: {parts}."


@dataclass(frozen=True)
class Policy:
    """In a conflict, `update` lets the source win and `keep_edits` the database. `force` accepts mass changes."""

    update: bool = False
    keep_edits: bool = False
    force: bool = False


class _Stored(NamedTuple):
    state: str = ABSENT
    doc: Doc | None = None


class _Step(NamedTuple):
    """A change to one record. With no `body`, only the ledger changes."""

    id: str
    body: bytes | None
    old: str
    new: str
    rev: str | None


class RecordImport:
    """One import of `records` into `backend`. `source` is their name in the ledger. Bad records go to `rejects`.

    After `run`, `sample` has some records of the source, and `earlier_names` the names that it had before.
    """

    def __init__(self, backend: Backend, records: Records, source: str, policy: Policy, rejects: Rejects) -> None:
        self._backend, self._records, self._source = backend, records, source
        self._policy, self._rejects = policy, rejects
        self._reload = Reload(backend, update=False)
        self._sample_bytes = 0
        self.result = ImportedRecords()
        self._comparison = Comparison(records.paths[0], backend.label)
        self.sample: list[Doc] = []
        self.earlier_names: set[str] = set()

    def run(self) -> ImportedRecords:
        """Import the records. Raises CouchAppError, with nothing changed, if the source is not plausible."""
        with closing(Ledger(self._backend, self._source)) as self._ledger:
            info = self._backend.info()
            try:
                if self._ledger.is_empty and not info.get("doc_del_count") and not self._backend.count_records():
                    self._create((entry, self._state(entry.body), ABSENT) for entry in self._entries(self._records))
                else:
                    self._follow()
            except (CouchAppError, KeyboardInterrupt) as problem:
                if self.result.new or self.result.updated or self.result.deleted:
                    problem.add_note(f"Stopped after {self.result} Importing again is safe, and does the rest.")
                raise
            finally:
                self._backend.finish_writing()
        return self.result

    def _entries(self, records: Records) -> Iterator[Entry]:
        for entry in ids.unique(records.entries(storable_body, JsonStyle())):
            if isinstance(entry, RecordError):
                self.result.read += 1
                self._reject(entry)
            elif not entry.is_deletion():
                self.result.read += 1
                self._add_to_sample(entry)
                yield entry

    def _add_to_sample(self, entry: Entry) -> None:
        is_due = self.result.read <= _SAMPLE_START or self.result.read % _SAMPLE_STEP == 0
        if is_due and len(self.sample) < _SAMPLE_SIZE and self._sample_bytes < _SAMPLE_BYTES:
            self.sample.append(jsontext.loads(entry.json()))
            self._sample_bytes += len(entry.body)

    def _reject(self, error: RecordError) -> None:
        self._rejects.add(error)
        self.result.rejected, self.result.rejects = self._rejects.count, self._rejects.path

    def _follow(self) -> None:
        with closing(sqlite3.connect("", check_same_thread=False)) as plan:
            plan.execute("CREATE TABLE steps (id, body, old, new, rev)")
            add = "INSERT INTO steps VALUES (?, ?, ?, ?, ?)"
            entries = self._entries(self._reload.with_stored_ids(self._records))
            for batch in batched(entries, lambda entry: len(entry.body), _BATCH_BYTES, _COMPARED_AT_ONCE):
                plan.executemany(add, self._compare(batch))
            self.earlier_names = self._ledger.own_names()
            if self.result.rejected:  # A bad record has no id, so it cannot be distinguished from a deleted one.
                self.result.not_deleted = sum(1 for _ in self._ledger.missing())
            else:
                for missing in batched(self._ledger.missing(), lambda _: 1, _COMPARED_AT_ONCE):
                    plan.executemany(add, self._compare_missing(dict(missing)))
            self.result.not_deleted += sum(not self._ledger.has(id) for id in self._reload.leftovers())
            if not self._policy.force:
                self._comparison.check(self._ledger, isinstance(self._records.first, MasterReader))
            self._apply(plan)

    def _compare(self, entries: list[Entry]) -> Iterator[_Step]:
        batch_ids = [entry.id for entry in entries]
        known, stored = self._ledger.states(batch_ids), self._fetch(batch_ids)
        for entry in entries:
            self._reload.add(entry.id)
            new, here, states = self._state(entry.body), stored[entry.id], known.get(entry.id, [ABSENT])
            self._comparison.add(entry, new, here.doc, is_known=new in states or new == here.state)
            if here.state == new or (here.doc and new not in states and self._has_same_content(here.doc, entry)):
                self.result.unchanged += 1
                if states != [here.state]:
                    yield _Step(entry.id, None, here.state, here.state, None)
            elif _is_among(here.state, states):
                yield _step(entry.id, entry.body, here, new)
            elif states in ([new], [ABSENT, new]) or (states == [ABSENT] and here.state == DELETED):
                self.result.edited.append(entry.id)
                yield _Step(entry.id, None, here.state, new, None)
            elif here.doc and is_other_type_of(here.doc, entry, self._records.options.prefix or ""):
                self.result.converted += 1
                yield _step(entry.id, entry.body, here, new)
            else:
                yield from self._settle_conflict(_step(entry.id, entry.body, here, new))

    def _compare_missing(self, known: dict[str, list[str]]) -> Iterator[_Step]:
        for id, here in self._fetch(list(known)).items():
            if here.doc is None:
                yield _Step(id, None, here.state, DELETED, None)
                continue
            self._comparison.add_missing(here.doc, self._records.first)
            if _is_among(here.state, known[id]):
                yield _step(id, _DELETION, here, DELETED)
            else:
                yield from self._settle_conflict(_step(id, _DELETION, here, DELETED))

    def _settle_conflict(self, step: _Step) -> Iterator[_Step]:
        if self._policy.update:
            yield step
        elif self._policy.keep_edits:
            self.result.edited.append(step.id)
            yield step._replace(body=None)
        else:
            self.result.conflicts.append(step.id)

    def _state(self, body: bytes) -> str:
        """If the id comes from a field, the MFN does not count: it changes in each export."""
        return fingerprint(_MFN.sub(b"", body) if self._records.options.id else body)

    def _has_same_content(self, doc: Doc, entry: Entry) -> bool:
        """The order of properties does not count."""
        return jsontext.same(content_of(doc), content_of(jsontext.loads(entry.body)))

    def _fetch(self, wanted: list[str]) -> dict[str, _Stored]:
        found = dict.fromkeys(wanted, _Stored())
        for row in self._backend.query(None, ALL_DOCS, {"keys": wanted, "include_docs": True}):
            if row.doc:
                doc = self._backend.get(row.key, attachments=True) if "_attachments" in row.doc else row.doc
                found[row.key] = _Stored(self._state(json_body(doc)), doc)
            elif isinstance(row.value, dict) and row.value.get("deleted"):
                found[row.key] = _Stored(DELETED)
        return found

    def _apply(self, plan: sqlite3.Connection) -> None:
        self._ledger.remember(plan.execute("SELECT id, new FROM steps WHERE body IS NULL"))
        self._ledger.save()
        (total,) = plan.execute("SELECT count(body) FROM steps").fetchone()
        with progress.task(f"Writing to {self._backend.label}", total) as task:

            def steps(condition: str) -> Iterator[_Step]:
                for row in plan.execute(f"SELECT * FROM steps WHERE body IS NOT NULL AND {condition}"):
                    task.done += 1
                    yield _Step(*row)

            self._create((self._entry(step), step.new, step.old) for step in steps("rev IS NULL"))
            for batch in batched(steps("rev IS NOT NULL"), lambda step: len(step.body or b""), _BATCH_BYTES):
                self._replace(batch)

    def _create(self, new_records: Iterable[tuple[Entry, str, str]]) -> None:
        """Store each (entry, new state, old state) whose id has no live record."""
        under_way: dict[str, tuple[str, str]] = {}

        def announced() -> Iterator[Entry]:
            for batch in batched(new_records, lambda item: len(item[0].body), _ANNOUNCED_BYTES, _WRITTEN_AT_ONCE):
                self._ledger.remember((entry.id, f"{old} {new}") for entry, new, old in batch)
                self._ledger.save()
                under_way.update((entry.id, (new, old)) for entry, new, old in batch)
                yield from (entry for entry, _, _ in batch)

        for entry, outcome in store_entries(self._backend, announced(), update=False):
            new, old = under_way.pop(entry.id)
            if isinstance(outcome, DatabaseError):
                self._reject(entry.refused(str(outcome)))
            elif outcome == "conflicting":
                self.result.conflicts.append(entry.id)
            else:
                self.result.new += 1
            self._ledger.remember([(entry.id, new if outcome in ("new", "unchanged") else old)])
        self._ledger.save()

    def _replace(self, steps: list[_Step]) -> None:
        """Write over the revisions that were compared, so that an edit made meanwhile is a conflict."""
        self._ledger.remember((step.id, f"{step.old} {step.new}") for step in steps)
        self._ledger.save()
        outcomes = self._backend.write([(self._entry(step), step.rev) for step in steps])
        for step, outcome in zip(steps, outcomes, strict=True):
            if isinstance(outcome, str) and step.new == DELETED:
                self.result.deleted += 1
            elif isinstance(outcome, str):
                self.result.updated += 1
            elif outcome.error == "conflict":
                self.result.conflicts.append(step.id)
            else:
                self._reject(self._entry(step).refused(str(outcome)))
            self._ledger.remember([(step.id, step.new if isinstance(outcome, str) else step.old)])
        self._ledger.save()

    def _entry(self, step: _Step) -> Entry:
        return Entry(step.id, step.body or b"", Place.of_document(self._source, step.id))


def _is_among(state: str, states: list[str]) -> bool:
    """A copy of a database has no trace of its deleted records."""
    return state in states or (state == ABSENT and DELETED in states)


def _step(id: str, body: bytes, here: _Stored, new: str) -> _Step:
    return _Step(id, body, here.state, new, here.doc["_rev"] if here.doc else None)
