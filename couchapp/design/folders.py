"""Write a set of files into a folder, and nowhere else."""

from __future__ import annotations

import os
from pathlib import Path, PureWindowsPath

from couchapp.base.errors import DesignError

Files = dict[str, bytes | None]  # By path with `/`; None makes a folder.


def write_files(folder: Path, files: Files, overwrite: bool | None) -> list[Path]:
    """Write all the files or none, and return those written. With `overwrite` None, existing ones are passed over."""
    root = folder.resolve()
    for name, content in files.items():
        parts = name.split("/")
        strays = (
            {"", ".", ".."} & set(parts)
            or "\\" in name
            or "\0" in name
            or any(PureWindowsPath(part).drive for part in parts)
        )
        if strays or (os.name == "nt" and ":" in name) or not (folder / name).resolve().is_relative_to(root):
            raise DesignError(f"{name!r} would lie outside {folder}, so nothing was written. Rename it at its source.")
        if any(files.get("/".join(parts[:length])) is not None for length in range(1, len(parts))):
            raise DesignError(f"{name!r} needs a folder whose name a file has too. Rename one at its source.")
        if overwrite is False and content is not None and (folder / name).exists():
            raise DesignError(
                f"{folder / name} exists already, and nothing was written. Choose another name, or remove it."
            )
    written = []
    for name, content in files.items():
        path = folder / name
        (path if content is None else path.parent).mkdir(parents=True, exist_ok=True)
        if content is not None and (overwrite is not None or not path.exists()):
            path.write_bytes(content)
            written.append(path)
    return written


def read_files(folder: Path, prefix: str = "") -> Files:
    """The files under a folder, but for links and version control."""
    paths = (path for path in sorted(folder.rglob("*")) if path.is_file() and not path.is_symlink())
    names = {path.relative_to(folder).as_posix(): path for path in paths}
    return {
        prefix + name: path.read_bytes()
        for name, path in names.items()
        if not {".git", ".hg", ".svn"} & set(name.split("/"))
    }
