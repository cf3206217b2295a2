"""Push apps and their loose documents to the databases that a name stands for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from urllib.parse import unquote

from couchapp.base.documents import DESIGN
from couchapp.base.errors import DatabaseError, DesignError, UsageError, suggest
from couchapp.base.jsontext import Doc
from couchapp.db import deploy
from couchapp.db.connect import connect, is_url, resolve
from couchapp.db.database import backend_of
from couchapp.design import apps
from couchapp.design.assemble import assemble, loose_documents
from couchapp.design.config import DEFAULT, Config
from couchapp.design.document import Assembled, views_of
from couchapp.js.check import check_deployable


@dataclass(frozen=True)
class PushOptions:
    """How to push; see `Database.push`."""

    force: bool = False
    staged: bool = False
    dry_run: bool = False
    atomic: bool = True


@dataclass(frozen=True)
class Published:
    """One app on one database. `page` is the address of its index page, where a server would show one."""

    database: str
    result: deploy.PushResult
    design: Assembled
    documents: int
    page: str | None


def targets(name: str | None, app: Path | None) -> list[str]:
    """The URLs and files that a DB argument stands for, by the app's settings."""
    config = Config(app)
    config.warn_of_python_code()
    if name is None and DEFAULT not in config.environments:
        raise UsageError(f'Name a database, such as catalog.db, or give {apps.RC_FILE} an environment "{DEFAULT}".')
    return resolve(name or DEFAULT, config)


def publish(
    designs: list[Assembled], docs: list[Doc], databases: list[str], push_options: PushOptions
) -> Iterator[Published]:
    """Push apps, then loose documents, to each database. Nothing is created or sent until every app is found sound."""
    for design in designs:
        check_deployable(design)
    for target, design in product(databases, designs):
        try:
            db = connect(target, create=not push_options.dry_run)
        except DatabaseError as problem:
            if not push_options.dry_run or problem.error != "not_found":
                raise
            changes = deploy.difference({}, design) + [f"added attachment {name}" for name in design["_attachments"]]
            result = deploy.PushResult(design["_id"], "created", None, changes, sorted(views_of(design)))
        else:
            with db:
                result = deploy.push(backend_of(db), design, **vars(push_options))
                if docs and not push_options.dry_run:
                    db.save(docs)
        yield Published(_label(target), result, design, len(docs), _index_page(design, target))


def index_pages(app: Path, db: str | None) -> list[str]:
    design = assemble(app)
    pages = [page for target in targets(db, app) if (page := _index_page(design, target))]
    if not pages:
        raise DesignError(
            "There is no page to open. "
            'The app must be on CouchDB, and have _attachments/index.html or "index" in couchapp.json.'
        )
    return pages


def publish_documents(folder: Path, databases: list[str]) -> Iterator[tuple[str, int]]:
    """Save the documents of a `_docs`-like folder to each database, and tell how many they are."""
    docs = documents_in(folder)
    for target in databases:
        with connect(target, create=True) as db:
            db.save(docs)
        yield str(db), len(docs)


def documents_in(folder: Path) -> list[Doc]:
    if not (docs := loose_documents(folder)):
        raise DesignError(
            f"{folder} is not a folder of documents. Name one that holds .json files or document folders."
        )
    return docs


def fetch_design(address: str, rev: str | None = None) -> Doc:
    """The design document at `DB/_design/NAME`, with its attachments inline."""
    target, found, name = address.rpartition(f"/{DESIGN}")
    if not found or not name:
        raise UsageError("Name a design document, as in http://127.0.0.1:5984/catalog/_design/lilacs.")
    id = DESIGN + (unquote(name) if is_url(address) else name).rstrip("/")
    with connect(target) as db:
        doc = db.get(id, attachments=True, rev=rev)
        if doc is None:
            known = [design["_id"] for design in db.designs()]
            advice = (
                "Only CouchDB keeps earlier revisions, and only until the database is compacted."
                if rev and id in known
                else suggest(id, known)
            )
            wanted = f"{id} at revision {rev}" if rev else id
            raise DatabaseError(f"{db} has no {wanted}. {advice}", 404, "not_found")
    return doc


def apps_in(folder: Path) -> list[Path]:
    """The apps directly inside a folder."""
    found = sorted(path.parent for path in folder.glob(f"*/{apps.RC_FILE}"))
    if not found:
        raise DesignError(f"No folder directly inside {folder} has a {apps.RC_FILE}. Add one to each app, or use push.")
    return found


def _index_page(design: Doc, target: str) -> str | None:
    page = design["couchapp"].get("index") or ("index.html" if "index.html" in design["_attachments"] else None)
    if not page or not is_url(target) or not design["_id"].startswith(DESIGN):
        return None
    from couchapp.db.remote.address import document_path

    return f"{_label(target)}/{document_path(design['_id'])}/{page}"


def _label(target: str) -> str:
    if not is_url(target):
        return target
    from couchapp.db.remote.address import parse

    return parse(target).url
