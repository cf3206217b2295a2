"""Write a set of files into a folder, and nowhere else."""

from __future__ import annotations

import os
import re
import tempfile
import unicodedata
from pathlib import Path, PureWindowsPath

from couchapp.base.errors import DesignError

Files = dict[str, bytes | None]  # By path with `/`; None makes a folder.

ON_WINDOWS = os.name == "nt"
_NOT_ON_WINDOWS = re.compile(
    r'[\x00-\x1f<>:"/\\|?*]|[ .]$|^(con|prn|aux|nul|conin\$|conout\$|com[\d¹²³]|lpt[\d¹²³]) *(\.|$)', re.IGNORECASE
)
_LONGEST_NAME = 255


def is_valid_on_windows(name: str) -> bool:
    """Whether Windows can give this name to a file or a folder."""
    return 0 < len(name) <= _LONGEST_NAME and not _NOT_ON_WINDOWS.search(name)


def write_files(folder: Path, files: Files, overwrite: bool | None) -> list[Path]:
    """Write all the files or none, and return those written. With `overwrite` None, existing ones are skipped."""
    check_files(folder, files, overwrite)
    written = []
    for name, content in files.items():
        path = folder / name
        (path if content is None else path.parent).mkdir(parents=True, exist_ok=True)
        if content is not None and (overwrite is not None or not path.exists()):
            path.write_bytes(content)
            written.append(path)
    return written


def check_files(folder: Path, files: Files, overwrite: bool | None) -> None:
    """Raise DesignError if `write_files`, with the same arguments, could not write all the files."""
    check_names(folder, files)
    root = folder.resolve()
    for name, content in files.items():
        parts = name.split("/")
        strays = (
            {"", ".", ".."} & set(parts)
            or "\\" in name
            or "\0" in name
            or any(PureWindowsPath(part).drive for part in parts)
        )
        if strays or not (folder / name).resolve().is_relative_to(root):
            raise DesignError(f"{name!r} would be outside {folder}, so nothing was written. Rename it at its source.")
        if any(files.get("/".join(parts[:length])) is not None for length in range(1, len(parts))):
            raise DesignError(f"{name!r} needs a folder, but a file has the same name. Rename one at its source.")
        if overwrite is False and content is not None and (folder / name).exists():
            raise DesignError(
                f"{folder / name} exists already, and nothing was written. Choose another name, or remove it."
            )


def check_names(folder: Path, files: Files) -> None:
    """Raise DesignError for a name in `files` that the disk of `folder` would reject, change, or take for another."""
    if ON_WINDOWS and (invalid := invalid_on_windows(files)):
        raise DesignError(
            f"Windows does not allow the file name {invalid[0]!r}, so nothing was written. Rename it at its source."
        )
    for first, second in similar_names(files):
        if ON_WINDOWS or _are_one_file(folder, first, second):
            place = "Windows" if ON_WINDOWS else "this disk"
            raise DesignError(
                f"{first!r} and {second!r} are the same name on {place}, so nothing was written. "
                "Rename one at its source."
            )


def invalid_on_windows(files: Files) -> list[str]:
    """The names in `files` that Windows would reject or change."""
    return [name for name in files if not all(map(is_valid_on_windows, name.split("/")))]


def similar_names(files: Files) -> list[tuple[str, str]]:
    """Pairs of paths in `files` that differ only in case, or in how an accent is encoded. Many disks ignore that."""
    spellings: dict[str, str] = {}
    pairs = {}
    for name in files:
        parts = name.split("/")
        for length in range(1, len(parts) + 1):
            path = "/".join(parts[:length])
            first = spellings.setdefault(unicodedata.normalize("NFC", path).lower(), path)
            if first != path:
                pairs[path] = (first, path)
                break
    return list(pairs.values())


def _are_one_file(folder: Path, first: str, second: str) -> bool:
    """Try the two names on the disk: macOS, USB sticks and Windows shares usually take them for one."""
    existing = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    with tempfile.TemporaryDirectory(prefix=".couchapp-", dir=existing) as trial:
        Path(trial, first.rpartition("/")[2]).touch()
        return Path(trial, second.rpartition("/")[2]).exists()


def read_files(folder: Path, prefix: str = "") -> Files:
    """The files under a folder, but for links and version control."""
    paths = (path for path in sorted(folder.rglob("*")) if path.is_file() and not path.is_symlink())
    names = {path.relative_to(folder).as_posix(): path for path in paths}
    return {
        prefix + name: path.read_bytes()
        for name, path in names.items()
        if not {".git", ".hg", ".svn"} & set(name.split("/"))
    }
