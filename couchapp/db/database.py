"""One interface to an embedded database and to CouchDB."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Self

from couchapp.base import progress
from couchapp.base.documents import DESIGN, Entry, entries_of, is_content, storable_body
from couchapp.base.errors import DatabaseError, RecordError, counted, suggest
from couchapp.base.files import StrPath
from couchapp.base.jsontext import Doc
from couchapp.db import params as parameters
from couchapp.db.backend import ALL_DOCS, STAGING, Backend
from couchapp.db.results import ViewResult
from couchapp.design.apps import FOR_KIND
from couchapp.design.document import views_of
from couchapp.records.rejects import Rejects

if TYPE_CHECKING:
    from couchapp.db.deploy import PushResult
    from couchapp.db.load import LoadSummary
    from couchapp.exchange.harvest import HarvestSummary

log = logging.getLogger(__name__)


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

    def get(self, id: str, *, attachments: bool = False) -> Doc | None:
        """A document, or None. With `attachments` their data is inline, as base64."""
        return self._backend.find(id, attachments)

    def documents(self) -> Iterator[Doc]:
        """Every document, with its attachments inline. Design documents come last."""
        with progress.task(f"Reading {self}", self.info()["doc_count"]) as task:
            for task.done, doc in enumerate(self._backend.records(), 1):
                yield doc
        for design in self._backend.designs():
            yield self._backend.get(design["_id"], attachments=True)

    def views(self) -> list[str]:
        """The views, each as `design/view`."""
        return [f"{design}/{view}" for design, view in self._views()]

    def save(self, docs: Iterable[Doc]) -> None:
        """Create, replace or delete (`"_deleted": True`) documents by `_id`, whatever their `_rev`.

        A malformed document raises RecordError before any is stored. If the database refuses some, the
        others are stored, and DatabaseError names the first.
        """
        from couchapp.db.load import stored

        entries: dict[str, Entry] = {}
        for entry in entries_of(docs, storable_body):
            if isinstance(entry, RecordError):
                raise entry
            entries[entry.id] = entry
        outcomes = stored(self._backend, entries.values(), update=True)
        refusals = [(entry, why) for entry, why in outcomes if isinstance(why, DatabaseError)]
        if refusals:
            entry, why = refusals[0]
            others = f" ({counted(len(refusals) - 1, 'other document')} refused too.)" if refusals[1:] else ""
            raise DatabaseError(f"{entry.id!r} was not saved: {why}{others}", why.status, why.error)

    def load(
        self, docs: Iterable[Doc], *, update: bool = False, skip_bad: bool = False, rejects: StrPath | None = None
    ) -> LoadSummary:
        """Store documents that are not there yet. Loading the same ones again changes nothing.

        An id that holds different content is left alone, unless `update`. A bad record raises RecordError,
        unless `skip_bad`, which keeps it in the file `rejects` (by default `NAME.rejects.jsonl`).
        """
        from couchapp.db.load import load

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
        """Fetch an OAI-PMH repository's records; on later calls only its changes and deletions."""
        from couchapp.exchange.harvest import Selection, harvest

        selection = Selection(url, metadata_prefix, set, since, until)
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

    def _rejects(self, skip_bad: bool, path: StrPath | None) -> Rejects:
        return Rejects(skip_bad, path, self.name.replace("/", "-"))

    def _views(self) -> list[tuple[str, str]]:
        designs = [design for design in self._backend.designs() if not design["_id"].endswith(STAGING)]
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

    def _sample(self) -> Doc:
        """The first record, or an empty document."""
        rows = self._backend.query(None, ALL_DOCS, {"limit": len(self._backend.designs()) + 1, "include_docs": True})
        return next((row.doc for row in list(rows) if row.doc and is_content(row.doc)), {"_id": ""})

    def _app(self) -> str:
        """The bundled app that suits the records."""
        from couchapp.formats.detect import kind_of

        return FOR_KIND.get(kind_of(self._sample()), "lilacs")

    def _unknown(self, view: str) -> DatabaseError:
        views = self._views()
        names = {f"{design}/{name}" if "/" in view else name for design, name in views}
        advice = suggest(view, names) if views else f"It has no views yet; add some: couchapp push {self._app()} {self}"
        return DatabaseError(f"{self} has no view {view}. {advice}", 404, "not_found")
