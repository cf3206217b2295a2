"""Make a catalogue from a library's own files: its records, and an app with its field table, displays and index."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from couchapp.base.documents import DESIGN, support_id
from couchapp.base.errors import CouchAppError, DatabaseError, DesignError, UsageError
from couchapp.base.files import StrPath
from couchapp.base.jsontext import Doc
from couchapp.catalog import appfiles, importsource, lookups, tablefile
from couchapp.catalog.appfolder import AppFolder, check_catalog, design_fingerprint
from couchapp.catalog.definition import DESIGN_ID
from couchapp.catalog.importreport import ImportReport
from couchapp.catalog.importsource import ImportSource
from couchapp.catalog.site.displays import lookup_documents
from couchapp.catalog.site.layout import Site
from couchapp.db.connect import connect
from couchapp.db.database import Database, backend_of
from couchapp.db.deploy import remember
from couchapp.db.mirror import mirror
from couchapp.db.reimport import Policy, RecordImport
from couchapp.design import apps
from couchapp.design.assemble import assemble
from couchapp.design.document import views_of
from couchapp.design.folders import write_files
from couchapp.formats.isis.master import MasterReader
from couchapp.formats.reader import Options
from couchapp.records.rejects import Rejects
from couchapp.records.source import Records

_SETTINGS_ID = support_id("import", "settings")
_KEPT_OPTIONS = ("type", "prefix", "id")

Adjust = Callable[[Records], Iterable[Doc]]


def import_site(
    source: StrPath,
    db: Database | StrPath,
    *,
    app: StrPath | None = None,
    language: str | None = None,
    database: str | None = None,
    format: str | None = None,
    encoding: str | None = None,
    type: int | None = None,
    prefix: str | None = None,
    id: str | int | None = None,
    adjust: Adjust | None = None,
    update: bool = False,
    keep_edits: bool = False,
    force: bool = False,
    skip_bad: bool = False,
    rejects: StrPath | None = None,
) -> ImportReport:
    """Store a library's records, write its catalogue app, and push that. See docs/import.md.

    Running it again brings in new, changed and deleted records, and keeps what was edited in `db` or in the app.

    :param source: A database's folder, a master file, a record file, a folder of those, or an archive.
    :param db: An open database, or the name of one, which is created if necessary.
    :param app: The app's folder. The default is `NAME-app`, beside an embedded database or in the working folder.
    :param language: The catalogue's language, such as `es`. The default is that of the site.
    :param database: The name of the database to import, if `source` has several.
    :param format: As for `read`, like `encoding`, `type`, `prefix` and `id`. The default `type` is 0, the exact
        text. A later import uses the same `type`, `prefix` and `id`, unless they are given.
    :param adjust: A function such as `with_citations`, through which the records go before they are stored.
    :param update: If a record changed both in the source and in `db`, take the source's version.
    :param keep_edits: In that case keep the version in `db`, and do not report it again.
    :param force: Accept a source that looks like another catalogue, or lacks many records.
    :param skip_bad: As for `Database.load`, like `rejects`.
    :raises UsageError: If `source` has several databases, and `database` is not given.
    """
    if update and keep_edits:
        raise UsageError("--update and --keep-edits are opposites. Give only one of them.")
    if language:
        main, dash, region = language.replace("_", "-").partition("-")
        language = main.lower() + dash + region
        tablefile.table_from_json({"language": language}, "--language")
    options = Options(format, encoding, type, prefix, None if id is None else str(id))
    with importsource.opened(os.fspath(source), database) as found, ExitStack() as stack:
        existing = db if isinstance(db, Database) else _open_existing(db, stack)
        settings = _Settings(existing, found.name)
        records = found.records(settings.completed(options), settings.own.get("encoding"))
        adjusted = adjust(records) if adjust else records
        if not isinstance(adjusted, Records):
            raise UsageError("adjust must return what `with_citations` or `conforming` returns.")
        chosen_folder = AppFolder(Path(app)) if app else None  # A wrong folder must not leave a new database behind.
        target = existing or stack.enter_context(connect(db, create=True))
        folder = chosen_folder or AppFolder(_default_folder(target))
        bad_records = Rejects(skip_bad, rejects, target.name.replace("/", "-"))
        run = RecordImport(backend_of(target), adjusted, found.name, Policy(update, keep_edits, force), bad_records)
        report = ImportReport(str(target), folder.path, run.run(), skipped=found.skipped)
        report.deleted_in_source = _count_deleted(records, report)
        language = language or settings.own.get("language")
        settings.own = {name: getattr(records.options, name) for name in _KEPT_OPTIONS}
        settings.own |= {"encoding": importsource.encoding_of(records), "language": language}
        if isinstance(records.first, MasterReader):
            settings.own["next_mfn"] = int(records.first.next_mfn)  # A record typed here gets a later one.
        settings.save(target)
        if owner := _other_owner(found, run, [folder.source, settings.data.get("app_source")]):
            _keep_app_of(owner, target, report)
        else:
            content = appfiles.app_content(found.site(records, language), run.sample, language, records.options.prefix)
            lost = [] if force else _lost_sources(settings.data.get("app_files", []), content.sources)
            if lost and target.get(DESIGN_ID):
                report.notes.append(
                    f"The source now lacks files that the app was made from ({', '.join(lost)}), so the catalogue "
                    "keeps its app. To make the app without them, add --force."
                )
            else:
                report.notes += content.notes
                report.skipped += content.skipped
                _store_lookups(target, content.lookups, report)
                folder.source = settings.data["app_source"] = found.name
                settings.data["app_files"] = content.sources
                _install(target, folder, content, settings, report, keep_edits)
        backend_of(target).finish_writing()
        report.notes = list(map(found.shown, report.notes))
        report.skipped = list(map(found.shown, dict.fromkeys(report.skipped)))
        return report


class _Settings:
    """What earlier imports into a database chose. `own` is the part for the source called `source`."""

    def __init__(self, db: Database | None, source: str) -> None:
        self._source = source
        stored = db.get(_SETTINGS_ID) if db else None
        self.data: Doc = stored.get("data", {}) if stored else {}
        sources = self.data.get("sources", {})
        namesakes = (own for name, own in sources.items() if name.lower() == source.lower())
        self.own: Doc = sources.get(source) or next(namesakes, {})

    def completed(self, options: Options) -> Options:
        missing = (name for name in _KEPT_OPTIONS if getattr(options, name) is None)
        earlier: Doc = {name: self.own.get(name) for name in missing}
        return replace(options, **earlier)

    def save(self, db: Database) -> None:
        self.data.setdefault("sources", {})[self._source] = self.own
        db.save([{"_id": _SETTINGS_ID, "data": self.data}])


def _open_existing(name: StrPath, stack: ExitStack) -> Database | None:
    try:
        db = stack.enter_context(connect(name))
        db.info()
    except DatabaseError as problem:
        if problem.error != "not_found":
            raise
        return None
    return db


def _default_folder(db: Database) -> Path:
    beside = Path() if backend_of(db).url else Path(str(db)).parent
    return beside / f"{db.name.replace('/', '-')}-app"


def _other_owner(source: ImportSource, run: RecordImport, names: list[str | None]) -> str | None:
    """The other source that the app was made from, if there is one."""
    return next((name for name in names if name and name != source.name and name not in run.earlier_names), None)


def _lost_sources(before: list[str], now: list[str]) -> list[str]:
    """The kinds of file that are gone, if the source seems to be a copy of the records alone.

    An app that was made from such a copy would have no labels, and would show the private fields.
    """
    lost = [kind for kind in before if kind not in now]
    return lost if appfiles.FDT in lost or not now else []


def _count_deleted(records: Records, report: ImportReport) -> int:
    """The MFNs of a master file that have no record."""
    if not isinstance(records.first, MasterReader):
        return 0
    return max(0, int(records.first.next_mfn) - 1 - report.records.read)


def _keep_app_of(owner: str, db: Database, report: ImportReport) -> None:
    if db.get(DESIGN_ID):
        report.notes.append(f"The catalogue keeps the field table and the displays of {owner}.")
    else:
        report.not_pushed = f"{report.app} is the app of {owner}. Import again with --app and a new folder."


def _store_lookups(db: Database, sites: list[Site], report: ImportReport) -> None:
    stored = []
    for site in sites:
        try:
            mirror(backend_of(db), lookup_documents(site), lookups.id_prefix(site.name))
        except DatabaseError:
            raise
        except CouchAppError as problem:
            report.skipped.append(f"The look-up database {site.name}: {problem}")
        else:
            stored.append(site.name)
    if stored:
        report.notes.append(
            f"The displays need other databases. These were copied, and are private: {', '.join(stored)}."
        )


def _install(
    db: Database,
    folder: AppFolder,
    content: appfiles.AppContent,
    settings: _Settings,
    report: ImportReport,
    keep_edits: bool,
) -> None:
    """Update the app's folder, and push it unless the stored design document has edits that the folder lacks."""
    stored = db.get(DESIGN_ID)
    stored_print = design_fingerprint(stored) if stored else None
    was_imported = len(folder.designs) == 1
    if stored and folder.designs[1:] == [stored_print]:  # The last import was stopped in the middle of its push.
        remember(backend_of(db), stored)
    may_replace = stored_print in (None, *folder.designs, *settings.data.get("designs", []), folder.current_design())
    known = [stored_print] if stored_print and may_replace else []
    if may_replace:
        folder.designs = known
    files = _bundled_views(db, content, stored) | content.files
    edited, report.conflicting_files = folder.update(files, keep_edits)
    report.edited_files = edited
    write_files(folder.path, {apps.RC_FILE: appfiles.settings_text(_address(db, folder))}, overwrite=None)
    try:
        design = assemble(folder.path, DESIGN_ID)
        check_catalog(design)
        report.table = tablefile.read_table(folder.path / tablefile.FILE_NAME)
        new_print = design_fingerprint(design)
        if not may_replace and new_print != stored_print:
            report.notes.append(
                f"{DESIGN_ID} was edited in {db}, or pushed from another folder, and is kept. "
                f"To replace it, push {folder.path} with --force."
            )
            return
        # An import with another folder may replace this design only if nobody's work is in it.
        is_unedited = not (edited or report.conflicting_files or folder.has_other_files(design))
        unedited = [new_print] if is_unedited else []
        report.app_is_unchanged = new_print == stored_print and was_imported
        if new_print != stored_print:
            folder.designs = [*known, new_print]
            folder.save()
            settings.data["designs"] = [*settings.data.get("designs", []), *unedited]
            settings.save(db)
            db.push(design)
    except DesignError as problem:
        report.not_pushed = str(problem)
        return
    folder.designs, settings.data["designs"] = [new_print], unedited
    folder.save()
    settings.save(db)


def _bundled_views(db: Database, content: appfiles.AppContent, stored: Doc | None) -> dict[str, bytes]:
    """None are added if the database has the bundled app itself, because each view's name would be ambiguous."""
    name = appfiles.bundled_app_name(content.table)
    if name is None:
        return {}
    files = appfiles.bundled_views(name)
    is_there = any(f"views/{view}/map.js" in files for view in views_of(stored or {}))
    return files if is_there or not db.get(DESIGN + name) else {}


def _address(db: Database, folder: AppFolder) -> str:
    """The database as `.couchapprc` names it. A URL has no password."""
    if backend_of(db).url:
        return str(db)
    path = Path(str(db)).resolve()
    with suppress(ValueError):  # On Windows it may be on another drive.
        path = Path(os.path.relpath(path, folder.path.resolve()))
    return path.as_posix()
