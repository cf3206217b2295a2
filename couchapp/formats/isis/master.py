"""ISIS master files (.mst), read through their cross-reference file (.xrf)."""

from __future__ import annotations

import logging
import struct
from collections.abc import Iterator
from itertools import islice
from operator import add
from typing import IO, NamedTuple

from couchapp.base.documents import MAX_RECORD_BYTES
from couchapp.base.errors import CouchAppError, InvalidRecord, RecordError, counted
from couchapp.formats.inputfile import Input
from couchapp.formats.isis.base import IsisReader, tag_name
from couchapp.formats.reader import Options, Raw

log = logging.getLogger(__name__)

_BLOCK = 512
_POINTERS = 127  # In each block of the XRF, after the block's number.
_CONTROL_RECORD = 64
_ZEROED_TEXT = bytes(32)
_REMEDY = "Restore the database from a backup, or rebuild its .xrf with CISIS mkxrf."


class _Layout(NamedTuple):
    """Struct formats: the leader's gives (mfn, length, base, field count, status), an entry's (tag, start, size)."""

    leader: str
    entry: str


_LAYOUTS = (
    _Layout("ih6xHHH", "HHH"),  # packed
    _Layout("ih8xHHH", "HHH"),  # aligned
    _Layout("ii6xIHH", "HII"),  # FFI packed
    _Layout("ii8xIHH", "H2xII"),  # FFI aligned
)


def recognises(head: bytes) -> bool:
    """Whether a file that starts with `head` is a master file."""
    return _byte_order(head) is not None


def _byte_order(head: bytes) -> str | None:
    """The control record starts with MFN 0, the next MFN, and the next free block and position."""
    if len(head) < 32:
        return None
    fits = []
    for order in "<>":
        zero, next_mfn, block, position = struct.unpack_from(order + "iiiH", head)
        if zero == 0 and next_mfn > 0 and block > 0 and position <= _BLOCK + 1:
            fits.append((next_mfn + block, order))
    return min(fits)[1] if fits else None


