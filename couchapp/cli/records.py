"""Commands that move records."""

from __future__ import annotations

import logging
import sys
from typing import TYPE_CHECKING, Any

import click

import couchapp
from couchapp.base.errors import UsageError, counted
from couchapp.cli import options
from couchapp.formats.registry import WRITABLE

if TYPE_CHECKING:
    from couchapp.formats.reader import Options

log = logging.getLogger(__name__)


@click.command()
@click.argument("sources", metavar="SOURCE...", nargs=-1)
@click.argument("db")
@options.reading(shaping=True)
@click.option("--update", is_flag=True, help="Replace documents whose id holds different content.")
@click.option("--schema", metavar="FILE", help="Take a record that breaks this JSON Schema for a bad record.")
@options.parse_773
@options.bad_records
def load(sources: tuple[str, ...], db: str, reading: Options, schema: str | None, parse_773: bool, **given: Any) -> int:
    """Store records in a database, which is created if need be.

    Loading again changes nothing, so an interrupted load is simply run again. SOURCE may be another database.

    \b
      couchapp load lilacs.iso catalog.db
      couchapp load catalog.db http://127.0.0.1:5984/catalog
    """
    from couchapp.db.connect import connect
    from couchapp.db.sources import documents

    if not sources:
        raise UsageError(f"Name both the records and the database, as in: couchapp load {db} catalog.db")
    with documents(sources, reading) as docs:
        docs = couchapp.with_citations(docs) if parse_773 else docs
        docs = couchapp.conforming(docs, schema) if schema else docs
        with connect(db, create=True) as database:
            summary = database.load(docs, **given)
    failed = bool(summary.conflicting or summary.rejected)
    log.log(logging.WARNING if failed else logging.INFO, "%s: %s", database, summary)
    if summary.conflicting:
        log.warning("To replace the conflicting documents, add --update.")
    if summary.rejects:
        log.warning("The rejected records are in %s.", summary.rejects)
    return int(failed)


@click.command()
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@click.option(
    "--to", required=True, type=click.Choice(WRITABLE), metavar="FORMAT", help=f"One of: {', '.join(WRITABLE)}."
)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Write this file, which appears only when complete. Default: standard output.",
)
@options.reading(shaping=True)
@click.option(
    "--to-encoding", metavar="NAME", help="Encoding of iso and id output. Default: the source's, or else utf-8."
)
@click.option(
    "--newline", type=click.Choice(["lf", "crlf"]), help="Line end of iso and id output. Default: this system's."
)
@click.option(
    "--fields-only",
    is_flag=True,
    help="For iso and id: leave out members that are no ISIS fields, instead of refusing them.",
)
@options.parse_773
@options.bad_records
def convert(
    sources: tuple[str, ...],
    to: str,
    output: str | None,
    reading: Options,
    to_encoding: str | None,
    newline: str | None,
    fields_only: bool,
    parse_773: bool,
    skip_bad: bool,
    rejects: str | None,
) -> int:
    """Write records in another format.

    \b
      couchapp convert cds.mst --to isis-json -o cds.jsonl
      couchapp convert catalog.db --to iso --to-encoding cp1252 -o catalog.iso
    """
    from couchapp.base.files import check_not_a_source
    from couchapp.db.sources import documents
    from couchapp.records.convert import write

    check_not_a_source(output, sources)
    encoding = to_encoding or (reading.encoding if to in ("iso", "id") else None)
    with documents(sources, reading) as docs:
        summary = write(
            couchapp.with_citations(docs) if parse_773 else docs,
            output or sys.stdout.buffer,
            to,
            encoding=encoding,
            newline=newline,
            fields_only=fields_only,
            type=reading.type,
            prefix=reading.prefix,
            skip_bad=skip_bad,
            rejects=rejects,
        )
    log.info("Wrote %s%s.", counted(summary.written, "record"), f" to {output}" if output else "")
    if summary.passed_over:
        log.info("Passed over %s that are no articles or chapters.", counted(summary.passed_over, "record"))
    if summary.rejects:
        log.warning("Left out %s; see %s.", counted(summary.rejected, "bad record"), summary.rejects)
    return int(bool(summary.rejected))


@click.command()
@click.argument("url")
@click.argument("db")
@click.option(
    "--metadata-prefix",
    metavar="NAME",
    help="The repository's name for the format. Default: its METS, else MODS, else MARCXML.",
)
@click.option("--set", metavar="NAME", help="Only the records of this set.")
@click.option("--since", metavar="DATE", help="Only those changed on or after this date, as in 2024-01-31.")
@click.option("--until", metavar="DATE", help="Only those changed on or before this date.")
@options.bad_records
def harvest(url: str, db: str, skip_bad: bool, rejects: str | None, **selection: str | None) -> int:
    """Fetch the records of an OAI-PMH repository; the next time, only its changes and deletions.

    \b
      couchapp harvest https://example.org/oai digital.db --set maps
    """
    from couchapp.db.connect import connect
    from couchapp.exchange.oai.client import Repository

    Repository(url).knows_seconds()  # A wrong address must not leave a new database behind.
    with connect(db, create=True) as database:
        summary = database.harvest(url, skip_bad=skip_bad, rejects=rejects, **selection)
    log.info("%s: %s", database, summary)
    if summary.rejects:
        log.warning("The rejected records are in %s.", summary.rejects)
    return int(bool(summary.rejected))


@click.command()
@click.argument("db")
def compact(db: str) -> None:
    """Drop the indexes that no view uses any more, and give free space back."""
    from couchapp.db.connect import connect

    with connect(db) as database:
        before = database.info()
        database.compact()
        sizes = [
            info.get("sizes", {}).get("file", info.get("disk_size", 0)) / 1e6 for info in (before, database.info())
        ]
    log.info("Compacted %s from %.1f MB to %.1f MB.", database, *sizes)
