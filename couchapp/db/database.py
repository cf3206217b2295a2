"""One interface to an embedded database and to CouchDB."""

from __future__ import annotations

import logging
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, Self

from couchapp.base import jsontext, progress
from couchapp.base.documents import (
    DESIGN,
    SUPPORT,
    DamagedDocuments,
    Entry,
    batched,
    entries_of,
    is_record_id,
    storable_body,
)
from couchapp.base.errors import DatabaseError, RecordError, UsageError, counted, suggest
from couchapp.base.files import StrPath
from couchapp.base.jsontext import Doc
from couchapp.db import params as parameters
from couchapp.db.backend import ALL_DOCS, STAGING, Backend, after_prefix, writes_of
from couchapp.db.changes import Change, Dates, FeedRow
from couchapp.db.copying import StoredDocuments
from couchapp.db.errors import ConflictError
from couchapp.db.results import ViewResult
from couchapp.design.apps import FOR_KIND
from couchapp.design.document import views_of
from couchapp.records.rejects import Rejects

if TYPE_CHECKING:
    from couchapp.db.backup import CheckResult
    from couchapp.db.deploy import PushResult
    from couchapp.db.load import LoadSummary
    from couchapp.exchange.harvest import HarvestSummary

log = logging.getLogger(__name__)

_BATCH_BYTES = 2**21


