"""The ISO 2709 container, which ISIS exports and binary MARC share. Everything here is bytes."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from io import BytesIO
from itertools import accumulate
from operator import add, itemgetter
from typing import IO, TypeVar

from couchapp.base.errors import InvalidRecord, RecordError
from couchapp.formats.reader import Raw, Reader

LEADER = 24
WIDTH = 80
MAX_FIELD, MAX_RECORD = 9_999, 99_999

_ENTRY = 12
_BOM = b"\xef\xbb\xbf"
_BETWEEN_RECORDS = b"\r\n\x1a\x00 \t"
_AFTER_RECORD = _BETWEEN_RECORDS + b"0123456789"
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
    """Whether `head`, the start of a file, has a record at its start or after a damaged first one."""
    start = head.removeprefix(_BOM).lstrip(_BETWEEN_RECORDS)
    if _LEADER.match(start[:80].translate(None, b"\r\n")):
        return True
    return start[:1] not in b"{[<!" and bool(re.search(rb"[#\x1d][\r\n]*" + _LEADER.pattern, start))


def cut(
    reader: Reader, trust_terminators: bool = False, on_recoded: Callable[[], None] | None = None
) -> Iterator[Raw | RecordError]:
    """The records of the file of `reader`, without the line breaks that wrapping added.

    With `trust_terminators`, a wrong record length does no harm where MARC's terminators leave no doubt.
    With `on_recoded`, a record whose lengths count UTF-8 characters is repaired, and that function is called.
    """
    with reader.source.open() as file:
        number = 0
        offset = len(_BOM) if reader.source.head.startswith(_BOM) else 0
        while (offset := _skip_filler(file, offset)) < reader.source.size:
            number += 1
            try:
                found = _terminated_at(file, offset) if trust_terminators else None
                data, size = found or _repaired_at(file, offset, on_recoded)
                yield Raw(number, offset, data)
            except InvalidRecord as problem:
                file.seek(offset)
                if file.read(len(_BOM)) == _BOM:
                    # Joined files. The mark uses up a number, because the ids in existing databases count it.
                    offset += len(_BOM)
                    continue
                size = _next_record(file, offset + 1, reader.source.size) - offset
                file.seek(offset)
                yield reader.damaged(Raw(number, offset, file.read(min(size, 2**24))), str(problem))
            offset += size


def leader_of(data: bytes) -> bytes:
    """The leader of the record `data`. A length of more than five digits is given as 99999."""
    extra = _extra_length_digits(data)
    return b"%d%s" % (MAX_RECORD, data[5 + extra : LEADER + extra]) if extra else data[:LEADER]


def split_at_terminators(data: bytes) -> tuple[list[bytes], list[bytes]] | None:
    """The tags and the contents of the MARC record `data`, without relying on the lengths in its directory.

    In an oversize record, a number in the directory may have more digits than its place allows.
    None if the directory does not have one entry for each field.
    """
    entries, *contents = data[LEADER + _extra_length_digits(data) : -2].split(b"\x1e")
    may_overflow = len(entries) != _ENTRY * len(contents)
    tags, position, start = [], 0, 0
    for content in contents:
        numbers = b"%04d%05d" % (len(content) + 1, start)
        width = 9
        if may_overflow and entries.startswith(numbers, position + 3):
            width = len(numbers)
        if not entries[position + 3 : position + 3 + width].isdigit():
            return None
        tags.append(entries[position : position + 3])
        position += 3 + width
        start += len(content) + 1
    return (tags, contents) if tags and position == len(entries) else None


def directory(data: bytes) -> tuple[Sequence[bytes], bytes, Sequence[int], Sequence[int]]:
    """Of the record `data`: (tags, the data area, where each field starts in it, where it ends), all verified."""
    base = int(data[12:17]) if data[12:17].isdigit() else 0
    count, rest = divmod(base - LEADER - 1, _ENTRY)
    if count < 0 or rest or base >= len(data) or data[base - 1] not in _FIELD_ENDS:
        raise InvalidRecord(f"its directory does not end where the leader says. {_REMEDY}")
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
    raise InvalidRecord(
        "the field lengths in its directory do not match its bytes, perhaps because its encoding was changed. "
        f"{_REMEDY}"
    )


def data_area(data: bytes) -> tuple[bytes, bytes]:
    """The fields of the record `data` without their last terminator, and that terminator; both empty if unclear."""
    base = int(data[12:17]) if data[12:17].isdigit() else 0
    is_plausible = LEADER < base < len(data) - 1 and data[base - 1] == data[-2] and data[-2] in _FIELD_ENDS
    return (data[base:-2], data[-2:-1]) if is_plausible else (b"", b"")


def tags_in_order(data: bytes, sizes: list[int]) -> Sequence[bytes] | None:
    """The tags of the record `data`, if its directory lists fields of exactly these `sizes`, one after the other.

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
    """A record from `fields`, which are (tag, content) pairs. The lengths in `leader` are filled in.

    `field_end` and `record_end` are the terminators.
    """
    entries, position = [], 0
    for tag, content in fields:
        size = len(content) + 1
        if size > MAX_FIELD:
            raise InvalidRecord(
                f"field {tag.decode()} takes {size:,} bytes with its terminator, and ISO 2709 allows {MAX_FIELD:,}. "
                "Shorten it, or choose another format with --to."
            )
        entries.append(b"%s%04d%05d" % (tag, size, position))
        position += size
    base = LEADER + _ENTRY * len(fields) + 1
    length = base + position + 1
    if length > MAX_RECORD:
        raise InvalidRecord(
            f"it takes {length:,} bytes, and ISO 2709 allows {MAX_RECORD:,}. Choose another format with --to."
        )
    head = b"%05d%s%05d%s%s" % (length, leader[5:12], base, leader[17:24], b"".join(entries))
    return field_end.join([head, *(content for _, content in fields), record_end])


