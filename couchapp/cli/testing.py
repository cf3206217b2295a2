"""The command that tests an app."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

from couchapp.cli import options, output, terminal

if TYPE_CHECKING:
    from couchapp.formats.reader import Options
    from couchapp.js.testing import TestResult

log = logging.getLogger(__name__)


@click.command()
@click.argument("app", required=False)
@click.option(
    "-k", "--filter", "only", default="", metavar="TEXT", help="Run only the tests whose file or name contains this."
)
@click.option(
    "--records",
    metavar="SOURCE",
    help=(
        "Also run each view on the first 2,000 of these records. "
        "It must not fail, must give the same rows twice, and must handle rereduce."
    ),
)
@options.reading(shaping=True)
@click.option("--junit", type=click.Path(path_type=Path), metavar="FILE", help="Also write the results as JUnit XML.")
@options.watch
def test(app: str | None, only: str, records: str | None, reading: Options, junit: Path | None, watch: bool) -> int:
    """Run an app's tests: its *.test.js files. APP can also be one test file.

    \b
      couchapp test
      couchapp test lilacs --records lilacs.iso
    """
    from couchapp.base.files import replacing
    from couchapp.db.sources import documents
    from couchapp.design.apps import current, holding, locate
    from couchapp.js.junit import junit as as_junit
    from couchapp.js.soundness import check_views
    from couchapp.js.testing import Suite, is_chosen
    from couchapp.records.streams import only_records

    within = Path(app) if app and Path(app).is_file() else None
    folder = (holding(within) or current()) if within else locate(app) if app else current()

    def run() -> int:
        suite = Suite(folder)
        results = list(map(_shown, suite.run(only, within)))
        if records:
            with documents([records], reading) as docs:
                checks = check_views(suite.sandbox, only_records(docs))
                results += [_shown(check) for check in checks if is_chosen(only, check.file, check.name)]
        if junit:
            with replacing(junit) as file:
                file.write(as_junit(results))
        return _summarised(results)

    if watch:
        terminal.watching(folder, run, unwatched=junit)
        return 0
    return run()


def _shown(result: TestResult) -> TestResult:
    if result.failures or result.printed:
        output.line(f"{'FAIL' if result.failures else 'ok'} {result.file}: {result.name}")
    for text in (*result.printed, *result.failures):
        output.line("  " + text.replace("\n", "\n  "))
    return result


def _summarised(results: list[TestResult]) -> int:
    failed, skipped = sum(bool(result.failures) for result in results), sum(result.skipped for result in results)
    counts = f"{len(results) - failed - skipped} passed, {failed} failed"
    output.line(f"{counts}, {skipped} skipped" if skipped else counts)
    if not results:
        log.warning("No test ran. Put tests in files named *.test.js. If you gave --filter, check it.")
    return int(bool(failed) or not results)
