"""Commands that read views."""

from __future__ import annotations

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from couchapp.base.errors import DatabaseError, UsageError
from couchapp.cli import options, output

if TYPE_CHECKING:
    from couchapp.formats.reader import Options

log = logging.getLogger(__name__)


# CouchDB's refusals, in terms of our options.
_ADVICE = {
    "is invalid for reduce": "For the map's rows, add --no-reduce.",
    "No rows can match": "Swap --startkey and --endkey: the lower key comes first, or the higher with --descending.",
    "Multi-key fetches": "Add --group, or --no-reduce.",
    "grouping on a map view": "Only reduced rows can be grouped. Leave out --group, --group-level or --no-reduce.",
    "invalid for map-only": "Leave out --reduce.",
}


def _key(name: str, *aliases: str, help: str) -> options.Decorator:
    return click.option(f"--{name}", *aliases, name, metavar="KEY", help=help)


def _switch(name: str, help: str) -> options.Decorator:
    return click.option(f"--{name}/--no-{name}", default=None, help=help)


_parameters = options.together(
    _key("key", help="Only the rows with this key."),
    click.option("--keys", metavar="LIST", help="Only the rows with a key in this JSON list."),
    _key("startkey", "--start-key", help="Start at this key."),
    _key("endkey", "--end-key", help="End at this key."),
    click.option(
        "--startkey-docid", "--start-key-doc-id", metavar="ID", help="Within the first key, start at this id."
    ),
    click.option("--endkey-docid", "--end-key-doc-id", metavar="ID", help="Within the last key, end at this id."),
    _switch("inclusive-end", "Include the end key (the default)."),
    _switch("descending", "Reverse the order. The start key must then be the higher key."),
    options.limit("rows"),
    click.option("--skip", type=options.WholeNumber(0), metavar="N", help="Skip the first N rows."),
    _switch("reduce", "Use the view's reducer (the default, if it has one)."),
    _switch("group", "One reduced row for each key."),
    click.option(
        "--group-level", type=options.WholeNumber(0), metavar="N", help="Group array keys by their first N items."
    ),
    _switch("include-docs", "Add each row's document."),
    _switch("attachments", "With --include-docs, add the attachments' data."),
    _switch("conflicts", "With --include-docs, list conflicting revisions."),
    _switch("update-seq", "Add the sequence number of the last change in the index."),
    _switch("sorted", "Sort the rows (the default)."),
    _switch("stable", "On a cluster, always read the same copies of the data."),
    click.option(
        "--update",
        type=click.Choice(["true", "false", "lazy"]),
        help="Update the index before the query (true, the default), not at all (false), or after it (lazy).",
    ),
)


@click.command()
@click.argument("source")
@click.argument("view", metavar="[DESIGN/]VIEW")
@click.option(
    "--app",
    metavar="APP",
    help=(
        "Use the view of this app, without pushing it. Default for files: "
        "the app that contains the current folder, or a bundled app."
    ),
)
@options.output_format("table", "json", "jsonl", "csv")
@options.output_file
@_parameters
@options.reading(shaping=True)
def query(source: str, view: str, app: str | None, format: str | None, reading: Options, **given: Any) -> None:
    """Print a report: the rows of a view. The view _all_docs lists all the documents.

    A KEY is read as JSON if it is valid JSON, and as text if it is not.

    \b
      couchapp query lilacs.iso au_countries --group
      couchapp query catalog.db center --startkey CO --endkey CO149
    """
    from couchapp.db.params import typed
    from couchapp.db.sources import queryable

    with queryable(source, view, app, reading) as db:
        try:
            output.view(db.query(view, **typed(given)), output.chosen(format))
        except DatabaseError as problem:
            for words, advice in _ADVICE.items():
                if words in problem.reason:
                    problem.add_note(advice)
            raise


@click.command()
@click.argument("db", required=False, type=click.Path(path_type=Path))
@click.option(
    "--files",
    "folder",
    metavar="FOLDER",
    type=click.Path(path_type=Path),
    help="Only write the example files of the tutorial and the manual into this folder.",
)
def demo(db: Path | None, folder: Path | None) -> None:
    """Try the program with invented records.

    It loads them into DB (default: demo.db), prints four reports, and offers to open the catalogue.

    \b
      couchapp demo
      couchapp demo --files practice
    """
    if db and folder:
        raise UsageError("--files does not use a DB. Give either DB or --files FOLDER.")
    if folder:
        _write_files(folder)
    else:
        _show_reports(db or Path("demo.db"))


def _write_files(folder: Path) -> None:
    from couchapp.cli.terminal import command_line
    from couchapp.demo.files import CONTENTS, write_demo_files

    logging.disable(logging.INFO)  # The notes about encodings would name temporary files.
    try:
        write_demo_files(folder)
    finally:
        logging.disable(logging.NOTSET)
    output.line(f"{folder} now holds these invented examples:")
    for name, description in CONTENTS.items():
        output.line(f"  {name:<12}{description}")
    output.line(f"\nGo to that folder, and try:\n  {command_line(['import', 'biblio', 'biblio.db'])}")


def _show_reports(db: Path) -> None:
    from couchapp.cli.terminal import command_line
    from couchapp.demo import RECORDS, REPORTS, build

    with build(db) as database:
        output.line(f"{db} now holds {RECORDS:,} invented records in the shape of LILACS, and four views.")
        for view, title, params in REPORTS:
            output.line(f"\n{view}: {title}\n")
            output.view(database.query(f"lilacs/{view}", **params), "table")
    output.line("\nTry next:")
    for words in (
        ["find", db, "dengue criancas"],
        ["show", db, "demo-0000001"],
        ["query", db, "by_type", "--group-level", 1],
        ["profile", db],
        ["demo", "--files", "practice"],
        ["import", "YOUR-ISIS-FOLDER", "catalog.db"],
    ):
        output.line(f"  {command_line(words)}")
    output.line(f"\nTo open the catalogue in your browser:\n  {command_line(['serve', db, '--open'])}")
    if sys.stdin.isatty() and sys.stdout.isatty() and click.confirm("Open it now?", default=True):
        from couchapp.cli import serve

        serve.serve.main([str(db), "--open"], standalone_mode=False)
