"""A shortcut from ISO 2709 to the text of ISIS-JSON, which makes no Python object for each field. It runs in V8.

It takes only regular records in a one-byte code page. `IsoReader.decode` reads all the others, and reports their
faults. A property test holds the two ways equal.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from couchapp.base import jsontext, v8
from couchapp.base.errors import InvalidRecord
from couchapp.formats.encodings.names import Encoding
from couchapp.formats.isis.shapes import SUBFIELD_CODES

TYPES = (0, 1, 2)

_INPUT_BYTES = 2**20
_MAX_PREFIX = 5
_OUTPUT_BYTES = 8 * _INPUT_BYTES  # More than any input needs: a byte of text becomes at most 6.


@cache
def can_read(encoding: Encoding) -> bool:
    """Whether each byte is one character in `encoding`, whatever stands around it."""
    pairs = b"".join(bytes([first, second]) for first in range(128, 256) for second in (0x41, 0xA1))
    pairs += b"\x1b$B+AGE-~{\\u0041"  # Some encodings switch with ASCII bytes.
    each_alone = "".join(bytes([byte]).decode(encoding.codec, "replace") for byte in pairs)
    return pairs.decode(encoding.codec, "replace") == each_alone


def properties(records: Sequence[bytes], encoding: Encoding, type: int, prefix: str, is_ascii: bool) -> list[bytes]:
    """For each of the `records`, the JSON of its fields without the braces around it. It is empty for an odd record.

    `type` is one of TYPES, and `prefix` goes before each tag. With `is_ascii`, other characters are escaped.
    """
    if sum(map(len, records)) > _INPUT_BYTES or len(prefix) > _MAX_PREFIX:
        return [b""] * len(records)
    return _converter(encoding, type, prefix, is_ascii).convert(records)


class _Converter:
    def __init__(self, setup: dict[str, Any]) -> None:
        self.context = v8.new_context()
        # Python and JavaScript share these two buffers.
        self.input: Any = self.context.eval(f"globalThis.input = new ArrayBuffer({_INPUT_BYTES})")
        self.output: Any = self.context.eval(f"globalThis.output = new ArrayBuffer({_OUTPUT_BYTES})")
        script = self.context.eval(Path(__file__).with_suffix(".js").read_text("utf-8"))
        start: Any = self.context.eval("(script, setup) => script(setup, input, output)")
        self.run = start(script, json.dumps(setup))

    def convert(self, records: Sequence[bytes]) -> list[bytes]:
        data = b"".join(records)
        self.input[: len(data)] = data
        size = self.run(json.dumps([len(record) for record in records]))
        return bytes(self.output[:size]).split(b"\n")[:-1]


@lru_cache(maxsize=2)
def _converter(encoding: Encoding, type: int, prefix: str, is_ascii: bool) -> _Converter:
    def in_json(text: str) -> list[int]:
        quoted = jsontext.dumps(text)
        return list((jsontext.as_ascii(quoted) if is_ascii else quoted)[1:-1])

    letters = [_letter(byte, encoding) for byte in range(256)]
    return _Converter(
        {
            "type": type,
            "prefix": in_json(prefix),
            "letters": [in_json(letter) for letter in letters],
            "blanks": [letter.isspace() for letter in letters],
            "codes": [ord(SUBFIELD_CODES.get(letter, "\0")) for letter in letters],
        }
    )


def _letter(byte: int, encoding: Encoding) -> str:
    try:
        return encoding.decode(bytes([byte]))
    except InvalidRecord:
        return ""
