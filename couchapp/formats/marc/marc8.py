"""MARC-8 to Unicode, on pymarc's tables. pymarc's own decoder turns what it does not know into spaces."""

from __future__ import annotations

import codecs
import re
from functools import cache
from unicodedata import normalize

from couchapp.base.errors import InvalidRecord

ESCAPE = b"\x1b"
REFERENCE = b"&#x"  # Starts a character that MARC-8 does not have, written as in XML.

_ASCII, _ANSEL, _EAST_ASIAN = 0x42, 0x45, 0x31
_ESCAPE = re.compile(rb"\x1b(?:(\$?[(,]|\$(?![)-]))|(\$?[)-]))?!?(.)", re.DOTALL)
# The Library of Congress prefers one double mark to two halves.
_HALVES = {0xFE20: "\u0361", 0xFE22: "\u0360", 0xFE21: None, 0xFE23: None}
_TIED = re.compile(rb"[\xeb\xfa][\xe0-\xfe]*[A-Za-z][\xe0-\xfe]*[\xec\xfb][\xe0-\xfe]*[A-Za-z]")
_REFERENCE = re.compile("&#x([0-9A-Fa-f]{2,6});")
_UNDEFINED = "\ufffe"


def decode(data: bytes) -> str:
    """The text of `data`, the bytes of one subfield, in NFC."""
    if ESCAPE not in data and REFERENCE not in data and data.isascii():
        return data.decode()
    sets, position, pieces = [_ASCII, _ANSEL], 0, []
    for escape in _ESCAPE.finditer(data):
        pieces.append(_decode_run(data[position : escape.start()], *sets))
        final = _ASCII if escape[3] == b"s" else escape[3][0]
        if final not in _tables():
            raise InvalidRecord(
                f"it switches to a character set that MARC-8 does not have ({escape[0]!r}). Correct the record."
            )
        sets[bool(escape[2])], position = final, escape.end()
    text = "".join([*pieces, _decode_run(data[position:], *sets)])
    # MARC-8 puts a mark before its letter, and Unicode after.
    text = _marks_first().sub(r"\2\1", text).translate(_HALVES)
    return normalize("NFC", _REFERENCE.sub(_referenced_character, text))


def plausibility(data: bytes) -> tuple[int, int]:
    """How many of the diacritics in `data` would suit the letters they stand on, and how many there are."""
    data = _TIED.sub(b"\xe2a ", data)  # A ligature or a double tilde suits if it has both its halves.
    data = re.sub(rb"[\xe0-\xfe]+&#x", b"\xe2a", data)
    marks = re.findall(rb"[\xe0-\xfe]+[^\xe0-\xfe]?|[\x80-\x87\x90-\x9f\xc9-\xdf]", data)

    def suits(found: bytes) -> bool:
        text = found.decode("latin-1").translate(_single_bytes(_ASCII, _ANSEL))
        if found.startswith(b"\xe7") and len(found) > 2:  # In cp1252: the "ção" and "ções" of Portuguese.
            return False
        is_rare_but_real = found[0] in b"\xef\xf2\xf6" and found[-1:].isalpha()
        return len(text) > 1 and (is_rare_but_real or len(normalize("NFC", text[-1] + text[:-1])) < len(text))

    return sum(map(suits, marks)), len(marks)


def _referenced_character(reference: re.Match[str]) -> str:
    """A reference to a control character, or to no character, stays as text."""
    value = int(reference[1], 16)
    if value < 0x20 or 0xD800 <= value <= 0xDFFF or value in (0xFFFE, 0xFFFF) or value > 0x10FFFF:
        return reference[0]
    return chr(value)


def _decode_run(data: bytes, low: int, high: int) -> str:
    try:
        if low != _EAST_ASIAN:
            return codecs.charmap_decode(data, "strict", _single_bytes(low, high))[0]
        units = re.findall(rb"[\x21-\x7f][\x20-\x7f]{2}|.", data, re.DOTALL)
        return "".join(
            _decode_run(unit, _ASCII, high) if len(unit) == 1 else chr(_tables()[low][int.from_bytes(unit)][0])
            for unit in units
        )
    except (UnicodeDecodeError, KeyError):
        raise InvalidRecord(
            f"{data[:40]!r} is neither UTF-8 nor MARC-8. Correct the record, or pass the file's --encoding."
        ) from None


@cache
def _tables() -> dict[int, dict[int, tuple[int, int]]]:
    """By character set: each code's Unicode value, and whether that is a combining mark."""
    from pymarc.marc8_mapping import CODESETS, ODD_MAP

    odd = {code: (value, 0) for code, value in ODD_MAP.items()}
    return {**CODESETS, _EAST_ASIAN: odd | CODESETS[_EAST_ASIAN]}


@cache
def _single_bytes(low: int, high: int) -> str:
    """The 256 characters under two sets. Any set may be called into either half."""

    def character(byte: int) -> str:
        if byte <= 0x20 or byte == 0x7F:
            return chr(byte)
        upper_half = _ANSEL if byte < 0xA0 else high
        table = _tables()[low if byte < 0x80 else upper_half]
        found = table.get(byte) or (table.get(byte ^ 0x80) if byte & 0x7F > 0x20 else None)
        return chr(found[0]) if found else _UNDEFINED

    return "".join(map(character, range(256)))


@cache
def _marks_first() -> re.Pattern[str]:
    marks = "".join({chr(value) for table in _tables().values() for value, combining in table.values() if combining})
    return re.compile(f"([{marks}]+)(&#x[0-9A-Fa-f]{{2,6}};|[^{marks}])")
