"""A CouchDB database behind the common protocol."""

from __future__ import annotations

import logging
import time
import warnings
from collections.abc import Iterator
from typing import Any

from couchapp.base import progress
from couchapp.base.documents import DESIGN, Entry
from couchapp.base.errors import DatabaseError, UsageError
from couchapp.base.jsontext import Doc
from couchapp.db.backend import ALL_DOCS, Backend, Outcome
from couchapp.db.remote import address, bulk, views
from couchapp.db.remote.session import Session
from couchapp.db.results import ViewResult

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # It imports pkg_resources, which warns of its own end.
    import couchdb

log = logging.getLogger(__name__)

_PAGE = 2000


class Remote(Backend):
    writers = 3

    def __init__(self, target: Any, create: bool) -> None:
        if not isinstance(target, str | couchdb.Database):
            raise UsageError(
                f"A database is named by a path, a URL or a couchdb.Database, not by {type(target).__name__}."
            )
        where = address.parse(target if isinstance(target, str) else target.resource.url)
        if not isinstance(target, str) and target.resource.credentials:
            where = where._replace(credentials=tuple(target.resource.credentials))
        self.name, self.label, self.url = where.name, where.url, where.url
        self.session = Session(where)
        self.db = couchdb.Database(where.url, session=self.session)
        try:
            self.info()  # One request alone, so that a wrong password is sent only once.
        except DatabaseError as problem:
            if not create or problem.error != "not_found":
                raise
            self._create()

    def close(self) -> None:
        self.session.client.session.close()

    def info(self) -> Doc:
        info = self.db.resource.get_json()[2]
        if not isinstance(info, dict) or "doc_count" not in info:
            raise DatabaseError(f"{self.label} is no CouchDB database. Check the address.", 0, "no_answer")
        return info

    def get(self, id: str, attachments: bool = False, rev: str | None = None) -> Doc:
        params = {"attachments": "true" if attachments else None, "rev": rev}
        return self.session.json("GET", f"{self.label}/{address.document_path(id)}", params=params)  # type: ignore[no-any-return]

    def attachment(self, id: str, name: str) -> tuple[str, bytes]:
        response = self.session.send("GET", f"{self.label}/{address.document_path(id)}/{address.segment(name)}")
        return response.headers.get("Content-Type", "application/octet-stream"), response.content

    def store(self, entries: list[Entry], update: bool) -> list[Outcome]:
        return bulk.store(self.session, self.find, entries, update)

    def put(self, doc: Doc) -> str:
        try:
            return str(self.db.save(dict(doc))[1])
        except DatabaseError as problem:
            if problem.status not in (400, 412, 413):
                raise
            advice = " For large attachments, try --no-atomic." * (problem.status == 413)
            raise DatabaseError(
                f"{self.label} refuses {doc['_id']}: {problem}{advice}", problem.status, problem.error
            ) from None

    def designs(self) -> list[Doc]:
        rows = self.query(None, ALL_DOCS, {"startkey": DESIGN, "endkey": "_design0", "include_docs": True})
        return [row.doc for row in rows if row.doc and row.key.startswith(DESIGN)]

    def records(self) -> Iterator[Doc]:
        params: Doc = {"include_docs": True, "conflicts": True, "limit": _PAGE}
        while True:
            count = 0
            for count, row in enumerate(self.query(None, ALL_DOCS, dict(params)), 1):  # noqa: B007
                if row.doc and row.key != params.get("startkey") and not row.key.startswith(DESIGN):
                    if row.doc.pop("_conflicts", None):
                        log.warning(
                            "%r has conflicting revisions on %s; only the winning one is read.", row.key, self.label
                        )
                    yield self.get(row.key, attachments=True) if "_attachments" in row.doc else row.doc
            if count < _PAGE:
                return
            params["startkey"] = row.key  # It comes again, unless deleted meanwhile; `skip` could pass over another.

    def query(self, design: str | None, view: str, params: Doc) -> ViewResult:
        return views.query(self.session, design, view, params)

    def drop_unused_indexes(self) -> None:
        self.db.cleanup()

    def compact(self) -> None:
        with progress.task(f"Compacting {self.label}"):
            self.drop_unused_indexes()
            self.db.compact()
            names = [design["_id"].removeprefix(DESIGN) for design in self.designs() if design.get("views")]
            for name in names if self.info().get("cluster") else []:  # Only CouchDB itself compacts one index.
                self.db.compact(name)
                while self.db.info(name)["view_index"]["compact_running"]:
                    time.sleep(0.2)
            while self.info().get("compact_running"):
                time.sleep(0.2)

    def _create(self) -> None:
        try:
            self.db.resource.put_json()
        except DatabaseError as problem:
            if problem.status != 412:  # Somebody else has just made it.
                raise
        log.info("Created %s.", self.label)