class Database:
    """A database of either kind, as `connect` returns it. Close it, or use it in a `with` block."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __str__(self) -> str:
        return self._backend.label

    def __repr__(self) -> str:
        return f"<Database {self}>"

    @property
    def name(self) -> str:
        """The name on CouchDB, or the stem of the file."""
        return self._backend.name

    def close(self) -> None:
        self._backend.close()

    def info(self) -> Doc:
        """CouchDB's information about the database: `doc_count`, `sizes` and so on."""
        return self._backend.info()

    def count(self) -> int:
        """The number of records. Design documents, history, holdings and look-up tables do not count."""
        return self._backend.count_records()

    def get(self, id: str, *, attachments: bool = False, rev: str | None = None) -> Doc | None:
        """The document with this `id`, or None.

        With `attachments` their data is inline, as base64. `rev` asks for that revision; only CouchDB keeps old ones.
        """
        return self._backend.find(id, attachments, rev)

    def get_many(self, ids: Iterable[str]) -> dict[str, Doc]:
        """The documents with these `ids`, by id and in that order. Missing and deleted ones are left out."""
        found: dict[str, Doc] = {}
        for some in batched(ids, lambda _: 1, 500):
            found |= self._backend.find_many(some)
        return found

    def documents(self) -> Iterator[Doc]:
        """Every document, with its attachments inline. Design documents come last."""
        return StoredDocuments(self._backend, self._read_with_designs())

    def records(self) -> Iterator[Doc]:
        """Every record in order of id, with its attachments inline."""
        return StoredDocuments(self._backend, (doc for doc in self._read_all() if is_record_id(doc["_id"])))

    def changes(self, since: str | None = None) -> Iterator[Change]:
        """The latest change of each document that was stored or deleted after the token `since`.

        Without `since`, or with a token of another database, it starts at the beginning. It ends at the present.
        """
        for row in self._backend.changes(str(since or 0), include_docs=True):
            yield Change(row.id, row.rev, row.deleted, None if row.deleted else parse_change(self, row), row.token)

    def dates(self, ids: Iterable[str]) -> dict[str, Dates]:
        """When each of these documents was added, and last changed in this database. Unknown `ids` are left out."""
        if isinstance(ids, str):
            raise UsageError(f"dates takes a list of ids. Write dates([{ids!r}]).")
        return {
            id: Dates(datetime.fromtimestamp(added, UTC), datetime.fromtimestamp(changed, UTC))
            for id, (added, changed) in self._backend.dates(list(ids)).items()
        }

    def designs(self) -> list[Doc]:
        """The design documents, with their attachments as stubs."""
        return [design for design in self._backend.designs() if not design["_id"].endswith(STAGING)]

    def views(self) -> list[str]:
        """The views, each as `design/view`."""
        return [f"{design}/{view}" for design, view in self._views()]

    def put(self, doc: Doc) -> str:
        """Store `doc` over the revision in its `_rev`, and return the new revision. A new document has no `_rev`.

        Raises ConflictError if somebody changed or deleted it after it was read. `"_deleted": True` deletes it.
        When this returns, the document is on the disk.
        """
        return self.put_many([doc])[0]

    def put_many(self, docs: Iterable[Doc]) -> list[str]:
        """As `put` for each of `docs`, in few requests. Returns the new revisions in order.

        A malformed document raises RecordError before any is stored. If some are in conflict or refused, the
        others are stored, and then ConflictError or DatabaseError is raised.
        """
        writes = writes_of(list(docs))
        results: list[str | DatabaseError] = []
        with self._writing():
            for batch in batched(writes, lambda write: len(write[0].body), _BATCH_BYTES):
                results += self._backend.write(batch)
        outcomes = [(entry.id, result) for (entry, _), result in zip(writes, results, strict=True)]
        refusals = [(id, result) for id, result in outcomes if isinstance(result, DatabaseError)]
        _raise_refusals([(id, why) for id, why in refusals if why.error != "conflict"])
        if refusals:
            ids = [id for id, _ in refusals]
            others = f" The same goes for {counted(len(ids) - 1, 'other document')}." if len(ids) > 1 else ""
            raise ConflictError(
                f"{ids[0]!r} was not saved, because its _rev is not the current one in {self}. "
                f"Get it again, and repeat your change.{others}",
                ids,
                {id: result for id, result in outcomes if isinstance(result, str)},
            )
        return [result for result in results if isinstance(result, str)]

    def save(self, docs: Iterable[Doc]) -> None:
        """Create, replace or delete (`"_deleted": True`) documents by `_id`, whatever their `_rev`.

        A malformed document raises RecordError before any is stored. If the database refuses some, the
        others are stored, and DatabaseError names the first.
        """
        from couchapp.db.load import store_entries

        entries: dict[str, Entry] = {}
        for entry in entries_of(docs, storable_body):
            if isinstance(entry, RecordError):
                raise entry
            entries[entry.id] = entry
        with self._writing():
            outcomes = store_entries(self._backend, entries.values(), update=True)
            _raise_refusals([(entry.id, why) for entry, why in outcomes if isinstance(why, DatabaseError)])

    def load(
        self, docs: Iterable[Doc], *, update: bool = False, skip_bad: bool = False, rejects: StrPath | None = None
    ) -> LoadSummary:
        """Store documents that are not there yet. Loading the same ones again changes nothing.

        An id that holds different content is left alone, unless `update`. A bad record raises RecordError,
        unless `skip_bad`, which keeps it in the file `rejects` (by default `NAME.rejects.jsonl`).
        If `docs` is `documents()` or `records()` of another database, each keeps the date when it was added.
        """
        from couchapp.db.load import load

        with self._writing():
            return load(self._backend, docs, update, self._rejects(skip_bad, rejects))

    def harvest(
        self,
        url: str,
        *,
        metadata_prefix: str | None = None,
        set: str | None = None,
        since: str | None = None,
        until: str | None = None,
        skip_bad: bool = False,
        rejects: StrPath | None = None,
    ) -> HarvestSummary:
        """Fetch the records of the OAI-PMH repository at `url`; on later calls only its changes and deletions.

        `metadata_prefix` is the repository's name for the format. `set`, `since` and `until` (dates such as
        2024-01-31) select records. `skip_bad` and `rejects` are as for `load`.
        """
        from couchapp.exchange.harvest import Selection, harvest

        selection = Selection(url, metadata_prefix, set, since, until)
        with self._writing():
            return harvest(self._backend, selection, self._rejects(skip_bad, rejects))

    def push(self, design: Doc, *, force: bool = False, staged: bool = False, dry_run: bool = False) -> PushResult:
        """Check a design document and store it, unless it is unchanged.

        Raises DesignError if it is faulty or, without `force`, if the stored copy was edited since the last
        push. `staged` builds the indexes before the new views replace the old. `dry_run` only compares.
        """
        from couchapp.db.deploy import push
        from couchapp.js.check import check_deployable

        check_deployable(design)
        return push(self._backend, design, force=force, staged=staged, dry_run=dry_run)

    def query(self, view: str, **params: Any) -> ViewResult:
        """The rows of `design/view`, of a `view` whose name is unique, or of `_all_docs`.

        The parameters are CouchDB's: `key`, `startkey`, `limit`, `group_level` and so on.
        """
        params = parameters.cleaned(params)
        design, name = (None, view) if view == ALL_DOCS else self._split(view)
        try:
            result = self._backend.query(design, name, params)
        except DatabaseError as problem:
            if problem.status == 404 and problem.reason in ("missing", "deleted", "missing_named_view"):
                raise self._unknown(view) from None
            raise
        if dropped := result.dropped:
            log.warning(
                "The map of %s threw on %s, which the view leaves out. The first is %r: %s",
                view, counted(dropped.documents, "document"), dropped.id, dropped.error,
            )  # fmt: skip
        return result

    def compact(self) -> None:
        """Drop the indexes that no design document uses, and give free space back."""
        self._backend.compact()

    def backup(self, path: StrPath) -> int:
        """Copy everything into one embedded database at `path`, and return the number of records.

        It is safe while others read and edit. An existing file is replaced only if it is an unchanged backup of this
        database.
        """
        from couchapp.db.backup import backup

        return backup(self._backend, path)

    def check(self) -> CheckResult:
        """Read the whole database, and report what is damaged."""
        from couchapp.db.backup import check

        return check(self._backend)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (ConflictError, RecordError):
            self._backend.finish_writing()  # Other documents may have been stored.
            raise
        self._backend.finish_writing()

    def _read_all(self) -> Iterator[Doc]:
        with progress.task(f"Reading {self}", self.info()["doc_count"]) as task:
            for task.done, doc in enumerate(self._backend.records(), 1):
                yield doc

    def _read_with_designs(self) -> Generator[Doc, None, None]:
        try:
            yield from self._read_all()
        except DamagedDocuments:
            yield from self._whole_designs()
            raise
        yield from self._whole_designs()

    def _whole_designs(self) -> Iterator[Doc]:
        for design in self._backend.designs():
            yield self._backend.get(design["_id"], attachments=True)

    def _rejects(self, skip_bad: bool, path: StrPath | None) -> Rejects:
        return Rejects(skip_bad, path, self.name.replace("/", "-"))

    def _views(self) -> list[tuple[str, str]]:
        designs = self.designs()
        return [(design["_id"].removeprefix(DESIGN), view) for design in designs for view in sorted(views_of(design))]

    def _split(self, view: str) -> tuple[str, str]:
        if "/" in view:
            design, _, name = view.removeprefix(DESIGN).partition("/")
            return design, name.removeprefix("_view/")
        found = [pair for pair in self._views() if pair[1] == view]
        if len(found) > 1:
            names = ", ".join("/".join(pair) for pair in found)
            raise DatabaseError(f"{self} has several views called {view}. Choose from: {names}.", 400, "bad_request")
        if not found:
            raise self._unknown(view)
        return found[0]

    def _unknown(self, view: str) -> DatabaseError:
        views = self._views()
        names = {f"{design}/{name}" if "/" in view else name for design, name in views}
        if views:
            advice = suggest(view, names)
        else:
            advice = f"It has no views yet; add some: couchapp push {bundled_app_for(self)} {self}"
        return DatabaseError(f"{self} has no view {view}. {advice}", 404, "not_found")


