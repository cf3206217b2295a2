"""Commands that move records."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Any

import click

import couchapp
from couchapp.base.errors import UsageError, counted
from couchapp.cli import options
from couchapp.cli.output import standard_output
from couchapp.formats.registry import WRITABLE

if TYPE_CHECKING:
    from couchapp.formats.reader import Options
    from couchapp.records.convert import WriteSummary

log = logging.getLogger(__name__)


@click.command()
@click.argument("sources", metavar="SOURCE...", nargs=-1)
@click.argument("db")
@options.reading(shaping=True)
@click.option("--update", is_flag=True, help="If a record is different in SOURCE and in DB, take the one in SOURCE.")
@options.schema
@options.parse_773
@options.bad_records
def load(sources: tuple[str, ...], db: str, reading: Options, schema: str | None, parse_773: bool, **given: Any) -> int:
    """Add records to a database, or copy a database. DB is created if it does not exist.

    Records that are already stored are not added twice. If a load is interrupted, run it again. To make a catalogue
    with field names and displays, use import.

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
    failed = bool(summary.conflicting or summary.rejected or summary.support_not_stored)
    log.log(logging.WARNING if failed else logging.INFO, "%s: %s", database, summary)
    if summary.conflicting or (summary.support_not_stored and not summary.rejects):
        log.warning("If the source has newer versions of the same documents, add --update to replace the stored ones.")
    if summary.rejects:
        log.warning("The rejected records are in %s.", summary.rejects)
    return int(failed)


@click.command()
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@click.option(
    "--to", required=True, type=click.Choice(WRITABLE), metavar="FORMAT", help=f"Output format: {', '.join(WRITABLE)}."
)
@click.option("-o", "--output", metavar="FILE", help=options.OUTPUT_HELP)
@options.reading(shaping=True)
@click.option(
    "--to-encoding", metavar="NAME", help="Encoding of iso and id output. Default: the encoding of SOURCE, or utf-8."
)
@click.option(
    "--newline",
    type=click.Choice(["lf", "crlf"]),
    help="Line ending of iso and id output. Default: that of this computer.",
)
@click.option(
    "--fields-only",
    is_flag=True,
    help="For iso and id: omit properties that are not ISIS fields, instead of refusing them.",
)
@click.option("--public", is_flag=True, help="For the MARC formats: leave out the catalogue's private fields.")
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
    public: bool,
    parse_773: bool,
    skip_bad: bool,
    rejects: str | None,
) -> int:
    """Export the records of a database, or convert a file to another format.

    \b
      couchapp convert cds.mst --to isis-json -o cds.jsonl
      couchapp convert catalog.db --to iso --to-encoding cp1252 -o catalog.iso
      couchapp convert catalog.db --to marcxml -o catalog.xml
    """
    from couchapp.base.files import check_not_a_source
    from couchapp.db.sources import documents
    from couchapp.records.convert import write

    check_not_a_source(output, sources)
    encoding = to_encoding or (reading.encoding if to in ("iso", "id") else None)
    with documents(sources, reading) as docs:
        summary = write(
            couchapp.with_citations(docs) if parse_773 else docs,
            output or standard_output(),
            to,
            encoding=encoding,
            newline=newline,
            fields_only=fields_only,
            type=reading.type,
            prefix=reading.prefix,
            skip_bad=skip_bad,
            rejects=rejects,
            public=public,
        )
    written = counted(summary.written - summary.design_documents, "record")
    if summary.design_documents:
        written += f" and {counted(summary.design_documents, 'design document')}"
    log.info("Wrote %s%s.", written, f" to {output}" if output else "")
    if summary.passed_over:
        log.info("Skipped %s: this format is only for articles and chapters.", counted(summary.passed_over, "record"))
    _report_fields(summary)
    if summary.rejected:
        log.warning("Left out %s; see %s.", counted(summary.rejected, "bad record"), summary.rejects)
    elif summary.rejects:
        log.warning("Left out bad documents of history, holdings or tables; see %s.", summary.rejects)
    return int(bool(summary.rejects))


def _report_fields(summary: WriteSummary) -> None:
    from couchapp.formats.marc.record import LOCAL_TAG

    if summary.unmapped:
        names = (" ".join(filter(None, [name, summary.labels.get(name)])) for name in summary.unmapped)
        log.info(
            "These fields and subfields were kept in the local field %s (with the number of times):\n%s\n"
            'To move one to another MARC field, give it a "marc" target in the catalogue\'s fields.json.',
            LOCAL_TAG,
            "\n".join(f"  {name} ({count:,})" for name, count in zip(names, summary.unmapped.values(), strict=True)),
        )
    if summary.private:
        log.warning(
            "The output has private fields: %s. To write MARC without them, add --public.", ", ".join(summary.private)
        )


@click.command()
@click.argument("url")
@click.argument("db")
@click.option(
    "--metadata-prefix",
    metavar="NAME",
    help="The repository's name for the format. Default: the first that it has of METS, MODS and MARCXML.",
)
@click.option("--set", metavar="NAME", help="Only the records of this set.")
@click.option("--since", metavar="DATE", help="Only the records changed on or after this date, as in 2024-01-31.")
@click.option("--until", metavar="DATE", help="Only the records changed on or before this date.")
@options.bad_records
def harvest(url: str, db: str, skip_bad: bool, rejects: str | None, **selection: str | None) -> int:
    """Download the records of an OAI-PMH repository.

    The next run downloads only the changes and deletions.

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
    """Reduce the disk space that a database uses. Indexes that no view uses are deleted.

    \b
      couchapp compact catalog.db
    """
    from couchapp.db.connect import connect

    with connect(db) as database:
        before = database.info()
        database.compact()
        sizes = [
            info.get("sizes", {}).get("file", info.get("disk_size", 0)) / 1e6 for info in (before, database.info())
        ]
    log.info("Compacted %s from %.1f MB to %.1f MB.", database, *sizes)
