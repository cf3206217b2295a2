"""The SQLite file: its format, its connections and its transactions."""

from __future__ import annotations

import logging
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from couchapp.base.errors import DatabaseError

log = logging.getLogger(__name__)

APPLICATION_ID = 0x49534953  # "ISIS"
FORMAT_VERSION = 1

# Ids are UTF-8 BLOBs, which SQLite orders by byte as CouchDB does. A body is JSON without `_id` and `_rev`.
_SCHEMA = """
CREATE TABLE state (uuid TEXT NOT NULL, seq INTEGER NOT NULL, live INTEGER NOT NULL, deleted INTEGER NOT NULL);
CREATE TABLE docs (seq INTEGER PRIMARY KEY, id BLOB NOT NULL UNIQUE, rev TEXT NOT NULL, deleted INTEGER NOT NULL, body BLOB NOT NULL);
CREATE TABLE local_docs (id BLOB PRIMARY KEY, body BLOB NOT NULL);
CREATE TABLE attachments (id BLOB, name TEXT, data BLOB NOT NULL, PRIMARY KEY (id, name));

CREATE TABLE indexes (number INTEGER PRIMARY KEY AUTOINCREMENT, signature TEXT NOT NULL UNIQUE, seq INTEGER NOT NULL);
CREATE TABLE views (number INTEGER PRIMARY KEY AUTOINCREMENT, owner INTEGER NOT NULL, name TEXT NOT NULL, total INTEGER NOT NULL, dropped INTEGER NOT NULL, UNIQUE (owner, name));
CREATE TABLE rows (view INTEGER, key BLOB, id BLOB, n INTEGER, key_json BLOB, value_json BLOB, PRIMARY KEY (view, key, id, n)) WITHOUT ROWID;
CREATE TABLE spans (view INTEGER, key BLOB, id BLOB, before INTEGER, size INTEGER, first_json BLOB, last_json BLOB, reduction BLOB, PRIMARY KEY (view, key, id)) WITHOUT ROWID;
CREATE TABLE emitted (owner INTEGER, id BLOB, keys BLOB, PRIMARY KEY (owner, id)) WITHOUT ROWID;
CREATE TABLE dropped (view INTEGER, id BLOB, fault BLOB, PRIMARY KEY (view, id)) WITHOUT ROWID
"""  # noqa: E501

_ADVICE = {
    sqlite3.SQLITE_FULL: "Free some space on its disk and in the temporary folder, then run the same command again.",
    sqlite3.SQLITE_IOERR: "Check that its disk is connected and not full, then run the same command again.",
    sqlite3.SQLITE_READONLY: "Copy it to a folder where you may write; queries store their indexes in it.",
    sqlite3.SQLITE_CANTOPEN: "Check that its folder exists and that you may write there.",
    sqlite3.SQLITE_CORRUPT: "Restore it from a backup, or load the records into a new file.",
}


def is_sqlite(path: Path) -> bool:
    return path.is_file() and _header(path) is not None and path.stat().st_size > 0


def open_for_reading(path: Path) -> sqlite3.Connection:
    """A connection for a helper process, while its parent has the file open."""
    return sqlite3.connect(_uri(path, "mode=ro"), uri=True, timeout=60)


def bindable(values: Iterable[bytes]) -> list[bytearray]:
    """For `insert`. sqlite3 binds a bytearray several times as fast as bytes."""
    return list(map(bytearray, values))


def insert(db: sqlite3.Connection, table: str, columns: int, values: list[Any]) -> None:
    """Insert many rows, a hundred to a statement."""
    row = f"({', '.join('?' * columns)})"
    for start in range(0, len(values), 100 * columns):
        some = values[start : start + 100 * columns]
        db.execute(f"INSERT INTO {table} VALUES {', '.join([row] * (len(some) // columns))}", some)


