"""A SOURCE is record files or a database. These give documents, or views, from either."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from couchapp.base.documents import DESIGN
from couchapp.base.errors import CouchAppError, DesignError, RecordError, UsageError, suggest
from couchapp.base.jsontext import Doc
from couchapp.db.connect import connect, is_path, is_url
from couchapp.db.database import Database
from couchapp.db.embedded.file import is_sqlite
from couchapp.design import apps
from couchapp.design.document import Assembled, views_of
from couchapp.formats.inputfile import STDIN
from couchapp.formats.reader import Options
from couchapp.records.source import Records
from couchapp.records.streams import Stream, only_records, with_exact_text, with_shape


def is_database(name: str) -> bool:
    """Whether the SOURCE `name` is a database, and not record files."""
    if is_url(name):
        return True
    if os.path.exists(name):  # noqa: PTH110 - pathlib's raises on a name that Windows does not allow.
        return is_sqlite(Path(name))
    if not is_path(name) and (master := next(filter(os.path.isfile, (f"{name}.mst", f"{name}.MST")), None)):
        raise UsageError(f"Name the master file in full: {master}. For a CouchDB database called {name}, give its URL.")
    return name.lower().endswith(".db") or (name != STDIN and not is_path(name) and "/" not in name)


@contextmanager
def documents(names: Sequence[str], options: Options) -> Iterator[Iterable[Doc]]:
    """The documents of the record files, or the one database, in `names`. `options` says how to read them."""
    if not any(map(is_database, names)):
        yield Records(names, options)
        return
    if len(names) > 1:
        raise UsageError(
            f"{next(filter(is_database, names))} is a database, or does not exist. Give a database as the only source."
        )
    if options.id or options.format:
        raise UsageError("--id and --from apply to record files; a database's documents keep their ids.")
    with connect(names[0]) as db:
        stream = Stream(db.documents(), str(db), design=db.get(f"{DESIGN}catalog"))
        yield with_shape(stream, options.type, options.prefix)


@contextmanager
def queryable(name: str, view: str, app: str | None, options: Options) -> Iterator[Database]:
    """A database that has the view: the one named, or a temporary one with the source's records and the app.

    `name` is the SOURCE, and `options` says how to read it. With no `app`, one that suits the records has the `view`.
    """
    if is_database(name) and app is None:
        if options.type is not None or options.prefix or options.id:
            raise UsageError("--type, --prefix and --id apply when records are read from a file. Give them to load.")
        with connect(name) as db:
            yield db
        return
    import tempfile

    with (
        documents([name], options) as docs,
        # After Ctrl-C a helper process may still have the file open, and then Windows refuses to delete it.
        tempfile.TemporaryDirectory(prefix="couchapp-", ignore_cleanup_errors=True) as folder,
    ):
        design = None if view == "_all_docs" else _design_with(view, app or _default_app(docs))
        with connect(Path(folder, "records.db"), create=True) as db:
            _fill(db, with_exact_text(docs) if view == "fst" and options.type is None else docs)
            if design:
                db.push(design)
            yield db


def _fill(db: Database, docs: Iterable[Doc]) -> None:
    """Load a temporary database. The load's own advice would name options and a database that the user lacks."""
    try:
        db.load(only_records(docs))
    except (CouchAppError, KeyboardInterrupt) as problem:
        problem.__notes__ = []
        if isinstance(problem, RecordError):
            problem.add_note("To skip bad records, use a database: couchapp load RECORDS catalog.db --skip-bad")
        raise


def _default_app(docs: Iterable[Doc]) -> str | Path:
    if around := apps.surrounding():
        return around
    if isinstance(docs, Records) and docs.first.kind in apps.FOR_KIND:
        return apps.FOR_KIND[docs.first.kind]
    raise UsageError("No bundled app matches these documents. Name the app that has the view with --app.")


def _design_with(view: str, app: str | Path) -> Assembled:
    """The app's design document, cut down to the one view so that no time goes to the others."""
    from couchapp.design.assemble import assemble

    design = assemble(app)
    owner, _, name = view.removeprefix(DESIGN).rpartition("/")
    names = {f"{design['_id'].removeprefix(DESIGN)}/{known}" if owner else known for known in views_of(design)}
    if view.removeprefix(DESIGN) not in names:
        advice = "Make one with couchapp fst, and name it with --app." if view == "fst" else suggest(view, names)
        raise DesignError(f"The app {design['_id'].removeprefix(DESIGN)} has no view {view}. {advice}")
    design["views"] = {key: value for key, value in design["views"].items() if key in (name, "lib")}
    design.pop("validate_doc_update", None)
    design.pop("_attachments")
    return design
