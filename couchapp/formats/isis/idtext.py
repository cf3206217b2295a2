"""The .id text of CISIS's i2id and id2i: `!ID 000001`, then a line `!v010!text` for each field."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from couchapp.base.errors import InvalidRecord, RecordError
from couchapp.base.jsontext import Doc
from couchapp.formats import textfile
from couchapp.formats.inputfile import Input
from couchapp.formats.isis.base import IsisReader, IsisWriter, tag_name
from couchapp.formats.reader import Options, Raw

log = logging.getLogger(__name__)

_START = re.compile(rb"!ID[ \t]*(\d{1,9})[ \t]*(\r?\n|$)")
_FIELD = re.compile(rb"\n![vV](\d{1,5})!")
_BROKEN_MARKER = re.compile(rb"\n[ \t]*!(?:ID |[vV]\d)")
# The first line of a second export, if the first export has no final line end.
_JOINED_START = re.compile(
    rb"""!ID(?:
        (?<=\x1a!ID) | (?<=\xef\xbb\xbf!ID)  # After Ctrl-Z or a byte-order mark,
        | (?=[ ]\d{6,9}\r?$)                # with all the digits that i2id writes,
        | (?<=\S!ID)(?=[ ]\d{1,5}\r?$)      # or with no space before it.
    )""",
    re.MULTILINE | re.VERBOSE,
)
_MAX_MFN = 999_999_999
_MAX_TAG = 65_535


def recognises(head: bytes) -> bool:
    """Whether a file that starts with `head` is .id text."""
    return head.lstrip(textfile.FILLER).startswith(b"!ID")


def _without_blank_lines(text: bytes) -> bytes:
    """The text up to the end of its last line that is not blank. That line keeps its own trailing spaces."""
    end = text.find(b"\n", len(text.rstrip(b" \t\r\n")))
    return text if end < 0 else text[:end]


class IdReader(IsisReader):
    def __init__(self, source: Input, options: Options) -> None:
        textfile.accept_cr_line_ends(source)
        super().__init__(source, options)

    def cut(self) -> Iterator[Raw | RecordError]:
        return textfile.cut_records(self, lambda line: line.startswith(b"!ID"), _JOINED_START)

    def fields(self, raw: Raw) -> tuple[int, list[str], list[str]]:
        start = _START.match(raw.data)
        if not start:
            raise InvalidRecord("its first line is not '!ID' and a number. Correct that line.")
        textfile.check_part_count(raw.data.count(b"\n!"))
        stray, *parts = _FIELD.split(b"\n" + raw.data[start.end() :])
        if stray.strip() or any(map(_BROKEN_MARKER.search, parts[1::2])):
            raise InvalidRecord("a line should start with a tag, as in '!v010!', but does not. Correct that line.")
        # The line end, and blank lines after it, are no data; breaks inside a field are.
        ends = b"\n" if start[2] == b"\n" else b"\r\n"
        texts = [self.encoding.decode(_without_blank_lines(part).rstrip(ends)) for part in parts[1::2]]
        return int(start[1]), list(map(tag_name, parts[0::2])), texts


@dataclass
class IdWriter(IsisWriter):
    """Each record keeps its MFN, unless an earlier record has it: id2i would keep only one of the two."""

    _used: set[int] = field(default_factory=set, init=False)
    _highest: int = field(default=0, init=False)
    _has_warned: bool = field(default=False, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_used": set()}  # Helper processes do not number the records.

    def __call__(self, doc: Doc) -> bytes:
        mfn = doc.get("mfn")
        lines = [b"!ID %07d" % mfn if type(mfn) is int and 0 < mfn <= _MAX_MFN else b""]
        for tag, text in self.fields(doc):
            if not (tag.isascii() and tag.isdigit() and int(tag) <= _MAX_TAG):
                raise InvalidRecord(f".id text cannot hold tag {tag}. Use --to isis-json, which keeps it.")
            content = self.encode_field(tag, text)
            ends_in_break = content.endswith(self.newline[:1]) or _without_blank_lines(content) != content
            if ends_in_break or b"\n!ID" in content or _BROKEN_MARKER.search(content):
                raise InvalidRecord(f"a line break in field {tag} would be read as the end of the field. Use --to iso.")
            if _JOINED_START.search(content):
                raise InvalidRecord(f"the '!ID' in field {tag} would be read as the start of a record. Use --to iso.")
            lines.append(b"!v%03d!%s" % (int(tag), content))
        return self.newline.join([*lines, b""])

    def finished(self, id: str, body: bytes, number: int) -> bytes:
        first_line, newline, fields = body.partition(self.newline)
        mfn = int(first_line.removeprefix(b"!ID") or number)
        if mfn in self._used:
            if first_line and not self._has_warned:
                log.warning(
                    "MFN %d is repeated, so %r is written as MFN %d. Other repeated MFNs also get new numbers.",
                    mfn,
                    id,
                    self._highest + 1,
                )
                self._has_warned = True
            mfn = self._highest + 1
        self._used.add(mfn)
        self._highest = max(self._highest, mfn)
        return b"!ID %07d%s%s" % (mfn, newline, fields)
