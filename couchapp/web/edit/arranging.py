"""The order of the rows in a record form, and the buttons that add, move and remove rows and subfields."""

from __future__ import annotations

import re
from typing import TypeVar

from couchapp.catalog.editing.draft import Draft, DraftField, place_of
from couchapp.catalog.fields import LEADER, MAIN
from couchapp.catalog.table import POSITIONS, Field, FieldTable, Worksheet
from couchapp.search.text import heading_key
from couchapp.web.edit.sheet import Part, Row, Sheet, damaged_form

T = TypeVar("T")

PARTS_SHOWN = 250
_USUAL_SUBFIELDS = 6
_ACTION = re.compile(r"([a-z]+):([0-9]{1,6})(?:-([0-9]{1,6}))?")


def worksheet_of(sheet: Sheet, table: FieldTable) -> Worksheet | None:
    return next((worksheet for worksheet in table.worksheets if worksheet.name == sheet.worksheet), None)


def best_worksheet(sheet: Sheet, table: FieldTable) -> str:
    """The name of the worksheet for the record's type, or else the most similar. MARC keeps its own order."""
    if table.records in ("marc", "unimarc") or not table.worksheets:
        return ""
    own = {table.key(row.tag): row.parts[0].text if row.parts else "" for row in reversed(sheet.rows)}

    def likeness(worksheet: Worksheet) -> tuple[int, int, int]:
        fits = all(own.get(table.key(tag), "").strip().lower() == text.lower() for tag, text in worksheet.where.items())
        shared = own.keys() & set(map(table.key, worksheet.tags))
        return len(worksheet.where) if fits else 0, len(shared), -len(worksheet.tags)

    return max(table.worksheets, key=likeness).name


def is_marc(table: FieldTable) -> bool:
    return table.records in ("marc", "unimarc") or (table.records == "isis" and table.standard in ("marc21", "unimarc"))


def shown_order(sheet: Sheet, table: FieldTable) -> list[int]:
    """The positions of the rows as the page shows them: the worksheet's first. The record keeps its own order."""
    worksheet = worksheet_of(sheet, table)
    keys = [table.key(row.tag) for row in sheet.rows]
    if worksheet is None and table.records in ("marc", "unimarc"):
        return list(range(len(keys)))
    others = keys
    if table.records == "isis":  # ISIS stores fields in the order in which they were typed.
        others = sorted(keys, key=lambda key: (len(key), key))
    ranks: dict[str, int] = {}
    for key in [*map(table.key, worksheet.tags if worksheet else []), *others]:
        ranks.setdefault(key, len(ranks))
    return sorted(range(len(keys)), key=lambda position: ranks[keys[position]])


def can_swap(sheet: Sheet, table: FieldTable, one: Row, other: Row) -> bool:
    """Whether two rows that are shown together may change places."""
    if table.key(one.tag) == table.key(other.tag):
        return True
    if one.origin is None or other.origin is None:  # An added field is saved in the order of tags.
        return False
    return table.records in ("marc", "unimarc") and not sheet.worksheet and LEADER not in (one.tag, other.tag)


def subfield_codes(field: Field | None) -> list[str]:
    codes = [subfield.code for subfield in field.subfields] if field else []
    return [code for code in codes if code not in ("ind1", "ind2") and not POSITIONS.fullmatch(code)]


def is_control(tag: str, table: FieldTable) -> bool:
    """Whether this is a MARC field without indicators and subfields. ABCD keeps the leader in fields from 3000."""
    return is_marc(table) and (tag == LEADER or (tag.isdecimal() and not 10 <= int(tag) <= 999))


def tag_for(text: str, table: FieldTable) -> str | None:
    """The tag that `text` names: a tag, a label, the only label that has this text, or a tag and its label."""
    text = text.strip()
    first_word, key = text.partition(" ")[0], heading_key(text)
    known = table.find(text) or table.find(first_word)
    if known is None and key:
        labels = [(field, heading_key(label)) for field in table.fields for label in field.label.values()]
        similar = {field.tag for field, label in labels if key in label}
        known = next((field for field, label in labels if label == key), None)
        if known is None and len(similar) == 1 and not text.isdecimal():
            known = table.find(similar.pop())
    tag = known.tag if known else text
    if table.records == "isis":
        return table.key(tag) if re.fullmatch("[0-9]{1,5}", tag) else None
    if table.records in ("marc", "unimarc"):
        tag = tag.zfill(3) if tag.isdecimal() else tag
        return tag if re.fullmatch("[0-9]{3}", tag) or (known and tag != LEADER) else None
    return tag if tag and not tag.startswith("_") else None


