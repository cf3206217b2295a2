"""The command that feeds Solr."""

from __future__ import annotations

import logging
from typing import Any

import click

import couchapp
from couchapp.cli import options

log = logging.getLogger(__name__)


@click.command()
@click.argument("db")
@click.argument("solr_url")
@click.option("--follow", is_flag=True, help="Keep running, and send each change as it happens. Ctrl-C stops it.")
@click.option("--id-prefix", metavar="TEXT", help="Put this before each id in Solr. Default: the same as last time.")
@click.option(
    "--source",
    metavar="NAME",
    help=(
        "The name that marks this database's documents in Solr. Default: the same as last time, or a name made from DB."
    ),
)
@options.force("Overwrite documents of other sources that have the same ids.")
@options.bad_records
def feed(db: str, solr_url: str, force: bool, **given: Any) -> int:
    """Send new, changed and deleted records to a Solr core, in VuFind's fields.

    It continues where it last stopped. Private fields are never sent.

    \b
      couchapp feed catalog.db http://127.0.0.1:8983/solr/biblio --follow
    """
    with couchapp.connect(db) as database:
        summary = couchapp.feed(database, solr_url, overwrite=force, **given)
    log.log(logging.WARNING if summary.rejected else logging.INFO, "%s: %s", database, summary)
    if summary.rejects:
        log.warning("The rejected records are in %s. Each is sent again when you change it.", summary.rejects)
    return int(bool(summary.rejected))
