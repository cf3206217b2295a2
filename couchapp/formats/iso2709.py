"""The ISO 2709 container, which ISIS exports and binary MARC share. Everything here is bytes."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate
from operator import add, itemgetter
from typing import IO, TypeVar

from couchapp.base.errors import RecordError, Unfit
from couchapp.formats.reader import Raw, Reader

LEADER = 24
WIDTH = 80
MAX_FIELD, MAX_RECORD = 9_999, 99_999

_ENTRY = 12
_BETWEEN_RECORDS = b"\r\n\x1a\x00 \t"
_FIELD_ENDS, _RECORD_ENDS = frozenset(b"#\x1e"), b"#\x1d"
_LEADER = re.compile(rb"\d{5}[^\r\n]{7}\d{5}[^\r\n]{7}(?:[0-9A-Za-z ]{3}\d{9}|[#\x1e][#\x1d])")
_BREAK = re.compile(rb"\r*\n|\r")
_REMEDY = "Export the record again."

K = TypeVar("K")
V = TypeVar("V")


class Memo(dict[K, V]):
    """A function's results so far. `itemgetter` fetches many at once, several times as fast as it could be called."""

    def __init__(self, function: Callable[[K], V]) -> None:
        self.function = function

    def __missing__(self, key: K) -> V:
        self[key] = value = self.function(key)
        return value


def recognises(head: bytes) -> bool:
    """Whether a record starts here, or soon after a damaged first one."""
    start = head.removeprefix(b"\xef\xbb\xbf").lstrip(_BETWEEN_RECORDS)
    if _LEADER.match(start[:80].translate(None, b"\r\n")):
        return True
    return start[:1] not in b"{[<!" and bool(re.search(rb"[#\x1d][\r\n]*" + _LEADER.pattern, start))


def cut(reader: Reader, trust_terminators: bool = False) -> Iterator[Raw | RecordError]:
    """The records of the reader's file, without the line breaks that wrapping added.

    With `trust_terminators`, a wrong record length does no harm where MARC's terminators leave no doubt.
    """
    with reader.source.open() as file:
        number, offset = 0, 3 * reader.source.head.startswith(b"\xef\xbb\xbf")
        while (offset := _skip_filler(file, offset)) < reader.source.size:
            number += 1
            try:
                data, size = (trust_terminators and _terminated_at(file, offset)) or _record_at(file, offset)
                yield Raw(number, offset, data)
            except Unfit as problem:
                size = _next_record(file, offset + 1, reader.source.size) - offset
                file.seek(offset)
                yield reader.damaged(Raw(number, offset, file.read(min(size, 2**24))), str(problem))
            offset += size


def directory(data: bytes) -> tuple[Sequence[bytes], bytes, Sequence[int], Sequence[int]]:
    """(tags, the data area, where each field starts in it, where its terminator stands), all verified."""
    base = int(data[12:17]) if data[12:17].isdigit() else 0
    count, rest = divmod(base - LEADER - 1, _ENTRY)
    if count < 0 or rest or base >= len(data) or data[base - 1] not in _FIELD_ENDS:
        raise Unfit(f"its directory does not end where the leader says. {_REMEDY}")
    area = data[base:-1]
    if not count and not area:
        return (), area, (), ()
    cells = _entries("3s4s5s", count).unpack_from(data, LEADER)
    numbers = itemgetter(*cells[1::3], *cells[2::3])(_NUMBERS) if count else ()
    sizes, starts = numbers[:count], numbers[count:]
    ends = [start + size - 1 for start, size in zip(starts, sizes, strict=True)]
    with suppress(IndexError):
        fills = sum(sizes) == len(area) and 0 not in sizes and len(set(starts)) == count
        if fills and _FIELD_ENDS.issuperset(itemgetter(-1, *ends)(area)):
            return cells[0::3], area, starts, ends
    raise Unfit(f"the field lengths in its directory do not match its bytes, as after recoding. {_REMEDY}")


def data_area(data: bytes) -> tuple[bytes, bytes]:
    """The fields without their last terminator, and that terminator; both empty if the record does not look so."""
    base = int(data[12:17]) if data[12:17].isdigit() else 0
    is_plausible = LEADER < base < len(data) - 1 and data[base - 1] == data[-2] and data[-2] in _FIELD_ENDS
    return (data[base:-2], data[-2:-1]) if is_plausible else (b"", b"")


def tags_in_order(data: bytes, sizes: list[int]) -> Sequence[bytes] | None:
    """The tags, if the directory lists fields of just these sizes, one after the other.

    Nearly every record is so, and writing the directory that it should have is quicker than reading the one it has.
    """
    count = len(sizes)
    if count < 2 or int(data[12:17]) != LEADER + _ENTRY * count + 1:
        return None
    cells = [b""] * (3 * count)
    cells[0::3] = tags = _entries("3s9x", count).unpack_from(data, LEADER)
    cells[1::3] = itemgetter(*sizes)(_SIZE_CELLS)
    cells[2::3] = itemgetter(*map(add, accumulate(sizes, initial=0), range(count)))(_START_CELLS)
    written = b"".join(cells)
    return tags if len(written) == _ENTRY * count and data.startswith(written, LEADER) else None