def add_field(sheet: Sheet, table: FieldTable, tag: str) -> str:
    """Add an empty field after the others with its `tag`, or else in the order of tags. Returns the id to focus."""
    position = place_of(tag, [DraftField(row.tag) for row in sheet.rows], table)
    sheet.rows.insert(position, _empty_row(tag, table))
    return first_input(sheet, position)


def rearrange(sheet: Sheet, table: FieldTable, action: str) -> str:
    """Do what a button such as `up:3` (a row) or `remove:3-1` (a subfield) asks. Returns the id to focus."""
    found = _ACTION.fullmatch(action)
    if not found or int(found[2]) >= len(sheet.rows):
        raise damaged_form()
    verb, position = found[1], int(found[2])
    if found[3] is None:
        return _change_row(sheet, table, verb, position)
    if int(found[3]) >= len(sheet.rows[position].parts):
        raise damaged_form()
    at = _change_part(sheet.rows[position], verb, int(found[3]))
    return f"v{position}-{at}"


def first_input(sheet: Sheet, position: int) -> str:
    row = sheet.rows[position]
    return f"v{position}-{row.first_shown}" if row.parts else f"f{position}"


def keep_usual_parts(row: Row, table: FieldTable) -> None:
    """Remove the rarer empty subfields of a new row that has many. "Add a subfield" shows them."""
    field = table.find(row.tag)
    if field is None or len(row.parts) <= _USUAL_SUBFIELDS:
        return
    needed = {item.code for item in field.subfields if item.required or item.role} | {*field.codes, "a"}
    row.parts = [part for at, part in enumerate(row.parts) if at < 3 or part.text or part.code in needed]


def _empty_row(tag: str, table: FieldTable) -> Row:
    row = Row.of(Draft.blank(table).blank_field(tag))
    keep_usual_parts(row, table)
    return row


def _change_row(sheet: Sheet, table: FieldTable, verb: str, position: int) -> str:
    row, order = sheet.rows[position], shown_order(sheet, table)
    place = order.index(position)
    if verb == "repeat":
        parts = [Part(code) for code in dict.fromkeys(part.code for part in row.parts) if code]
        sheet.rows.insert(position + 1, Row(row.tag, parts or _empty_row(row.tag, table).parts, row.indicators))
        return first_input(sheet, position + 1)
    if verb == "remove":
        del sheet.rows[position]
        order = shown_order(sheet, table)
        return first_input(sheet, order[min(place, len(order) - 1)]) if order else "add"
    if verb == "more":
        return f"v{position}-{_add_subfields(row, table)}"
    if verb in ("up", "down"):
        other = order[max(place - 1, 0)] if verb == "up" else order[min(place + 1, len(order) - 1)]
        if can_swap(sheet, table, row, sheet.rows[other]):
            _swap(sheet.rows, position, other)
            position = other
    elif verb == "rest":
        row.first_shown = row.first_shown + PARTS_SHOWN if row.first_shown + PARTS_SHOWN < len(row.parts) else 0
    return first_input(sheet, position)


def _add_subfields(row: Row, table: FieldTable) -> int:
    """Add the subfields that the row lacks, and one for any code. Returns the position of the first."""
    present, first = {part.code for part in row.parts}, len(row.parts)
    missing = [code for code in subfield_codes(table.find(row.tag)) if code not in present and code != MAIN]
    row.parts += [*map(Part, missing), Part("", asks_code=True)]
    if row.indicators is None and MAIN not in present and table.records == "isis":
        row.parts.insert(0, Part(MAIN))
        first += 1
    return first


def _change_part(row: Row, verb: str, at: int) -> int:
    part = row.parts[at]
    if verb == "repeat":
        row.parts.insert(at + 1, Part(part.code, asks_code=part.asks_code))
        return at + 1
    if verb == "remove" and len(row.parts) > 1:
        del row.parts[at]
        return min(at, len(row.parts) - 1)
    if verb == "list":
        part.shows_list = True
    other = {"up": at - 1, "down": at + 1}.get(verb, at)
    if not 0 <= other < len(row.parts) or MAIN in (part.code, row.parts[other].code):
        return at
    _swap(row.parts, at, other)
    return other


def _swap(items: list[T], one: int, other: int) -> None:
    items[one], items[other] = items[other], items[one]
