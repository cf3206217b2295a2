"""Make the index that gives, for each ISSN or ISBN, the rows of every institution for that title.

The rows are sorted in a temporary file, so that only the identifiers are in memory.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby
from typing import Any

from couchapp.base import jsontext
from couchapp.base.errors import CouchAppError
from couchapp.base.jsontext import Doc
from couchapp.catalog.holdings.store import Revision, part_number

_PART_BYTES = 8_000
_MAX_PARTS = 16_384
_MAX_COPIES = 8  # A title's further identifiers refer to its first one, and do not repeat its rows.
_MAX_TITLE_CHANGES = 30


class _Titles:
    """Groups the identifiers of each title, and follows its changes of title."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}
        self._earlier: dict[str, set[str]] = {}
        self._later: dict[str, set[str]] = {}

    def find(self, identifier: str) -> str:
        """The identifier that stands for the whole title."""
        parents = self._parents
        parents.setdefault(identifier, identifier)
        while parents[identifier] != identifier:
            parents[identifier] = parents[parents[identifier]]
            identifier = parents[identifier]
        return identifier

    def join(self, identifiers: Iterable[str]) -> None:
        first, *others = sorted(map(self.find, identifiers))
        for other in others:
            self._parents[other] = first

    def follow(self, former: str, current: str) -> None:
        """Note a change of title. Call it after the last `join`."""
        former, current = self.find(former), self.find(current)
        self._earlier.setdefault(current, set()).add(former)
        self._later.setdefault(former, set()).add(current)

    def related(self, title: str) -> set[str]:
        """The title with its earlier and later titles. Two journals that split from one stay apart."""
        related = {title}
        for links in (self._earlier, self._later):
            found = [title]
            for current in found:
                found += sorted(links.get(current, set()).difference(found))
                del found[_MAX_TITLE_CHANGES:]
            related.update(found)
        return related

    def identifiers(self) -> list[str]:
        return sorted(self._parents)


def write_index(revision: Revision, lists: list[Doc]) -> list[str]:
    """Store the index of the `lists` as part of `revision`. Returns the names of its parts."""
    try:
        with closing(sqlite3.connect("")) as scratch:
            return revision.write(_parts(scratch, _collect(scratch, revision, lists)))
    except sqlite3.Error as problem:
        raise CouchAppError(f"The holdings cannot be sorted: {problem}. Free space in the temporary folder.") from None


def _collect(scratch: sqlite3.Connection, revision: Revision, lists: list[Doc]) -> _Titles:
    titles = _Titles()
    changes: set[tuple[str, str]] = set()

    def rows() -> Iterator[tuple[str, bytes]]:
        for entry in lists:
            for identifiers, *details in revision.rows(entry):
                titles.join(identifiers)
                if details:
                    former, *holding = details
                    changes.update((number, identifiers[0]) for number in former)
                    yield identifiers[0], jsontext.dumps([entry["institution"], entry["source"], *holding])

    scratch.execute("CREATE TABLE rows (title TEXT, json BLOB)")
    scratch.executemany("INSERT INTO rows VALUES (?, ?)", rows())
    for former, current in changes:
        titles.follow(former, current)
    scratch.create_function("title_of", 1, titles.find)
    scratch.execute("UPDATE rows SET title = title_of(title)")
    scratch.execute("CREATE INDEX by_title ON rows (title)")
    return titles


def _parts(scratch: sqlite3.Connection, titles: _Titles) -> Iterator[bytes]:
    """Each part maps identifiers to their rows as JSON text, so that a reader parses only the rows that it needs."""
    (size,) = scratch.execute("SELECT total(length(json)) FROM rows").fetchone()
    if not size:
        return
    count = 1
    while count < _MAX_PARTS and count * _PART_BYTES < 2 * size:  # Most titles have two identifiers.
        count *= 2
    copies: dict[str, int] = {}
    identifiers = sorted(titles.identifiers(), key=lambda identifier: part_number(identifier, count))
    numbered = {number: list(own) for number, own in groupby(identifiers, lambda item: part_number(item, count))}
    for number in range(count):
        part: dict[str, Any] = {}
        for identifier in numbered.pop(number, ()):
            title = titles.find(identifier)
            copies[title] = copies.get(title, 0) + 1
            if copies[title] > _MAX_COPIES and identifier != title:
                part[identifier] = {"see": title}
            elif rows := _rows_of(scratch, title, titles.related(title)):
                part[identifier] = f"[{b','.join(rows).decode()}]"
        yield jsontext.dumps({"titles": part})


def _rows_of(scratch: sqlite3.Connection, title: str, related: set[str]) -> list[bytes]:
    """The rows of the `related` titles, each with a last value that says whether it belongs to `title` itself."""
    query = "SELECT json FROM rows WHERE title = ? ORDER BY rowid"
    rows = []
    for other in sorted(related):
        end = b",1]" if other == title else b",0]"
        rows += [json.removesuffix(b"]") + end for (json,) in scratch.execute(query, (other,))]
    return list(dict.fromkeys(rows))
