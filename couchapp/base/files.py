"""Reading text that people saved, and writing files that appear only when complete."""

from __future__ import annotations

import codecs
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from couchapp.base.errors import CouchAppError, UsageError

StrPath = str | os.PathLike[str]

_DATABASE_ENDINGS = (".db", ".mst", ".xrf")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding that a byte-order mark, or the zeros of unmarked UTF-16, reveal."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    pattern = bytes(0 if byte == 0 else 1 if 9 <= byte < 127 else 2 for byte in head[:6])
    return {b"\1\0\1\0\1\0": "utf-16-le", b"\0\1\0\1\0\1": "utf-16-be"}.get(pattern)


def decode_text(data: bytes) -> str:
    """UTF-8, or whatever a byte-order mark says; the mark is dropped. Raises UnicodeDecodeError."""
    return data.decode(marked_encoding(data) or "utf-8")


def ends_lines_with_cr(data: bytes) -> bool:
    """Whether text has carriage returns and no line feed at all, as old Macintosh programs save it."""
    return b"\r" in data and b"\n" not in data


def read_bytes(path: StrPath) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as problem:
        raise unreadable(path, problem) from None


def unreadable(path: StrPath, problem: OSError) -> CouchAppError:
    if isinstance(problem, FileNotFoundError):
        return CouchAppError(f"{path}: no such file. Check the name and the folder.")
    return CouchAppError(f"{path} cannot be read: {problem.strerror}. Check its permissions and that it is not in use.")


def check_not_a_source(output: StrPath | None, sources: Iterable[StrPath]) -> None:
    """Refuse to write over a file that is being read: one that is named, one in a named folder, or a master's .xrf."""
    if not output:
        return
    target = Path(output).resolve()
    for source in (Path(source).resolve() for source in sources if os.path.exists(source)):  # noqa: PTH110 - it may be a URL.
        is_its_xrf = str(target).lower() == str(source.with_suffix(".xrf") if source.is_file() else "").lower()
        if is_its_xrf or (target.is_file() and (target.samefile(source) or target.is_relative_to(source))):
            raise UsageError(f"{output} is being read, and writing it would destroy it. Name another output file.")


@contextmanager
def replacing(path: StrPath) -> Iterator[BinaryIO]:
    """Write to a temporary neighbour, which takes the file's place only if the block ends well."""
    target = Path(path)
    if target.suffix.lower() in _DATABASE_ENDINGS and target.exists():
        raise UsageError(f"{path} is named like a database, and writing it would destroy it. Name another output file.")
    try:
        if target.exists() and not target.is_file():  # A device or a pipe cannot be replaced.
            with target.open("wb") as file:
                yield file
            return
        target = target.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.part")
        try:
            with draft.open("wb", buffering=2**20) as file:
                yield file
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as problem:
        advice = "Check the folder, its permissions and the free space, and that no other program has the file open."
        raise CouchAppError(f"{path} cannot be written: {problem.strerror}. {advice}") from None
