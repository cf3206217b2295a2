"""Put the texts of a MARC 21 record into the fields of a catalogue that has other tags."""

from __future__ import annotations

import re
from dataclasses import replace

from couchapp.catalog.editing.draft import Draft, place_of, standard_of
from couchapp.catalog.editing.isislayout import has_indicators
from couchapp.catalog.editing.parts import DraftField, DraftPart
from couchapp.catalog.editing.slots import Slot, choice_for, slots_of
from couchapp.catalog.export.base import is_part, one_line
from couchapp.catalog.export.targets import ADDED_ENTRIES
from couchapp.catalog.fields import Occurrence
from couchapp.catalog.summary import Summary
from couchapp.catalog.table import Field
from couchapp.catalog.tablefile import bundled_table

_PART, _BOOK, _COLLECTION = 1, 2, 3
# Tags of MARC 21 that say the same as another.
_EQUIVALENT = ADDED_ENTRIES | {"264": "260", "440": "490"}
_OF_HOST = {"773$t": "title", "773$a": "author", "773$z": "isbn"}
_LISTS = ("author", "corporate_author", "subject", "note", "abstract", "place", "publisher", "series")
_UNIMARC_INDICATORS = {
    **dict.fromkeys(("101", "225"), "0 "),
    **dict.fromkeys(("200", "510", "517", "541"), "1 "),
    **dict.fromkeys(("410", "461", "463", "600", "700", "701", "702"), " 1"),
    **dict.fromkeys(("601", "710", "711", "712"), "02"),
    "500": "10",
}
_FINAL_MARKS = re.compile(r"(?: [/:;=+]|[,;:])+$")
_FINAL_PERIOD = re.compile(r"(?:(?<=[^\W\d]{4})|(?<=[0-9)\]]))\.$")  # A shorter word may be an abbreviation.


