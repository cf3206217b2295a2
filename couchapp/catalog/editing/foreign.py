"""Copy cataloguing: the draft of a new record, from another library's MARC record."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.definition import Definition
from couchapp.catalog.editing.draft import NEW_LEADERS, Draft, generated_tags, place_of, standard_of
from couchapp.catalog.editing.isislayout import stored_type
from couchapp.catalog.editing.newrecords import complete_new, leader_tag, spell_codes, spell_tag
from couchapp.catalog.editing.parts import DraftField, DraftPart
from couchapp.catalog.editing.placing import Placing
from couchapp.catalog.editing.slots import choice_for
from couchapp.catalog.editing.validation import validate
from couchapp.catalog.export.marc import mapped_record
from couchapp.catalog.fields import MAIN, Occurrence, occurrences
from couchapp.catalog.models.errors import ValidationError
from couchapp.catalog.summary import Summary
from couchapp.catalog.table import Field
from couchapp.catalog.tablefile import bundled_table
from couchapp.db.database import first_records
from couchapp.formats.isis import shapes
from couchapp.formats.marc import record, unimarc

_SAMPLE_SIZE = 30
# The control number and date of the other library's record, its copies, and its local fields.
_THEIR_OWN = {
    "marc21": re.compile(r"00[135]|[05]9.|85[0-5]|86[3-8]|87[6-8]|88[67]|9..|.*[^0-9].*"),
    "unimarc": re.compile(r"00[1359]|85[02]|886|9..|.*[^0-9].*"),
}
_CONTROLS = re.compile(r"[\x00-\x1f\x7f]+")
_UNIMARC_TYPES = {"t": "b", "m": "l", "o": "m", "p": "m"}  # Position 06 of the leader, where it differs from MARC 21.
_LILACS_CODES = {"article": ("S", "as"), "chapter": ("M", "am"), "book": ("M", "m")}


@dataclass
class LeftOut:
    """A field of the other library's record, or some of its subfields, that the draft does not have.

    `tag` belongs to `standard`, which is `marc21` or `unimarc`. A field that `is_local` is left out on purpose,
    because it is about the other library's own record or copies. Any other has no place in the field table.
    """

    standard: str
    tag: str
    text: str
    is_local: bool = False


def foreign_summary(marc: Doc) -> Summary:
    """The summary of `marc`, another library's record in MARC 21 or UNIMARC, as marc-in-json."""
    return _definition(_standard_in(marc)).summary(_checked(marc))


def record_from_marc(catalog: Catalog, marc: Doc) -> Doc:
    """A new record of `catalog` with the content of `marc`, and an id of its own. It is not saved yet.

    The parameters are those of `draft_from_marc`. Raises ValidationError if the form would refuse the record.
    """
    draft, _ = draft_from_marc(catalog, marc)
    errors: dict[str, list[str]] = {}
    for problem in validate(draft):
        if not problem.is_warning:
            errors.setdefault(problem.name, []).append(problem.message)
    if errors:
        raise ValidationError("The record cannot be copied as it is. Copy it in the form, and correct this:", errors)
    return complete_new(catalog, draft)


def draft_from_marc(catalog: Catalog, marc: Doc) -> tuple[Draft, list[LeftOut]]:
    """The draft of a new record with the content of `marc`, and what was left out. Nothing is saved.

    :param catalog: The catalogue. If its records are not in the standard of `marc`, the MARC targets and the roles
        of its field table say where each text goes. For MODS, NotEditable is raised.
    :param marc: A record in MARC 21 or UNIMARC, as marc-in-json. It is not changed.
    """
    marc, table = _checked(marc), catalog.table
    draft, standard, summary = Draft.blank(table), _standard_in(marc), foreign_summary(marc)
    fields, left_out = _without_local(marc, standard)
    if standard_of(table) == standard:
        left_out += _copy_fields(draft, fields, standard)
        _set_leader(draft, marc["leader"])
    else:
        leader = marc["leader"]
        if standard == "unimarc":
            leader, fields, unmapped = _as_marc21(leader, fields, summary)
            left_out += unmapped
        if standard_of(table) == "marc21":
            left_out += _copy_fields(draft, fields, "marc21")
        else:
            left_out += [_left_out("marc21", rest) for rest in Placing(draft, summary).place(fields)]
        _set_codes(draft, leader, summary)
    if standard_of(table) in NEW_LEADERS:
        _credit_source(draft, marc)
    if table.records == "isis" and _holds_no_repeats(catalog):
        for item in draft.fields:
            _join_repeats(item)
    for known in table.fields:
        is_wanted = (known.required or known.default) and table.key(known.tag) not in generated_tags(table)
        if is_wanted and not draft.find(known.tag):
            draft.add(known.tag)
    return draft, left_out


