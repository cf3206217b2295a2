"""ISO 5426, the extended Latin character set of UNIMARC, to Unicode."""

from __future__ import annotations

import codecs
import re
from unicodedata import normalize

from couchapp.base.errors import InvalidRecord

_NONE = "\ufffe"  # How `charmap_decode` marks a byte that is not defined.
# Bytes 0x88 and 0x89 enclose the words that sorting skips.
_CONTROLS = _NONE * 8 + "\x98\x9c" + _NONE * 22
_SYMBOLS = (
    "\ufffe¡\u201e£$¥†§\u2032\u2018\u201c«♭©℗®"  # 0xA0
    "\u02bb\u02bc\u201a\ufffe\ufffe\ufffe‡·\u2033\u2019\u201d»♯\u02b9\u02ba¿"  # 0xB0
)
_MARKS = (
    "\u0309\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u0308\u030a\u0315\u0313\u030b\u031b\u030c"  # 0xC0
    "\u0327\u031c\u0326\u0328\u0325\u032e\u0323\u0324\u0332\u0333\u0329\u032d\ufffe\u0360\ufffe\ufffe"  # 0xD0
)
_LETTERS = (
    "\ufffeÆĐ\ufffe\ufffe\ufffe\u0132\ufffeŁØŒ\ufffeÞ\ufffe\ufffe\ufffe"  # 0xE0
    "\ufffeæđð\ufffe\u0131\u0133\ufffełøœßþ\ufffe\ufffe\ufffe"  # 0xF0
)
_TABLE = bytes(range(128)).decode().replace("\x1b", _NONE) + _CONTROLS + _SYMBOLS + _MARKS + _LETTERS
_MARKS_AND_LETTER = re.compile("([\u0300-\u036f]+)([^\u0300-\u036f])")
# The first half of a double mark becomes the whole mark, so the second half is not needed.
_DOUBLE_MARK = re.compile(rb"(\xdd[\xc0-\xdb]*[^\xc0-\xdf][\xc0-\xdb]*)[\xde\xdf]")
_NOT_ASCII = re.compile(rb"[\xc0-\xdf]+[^\xc0-\xdf]?|[\x80-\xff]")
# What the accents of cp1252 and MARC-8 would give: a capital inside a word, "æ" for "ñ" and "ðn" for "ón".
_UNLIKELY_LETTER = re.compile(rb"(?<=[a-z])[\xe0-\xef]|\xf1[aeiou]|\xf3n|(?<=[A-Za-z])\xfc|(?<![A-Za-z])\xe9[a-z]")


def decode(data: bytes) -> str:
    """The text of `data`, the bytes of one subfield, in NFC."""
    try:
        text = codecs.charmap_decode(_DOUBLE_MARK.sub(rb"\1", data), "strict", _TABLE)[0]
    except UnicodeDecodeError:
        raise InvalidRecord(
            f"{data[:40]!r} is neither UTF-8 nor ISO 5426. Correct the record, or name the file's --encoding."
        ) from None
    # ISO 5426 puts a mark before its letter, and Unicode after.
    return normalize("NFC", _MARKS_AND_LETTER.sub(r"\2\1", text))


def plausibility(data: bytes) -> tuple[int, int]:
    """How many characters of `data` outside ASCII are likely as ISO 5426, and how many there are."""
    data = _DOUBLE_MARK.sub(b"\xc2a", data)
    matches = list(_NOT_ASCII.finditer(data))
    return sum(map(_is_likely, matches)), len(matches)


def _is_likely(match: re.Match[bytes]) -> bool:
    try:
        text = decode(match[0])
    except InvalidRecord:
        return False
    if 0xC0 <= match[0][0] <= 0xDF:
        return len(text) < len(match[0])  # The mark and its letter make one character.
    return not _UNLIKELY_LETTER.match(match.string, match.start())