def assemble(leader: bytes, fields: Sequence[tuple[bytes, bytes]], field_end: bytes, record_end: bytes) -> bytes:
    """A record from (tag, content) pairs. The lengths in `leader` are filled in."""
    entries, position = [], 0
    for tag, content in fields:
        size = len(content) + 1
        if size > MAX_FIELD:
            raise Unfit(
                f"field {tag.decode()} takes {size:,} bytes with its terminator, and ISO 2709 allows {MAX_FIELD:,}. "
                "Shorten it, or choose another format with --to."
            )
        entries.append(b"%s%04d%05d" % (tag, size, position))
        position += size
    base = LEADER + _ENTRY * len(fields) + 1
    length = base + position + 1
    if length > MAX_RECORD:
        raise Unfit(f"it takes {length:,} bytes, and ISO 2709 allows {MAX_RECORD:,}. Choose another format with --to.")
    head = b"%05d%s%05d%s%s" % (length, leader[5:12], base, leader[17:24], b"".join(entries))
    return field_end.join([head, *(content for _, content in fields), record_end])


def _number(cell: bytes) -> int:
    if not cell.isdigit():
        raise Unfit(f"its directory holds {cell!r} in place of a number. {_REMEDY}")
    return int(cell)


_NUMBERS = Memo(_number)
_SIZE_CELLS: Memo[int, bytes] = Memo(lambda size: b"%04d" % (size + 1))
_START_CELLS: Memo[int, bytes] = Memo(lambda start: b"%05d" % start)


@lru_cache(maxsize=1024)
def _entries(layout: str, count: int) -> struct.Struct:
    return struct.Struct(layout * count)


def _skip_filler(file: IO[bytes], offset: int) -> int:
    file.seek(offset)
    while block := file.read(64):
        rest = block.lstrip(_BETWEEN_RECORDS)
        offset += len(block) - len(rest)
        if rest:
            break
    return offset


def _terminated_at(file: IO[bytes], offset: int) -> tuple[bytes, int] | None:
    """Up to the next record terminator, if as many fields end on the way as the directory lists."""
    file.seek(offset)
    data = file.read(2**12)
    while (end := data.find(b"\x1d")) < 0 and len(data) < 2**22 and (more := file.read(len(data))):
        data += more
    data = data[: end + 1]
    is_whole = data.endswith(b"\x1e\x1d") and data.index(b"\x1e") == LEADER + _ENTRY * (data.count(b"\x1e") - 1)
    # Wrapped lines can keep the count by chance, but not without a break at the end of the first.
    return (data, len(data)) if is_whole and not _BREAK.search(data, 0, WIDTH + 1) else None


def _record_at(file: IO[bytes], offset: int) -> tuple[bytes, int]:
    """The record, and how many bytes of the file it takes."""
    file.seek(offset)
    head = file.read(WIDTH + 3)
    if not head[:5].isdigit() or int(head[:5]) < LEADER + 2:
        raise Unfit(f"it does not start with a record length, but with {head[:12]!r}. {_REMEDY}")
    length = int(head[:5])
    # Breaks are removed by position, since a field may hold line breaks of its own.
    if length > WIDTH and (newline := _BREAK.match(head, WIDTH)):
        size = length + (length - 1) // WIDTH * len(newline[0])
        file.seek(offset)
        if data := _unwrapped(file.read(size), newline[0], length):
            return data, size
    file.seek(offset)
    data = file.read(length)
    if len(data) < length:
        raise Unfit(f"the file ends after {len(data):,} of its {length:,} bytes. Copy or export the file again.")
    if b"\n" not in data and b"\r" not in data:
        if data[-1] in _RECORD_ENDS:
            return data, length
    elif _is_sound(data):
        return data, length
    else:
        while missing := length - len(data.translate(None, b"\r\n")):  # Wrapped at some other width.
            if not (more := file.read(missing)):
                break
            data += more
        if not missing and _is_sound(joined := data.translate(None, b"\r\n")):
            return joined, len(data)
    raise Unfit(f"it does not end after the {length:,} bytes that its leader gives. {_REMEDY}")


def _unwrapped(wrapped: bytes, newline: bytes, length: int) -> bytes | None:
    if newline == b"\n" and not wrapped[WIDTH :: WIDTH + 1].strip(newline):
        quick = wrapped.replace(newline, b"")
        if len(quick) == length and quick[-1] in _RECORD_ENDS:
            return quick
    data = bytearray(wrapped)
    for left, byte in zip(range(len(newline), 0, -1), newline, strict=True):
        breaks = slice(WIDTH, None, WIDTH + left)
        if data[breaks].strip(bytes([byte])):
            return None
        del data[breaks]
    return bytes(data) if len(data) == length and data[-1] in _RECORD_ENDS else None


def _is_sound(data: bytes) -> bool:
    try:
        directory(data)
    except Unfit:
        return False
    return data[-1] in _RECORD_ENDS


def _next_record(file: IO[bytes], offset: int, size: int) -> int:
    """Where the next record starts: a leader that follows a terminator, or one that opens a sound record."""
    step = 2**16
    for start in range(offset, size, step):
        file.seek(start - 1)
        block = file.read(step + WIDTH)
        position = 1
        while (match := _LEADER.search(block, position)) and match.start() <= step:
            found, position = start - 1 + match.start(), match.start() + 1
            base = int(match[0][12:17])
            if base % _ENTRY != 1 or not LEADER < base < int(match[0][:5]):
                continue
            if block[max(0, match.start() - 4) : match.start()].rstrip(b"\r\n").endswith((b"##", b"\x1d")):
                return found
            try:
                if _is_sound(_record_at(file, found)[0]):
                    return found
            except Unfit:
                pass
    return size
