"""The SQLite file: its format, its connections and its transactions."""

from __future__ import annotations

import logging
import os
import sqlite3
import stat
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from couchapp.base.errors import DatabaseError
from couchapp.db.embedded import schema
from couchapp.db.embedded.schema import APPLICATION_ID, FORMAT_VERSION

log = logging.getLogger(__name__)

_ADVICE = {
    sqlite3.SQLITE_FULL: "Free some space on its disk and in the temporary folder, then run the same command again.",
    sqlite3.SQLITE_IOERR: "Check that its disk is connected and not full, then run the same command again.",
    sqlite3.SQLITE_READONLY: (
        "Remove its write protection, or copy it to a folder where you may write. Even a query stores its index in it."
    ),
    sqlite3.SQLITE_CANTOPEN: "Check that its folder exists and that you may write there.",
}


class DamagedRow(Exception):
    """A row does not hold what was written. The text names it, as in "document 'a'". `File` adds the advice."""


def side_files(path: Path) -> list[Path]:
    """The two files that SQLite keeps beside a database that is open, or was not closed."""
    return [path.with_name(path.name + extension) for extension in ("-wal", "-shm")]


def is_sqlite(path: Path) -> bool:
    return path.is_file() and _header(path) is not None and path.stat().st_size > 0


def open_for_reading(path: Path) -> sqlite3.Connection:
    """A connection for a helper process, while its parent has the file open."""
    return sqlite3.connect(_read_only_uri(path), uri=True, timeout=60)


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

    def __init__(self, name: str, create: bool, read_only: bool = False) -> None:
        self.label, self.path = name, Path(name).resolve()
        self._idle: list[sqlite3.Connection] = []
        self._busy: dict[sqlite3.Connection, threading.Thread] = {}  # With the thread that took each one.
        self._lending = threading.RLock()  # The garbage collector may end a reading at any moment, in any thread.
        self._closed = threading.Event()
        self._has_written = False
        if self.path.is_dir():
            raise DatabaseError(f"{name} is a folder. Name a database file, such as catalog.db.", 400, "bad_request")
        if self.path.exists():
            self._check(_header(self.path), create)
            read_only = read_only or not all(os.access(path, os.W_OK) for path in (self.path, self.path.parent))
        elif not create:
            advice = f"Check the name, or make it with: couchapp load RECORDS {name}"
            raise DatabaseError(f"{name}: no such database. {advice}", 404, "not_found")
        self.read_only = read_only
        try:
            self._open(create)
        except BaseException:
            self.close()
            raise

    def close(self, leave_busy: bool = False) -> None:
        """Release the file. Work in other threads ends with an error, and they close their own connections.

        Closing a connection while another thread uses it would crash the process. `leave_busy` says that another
        thread is using a connection that this thread may have taken. Each is then closed when it is given back.
        """
        if not self._closed.is_set():
            self.checkpoint()
        with self._lending:
            self._closed.set()
            while self._idle:
                self._idle.pop().close()
            for db, thread in self._busy.copy().items():
                with suppress(sqlite3.ProgrammingError):  # It is closed already.
                    db.interrupt()
                if thread is threading.current_thread() and not leave_busy:
                    db.close()

    def checkpoint(self) -> None:
        """Move what was written from the -wal file into the database file, unless a reader needs the old pages.

        SQLite does so by itself only when the last process closes the file. Until then, a copy of the file
        alone would lack the newest records.
        """
        if not self._has_written:
            return
        with suppress(DatabaseError, sqlite3.Error), self.connection() as db:
            db.execute("PRAGMA busy_timeout = 20")
            try:
                is_blocked, _, _ = db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
            finally:
                db.execute("PRAGMA busy_timeout = 250")
            self._has_written = bool(is_blocked)

    def copy_to(self, path: Path) -> None:
        """Write one snapshot into an empty file, while others go on reading and writing."""
        with self.connection() as db:
            db.execute("VACUUM INTO ?", (str(path.resolve()),))

    def damaged(self, what: str) -> DatabaseError:
        """The error for a damaged file. `what` is the evidence."""
        return DatabaseError(f"{self.label} is damaged ({what}). {self.repair_advice()}", 500, "damaged")

    def repair_advice(self) -> str:
        name = self.path.name
        return (
            f"To restore a backup, stop every program that uses it, move {name}, {name}-wal and {name}-shm to another "
            "folder, and copy the backup here. To rescue the undamaged records: "
            f"couchapp load {self.label} new.db --skip-bad"
        )

    def check_open(self) -> None:
        if self._closed.is_set():
            raise self.closed_error()

    def closed_error(self) -> DatabaseError:
        return DatabaseError(f"{self.label} is closed. Use it, and read its rows, inside its `with` block.")

    @contextmanager
    def connection(self) -> Iterator[sqlite3.Connection]:
        """A connection with no transaction begun. One left open is rolled back."""
        self.check_open()
        db = None
        try:
            with self._lending:
                db = self._idle.pop() if self._idle else None
            db = db or self._connect()
            with self._lending:
                self._busy[db] = threading.current_thread()
            self.check_open()
            yield db
        except DamagedRow as damage:
            raise self.damaged(f"the {damage} cannot be read") from None
        except sqlite3.Error as problem:
            code = getattr(problem, "sqlite_errorcode", 0) & 0xFF
            self.check_open()
            if code == sqlite3.SQLITE_INTERRUPT:
                raise KeyboardInterrupt from None
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise self.damaged(str(problem)) from None
            if code not in _ADVICE:
                raise
            raise DatabaseError(f"{self.label}: {problem}. {_ADVICE[code]}") from None
        finally:
            if db:
                self._give_back(db)

    def _give_back(self, db: sqlite3.Connection) -> None:
        with self._lending:
            self._busy.pop(db, None)
        if not self._closed.is_set():
            db.rollback()
        with self._lending:
            # A read-only connection would not notice that the file changes.
            if not self._closed.is_set() and not self.read_only:
                self._idle.append(db)
            else:  # One at a time: if two close at once, each leaves the -wal file to the other.
                db.close()

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """A snapshot, which writers neither change nor wait for."""
        with self.connection() as db:
            db.execute("BEGIN")
            yield db

    @contextmanager
    def writing(self, durable: bool = False) -> Iterator[sqlite3.Connection]:
        """A write transaction. If `durable`, it is on the disk when the block ends, and outlives a power cut."""
        with self.connection() as db:
            if durable:
                db.execute("PRAGMA synchronous = FULL")
            try:
                self.lock(db)
                yield db
                self.check_open()
                db.commit()
            finally:
                if durable:
                    db.rollback()
                    db.execute("PRAGMA synchronous = NORMAL")

    def lock(self, db: sqlite3.Connection) -> None:
        """Begin a write transaction, once other writers have ended theirs."""
        self._patiently(db, "BEGIN IMMEDIATE")
        self._has_written = True

    def wait_for_writers(self, seconds: float = 2) -> None:
        """Return once the write transaction that is open now has ended, or after `seconds`. It writes nothing."""
        if self.read_only:
            return
        deadline = time.monotonic() + seconds
        with self.connection() as db:
            while time.monotonic() < deadline:
                try:
                    db.execute("BEGIN IMMEDIATE")
                    return
                except sqlite3.OperationalError as problem:
                    if problem.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                        return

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
            self.check_open()
            if deadline and time.monotonic() > deadline:
                log.info("Waiting for another process that is writing to %s.", self.label)
                deadline = None
            time.sleep(0.01)

    def _connect(self) -> sqlite3.Connection:
        address = _read_only_uri(self.path) if self.read_only else self.path
        db = sqlite3.connect(address, uri=self.read_only, timeout=0.25, isolation_level=None, check_same_thread=False)
        # Python runs signal handlers in this callback, so Ctrl-C ends a long statement. So does closing the file.
        db.set_progress_handler(self._closed.is_set, 200_000)
        for setting in (
            "synchronous = NORMAL",
            "cache_size = -16000",
            "wal_autocheckpoint = 1000",
            "journal_size_limit = 67108864",
        ):
            self._patiently(db, f"PRAGMA {setting}")
        if self.read_only and _marks(db)[0] == APPLICATION_ID:
            schema.migrate(db, self._modified(), read_only=True)
        return db

    def _open(self, create: bool) -> None:
        if not self.read_only:
            self._unprotect_side_files()
        with self.connection() as db:
            if create and _marks(db) == (0, 0):
                self._create(db)
            marks = _marks(db)
            self._check(marks, create=False)
            if self.read_only:
                return
            modified = self._modified()
            self._patiently(db, "PRAGMA journal_mode = WAL")
        if marks[1] < FORMAT_VERSION:
            with self.writing(durable=True) as db:
                schema.migrate(db, modified)
            self.checkpoint()

    def _create(self, db: sqlite3.Connection) -> None:
        db.execute("PRAGMA page_size = 32768")
        self.lock(db)
        if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
            schema.create(db)
            schema.migrate(db, time.time())
        db.commit()

    def _modified(self) -> float:
        """The time of the last write, which may still be in the -wal file."""
        times = [self.path.stat().st_mtime]
        with suppress(OSError):
            wal = side_files(self.path)[0].stat()
            if wal.st_size:
                times.append(wal.st_mtime)
        return min(max(times), time.time())

    def _unprotect_side_files(self) -> None:
        """Those left by a reader of a write-protected database would block every write after it is unprotected."""
        for path in side_files(self.path):
            if path.exists() and not os.access(path, os.W_OK):
                with suppress(OSError):
                    path.chmod(path.stat().st_mode | stat.S_IWUSR)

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


def _read_only_uri(path: Path) -> str:
    """Without a -wal file nobody is writing, and `immutable` reads the file without making anything beside it."""
    return _uri(path, "mode=ro" if side_files(path)[0].exists() else "mode=ro&immutable=1")


def _uri(path: Path, options: str) -> str:
    # SQLite takes no host in a URI, so a Windows network path goes after an empty one.
    uri = path.resolve().as_uri()
    return f"{uri if uri.startswith('file:///') else uri.replace('file://', 'file:////', 1)}?{options}"
