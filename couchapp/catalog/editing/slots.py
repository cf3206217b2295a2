"""The field table read backwards: the fields and subfields that can take each MARC 21 subfield."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from couchapp.catalog.definition import Definition
from couchapp.catalog.editing.draft import generated_tags
from couchapp.catalog.fields import MAIN
from couchapp.catalog.infer import default_table
from couchapp.catalog.roles import MARC_TARGETS
from couchapp.catalog.table import POSITIONS, Element, Field, FieldTable

_PERSONAL_NAMES = ("100$a", "600$a", "700$a")


@dataclass
class Slot:
    """The subfield `code` of `field`, which is exported to `target`, such as `245$a`.

    One that `is_detail` only adds to the value of its field, as the dates of an author do. `forename_code` is the
    subfield for the forename, if the field keeps that apart.
    """

    field: Field
    code: str
    role: str | None
    target: str
    is_detail: bool = False
    forename_code: str = ""


def slots_of(table: FieldTable) -> list[Slot]:
    """The slots of `table`, in its order. Private fields and those that are filled in on saving have none."""
    fields = [item for item in table.fields if not item.private and table.key(item.tag) not in generated_tags(table)]
    return [slot for item in fields for slot in _slots_in(item, table)]


def choice_for(field: Field, code: str, text: str) -> str | None:
    """What to store for `text` in the subfield `code` of `field`. None if it has a pick list that lacks `text`."""
    elements: list[Element | None] = [field.subfield(code)]
    if code in (field.codes or [MAIN]) or (code == "a" and not field.subfields):
        elements.append(field)
    element = next((item for item in elements if item and item.choices), None)
    if element is None or text in element.choices:
        return text
    wanted = text.strip(" .").casefold()
    for choice, labels in element.choices.items():
        if wanted in (name.casefold() for name in (choice, *labels.values())):
            return choice
    if element.role == "language":  # The list may have other codes, such as `pt` for `por`.
        known = _plain_definition().summaries([{"language": choice} for choice in element.choices])
        return next((own for own, found in zip(element.choices, known, strict=True) if found.languages == [text]), None)
    return None


@cache
def _plain_definition() -> Definition:
    return Definition(default_table("json"))


def _target_of(element: Element, code: str = "a") -> str:
    target = element.marc or MARC_TARGETS.get(element.role or "", "")
    return f"{target}${code}" if len(target) == 3 else target


def _slots_in(field: Field, table: FieldTable) -> Iterator[Slot]:
    target = _target_of(field)
    slots: dict[str, Slot] = {}
    for subfield in field.subfields:
        is_text = subfield.code not in ("ind1", "ind2") and not POSITIONS.fullmatch(subfield.code)
        own = _target_of(subfield, subfield.code if len(subfield.code) == 1 and subfield.code != MAIN else "a")
        if not is_text or subfield.private or not own:
            continue
        if own in _PERSONAL_NAMES and own in slots:
            slots[own].forename_code = subfield.code
        elif own not in slots:
            is_value = own == target or [subfield.code] == field.codes[:1]
            role = subfield.role or (field.role if is_value else None)
            slots[own] = Slot(field, subfield.code, role, own, is_detail=bool(field.role) and not role)
    if target and target not in slots and not any(field.role and slot.role == field.role for slot in slots.values()):
        yield from _value_slots(field, target, {slot.code for slot in slots.values()}, table)
    yield from slots.values()


def _value_slots(field: Field, target: str, taken: set[str], table: FieldTable) -> Iterator[Slot]:
    """The slots for the value of the field's own role, which may continue in a second subfield."""
    codes = [code for code in field.codes if code not in taken] or [MAIN]
    if codes[0] == MAIN and len(codes) > 1 and (table.records == "json" or codes[1] == "a"):
        codes = codes[1:]
    second = codes[1] if len(codes) > 1 and table.records != "json" else ""
    yield Slot(field, codes[0], field.role, target, forename_code=second if field.role == "author" else "")
    if second and field.role == "title":
        yield Slot(field, second, None, "245$b", is_detail=True)
