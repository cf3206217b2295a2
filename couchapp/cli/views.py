"""Commands that read views."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from couchapp.base.errors import DatabaseError
from couchapp.cli import options, output

if TYPE_CHECKING:
    from couchapp.formats.reader import Options

log = logging.getLogger(__name__)


# CouchDB's refusals, in terms of our options.
_ADVICE = {
    "is invalid for reduce": "For the map's rows, add --no-reduce.",
    "No rows can match": "Swap --startkey and --endkey: the lesser comes first, or with --descending the greater.",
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
    _switch("descending", "Last key first; the start key is then the greater."),
    click.option("--limit", type=click.IntRange(0), metavar="N", help="At most this many rows."),
    click.option("--skip", type=click.IntRange(0), metavar="N", help="Pass over this many rows."),
    _switch("reduce", "Use the view's reducer (the default where it has one)."),
    _switch("group", "One reduced row for each key."),
    click.option("--group-level", type=click.IntRange(0), metavar="N", help="Group array keys by their first N items."),
    _switch("include-docs", "Add each row's document."),
    _switch("attachments", "With --include-docs, add the attachments' data."),
    _switch("conflicts", "With --include-docs, list conflicting revisions."),
    _switch("update-seq", "Tell how far the index has got."),
    _switch("sorted", "Sort the rows (the default)."),
    _switch("stable", "On a cluster, always ask the same copies."),
    click.option(
        "--update",
        type=click.Choice(["true", "false", "lazy"]),
        help="Update the index first (the default), not at all, or afterwards.",
    ),
)


@click.command()
@click.argument("source")
@click.argument("view", metavar="[DESIGN/]VIEW")
@click.option(
    "--app",
    metavar="APP",
    help=(
        "Take the view from this app, without pushing it. Default for files: "
        "the app around the working folder, else a bundled one."
    ),
)
@options.output_format("table", "json", "jsonl", "csv")
@_parameters
@options.reading(shaping=True)
def query(source: str, view: str, app: str | None, format: str | None, reading: Options, **given: Any) -> None:
    """Print the rows of a view, or of _all_docs.

    A KEY is JSON if it parses as JSON, and text otherwise.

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
@click.argument("db", default="demo.db", type=click.Path(path_type=Path))
def demo(db: Path) -> None:
    """Load invented sample records into DB (demo.db), and print the four reports."""
    from couchapp.cli.terminal import command_line
    from couchapp.demo import RECORDS, REPORTS, build

    with build(db) as database:
        output.line(f"{db} now holds {RECORDS:,} invented records in the shape of LILACS, and four views.")
        for view, title, params in REPORTS:
            output.line(f"\n{view}: {title}\n")
            output.view(database.query(f"lilacs/{view}", **params), "table")
    output.line("\nTry next:")
    for words in (
        ["query", db, "by_type", "--group-level", 1],
        ["query", db, "center", "--key", "CO113", "--format", "csv"],
        ["profile", db],
        ["query", "YOUR-EXPORT.iso", "au_countries", "--group"],
        ["load", "YOUR-EXPORT.iso", "catalog.db"],
        ["push", "lilacs", "catalog.db"],
    ):
        output.line(f"  {command_line(words)}")
    output.line(f"To see it in a browser, run this and open http://127.0.0.1:5985/\n  {command_line(['serve', db])}")


@click.command()
@click.argument("db")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=5985, show_default=True, metavar="N", help="0 takes any free port."
)
@click.option(
    "--host",
    default="127.0.0.1",
    metavar="ADDRESS",
    show_default=True,
    help="Address to listen on. Any other lets everybody on that network read the records.",
)
@click.option(
    "--allow-host", multiple=True, metavar="NAME", help="A further host name under which the server may be asked."
)
def serve(db: str, port: int, host: str, allow_host: tuple[str, ...]) -> None:
    """Show a database in the browser, and answer CouchDB's read API for it."""
    from couchapp.db.connect import connect
    from couchapp.web.server import run

    with connect(db) as database:
        run(database, host, port, allow_host)
