"""ISIS master files (.mst), read through their cross-reference file (.xrf)."""

from __future__ import annotations

import logging
import struct
from collections.abc import Iterator
from itertools import islice
from operator import add
from typing import IO, NamedTuple

from couchapp.base.documents import MAX_RECORD_BYTES
from couchapp.base.errors import CouchAppError, RecordError, Unfit, counted
from couchapp.formats.isis.base import IsisReader, tag_name
from couchapp.formats.reader import Options, Raw
from couchapp.records.inputs import Input

log = logging.getLogger(__name__)

_BLOCK = 512
_POINTERS = 127  # In each block of the XRF, after the block's number.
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
            raise CouchAppError(f"{source.name} does not start as a master file does. Check --from, or restore it.")
        self.source, self.name, self.order = source, source.name, order
        self.next_mfn, _, _, kind = struct.unpack_from(order + "iiHH", source.head, 4)
        self.shift: int = kind >> 8
        if self.shift > 9:
            raise CouchAppError(f"{source.name}: its control record is damaged. {_REMEDY}")
        self.xrf = _cross_reference(source)
        self._use(self._likeliest_layout())
        super().__init__(source, options)
        if deleted := sum(pointer < 0 for _, pointer in self._pointers()):
            log.info("%s: leaving out %s marked as deleted.", self.name, counted(deleted, "record"))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in super().__getstate__().items() if name != "xrf"}

    def cut(self) -> Iterator[Raw | RecordError]:
        mfn = 0
        with self.source.path.open("rb") as file:
            for mfn, pointer in self._pointers():
                if pointer > 0:
                    offset = self._offset(pointer)
                    try:
                        if data := self._record(file, mfn, offset):
                            yield Raw(mfn, offset, data)
                    except Unfit as problem:
                        file.seek(max(0, offset))
                        yield self.damaged(Raw(mfn, offset, file.read(2**15)), f"{problem} {_REMEDY}")
        if mfn < self.next_mfn - 1:
            cause = f"{self.xrf.name} ends here, but the database goes on to MFN {self.next_mfn - 1}. {_REMEDY}"
            yield self.damaged(Raw(mfn + 1, None, b""), cause)

    def fields(self, raw: Raw) -> tuple[int, list[str], list[str]]:
        tags, area, starts, ends = self._directory(raw.data)
        if max(ends, default=0) > len(area):
            raise Unfit(f"a field reaches beyond the end of the record. {_REMEDY}")
        return raw.number, list(map(tag_name, tags)), self.slices(area, starts, ends)

    def text_bytes(self, raw: Raw) -> bytes:
        # Records are padded with stale bytes, which would mislead the detection of the encoding.
        _, _, base, count, _ = struct.unpack_from(self.leader, raw.data)
        _, start, size = (
            struct.unpack_from(self.order + self.entry, raw.data, base - self.entry_size) if count else (0, 0, 0)
        )
        if len(raw.data) - (base + start + size) <= 1 << max(1, self.shift):
            return raw.data[base : base + start + size]
        _, area, starts, ends = self._directory(raw.data)
        return b" ".join(area[start:end] for start, end in zip(starts, ends, strict=True))

    def text_blocks(self) -> Iterator[bytes]:
        return self._texts()

    def _use(self, layout: _Layout) -> None:
        self.leader, self.entry = self.order + layout.leader, layout.entry
        self.leader_size, self.entry_size = struct.calcsize(self.leader), struct.calcsize(self.order + self.entry)

    def _likeliest_layout(self) -> _Layout:
        """No flag tells the layout, so take the one under which most of the first records make sense."""
        sample = list(islice(((mfn, pointer) for mfn, pointer in self._pointers() if pointer > 0), 200))

        def sense(layout: _Layout) -> tuple[int, int]:
            self._use(layout)
            sizes = []
            for mfn, pointer in sample:
                try:
                    sizes.append(len(self._directory(self._record(file, mfn, self._offset(pointer)))[0]))
                except (Unfit, struct.error):
                    continue
            return len(sizes), sum(sizes)

        with self.source.path.open("rb") as file:
            return max(_LAYOUTS, key=sense)

    def _pointers(self) -> Iterator[tuple[int, int]]:
        """(MFN, pointer): negative for a deleted record, zero for one that never was."""
        with self.xrf.open() as file:
            for first in range(1, self.next_mfn, _POINTERS):
                block = file.read(_BLOCK)
                count = min(len(block) // 4 - 1, self.next_mfn - first)
                if count <= 0:
                    return
                yield from enumerate(struct.unpack_from(f"{self.order}{count}i", block, 4), first)

    def _offset(self, pointer: int) -> int:
        block, rest = divmod(pointer, 2048 >> self.shift)
        return (block - 1) * _BLOCK + (rest << self.shift) % _BLOCK  # The two bits above are flags.

    def _record(self, file: IO[bytes], mfn: int, offset: int) -> bytes:
        """The record's bytes; none if it is marked as deleted."""
        if not 0 < offset <= self.source.size - self.leader_size:
            raise Unfit("the .xrf places it outside the master file.")
        file.seek(offset)
        leader = file.read(self.leader_size)
        found, length, base, count, status = struct.unpack(self.leader, leader)
        length = abs(length)  # Negative while somebody is editing the record.
        if found != mfn:
            raise Unfit("the .xrf points to something else; it may belong to another copy of the database.")
        if base != self.leader_size + count * self.entry_size or not base <= length <= MAX_RECORD_BYTES or status > 1:
            raise Unfit("its leader is damaged.")
        if offset + length > self.source.size:
            raise Unfit("the master file ends in the middle of it.")
        return b"" if status else leader + file.read(length - self.leader_size)

    def _directory(self, data: bytes) -> tuple[tuple[int, ...], bytes, tuple[int, ...], list[int]]:
        _, _, base, count, _ = struct.unpack_from(self.leader, data)
        cells = struct.unpack_from(self.order + self.entry * count, data, self.leader_size)
        return cells[0::3], data[base:], cells[1::3], list(map(add, cells[1::3], cells[2::3]))


def _cross_reference(master: Input) -> Input:
    stem = master.origin.name.lower().removesuffix(".gz").rsplit(".", 1)[0]
    found = [path for path in master.origin.parent.iterdir() if path.name.lower() in (f"{stem}.xrf", f"{stem}.xrf.gz")]
    if not found:
        raise CouchAppError(
            f"{master.name} is a master file, but its .xrf file is not beside it. Copy both into one folder and "
            "name the .mst file; CISIS mkxrf rebuilds a lost .xrf."
        )
    return Input(str(min(found, key=lambda path: (path.stem != master.origin.stem, path.name))), recode=False)
