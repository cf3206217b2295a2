"""Finding an app: a folder, the one around the working folder, or one that comes with the package."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from couchapp.base.errors import DesignError, UsageError, suggest
from couchapp.base.files import StrPath

FOR_KIND = {"isis": "lilacs", "marc": "marc", "unimarc": "marc", "mods": "mods"}  # The bundled app for each kind.
BUNDLED = tuple(dict.fromkeys(FOR_KIND.values()))
RC_FILE = ".couchapprc"
TYPES_FILE = ".couchapptypes"
OWN_FILES = (RC_FILE, TYPES_FILE, ".couchappignore", "_id", "_docs")

_PACKAGE = Path(__file__).resolve().parent.parent


def locate(app: StrPath) -> Path:
    """The folder of an app that is given by path or by bundled name."""
    path = Path(app)
    # A folder of records may well be called `lilacs` or `marc`; it must not hide the bundled app.
    if isinstance(app, str) and app in BUNDLED and not looks_like_app(path):
        return bundled(app)
    if not path.is_dir():
        raise DesignError(f"{app} is neither a folder nor a bundled app. {suggest(str(app), BUNDLED)}")
    return path


def bundled(name: str) -> Path:
    """A wheel carries the apps inside the package. In a checkout they lie beside it, and the root is `lilacs`."""
    if (_PACKAGE / "apps" / name).is_dir():
        return _PACKAGE / "apps" / name
    return _PACKAGE.parent if name == "lilacs" else _PACKAGE.parent / "apps" / name


def looks_like_app(folder: Path) -> bool:
    return any((folder / name).exists() for name in (RC_FILE, "_id", "views", "_attachments"))


def surrounding() -> Path | None:
    """The nearest folder with a `.couchapprc`, from the working folder upwards, as a relative path."""
    here = Path.cwd()
    for depth, folder in enumerate((here, *here.parents)):
        if (folder / RC_FILE).is_file():
            return Path(*[".."] * depth)
    return None


def holding(path: Path) -> Path | None:
    """The app that a file lies in."""
    found = (folder for folder in path.parents if (folder / RC_FILE).is_file() or any(folder.glob("views/*/map.js")))
    return next(found, None)


def current() -> Path:
    """The app that a command means when none is named."""
    if found := surrounding() or (Path() if looks_like_app(Path()) else None):
        return found
    raise DesignError(
        f"There is no app here. Name its folder, or a bundled app ({', '.join(BUNDLED)}); `couchapp init` makes one."
    )


def app_and_database(names: Sequence[str], exporting: bool = False) -> tuple[Path, str | None]:
    """Separate `[APP] [DB]`. A lone argument is the database, unless it can only be meant as an app."""
    if len(names) > 2:
        raise UsageError(
            "Too many arguments. Give at most an app and a database. Put quotes around a path that has spaces."
        )
    if len(names) == 2:
        return locate(names[0]), names[1]
    if not names:
        return current(), None
    (name,) = names
    inside = surrounding() or looks_like_app(Path())
    is_app = "://" not in name and looks_like_app(Path(name))
    if is_app or (exporting and (not inside or name in BUNDLED)) or (name in BUNDLED and not inside):
        return locate(name), None
    return current(), name


def own(folder: str | None = None) -> Path:
    """The user's own app, to write into: never a bundled one."""
    if folder is not None and not Path(folder).is_dir():
        raise DesignError(f"{folder} is not a folder. Make the app first: couchapp init {folder}")
    return current() if folder is None else Path(folder)
