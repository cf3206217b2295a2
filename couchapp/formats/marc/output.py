"""What every MARC writer does with a document before it writes it."""

from __future__ import annotations

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.base.xmltext import NOT_XML
from couchapp.formats.isis import shapes
from couchapp.formats.marc import in_isis, record, unimarc

_LEADER_LENGTH = 24


def prepare(doc: Doc, prefix: str = "") -> tuple[str, list[record.Field], bool]:
    """The leader and the fields to write as UTF-8, and whether they are UNIMARC.

    `doc` is a MARC record, or an ISIS record that holds one; `prefix` is the text before its ISIS tags.
    """
    if not record.is_record(doc) and shapes.is_record(doc, prefix):
        doc = in_isis.to_marc(doc, prefix)
    fields = record.fields_of(doc)
    is_marc21 = any(field[0] == "245" for field in fields) and all(field[0] != "200" for field in fields)
    is_unimarc = not is_marc21 and unimarc.is_unimarc(record.build(doc["leader"], fields))
    if is_unimarc:
        unimarc.declare_unicode(doc["leader"], fields)
    return doc["leader"], fields, is_unimarc


def unicode_leader(given: str, is_unimarc: bool) -> str:
    """The leader for binary MARC or MARCXML, from the `given` one.

    MARC 21 declares Unicode at position 09. With `is_unimarc`, that position and the last stay as they are.
    """
    leader = _restore_length(given)
    # The lengths are often blank in MARCXML, and yaz then complains.
    length, base = (digits if digits.isdecimal() else "00000" for digits in (leader[:5], leader[12:17]))
    if is_unimarc:
        return f"{length}{leader[5:10]}22{base}{leader[17:20]}450{leader[23]}"
    return f"{length}{leader[5:9]}a22{base}{leader[17:20]}4500"


def escape_controls(text: str) -> str:
    """`text` with a reference for each character that XML cannot hold, as MARC 21 has for those that MARC-8 lacks."""
    return NOT_XML.sub(lambda found: f"&#x{ord(found[0]):04X};", text)


def _restore_length(leader: str) -> str:
    """XML tools remove the blanks around a leader, or add some. Its fixed parts show where it belongs."""
    text = leader.strip()
    if len(leader) == _LEADER_LENGTH or not text:
        return leader.ljust(_LEADER_LENGTH)
    if len(text) == _LEADER_LENGTH:
        return text
    has_end = text.endswith(("4500", "450"))
    if has_end:
        restored = (text + " " if text.endswith("450") else text).rjust(_LEADER_LENGTH)
        if len(restored) == _LEADER_LENGTH and restored[10:12] == "22":
            return restored
    elif len(leader) < _LEADER_LENGTH and not leader[:5].strip("0123456789 ") and leader[6:7].isalpha():
        return leader.ljust(_LEADER_LENGTH)
    raise InvalidRecord(
        f"its leader {leader[:40]!r} has {len(leader)} characters instead of 24, so its codes cannot be placed. "
        "Correct it, or use --to marc-in-json, which keeps any leader."
    )
