"""A cataloguer's word that the records of a group are different works. Each is a support document."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

from couchapp.base import jsontext
from couchapp.base.documents import support_id
from couchapp.base.jsontext import Doc
from couchapp.db.backend import after_prefix
from couchapp.db.database import Database, backend_of
from couchapp.db.errors import ConflictError
from couchapp.records.source import Records
from couchapp.records.streams import Stream

_START = support_id("dismissal")


class Dismissals:
    """The dismissals of one database."""

    def __init__(self) -> None:
        self._by_record: dict[str, list[Doc]] = {}

    @classmethod
    def of(cls, db: Database) -> Dismissals:
        """Those that `db` holds now."""
        found = cls()
        for doc in db.get_many(backend_of(db).ids_between(_START, after_prefix(_START))).values():
            found._add(doc)
        return found

    def collect(self, docs: Iterable[Doc]) -> Iterable[Doc]:
        """The same `docs`. The dismissals among them are added as they are read."""
        if isinstance(docs, Records):
            return docs
        if isinstance(docs, Stream):
            return replace(docs, docs=self._collect(docs.docs))
        return self._collect(docs)

    def covering(self, ids: Collection[str]) -> list[Doc]:
        """The dismissals that name all of these `ids`. So a group comes back if another record joins it."""
        return [doc for doc in self._by_record.get(min(ids), []) if all(id in doc["data"]["ids"] for id in ids)]

    def _collect(self, docs: Iterable[Doc]) -> Iterator[Doc]:
        for doc in docs:
            if str(doc.get("_id")).startswith(_START):
                self._add(doc)
            yield doc

    def _add(self, doc: Doc) -> None:
        data = doc.get("data")
        if isinstance(data, dict) and isinstance(data.get("ids"), list) and not doc.get("_deleted"):
            for id in data["ids"]:
                self._by_record.setdefault(str(id), []).append(doc)


def dismiss(db: Database, ids: Collection[str], who: str | None = None) -> None:
    """Store in `db` that the records with these `ids` are different works, and `who` said so."""
    members = sorted(set(ids))
    name = hashlib.sha256(jsontext.dumps(members)).hexdigest()[:32]
    when = datetime.now(UTC).isoformat(timespec="seconds")
    with suppress(ConflictError):  # Somebody else dismissed the same group.
        db.put({"_id": _START + name, "data": {"ids": members, "who": who, "when": when}})


def reopen(db: Database, ids: Collection[str]) -> None:
    """Remove from `db` the dismissals that hide the group with these `ids`."""
    with suppress(ConflictError):
        db.put_many(
            {"_id": doc["_id"], "_rev": doc["_rev"], "_deleted": True} for doc in Dismissals.of(db).covering(ids)
        )
