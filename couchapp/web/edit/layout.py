"""What the template of the record form shows for each row of a sheet."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from couchapp.catalog.fields import LEADER, MAIN
from couchapp.catalog.table import Element, Field, FieldTable, Labels, Subfield
from couchapp.web.edit import arranging, inputs
from couchapp.web.edit.choices import LONGEST_SELECT, choice_name, choices_of
from couchapp.web.edit.sheet import Part, Row, Sheet

MAX_INPUTS = 700  # More would make each button slow. Other rows are shown as text, with a button to edit them.
_LONG_TEXT = 70
_LONG_ROLES = ("abstract", "note")
_FACETS = {"author": "author", "corporate_author": "author", "subject": "subject", "journal": "journal"}
_CODED_YEAR = re.compile(r"[0-9uxX?#|. -]*")
_PLACE = re.compile(r"[a-z]([0-9]+)(?:-([0-9]+))?")


@dataclass
class Message:
    """A problem, in the person's language. `target` is the id of its input or row; empty for the whole record."""

    text: str
    target: str = ""
    name: str = ""
    is_warning: bool = False


@dataclass(kw_only=True)
class Entry:
    """One input. With `options`, pairs of value and name, it is a list."""

    id: str
    value: str
    label: str = ""
    options: list[tuple[str, str]] = field(default_factory=list)
    width: int = 1


@dataclass(kw_only=True)
class PartView(Entry):
    place: str
    part: Part
    required: bool
    private: bool
    is_long: bool
    is_fixed: bool
    suggest: dict[str, str]
    hint: str
    positions: list[Entry]
    verbs: list[str]


@dataclass(kw_only=True)
class RowView:
    position: int
    row: Row
    label: str
    definition: Field
    is_again: bool
    verbs: list[str]
    indicators: list[Entry]
    parts: list[PartView]
    is_folded: bool = False

    @property
    def size(self) -> int:
        """The number of its inputs."""
        return len(self.indicators) + sum(1 + len(part.positions) + int(part.part.asks_code) for part in self.parts)

    @property
    def text(self) -> str:
        return " ".join(inputs.shown(part.text) for part in self.row.parts)


