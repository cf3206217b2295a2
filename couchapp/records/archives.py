"""Unpack zip, tar and bzip2 archives into a temporary folder, within limits."""

from __future__ import annotations

import bz2
import gzip
import logging
import re
import stat
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from couchapp.base.errors import CouchAppError
from couchapp.base.files import StrPath, no_temporary_space, readable_name, unreadable
from couchapp.formats.inputfile import UnpackLimit, blocks, shown_as, shown_name

log = logging.getLogger(__name__)

MAX_MEMBERS = 200_000

_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_ENCRYPTED, _ZIP_UTF8_NAME = 0x1, 0x800
_OFFICE_MEMBERS = {"[Content_Types].xml", "mimetype"}
_BZIP2_START = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)")
_NOT_ON_WINDOWS = re.compile(r'[\x00-\x1f:*?"<>|]|[. ]$')
_WINDOWS_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)")
_DAMAGE = (OSError, EOFError, ValueError, KeyError, zlib.error, zipfile.BadZipFile, tarfile.TarError)


def is_archive(path: StrPath) -> bool:
    """Whether the file at `path` is a zip, tar, tar.gz, tar.bz2 or bzip2 archive. Its content decides.

    An office document is not an archive. Nor is a single gzip file, which is read directly.
    """
    return archive_type(Path(path)) is not None


def archive_type(path: Path) -> str | None:
    """`zip`, `tar` (compressed or not) or `bzip2`; None if the file at `path` is not an archive."""
    start = b""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            start = file.read(10)
        if start.startswith(_ZIP_STARTS):
            with zipfile.ZipFile(path) as archive:
                return "zip" if _OFFICE_MEMBERS.isdisjoint(archive.namelist()) else None
        with _decompressed(path) as stream:
            tarfile.TarInfo.frombuf(stream.read(tarfile.BLOCKSIZE), "utf-8", "surrogateescape")
    except (*_DAMAGE, NotImplementedError):
        if start.startswith(_ZIP_STARTS):
            return "zip"  # Unpacking it reports the damage.
        return "bzip2" if _BZIP2_START.match(start) else None
    return "tar"


@contextmanager
def unpacked(path: StrPath, *, name: str | None = None, leave_empty: Collection[str] = ()) -> Iterator[Path]:
    """A temporary folder with the files of an archive. It is deleted when the block ends.

    Nothing is written outside the folder, and no link is created. Raises CouchAppError if the archive is damaged,
    encrypted, or over the limit on size or members.

    - `path`: the archive.
    - `name`: what messages call the archive. The default is its path.
    - `leave_empty`: extensions, such as `.png`, of the members whose content is not needed. They become empty files.
    """
    path = Path(path)
    name = name or shown_name(path)
    try:
        limit = UnpackLimit(name, path.stat().st_size)
    except OSError as problem:
        raise unreadable(name, problem) from None
    try:
        temporary = tempfile.TemporaryDirectory(prefix="couchapp-", ignore_cleanup_errors=True)
    except OSError as problem:
        raise no_temporary_space(name, problem) from None
    with temporary as folder, shown_as(Path(folder), name):
        _Unpacker(name, Path(folder), limit, leave_empty).unpack(path)
        yield Path(folder)


