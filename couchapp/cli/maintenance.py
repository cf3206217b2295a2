"""Commands that keep a database safe."""

from __future__ import annotations

import logging

import click

import couchapp
from couchapp.base.errors import counted
from couchapp.cli import output

log = logging.getLogger(__name__)


@click.command()
@click.argument("db")
@click.argument("file")
def backup(db: str, file: str) -> None:
    """Copy a whole database into FILE. People can search and edit during the copy.

    FILE is a database file that every command can use. An existing FILE is replaced only if it is an earlier backup of
    the same database.

    \b
      couchapp backup catalog.db monday.db
    """
    with couchapp.connect(db) as database:
        records = database.backup(file)
    log.info("Copied %s from %s to %s, and checked the copy.", counted(records, "record"), database, file)


@click.command()
@click.argument("db")
def check(db: str) -> int:
    """Read a whole database, and list what is damaged.

    \b
      couchapp check catalog.db
    """
    with couchapp.connect(db) as database:
        result = database.check()
    for problem in result.problems:
        output.line(problem)
    if not result.problems:
        output.line(f"{database} is not damaged. It has {counted(result.records, 'record')}.")
    return 1 if result.problems else 0
