"""The `isis2json` command, with the flags of BIREME's original."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any

import click

from couchapp.cli import options, terminal
from couchapp.cli.output import standard_output


@click.command(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.argument("path", metavar="INPUT")
@click.option(
    "-o",
    "--out",
    metavar="FILE",
    help="Write to this file. It appears only when it is complete. Default: standard output.",
)
@click.option("-c", "--couch", is_flag=True, help='Write {"docs": [...]}, for CouchDB\'s _bulk_docs.')
@click.option("-m", "--mongo", is_flag=True, help="Write one record on each line, for mongoimport.")
@click.option(
    "-t", "--type", type=options.WholeNumber(0, 6), default=1, metavar="N", help="ISIS-JSON type, 0 to 6. Default: 1."
)
@click.option("-q", "--qty", type=options.WholeNumber(0), metavar="N", help="Convert at most N records.")
@click.option("-s", "--skip", type=options.WholeNumber(0), default=0, metavar="N", help="Skip the first N records.")
@click.option("-i", "--id", type=options.WholeNumber(0), metavar="TAG", help="Take each record's _id from this field.")
@click.option("-u", "--uuid", is_flag=True, help="Give each record a random _id.")
@click.option("-n", "--mfn", is_flag=True, help="Give each record its MFN as _id.")
@click.option(
    "-p", "--prefix", default="", metavar="TEXT", help="Put this before each ISIS tag: with v, 10 becomes v10."
)
@click.option("-k", "--constant", default="", metavar="TAG:VALUE", help="Add this property to every record.")
@click.option("--encoding", metavar="NAME", help="Encoding of the file. Default: detected, or else cp1252.")
def isis2json(path: str, out: str | None, **given: Any) -> None:
    """Convert an ISIS file (.iso, .mst or .id) to JSON.

    \b
      isis2json cds.iso -c -t 3 -q 100 > cds.json
    """
    from couchapp.base.files import check_not_a_source, replacing
    from couchapp.records.isis2json import Settings, export, open_input

    check_not_a_source(out, [path])
    settings = Settings(**given)
    records = open_input(path, settings)
    with replacing(out) if out and out != "-" else nullcontext(standard_output()) as output:
        export(records, output, settings)


def main() -> None:
    terminal.run(isis2json, "isis2json")
