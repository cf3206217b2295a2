"""Character encodings under the names that librarians know."""

from __future__ import annotations

import codecs
from typing import NamedTuple

from couchapp.base.errors import InvalidRecord, UsageError

# The character sets of MARC and UNIMARC, which are not code pages. Only the readers of MARC accept them.
ISO5426_NAMES = ("iso5426", "iso-5426")
MARC8_NAMES = ("marc-8", "marc8", "ansel", *ISO5426_NAMES)

_ALIASES = {"ansi": "cp1252", "windows": "cp1252", "dos": "cp850", "oem": "cp850", "unicode": "utf-8"}
_UNDEFINED_IN_CP1252 = "\x81\x8d\x8f\x90\x9d"


class Encoding(NamedTuple):
    """An encoding in which ASCII is itself, as the structure of ISIS files demands."""

    name: str
    codec: str
    errors: str = "strict"

    def decode(self, data: bytes) -> str:
        """The text of `data`. Raises InvalidRecord for a byte that this encoding does not have."""
        try:
            return data.decode(self.codec, self.errors)
        except UnicodeDecodeError as problem:
            near = data[max(0, problem.start - 20) : problem.end + 10].decode(self.codec, "replace")
            raise InvalidRecord(
                f"byte 0x{data[problem.start]:02X} is not {self.name} text (near {near!r}). "
                "Correct the record, or pass another --encoding (latin1 accepts every byte)."
            ) from None

    def encode(self, text: str) -> bytes:
        """The bytes of `text`. Raises InvalidRecord for a character that this encoding does not have."""
        try:
            return text.encode(self.codec, self.errors)
        except UnicodeEncodeError as problem:
            letter = text[problem.start]
            raise InvalidRecord(
                f"{self.name} has no {letter!r} (U+{ord(letter):04X}). Pass --to-encoding utf-8."
            ) from None


ASCII = Encoding("ascii", "ascii")
UTF8 = Encoding("utf-8", "utf-8")
# As in browsers and in Windows itself: cp1252, whose five undefined bytes pass through unchanged.
LATIN1 = Encoding("latin1", "cp1252", "couchapp-latin1")


def named(name: str) -> Encoding:
    """The encoding for a `name` such as `cp850`, `850`, `ansi`, `dos` or `latin1`."""
    key = name.strip().lower()
    if key in ("latin1", "latin-1", "latin_1"):
        return LATIN1
    try:
        codec = codecs.lookup(_ALIASES.get(key, f"cp{key}" if key.isdigit() else key)).name
        codec = "utf-8" if codec == "utf-8-sig" else codec
        if b"0#^!az\n".decode(codec, "replace") == "0#^!az\n":
            return Encoding(codec, codec)
    except (LookupError, ValueError):
        pass
    raise UsageError(f"{name!r} is not an encoding that record files use. Try utf-8, cp1252 (ansi) or cp850 (dos).")


def is_utf8(text: bytes) -> bool:
    """Whether `text` is valid UTF-8."""
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True


def _keep_undefined_byte(problem: UnicodeError) -> tuple[str | bytes, int]:
    if isinstance(problem, UnicodeDecodeError):
        return chr(problem.object[problem.start]), problem.start + 1
    if isinstance(problem, UnicodeEncodeError) and problem.object[problem.start] in _UNDEFINED_IN_CP1252:
        return problem.object[problem.start].encode("latin-1"), problem.start + 1
    raise problem


codecs.register_error(LATIN1.errors, _keep_undefined_byte)
