"""What an import stored: a fingerprint of each record, kept in support documents so that it travels with them."""

from __future__ import annotations

import base64
import hashlib
import sqlite3
from collections.abc import Iterable, Iterator, Sequence

from couchapp.base.documents import support_id
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.db.backend import Backend, after_prefix

# The state of a record is its fingerprint, or one of these two.
DELETED = "-"
ABSENT = "+"  # The database has no trace of the id.

_PAGES = support_id("import", "records-")
_PAGE_SIZE = 2000
_SCHEMA = """
CREATE TABLE known (id TEXT UNIQUE, states TEXT, page INTEGER, seen INTEGER);
CREATE INDEX known_by_page ON known (page);
"""


def fingerprint(data: bytes) -> str:
    """A short text that identifies `data`."""
    return base64.b64encode(hashlib.sha256(data).digest()[:9]).decode()


class Ledger:
    """The state in which the last import left each record of `backend`. `source` names what is being imported now.

    While a record is being written it has two states, the old and the new. So an import can be stopped at any
    moment, and the next one does not mistake either of them for an edit.
    """

    def __init__(self, backend: Backend, source: str) -> None:
        self._backend, self._source = backend, source
        self._table = sqlite3.connect("", check_same_thread=False)  # It spills to disk, so memory stays low.
        self._table.executescript(_SCHEMA)
        self._sources: dict[int, str] = {}  # This and the next two are by page.
        self._sizes: dict[int, int] = {}
        self._revisions: dict[int, str] = {}
        self._unsaved: set[int] = set()
        for id in backend.ids_between(_PAGES, after_prefix(_PAGES)):
            self._read_page(backend.get(id))
        self._last_page = max(self._sources, default=0)
        self.is_empty = not self._sources

    def close(self) -> None:
        self._table.close()

    def states(self, ids: Sequence[str]) -> dict[str, list[str]]:
        """The states of those `ids` that were imported before. They are marked as seen in the source."""
        places = ",".join("?" * len(ids))
        self._table.execute(f"UPDATE known SET seen = 1 WHERE id IN ({places})", ids)
        rows = self._table.execute(f"SELECT id, states FROM known WHERE id IN ({places})", ids)
        return {id: states.split() for id, states in rows}

    def has(self, id: str) -> bool:
        """Whether a record with this `id` was imported."""
        return bool(self._table.execute("SELECT 1 FROM known WHERE id = ?", (id,)).fetchone())

    def count_known(self, fingerprints: set[str]) -> int:
        """How many of these `fingerprints` are those of imported records, under any id."""
        return len({states for (states,) in self._table.execute("SELECT states FROM known") if states in fingerprints})

    def remember(self, states: Iterable[tuple[str, str]]) -> None:
        """Keep each (id, states). Two states have a space between them. `save` writes them to the database."""
        for id, text in states:
            row = self._table.execute("SELECT page, states FROM known WHERE id = ?", (id,)).fetchone()
            if row is None:
                self._table.execute("INSERT INTO known VALUES (?, ?, ?, 1)", (id, text, self._page_with_room()))
            elif row[1] != text:
                self._table.execute("UPDATE known SET states = ? WHERE id = ?", (text, id))
                self._unsaved.add(row[0])

    def save(self) -> None:
        """Write what changed to the database."""
        for page in sorted(self._unsaved):
            rows = self._table.execute("SELECT id, states FROM known WHERE page = ? ORDER BY rowid", (page,))
            doc: Doc = {"_id": f"{_PAGES}{page:06d}", "data": {"source": self._sources[page], "records": list(rows)}}
            if page in self._revisions:
                doc["_rev"] = self._revisions[page]
            try:
                self._revisions[page] = self._backend.put(doc)
            except DatabaseError as problem:
                if problem.error == "conflict":
                    problem.add_note("Another import is writing to this database. Wait for it, then import again.")
                raise
        self._unsaved.clear()

    def missing(self) -> Iterator[tuple[str, list[str]]]:
        """The id and states of each record that came from this source before, and was not seen in it now."""
        for page in self._own_pages():
            query = "SELECT id, states FROM known WHERE page = ? AND NOT seen AND states != ? ORDER BY rowid"
            yield from ((id, states.split()) for id, states in self._table.execute(query, (page, DELETED)).fetchall())

    def lacks_only_the_end(self) -> bool:
        """Whether every missing record came after all those that were seen."""
        pages = ",".join(map(str, self._own_pages()))
        query = f"SELECT min(rowid), max(rowid) FROM known WHERE page IN ({pages}) AND seen = ? AND states != ?"
        first_missing = self._table.execute(query, (0, DELETED)).fetchone()[0]
        last_seen = self._table.execute(query, (1, DELETED)).fetchone()[1]
        return first_missing is not None and first_missing > (last_seen or 0)

    def own_names(self) -> set[str]:
        """The name of this source, and earlier ones: a name is its own if most of the records under it were seen."""
        balance: dict[str, int] = {}
        query = "SELECT page, sum(seen), count(*) FROM known WHERE states != ? GROUP BY page"
        for page, seen, total in self._table.execute(query, (DELETED,)):
            balance[self._sources[page]] = balance.get(self._sources[page], 0) + seen - (total - seen)
        return {self._source, *(name for name in balance if balance[name] > 0)}

    def _own_pages(self) -> list[int]:
        names = self.own_names()
        return [page for page, name in sorted(self._sources.items()) if name in names]

    def _page_with_room(self) -> int:
        if self._sources.get(self._last_page) != self._source or self._sizes[self._last_page] >= _PAGE_SIZE:
            self._last_page += 1
            self._sources[self._last_page], self._sizes[self._last_page] = self._source, 0
        self._sizes[self._last_page] += 1
        self._unsaved.add(self._last_page)
        return self._last_page

    def _read_page(self, doc: Doc) -> None:
        try:
            page = int(doc["_id"].removeprefix(_PAGES))
            rows = [(str(id), str(states), page) for id, states in doc["data"]["records"]]
            self._sources[page] = str(doc["data"]["source"])
        except (KeyError, TypeError, ValueError):
            raise DatabaseError(
                f"{self._backend.label}: the document {doc['_id']!r}, which lists imported records, is damaged. "
                "Delete that document, and import again."
            ) from None
        self._sizes[page], self._revisions[page] = len(rows), doc["_rev"]
        self._table.executemany("INSERT OR REPLACE INTO known VALUES (?, ?, ?, 0)", rows)
