"""The files of a word index: where they are, who may change them, and whether they are intact.

The folder has a `lock`, a subfolder for each index, and `current`, which names the one in use. A rebuild makes a new
subfolder, because Windows cannot replace a file that another process has open.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
import shutil
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from couchapp.base.errors import CouchAppError
from couchapp.db.backend import Backend
from couchapp.db.embedded.backend import Embedded

SUFFIX = ".search"
Stamps = dict[str, list[int]]  # The size and the time of the last change of each file.

_INDEX_NAME = re.compile(r"index-[0-9a-f]{16}")
_SEGMENT_FILES = ("term", "idx", "pos", "fast", "fieldnorm", "store")
_ALWAYS_CHECKED_BYTES = 2**22


class Damaged(Exception):
    """The index cannot be trusted, and must be rebuilt."""


class IndexFolder:
    """The folder for the index of one database: the first of the usual places that can be written.

    Once `cancelled` is set, a wait for the lock or an update of the index ends with an error.
    """

    def __init__(self, backend: Backend, cancelled: threading.Event | None = None) -> None:
        self._cancelled = cancelled or threading.Event()
        self._temporary: tempfile.TemporaryDirectory[str] | None = None
        path = next(filter(_is_writable, _places(backend)), None)
        if path is None:
            self._temporary = tempfile.TemporaryDirectory(prefix="couchapp-", ignore_cleanup_errors=True)
            path = Path(self._temporary.name)
        self.path = path

    def close(self) -> None:
        if self._temporary:
            self._temporary.cleanup()

    def check_cancelled(self) -> None:
        if self._cancelled.is_set():
            raise CouchAppError("The update of the word index was stopped. The next start does the rest.")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait until no other process is opening or changing the index. A process that dies releases the lock."""
        self.path.mkdir(parents=True, exist_ok=True)
        with (self.path / "lock").open("ab") as file:
            while not _try_lock(file):
                self.check_cancelled()
                time.sleep(0.01)
            yield

    def current(self) -> Path | None:
        """The subfolder of the index in use, if there is one."""
        with suppress(OSError):
            name = (self.path / "current").read_text("ascii", "replace")
            if _INDEX_NAME.fullmatch(name):
                return self.path / name
        return None

    def start_again(self) -> Path:
        """Make an empty subfolder the current one, and delete the others as far as possible."""
        path = self.path / f"index-{os.urandom(8).hex()}"
        path.mkdir()
        (self.path / "current").write_text(path.name, "ascii")
        self.remove_old()
        return path

    def remove_old(self) -> None:
        current = self.current()
        for path in self.path.iterdir():
            if path != current and _INDEX_NAME.fullmatch(path.name):
                shutil.rmtree(path, ignore_errors=True)


def stamps_of(path: Path, names: list[str]) -> Stamps:
    """The stamps of the files with these `names` in `path`. Raises OSError if one is missing."""
    folder = f"{path}{os.sep}"
    found = ((name, os.stat(folder + name)) for name in names)  # noqa: PTH116 - this runs for each search.
    return {name: [status.st_size, status.st_mtime_ns] for name, status in found}


def verify(path: Path, known: Stamps | None = None) -> Stamps:
    """Compare the index in `path` with its checksums, which tantivy writes but does not read. Returns its stamps.

    Files that still have their `known` stamps are not read again, nor are large files that another process checked.
    """
    try:
        names = _files_of(json.loads((path / "meta.json").read_bytes()))
        stamps = stamps_of(path, [*names, "meta.json"])
        checked = _large_files_checked(path)
        trusted = checked | (known or {})
        for name in names:
            if trusted.get(name) != stamps[name]:
                _check_file(path / name, stamps[name][0])
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as problem:
        raise Damaged(str(problem)) from None
    large = {name: stamp for name, stamp in stamps.items() if stamp[0] > _ALWAYS_CHECKED_BYTES}
    if large != checked:
        (path / "checked.json").write_text(json.dumps(large), "ascii")
    return stamps


def forget_checks(path: Path) -> None:
    """Make the next `verify` read every file."""
    with suppress(OSError):
        (path / "checked.json").unlink()


def _large_files_checked(path: Path) -> Stamps:
    try:
        return dict(json.loads((path / "checked.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _files_of(meta: dict[str, list[dict[str, object]]]) -> list[str]:
    names = []
    for segment in meta["segments"]:
        stem = str(segment["segment_id"]).replace("-", "")
        names += [f"{stem}.{extension}" for extension in _SEGMENT_FILES]
        if isinstance(deletes := segment["deletes"], dict):
            names.append(f"{stem}.{deletes['opstamp']}.del")
    return names


def _check_file(path: Path, size: int) -> None:
    """A file ends with a footer in JSON, the length of that footer, and four more bytes."""
    with path.open("rb") as file:
        file.seek(size - 8)
        footer_size = int.from_bytes(file.read(4), "little")
        remaining = file.seek(size - 8 - footer_size)
        expected = json.loads(file.read(min(footer_size, 1000)))["crc"]
        file.seek(0)
        checksum = 0
        while data := file.read(min(remaining, 2**20)):
            checksum = zlib.crc32(data, checksum)
            remaining -= len(data)
    if checksum != expected:
        raise Damaged(f"{path.name} does not match its checksum")


def _places(backend: Backend) -> Iterator[Path]:
    address = backend.label
    if isinstance(backend, Embedded):
        address = str(backend.file.path)
        if not backend.file.read_only:
            yield Path(address + SUFFIX)
    with suppress(RuntimeError, OSError):  # A service may have no home folder.
        cache = _cache_folder() / "couchapp"
        cache.mkdir(mode=0o700, parents=True, exist_ok=True)
        name = re.sub(r"[^A-Za-z0-9_-]", "_", backend.name)[:40]
        yield cache / f"{name}-{hashlib.sha256(address.encode(errors='replace')).hexdigest()[:16]}{SUFFIX}"


def _cache_folder() -> Path:
    if named := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(named)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")


def _is_writable(path: Path) -> bool:
    try:
        path.mkdir(exist_ok=True)
        (path / "lock").open("ab").close()
        return all(os.access(item, os.W_OK) for item in (path, *path.iterdir()))
    except OSError:
        return False


def _try_lock(file: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as problem:
        if isinstance(problem, BlockingIOError | PermissionError) or problem.errno == 0:  # Wine sets no number.
            return False
        raise
    return True