class File:
    """An open database file. Threads may share it: each transaction gets a connection of its own."""

    def __init__(self, name: str, create: bool) -> None:
        self.label, self.path = name, Path(name).resolve()
        self._idle: list[sqlite3.Connection] = []
        self._busy: set[sqlite3.Connection] = set()
        self._closed = False
        if self.path.is_dir():
            raise DatabaseError(f"{name} is a folder. Name a database file, such as catalog.db.", 400, "bad_request")
        if self.path.exists():
            self._check(_header(self.path), create)
        elif not create:
            advice = f"Check the name, or make it with: couchapp load RECORDS {name}"
            raise DatabaseError(f"{name}: no such database. {advice}", 404, "not_found")
        try:
            with self.connection() as db:
                if create and _marks(db) == (0, 0):
                    self._create(db)
                self._check(_marks(db), create=False)
                self._patiently(db, "PRAGMA journal_mode = WAL")
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._closed = True
        for db in [*self._idle, *self._busy]:
            db.close()
        self._idle.clear()

    def check_open(self) -> None:
        if self._closed:
            raise DatabaseError(f"{self.label} is closed. Use it, and read its rows, inside its `with` block.")

    @contextmanager
    def connection(self) -> Iterator[sqlite3.Connection]:
        """A connection with no transaction begun. One left open is rolled back."""
        self.check_open()
        db = None
        try:
            try:
                db = self._idle.pop()
            except IndexError:
                db = self._connect()
            self._busy.add(db)
            yield db
        except sqlite3.Error as problem:
            code = getattr(problem, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_INTERRUPT:
                raise KeyboardInterrupt from None
            self.check_open()
            if code not in _ADVICE:
                raise
            raise DatabaseError(f"{self.label}: {problem}. {_ADVICE[code]}") from None
        finally:
            if db and not self._closed:
                db.rollback()
                self._busy.discard(db)
                self._idle.append(db)

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """A snapshot, which writers neither change nor wait for."""
        with self.connection() as db:
            db.execute("BEGIN")
            yield db

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        with self.connection() as db:
            self.lock(db)
            yield db
            db.commit()

    def lock(self, db: sqlite3.Connection) -> None:
        """Begin a write transaction, once other writers have ended theirs."""
        self._patiently(db, "BEGIN IMMEDIATE")

    def vacuum(self) -> None:
        with self.connection() as db:
            self._patiently(db, "VACUUM")
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _patiently(self, db: sqlite3.Connection, statement: str) -> None:
        """Wait in short turns, since SQLite's own waiting is deaf to Ctrl-C."""
        deadline: float | None = time.monotonic() + 3
        while True:
            try:
                db.execute(statement).fetchall()
                return
            except sqlite3.OperationalError as problem:
                if problem.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                    raise
            if deadline and time.monotonic() > deadline:
                log.info("Waiting for another process that is writing to %s.", self.label)
                deadline = None
            time.sleep(0.01)

    def _connect(self) -> sqlite3.Connection:
        db = sqlite3.connect(self.path, timeout=0.25, isolation_level=None, check_same_thread=False)
        # Python runs signal handlers in this callback, so Ctrl-C ends a long statement.
        db.set_progress_handler(lambda: None, 200_000)
        for setting in (
            "synchronous = NORMAL",
            "cache_size = -16000",
            "wal_autocheckpoint = 1000",
            "journal_size_limit = 67108864",
        ):
            self._patiently(db, f"PRAGMA {setting}")
        return db

    def _create(self, db: sqlite3.Connection) -> None:
        db.execute("PRAGMA page_size = 32768")
        self.lock(db)
        if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
            for statement in _SCHEMA.split(";"):
                db.execute(statement)
            db.execute("INSERT INTO state VALUES (?, 0, 0, 0)", (os.urandom(16).hex(),))
            db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        db.commit()

    def _check(self, marks: tuple[int, int] | None, create: bool) -> None:
        if marks == (0, 0) and create:
            return  # Empty, or being created just now; if it holds another program's tables, the second check tells.
        if marks is None or marks[0] != APPLICATION_ID:
            advice = "It was left untouched. Name another file, such as catalog.db."
            raise DatabaseError(f"{self.label} is not a couchapp database. {advice}", 400, "bad_request")
        if marks[1] > FORMAT_VERSION:
            raise DatabaseError(
                f"{self.label} has format version {marks[1]}, and this release knows only up to {FORMAT_VERSION}. "
                "It was left untouched. Upgrade isis-couchapp.",
                400,
                "bad_request",
            )


def _marks(db: sqlite3.Connection) -> tuple[int, int]:
    return db.execute("PRAGMA application_id").fetchone()[0], db.execute("PRAGMA user_version").fetchone()[0]


def _header(path: Path) -> tuple[int, int] | None:
    """The application id and the format version, read without touching the file; None if it is not SQLite's.

    SQLite must do the reading: closing a plain file handle would drop this process's POSIX locks on the file.
    """
    try:
        with closing(sqlite3.connect(_uri(path, "immutable=1"), uri=True)) as db:
            return _marks(db)
    except sqlite3.Error as problem:
        if problem.sqlite_errorcode == sqlite3.SQLITE_CORRUPT:  # So it also looks while another process is writing.
            return APPLICATION_ID, FORMAT_VERSION
        return None


def _uri(path: Path, options: str) -> str:
    # SQLite takes no host in a URI, so a Windows network path goes after an empty one.
    uri = path.resolve().as_uri()
    return f"{uri if uri.startswith('file:///') else uri.replace('file://', 'file:////', 1)}?{options}"
