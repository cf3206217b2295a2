"""UNIMARC, which has the structure of MARC 21 but other tags, another leader and other character sets."""

from __future__ import annotations

import re

from couchapp.base.jsontext import Doc
from couchapp.formats.marc.record import Field

# 100 $a starts with the date of entry, which may be blank. In MARC 21 it holds a person's name.
_CODED_DATA = re.compile(r"[0-9]{8}.{9}|[0-9 #|u-]{8}[a-z |#][0-9 #|u?-]{8}", re.DOTALL)
_ISO_5426, _UNICODE = "03", "50      "


def is_unimarc(doc: Doc) -> bool:
    """Whether `doc`, a marc-in-json document, is UNIMARC and not MARC 21.

    The fields decide, because many programs write the leader of MARC 21 on every record.
    """
    fields = doc.get("fields")
    if not isinstance(doc.get("leader"), str) or not isinstance(fields, list):
        return False
    tags = {tag for field in fields if isinstance(field, dict) for tag in field}
    if "245" in tags and "200" not in tags:
        return False
    if _CODED_DATA.match(_coded_data(doc)):
        return True
    return "200" in tags and "245" not in tags


def declares_iso5426(doc: Doc) -> bool:
    """Whether 100 $a of `doc`, a UNIMARC record as marc-in-json, names ISO 5426 among its character sets."""
    declared = _coded_data(doc)[_character_sets(doc["leader"])]
    return _ISO_5426 in re.findall("..", declared)


def declare_unicode(leader: str, fields: list[Field]) -> None:
    """Change 100 $a in `fields` to declare Unicode. The `leader` shows the type of record, and so the position."""
    place = _character_sets(leader)
    subfields = (pair for field in fields if field[0] == "100" and len(field) == 4 for pair in field[3])
    for pair in subfields:
        code, text = pair
        if code == "a" and _CODED_DATA.match(text) and not text[place].startswith("50"):
            pair[1] = text[: place.start].ljust(place.start) + _UNICODE + text[place.stop :]


def _character_sets(leader: str) -> slice:
    """Where 100 $a has its four codes of character sets. Authority records have them earlier."""
    is_authority = leader[6:7] in ("x", "y", "z")
    return slice(13, 21) if is_authority else slice(26, 34)


def _coded_data(doc: Doc) -> str:
    """The text of 100 $a, or nothing."""
    try:
        field = next(field["100"] for field in doc["fields"] if "100" in field)
        return str(next(subfield["a"] for subfield in field["subfields"] if "a" in subfield))
    except (StopIteration, TypeError, LookupError):
        return ""
