"""What the readers of line-based text formats share: line ends, joined files, size limits and the encoding."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from typing import IO

from couchapp.base.documents import MAX_RECORD_BYTES
from couchapp.base.errors import InvalidRecord, RecordError
from couchapp.base.files import ends_lines_with_cr
from couchapp.formats.encodings.names import UTF8, Encoding, named
from couchapp.formats.inputfile import Input
from couchapp.formats.reader import TOO_LONG, Raw, Reader

BOM = b"\xef\xbb\xbf"
CTRL_Z = b"\x1a"
FILLER = BOM + CTRL_Z + b" \t\r\n"
MAX_PARTS = 500_000  # Each field or subfield takes hundreds of bytes of memory, however short it is.

_JOINT = re.compile(rb"(?:\x1a|\xef\xbb\xbf)*+")


def check_part_count(count: int) -> None:
    """Refuse a record of `count` fields and subfields if it would fill the memory."""
    if count > MAX_PARTS:
        raise InvalidRecord(
            f"it has more than {MAX_PARTS:,} fields and subfields. Split it, or check that the file is not damaged."
        )


def accept_cr_line_ends(source: Input) -> None:
    """Make `source` readable line by line if it has the line ends of old Macintosh programs."""
    if ends_lines_with_cr(source.head):
        source.use_line_feeds()


def declared_encoding(source: Input) -> Encoding | None:
    """UTF-8 if `source` is known to be Unicode text, as by its byte-order mark."""
    return UTF8 if source.recoded or source.head.startswith(BOM) else None


def detect_encoding(reader: Reader, records: Iterable[Raw | RecordError]) -> Encoding:
    """The encoding of the file of `reader`: by its byte-order mark, by the options, or from the text of `records`."""
    if declared := declared_encoding(reader.source):
        return declared
    if reader.options.encoding:
        return named(reader.options.encoding)
    from couchapp.formats.encodings.detect import choose

    texts = (raw.data for raw in records if isinstance(raw, Raw))
    return choose(reader.name, texts, read_blocks(reader.source), reader.options.fallback_encoding)


def read_blocks(source: Input) -> Iterator[bytes]:
    """All the bytes of `source`, in blocks."""
    with source.open() as file:
        yield from iter(lambda: file.read(2**18), b"")


def read_lines(file: IO[bytes], record_start: re.Pattern[bytes] | None = None) -> Iterator[tuple[int, bytes]]:
    """(offset, line) for each line of `file`, without the Ctrl-Z and byte-order marks that joined files have.

    `record_start` finds the first line of a file that was joined to a file with no final line end.
    """
    offset = 0
    while line := file.readline(MAX_RECORD_BYTES + 1):
        if record_start and (joined := record_start.search(line, 1)):
            if last_line := _without_marks(line[: joined.start()]):
                yield offset, last_line
            yield offset + joined.start(), _without_marks(line[joined.start() :])
        elif text := _without_marks(line):
            yield offset, text
        offset += len(line)


def cut_records(
    reader: Reader, starts_record: Callable[[bytes], bool], record_start: re.Pattern[bytes] | None = None
) -> Iterator[Raw | RecordError]:
    """The records in the file of `reader`. A new one begins at each line for which `starts_record` is true.

    `record_start` is as in `read_lines`.
    """
    for number, (offset, data) in enumerate(_line_groups(reader.source, starts_record, record_start), 1):
        raw = Raw(number, offset, data)
        yield raw if len(data) <= MAX_RECORD_BYTES else reader.damaged(raw, TOO_LONG)


def _line_groups(
    source: Input, starts_record: Callable[[bytes], bool], record_start: re.Pattern[bytes] | None
) -> Iterator[tuple[int, bytes]]:
    start, group = 0, bytearray()
    with source.open() as file:
        for offset, line in read_lines(file, record_start):
            if starts_record(line) and group:
                yield start, bytes(group)
                group.clear()
            if not group:
                start, line = offset, line.lstrip()
            if len(group) <= MAX_RECORD_BYTES:
                group += line
    if group:
        yield start, bytes(group)


def _without_marks(line: bytes) -> bytes:
    if line[:1] in (CTRL_Z, BOM[:1]) and (joint := _JOINT.match(line)):
        line = line[joint.end() :]
    return line.removesuffix(BOM).rstrip(CTRL_Z)
