"""The embedded database behind the common protocol."""

from __future__ import annotations

import sqlite3
import threading
import weakref
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from couchapp.base import jsontext, progress
from couchapp.base.documents import DESIGN, DamagedDocuments, Entry
from couchapp.base.errors import CouchAppError, DatabaseError, Place, RecordError
from couchapp.base.jsontext import Doc
from couchapp.db import params as parameters
from couchapp.db.backend import DATE_MARGIN, Backend, Outcome, Write, WriteFunction
from couchapp.db.changes import FeedRow
from couchapp.db.embedded import feed, store, verify
from couchapp.db.embedded.file import DamagedRow, File
from couchapp.db.results import Dropped, ViewResult

if TYPE_CHECKING:
    from couchapp.db.embedded.index import Index, StoredView

T = TypeVar("T")


class Embedded(Backend):
    def __init__(self, path: str, create: bool, read_only: bool = False) -> None:
        self.file = File(path, create, read_only)
        self.name, self.label = Path(path).stem, path
        self._indexes: dict[str, tuple[str, Index]] = {}  # By design id, with the revision.
        self._building: dict[str, threading.Lock] = {}
        self._background: list[threading.Thread] = []
        # Each has a lock, which is held by the thread that is advancing or closing it.
        self._readings = weakref.WeakKeyDictionary[Generator[Any, None, None], threading.Lock]()
        self._is_closing = False

    def close(self) -> None:
        for thread in self._background:
            thread.join()
        self._is_closing = True
        is_being_read = False
        for reference in self._readings.keyrefs():
            if (reading := reference()) is None:
                continue
            if not _close_if_idle(reading, self._readings[reading]):
                is_being_read = True  # The thread that is advancing it will close it.
        self.file.close(leave_busy=is_being_read)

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
        return stored.doc()["_attachments"][name]["content_type"], row[0]

    def store(self, entries: list[Entry], update: bool) -> list[Outcome]:
        with self.file.writing() as db:
            return store.Writer(db, self.name).store(entries, update)

    def write(self, writes: list[Write]) -> list[str | DatabaseError]:
        with self.file.writing(durable=True) as db:
            return store.Writer(db, self.name).write(writes)

    @contextmanager
    def transaction(self) -> Iterator[WriteFunction]:
        with self.file.writing(durable=True) as db:
            yield store.Writer(db, self.name).write

    def finish_writing(self) -> None:
        self.file.checkpoint()

    def changes(self, since: str, include_docs: bool) -> Iterator[FeedRow]:
        return self._until_closed(self._changes(since, include_docs))

    def latest_token(self) -> str:
        with self.file.reading() as db:
            return feed.latest_token(db)

    def identity(self, token: str = "0") -> str:
        with self.file.reading() as db:
            (uuid,) = db.execute("SELECT uuid FROM state").fetchone()
            return "" if feed.position(db, token) is None else str(uuid)

    def dates(self, ids: Sequence[str]) -> dict[str, tuple[float, float]]:
        with self.file.reading() as db:
            return feed.dates(db, ids)

    def added_dates(self) -> Iterator[tuple[str, float]]:
        return self._until_closed(self._added_dates())

    def keep_added_dates(self, added: Mapping[str, float]) -> None:
        with self.file.writing() as db:
            feed.keep_added_dates(db, added)

    def token_before(self, time: float) -> str:
        with self.file.reading() as db:
            return feed.token_before(db, time - DATE_MARGIN)

    def is_past(self, token: str, time: float) -> bool:
        with self.file.reading() as db:
            return feed.is_past(db, token, time)

    def wait_for_writers(self) -> None:
        self.file.wait_for_writers()

    def earliest_date(self) -> float | None:
        with self.file.reading() as db:
            return feed.earliest_date(db)

    def ids_between(self, start: str, end: str | None, limit: int | None = None, descending: bool = False) -> list[str]:
        order = "DESC" if descending else "ASC"
        bounds = (start.encode(errors="replace"), b"\xff" if end is None else end.encode(errors="replace"))
        query = f"SELECT id FROM docs WHERE id >= ? AND id < ? AND NOT deleted ORDER BY id {order} LIMIT ?"
        with self.file.reading() as db:
            return [id.decode() for (id,) in db.execute(query, (*bounds, -1 if limit is None else limit))]

    def problems(self) -> Iterator[str]:
        is_sound = True
        with self.file.reading() as db:
            for problem in verify.problems(db):
                is_sound = False
                yield problem
        if not is_sound:
            yield self.file.repair_advice()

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
        lock = self._readings[reading] = threading.Lock()
        try:
            while not self._is_closing:
                with lock:
                    item = next(reading, None)
                if self._is_closing:
                    break
                if item is None:
                    return
                yield item
        finally:
            _close_if_idle(reading, lock)
        raise self.file.closed_error()

    def _changes(self, since: str, include_docs: bool) -> Generator[FeedRow, None, None]:
        with self.file.reading() as db:
            yield from feed.rows_after(db, since, include_docs)

    def _added_dates(self) -> Generator[tuple[str, float], None, None]:
        with self.file.reading() as db:
            yield from feed.added_dates(db)

    def _records(self) -> Generator[Doc, None, None]:
        damaged, count = [], 0
        with self.file.reading() as db:
            for row in db.execute("SELECT id, rev, deleted, body FROM docs WHERE NOT deleted ORDER BY id"):
                stored = store.Stored(*row)
                count += 1
                try:
                    doc = store.as_doc(db, stored, attachments=True)
                except DamagedRow as damage:
                    cause = f"the {damage} is damaged. For what to do, run: couchapp check {self.label}"
                    data = stored.body if isinstance(stored.body, bytes) else b""
                    damaged.append(RecordError(Place(self.label), cause, data))
                    continue
                if not doc["_id"].startswith(DESIGN):
                    yield doc
            (expected,) = db.execute("SELECT live FROM state").fetchone()
        if count != expected:
            cause = f"it is damaged: {count:,} of its {expected:,} documents were found. Restore a backup."
            damaged.append(RecordError(Place(self.label), cause))
        if damaged:
            raise DamagedDocuments(damaged)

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
                stored = index.find_view(db, view)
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


def _close_if_idle(reading: Generator[Any, None, None], lock: threading.Lock) -> bool:
    """Close `reading`, unless its `lock` is taken. It never waits, because the garbage collector may call it."""
    if not lock.acquire(blocking=False):
        return False
    try:
        reading.close()
    finally:
        lock.release()
    return True