class Layout:
    """Lays out the `sheet` of a record with this field `table`, with labels in `language`."""

    def __init__(self, sheet: Sheet, table: FieldTable, language: str) -> None:
        self.sheet, self.table, self.language = sheet, table, language

    def rows(self, focus: str) -> list[RowView]:
        """The rows in their order on the page. The one with the id `focus` is never folded."""
        order = arranging.shown_order(self.sheet, self.table)
        found = _PLACE.fullmatch(focus)
        if found and found[2]:
            row, at = self.sheet.rows[int(found[1])], int(found[2])
            row.first_shown = at - at % arranging.PARTS_SHOWN
        views = [self._row(order, place) for place in range(len(order))]
        self._fold(views)
        if found and views[place := order.index(int(found[1]))].is_folded:
            self.sheet.first_shown = max(place - 1, 0)
            self._fold(views)
        return views

    def name(self, tag: str) -> str:
        """The tag with its label."""
        definition = self.table.find(tag)
        return f"{tag} {self.label(definition)}".strip()

    def label(self, element: Element | None) -> str:
        return self.table.text(element.label, self.language) if element else ""

    def offers(self) -> list[str]:
        """The tags that the record lacks, of those that are required or in its worksheet."""
        worksheet = arranging.worksheet_of(self.sheet, self.table)
        tags = [item.tag for item in self.table.fields if item.required] + (worksheet.tags if worksheet else [])
        present = {self.table.key(row.tag) for row in self.sheet.rows}
        return [tag for tag in dict.fromkeys(tags) if self.table.key(tag) not in present]

    def _fold(self, views: list[RowView]) -> None:
        if sum(view.size for view in views) <= MAX_INPUTS:
            self.sheet.first_shown = 0
        total = 0
        for place, view in enumerate(views):
            if place >= self.sheet.first_shown:
                total += view.size
            view.is_folded = place < self.sheet.first_shown or total > MAX_INPUTS

    def _row(self, order: list[int], place: int) -> RowView:
        sheet, table, position = self.sheet, self.table, order[place]
        row = sheet.rows[position]
        definition = table.find(row.tag) or Field(tag=row.tag, repeatable=True)
        previous = sheet.rows[order[place - 1]] if place else None
        following = sheet.rows[order[place + 1]] if place + 1 < len(order) else None
        is_allowed = {
            "repeat": definition.repeatable,
            "more": not arranging.is_control(row.tag, table),
            "up": previous and arranging.can_swap(sheet, table, row, previous),
            "down": following and arranging.can_swap(sheet, table, row, following),
            "remove": row.tag != LEADER,
        }
        shown = range(len(row.parts))[row.first_shown : row.first_shown + arranging.PARTS_SHOWN]
        return RowView(
            position=position,
            row=row,
            label=self.label(definition),
            definition=definition,
            is_again=previous is not None and table.key(previous.tag) == table.key(row.tag),
            verbs=[verb for verb, allowed in is_allowed.items() if allowed and not row.read_only],
            indicators=self._indicators(position, definition),
            parts=[self._part(position, at, definition) for at in shown],
        )

    def _indicators(self, position: int, definition: Field) -> list[Entry]:
        """One that is blank, and can only be blank, has no input."""
        entries = [
            self._small(f"i{position}-{at}", inputs.shown(value).strip(), definition.subfield(f"ind{at + 1}"), 1)
            for at, value in enumerate(self.sheet.rows[position].indicators or "")
        ]
        return [entry for entry in entries if len(entry.options) != 1]

    def _part(self, position: int, at: int, definition: Field) -> PartView:
        row, place = self.sheet.rows[position], f"{position}-{at}"
        part = row.parts[at]
        subfield = definition.subfield(part.code)
        value, role = inputs.shown(part.text), _role(definition, subfield, part.code)
        choices = choices_of(self.table, row.tag, part.code) if "\n" not in value else {}
        is_searched = len(choices) > LONGEST_SELECT and not part.shows_list
        suggest = {"tag": row.tag, "code": part.code} if is_searched else {}
        if role in _FACETS and not choices:
            suggest = {"facet": _FACETS[role]}
        spans = [(item, span) for item in definition.subfields if (span := inputs.positions_of(item.code, part.code))]
        positions = [
            self._small(f"p{place}-{item.code}", inputs.shown(part.text[span]).rstrip(), item, span.stop - span.start)
            for item, span in spans
            if _is_aligned(part.text, spans)
        ]
        is_fixed = bool(spans) or arranging.is_control(row.tag, self.table)
        is_prose = (len(value) > _LONG_TEXT or role in (*_LONG_ROLES, "title")) and not suggest and not is_fixed
        return PartView(
            id=f"v{place}",
            place=place,
            part=part,
            value=value,
            label=self.label(subfield),
            options=[] if is_searched else self._options(choices, value),
            required=bool(subfield and subfield.required),
            private=bool(subfield and subfield.private),
            is_long="\n" in value or is_prose,
            is_fixed=is_fixed,
            suggest=suggest,
            hint=self.table.text(choices.get(part.text, {}), self.language) if is_searched else "",
            positions=positions,
            verbs=_part_verbs(row, at, subfield) + (["list"] if is_searched else []),
        )

    def _small(self, id: str, value: str, subfield: Subfield | None, width: int) -> Entry:
        choices = subfield.choices if subfield and len(subfield.choices) <= LONGEST_SELECT else {}
        choices = {code.strip("# "): labels for code, labels in choices.items()}
        return Entry(id=id, value=value, label=self.label(subfield), options=self._options(choices, value), width=width)

    def _options(self, choices: dict[str, Labels], value: str) -> list[tuple[str, str]]:
        """The first is empty. A stored code that is not in the list is added, without a name."""
        if not choices:
            return []
        names = {code: choice_name(code, self.table.text(labels, self.language)) for code, labels in choices.items()}
        return list(({"": "", value: ""} | names).items())


def _role(definition: Field, subfield: Subfield | None, code: str) -> str | None:
    if subfield and subfield.role:
        return subfield.role
    value_codes = definition.codes[:1] or [MAIN, "a"]
    return definition.role if code in value_codes else None


def _part_verbs(row: Row, at: int, subfield: Subfield | None) -> list[str]:
    if row.parts[at].code == MAIN or row.parts[at].read_only:
        return []
    is_allowed = {
        "repeat": subfield is None or subfield.repeatable,
        "up": at > 0 and row.parts[at - 1].code != MAIN,
        "down": at + 1 < len(row.parts),
        "remove": len(row.parts) > 1,
    }
    return [verb for verb, allowed in is_allowed.items() if allowed]


def _is_aligned(text: str, spans: list[tuple[Subfield, slice]]) -> bool:
    """Whether the codes in `text` seem to be in their places. If not, an input for one would overwrite another."""
    years = [text[span] for item, span in spans if item.role == "year"]
    return "\n" not in text and all(_CODED_YEAR.fullmatch(year) for year in years)
