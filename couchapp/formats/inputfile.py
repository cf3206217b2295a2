"""Files, gzip and standard input, each presented as a plain file that can be read twice."""

from __future__ import annotations

import os
import sys
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO

from couchapp.base.errors import CouchAppError
from couchapp.base.files import marked_encoding, no_temporary_space, readable_name, unreadable

STDIN = "-"
HEAD_BYTES = 2**16

MAX_UNPACKED_BYTES = 64 * 2**30
MAX_UNPACKED_RATIO = 200
ALWAYS_UNPACKED_BYTES = 256 * 2**20

_ARCHIVE_NAMES: dict[Path, str] = {}  # By the temporary folder into which each archive is unpacked.


@contextmanager
def shown_as(folder: Path, name: str) -> Iterator[None]:
    """During the block, messages call the temporary `folder` by this `name`."""
    _ARCHIVE_NAMES[folder] = name
    try:
        yield
    finally:
        del _ARCHIVE_NAMES[folder]


def shown_name(path: str | Path) -> str:
    """What messages call the file at `path`. For an unpacked file, that is its archive and its path in there."""
    if folder := _temporary_folder(Path(path)):
        return f"{_ARCHIVE_NAMES[folder]}/{Path(path).relative_to(folder).as_posix()}"
    return readable_name(str(path))


class UnpackLimit:
    """Stops the file `name`, which has `packed_size` bytes, from filling the disk when it is unpacked."""

    def __init__(self, name: str, packed_size: int) -> None:
        self.name, self.used = name, 0
        self.allowed = min(MAX_UNPACKED_BYTES, max(ALWAYS_UNPACKED_BYTES, MAX_UNPACKED_RATIO * packed_size))

    def check(self, size: int) -> None:
        """Raise CouchAppError if `size` bytes are over the limit."""
        if size > self.allowed:
            raise CouchAppError(
                f"{self.name} unpacks to more than {self.allowed // 2**20:,} MiB, the limit for a file of its size. "
                "If you trust it, unpack it yourself and name the result."
            )

    def counted(self, data: Iterable[bytes]) -> Iterator[bytes]:
        """The blocks of `data`, each added to the bytes used so far and checked."""
        for block in data:
            self.used += len(block)
            self.check(self.used)
            yield block


class Input:
    """One file. `name` is what messages call it, and `path` is where its bytes are. Ids come from `stem`.

    Compressed and UTF-16 files, and pipes, are first copied to a temporary file as plain bytes or UTF-8.

    - `name`: the file's path, or `-` for standard input.
    - `relative`: its path below the folder that was named. The default is the file's own name.
    - `recode`: whether UTF-16 and UTF-32 text is presented as UTF-8.
    """

    def __init__(self, name: str, relative: str | None = None, recode: bool = True) -> None:
        self.origin = self.path = Path(name)
        if name == STDIN:
            self.name, relative = "standard input", "stdin"
        else:
            self.name = shown_name(name)
        plain = PurePosixPath(relative or readable_name(self.origin.name))
        if plain.suffix.lower() == ".gz":
            plain = plain.with_suffix("")
        self.relative, self.suffix = str(plain), plain.suffix.lower()
        self.stem = self.relative.removesuffix(plain.suffix)
        self.recoded = False
        try:
            if name == STDIN:
                self._spool(blocks(sys.stdin.buffer))
            elif not self.path.is_file():
                with self.path.open("rb") as pipe:
                    self._spool(blocks(pipe))
            self._read_head()
            if self.head.startswith(b"\x1f\x8b"):
                self._decompress()
            if recode:
                self._recode_if_marked()
        except OSError as problem:
            raise unreadable(self.name, problem) from None

    def folders(self) -> list[str]:
        """The names of the folders that the file is in, from the top of its disk or its archive."""
        if self.origin == Path(STDIN):
            return []
        if folder := _temporary_folder(self.origin):
            return list(self.origin.parent.relative_to(folder).parts)
        absolute = Path(os.path.abspath(self.origin))  # noqa: PTH100 - resolve() would follow links.
        return [readable_name(part) for part in absolute.parent.parts[1:]]

    def open(self) -> IO[bytes]:
        """The plain bytes, from the start."""
        try:
            return self.path.open("rb", buffering=min(2**20, max(self.size, 4096)))
        except OSError as problem:
            raise unreadable(self.name, problem) from None

    def recode(self, encoding: str, errors: str = "strict") -> None:
        """From now on, present the text as UTF-8. `encoding` and `errors` are those of `bytes.decode`."""
        with self.path.open(encoding=encoding, errors=errors, newline="") as stream:
            self._spool(text.encode(errors="surrogateescape") for text in iter(lambda: stream.read(2**20), ""))
        self.recoded = True

    def use_line_feeds(self) -> None:
        """From now on, present each carriage return as a line feed."""
        with self.open() as file:
            self._spool(block.replace(b"\r", b"\n") for block in blocks(file))

    def use_part(self, start: int, end: int) -> None:
        """From now on, present only the bytes between these offsets."""
        with self.open() as file:
            file.seek(start)
            self._spool(iter(lambda: file.read(min(2**20, end - file.tell())), b""))

    def _read_head(self) -> None:
        with self.path.open("rb", buffering=0) as file:
            self.head = file.read(HEAD_BYTES)
            self.size = os.fstat(file.fileno()).st_size

    def _spool(self, data: Iterable[bytes]) -> None:
        import tempfile

        try:
            handle, name = tempfile.mkstemp(prefix="couchapp-")
            weakref.finalize(self, _discard, Path(name))
            with os.fdopen(handle, "wb") as copy:
                copy.writelines(self._read(data))
        except OSError as problem:
            raise no_temporary_space(self.name, problem) from None
        self.path = Path(name)
        self._read_head()

    def _read(self, data: Iterable[bytes]) -> Iterator[bytes]:
        """The same blocks. An error in reading must not be reported as one in writing."""
        import gzip
        import zlib

        try:
            yield from data
        except (EOFError, gzip.BadGzipFile, zlib.error) as problem:
            raise CouchAppError(f"{self.name} is a damaged gzip file ({problem}). Copy or compress it again.") from None
        except OSError as problem:
            raise unreadable(self.name, problem) from None

    def _decompress(self) -> None:
        import gzip

        with gzip.open(self.path) as stream:
            self._spool(UnpackLimit(self.name, self.size).counted(blocks(stream)))

    def _recode_if_marked(self) -> None:
        encoding = marked_encoding(self.head)
        if encoding is None or encoding == "utf-8-sig":
            return
        try:
            self.recode(encoding)
        except UnicodeError:
            raise CouchAppError(
                f"{self.name} starts as {encoding} text, but the rest is not valid. Save it as UTF-8."
            ) from None


def blocks(stream: IO[bytes] | BufferedIOBase) -> Iterator[bytes]:
    """The rest of `stream`, one mebibyte at a time."""
    return iter(lambda: stream.read(2**20), b"")


def _temporary_folder(path: Path) -> Path | None:
    if not _ARCHIVE_NAMES:
        return None
    return next((folder for folder in path.parents if folder in _ARCHIVE_NAMES), None)


def _discard(path: Path) -> None:
    with suppress(OSError):  # Windows refuses while a reader, or a virus scanner, still has it open.
        path.unlink()
