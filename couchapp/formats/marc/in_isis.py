"""MARC records held in ISIS databases, as ABCD and Catalis keep them.

A field is its indicators and then its subfields, as in `10^aRivers`, and `#` stands for a blank.
Each position of the leader is a field of its own: position 06 is field 3006 in ABCD and 906 in Catalis.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from couchapp.base.jsontext import Doc
from couchapp.formats.isis import shapes
from couchapp.formats.marc import record, unimarc

ABCD_LEADER = 3000  # The tag of position 00.
LEADER_CODES = (5, 6, 7, 8, 9, 17, 18, 19)  # The other positions only describe the layout of a binary record.

_CATALIS_LEADER = 900
_LEADER_TAGS = (ABCD_LEADER, 1000, _CATALIS_LEADER)
_DEFAULT_LEADER = "00000nam  2200000   4500"
_STARTS_WITH_INDICATORS = re.compile(r"[0-9#_ ]{1,2}\^[0-9A-Za-z]")
_INDICATORS = re.compile(r"[0-9#_|\\ ]{0,2}")
# The third form is UNIMARC's 100 with a blank date of entry.
_INDICATORS_BEFORE_TEXT = re.compile(r"[0-9# ]#|  (?=\S)|  (?= {8}[a-z])|#[0-9]?$")
_BLANKS = str.maketrans("#_\\", "   ")
_ABCD_008 = re.compile(r"([0-9]{6}|[0-9]{4,5}(?=[a-z]))(.{5,34})")
_FOREIGN_FIELD = "886"  # Both MARC 21 and UNIMARC keep the fields of another format here.


def holds_marc(fields: Iterable[shapes.Field]) -> bool:
    """Whether an ISIS record is MARC 21 or UNIMARC. `fields` are its (tag, text) pairs, from `shapes.fields_of`."""
    fields = list(fields)
    if any("\x1f" in text for _, text in fields):  # Binary MARC that was read as ISIS: its subfields have no `^`.
        return False
    tags = {tag for tag, _ in fields}
    with_subfields = {tag for tag, text in fields if "^" in text}
    with_indicators = {tag for tag, text in fields if _STARTS_WITH_INDICATORS.match(text)}
    if with_indicators & {"200", "245"}:
        return True
    if _leader_tag(fields) is not None:
        return bool(with_indicators or tags & {"200", "245"})
    has_008 = any(tag == "8" and re.match(r"[0-9]{6}.{20}", text) for tag, text in fields)
    if has_008:
        return bool(with_indicators) or "245" in with_subfields
    # Some ISIS-JSON types do not keep blank indicators.
    return any(tag in ("200", "245") and text.startswith("^a") for tag, text in fields) and any(
        tag == "100" and re.match(r"[# ]*(\^a)?[0-9]{8}[a-z]", text) for tag, text in fields
    )


def to_marc(doc: Doc, prefix: str = "") -> Doc:
    """The marc-in-json of `doc`, an ISIS record of any type that holds MARC. It keeps its `_id`.

    `prefix` is the text before each tag, if the record has one. A field that MARC has no tag for goes into field 886.
    """
    fields = _isis_fields(doc, prefix)
    if not holds_marc(fields):
        raise record.NotMarc(
            "it is not a MARC record: its ISIS fields do not have the tags and indicators of MARC. "
            "Use --to json, which accepts any document."
        )
    leader, fields = _split_leader(fields)
    converted = _without_repeats([field for tag, text in _with_008(fields) if (field := _marc_field(tag, text))])
    converted.sort(key=_field_order)
    is_unimarc = unimarc.is_unimarc(record.build(leader, converted))
    for field in converted:
        _restore_blanks(field, is_unimarc)
    marc = record.build(_finish_leader(leader, is_unimarc), converted)
    if "_id" in doc:
        return {"_id": doc["_id"]} | marc
    return marc


def _isis_fields(doc: Doc, prefix: str) -> list[shapes.Field]:
    fields = shapes.fields_of(doc, prefix)
    for name, value in doc.items():  # An ISO export may have tags of letters, such as CAT.
        tag = name.removeprefix(prefix)
        if isinstance(value, list) and re.fullmatch("[A-Z0-9]{3}", tag) and not tag.isdigit():
            fields += shapes.fields_of({"fields": [[tag, value]]})
    return [(tag, record.nfc(text)) for tag, text in fields]


def _leader_tag(fields: list[shapes.Field]) -> int | None:
    """The tag of position 00, if the record has fields for its leader."""
    codes = {tag for tag, text in fields if len(text.strip()) == 1}
    if codes & {"3005", "3006", "3007"}:
        return ABCD_LEADER
    return next((first for first in _LEADER_TAGS if {str(first + 6), str(first + 7)} <= codes), None)


def _split_leader(fields: list[shapes.Field]) -> tuple[str, list[shapes.Field]]:
    """The leader, and the fields that are not part of it."""
    first = _leader_tag(fields)
    positions: dict[str, int] = {}
    if first is not None:
        used = LEADER_CODES if first == _CATALIS_LEADER else range(len(_DEFAULT_LEADER))
        positions = {str(first + position): position for position in used}
    leader, others = list(_DEFAULT_LEADER), []
    for tag, text in fields:
        code = text.strip()
        if tag == str(ABCD_LEADER) and len(code) in (23, 24) and code[6].isalpha():
            leader = list(code.ljust(24))
        elif tag in positions and len(code) <= 1 and code.isascii():
            leader[positions.pop(tag)] = code or " "
        else:
            others.append((tag, text))
    return "".join(leader).translate(_BLANKS), others


def _finish_leader(leader: str, is_unimarc: bool) -> str:
    start = f"00000{leader[5:9].lower()}"
    if is_unimarc:
        return f"{start}{leader[9]}2200000{leader[17:20]}450 "
    return f"{start}a2200000{leader[17:20]}4500"


def _with_008(fields: list[shapes.Field]) -> list[shapes.Field]:
    """ABCD often has the text of 008 in field 3008, sometimes with a date of entry that is too short.

    It goes first, so that it is preferred to a field 8 that has neither a date of entry nor a year.
    """
    if any(tag == "8" and re.search("[0-9]{4}", text[:11]) for tag, text in fields):
        return fields
    for index, (tag, text) in enumerate(fields):
        if tag == "3008" and (match := _ABCD_008.fullmatch(text.rstrip())):
            if len(match[1]) == 6:
                return [("8", text), *fields[:index], *fields[index + 1 :]]
            return [("8", " " * 6 + match[2]), *fields]
    return fields


def _without_repeats(fields: list[record.Field]) -> list[record.Field]:
    """MARC allows only one 005 and one 008. Any later ones go into field 886."""
    seen, kept = set(), []
    for field in fields:
        tag = field[0]
        if tag in ("005", "008") and tag in seen:
            kept.append(_foreign_field(tag, [["b", field[1]]]))
        else:
            kept.append(field)
        seen.add(tag)
    return kept


def _foreign_field(tag: str, content: list[list[str]]) -> record.Field:
    return [_FOREIGN_FIELD, "2", " ", [["2", "isis"], ["a", tag], *content]]


def _marc_field(tag: str, text: str) -> record.Field | None:
    """None for a field without any text."""
    if not text.strip():
        return None
    if len(tag) > 3 or tag == "0":
        (_, main), *subfields = shapes.subfields(text)
        content = [pair for pair in [["b", main], *subfields] if pair[1]]
        return _foreign_field(tag, content)
    tag = tag.zfill(3)
    if tag.startswith("00"):
        return [tag, text.rstrip()]
    (_, main), *subfields = shapes.subfields(text)
    indicators = ""
    if subfields and _INDICATORS.fullmatch(main):
        indicators, main = main, ""
    elif _INDICATORS_BEFORE_TEXT.match(main):
        indicators, main = main[:2], main[2:]
    subfields = [pair for pair in [["a", main], *subfields] if pair[1]]
    if not subfields:
        return None
    return [tag, *indicators.translate(_BLANKS).ljust(2), subfields]


def _field_order(field: record.Field) -> str:
    """By tag, but notes, subjects and added entries stay in the cataloguer's order."""
    tag: str = field[0]
    return tag[0] if tag[0] in "567" else tag


def _restore_blanks(field: record.Field, is_unimarc: bool) -> None:
    """Replace `#` with a blank in the fields that hold codes at fixed positions."""
    tag = field[0]
    if tag in ("006", "007"):
        field[1] = field[1].replace("#", " ")
    elif tag == "008":
        field[1] = field[1].replace("#", " ").ljust(40)
    elif tag.startswith("1") if is_unimarc else tag == "010":
        field[3] = [[code, text.replace("#", " ")] for code, text in field[3]]
