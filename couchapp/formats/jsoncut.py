"""Cut JSON text into documents without holding it all: JSON Lines, arrays, and `{"docs": [...]}`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import IO

import orjson

from couchapp.base.documents import MAX_RECORD_BYTES
from couchapp.base.errors import InvalidRecord
from couchapp.formats.reader import TOO_LONG

BOM = b"\xef\xbb\xbf"

_BULK = re.compile(rb'\{\s*(?:"new_edits"\s*:\s*\w+\s*,\s*)?"docs"\s*:\s*\[\s*(?=[{\]])')
_BULK_END = re.compile(rb'\s*(?:,\s*"new_edits"\s*:\s*\w+\s*)?\}')
_SPACE = re.compile(rb"(?:\s|\x1a|\xef\xbb\xbf)*+")
_TO_BRACE = re.compile(rb'(?:[^"{}]++|"(?:[^"\\]++|\\.)*+")*+', re.DOTALL)
_READ = 2**20


class BrokenText(InvalidRecord):
    """The structure breaks at `offset`, so that no later document can be found."""

    def __init__(self, cause: str, offset: int) -> None:
        super().__init__(cause)
        self.offset = offset


def documents(file: IO[bytes], head: bytes) -> Iterator[tuple[int, bytes]]:
    """(offset, text) for each document in `file`, which starts with `head`. The texts are not validated."""
    return _lines(file) if _is_line_by_line(head) else _Cutter(file).values()


def _is_line_by_line(head: bytes) -> bool:
    text = head.removeprefix(BOM).lstrip()
    lines = [line for line in text.split(b"\n", 50)[:50] if line.strip()][:3]
    if not text.startswith(b"{") or _BULK.match(text) or len(lines) < 2:
        return False
    # A damaged first line must not hide that the others each hold a document.
    return all(line.startswith(b"{") for line in lines[:2]) or _is_valid_json(lines[0])


def _is_valid_json(data: bytes) -> bool:
    try:
        orjson.loads(data)
    except ValueError:
        return False
    return True


def _lines(file: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    offset = 0
    while line := file.readline(MAX_RECORD_BYTES + 1):
        if len(line) > MAX_RECORD_BYTES:
            raise BrokenText(TOO_LONG, offset)
        if text := line.removeprefix(BOM).strip(b" \t\r\n\x1a"):
            yield offset, text
        offset += len(line)


class _Cutter:
    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.buffer, self.at, self.buffer_offset = file, b"", 0, 0
        self.one_per_line = True

    def values(self) -> Iterator[tuple[int, bytes]]:
        while first := self._peek():
            if bulk := _BULK.match(self.buffer, self.at):
                self.at = bulk.end()
                yield from self._items()
                self._peek()
                if not (end := _BULK_END.match(self.buffer, self.at)):
                    raise self._syntax_error('"}" should follow the list of "docs"')
                self.at = end.end()
            elif first == b"[":
                self.at += 1
                yield from self._items()
            else:
                yield self._object()

    def _items(self) -> Iterator[tuple[int, bytes]]:
        while self._peek() != b"]":
            yield self._object()
            if self._peek() == b",":
                self.at += 1
            elif self._peek() != b"]":
                raise self._syntax_error('"," or "]" should follow a document')
        self.at += 1

    def _object(self) -> tuple[int, bytes]:
        if self._peek() != b"{":
            raise self._syntax_error('a document should start with "{"')
        size = self._line_size() or self._scanned_size()
        self.at += size
        return self.buffer_offset + self.at - size, self.buffer[self.at - size : self.at]

    def _line_size(self) -> int:
        """Most arrays have one document per line, and trying that is much quicker than counting braces."""
        end = self.buffer.find(b"\n", self.at) if self.one_per_line else -1
        if end < 0:
            self.one_per_line = self.one_per_line and len(self.buffer) - self.at < _READ // 2
            return 0
        line = self.buffer[self.at : end].rstrip(b", \t\r")
        self.one_per_line = _is_valid_json(line)
        return len(line) if self.one_per_line else 0

    def _scanned_size(self) -> int:
        depth = size = 0
        while True:
            match = _TO_BRACE.match(self.buffer, self.at + size)
            assert match
            size = match.end() - self.at
            brace = self.buffer[match.end() : match.end() + 1]
            if brace in (b"{", b"}"):
                depth, size = depth + (1 if brace == b"{" else -1), size + 1
                if not depth:
                    return size
            elif len(self.buffer) - self.at > MAX_RECORD_BYTES:
                raise BrokenText(TOO_LONG, self.buffer_offset + self.at)
            elif not self._fill():
                raise self._syntax_error("this document is never closed")

    def _peek(self) -> bytes:
        """The next byte that is not white space; none at the end of the file."""
        while True:
            match = _SPACE.match(self.buffer, self.at)
            assert match
            self.at = match.end()
            if len(self.buffer) - self.at > 4096 or not self._fill():
                return self.buffer[self.at : self.at + 1]

    def _fill(self) -> bool:
        more = self.file.read(max(_READ, len(self.buffer) - self.at))
        if more:
            self.buffer, self.buffer_offset, self.at = self.buffer[self.at :] + more, self.buffer_offset + self.at, 0
        return bool(more)

    def _syntax_error(self, expected: str) -> BrokenText:
        found = "the file ends too soon" if not self._peek() else "the JSON is broken"
        cause = f"{found}: {expected}. Nothing after this point can be read; correct the file or export it again."
        return BrokenText(cause, self.buffer_offset + self.at)