def _number(cell: bytes) -> int:
    if not cell.isdigit():
        raise InvalidRecord(f"its directory holds {cell!r} in place of a number. {_REMEDY}")
    return int(cell)


_NUMBERS = Memo(_number)
_SIZE_CELLS: Memo[int, bytes] = Memo(lambda size: b"%04d" % (size + 1))
_START_CELLS: Memo[int, bytes] = Memo(lambda start: b"%05d" % start)


@lru_cache(maxsize=1024)
def _entries(layout: str, count: int) -> struct.Struct:
    return struct.Struct(layout * count)


def _extra_length_digits(data: bytes) -> int:
    length = b"%d" % len(data)
    return len(length) - 5 if len(data) > MAX_RECORD and data[: len(length)].isdigit() else 0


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
    if not data.endswith(b"\x1e\x1d"):
        return None
    is_whole = data.index(b"\x1e") == LEADER + _ENTRY * (data.count(b"\x1e") - 1)
    if not is_whole and len(data) > MAX_FIELD:
        is_whole = split_at_terminators(data) is not None
    # Wrapped lines can keep the count by chance, but not without a break at the end of the first.
    return (data, len(data)) if is_whole and not _BREAK.search(data, 0, WIDTH + 1) else None


def _repaired_at(file: IO[bytes], offset: int, on_recoded: Callable[[], None] | None) -> tuple[bytes, int]:
    """As `_record_at`, but with `on_recoded` also a record that was saved again as UTF-8."""
    if on_recoded is None:
        return _record_at(file, offset)
    try:
        found = _record_at(file, offset)
    except InvalidRecord:
        recoded = _recoded_at(file, offset)
        if recoded is None:
            raise
    else:
        # A record that is cut short by its longer letters can end at the terminator of a field.
        data, size = found
        file.seek(offset + size)
        if data[-2] in _FIELD_ENDS and file.read(1) in _AFTER_RECORD:
            return found
        recoded = _recoded_at(file, offset)
        if recoded is None:
            return found
    on_recoded()
    return recoded


def _recoded_at(file: IO[bytes], offset: int) -> tuple[bytes, int] | None:
    """A record of UTF-8 whose lengths count characters, with its lengths corrected, and its size in the file."""
    file.seek(offset)
    length = file.read(5)
    if not length.isdigit():
        return None
    text = (length + file.read(4 * int(length))).decode(errors="surrogateescape")[: 2 * int(length)]
    # With one byte for each character, the lengths are right again. A code page has at most 128 letters.
    letters = [letter for letter in dict.fromkeys(text) if not letter.isascii()][:128]
    to_bytes = {ord(letter): 128 + index for index, letter in enumerate(letters)}
    to_letters = {byte: letter for letter, byte in to_bytes.items()}
    try:
        data, size = _record_at(BytesIO(text.translate(to_bytes).encode("latin-1", "replace")), 0)
        tags, area, starts, ends = directory(data)
        if data.isascii() or any(not letter.isascii() and ord(letter) not in to_bytes for letter in text[:size]):
            return None
        texts = (area[start:end].decode("latin-1") for start, end in zip(starts, ends, strict=True))
        contents = [text.translate(to_letters).encode() for text in texts]
        fields = list(zip(tags, contents, strict=True))
        return assemble(data, fields, data[-2:-1], data[-1:]), len(text[:size].encode())
    except (InvalidRecord, UnicodeError):
        return None


def _record_at(file: IO[bytes], offset: int) -> tuple[bytes, int]:
    """The record, and how many bytes of the file it takes."""
    file.seek(offset)
    head = file.read(WIDTH + 3)
    if not head[:5].isdigit() or int(head[:5]) < LEADER + 2:
        raise InvalidRecord(f"it does not start with a record length, but with {head[:12]!r}. {_REMEDY}")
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
        raise InvalidRecord(
            f"the file ends after {len(data):,} of its {length:,} bytes. Copy or export the file again."
        )
    if b"\n" not in data and b"\r" not in data:
        if data[-1] in _RECORD_ENDS:
            return data, length
    elif _is_valid(data):
        return data, length
    else:
        while missing := length - len(data.translate(None, b"\r\n")):  # Wrapped at some other width.
            if not (more := file.read(missing)):
                break
            data += more
        if not missing and _is_valid(joined := data.translate(None, b"\r\n")):
            return joined, len(data)
    raise InvalidRecord(f"it does not end after the {length:,} bytes that its leader gives. {_REMEDY}")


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


def _is_valid(data: bytes) -> bool:
    try:
        directory(data)
    except InvalidRecord:
        return False
    return data[-1] in _RECORD_ENDS


def _next_record(file: IO[bytes], offset: int, size: int) -> int:
    """Where the next record starts: a leader that follows a terminator, or one that opens a valid record."""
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
                if _is_valid(_record_at(file, found)[0]):
                    return found
            except InvalidRecord:
                pass
    return size