class _Unpacker:
    def __init__(self, name: str, folder: Path, limit: UnpackLimit, leave_empty: Collection[str]) -> None:
        self.name, self.folder, self.limit, self.leave_empty = name, folder, limit, leave_empty
        self.members = 0

    def unpack(self, path: Path) -> None:
        methods = {"zip": self._unpack_zip, "tar": self._unpack_tar, "bzip2": self._unpack_bzip2}
        type = archive_type(path)
        if type is None:
            raise CouchAppError(f"{self.name} is not a zip, tar or bzip2 archive. Unpack it, and name the folder.")
        try:
            methods[type](path)
        except NotImplementedError:
            raise CouchAppError(
                f"{self.name} uses a compression method that is not supported. Unpack it, and name the folder."
            ) from None
        except _DAMAGE as problem:
            raise self._damaged(problem) from None

    def _unpack_zip(self, path: Path) -> None:
        with zipfile.ZipFile(path) as archive:
            self._count(len(archive.infolist()))
            self.limit.check(sum(member.file_size for member in archive.infolist()))
            for member in archive.infolist():
                name = member.filename
                if not member.flag_bits & _ZIP_UTF8_NAME:  # zipfile assumed cp437.
                    name = name.encode("cp437", "replace").decode("utf-8", "surrogateescape")
                if member.flag_bits & _ZIP_ENCRYPTED:
                    raise CouchAppError(f"{self.name} is an archive with a password. Unpack it, and name the folder.")
                if stat.S_ISLNK(member.external_attr >> 16):
                    self._skip_link(name)
                elif not name.endswith(("/", "\\")):
                    with archive.open(member) as content:
                        self._write(name, content)

    def _unpack_tar(self, path: Path) -> None:
        with _decompressed(path) as stream, tarfile.open(fileobj=stream, mode="r:", encoding="utf-8") as archive:
            for member in archive:
                self._count(1)
                self.limit.check(member.offset_data + member.size)
                if (member.isfile() or member.islnk()) and (content := archive.extractfile(member)):
                    self._write(member.name, content)
                elif not member.isdir():
                    self._skip_link(member.name)
            # tarfile stops without an error at a damaged header. A complete archive ends with zeros.
            stream.seek(archive.offset)
            padding = 0
            for block in self.limit.counted(blocks(stream)):
                if block.strip(b"\0"):
                    raise self._damaged("there is data after the last file that can be read")
                padding += len(block)
            if not padding:
                raise self._damaged("its end is missing")

    def _unpack_bzip2(self, path: Path) -> None:
        """A master file is compressed apart from its .xrf, so that file is taken too."""
        name = re.sub(r"(?i)\.bz2$", "", Path(self.name).name)
        with bz2.open(path) as content:
            self._write(name, content)
        if name.lower().endswith(".mst"):
            xrf = f"{name[:-4]}.xrf"
            for other in sorted(path.parent.iterdir()):
                if readable_name(other.name).lower() in (xrf.lower(), f"{xrf.lower()}.bz2"):
                    with _decompressed(other) as stream:
                        self._write(xrf, stream)
                    break

    def _write(self, member: str, content: IO[bytes] | BufferedIOBase) -> None:
        target = self.folder.joinpath(*_safe_parts(member))
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("xb") as file:
                if target.suffix.lower() not in self.leave_empty:
                    file.writelines(self._read(content))
        except (FileExistsError, NotADirectoryError):
            raise CouchAppError(
                f"{self.name} holds {readable_name(member)} twice. Unpack the copy that you want, and name it."
            ) from None
        except OSError as problem:
            raise no_temporary_space(f"{self.name}/{readable_name(member)}", problem) from None

    def _read(self, content: IO[bytes] | BufferedIOBase) -> Iterator[bytes]:
        """The blocks of a member. An error in reading must not be reported as one in writing."""
        try:
            yield from self.limit.counted(blocks(content))
        except _DAMAGE as problem:
            raise self._damaged(problem) from None

    def _count(self, members: int) -> None:
        self.members += members
        if self.members > MAX_MEMBERS:
            raise CouchAppError(
                f"{self.name} has more than the limit of {MAX_MEMBERS:,} members. Unpack it, and name the folder."
            )

    def _skip_link(self, member: str) -> None:
        log.warning("%s: skipped %s, which is a link or a device, not a file.", self.name, readable_name(member))

    def _damaged(self, cause: object) -> CouchAppError:
        return CouchAppError(f"{self.name} is a damaged archive ({cause}). Copy or download it again.")


def _decompressed(path: Path) -> BufferedIOBase:
    with path.open("rb") as file:
        start = file.read(10)
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(path)
    return bz2.open(path) if _BZIP2_START.match(start) else path.open("rb")


def _safe_parts(member: str) -> list[str]:
    """A member's path as names that stay inside the folder, and that every system accepts."""
    parts = []
    for part in readable_name(member).replace("\\", "/").split("/"):
        if part not in ("", ".", ".."):
            part = _NOT_ON_WINDOWS.sub("_", part)
            parts.append(f"_{part}" if _WINDOWS_DEVICE.match(part) else part)
    return parts or ["unnamed"]
