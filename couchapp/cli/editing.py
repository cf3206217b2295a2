"""Commands that change records, and show or undo those changes."""

from __future__ import annotations

import logging
import sys
from typing import TYPE_CHECKING

import click

import couchapp
from couchapp.base.errors import CouchAppError, counted
from couchapp.cli import options, output
from couchapp.cli.terminal import command_line, printable

if TYPE_CHECKING:
    from couchapp.catalog.history import Edit, History, Version
    from couchapp.quality.corrections import Replacement

log = logging.getLogger(__name__)

_changing = options.together(
    click.option("--yes", is_flag=True, help="Do not ask for confirmation. In a script, the command never asks."),
    click.option(
        "--who", metavar="NAME", help="Your name, for the history. Default: the CouchDB user, or your login name."
    ),
)


@click.command()
@click.argument("db")
@click.argument("field", metavar="TAG[^CODE]")
@click.argument("old")
@click.argument("new")
@click.option("--where", metavar="WORDS", help="Change only the records that this search finds.")
@options.dry_run
@_changing
def replace(
    db: str, field: str, old: str, new: str, where: str | None, dry_run: bool, yes: bool, who: str | None
) -> int:
    """Replace the value OLD with NEW in a field or subfield of all the records.

    Only whole values are replaced. Write a subfield as 10.p, or in quotes as 10^p or 10$p.

    \b
      couchapp replace catalog.db 10.p Brsil Brasil --dry-run
    """
    with couchapp.connect(db) as database:
        is_preview = dry_run or _must_ask(yes)
        result = couchapp.replace(database, field, old, new, where=where, dry_run=is_preview, who=who)
        if result.advice:
            log.warning('No value of %s is "%s", so nothing was changed. %s', field, old, result.advice)
            return 0
        if result.examples:
            output.table(["id", "before", "after"], result.examples)
        if is_preview and not dry_run and result.records:
            _confirm(f"Replace {_amount(result)}?")
            result = couchapp.replace(database, field, old, new, where=where, who=who)
    if dry_run:
        log.info("Would replace %s. Nothing was changed.", _amount(result))
    elif result.edit:
        log.info("Replaced %s. %s", _amount(result), _how_to_undo(db, result.edit))
    return _report_left(result.left)


@click.command()
@click.argument("db")
@click.argument("keep")
@click.argument("others", metavar="OTHER...", nargs=-1, required=True)
@_changing
def merge(db: str, keep: str, others: tuple[str, ...], yes: bool, who: str | None) -> None:
    """Keep the record KEEP, and delete its duplicates OTHER. Links to them then open KEEP.

    KEEP does not change. Fields that only a duplicate has are listed, and stay in the history.

    \b
      couchapp merge catalog.db cds-0000012 cds-0000345
    """
    from couchapp.catalog.catalog import Catalog
    from couchapp.catalog.history.comparing import missing_fields
    from couchapp.catalog.models import linking, links

    with couchapp.connect(db) as database:
        table, docs = Catalog(database).table, database.get_many([keep, *others])
        if all(id in docs for id in (keep, *others)) and keep not in others:  # Else `merge` says what is wrong.
            if referrers := linking.Linking(database).referrers(others):
                raise CouchAppError(
                    f"Nothing was merged, because other records refer to a duplicate: {links.listed(referrers)}. "
                    f"Make them refer to {keep} first."
                )
            rows = [[id, item.tag, item.before] for id in docs for item in missing_fields(table, docs[keep], docs[id])]
            if rows:
                log.warning("%s does not have these fields, and they are not copied to it:", keep)
                output.table(["id", "field", "value"], rows)
            if _must_ask(yes):
                _confirm(f"Delete {counted(len(docs) - 1, 'record')}, and keep {keep}?")
        edit = couchapp.Editor(database, who).merge(keep, others)
    log.info("Merged %s into %s. %s", counted(edit.records, "record"), keep, _how_to_undo(db, edit))


