"""The work in a record form. All of it travels in the page, so the server may restart at any moment."""

from __future__ import annotations

import base64
import json
import secrets
import zlib
from dataclasses import dataclass, field
from typing import Any

from starlette.datastructures import FormData

from couchapp.base.jsontext import Doc
from couchapp.catalog.editing.draft import Draft, DraftField, DraftPart
from couchapp.catalog.table import FieldTable
from couchapp.web.edit import inputs
from couchapp.web.edit.choices import choices_of, code_for
from couchapp.web.errors import PageError
from couchapp.web.languages import translatable

_PIECE_CHARACTERS = 500_000  # The form parser accepts a million in one value.
_MAX_STATE_BYTES = 2**26


@dataclass
class Part:
    """One subfield. `origin` is its position in the stored field; None if it was added."""

    code: str
    text: str = ""
    origin: int | None = None
    read_only: bool = False
    asks_code: bool = False
    shows_list: bool = False


@dataclass
class Row:
    """One field. `origin` is its position in the stored record; None if it was added."""

    tag: str
    parts: list[Part]
    indicators: str | None = None
    origin: int | None = None
    read_only: bool = False
    first_shown: int = 0  # In a field with too many subfields for one page.

    @classmethod
    def of(cls, item: DraftField) -> Row:
        parts = [Part(part.code, part.text, part.origin, part.read_only or item.read_only) for part in item.parts]
        return cls(item.tag, parts, item.indicators, item.origin, item.read_only)


@dataclass
class Sheet:
    """`kind` says how the form started: `edit`, `new`, `copy`, `article` or `next`, from the record `opened`.

    `token` is the same for all the pages of one form. `warned` has the warnings that the person has seen.
    `first_shown` is the first row with inputs, in a record that has too many for one page.
    A form of the kind `lookup` started from a record of the catalogue `source`, without the fields in `left_out`.
    """

    kind: str
    opened: Doc | None = None
    worksheet: str = ""
    first_worksheet: str = ""
    rows: list[Row] = field(default_factory=list)
    issue: dict[str, str] = field(default_factory=dict)
    token: str = field(default_factory=lambda: secrets.token_hex(16))
    warned: list[str] = field(default_factory=list)
    first_shown: int = 0
    source: str = ""
    left_out: list[Doc] = field(default_factory=list)

    def load(self, draft: Draft) -> None:
        """Show the fields of `draft`."""
        self.rows = [Row.of(item) for item in draft.fields]

    def apply(self, draft: Draft) -> None:
        """Give `draft` one field for each row."""
        draft.fields = []
        for row in self.rows:
            parts = [DraftPart(part.code, part.text, part.origin, part.read_only) for part in row.parts]
            draft.fields.append(DraftField(row.tag, row.indicators, parts, row.origin, row.read_only))

    def read(self, form: FormData, table: FieldTable) -> None:
        """Take what was typed in `form`. An input that was not sent leaves its value as it is."""
        for position, row in enumerate(self.rows):
            if row.indicators is not None:
                row.indicators = "".join(
                    _typed_indicator(form.get(f"i{position}-{at}"), old) for at, old in enumerate(row.indicators)
                )
            for at, part in enumerate(row.parts):
                _read_part(form, f"{position}-{at}", row.tag, part, table)
        self.issue = {name: str(form.get(f"issue-{name}", value)) for name, value in self.issue.items()}

    def packed(self) -> list[str]:
        """The values of the hidden inputs that carry the sheet. They have only characters that browsers keep."""
        data = json.dumps(self, default=vars, separators=(",", ":")).encode()
        text = base64.urlsafe_b64encode(zlib.compress(data)).decode()
        return [text[start : start + _PIECE_CHARACTERS] for start in range(0, len(text), _PIECE_CHARACTERS)]

    @classmethod
    def unpacked(cls, form: FormData) -> Sheet:
        """The sheet in the hidden inputs of `form`, without what was typed since."""
        try:
            data = base64.urlsafe_b64decode("".join(map(str, form.getlist("sheet"))))
            state: dict[str, Any] = json.loads(zlib.decompressobj().decompress(data, _MAX_STATE_BYTES))
            rows = [Row(**row | {"parts": [Part(**part) for part in row["parts"]]}) for row in state["rows"]]
            state["rows"] = rows
            return cls(**state)
        except (ValueError, TypeError, KeyError, zlib.error):
            raise damaged_form() from None


def damaged_form() -> PageError:
    return PageError(400, translatable("The form arrived incomplete. Nothing was saved. Go back, and send it again."))


def _typed_indicator(posted: object, old: str) -> str:
    if not isinstance(posted, str) or posted == inputs.shown(old).strip():
        return old
    return posted.strip().replace("#", " ")[:1] or " "


def _read_part(form: FormData, place: str, tag: str, part: Part, table: FieldTable) -> None:
    posted, before = form.get(f"v{place}"), part.text
    if not isinstance(posted, str):
        return
    if part.asks_code:
        part.code = str(form.get(f"c{place}", part.code)).strip()
    part.text = inputs.typed(posted, before)
    if part.text != before:
        part.text = code_for(part.text, choices_of(table, tag, part.code))
    definition = table.find(tag)
    for subfield in definition.subfields if definition else []:
        positions, value = inputs.positions_of(subfield.code, part.code), form.get(f"p{place}-{subfield.code}")
        if positions and isinstance(value, str) and value != inputs.shown(before[positions]).rstrip():
            part.text = inputs.with_positions(part.text, positions, value)
