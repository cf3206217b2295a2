"""CouchDB's changes feed, and the dates that we keep for it.

CouchDB does not store when a document changed. So every write of ours, and every question about dates, follows the
feed and notes the time. The notes are local documents, which are not replicated, counted or indexed. A change made by
another program gets the time at which we first saw it. That is never too early, so a harvest cannot miss it.

A *mark* is a time and a token: no change up to that token has a later date. Marks lead from a date into the feed.
"""

from __future__ import annotations

import logging
import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping, Sequence

from couchapp.base import http, jsontext
from couchapp.base.documents import LOCAL
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.db.changes import FeedRow
from couchapp.db.remote.session import Session

log = logging.getLogger(__name__)

_ROWS_WITH_DOCS, _ROWS_WITHOUT_DOCS = 500, 5000
_HEAD = f"{LOCAL}couchapp-dates"
_OPEN_NOTES = 200  # The head is written at each edit, so it is kept small.
_NOTES_PER_MARK = 10  # Tokens are long, so not every edit gets a mark.
_REV_LENGTH = 16
_TABLES = """
CREATE TABLE dates (id TEXT PRIMARY KEY, rev, added, changed) WITHOUT ROWID;
CREATE TABLE copied (id TEXT PRIMARY KEY, added) WITHOUT ROWID;
CREATE TABLE marks (time, token, PRIMARY KEY (time, token)) WITHOUT ROWID
"""


def rows_after(session: Session, token: str, include_docs: bool) -> Iterator[FeedRow]:
    """The changes after a token."""
    limit = _ROWS_WITH_DOCS if include_docs else _ROWS_WITHOUT_DOCS
    for page in pages(session, token, {"limit": limit, "include_docs": "true" if include_docs else None}):
        for row in page["results"]:
            json = jsontext.dumps(row["doc"]) if include_docs else b""
            yield FeedRow(row["id"], row["changes"][0]["rev"], bool(row.get("deleted")), str(row["seq"]), json)


def pages(session: Session, token: str, params: Doc, attempts: int = http.ATTEMPTS) -> Iterator[Doc]:
    """The answers of `_changes` from `token` to the present. `params` must have a `limit`."""
    while True:
        url = f"{session.address.url}/_changes"
        page = session.json("GET", url, params={**params, "since": token}, attempts=attempts)
        if not isinstance(page, dict) or "results" not in page or "last_seq" not in page:
            raise DatabaseError(f"{url} did not answer with a list of changes. Check the address.", 0, "no_answer")
        yield page
        if len(page["results"]) < params["limit"]:
            return
        token = str(page["last_seq"])


