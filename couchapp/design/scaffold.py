"""New apps, and new parts for an app, from templates. No existing file is ever overwritten."""

from __future__ import annotations

from pathlib import Path

from couchapp.base.errors import DesignError, suggest
from couchapp.design import apps
from couchapp.design.folders import Files, read_files, write_files

_TEMPLATES = Path(__file__).with_name("templates")
_MARKERS: Files = {
    apps.RC_FILE: b"{}\n",
    ".couchappignore": b'[\n  // Regular expressions for the names that must not be published.\n  "README"\n]\n',
}
_FOLDERS = {"list": "lists", "show": "shows", "filter": "filters", "update": "updates", "spatial": "spatial"}


def init(folder: Path, template: str | None = None, empty: bool = False) -> list[Path]:
    """Make a folder an app. Unless it has views already, or `empty`, it gets a view, a test and the ISIS helpers."""
    files = dict(_MARKERS)
    if template:
        files |= read_files(_template(template, "app"))
    elif not empty and not (folder / "views").exists():
        # The test has another ending here, or it would run as a test of the template.
        files |= {name.removesuffix(".txt"): data for name, data in read_files(_TEMPLATES / "app").items()}
        files |= isis_helpers()
    return write_files(folder, files, overwrite=None)


def isis_helpers() -> Files:
    vendor = read_files(apps.bundled("lilacs") / "vendor", "vendor/")
    return {name: data for name, data in vendor.items() if "/_attachments/" in name}


def generate(kind: str, folder: Path, name: str, template: str | None = None) -> list[Path]:
    """Add a view, list, show, filter, update, spatial, function or vendor to the app in `folder`."""
    if kind == "vendor":
        files: Files = (
            read_files(_template(template, "vendor"), f"vendor/{name}/")
            if template
            else {f"vendor/{name}/_attachments": None}
        )
        return write_files(folder, files, overwrite=False)
    source = _template(template, "functions") if template else _TEMPLATES / "functions"
    if kind == "view":
        wanted = {f"views/{name}/{part}.js": part for part in ("map", "reduce")}
    else:
        wanted = {f"{name}.js": name} if kind == "function" else {f"{_FOLDERS[kind]}/{name}.js": kind}
    found: Files = {
        path: (source / f"{part}.js").read_bytes() for path, part in wanted.items() if (source / f"{part}.js").is_file()
    }
    if not found:
        part = next(iter(wanted.values()))
        raise DesignError(
            f"There is no template for {part}. {suggest(part, (path.stem for path in source.glob('*.js')))}"
        )
    return write_files(folder, found, overwrite=False)


def _template(name: str, part: str) -> Path:
    home = Path.home() / ".couchapp"
    for folder in (home / "templates" / name, home / name, Path(name)):
        if folder.is_dir():
            return folder / part if (folder / part).is_dir() else folder
    raise DesignError(f"There is no template {name}. Put it in {home / 'templates' / name}, or give its folder.")
