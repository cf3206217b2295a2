"""Copy shared code into an app's `vendor/` folder, from a folder or a git repository."""

from __future__ import annotations

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from couchapp.base.errors import DesignError, suggest
from couchapp.design.folders import Files, check_names, read_files, write_files
from couchapp.design.text import read_json

_METADATA = "metadata.json"
_LOGIN = re.compile(r"(?<=://)[^/]*:.*@|(?<=https://)[^/]*@")


def install(app: Path, source: str, force: bool = False, only: str | None = None) -> list[str]:
    """Install each vendor under the source's own `vendor/`, or else the source itself. Returns their names."""
    is_folder = Path(source).is_dir()
    origin = _relative(Path(source), app) if is_folder else _LOGIN.sub("", source)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        root = Path(source).resolve() if is_folder else _git_clone(source, Path(scratch))
        folders = [
            path
            for path in sorted(root.glob("vendor/*"))
            if path.is_dir() and path.resolve().is_relative_to(root.resolve())
        ]
        vendors = {folder.name: _files(folder, origin) for folder in folders or [root] if only in (None, folder.name)}
    for name, files in vendors.items():
        check_names(app / "vendor" / name, files)
        if (app / "vendor" / name).exists() and not force:
            raise DesignError(f"{app / 'vendor' / name} exists already. Use `couchapp vendor update`, or pass --force.")
    for name, files in vendors.items():
        shutil.rmtree(app / "vendor" / name, ignore_errors=True)
        write_files(app / "vendor" / name, files, overwrite=True)
    return list(vendors)


def update(app: Path, name: str | None = None) -> list[str]:
    """Install again the named vendor, or each one that tells where it came from. `name` may be a new source."""
    metadata = {path.parent.name: read_json(path) for path in sorted(app.glob(f"vendor/*/{_METADATA}"))}
    sources = {
        vendor: data["fetch_uri"]
        for vendor, data in metadata.items()
        if isinstance(data, dict) and data.get("fetch_uri")
    }
    if name and name not in sources and (Path(name).is_dir() or ":" in name):
        return install(app, name, force=True)
    if not sources or (name and name not in sources):
        raise DesignError(
            f"No vendor {f'{name} ' if name else ''}has a recorded origin to update from. "
            f"{suggest(name or '', sources)}"
        )
    chosen = {vendor: source for vendor, source in sources.items() if name in (None, vendor)}
    located = {vendor: str(app / source) if (app / source).is_dir() else source for vendor, source in chosen.items()}
    return [done for vendor, source in located.items() for done in install(app, source, force=True, only=vendor)]


def _files(folder: Path, origin: str) -> Files:
    files = read_files(folder)
    metadata = read_json(folder / _METADATA) if _METADATA in files else {}
    merged = {"name": folder.name, **(metadata if isinstance(metadata, dict) else {}), "fetch_uri": origin}
    return files | {_METADATA: json.dumps(merged, indent=2).encode() + b"\n"}


def _relative(source: Path, app: Path) -> str:
    """The metadata is published, so it should not tell more of this machine than it must."""
    try:
        return Path(os.path.relpath(source, app)).as_posix()
    except ValueError:  # On another drive.
        return str(source.resolve())


def _git_clone(source: str, scratch: Path) -> Path:
    url, shown = source.removeprefix("git+"), _LOGIN.sub("", source)
    if not re.match(r"(https?|git|ssh|file)://|[\w.-]+@[\w.-]+:", url):
        raise DesignError(
            f"{shown} is neither a folder nor a git URL. For another source, fetch it into a folder first."
        )
    if not shutil.which("git"):
        raise DesignError("git is not installed. Install it, or download the source and name its folder.")
    name = re.split(r"[/:\\]", url.rstrip("/").removesuffix(".git").rstrip("/"))[-1].strip(".")
    folder = scratch / (name or "vendor")
    # Git for Windows changes line endings by default, and a view with other bytes has another index.
    command = ["git", "-c", "core.autocrlf=false", "clone", "--quiet", "--", url, str(folder)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", check=False)
    if done.returncode:
        raise DesignError(f"git could not fetch {shown}: {_LOGIN.sub('', done.stderr.strip())}\nCheck the URL.")
    return folder
