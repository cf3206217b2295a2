"""Reading text that people saved, and writing files that appear only when complete."""

from __future__ import annotations

import codecs
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TextIO

from couchapp.base.errors import CouchAppError, UsageError

StrPath = str | os.PathLike[str]

SQLITE_HEADER = b"SQLite format 3\0"

_DATABASE_EXTENSIONS = (".db", ".mst", ".xrf")
_SQLITE_HELPERS = ("-wal", "-shm", "-journal")
_ACCENTED_LETTERS = "áàâãäçéèêíñóôõöúü"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding of a file that starts with `head`, from its byte-order mark or the zeros of UTF-16."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:6]
    for text, zeros, encoding in ((start[::2], start[1::2], "utf-16-le"), (start[1::2], start[::2], "utf-16-be")):
        if len(start) == 6 and not any(zeros) and all(9 <= byte < 127 for byte in text):
            return encoding
    return None


def decode_text(data: bytes) -> str:
    """UTF-8, or whatever a byte-order mark says; the mark is dropped. Raises UnicodeDecodeError."""
    return data.decode(marked_encoding(data) or "utf-8")


def ends_lines_with_cr(data: bytes) -> bool:
    """Whether text has carriage returns and no line feed at all, as old Macintosh programs save it."""
    return b"\r" in data and b"\n" not in data


def readable_name(name: str) -> str:
    """A file `name` as text. A name that is not UTF-8 is decoded as DOS or Windows text, whichever fits better."""
    data = name.encode("utf-8", "surrogateescape")
    with suppress(UnicodeDecodeError):
        return data.decode()
    letters = _ACCENTED_LETTERS.upper() if data.rsplit(b"/")[-1].split(b".")[0].isupper() else _ACCENTED_LETTERS

    def fit(text: str) -> int:
        return sum(char.lower() in _ACCENTED_LETTERS for char in text) + sum(char in letters for char in text)

    return max(data.decode("cp850"), data.decode("cp1252", "replace"), key=fit)


def read_bytes(path: StrPath) -> bytes:
    """The content of the file at `path`. Raises CouchAppError if it cannot be read."""
    try:
        return Path(path).read_bytes()
    except OSError as problem:
        raise unreadable(path, problem) from None


def unreadable(path: StrPath, problem: OSError) -> CouchAppError:
    """The error to raise when reading `path` failed with `problem`."""
    if isinstance(problem, FileNotFoundError):
        return CouchAppError(f"{path}: no such file. Check the name and the folder.")
    return CouchAppError(f"{path} cannot be read: {problem.strerror}. Check its permissions and that it is not in use.")


def no_temporary_space(name: str, problem: OSError) -> CouchAppError:
    """The error to raise when writing a temporary copy of `name` failed with `problem`."""
    return CouchAppError(
        f"{name} cannot be copied to the temporary folder: {problem.strerror}. Free some space there, "
        "or set the TMPDIR variable to a folder on another disk."
    )


def check_not_a_source(output: StrPath | None, sources: Iterable[StrPath]) -> None:
    """Raise UsageError if writing the file `output` would destroy one of the `sources`.

    A source is a file (with its .xrf), a folder (with all its files), or `-` for standard input.
    """
    if not output:
        return
    target = Path(output).resolve()
    exists = os.path.isfile(target)  # noqa: PTH113 - pathlib's raises on a name that is not allowed.
    for source in sources:
        if source == "-":
            is_read = exists and _is_open_as(target, sys.stdin)
        elif os.path.exists(source):  # noqa: PTH110 - it may be a URL.
            path = Path(source).resolve()
            is_its_xrf = path.is_file() and str(target).lower() == str(path.with_suffix(".xrf")).lower()
            is_read = is_its_xrf or (exists and (target.samefile(path) or target.is_relative_to(path)))
        else:
            is_read = False
        if is_read:
            raise UsageError(f"{output} is being read, and writing it would destroy it. Name another output file.")


@contextmanager
def replacing(path: StrPath) -> Iterator[BinaryIO]:
    """Write to a temporary file, which replaces the file at `path` only if the block ends without an error.

    The new file is on the disk when the block ends, and has the old one's permissions. A database is never replaced.
    """
    target = Path(path)
    try:
        if _is_database(target):
            raise UsageError(
                f"{path} is a database, or is named like a database, and writing it would destroy it. "
                "Name another output file."
            )
        if target.exists() and not target.is_file():  # A device or a pipe cannot be replaced.
            with target.open("wb") as file:
                yield file
            return
        target = target.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.part")
        try:
            with draft.open("wb", buffering=2**20) as file:
                with suppress(OSError):  # There may be no old file, and some disks have no permissions.
                    draft.chmod(stat.S_IMODE(target.stat().st_mode))
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
            sync_folder(target.parent)
        finally:
            with suppress(OSError):
                draft.chmod(stat.S_IWRITE)  # Windows does not delete a read-only file.
                draft.unlink()
    except BrokenPipeError:
        raise
    except OSError as problem:
        advice = "Check the folder, its permissions and the free space, and that no other program has the file open."
        raise CouchAppError(f"{path} cannot be written: {problem.strerror}. {advice}") from None


def sync_folder(folder: Path) -> None:
    """Write the list of files of `folder` to the disk, so that a new name survives a power cut."""
    with suppress(OSError):  # Windows and some network disks cannot do this.
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _is_open_as(path: Path, stream: TextIO | None) -> bool:
    with suppress(OSError, ValueError):  # The stream may be closed, or not a file.
        return stream is not None and os.path.samestat(os.fstat(stream.fileno()), path.stat())
    return False


def _is_database(path: Path) -> bool:
    """Whether the path is that of an existing database, or of one of the files that SQLite keeps beside it."""
    for helper in _SQLITE_HELPERS:
        if path.name.endswith(helper) and _is_database(Path(str(path).removesuffix(helper))):
            return True
    if not path.is_file():
        return False
    if path.resolve().suffix.lower() in _DATABASE_EXTENSIONS:
        return True
    with path.open("rb") as file:
        return file.read(len(SQLITE_HEADER)) == SQLITE_HEADER