def backend_of(db: Database) -> Backend:
    """The storage under a database, for the modules of this package that need more than the public methods."""
    return db._backend


def parse_change(db: Database, row: FeedRow) -> Doc:
    """The document in a row of the changes feed."""
    try:
        doc: Doc = jsontext.loads(row.json)
    except ValueError:
        reason = f"{db}: the document {row.id!r} is damaged. For what to do, run: couchapp check {db}"
        raise DatabaseError(reason, 500, "damaged") from None
    return doc


def first_records(db: Database, count: int) -> list[Doc]:
    """The `count` records with the lowest ids."""
    ids: list[str] = []
    for start, end in (("", DESIGN), (after_prefix(DESIGN), SUPPORT), (after_prefix(SUPPORT), None)):
        if len(ids) < count:
            ids += db._backend.ids_between(start, end, count - len(ids))
    return list(db.get_many(ids).values())


def bundled_app_for(db: Database) -> str:
    """The name of the bundled app that suits the records."""
    from couchapp.formats.kinds import kind_of

    kinds = [kind_of(doc) for doc in first_records(db, 1)]
    return FOR_KIND.get(kinds[0], "lilacs") if kinds else "lilacs"


def _raise_refusals(refusals: list[tuple[str, DatabaseError]]) -> None:
    if refusals:
        id, why = refusals[0]
        others = f" ({counted(len(refusals) - 1, 'other document')} refused too.)" if len(refusals) > 1 else ""
        raise DatabaseError(f"{id!r} was not saved: {why}{others}", why.status, why.error)
