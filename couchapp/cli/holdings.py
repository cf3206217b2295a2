"""The command that loads, lists and removes holdings."""

from __future__ import annotations

import logging
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from couchapp.base.errors import UsageError, counted
from couchapp.cli import options, output

if TYPE_CHECKING:
    from couchapp.catalog.holdings import HoldingsList, HoldingsSummary

log = logging.getLogger(__name__)

_LIST_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".ods")


@click.command()
@click.argument("files", metavar="[FILE]...", nargs=-1)
@click.argument("target", metavar="DB")
@click.option("--institution", metavar="CODE", help="The library that has these holdings.")
@click.option(
    "--source",
    metavar="NAME",
    help="The name that marks this list of holdings. Default: the file's name without its date.",
)
@options.issn_l
@options.encoding
@click.option("--remove", is_flag=True, help="Remove the institution's lists, or only the one named by --source.")
@options.output_format("table", "json", "csv")
@options.bad_records
def holdings(
    files: tuple[str, ...], target: str, institution: str | None, remove: bool, format: str | None, **given: Any
) -> int:
    """Load a library's holdings from KBART files or spreadsheets. With no FILE, show the lists that are loaded.

    A spreadsheet is CSV, .xlsx or .ods. Loading again replaces the institution's list from the same source.

    \b
      couchapp holdings jstor_2024-05-01.txt print.csv catalog.db --institution BR1.1
      couchapp holdings catalog.db
      couchapp holdings catalog.db --institution BR1.1 --source jstor --remove
    """
    from couchapp.catalog.holdings import holdings_lists, load_holdings, remove_holdings
    from couchapp.db.connect import connect

    if target.lower().endswith(_LIST_SUFFIXES):
        raise UsageError(f"{target} is a list, and the database must come last: couchapp holdings FILE... DB")
    is_loading = bool(files or given["issn_l"])
    if remove and (is_loading or not (institution or given["source"])):
        raise UsageError("--remove takes no file. Name the list with --institution and --source.")
    if files and not institution:
        raise UsageError("Add --institution CODE, to say which library has these holdings.")
    with connect(target) as db:
        if remove:
            for item in remove_holdings(db, institution or "", given["source"]):
                log.info("Removed %s: %s.", _name(item), counted(item.rows, "row"))
        elif is_loading:
            return _report(load_holdings(db, files, institution or "", **given))
        else:
            lists = [item for item in holdings_lists(db) if _is_chosen(item, institution)]
            output.objects("lists", map(asdict, lists), output.chosen(format))
    return 0


def _is_chosen(item: HoldingsList, institution: str | None) -> bool:
    return not institution or item.institution.casefold() == institution.casefold()


def _name(item: HoldingsList) -> str:
    if item.institution:
        return f"the list {item.source} of {item.institution}"
    return f"the ISSN-L table {item.source}"


def _report(summary: HoldingsSummary) -> int:
    for item in summary.lists:
        log.info("Read %s: %s.", _name(item), counted(item.rows, "row"))
    for item in summary.replaced:
        log.info("Replaced %s, which had %s from %s.", _name(item), counted(item.rows, "row"), ", ".join(item.files))
    if not summary.changed:
        log.info("The database had the same holdings already.")
    if summary.unidentified:
        log.warning("Skipped %s with no ISSN or ISBN.", counted(summary.unidentified, "row"))
    if summary.rejects:
        log.warning("Skipped %s; see %s.", counted(summary.rejected, "bad row"), summary.rejects)
    return int(bool(summary.rejected))