class DateLog:
    """The notes, as a chain of pages. The head has the newest, the feed's token, and the id of the page before it.

    A page is complete in itself and never changes. So if two programs write the head at once, either one is right.
    That does not hold for dates that were copied from another database, so those have numbered pages of their own.
    """

    def __init__(self, session: Session) -> None:
        self.session = session
        self._lock = threading.Lock()
        self._unsaved: dict[str, Doc] = {}  # Stands in for the server, for a user who may not write.
        self._pages_read: set[str] = set()
        self._copied_pages = 0
        self._origin = ""
        self._known: sqlite3.Connection | None = None

    def close(self) -> None:
        if self._known:
            self._known.close()

    def note_changes(self) -> None:
        """Date the changes that have no date yet. If that fails now, the next call does it."""
        try:
            with self._lock:
                self._catch_up(attempts=1)
        except DatabaseError as problem:
            log.debug("The dates of the changes were not stored: %s", problem)

    def origin(self) -> str:
        """A random text that stays the same until the database is deleted."""
        with self._lock:
            return str((self._get(_HEAD, http.ATTEMPTS) or self._catch_up(http.ATTEMPTS))["origin"])

    def dates(self, ids: Sequence[str]) -> dict[str, tuple[float, float]]:
        """When each document was added and last changed. Unknown ids are left out."""
        query = (
            "SELECT coalesce(copied.added, dates.added), changed FROM dates LEFT JOIN copied USING (id) WHERE id = ?"
        )
        with self._lock:
            known = self._read_all()
            return {id: row for id in ids if (row := known.execute(query, (id,)).fetchone())}

    def added_dates(self) -> Iterator[tuple[str, float]]:
        """Every id that has a date, and when it was added."""
        with self._lock:
            known = self._read_all()
        for rows in ("copied WHERE", "dates WHERE id NOT IN (SELECT id FROM copied) AND"):
            query, last_id = f"SELECT id, added FROM {rows} id > ? ORDER BY id LIMIT {_ROWS_WITHOUT_DOCS}", ""
            while True:
                with self._lock:
                    some = known.execute(query, (last_id,)).fetchall()
                if not some:
                    break
                yield from some
                last_id = some[-1][0]

    def keep_added_dates(self, added: Mapping[str, float]) -> None:
        """Store the dates of those ids that have none yet."""
        query = "SELECT 1 FROM dates WHERE id = ?1 UNION ALL SELECT 1 FROM copied WHERE id = ?1"
        with self._lock:
            for _ in range(http.ATTEMPTS):  # Reading it back shows whether another copy took the same page number.
                known = self._read_all()
                notes = [[id, date] for id, date in added.items() if not known.execute(query, (id,)).fetchone()]
                if not notes:
                    return
                self._put(self._next_copied_page(), {"notes": notes}, http.ATTEMPTS)

    def token_before(self, date: float) -> str:
        """The token of the last mark before `date`."""
        with self._lock:
            head = self._catch_up(http.ATTEMPTS)
            if head.get("latest", date) < date:
                return str(head["token"])
            query = "SELECT token FROM marks WHERE time < ? ORDER BY time DESC LIMIT 1"
            row = self._read_notes(head).execute(query, (date,)).fetchone()
            return str(row[0]) if row else "0"

    def earliest_date(self) -> float | None:
        """The oldest date of a last change, or None without documents."""
        with self._lock:
            known = self._read_notes(self._catch_up(http.ATTEMPTS))
            earliest: float | None = known.execute("SELECT min(changed) FROM dates").fetchone()[0]
            return earliest

    def _catch_up(self, attempts: int) -> Doc:
        stored = self._get(_HEAD, attempts)
        head = stored or {"origin": os.urandom(8).hex(), "token": "0", "previous": None, "notes": []}
        params = {"limit": _ROWS_WITHOUT_DOCS, "seq_interval": _ROWS_WITHOUT_DOCS}
        for page in pages(self.session, head["token"], params, attempts):
            if stored and not page["results"]:
                break
            head = stored = self._put(_HEAD, self._with_changes(head, page))
        return head

    def _with_changes(self, head: Doc, changes: Doc) -> Doc:
        """The head after one answer of the feed. If it gets too long, its notes are stored as a page."""
        now, token = round(time.time(), 3), str(changes["last_seq"])
        latest = max(now, head.get("latest", now))  # The clock of another computer may be ahead.
        notes = head["notes"] + [[row["id"], row["changes"][0]["rev"][:_REV_LENGTH], now] for row in changes["results"]]
        marks, previous = head.get("marks", []), head["previous"]
        is_full = len(notes) > _OPEN_NOTES
        if is_full or len(notes) // _NOTES_PER_MARK > len(head["notes"]) // _NOTES_PER_MARK:
            marks = [*marks, [latest, token]]
        if is_full:
            full_page = f"{_HEAD}-{os.urandom(8).hex()}"
            self._put(full_page, {"previous": previous, "notes": notes, "marks": marks})
            previous, notes, marks = full_page, [], []
        return head | {"token": token, "latest": latest, "previous": previous, "notes": notes, "marks": marks}

    def _read_all(self) -> sqlite3.Connection:
        """The notes and the copied dates. These are read last, because they are stored before their documents."""
        known = self._read_notes(self._catch_up(http.ATTEMPTS))
        while page := self._get(self._next_copied_page(), http.ATTEMPTS):
            known.executemany("INSERT OR IGNORE INTO copied VALUES (?, ?)", page["notes"])
            self._copied_pages += 1
        return known

    def _next_copied_page(self) -> str:
        return f"{_HEAD}-copied-{self._copied_pages + 1}"

    def _read_notes(self, head: Doc) -> sqlite3.Connection:
        """A temporary table of all the notes, which spills to disk. Only new pages are fetched."""
        if self._known is None or head["origin"] != self._origin:
            self.close()
            self._known = sqlite3.connect("", check_same_thread=False)
            self._known.executescript(_TABLES)
            self._origin, self._pages_read, self._copied_pages = head["origin"], set(), 0
        self._remember(self._known, head)
        new_pages, id = [], head["previous"]
        while id and id not in self._pages_read:
            page = self._get(id, http.ATTEMPTS)
            if page is None:
                raise DatabaseError(
                    f"{self.session.address.url} has lost {id}, which holds the dates of its records. "
                    f"Delete the document {_HEAD}; every record then gets today's date.",
                    500,
                    "damaged",
                )
            self._remember(self._known, page)
            new_pages.append(id)
            id = page["previous"]
        self._pages_read.update(new_pages)
        return self._known

    @staticmethod
    def _remember(known: sqlite3.Connection, page: Doc) -> None:
        """Notes may come in any order. A revision that the feed repeats, as a cluster's does, keeps its first date."""
        known.executemany(
            "INSERT INTO dates VALUES (?1, ?2, ?3, ?3) ON CONFLICT (id) DO UPDATE SET added = min(added, ?3), "
            "changed = CASE WHEN rev = ?2 THEN min(changed, ?3) ELSE max(changed, ?3) END, "
            "rev = CASE WHEN ?3 >= changed THEN ?2 ELSE rev END",
            page["notes"],
        )
        known.executemany("INSERT OR IGNORE INTO marks VALUES (?, ?)", page.get("marks", []))

    def _get(self, id: str, attempts: int) -> Doc | None:
        if id in self._unsaved:
            return self._unsaved[id]
        try:
            doc: Doc = self.session.json("GET", f"{self.session.address.url}/{id}", attempts=attempts)
        except DatabaseError as problem:
            if problem.status == 404:
                return None
            raise
        return doc if "notes" in doc else None

    def _put(self, id: str, doc: Doc, attempts: int = 1) -> Doc:
        url = f"{self.session.address.url}/{id}"
        try:
            answer = self.session.json("PUT", url, jsontext.dumps(doc), attempts=attempts)
        except DatabaseError as problem:
            if problem.status in (401, 403, 405):
                self._unsaved[id] = doc
            elif problem.status != 409:  # With 409, another program has just noted the same changes.
                raise
            return doc
        return doc | {"_rev": answer["rev"]}
