"""The command that prints one record."""

from __future__ import annotations

import click

from couchapp.cli import options, output


@click.command()
@click.argument("db")
@click.argument("id")
@click.option("--display", metavar="NAME", help="Use this display format. Default: every field with its label.")
@click.option(
    "--format",
    "format",
    type=click.Choice(("text", "html", "json")),
    default="text",
    help="Output format. Default: text.",
)
@click.option(
    "--language",
    metavar="CODE",
    help="Language of the labels or the display, such as es or pt. Default: the catalogue's.",
)
@options.output_file
def show(db: str, id: str, display: str | None, format: str, language: str | None) -> None:
    """Print one record, with its labels or with a display format. Private fields are included.

    \b
      couchapp show cds.db CDS-0000031 --display cds
    """
    from couchapp.catalog.show import show as show_record
    from couchapp.db.connect import connect

    with connect(db) as database:
        text = show_record(database, id, display=display, format=format, language=language)
    output.pieces([f"{text}\n".encode(errors="backslashreplace")])
