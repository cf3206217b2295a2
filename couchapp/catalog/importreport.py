"""The report at the end of an import."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from couchapp.base.errors import counted
from couchapp.catalog import tablefile
from couchapp.catalog.definition import DESIGN_ID
from couchapp.catalog.table import ROLES, FieldTable
from couchapp.db.reimport import ImportedRecords
from couchapp.design.text import read_text

_SHOWN = 20
_PRIVATE = "Private fields"
_TAG_OR_CODE = re.compile(r'"(tag|code)"\s*:\s*"?([^",}]+)')


@dataclass
class ImportReport:
    """What an import did. `str` gives the text for people.

    - `records`: the counts, and the ids of the records that were not overwritten.
    - `deleted_in_source`: how many records the master file marks as deleted.
    - `table`: the field table in the folder `app`, with any edits. None if it has a mistake.
    - `notes`: what was read. `skipped`: what was not used, and why.
    - `edited_files`: files of the app that were edited, and kept. `conflicting_files`: those that changed in the
      source too.
    - `not_pushed`: why the app was not pushed, if it was not.
    - `app_is_unchanged`: the database had this app already. The text then does not describe the app again.
    """

    database: str
    app: Path
    records: ImportedRecords
    deleted_in_source: int = 0
    table: FieldTable | None = None
    notes: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    edited_files: list[str] = field(default_factory=list)
    conflicting_files: list[str] = field(default_factory=list)
    not_pushed: str | None = None
    app_is_unchanged: bool = False

    @property
    def failed(self) -> bool:
        """Whether a record was rejected or is in conflict, or the app was not pushed."""
        return bool(self.records.conflicts or self.records.rejected or self.not_pushed)

    def __str__(self) -> str:
        return "\n".join([self.text(), *self.warnings()])

    def text(self) -> str:
        """The report, without the warnings."""
        lines = [f"{self.database}: {self.records}"]
        if self.records.edited:
            lines.append(f"Edited or deleted here, and kept: {_listed(self.records.edited)}.")
        if self.deleted_in_source:
            lines.append(f"Not imported: {counted(self.deleted_in_source, 'record')} marked as deleted in ISIS.")
        if self.records.converted:
            lines.append(
                f"Changed the ISIS-JSON type of {counted(self.records.converted, 'stored record')}. "
                "If your own views need the earlier type, import again with --type."
            )
        if self.app_is_unchanged:
            lines.append(f"The app in {self.app} is unchanged.")
        else:
            lines += [note for note in self.notes if not note.startswith(_PRIVATE)]  # The app's own are listed below.
        lines += _section("Skipped:", self.skipped)  # Always, because a file that is skipped may be new.
        if self.table and not self.app_is_unchanged:
            lines += self._table_lines(self.table)
        if self.edited_files:
            lines.append(f"Edited in {self.app}, and kept: {_listed(self.edited_files)}.")
        return "\n".join(lines)

    def warnings(self) -> list[str]:
        """What needs a decision or a correction."""
        records, lines = self.records, []
        if records.conflicts:
            lines.append(
                f"Not overwritten: {', '.join(records.conflicts[: 5 * _SHOWN])}{_more(records.conflicts, 5 * _SHOWN)}. "
                "They differ from the source, and were edited here or stored by another command. "
                "To take the source's version, add --update. To keep this one, add --keep-edits."
            )
        if records.rejects:
            lines.append(f"The rejected records are in {records.rejects}.")
        if records.not_deleted:
            reason = "it has bad records" if records.rejected else "they were stored by another command"
            lines.append(f"Kept {counted(records.not_deleted, 'record')} that the source lacks, because {reason}.")
        if self.conflicting_files:
            lines.append(
                f"Edited in {self.app}, and kept although the source now has different content: "
                f"{_listed(self.conflicting_files)}. To see that content, import into a new database. "
                "To stop this warning, add --keep-edits."
            )
        if self.not_pushed:
            lines.append(f"{DESIGN_ID} was not pushed. {self.not_pushed}")
        return lines

    def _table_lines(self, table: FieldTable) -> list[str]:
        file = self.app / tablefile.FILE_NAME
        line_numbers = _line_numbers(file)
        places: dict[str, list[str]] = {}
        for item, subfield, role in table.roles():
            name = f"{item.tag}^{subfield.code}" if subfield else item.tag
            label = table.text((subfield or item).label)
            line = line_numbers.get((item.tag, subfield.code if subfield else None))
            places.setdefault(role, []).append(" ".join(filter(None, [name, label, f"(line {line})" if line else ""])))
        roles = [f"{role:<17}{_listed(places[role], 3, '; ')}" for role in ROLES if role in places]
        lines = _section(f'Roles. To correct one, edit "role" on that line of {file}:', roles, len(ROLES))
        if not roles:
            lines.append(f'No field has a role. In {file}, add "role": "title" to the line of the title.')
        private = [item.tag for item in table.fields if item.private]
        private += [f"{item.tag}^{part.code}" for item in table.fields for part in item.subfields if part.private]
        if private:
            lines.append(f"{_PRIVATE}, which readers do not see: {_listed(private, 50)}.")
            lines.append(
                'To hide another field or subfield, add "private": true to its line. To show one, remove that.'
            )
        else:
            lines.append('No field is private. To hide one from readers, add "private": true to its line.')
        return lines


def _line_numbers(file: Path) -> dict[tuple[str, str | None], int]:
    """The line of `file` on which each (tag, None) and each (tag, subfield code) starts."""
    lines: dict[tuple[str, str | None], int] = {}
    tag = ""
    for number, line in enumerate(read_text(file).split("\n"), 1):
        for name, value in _TAG_OR_CODE.findall(line):
            tag = value if name == "tag" else tag
            lines.setdefault((tag, value if name == "code" else None), number)
    return lines


def _section(title: str, items: Sequence[str], limit: int = 5 * _SHOWN) -> list[str]:
    if not items:
        return []
    rest = [f"  {_more(items, limit).strip()}"] if len(items) > limit else []
    return [title, *(f"  {item}" for item in items[:limit]), *rest]


def _listed(items: Sequence[str], limit: int = _SHOWN, separator: str = ", ") -> str:
    return separator.join(items[:limit]) + _more(items, limit)


def _more(items: Sequence[str], limit: int) -> str:
    return f" and {len(items) - limit:,} more" if len(items) > limit else ""
