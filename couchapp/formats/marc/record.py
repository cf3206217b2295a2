"""A MARC record as marc-in-json, the shape in which it is stored, and as MARC-HASH."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any
from unicodedata import is_normalized, normalize

from couchapp.base import jsontext
from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc

Field = list[Any]  # As in MARC-HASH: [tag, text], or [tag, ind1, ind2, [[code, text], ...]].

LOCAL_TAG = "990"  # A converted record keeps here what has no other place in MARC 21.


class NotMarc(InvalidRecord):
    """The record is of another kind. Only a field table can make MARC of it."""


def is_record(doc: Doc) -> bool:
    """Whether the document `doc` is marc-in-json or MARC-HASH."""
    return isinstance(doc.get("leader"), str) and isinstance(doc.get("fields"), list)


def nfc(text: str) -> str:
    """`text` in Unicode's composed form. Raises TypeError if it is not a string."""
    return text if str.isascii(text) else normalize("NFC", text)


def build(leader: str, fields: list[Field]) -> Doc:
    """The marc-in-json of a record with this `leader` and these `fields`, which are as in MARC-HASH."""
    return {
        "leader": leader,
        "fields": [{field[0]: field[1] if len(field) == 2 else _data_field(*field[1:])} for field in fields],
    }


def fields_of(doc: Doc) -> list[Field]:
    """The fields of `doc`, a record in either JSON form, with their text in NFC."""
    if not is_record(doc):
        raise NotMarc("it is not a MARC record. Use --to json, which accepts any document.")
    return _valid_fields(doc["fields"]) or [field for item in doc["fields"] for field in _repair_field(item)]


def control(doc: Doc, tag: str) -> str:
    """The text of the first field of `doc` with this `tag`, or of its $a; empty if there is none."""
    for field in doc["fields"]:
        if tag in field:
            value = field[tag]
            if not isinstance(value, str):
                value = next((item["a"] for item in value["subfields"] if "a" in item), "")
            return str(value).strip()
    return ""


def identifier(doc: Doc) -> str | None:
    """The 001 of the record `doc`, after its 003 in parentheses as in field 035. None if it has no 001."""
    number, agency = control(doc, "001"), control(doc, "003")
    if not number:
        return None
    if agency:
        return f"({agency}){number}"
    return number.lstrip("_") or None


def _data_field(first: str, second: str, subfields: list[list[str]]) -> Doc:
    return {"ind1": first, "ind2": second, "subfields": [{code: text} for code, text in subfields]}


def _valid_fields(items: list[Doc]) -> list[Field] | None:
    """The quick way, for marc-in-json that needs no repair: all its text is checked at once."""
    fields: list[Field] = []
    texts: list[Any] = []
    try:
        for item in items:
            ((tag, value),) = item.items()
            if type(value) is str:
                fields.append([tag, value])
                texts += tag, value
                continue
            first, second, pairs = value["ind1"] or " ", value["ind2"] or " ", []
            texts += tag, value["ind1"], value["ind2"]
            for subfield in value["subfields"]:
                ((code, text),) = subfield.items()
                pairs.append([code, text])
                texts += code, text
            fields.append([tag, first, second, pairs])
        return fields if is_normalized("NFC", "\n".join(texts)) else None
    except (TypeError, ValueError, LookupError, AttributeError):
        return None


def _repair_field(item: Any) -> list[Field]:
    try:
        return list(map(_normalize_field, [item] if isinstance(item, list) else _as_marc_hash(item)))
    except (TypeError, ValueError, LookupError, AttributeError):
        shown = jsontext.text(item)[:80]
        raise InvalidRecord(
            f"the field {shown} is neither marc-in-json nor MARC-HASH, or has a value that is not text. Correct it."
        ) from None


def _indicator(value: Any) -> Any:
    return str(value) if type(value) is int else value or " "


def _as_marc_hash(item: Doc) -> Iterator[Field]:
    for tag, value in item.items():
        if isinstance(value, str):
            yield [tag, value]
        else:
            pairs = [pair for one in value["subfields"] for pair in one.items()]
            yield [tag, value.get("ind1"), value.get("ind2"), pairs]


def _normalize_field(field: Field) -> Field:
    if len(field) == 2:
        return [nfc(field[0]), nfc(field[1])]
    tag, first, second, subfields = field
    return [
        nfc(tag),
        nfc(_indicator(first)),
        nfc(_indicator(second)),
        [[nfc(code), nfc(text)] for code, text in subfields],
    ]
