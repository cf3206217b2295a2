"""The embedded database behind the common protocol."""

from __future__ import annotations

import sqlite3
import threading
import weakref
from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from couchapp.base import jsontext, progress
from couchapp.base.documents import DESIGN, Entry, entries_of, storable_body
from couchapp.base.errors import CouchAppError, DatabaseError, RecordError
from couchapp.base.jsontext import Doc
from couchapp.db import params as parameters
from couchapp.db.backend import Backend, Outcome
from couchapp.db.embedded import store
from couchapp.db.embedded.file import File
from couchapp.db.results import Dropped, ViewResult

if TYPE_CHECKING:
    from couchapp.db.embedded.index import Index, StoredView

T = TypeVar("T")


class Embedded(Backend):
    def __init__(self, path: str, create: bool) -> None:
        self.file = File(path, create)
        self.name, self.label = Path(path).stem, path
        self._indexes: dict[str, tuple[str, Index]] = {}  # By design id, with the revision.
        self._building: dict[str, threading.Lock] = {}
        self._background: list[threading.Thread] = []
        self._readings: weakref.WeakSet[Generator[Any, None, None]] = weakref.WeakSet()

    def close(self) -> None:
        for thread in self._background:
            thread.join()
        for reading in list(self._readings):
            with suppress(ValueError):  # Another thread is reading it just now.
                reading.close()
        self.file.close()

    def info(self) -> Doc:
        with self.file.reading() as db:
            _, seq, live, deleted = db.execute("SELECT * FROM state").fetchone()
            pages, free, size = (
                db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "freelist_count", "page_size")
            )
        return {
            "db_name": self.name,
            "doc_count": live,
            "doc_del_count": deleted,
            "update_seq": str(seq),
            "purge_seq": "0",
            "sizes": {"file": pages * size, "active": (pages - free) * size},
            "compact_running": False,
            "instance_start_time": "0",
            "props": {},
        }

    def get(self, id: str, attachments: bool = False, rev: str | None = None) -> Doc:
        with self.file.reading() as db:
            stored = _existing(db, id)
            if rev not in (None, stored.rev):
                raise DatabaseError("missing", 404, "not_found")
            return store.as_doc(db, stored, attachments)

    def attachment(self, id: str, name: str) -> tuple[str, bytes]:
        with self.file.reading() as db:
            stored = _existing(db, id)
            row = db.execute("SELECT data FROM attachments WHERE id = ? AND name = ?", (stored.id, name)).fetchone()
        if not row:
            raise DatabaseError("Document is missing attachment", 404, "not_found")
        return jsontext.loads(stored.body)["_attachments"][name]["content_type"], row[0]

    def store(self, entries: list[Entry], update: bool) -> list[Outcome]:
        with self.file.writing() as db:
            return store.Writer(db, self.name).store(entries, update)

    def put(self, doc: Doc) -> str:
        (entry,) = entries_of([doc], storable_body)
        if isinstance(entry, RecordError):
            raise entry
        with self.file.writing() as db:
            old = store.fetch(db, entry.id)
            if old and not old.deleted and old.rev != doc.get("_rev"):
                raise DatabaseError("Document update conflict.", 409, "conflict")
            (outcome,) = store.Writer(db, self.name).store([entry], update=True)
            if isinstance(outcome, DatabaseError):
                raise outcome
            new = store.fetch(db, entry.id)
            return new.rev if new else "0-0"

    def designs(self) -> list[Doc]:
        with self.file.reading() as db:
            return store.designs(db)

    def records(self) -> Iterator[Doc]:
        return self._until_closed(self._records())

    def query(self, design: str | None, view: str, params: Doc) -> ViewResult:
        lines = self._until_closed(self._answer(design, view, parameters.parse(params, all_docs=design is None)))
        head, dropped = next(lines)
        return ViewResult(head, lines, dropped)

    def drop_unused_indexes(self) -> None:
        from couchapp.db.embedded.index import IdIndex, Index, drop_all_but
        from couchapp.js.sandbox import is_javascript

        with self.file.writing() as db:
            used = {Index(design).signature for design in store.designs(db) if is_javascript(design)}
            drop_all_but(db, used | {IdIndex.signature})

    def compact(self) -> None:
        with progress.task(f"Compacting {self.label}"):
            self.drop_unused_indexes()
            self.file.vacuum()

    def _until_closed(self, reading: Generator[T, None, None]) -> Generator[T, None, None]:
        """Let `close` end a reading. Its cursors would keep the file open, and Windows could not move or delete it."""
        self._readings.add(reading)
        yield from reading
        self.file.check_open()

    def _records(self) -> Generator[Doc, None, None]:
        with self.file.reading() as db:
            for row in db.execute("SELECT id, rev, deleted, body FROM docs WHERE NOT deleted ORDER BY id"):
                if not row[0].startswith(DESIGN.encode()):
                    yield store.as_doc(db, store.Stored(*row), attachments=True)

    def _answer(self, design: str | None, view: str, query: parameters.Query) -> Generator[Any, None, None]:
        """Yields the head and the dropped documents, then the rows, all from one snapshot."""
        from couchapp.db.embedded import answer, mapper
        from couchapp.db.embedded.index import IdIndex, StoredView

        index = IdIndex() if design is None else self._index(DESIGN + design)
        if view not in index.views:
            raise DatabaseError("missing_named_view", 404, "not_found")
        reducer, encode = index.reducer(view), mapper.encoder(index.is_raw(view))
        reducing = parameters.validate(query, reducer is not None)
        by_id = design is None and query.keys is not parameters.UNSET
        if design is None:
            query.update = "false" if by_id else "true"
            answer.bound_by_id(query)
        else:
            answer.check_range(query, encode)
        while True:
            if query.update == "true":
                self._update(index)
            with self.file.reading() as db:
                stored = index.stored(db, view)
                if not stored and query.update == "true":
                    continue  # Another process has just compacted it away.
                stored = stored or StoredView(0, 0, 0, 0)
                if by_id:
                    head, lines = answer.documents_by_id(db, query)
                elif reducer and reducing:
                    head, lines = answer.reduced(db, stored, query, encode, reducer)
                else:
                    head, lines = answer.mapped(db, stored, query, encode)
                if query.update == "lazy":
                    self._update_in_background(index)
                if query.update_seq and not by_id:
                    head["update_seq"] = str(stored.seq)
                yield head, _dropped(db, index, stored)
                yield from lines
                return

    def _index(self, id: str) -> Index:
        from couchapp.db.embedded.index import Index

        with self.file.reading() as db:
            rev = db.execute("SELECT rev FROM docs WHERE id = ?", (id.encode(errors="replace"),)).fetchone()
            if id not in self._indexes or (self._indexes[id][0],) != rev:
                stored = _existing(db, id)
                self._indexes[id] = stored.rev, Index(store.as_doc(db, stored, attachments=False))
        return self._indexes[id][1]

    def _update(self, index: Index) -> None:
        with self._building.setdefault(index.signature, threading.Lock()):
            index.update(self.file)

    def _update_in_background(self, index: Index) -> None:
        def update() -> None:
            with suppress(CouchAppError):  # The next query that waits for the index reports it.
                self._update(index)

        if not self._building.setdefault(index.signature, threading.Lock()).locked():
            thread = threading.Thread(target=update, daemon=True)
            thread.start()
            self._background = [*filter(threading.Thread.is_alive, self._background), thread]


def _existing(db: sqlite3.Connection, id: str) -> store.Stored:
    stored = store.fetch(db, id)
    if not stored or stored.deleted:
        raise DatabaseError("deleted" if stored else "missing", 404, "not_found")
    return stored


def _dropped(db: sqlite3.Connection, index: Index, view: StoredView) -> Dropped | None:
    if not view.dropped:
        return None
    id, fault = db.execute(
        "SELECT id, fault FROM dropped WHERE view = ? ORDER BY id LIMIT 1", (view.number,)
    ).fetchone()
    return Dropped(view.dropped, id.decode(), index.sandbox.explain(jsontext.loads(fault)))