@cache
def _definition(standard: str) -> Definition:
    return Definition(bundled_table(standard))


def _standard_in(marc: Doc) -> str:
    return "unimarc" if unimarc.is_unimarc(marc) else "marc21"


def _checked(marc: Doc) -> Doc:
    """Only the leader and the fields, in a regular form."""
    if not isinstance(marc, dict) or not record.is_record(marc):
        raise InvalidRecord("This is not a MARC record. Give it as marc-in-json.")
    leader = marc["leader"] if len(marc["leader"]) == 24 else NEW_LEADERS[_standard_in(marc)]
    return record.build(leader, record.fields_of(marc))


def _left_out(standard: str, item: Occurrence, is_local: bool = False) -> LeftOut:
    text = " ".join(text if code == MAIN else f"${code} {text}" for code, text in item.parts)
    return LeftOut(standard, item.tag, text, is_local)


def _without_local(marc: Doc, standard: str) -> tuple[list[Occurrence], list[LeftOut]]:
    fields, left_out = [], []
    for tag, parts, indicators in occurrences(marc, bundled_table(standard))[1:]:
        texts = [[code, _CONTROLS.sub(" ", text)] for code, text in parts if text.strip()]
        item = Occurrence(tag, texts, indicators)
        if texts and (len(tag) != 3 or _THEIR_OWN[standard].fullmatch(tag)):
            left_out.append(_left_out(standard, item, is_local=True))
        elif texts:
            fields.append(item)
    return fields, left_out


def _copy_fields(draft: Draft, fields: list[Occurrence], standard: str) -> list[LeftOut]:
    """Copy `fields` into a catalogue of the same `standard`, as far as its table allows."""
    table, left_out = draft.table, []
    for item in fields:
        known = table.find(item.tag) or Field(tag=item.tag, repeatable=True)
        is_misshapen = item.tag.startswith("00") == bool(item.indicators)
        if known.private or is_misshapen or (draft.find(item.tag) and not known.repeatable):
            left_out.append(_left_out(standard, item, is_local=known.private))
            continue
        has_positions = item.tag.startswith("00") or (standard == "unimarc" and item.tag.startswith("1"))
        parts, rest = [], []
        for code, text in item.parts:
            subfield = known.subfield(code)
            value = choice_for(known, code, text)
            if value is None or not re.fullmatch("[0-9a-z_]", code) or (subfield and subfield.private):
                rest.append([code, text])
                continue
            if item.tag == "008" and standard == "marc21":
                value = value.ljust(40)[:40]
            parts.append(DraftPart(code, spell_codes(table, value) if has_positions else value))
        if parts:
            indicators = _indicators(known, item.indicators)
            draft.fields.append(DraftField(spell_tag(table, item.tag), indicators, parts))
        if rest:
            left_out.append(_left_out(standard, item._replace(parts=rest)))
    return left_out


def _indicators(known: Field, given: str) -> str | None:
    """Where the table allows only one value, as for an indicator that the library does not use, it is that one."""
    marks = ""
    for name, mark in zip(("ind1", "ind2"), given, strict=False):
        rule = known.subfield(name)
        if rule and len(rule.choices) == 1:
            marks += next(iter(rule.choices))[:1]
        else:
            marks += re.sub("[^0-9a-z|]", " ", mark)
    return marks or None


