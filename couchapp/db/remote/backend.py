"""A CouchDB database behind the common protocol."""

from __future__ import annotations

import base64
import logging
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from couchapp.base import jsontext, progress
from couchapp.base.documents import DESIGN, Entry
from couchapp.base.errors import DatabaseError, UsageError, counted
from couchapp.base.jsontext import Doc
from couchapp.db.backend import ALL_DOCS, DATE_MARGIN, Backend, Outcome, Write
from couchapp.db.changes import FeedRow
from couchapp.db.errors import ConflictError
from couchapp.db.remote import address, bulk, conflicts, feed, views
from couchapp.db.remote.session import Session
from couchapp.db.results import ViewResult

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # It imports pkg_resources, which warns of its own end.
    import couchdb

log = logging.getLogger(__name__)

_PAGE = 2000
_DOTS = (".", "..")  # No URL can hold these as a segment.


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
        self.user = where.credentials[0] if where.credentials else None
        self.session = Session(where)
        self.date_log = feed.DateLog(self.session)
        self.db = couchdb.Database(where.url, session=self.session)
        try:
            self.info()  # One request alone, so that a wrong password is sent only once.
        except DatabaseError as problem:
            if not create or problem.error != "not_found":
                raise
            self._create()

    def close(self) -> None:
        self.date_log.close()
        self.session.client.session.close()

    def info(self) -> Doc:
        info = self.db.resource.get_json()[2]
        if not isinstance(info, dict) or "doc_count" not in info:
            raise DatabaseError(f"{self.label} is not a CouchDB database. Check the address.", 0, "no_answer")
        return info

    def get(self, id: str, attachments: bool = False, rev: str | None = None) -> Doc:
        if id in _DOTS or not id:
            return self._get_by_post(id, attachments, rev)
        params = {"attachments": "true" if attachments else None, "rev": rev}
        return self.session.json("GET", f"{self.label}/{address.document_path(id)}", params=params)  # type: ignore[no-any-return]

    def attachment(self, id: str, name: str) -> tuple[str, bytes]:
        if id in _DOTS or name in _DOTS:
            item = self.get(id, attachments=True).get("_attachments", {}).get(name)
            if item is None:
                raise DatabaseError("Document is missing attachment", 404, "not_found")
            return item["content_type"], base64.b64decode(item["data"])
        response = self.session.send("GET", f"{self.label}/{address.document_path(id)}/{address.segment(name)}")
        return response.headers.get("Content-Type", "application/octet-stream"), response.content

    def store(self, entries: list[Entry], update: bool) -> list[Outcome]:
        return bulk.store(self.session, self.find, entries, update)

    def write(self, writes: list[Write]) -> list[str | DatabaseError]:
        return bulk.write(self.session, writes)

    def put(self, doc: Doc) -> str:
        try:
            return str(self.db.save(dict(doc))[1])
        except DatabaseError as problem:
            if problem.status == 409:
                raise ConflictError(problem.reason, [doc["_id"]]) from None
            if problem.status not in (400, 412, 413):
                raise
            if problem.error == "document_too_large":
                cause = "it is too large. Make it smaller, or raise max_document_size in CouchDB's configuration."
            elif problem.status == 413:
                cause = "the request is too large. For large attachments, try --no-atomic."
            else:
                cause = str(problem)
            raise DatabaseError(f"{self.label} refuses {doc['_id']}: {cause}", problem.status, problem.error) from None

    def finish_writing(self) -> None:
        self.date_log.note_changes()

    def changes(self, since: str, include_docs: bool) -> Iterator[FeedRow]:
        return feed.rows_after(self.session, since, include_docs)

    def latest_token(self) -> str:
        return str(self.info()["update_seq"])

    def identity(self, token: str = "0") -> str:
        return self.date_log.origin()

    def dates(self, ids: Sequence[str]) -> dict[str, tuple[float, float]]:
        return self.date_log.dates(ids)

    def added_dates(self) -> Iterator[tuple[str, float]]:
        return self.date_log.added_dates()

    def keep_added_dates(self, added: Mapping[str, float]) -> None:
        self.date_log.keep_added_dates(added)

    def token_before(self, time: float) -> str:
        return self.date_log.token_before(time - DATE_MARGIN)

    def earliest_date(self) -> float | None:
        return self.date_log.earliest_date()

    def ids_between(self, start: str, end: str | None, limit: int | None = None, descending: bool = False) -> list[str]:
        first, last = (end, start) if descending else (start, end)
        # One more row, because CouchDB includes `end`.
        params = {"startkey": first, "endkey": last, "descending": descending, "limit": limit and limit + 1}
        rows = self.query(None, ALL_DOCS, {name: value for name, value in params.items() if value is not None})
        return [row.key for row in rows if row.key != end][:limit]

    def conflicted_ids(self) -> list[str]:
        return conflicts.conflicted_ids(self.session)

    def revision_after(self, id: str, rev: str) -> Doc | None:
        following = None if id in _DOTS else conflicts.following_revision(self.session, id, rev)
        return self.find(id, attachments=True, rev=following) if following else None

    def problems(self) -> Iterator[str]:
        conflicted = [doc["_id"] for doc in self._all_documents() if "_conflicts" in doc]
        if conflicted:
            yield (
                f"Replication left conflicting revisions in {counted(len(conflicted), 'document')}, such as "
                f"{conflicted[0]!r}. Choose the revision to keep for each."
            )

    def designs(self) -> list[Doc]:
        rows = self.query(None, ALL_DOCS, {"startkey": DESIGN, "endkey": "_design0", "include_docs": True})
        return [row.doc for row in rows if row.doc and row.key.startswith(DESIGN)]

    def records(self) -> Iterator[Doc]:
        for doc in self._all_documents():
            if doc["_id"].startswith(DESIGN):
                continue
            if doc.pop("_conflicts", None):
                log.warning("%r has conflicting revisions on %s; only the winning one is read.", doc["_id"], self.label)
            yield self.get(doc["_id"], attachments=True) if "_attachments" in doc else doc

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

    def _all_documents(self) -> Iterator[Doc]:
        """Every live document, with its `_conflicts`. Raises at the end if the server gave too few."""
        before, count = self.info(), 0
        params: Doc = {"include_docs": True, "conflicts": True, "limit": _PAGE}
        while True:
            page_size = 0
            for row in self.query(None, ALL_DOCS, dict(params)):
                page_size += 1
                if row.doc and row.key != params.get("startkey"):
                    count += 1
                    yield row.doc
            if page_size < _PAGE:
                break
            params["startkey"] = row.key  # It comes again, unless deleted meanwhile; `skip` could miss another.
        self.check_all_read(count, before)

    def _get_by_post(self, id: str, attachments: bool, rev: str | None) -> Doc:
        params = {"include_docs": "true", "attachments": "true" if attachments else None}
        (row,) = self.session.json("POST", f"{self.label}/{ALL_DOCS}", jsontext.dumps({"keys": [id]}), params=params)[
            "rows"
        ]
        doc: Doc | None = row.get("doc")
        if doc is None or rev not in (None, doc["_rev"]):
            raise DatabaseError("deleted" if doc is None and "value" in row else "missing", 404, "not_found")
        return doc

    def _create(self) -> None:
        try:
            self.db.resource.put_json()
        except DatabaseError as problem:
            if problem.status != 412:  # Somebody else has just made it.
                raise
        log.info("Created %s.", self.label)
