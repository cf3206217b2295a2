"""Commands that push and test apps."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from couchapp.cli import options, output
from couchapp.errors import counted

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
    click.option("--force", is_flag=True, help="Overwrite edits made in the database, and send all attachments again."),
    click.option(
        "--no-atomic",
        "atomic",
        is_flag=True,
        flag_value=False,
        default=True,
        help="Send each attachment in a request of its own.",
    ),
)


@click.command()
@click.argument("names", metavar="[APP] [DB]", nargs=-1)
@_exporting
@click.option("--docid", metavar="ID", help="The document's id. Default: the file _id, else _design/FOLDER.")
@_manner
def push(names: tuple[str, ...], export: bool, output_file: str | None, docid: str | None, **manner: Any) -> None:
    """Build an app's design document and store it in a database, which is created if need be.

    APP defaults to the app around the working folder, and DB to its environment "default".

    \b
      couchapp push lilacs catalog.db
      couchapp push --dry-run http://127.0.0.1:5984/catalog
    """
    from couchapp.design.apps import app_and_database
    from couchapp.design.assemble import assemble

    app, db = app_and_database(names, exporting=export or bool(output_file))
    if export or output_file:
        return output.document(assemble(app, docid), output_file)
    from couchapp.db.publish import Manner, publish, targets

    return _report(publish(app, targets(db, app), Manner(**manner), docid), manner["dry_run"])


def _report(pushes: Iterable[Published], dry_run: bool) -> None:
    for push in pushes:
        result = push.result
        rebuilds = ", ".join(result.rebuilds)
        if dry_run:
            output.line(
                f"{result.id} on {push.database} would be {'left ' * (result.status == 'unchanged')}{result.status}."
            )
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


@click.command()
@click.argument("app", required=False)
@click.option(
    "-k", "--filter", "only", default="", metavar="TEXT", help="Run only the tests whose file or name contains this."
)
def test(app: str | None, only: str) -> int:
    """Run an app's *.test.js files in V8.

    \b
      couchapp test
      couchapp test lilacs -k by_type
    """
    from couchapp.design.apps import current, locate
    from couchapp.js.testing import Suite

    return _print_results(Suite(locate(app) if app else current()).run(only))


def _print_results(results: Iterable[Any]) -> int:
    passed = failed = skipped = 0
    for result in results:
        passed, failed, skipped = (
            passed + (not result.failures and not result.skipped),
            failed + bool(result.failures),
            skipped + result.skipped,
        )
        if result.failures or result.printed:
            output.line(f"{'FAIL' if result.failures else 'ok'} {result.file}: {result.name}")
        for text in (*result.printed, *result.failures):
            output.line("  " + text.replace("\n", "\n  "))
    output.line(f"{passed} passed, {failed} failed" + f", {skipped} skipped" * bool(skipped))
    if not passed + failed + skipped:
        log.warning("No test ran. Tests stand in files named *.test.js; check any --filter.")
    return int(bool(failed) or not passed + skipped)