def _as_marc21(leader: str, fields: list[Occurrence], summary: Summary) -> tuple[str, list[Occurrence], list[LeftOut]]:
    """The leader and the fields that the export makes of a UNIMARC record, and what it has no target for."""
    listed: list[record.Field] = [
        [tag, *indicators[:2], parts] if indicators else [tag, parts[0][1]] for tag, parts, indicators in fields
    ]
    converted = mapped_record(bundled_table("unimarc"), record.build(leader, listed), summary)[0]
    mapped, left_out = [], []
    for item in occurrences(converted, bundled_table("marc21"))[1:]:
        if item.tag != record.LOCAL_TAG:
            mapped.append(item)
        elif (tag := item.parts[0][1]).isdigit():
            texts = [f"${text}" if code == "c" else text for code, text in item.parts if code in "bc"]
            left_out.append(LeftOut("unimarc", tag, " ".join(texts)))
    return converted["leader"], mapped, left_out


def _put(draft: Draft, tag: str, parts: list[DraftPart], indicators: str | None = None) -> None:
    item = DraftField(spell_tag(draft.table, tag), indicators, parts)
    draft.fields.insert(place_of(item.tag, draft.fields, draft.table), item)


def _set_leader(draft: Draft, given: str) -> None:
    """Take the type, the level and the cataloguing rules from the leader `given`."""
    table = draft.table
    codes = list(NEW_LEADERS[standard_of(table)])
    for position in (6, 7, 17, 18):
        if re.fullmatch("[a-z]" if position < 8 else "[0-9A-Za-z ]", given[position]):
            codes[position] = given[position]
        if table.records == "isis":
            tag = str(leader_tag(table) + position)
            if code := choice_for(table.find(tag) or Field(tag=tag), MAIN, spell_codes(table, codes[position])):
                _put(draft, tag, [DraftPart(MAIN, code)])
    if table.records != "isis":
        draft.fields[0].parts[0].text = "".join(codes)


def _set_codes(draft: Draft, leader: str, summary: Summary) -> None:
    """The codes that the catalogue's standard has for the kind of work. `leader` is one of MARC 21."""
    standard = standard_of(draft.table)
    if standard == "marc21":
        _set_leader(draft, leader)
    elif standard == "unimarc":
        usual, level = NEW_LEADERS[standard], {"b": "a", "d": "a"}.get(leader[7], leader[7])
        _set_leader(draft, usual[:6] + _UNIMARC_TYPES.get(leader[6], leader[6]) + level + usual[8:])
    elif standard == "lilacs":
        literature, level = _LILACS_CODES[summary.kind]
        if summary.type == "thesis":
            literature = "T"
        elif literature == "M" and draft.find("25"):
            level += "c"
        date = f"{summary.year:04}0000" if summary.year else ""
        for tag, text in (("5", literature), ("6", level), ("65", date)):
            if text and not draft.find(tag):
                _put(draft, tag, [DraftPart(MAIN, text)])


def _credit_source(draft: Draft, marc: Doc) -> None:
    """Keep the other library's control number in 035, and name this library as the one that modified the record."""
    table = draft.table
    number, known, others = record.identifier(marc), table.find("35"), draft.find("35")
    has_room = known is None or known.repeatable or not others
    if number and has_room and all(item.text("a") != number for item in others):
        _put(draft, "35", [DraftPart("a", _CONTROLS.sub(" ", number))], "  ")
    if table.agency and standard_of(table) == "marc21":
        for item in draft.find("40")[:1]:
            if item.parts[-1].text != table.agency:
                item.parts.append(DraftPart("d", table.agency))


def _holds_no_repeats(catalog: Catalog) -> bool:
    """Whether the records are ISIS-JSON of type 3, which has each subfield once."""
    table = catalog.table
    records = [doc for doc in first_records(catalog.db, _SAMPLE_SIZE) if shapes.is_record(doc, table.prefix)]
    return stored_type(records, table.prefix) == 3


def _join_repeats(item: DraftField) -> None:
    first: dict[str, DraftPart] = {}
    for part in item.parts:
        if part.code in first:
            first[part.code].text = f"{first[part.code].text.rstrip(' ;:')} ; {part.text}"
        else:
            first[part.code] = part
    item.parts = list(first.values())
