"""The changes of an embedded database, and their dates. A token is a sequence number and the mark of its commit."""

from __future__ import annotations

import re
import sqlite3
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence

from couchapp.base.errors import DatabaseError
from couchapp.db.changes import FeedRow
from couchapp.db.embedded.file import DamagedRow
from couchapp.db.embedded.store import Stored

_TOKEN = re.compile(r"([0-9]{1,18})(-[0-9a-f]{16})?")
_COMMIT_OF_DOC = "FROM commits WHERE commits.seq >= docs.seq ORDER BY commits.seq LIMIT 1"


def token_at(db: sqlite3.Connection, seq: int) -> str | None:
    """The token of a sequence number, or None if the database has not got so far."""
    row = db.execute("SELECT mark FROM commits WHERE seq >= ? ORDER BY seq LIMIT 1", (seq,)).fetchone()
    return f"{seq}-{row[0]}" if row else None


def latest_token(db: sqlite3.Connection) -> str:
    seq, mark = db.execute("SELECT seq, mark FROM commits ORDER BY seq DESC LIMIT 1").fetchone()
    return f"{seq}-{mark}"


def position(db: sqlite3.Connection, token: str) -> int | None:
    """The sequence number of a token. None if it comes from another database, or from changes that a restore undid."""
    found = _TOKEN.fullmatch(token)
    if not found:
        raise DatabaseError("Malformed sequence supplied in 'since' parameter.", 400, "bad_request")
    own = token_at(db, int(found[1]))
    if own is None or (found[2] and own != token):
        return None
    return int(found[1])


def rows_after(db: sqlite3.Connection, token: str, include_docs: bool) -> Iterator[FeedRow]:
    """The changes after a token. Like CouchDB, it starts from the beginning if the token is not of this database."""
    body = "body" if include_docs else "NULL"
    query = f"SELECT id, rev, deleted, {body}, seq, (SELECT mark {_COMMIT_OF_DOC}) FROM docs WHERE seq > ? ORDER BY seq"
    for id, rev, deleted, body, seq, mark in db.execute(query, (position(db, token) or 0,)):
        json = Stored(id, rev, deleted, body).json() if include_docs else b""
        yield FeedRow(id.decode(), rev, bool(deleted), f"{seq}-{mark}", json)


def dates(db: sqlite3.Connection, ids: Sequence[str]) -> dict[str, tuple[float, float]]:
    """When each document was added and last changed. Unknown ids are left out."""
    query = (
        f"SELECT (SELECT time FROM added WHERE added.id = docs.id), (SELECT time {_COMMIT_OF_DOC}) "
        "FROM docs WHERE id = ?"
    )
    found = {}
    for id in ids:
        if row := db.execute(query, (id.encode(errors="replace"),)).fetchone():
            added, changed = row
            found[id] = (added or changed, changed)
    return found


def added_dates(db: sqlite3.Connection) -> Iterator[tuple[str, float]]:
    """Every id that has a date, and when it was added."""
    query = (
        "SELECT id, time FROM added UNION ALL "
        f"SELECT id, (SELECT time {_COMMIT_OF_DOC}) FROM docs WHERE id NOT IN (SELECT id FROM added)"
    )
    for id, time in db.execute(query):
        if not isinstance(id, bytes) or not isinstance(time, float):
            raise DamagedRow("date of a document")
        yield id.decode(errors="replace"), time


def keep_added_dates(db: sqlite3.Connection, added: Mapping[str, float]) -> None:
    """Store the dates of those ids that have none yet."""
    db.executemany(
        "INSERT OR IGNORE INTO added SELECT ?1, ?2 WHERE NOT EXISTS (SELECT 1 FROM docs WHERE id = ?1)",
        ((id.encode(), time) for id, time in added.items()),
    )


def token_before(db: sqlite3.Connection, time: float) -> str:
    """The token of the last commit before `time`. The times of commits never go back, so a binary search finds it."""

    def time_of(seq: int) -> float:
        return float(db.execute("SELECT time FROM commits WHERE seq >= ? ORDER BY seq LIMIT 1", (seq,)).fetchone()[0])

    (last,) = db.execute("SELECT max(seq) FROM commits").fetchone()
    first_wanted = bisect_left(range(last + 1), time, key=time_of)
    return token_at(db, max(first_wanted - 1, 0)) or "0"


def is_past(db: sqlite3.Connection, token: str, time: float) -> bool:
    """Whether the first change after a token, and so every later one, is dated at or after `time`."""
    query = "SELECT time FROM commits WHERE seq > ? ORDER BY seq LIMIT 1"
    row = db.execute(query, (position(db, token) or 0,)).fetchone()
    return bool(row and row[0] >= time)


def earliest_date(db: sqlite3.Connection) -> float | None:
    """The oldest date of a last change, or None without documents."""
    row = db.execute(f"SELECT (SELECT time {_COMMIT_OF_DOC}) FROM docs ORDER BY seq LIMIT 1").fetchone()
    return float(row[0]) if row else None
