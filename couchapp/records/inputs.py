"""Files, folders, gzip and standard input, each presented as a plain file that can be read twice."""

from __future__ import annotations

import os
import sys
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from couchapp.base.errors import CouchAppError
from couchapp.base.files import marked_encoding, unreadable

STDIN = "-"
HEAD_BYTES = 2**16


class Input:
    """One file. `name` is what messages call it and `path` where its bytes lie; ids come from `relative` and `stem`.

    Compressed and UTF-16 files, and pipes, are first copied to a temporary file as plain bytes or UTF-8.
    """

    def __init__(self, name: str, folder: Path | None = None, recode: bool = True) -> None:
        self.name = "standard input" if name == STDIN else name
        self.origin = self.path = Path(name)
        plain = self.origin.with_suffix("") if self.origin.suffix.lower() == ".gz" else self.origin
        self.suffix = plain.suffix.lower()
        self.relative = "stdin" if name == STDIN else plain.relative_to(folder).as_posix() if folder else plain.name
        self.stem = self.relative[: -len(self.suffix) or None]
        self.recoded = False
        try:
            if name == STDIN:
                self._spool(_blocks(sys.stdin.buffer))
            elif not self.path.is_file():
                with self.path.open("rb") as pipe:
                    self._spool(_blocks(pipe))
            self._look()
            if self.head.startswith(b"\x1f\x8b"):
                self._unzip()
            if recode:
                self._follow_mark()
        except OSError as problem:
            raise unreadable(name, problem) from None

    def open(self) -> IO[bytes]:
        try:
            return self.path.open("rb", buffering=min(2**20, max(self.size, 4096)))
        except OSError as problem:
            raise unreadable(self.name, problem) from None

    def recode(self, encoding: str, errors: str = "strict") -> None:
        """From now on, present the text as UTF-8."""
        with self.path.open(encoding=encoding, errors=errors, newline="") as stream:
            self._spool(text.encode(errors="surrogateescape") for text in iter(lambda: stream.read(2**20), ""))
        self.recoded = True

    def use_line_feeds(self) -> None:
        """From now on, present each carriage return as a line feed."""
        with self.open() as file:
            self._spool(block.replace(b"\r", b"\n") for block in _blocks(file))

    def _look(self) -> None:
        with self.path.open("rb", buffering=0) as file:
            self.head = file.read(HEAD_BYTES)
            self.size = os.fstat(file.fileno()).st_size

    def _spool(self, blocks: Iterable[bytes]) -> None:
        import tempfile

        handle, name = tempfile.mkstemp(prefix="couchapp-")
        weakref.finalize(self, _discard, Path(name))
        with os.fdopen(handle, "wb") as copy:
            copy.writelines(blocks)
        self.path = Path(name)
        self._look()

    def _unzip(self) -> None:
        import gzip
        import zlib

        try:
            with gzip.open(self.path) as stream:
                self._spool(_blocks(stream))
        except (EOFError, gzip.BadGzipFile, zlib.error) as problem:
            raise CouchAppError(f"{self.name} is a damaged gzip file ({problem}). Copy or compress it again.") from None

    def _follow_mark(self) -> None:
        encoding = marked_encoding(self.head)
        if encoding is None or encoding == "utf-8-sig":
            return
        try:
            self.recode(encoding)
        except UnicodeError:
            raise CouchAppError(f"{self.name} starts as {encoding} text but is not. Save it as UTF-8.") from None


def _blocks(stream: IO[bytes] | BufferedIOBase) -> Iterator[bytes]:
    return iter(lambda: stream.read(2**20), b"")


def _discard(path: Path) -> None:
    with suppress(OSError):  # Windows refuses while a reader, or a virus scanner, still has it open.
        path.unlink()


def files_under(folder: Path) -> Iterator[Path]:
    """Every file below a folder that is not hidden, in the same order on every machine."""
    try:
        with os.scandir(folder) as listing:
            entries = sorted((entry.name, entry.is_dir(follow_symlinks=False)) for entry in listing)
    except OSError as problem:
        raise unreadable(folder, problem) from None
    for name, is_folder in entries:
        if not name.startswith("."):
            yield from files_under(folder / name) if is_folder else [folder / name]
