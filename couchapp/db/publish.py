"""Push apps and their loose documents to the databases that a name stands for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from couchapp.db import deploy
from couchapp.db.connect import connect, is_url, resolve
from couchapp.design import apps
from couchapp.design.assemble import assemble, loose_documents
from couchapp.design.config import DEFAULT, Config
from couchapp.design.document import Assembled, views_of
from couchapp.documents import DESIGN
from couchapp.errors import DatabaseError, DesignError, UsageError
from couchapp.js.check import check_deployable
from couchapp.jsontext import Doc


@dataclass(frozen=True)
class Manner:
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
    app: Path, databases: list[str], manner: Manner, docid: str | None = None, with_docs: bool = True
) -> Iterator[Published]:
    """Push one app to each database. Nothing is created or sent until the whole app is found sound."""
    design = assemble(app, docid)
    docs = loose_documents(app / "_docs") if with_docs else []
    check_deployable(design)
    for target in databases:
        try:
            db = connect(target, create=not manner.dry_run)
        except DatabaseError as problem:
            if not manner.dry_run or problem.error != "not_found":
                raise
            result = deploy.PushResult(
                design["_id"], "created", None, deploy.difference({}, design), sorted(views_of(design))
            )
            yield Published(label(target), result, design, len(docs), None)
            continue
        with db:
            result = deploy.push(db._backend, design, **vars(manner))
            if not manner.dry_run:
                db.save(docs)
        yield Published(str(db), result, design, len(docs), index_page(design, target))


def apps_in(folder: Path) -> list[Path]:
    """The apps directly inside a folder."""
    found = sorted(path.parent for path in folder.glob(f"*/{apps.RC_FILE}"))
    if not found:
        raise DesignError(f"No folder directly inside {folder} has a {apps.RC_FILE}. Add one to each app, or use push.")
    return found


def index_page(design: Doc, target: str) -> str | None:
    page = design["couchapp"].get("index") or ("index.html" if "index.html" in design["_attachments"] else None)
    if not page or not is_url(target) or not design["_id"].startswith(DESIGN):
        return None
    from couchapp.db.remote.address import document_path

    return f"{label(target)}/{document_path(design['_id'])}/{page}"


def label(target: str) -> str:
    if not is_url(target):
        return target
    from couchapp.db.remote.address import parse

    return parse(target).url