@click.command()
@click.argument("db")
@click.argument("id", required=False)
@options.limit("changes or versions", default=50, least=1)
@options.output_format("table", "json")
@options.output_file
def history(db: str, id: str | None, limit: int, format: str | None) -> None:
    """List the changes to records, newest first.

    With the ID of a record or of a change, show the values before and after.

    \b
      couchapp history catalog.db
      couchapp history catalog.db cds-0000012
    """
    format = output.chosen(format)
    with couchapp.connect(db) as database:
        past = couchapp.History(database)
        if id is None:
            edits = past.edits(limit + 1)
            _list_edits(edits[:limit], format)
            has_more = len(edits) > limit
        else:
            versions = past.versions(id, limit + 1) or past.versions_in(id, 0, limit + 1)
            if not versions and not database.get(id):
                raise CouchAppError(f"{database} has no record or change {id!r}. Leave out the id to list the changes.")
            _list_versions(past, versions[:limit], format)
            has_more = len(versions) > limit
    if has_more:
        log.info("Showing the first %s. For more, add --limit.", f"{limit:,}")


@click.command()
@click.argument("db")
@click.argument("change", required=False)
@_changing
def undo(db: str, change: str | None, yes: bool, who: str | None) -> int:
    """Undo the latest change, or the CHANGE with this id in the history.

    Run it again to undo the change before that. Records that were changed again later are listed, and are not changed.

    \b
      couchapp undo catalog.db
    """
    with couchapp.connect(db) as database:
        editor = couchapp.Editor(database, who)
        edit = editor.to_undo(change)
        description = f"{edit.action} {edit.what} ({edit.who}, {_local_time(edit)})"
        if _must_ask(yes):
            _confirm(f"Undo {description} in {counted(edit.records, 'record')}?")
        result = editor.undo(edit.id)
    log.info("Undid %s in %s of %s.", description, f"{result.records:,}", counted(edit.records, "record"))
    if result.left and not result.records:
        log.info("To undo another change, name it. This lists them: %s", command_line(["history", db]))
    return _report_left(result.left)


def _must_ask(yes: bool) -> bool:
    return not yes and sys.stdin.isatty() and sys.stderr.isatty()


def _confirm(question: str) -> None:
    if not click.confirm(printable(question), err=True):
        raise CouchAppError("Nothing was changed, because you did not confirm.")


def _amount(result: Replacement) -> str:
    return f"{counted(result.values, 'value')} in {counted(result.records, 'record')}"


def _how_to_undo(db: str, edit: Edit) -> str:
    return f"To undo it, run: {command_line(['undo', db, edit.id])}"


def _report_left(left: dict[str, str]) -> int:
    for id, reason in left.items():
        log.warning("%r was left as it is: %s", id, reason)
    return 1 if left else 0


def _local_time(edit: Edit) -> str:
    return f"{edit.when.astimezone():%Y-%m-%d %H:%M}"


def _list_edits(edits: list[Edit], format: str) -> None:
    if format == "json":
        return output.document({"changes": [edit.to_json() for edit in edits]})
    rows = (
        [
            edit.id,
            _local_time(edit),
            edit.who,
            edit.action + (" (undone)" if edit.undone_by else ""),
            edit.records,
            edit.what,
        ]
        for edit in edits
    )
    return output.table(["change", "when", "who", "action", "records", "what"], rows)


def _list_versions(past: History, versions: list[Version], format: str) -> None:
    from couchapp.catalog.catalog import Catalog
    from couchapp.catalog.history import differences

    table = Catalog(past.db).table
    found = [(version, differences(table, version.before, version.after)) for version in versions]
    if format == "json":
        items = [
            vars(version) | {"edit": version.edit.to_json(), "differences": [vars(item) for item in changed]}
            for version, changed in found
        ]
        return output.document({"versions": items})
    if not versions:
        output.line("No change of this record is in the history.")
    for version, changed in found:
        edit = version.edit
        output.line(f"{version.id}: {edit.action} by {edit.who}, {_local_time(edit)} (change {edit.id})")
        for item in changed:
            for sign, text in (("-", item.before), ("+", item.after)):
                if text is not None:
                    output.line(f"  {sign} {item.tag}  {text}")
    return None