class MasterReader(IsisReader):
    def __init__(self, source: Input, options: Options) -> None:
        order = _byte_order(source.head)
        if order is None:
            raise CouchAppError(
                f"{source.name} is not a master file, or its start is damaged. "
                "Check --from, or restore it from a backup."
            )
        self.source, self.name, self.order = source, source.name, order
        self.next_mfn, free_block, free_position, kind = struct.unpack_from(order + "iiHH", source.head, 4)
        self.used_bytes = (free_block - 1) * _BLOCK + free_position - 1
        self.shift: int = kind >> 8
        if self.shift > 9:
            raise CouchAppError(f"{source.name}: its control record is damaged. {_REMEDY}")
        self.xrf = _find_xrf(source)
        self._use_layout(self._detect_layout())
        super().__init__(source, options)
        if deleted := sum(pointer is not None and pointer < 0 for _, pointer in self._pointers()):
            log.info("%s: skipping %s marked as deleted.", self.name, counted(deleted, "record"))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in super().__getstate__().items() if name != "xrf"}

    def cut(self) -> Iterator[Raw | RecordError]:
        mfn = 0
        with self.source.path.open("rb") as file:
            unlisted = self._find_unlisted(file)
            for mfn, pointer in self._pointers():
                if mfn in unlisted:
                    problem = "does not list the latest version of this record: it is damaged, or older than the .mst"
                    raw = Raw(mfn, unlisted[mfn], self._record(file, mfn, unlisted[mfn]))
                    yield self.damaged(raw, f"{self.xrf.name} {problem}. {_REMEDY}")
                elif pointer is None:
                    yield self.damaged(Raw(mfn, None, b""), f"its block of {self.xrf.name} is damaged. {_REMEDY}")
                elif pointer > 0:
                    yield from self._cut_record(file, mfn, self._offset(pointer))
        if mfn < self.next_mfn - 1:
            cause = f"{self.xrf.name} ends here, but the database goes on to MFN {self.next_mfn - 1}. {_REMEDY}"
            yield self.damaged(Raw(mfn + 1, None, b""), cause)
        elif extra := [mfn for mfn, pointer in self._all_pointers() if mfn >= self.next_mfn and self._is_live(pointer)]:
            cause = (
                f"{self.xrf.name} goes on to MFN {extra[-1]}, but the master file ends at MFN {self.next_mfn - 1}. "
                "The .mst is damaged, or older than the .xrf. Copy both files again from the same database."
            )
            yield self.damaged(Raw(extra[0], None, b""), cause)

    def fields(self, raw: Raw) -> tuple[int, list[str], list[str]]:
        tags, area, starts, ends = self._directory(raw.data)
        if max(ends, default=0) > len(area):
            raise InvalidRecord(f"a field continues after the end of the record. {_REMEDY}")
        if _ZEROED_TEXT in area and _ZEROED_TEXT in self.text_bytes(raw):
            raise InvalidRecord("part of its text was overwritten with zeros. Restore the database from a backup.")
        return raw.number, list(map(tag_name, tags)), self.slices(area, starts, ends)

    def text_bytes(self, raw: Raw) -> bytes:
        # Records are padded with stale bytes, which would mislead the detection of the encoding.
        _, _, base, count, _ = struct.unpack_from(self.leader, raw.data)
        start = size = 0
        if count:
            _, start, size = struct.unpack_from(self.order + self.entry, raw.data, base - self.entry_size)
        if len(raw.data) - (base + start + size) <= 1 << max(1, self.shift):
            return raw.data[base : base + start + size]
        _, area, starts, ends = self._directory(raw.data)
        return b" ".join(area[start:end] for start, end in zip(starts, ends, strict=True))

    def text_blocks(self) -> Iterator[bytes]:
        return self._texts()

    def _use_layout(self, layout: _Layout) -> None:
        self.leader, self.entry = self.order + layout.leader, layout.entry
        self.leader_size, self.entry_size = struct.calcsize(self.leader), struct.calcsize(self.order + self.entry)

    def _detect_layout(self) -> _Layout:
        """No flag gives the layout, so take the one under which most of the first records make sense."""
        sample = list(islice(((mfn, pointer) for mfn, pointer in self._pointers() if pointer and pointer > 0), 200))

        def score(layout: _Layout) -> tuple[int, int]:
            self._use_layout(layout)
            sizes = []
            for mfn, pointer in sample:
                try:
                    sizes.append(len(self._directory(self._record(file, mfn, self._offset(pointer)))[0]))
                except (InvalidRecord, struct.error):
                    continue
            return len(sizes), sum(sizes)

        with self.source.path.open("rb") as file:
            return max(_LAYOUTS, key=score)

    def _cut_record(self, file: IO[bytes], mfn: int, offset: int) -> Iterator[Raw | RecordError]:
        try:
            if data := self._record(file, mfn, offset):
                yield Raw(mfn, offset, data)
        except InvalidRecord as problem:
            file.seek(max(0, offset))
            yield self.damaged(Raw(mfn, offset, file.read(2**15)), f"{problem} {_REMEDY}")

    def _find_unlisted(self, file: IO[bytes]) -> dict[int, int]:
        """The offset, by MFN, of each record or newer version that the master file holds and the .xrf does not list."""
        missing, last_pointer = set(), 0
        for mfn, pointer in self._pointers():
            if pointer:
                last_pointer = max(last_pointer, abs(pointer))
            else:
                missing.add(mfn)
        found = {}
        if missing:
            versions = self._scan(file, _CONTROL_RECORD, self.source.size)
            latest = {mfn: offset for mfn, offset in versions if mfn in missing}
            found = {mfn: offset for mfn, offset in latest.items() if self._record(file, mfn, offset)}
        # A record that grows is written again at the end, where an older .xrf points to nothing.
        last_offset = max(self._offset(last_pointer), _CONTROL_RECORD)
        if newer := {mfn: at for mfn, at in self._scan(file, last_offset, self.used_bytes) if at > last_offset}:
            for mfn, pointer in self._pointers():
                if mfn in newer and pointer and pointer > 0 and newer[mfn] > self._offset(pointer):
                    found[mfn] = newer[mfn]
        return found

    def _scan(self, file: IO[bytes], offset: int, end: int) -> Iterator[tuple[int, int]]:
        """(MFN, offset) of each version of a record between two offsets, found without the .xrf."""
        end = min(end, self.source.size)
        while offset + self.leader_size <= end:
            file.seek(offset)
            mfn, length, base, count, status = struct.unpack(self.leader, file.read(self.leader_size))
            length = abs(length)
            if 0 < mfn < self.next_mfn and self._is_sound(length, base, count, status) and offset + length <= end:
                yield mfn, offset
                offset += length + length % 2
            else:
                offset += 2  # Records start at even offsets.

    def _is_sound(self, length: int, base: int, count: int, status: int) -> bool:
        return base == self.leader_size + count * self.entry_size and base <= length <= MAX_RECORD_BYTES and status <= 1

    def _is_live(self, pointer: int | None) -> bool:
        return pointer is not None and pointer >= 2048 >> self.shift

    def _pointers(self) -> Iterator[tuple[int, int | None]]:
        """(MFN, pointer) for the MFNs that the control record says are in use."""
        return islice(self._all_pointers(), self.next_mfn - 1)

    def _all_pointers(self) -> Iterator[tuple[int, int | None]]:
        """(MFN, pointer): negative for a deleted record, zero for an unused MFN, and None if the .xrf is damaged."""
        first_block = 2048 >> self.shift
        with self.xrf.open() as file:
            for number, block in enumerate(iter(lambda: file.read(_BLOCK), b""), 1):
                if len(block) < 8:
                    return
                label, *pointers = struct.unpack_from(f"{self.order}{len(block) // 4}i", block)
                is_damaged = abs(label) != number  # Each block starts with its number, negative in the last one.
                for mfn, pointer in enumerate(pointers, (number - 1) * _POINTERS + 1):
                    # A positive pointer needs no trust: it is checked against the record.
                    is_lost = (is_damaged and pointer <= 0) or -first_block < pointer < 0
                    yield mfn, None if is_lost else pointer

    def _offset(self, pointer: int) -> int:
        block, rest = divmod(pointer, 2048 >> self.shift)
        return (block - 1) * _BLOCK + (rest << self.shift) % _BLOCK  # The two bits above are flags.

    def _record(self, file: IO[bytes], mfn: int, offset: int) -> bytes:
        """The record's bytes; none if it is marked as deleted."""
        if not 0 < offset <= self.source.size - self.leader_size:
            raise InvalidRecord("the .xrf points to a position outside the master file.")
        file.seek(offset)
        leader = file.read(self.leader_size)
        found, length, base, count, status = struct.unpack(self.leader, leader)
        length = abs(length)  # Negative while somebody is editing the record.
        if found != mfn:
            raise InvalidRecord("the .xrf points to something else; it may belong to another copy of the database.")
        if not self._is_sound(length, base, count, status):
            raise InvalidRecord("its leader is damaged.")
        if offset + length > self.source.size:
            raise InvalidRecord("the master file ends in the middle of it.")
        return b"" if status else leader + file.read(length - self.leader_size)

    def _directory(self, data: bytes) -> tuple[tuple[int, ...], bytes, tuple[int, ...], list[int]]:
        _, _, base, count, _ = struct.unpack_from(self.leader, data)
        cells = struct.unpack_from(self.order + self.entry * count, data, self.leader_size)
        return cells[0::3], data[base:], cells[1::3], list(map(add, cells[1::3], cells[2::3]))


def _find_xrf(master: Input) -> Input:
    stem = master.origin.name.lower().removesuffix(".gz").rsplit(".", 1)[0]
    found = [path for path in master.origin.parent.iterdir() if path.name.lower() in (f"{stem}.xrf", f"{stem}.xrf.gz")]
    if not found:
        raise CouchAppError(
            f"{master.name} is a master file, but its .xrf file is not beside it. Copy both into one folder and "
            "name the .mst file; CISIS mkxrf rebuilds a lost .xrf."
        )
    return Input(str(min(found, key=lambda path: (path.stem != master.origin.stem, path.name))), recode=False)
