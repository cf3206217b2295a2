"""The .id text of CISIS's i2id and id2i: `!ID 000001`, then a line `!v010!text` for each field."""

from __future__ import annotations

import re
from collections.abc import Iterator

from couchapp.base.documents import MAX_RECORD_BYTES
from couchapp.base.errors import RecordError, Unfit
from couchapp.base.files import ends_lines_with_cr
from couchapp.base.jsontext import Doc
from couchapp.formats.isis.base import IsisReader, IsisWriter, tag_name
from couchapp.formats.reader import TOO_LONG, Options, Raw
from couchapp.records.inputs import Input

_START = re.compile(rb"!ID[ \t]*(\d{1,9})[ \t]*(\r?\n|$)")
_FIELD = re.compile(rb"\n![vV](\d{1,5})!")
_BROKEN_MARKER = re.compile(rb"\n[ \t]*!(?:ID |[vV]\d)")
_FILLER = b"\xef\xbb\xbf \t\r\n\x1a"
_MAX_TAG = 65_535


def recognises(head: bytes) -> bool:
    return head.lstrip(_FILLER).startswith(b"!ID")


def _without_blank_lines(text: bytes) -> bytes:
    """The text up to the end of its last line that is not blank. That line keeps its own trailing spaces."""
    end = text.find(b"\n", len(text.rstrip(b" \t\r\n")))
    return text if end < 0 else text[:end]


class IdReader(IsisReader):
    def __init__(self, source: Input, options: Options) -> None:
        if ends_lines_with_cr(source.head):
            source.use_line_feeds()
        super().__init__(source, options)

    def cut(self) -> Iterator[Raw | RecordError]:
        number = start = offset = 0
        lines: list[bytes] = []
        with self.source.open() as file:
            while True:
                line = file.readline(MAX_RECORD_BYTES)
                if not line or line.startswith((b"!ID", b"\xef\xbb\xbf!ID")):
                    if data := b"".join(lines).lstrip(_FILLER).rstrip(b"\x1a"):
                        number += 1
                        raw = Raw(number, start, data)
                        yield raw if offset - start <= MAX_RECORD_BYTES else self.damaged(raw, TOO_LONG)
                    if not line:
                        return
                    lines, start = [], offset
                offset += len(line)
                if offset - start <= MAX_RECORD_BYTES:
                    lines.append(line)

    def fields(self, raw: Raw) -> tuple[int, list[str], list[str]]:
        start = _START.match(raw.data)
        if not start:
            raise Unfit("its first line is not '!ID' and a number. Correct that line.")
        stray, *parts = _FIELD.split(b"\n" + raw.data[start.end() :])
        if stray.strip() or any(map(_BROKEN_MARKER.search, parts[1::2])):
            raise Unfit("a line should start with a tag, as in '!v010!', but does not. Correct that line.")
        # The line end, and blank lines after it, are no data; breaks inside a field are.
        ends = b"\n" if start[2] == b"\n" else b"\r\n"
        texts = [self.encoding.decode(_without_blank_lines(part).rstrip(ends)) for part in parts[1::2]]
        return int(start[1]), list(map(tag_name, parts[0::2])), texts


class IdWriter(IsisWriter):
    def __call__(self, doc: Doc) -> bytes:
        mfn = doc.get("mfn")
        lines = [b"!ID %07d" % mfn if type(mfn) is int and mfn > 0 else b""]
        for tag, text in self.fields(doc):
            if not (tag.isascii() and tag.isdigit() and int(tag) <= _MAX_TAG):
                raise Unfit(f".id text has no room for tag {tag}. Use --to isis-json, which keeps it.")
            content = self.encode_field(tag, text)
            ends_in_break = content.endswith(self.newline[:1]) or _without_blank_lines(content) != content
            if ends_in_break or b"\n!ID" in content or _BROKEN_MARKER.search(content):
                raise Unfit(f"a line break in field {tag} would read as the end of the field. Use --to iso.")
            lines.append(b"!v%03d!%s" % (int(tag), content))
        return self.newline.join([*lines, b""])

    def finished(self, id: str, body: bytes, number: int) -> bytes:
        return body if body.startswith(b"!ID") else b"!ID %07d%s" % (number, body)
