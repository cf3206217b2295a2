"""Holdings in support documents.

One small root document names the pages of each list, and a directory. That names the parts of the index, which is made
from all the lists. These pieces never change.
A load writes new ones and then replaces the root, so that it takes effect at once.
"""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from couchapp.base import jsontext
from couchapp.base.documents import batched, support_id
from couchapp.base.errors import CouchAppError, DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.db.backend import after_prefix
from couchapp.db.database import Database, backend_of
from couchapp.db.errors import ConflictError

ROOT_ID = support_id("holdings", "root")
PIECE = support_id("holdings-piece")

_BATCH_BYTES = 2**21


@dataclass(frozen=True)
class HoldingsList:
    """The `rows` that an `institution` has from one `source`. An ISSN-L table is a list with no institution.

    `files` are the names of the files that were read, and `loaded` is the day on which the list last changed.
    """

    institution: str
    source: str
    rows: int
    files: list[str]
    loaded: str


def content_of_root(root: Doc | None) -> Doc:
    """What the `root` document says, or would say in a database with no holdings."""
    content: Doc = root["data"] if root else {"generation": 0, "lists": [], "directory": ""}
    return content


def parts_of(db: Database, content: Doc) -> list[str] | None:
    """The names of the parts of the index, by the `content` of the root. None if `db` lacks their directory."""
    if not content["directory"]:
        return []
    directory = db.get(PIECE + content["directory"])
    return directory["data"]["parts"].split() if directory else None


def part_number(identifier: str, count: int) -> int:
    """Which of `count` parts of the index has this ISSN or ISBN."""
    return zlib.crc32(identifier.encode()) % count


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


class Revision:
    """A change of the holdings of `db`. Readers see nothing of it until `commit`.

    With `allow_missing`, it continues without pages that are lost, so that damaged lists can be removed one by one.
    """

    def __init__(self, db: Database, allow_missing: bool = False) -> None:
        self.db, self._allow_missing = db, allow_missing
        self._root = db.get(ROOT_ID)
        content = content_of_root(self._root)
        self.lists: list[Doc] = content["lists"]
        self._generation = content["generation"] + 1
        self._stored = {id.removeprefix(PIECE) for id in backend_of(db).ids_between(PIECE, after_prefix(PIECE))}
        self._used = _pieces_of(content, parts_of(db, content) or [])
        self._by_digest = {name.partition("-")[2]: name for name in self._used & self._stored}

    @property
    def is_complete(self) -> bool:
        """Whether the database has every piece that the root names."""
        return self._used <= self._stored

    def write(self, contents: Iterable[bytes]) -> list[str]:
        """Store each of the JSON `contents`, unless it is in use already. Returns the names of the pieces."""
        names = []
        for batch in batched(contents, len, _BATCH_BYTES):
            docs = []
            for content in batch:
                key = digest(content)
                if key not in self._by_digest:
                    self._by_digest[key] = f"{self._generation}-{key}"
                    docs.append({"_id": PIECE + self._by_digest[key], "data": jsontext.loads(content)})
                names.append(self._by_digest[key])
            if docs:
                self.db.save(docs)
        return names

    def rows(self, entry: Doc) -> Iterator[Any]:
        """The rows of the list that has this `entry` in the root."""
        for name in entry["pages"]:
            page = self.db.get(PIECE + name)
            if page is None:
                self._check_alone()
                if self._allow_missing:
                    continue
                raise DatabaseError(
                    f"{self.db} lacks a part of the list {entry['source']} of {entry['institution'] or 'ISSN-L'}. "
                    "If a replication is running, wait for it. Otherwise load that list again, or remove it."
                )
            yield from page["data"]["rows"]

    def commit(self, lists: list[Doc], parts: list[str]) -> None:
        """Make these `lists`, and the `parts` of their index, the current ones. Then delete what is not used."""
        directory = self.write([jsontext.dumps({"parts": " ".join(parts)})])[0] if parts else ""
        content = {"generation": self._generation, "lists": lists, "directory": directory}
        try:
            self.db.put({**(self._root or {}), "_id": ROOT_ID, "data": content})
        except ConflictError:
            raise self._overtaken() from None
        # Pieces of a later generation belong to a load that has started since.
        stored = backend_of(self.db).ids_between(PIECE, after_prefix(PIECE))
        unused = {id.removeprefix(PIECE) for id in stored} - _pieces_of(content, parts)
        outdated = [name for name in sorted(unused) if int(name.partition("-")[0]) <= self._generation]
        self.db.save({"_id": PIECE + name, "_deleted": True} for name in outdated)

    def _check_alone(self) -> None:
        if self.db.get(ROOT_ID) != self._root:
            raise self._overtaken()

    def _overtaken(self) -> CouchAppError:
        return CouchAppError(
            f"Another command changed the holdings of {self.db} meanwhile, so this one changed nothing. Run it again."
        )


def _pieces_of(content: Doc, parts: list[str]) -> set[str]:
    pages = (name for entry in content["lists"] for name in entry["pages"])
    return {content["directory"], *parts, *pages} - {""}