class Placing:
    """Fills `draft` from a MARC 21 record that has this `summary`."""

    def __init__(self, draft: Draft, summary: Summary) -> None:
        self.draft, self.table, self.summary = draft, draft.table, summary
        self._level = _PART if is_part(summary) else _BOOK
        self._all_slots = slots_of(self.table)
        self._slots = [slot for slot in self._all_slots if self._suits_level(slot)]
        self._filled_roles: set[str | None] = set()
        self._opened: dict[str, DraftField] = {}  # What the present MARC field has filled so far, by tag.

    def place(self, fields: list[Occurrence]) -> list[Occurrence]:
        """Add `fields` to the draft. Returns those that have no place, each with only the subfields that have none."""
        summary, unplaced = self.summary, []
        has_location = is_part(summary) and self._place_location()
        if self.table.records == "json":  # These properties usually hold a number and a code.
            self._fill("year", [str(summary.year or "")])
            self._fill("type", [summary.type])
        for item in fields:
            self._opened = {}
            rest = self._place_field(item) if self._is_usable(item) else item.parts
            if has_location and item.tag == "773":
                rest = [pair for pair in rest if pair[0] != "g"]
            if rest:
                unplaced.append(item._replace(parts=rest))
        self._fill("language", summary.languages)
        self._fill("year", [str(summary.year or "")])
        return unplaced

    def _suits_level(self, slot: Slot) -> bool:
        """Of the fields for a part, a book and a collection, those for this work. A collection is a series."""
        level = slot.field.level
        if not level or level == self._level or (level == _COLLECTION and slot.target == "490$a"):
            return True
        levels = {other.field.level for other in self._all_slots if other.role == "title"}
        return self._level not in levels and level in (_PART, _BOOK)

    def _is_usable(self, item: Occurrence) -> bool:
        """Not control data, a printer or a copyright date, another work by an author, or a number that is no DOI."""
        if item.tag < "010" or item.tag in ("035", "040"):
            return False
        if item.tag == "264":
            return item.indicators[1:] in ("1", "0", " ")
        if item.tag == "024":
            return bool(self.summary.doi) and any(self.summary.doi.lower() in text.lower() for _, text in item.parts)
        return item.tag not in ADDED_ENTRIES.values() or all(code != "t" for code, _ in item.parts)

    def _place_location(self) -> bool:
        """Give the volume, issue and pages their own fields. Returns whether each has one."""
        source = self.summary.source
        values = {"volume": source.volume, "issue": source.issue, "pages": source.pages}
        placed = [self._fill(role, [text]) for role, text in values.items() if text]
        return bool(placed) and all(placed)

    def _fill(self, role: str, texts: list[str]) -> bool:
        """Give `texts` to the first field with this `role`, unless the role has a value. Returns whether it did."""
        slot = next((slot for slot in self._slots if slot.role == role), None)
        if slot is None or role in self._filled_roles:
            return False
        self._opened = {}
        placed = [self._put(slot, text) for text in texts if text]
        return any(placed)

    def _place_field(self, item: Occurrence) -> list[list[str]]:
        source = bundled_table("marc21").find(item.tag) or Field(tag=item.tag)
        rest: list[list[str]] = []
        value: DraftPart | None = None  # Where the value of the field's role went.
        for code, given in item.parts:
            subfield = source.subfield(code)
            is_value = code in source.codes
            role = subfield.role if subfield else None
            if is_value and value is None:
                role = source.role
            text = _without_punctuation(item.tag, given)
            if not text or (role == "year" and self.table.records == "json" and role in self._filled_roles):
                continue
            slots = self._candidates(item.tag, code, role)
            if is_value and value is not None:
                slots = [slot for slot in slots if slot.field.tag in self._opened]
            part = next(filter(None, (self._put(slot, text) for slot in slots)), None)
            if part is None and is_value and value is not None:
                value.text = _continued(value.text, item.tag, code, text)
            elif part is None:
                rest.append([code, given])
            elif is_value and (value is None or source.role == "subject"):  # Subdivisions keep their order.
                value = part
        return rest

    def _candidates(self, tag: str, code: str, role: str | None) -> list[Slot]:
        """The slots for a subfield, the best first: by its target, by an equivalent target, and then by its `role`."""
        target = f"{tag}${code}"
        if self.summary.kind == "chapter" and target in _OF_HOST:
            of_book = [slot for slot in self._all_slots if slot.role == _OF_HOST[target] and slot.field.level == _BOOK]
            if of_book and of_book[0] not in self._slots:
                return of_book[:1]
            role = "isbn" if code == "z" else role
        if role == "corporate_author" and all(slot.role != role for slot in self._slots):
            return [replace(slot, forename_code="") for slot in self._slots if slot.role == "author"]
        ranked = []
        for slot in self._slots:
            is_opened = slot.field.tag in self._opened
            if (slot.is_detail and not is_opened) or not self._takes_text(slot):
                continue
            if _usual(slot.target) == _usual(target) or (role and slot.role == role):
                is_guest = slot.field.role not in (None, role)
                by_role_only = _usual(slot.target) != _usual(target)
                ranked.append(((not is_opened, by_role_only, slot.role != role, slot.target != target, is_guest), slot))
        slots = [slot for _, slot in sorted(ranked, key=lambda entry: entry[0])]
        if role in ("author", "corporate_author"):  # The first field may hold only one name.
            return [slot for slot in slots if slot is slots[0] or slot.role == role]
        return slots[:1]

    def _takes_text(self, slot: Slot) -> bool:
        """A type needs a pick list, as it is usually a code. The place in a journal comes from the summary."""
        if slot.role == "type":
            return bool((slot.field.subfield(slot.code) or slot.field).choices)
        return slot.role not in ("volume", "issue") and not (slot.role == "pages" and is_part(self.summary))

    def _put(self, slot: Slot, given: str) -> DraftPart | None:
        """Add a text to the draft. Returns the part that has it, or None if there is no room."""
        text = choice_for(slot.field, slot.code, given)
        if text is None:
            return None
        field, subfield = slot.field, slot.field.subfield(slot.code)
        item = self._opened.get(field.tag)
        if item is None and not field.repeatable:
            item = next(iter(self.draft.find(field.tag)), None)
        same = [part for part in item.parts if part.code == slot.code] if item else []
        if same and (slot.forename_code or not (subfield and subfield.repeatable)):
            if not field.repeatable or slot.is_detail or len(item.parts if item else []) > len(same):
                return self._join(slot, same[-1], text)
            item = None
        if item is None:
            if copy := self._same_value(slot, text):
                return copy
            item = self._add_field(field)
        self._opened[field.tag] = item
        self._filled_roles.add(slot.role)
        surname, _, forename = text.partition(", ")
        if slot.forename_code and forename:
            item.parts += [DraftPart(slot.code, surname), DraftPart(slot.forename_code, forename)]
        else:
            item.parts.append(DraftPart(slot.code, text))
        return item.parts[-1]

    def _same_value(self, slot: Slot, text: str) -> DraftPart | None:
        """MARC 21 gives a series twice: as it is printed, and as a heading."""
        parts = (part for item in self.draft.find(slot.field.tag) for part in item.parts if part.code == slot.code)
        return next((part for part in parts if part.text == text), None) if slot.role == "series" else None

    def _join(self, slot: Slot, part: DraftPart, text: str) -> DraftPart | None:
        """Several values share a field that cannot be repeated, if it is the only place for their role."""
        has_other_place = any(other.role == slot.role and other.field.repeatable for other in self._slots)
        is_name = slot.role in ("author", "corporate_author")
        has_choices = (slot.field.subfield(slot.code) or slot.field).choices
        if slot.role not in _LISTS or has_choices or slot.forename_code or (is_name and has_other_place):
            return None
        if text not in part.text.split("; "):
            part.text += f"; {text}"
        return part

    def _add_field(self, field: Field) -> DraftField:
        item = DraftField(field.tag)
        if standard_of(self.table) == "unimarc" and has_indicators(self.table, field.tag):
            item.indicators = _UNIMARC_INDICATORS.get(field.tag, "  ")
        self.draft.fields.insert(place_of(field.tag, self.draft.fields, self.table), item)
        return item


def _usual(target: str) -> str:
    return _EQUIVALENT.get(target[:3], target[:3]) + target[3:]


def _without_punctuation(tag: str, text: str) -> str:
    """`text` without the mark that MARC 21 puts before the next subfield, or at the end of the field."""
    text = _FINAL_MARKS.sub("", one_line(re.sub("[\x98\x9c]", "", text))) if tag != "856" else text.strip()
    if tag.startswith("5") or tag in ("250", "300", "856"):
        return text
    return _FINAL_PERIOD.sub("", text)


def _continued(start: str, tag: str, code: str, text: str) -> str:
    """The value that begins with `start` and goes on with `text`, the subfield `code` of the field `tag`."""
    if tag.startswith("6") and code in "vxyz":
        return f"{start} -- {text}"
    if tag.startswith("24") and code == "b":
        return f"{start} : {text}"
    if start.endswith((".", "?", "!")) or text.startswith("("):
        return f"{start} {text}"
    return f"{start}, {text}" if tag == "600" and code != "t" else f"{start}. {text}"
