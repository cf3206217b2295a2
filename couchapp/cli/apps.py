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
    from couchapp.design.document import Assembled

log = logging.getLogger(__name__)

_exporting = options.together(
    click.option("--export", is_flag=True, help="Print the JSON instead of pushing it."),
    click.option("-o", "--output", "output_file", metavar="FILE", help="With --export, write this file."),
)
_push_options = options.together(
    options.dry_run,
    click.option("--staged", is_flag=True, help="Build the new indexes first, so that no query waits for them."),
    options.force("Overwrite edits made in the database, and send all attachments again."),
    click.option(
        "--no-atomic",
        "atomic",
        is_flag=True,
        flag_value=False,
        default=True,
        help="Send each attachment in a separate request.",
    ),
)


_browse = click.option("-b", "--browse", "opens", is_flag=True, help="Open the app's page in a browser afterwards.")


@click.command()
@click.argument("names", metavar="[APP] [DB]", nargs=-1)
@_exporting
@click.option("--docid", metavar="ID", help="The document's id. Default: the text of the file _id, or _design/FOLDER.")
@_push_options
@options.watch
@_browse
def push(
    names: tuple[str, ...],
    export: bool,
    output_file: str | None,
    docid: str | None,
    watch: bool,
    opens: bool,
    **push_options: Any,
) -> None:
    """Store an app in a database, as a design document. The database is created if it does not exist.

    The default APP is the app that contains the current folder. The default DB is the one called "default" in the app's
    .couchapprc file. --dry-run also lists the indexes to be built and the files that are left out.

    \b
      couchapp push lilacs catalog.db
      couchapp push --staged http://127.0.0.1:5984/catalog
    """
    from couchapp.design.apps import app_and_database
    from couchapp.design.assemble import assemble

    app, db = app_and_database(names, exporting=export or bool(output_file))
    if export or output_file:
        if watch:
            raise UsageError("--export cannot be used with --watch. Leave out --watch.")
        output.document(assemble(app, docid), output_file)
    elif watch:
        terminal.watching(app, lambda: _push(app, db, push_options, docid))
    else:
        _push(app, db, push_options, docid, opens)


@click.command()
@click.argument("names", metavar="[APP] [DB]", nargs=-1)
@click.option(
    "--update-delay",
    type=click.FloatRange(0),
    default=5,
    show_default=True,
    metavar="SECONDS",
    help="Push when no file has changed for this long.",
)
@_push_options
def autopush(names: tuple[str, ...], update_delay: float, **push_options: Any) -> None:
    """Push an app each time one of its files changes, like push --watch.

    \b
      couchapp autopush reports catalog.db
    """
    from couchapp.design.apps import app_and_database

    app, db = app_and_database(names)
    terminal.watching(app, lambda: _push(app, db, push_options), update_delay)


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.argument("db", required=False)
@_exporting
@_push_options
@_browse
def pushapps(
    folder: Path, db: str | None, export: bool, output_file: str | None, opens: bool, **push_options: Any
) -> None:
    """Push each app that is directly inside FOLDER. Their _docs folders are not pushed.

    \b
      couchapp pushapps apps catalog.db
    """
    from couchapp.db.publish import PushOptions, apps_in, publish, targets
    from couchapp.design.apps import surrounding
    from couchapp.design.assemble import assemble

    if export or output_file:
        output.document({"docs": [assemble(app) for app in apps_in(folder)]}, output_file)
    else:
        pushes = publish(
            [_checked(app) for app in apps_in(folder)], [], targets(db, surrounding()), PushOptions(**push_options)
        )
        _report(pushes, push_options["dry_run"], opens)


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.argument("db", required=False)
@_exporting
# These do nothing, but couchapp 1.0.2 took them.
@click.option("--no-atomic", "--force", "-b", "--browse", is_flag=True, expose_value=False, hidden=True)
def pushdocs(folder: Path, db: str | None, export: bool, output_file: str | None) -> None:
    """Save each JSON file and each subfolder of FOLDER as a document.

    A stored document with the same id is replaced.

    \b
      couchapp pushdocs documents catalog.db
    """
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
    """Open an app's own web page in the browser, and print its address.

    The app must be on CouchDB. To open the catalogue, use serve --open.

    \b
      couchapp browse reports http://127.0.0.1:5984/catalog
    """
    import webbrowser

    from couchapp.db.publish import index_pages
    from couchapp.design.apps import app_and_database

    for page in index_pages(*app_and_database(names)):
        output.line(page)
        webbrowser.open(page)


def _push(
    app: Path, db: str | None, push_options: dict[str, Any], docid: str | None = None, opens: bool = False
) -> None:
    from couchapp.db.publish import PushOptions, publish, targets
    from couchapp.design.assemble import loose_documents

    pushes = publish(
        [_checked(app, docid)], loose_documents(app / "_docs"), targets(db, app), PushOptions(**push_options)
    )
    _report(pushes, push_options["dry_run"], opens)


def _checked(app: Path, docid: str | None = None) -> Assembled:
    """The design document of `app`. If it is a catalogue, its field table and its summary are checked."""
    from couchapp.design.assemble import assemble

    design = assemble(app, docid)
    if "fields" in design:  # Other apps need not load the catalogue's modules.
        from couchapp.catalog.appfolder import check_catalog

        check_catalog(design)
    return design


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
        extra = f", with {counted(push.documents, 'document')} from _docs" if push.documents else ""
        log.info("%s on %s: %s%s.", result.id, push.database, result.status, extra)
        if push.page:
            log.info("Its page: %s", push.page)
            if opens:
                webbrowser.open(push.page)
