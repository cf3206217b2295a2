"""The tables of the SQLite file, and the migrations from one format to the next."""

from __future__ import annotations

import os
import sqlite3

APPLICATION_ID = 0x49534953  # "ISIS"
FORMAT_VERSION = 2

# Ids are UTF-8 BLOBs, which SQLite orders by byte as CouchDB does. A body is JSON without `_id` and `_rev`.
_FORMAT_1 = """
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


def create(db: sqlite3.Connection) -> None:
    """Make an empty database of format 1, inside the caller's transaction. `migrate` does the rest."""
    for statement in _FORMAT_1.split(";"):
        db.execute(statement)
    db.execute("INSERT INTO state VALUES (?, 0, 0, 0)", (os.urandom(16).hex(),))
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute("PRAGMA user_version = 1")


def migrate(db: sqlite3.Connection, modified: float, read_only: bool = False) -> None:
    """Bring a database to the current format, inside the caller's transaction: all of it happens, or nothing.

    `modified` is the time of the file. With `read_only` the file stays as it is, and only this connection
    sees the new format.
    """
    (version,) = db.execute("PRAGMA user_version").fetchone()
    if version < 2:
        _add_dates(db, "temp" if read_only else "main", modified)
    if version < FORMAT_VERSION and not read_only:
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _add_dates(db: sqlite3.Connection, where: str, modified: float) -> None:
    """Format 2 knows when each document was written. Older documents get the time of the file.

    `commits` has a row for each transaction, under its last sequence number. Its random mark separates two copies
    of a database that were edited apart. `added` keeps the first time of each document that was written again,
    or that was first added to another database.
    """
    db.execute(f"CREATE TABLE {where}.commits (seq INTEGER PRIMARY KEY, mark TEXT NOT NULL, time REAL NOT NULL)")
    db.execute(f"CREATE TABLE {where}.added (id BLOB PRIMARY KEY, time REAL NOT NULL) WITHOUT ROWID")
    db.execute("INSERT INTO commits SELECT seq, substr(uuid, 1, 16), ? FROM state", (modified,))
