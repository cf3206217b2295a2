"""Commands that push apps."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from couchapp.base.errors import UsageError, counted
from couchapp.cli import options, output, terminal

if TYPE_CHECKING:
    from couchapp.db.publish import Published

log = logging.getLogger(__name__)

_exporting = options.together(
    click.option("--export", is_flag=True, help="Print the JSON instead of pushing it."),
    click.option("-o", "--output", "output_file", metavar="FILE", help="With --export, write this file."),
)
_manner = options.together(
    click.option("--dry-run", is_flag=True, help="Show what would change, be rebuilt and be left out; change nothing."),
    click.option("--staged", is_flag=True, help="Build the new indexes first, so that no query waits for them."),
    click.option(
        "-f", "--force", is_flag=True, help="Overwrite edits made in the database, and send all attachments again."
    ),
    click.option(
        "--no-atomic",
        "atomic",
        is_flag=True,
        flag_value=False,
        default=True,
        help="Send each attachment in a request of its own.",
    ),
)


_browse = click.option("-b", "--browse", "opens", is_flag=True, help="Open the app's page in a browser afterwards.")


@click.command()
@click.argument("names", metavar="[APP] [DB]", nargs=-1)
@_exporting
@click.option("--docid", metavar="ID", help="The document's id. Default: the file _id, else _design/FOLDER.")
@_manner
@click.option("--watch", is_flag=True, help="Push again whenever a file changes, until Ctrl-C.")
@_browse
def push(
    names: tuple[str, ...],
    export: bool,
    output_file: str | None,
    docid: str | None,
    watch: bool,
    opens: bool,
    **manner: Any,
) -> None:
    """Build an app's design document and store it in a database, which is created if need be.

    APP defaults to the app around the working folder, and DB to its environment "default".

    \b
      couchapp push lilacs catalog.db
      couchapp push --staged http://127.0.0.1:5984/catalog
    """
    from couchapp.design.apps import app_and_database
    from couchapp.design.assemble import assemble

    app, db = app_and_database(names, exporting=export or bool(output_file))
    if export or output_file:
        if watch:
            raise UsageError("--export pushes nothing, and prints once. Leave out --watch.")
        output.document(assemble(app, docid), output_file)
    elif watch:
        terminal.watching(app, lambda: _push(app, db, manner, docid))
    else:
        _push(app, db, manner, docid, opens)


@click.command()
@click.argument("names", metavar="[APP] [DB]", nargs=-1)
@click.option(
    "--update-delay",
    type=click.FloatRange(0),
    default=5,
    show_default=True,
    metavar="SECONDS",
    help="Wait for this much quiet after a change.",
)
@_manner
def autopush(names: tuple[str, ...], update_delay: float, **manner: Any) -> None:
    """Push whenever a file changes, like push --watch."""
    from couchapp.design.apps import app_and_database

    app, db = app_and_database(names)
    terminal.watching(app, lambda: _push(app, db, manner), update_delay)


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.argument("db", required=False)
@_exporting
@_manner
@_browse
def pushapps(folder: Path, db: str | None, export: bool, output_file: str | None, opens: bool, **manner: Any) -> None:
    """Push each app directly inside FOLDER, without their _docs."""
    from couchapp.db.publish import Manner, apps_in, publish, targets
    from couchapp.design.apps import surrounding
    from couchapp.design.assemble import assemble

    if export or output_file:
        output.document({"docs": [assemble(app) for app in apps_in(folder)]}, output_file)
    else:
        pushes = publish([assemble(app) for app in apps_in(folder)], [], targets(db, surrounding()), Manner(**manner))
        _report(pushes, manner["dry_run"], opens)


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.argument("db", required=False)
@_exporting
# These do nothing, but couchapp 1.0.2 took them.
@click.option("--no-atomic", "--force", "-b", "--browse", is_flag=True, expose_value=False, hidden=True)
def pushdocs(folder: Path, db: str | None, export: bool, output_file: str | None) -> None:
    """Save each JSON file and subfolder of FOLDER as a document, over the database's own."""
    from couchapp.db.publish import documents_in, publish_documents, targets
    from couchapp.design.apps import surrounding

    if export or output_file:
        output.document({"docs": documents_in(folder)}, output_file)
        return
    for database, count in publish_documents(folder, targets(db, surrounding())):
        log.info("Saved %s to %s.", counted(count, "document"), database)


@click.command()
@click.argument("names", metavar="[APP] [DB]", nargs=-1)
def browse(names: tuple[str, ...]) -> None:
    """Open an app's index page on CouchDB in a browser, and print its address."""
    import webbrowser

    from couchapp.db.publish import index_pages
    from couchapp.design.apps import app_and_database

    for page in index_pages(*app_and_database(names)):
        output.line(page)
        webbrowser.open(page)


def _push(app: Path, db: str | None, manner: dict[str, Any], docid: str | None = None, opens: bool = False) -> None:
    from couchapp.db.publish import Manner, publish, targets
    from couchapp.design.assemble import assemble, loose_documents

    pushes = publish([assemble(app, docid)], loose_documents(app / "_docs"), targets(db, app), Manner(**manner))
    _report(pushes, manner["dry_run"], opens)


def _report(pushes: Iterable[Published], dry_run: bool, opens: bool) -> None:
    import webbrowser

    for push in pushes:
        result = push.result
        rebuilds = ", ".join(result.rebuilds)
        if dry_run:
            outcome = "left unchanged" if result.status == "unchanged" else result.status
            output.line(f"{result.id} on {push.database} would be {outcome}.")
            for change in result.changes:
                output.line(f"  {change}")
            output.line(f"Indexes to be built: {rebuilds or 'none'}.")
            if push.documents:
                output.line(f"From _docs: {counted(push.documents, 'document')}.")
            for path, reason in push.design.left_out.items():
                output.line(f"Left out: {path} ({reason})")
            continue
        extra = f", with {counted(push.documents, 'document')} from _docs" * bool(push.documents)
        log.info("%s on %s: %s%s.", result.id, push.database, result.status, extra)
        if push.page:
            log.info("Its page: %s", push.page)
            if opens:
                webbrowser.open(push.page)
