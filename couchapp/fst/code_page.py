"""Detect a format that is not in the code page of its records: a DOS database whose formats were saved on Windows."""

from __future__ import annotations

import logging
import re

from couchapp.formats.encodings.languages import letter_cost, shape_cost
from couchapp.formats.encodings.names import Encoding, named

log = logging.getLogger(__name__)

# For each region: its Windows code page, its DOS ones (the usual one first), and its languages.
_REGIONS = (
    ("cp1252", ("cp850", "cp437", "cp860"), ("pt", "es", "fr", "de", "it")),
    ("cp1250", ("cp852",), ("pl", "cs", "sk", "hu", "hr", "ro")),
    ("cp1251", ("cp866", "cp1125"), ("ru", "uk", "sr")),
    ("cp1253", ("cp737",), ("el",)),
    ("cp1254", ("cp857",), ("tr",)),
    ("cp1255", ("cp862",), ("he",)),
    ("cp1256", ("cp720",), ("ar", "fr")),
    ("cp1257", ("cp775",), ("lt", "lv", "et")),
)
_WORD = re.compile(rb"[A-Za-z\x80-\xff]{1,40}")
_DOS_RULED_LINE = re.compile(rb"\xc4{3}|\xcd{3}|[\xb0-\xb2\xdb]{4}|[\xc0\xda]\xc4\xc4|[\xc8\xc9]\xcd\xcd")
_SAMPLE_WORDS = 150
_DOUBT, _CERTAINTY = 1, 4  # By how much the other code page must read better.


def choose_code_page(name: str, data: bytes, given: Encoding, is_guess: bool) -> Encoding:
    """The encoding in which to read `data`, the content of the file `name`, when the records are in `given`.

    If the text reads better in the region's other code page, this warns. It also chooses that one if the
    difference is clear and `is_guess` says that the user did not name `given`.
    """
    for windows, dos, languages in _REGIONS:
        is_dos = given.codec in [named(page).codec for page in dos]
        if is_dos or given.codec == named(windows).codec:
            other = named(windows if is_dos else dos[0])
            words = [word for word in dict.fromkeys(_WORD.findall(data)) if not word.isascii()][:_SAMPLE_WORDS]
            lead = _cost(words, given, languages) - _cost(words, other, languages)
            break
    else:
        return given
    if _DOS_RULED_LINE.search(data):
        lead = 0 if is_dos else _CERTAINTY
    if lead < _DOUBT:
        return given
    chosen, rival = (other, given) if is_guess and lead >= _CERTAINTY else (given, other)
    sample = b", ".join(words[:3])
    log.warning(
        "%s is read as %s (%s), and not as %s (%s). To be sure of its accents, save it as UTF-8 with a "
        "byte-order mark.",
        name, chosen.name, sample.decode(chosen.codec, "replace"), rival.name, sample.decode(rival.codec, "replace"),
    )  # fmt: skip
    return chosen


def _cost(words: list[bytes], encoding: Encoding, languages: tuple[str, ...]) -> float:
    """How unlikely the words are in this encoding."""
    texts = [word.decode(encoding.codec, "replace") for word in words]
    return sum(shape_cost(text) + min(letter_cost(text, language) for language in languages) for text in texts)
