"""Commands for ISIS formats, field select tables and searches."""

from __future__ import annotations

import logging
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from couchapp.base.errors import CouchAppError, UsageError, counted
from couchapp.cli import options, output

if TYPE_CHECKING:
    from couchapp.formats.reader import Options

log = logging.getLogger(__name__)

_FILE = click.Path(path_type=Path)
_tables = options.together(
    click.option("--actab", metavar="FILE", help="Alphabet table (isisac.tab). Default: all letters and digits."),
    click.option("--uctab", metavar="FILE", help="Upper-case table (isisuc.tab). Default: capitals without accents."),
)
_width = click.option(
    "--width", type=options.WholeNumber(2), metavar="N", help="Break the format's lines at this width. Default: never."
)


@click.command()
@click.argument("file", metavar="FILE.fst", type=_FILE)
@click.argument("app", type=_FILE)
@click.option("--stw", metavar="FILE", help="Stop words, one on each line, for techniques 4 and 8.")
@_tables
@click.option(
    "--key-length",
    type=options.WholeNumber(1),
    default=60,
    show_default=True,
    metavar="N",
    help="Cut terms at this length. WinISIS uses 30.",
)
@click.option(
    "--encoding", metavar="NAME", help="Encoding of the FST and its tables. Use the encoding of the ISIS database."
)
@click.option("--skip-unsupported", is_flag=True, help="Skip the lines that cannot be compiled, and list them.")
def fst(
    file: Path,
    app: Path,
    stw: str | None,
    actab: str | None,
    uctab: str | None,
    key_length: int,
    encoding: str | None,
    skip_unsupported: bool,
) -> None:
    """Compile an ISIS field select table (FST) into the view "fst" of APP.

    APP is a folder. It is created if it does not exist.

    \b
      couchapp fst cds.fst index --stw cds.stw
    """
    from couchapp.fst.alphabet import Tables
    from couchapp.fst.view import write_view

    compiled = write_view(file, app, Tables(encoding, actab, uctab, stw, key_length), skip_unsupported)
    for fault in compiled.left_out:
        log.warning("Left out %s", fault)
    log.info(
        "Compiled %s into %s. Next: couchapp push %s DB", counted(compiled.lines, "line"), app / "views" / "fst", app
    )


@click.command("format")
@click.argument("source")
@click.option("--pft", required=True, type=_FILE, metavar="FILE", help="Print the records with this display format.")
@_width
@_tables
@options.output_file
@options.reading(shaping=False)
def format_records(
    source: str, pft: Path, width: int | None, actab: str | None, uctab: str | None, reading: Options
) -> None:
    """Print ISIS records with a display format (PFT).

    \b
      couchapp format cds.mst --pft cds.pft
    """
    from couchapp.catalog.formatting import display_for
    from couchapp.db.sources import documents
    from couchapp.fst.alphabet import Tables
    from couchapp.records.streams import encoding_of, only_records, with_exact_text

    with documents([source], reading) as docs:
        tables = Tables(reading.encoding or encoding_of(docs), actab, uctab, guessed=not reading.encoding)
        records = with_exact_text(only_records(docs))
        with display_for(source, records, pft, tables, width) as display:
            output.pieces(text.encode() for text in display.texts(records))


@click.command()
@click.argument("source")
@click.argument("expression", required=False)
@click.option(
    "--terms", metavar="PREFIX", help="Do not search. List the terms that start with PREFIX, with their counts."
)
@click.option(
    "--app",
    metavar="APP",
    help=(
        "Use the fst view of this app, without pushing it. Default for files: the app that contains the current folder."
    ),
)
@click.option("--design", metavar="NAME", help="The design document to search, if several have an fst view.")
@options.limit("records or terms")
@click.option("--pft", type=_FILE, metavar="FILE", help="Print the records with this display format.")
@_width
@_tables
@options.output_format("table", "json", "jsonl", "csv")
@options.output_file
@options.reading(shaping=False)
def search(
    source: str,
    expression: str | None,
    terms: str | None,
    app: str | None,
    design: str | None,
    limit: int | None,
    pft: Path | None,
    width: int | None,
    actab: str | None,
    uctab: str | None,
    format: str | None,
    reading: Options,
) -> None:
    """Search with the ISIS search language.

    It uses the index made from an FST by import, or by fst and push. To search for plain words, use find.

    \b
      couchapp search catalog.db "water * (plant$ + soil)/(24)"
      couchapp search catalog.db --terms AU_
    """
    from couchapp.catalog.formatting import display_for
    from couchapp.db.sources import queryable
    from couchapp.formats.isis.shapes import fields_of
    from couchapp.fst.alphabet import Tables
    from couchapp.fst.search import Dictionary

    if (expression is None) == (terms is None):
        raise UsageError("Give either a search expression or --terms PREFIX.")
    with queryable(source, "fst", app, reading) as db, ExitStack() as stack:
        tables = Tables(reading.encoding, actab, uctab)
        display = pft and stack.enter_context(display_for(source, db, pft, tables, width))
        dictionary = Dictionary(db, design)
        if expression is None:
            output.objects(
                "terms",
                ({"term": term, "postings": count} for term, count in dictionary.terms(terms or "", limit)),
                output.chosen(format),
            )
            _fail_if_incomplete(dictionary.left_out)
            return
        ids = dictionary.search(expression)
        log.info("Found %s.", counted(len(ids), "record"))
        docs = dictionary.records(ids[:limit])
        if display:
            output.pieces(text.encode() for text in display.texts(docs))
        elif output.chosen(format) == "table":
            for doc in docs:
                output.line("\n".join([doc["_id"], *(f"{tag:>5}  {text}" for tag, text in fields_of(doc)), ""]))
        elif format == "csv":
            output.table(
                ["id", "tag", "text"], ([doc["_id"], *field] for doc in docs for field in fields_of(doc)), format
            )
        else:
            output.objects("docs", docs, output.chosen(format), count=len(ids))
        _fail_if_incomplete(dictionary.left_out)


def _fail_if_incomplete(left_out: int) -> None:
    if left_out:
        raise CouchAppError(
            f"The results may be incomplete, because the FST failed on {counted(left_out, 'record')}. "
            "Correct the FST, compile it with couchapp fst, and push it again."
        )
