"""The leader and field 008 of a MARC 21 record, from its summary."""

from __future__ import annotations

import re

from couchapp.catalog.export.base import is_part
from couchapp.catalog.summary import Summary

_RECORD_TYPES = {"manuscript": "t", "map": "e", "score": "c", "sound": "i", "video": "g", "image": "k", "software": "m"}
# Positions 18 to 34 of 008 for books, where | means "not coded". They have the nature of contents and "conference".
_BOOK_CODES = {"thesis": "||||||m   |||| ||", "report": "||||||t   |||| ||", "conference": "|||||||||||1|| ||"}


def leader(summary: Summary) -> str:
    """Its encoding level and its cataloguing rules are `u`, unknown."""
    level = "s" if summary.type == "serial" else "m"
    if is_part(summary):
        level = "a"
    return f"00000n{_RECORD_TYPES.get(summary.type, 'a')}{level} a2200000uu 4500"


def fixed_data(summary: Summary) -> str:
    """Field 008. The date of entry is unknown, and zeros keep the output the same from day to day."""
    dates = "nuuuuuuuu"
    if summary.year and summary.year > 0:
        dates = f"u{summary.year:04}uuuu" if summary.type == "serial" else f"s{summary.year:04}    "
    language = next((code for code in summary.languages if re.fullmatch("[a-z]{3}", code)), "und")
    return f"000000{dates}xx {_BOOK_CODES.get(summary.type, '|' * 17)}{language} d"
