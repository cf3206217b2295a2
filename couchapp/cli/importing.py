"""The command that makes a catalogue from a library's files."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

import couchapp
from couchapp.base.errors import UsageError
from couchapp.cli import options, terminal

if TYPE_CHECKING:
    from couchapp.base.jsontext import Doc
    from couchapp.catalog.site.layout import SeveralDatabases
    from couchapp.formats.reader import Options

log = logging.getLogger(__name__)


@click.command("import")
@click.argument("source")
@click.argument("db")
@click.option(
    "--app",
    metavar="FOLDER",
    help="The folder for the catalogue's app (field table, displays and views). Default: NAME-app, beside DB.",
)
@click.option("--language", metavar="CODE", help="Language of the catalogue, such as es or pt. Default: detected.")
@click.option("--database", metavar="NAME", help="The database to import, if SOURCE has several.")
@options.reading(shaping=True, default_type=0)
@click.option("--update", is_flag=True, help="If a record changed in SOURCE and in DB, take the one in SOURCE.")
@click.option("--keep-edits", is_flag=True, help="If a record changed in SOURCE and in DB, keep the one in DB.")
@options.force("Import even if SOURCE looks like another catalogue, or many records are missing.")
@options.schema
@options.parse_773
@options.bad_records
def import_(source: str, db: str, reading: Options, schema: str | None, parse_773: bool, **given: Any) -> int:
    """Make a catalogue from a WinISIS or ABCD database, with its field names, displays and index.

    SOURCE is the database's folder, a master file (.mst), a zip or tar archive, or any record file. ISIS records keep
    their exact text (--type 0). Run it again to import new, changed and deleted records; your edits are kept.

    \b
      couchapp import bases/biblo biblo.db
      couchapp serve biblo.db --open
    """
    from couchapp.catalog.importing import import_site
    from couchapp.catalog.site.layout import SeveralDatabases

    def adjust(docs: Iterable[Doc]) -> Iterable[Doc]:
        docs = couchapp.with_citations(docs) if parse_773 else docs
        return couchapp.conforming(docs, schema) if schema else docs

    given |= {name: getattr(reading, name) for name in ("format", "encoding", "type", "prefix", "id")}
    try:
        report = import_site(source, db, adjust=adjust, **given)
    except SeveralDatabases as several:
        given["database"] = _ask_for_database(several, source, db)
        report = import_site(source, db, adjust=adjust, **given)
    _index_words(db)
    log.info("%s", report.text())
    for warning in report.warnings():
        log.warning("%s", warning)
    if not report.app_is_unchanged:
        log.info("After an edit in the app: %s", terminal.command_line(["push", report.app, report.database]))
    log.info("Next: %s", terminal.command_line(["serve", report.database, "--open"]))
    return int(report.failed)


def _ask_for_database(several: SeveralDatabases, source: str, db: str) -> str:
    from couchapp.catalog.site.choosing import choice_name

    names = [choice_name(site, several.sites) for site in several.sites]
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        command = terminal.command_line(["import", source, db, "--database", names[0]])
        raise UsageError(f"{several}\nName it as in: {command}")
    terminal.say(str(several))
    choices = click.Choice(names, case_sensitive=False)
    return str(click.prompt("Database", type=choices, show_choices=False, err=True))


def _index_words(db: str) -> None:
    """The records are stored by now, so a failure here must not hide the report."""
    from couchapp.base.errors import CouchAppError
    from couchapp.db.connect import connect
    from couchapp.search.index import WordIndex

    try:
        with connect(db) as database, WordIndex(database) as index:
            index.refresh()
    except (CouchAppError, OSError) as problem:
        log.warning("The word index was not built; the first search tries again. %s", problem)
