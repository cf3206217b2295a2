"""Where the files of an ISIS database lie: in one flat folder (WinISIS, Catalis), or in the folders of ABCD."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from couchapp.base import progress
from couchapp.base.errors import CouchAppError, UsageError
from couchapp.base.files import StrPath, decode_text, marked_encoding, read_bytes
from couchapp.formats.encodings import names as encodings
from couchapp.formats.encodings.detect import choose
from couchapp.formats.inputfile import Input, shown_name
from couchapp.formats.isis.master import MasterReader
from couchapp.formats.reader import Options
from couchapp.fst.alphabet import Tables
from couchapp.fst.code_page import choose_code_page

_LANGUAGE_FOLDER = re.compile(r"[a-z]{2}([-_][a-z]{2})?")
_LANGUAGE_ORDER = ("en", "es", "pt", "fr")
_WESTERN_CODE_PAGE = "cp1252"


class Site:
    """One database and the files that go with it. Names of files are matched in any letter case.

    - `path`: the master file. It may also be a record file or a folder, and then `master` is None.
    - `encoding`: that of the records. By default it is detected.
    - `language`: the default language. By default it is the one in ABCD's settings, or else English.

    `folder` is the database's own folder, and `top` is ABCD's top folder.
    """

    def __init__(self, path: StrPath, encoding: str | None = None, language: str | None = None) -> None:
        path = Path(os.path.abspath(path))  # noqa: PTH100 - resolve() would follow links.
        self._given_encoding, self._given_language = encoding, language
        self._databases: dict[str, Site | None] = {}
        self.master = path if is_master(path) else None
        self.name = path.name if path.is_dir() else stem_of(path)
        self.folder = path if path.is_dir() else path.parent
        self._data = self.folder
        self.top: Path | None = None
        is_in_data = self.folder.name.lower() == "data" and not path.is_dir()
        if is_in_data and _is_abcd_folder(self.folder.parent, self.name):
            self.folder = self.folder.parent
            if any(find_path(self._parent, name) for name in ("bases.dat", "abcd.def", "par")):
                self.top = self._parent

    def __repr__(self) -> str:
        return f"Site({str(self.master or self.folder / self.name)!r})"

    @cached_property
    def encoding(self) -> str | None:
        """The encoding of the records. None if they have only ASCII, or if there is no master file to detect it."""
        if self._given_encoding or not self.master:
            return self._given_encoding
        options = Options(fallback_encoding=self.declared_encoding or _WESTERN_CODE_PAGE)
        with suppress(CouchAppError), progress.quietly():  # A problem is reported when the records are read.
            detected = MasterReader(Input(str(self.master)), options).encoding
            if detected != encodings.ASCII:
                return detected.name
        return self.declared_encoding

    @property
    def declared_encoding(self) -> str | None:
        """UTF-8, if ABCD's settings say so. They do not name code pages."""
        return "utf-8" if self._settings.get("UNICODE", "0") not in ("", "0") else None

    @cached_property
    def languages(self) -> list[str]:
        """The languages that have a folder of field tables or formats."""
        folders = [find_path(self.folder, name) for name in ("def", "pfts")]
        found = {
            path.name.lower()
            for folder in folders
            for path in entries_of(folder)
            if _LANGUAGE_FOLDER.fullmatch(path.name.lower()) and entries_of(path)
        }
        return [code for code in _LANGUAGE_ORDER if code in found] + sorted(found.difference(_LANGUAGE_ORDER))

    @cached_property
    def language(self) -> str:
        """The language whose files are used first."""
        if self._given_language:
            return self.folder_for(self._given_language)
        preferred = self._settings.get("DEFAULT_DBLANG", "").lower()
        if preferred in self.languages:
            return preferred
        return self.languages[0] if self.languages else "en"

    def folder_for(self, language: str) -> str:
        """The language folder that suits `language`: `pt` for `pt-BR`, unless the site has one for the region."""
        code = language.lower()
        return next((name for name in (code, re.split("[-_]", code)[0]) if name in self.languages), language)

    @cached_property
    def title(self) -> str:
        """The description in ABCD's `bases.dat`. Empty if there is none."""
        listing = self.top and find_path(self.top, "bases.dat")
        for line in self.text(listing).splitlines() if listing else ():
            name, _, rest = line.partition("|")
            if name.strip().lower() == self.name.lower():
                return rest.partition("|")[0].strip()
        return ""

    @cached_property
    def fst(self) -> Path | None:
        """The field select table from which the database's index is made."""
        return self._beside_master(f"{self.name}.fst") or self._mapped(f"{self.name}.fst", self.language)

    @cached_property
    def tables(self) -> Tables:
        """The alphabet, upper-case and stop-word files, with the encoding in which to read them."""
        stw = self._table(("stw", f"{self.name}.stw"), f"{self.name}.stw")
        if self.encoding and encodings.named(self.encoding) == encodings.UTF8:
            actab, uctab = self._table((), "isisactab_utf8.tab"), self._table((), "isisuctab_utf8.tab")
        else:
            actab = self._table(("isisac.tab", "actab"), "isisac.tab")
            uctab = self._table(("isisuc.tab", "uctab"), "isisuc.tab")
        encoding = self.encoding or (_WESTERN_CODE_PAGE if actab or uctab else None)
        return Tables(encoding, actab, uctab, stw, guessed=True)

    def file(self, *parts: str) -> Path | None:
        """The file or folder with the path `parts` under `folder`, or None."""
        return find_path(self.folder, *parts)

    def resolve(self, name: str, language: str | None = None) -> Path | None:
        """The file that a format or a field table calls `name`, for `language` or else the default one.

        The `.par` file is tried first, and then the usual folders. No file outside the site is ever returned.
        """
        name = name.strip()
        for code in dict.fromkeys([language or self.language, self.language, *self.languages]):
            if found := self._mapped(name, code) or self._located(name, code) or self._in_usual_folders(name, code):
                return found
        return None

    def text(self, path: StrPath) -> str:
        """The text of the file at `path`, up to any Ctrl-Z. Its own encoding is detected."""
        data = read_bytes(path)
        if marked_encoding(data):
            with suppress(UnicodeDecodeError):
                return decode_text(data).partition("\x1a")[0]
        data = data.partition(b"\x1a")[0]
        if encodings.is_utf8(data):
            return data.decode()
        own = encodings.named(self.encoding) if self.encoding else encodings.UTF8
        with progress.quietly():
            if own == encodings.UTF8:
                chosen = choose(str(path), [data], [], _WESTERN_CODE_PAGE)
            else:
                chosen = choose_code_page(str(path), data, own, is_guess=True)
        return data.decode(chosen.codec, "replace")

    def database(self, name: str) -> Site | None:
        """The database that a format calls `name`: this one, another of the same site, or None."""
        key = re.split(r"[\\/]", name.strip())[-1].lower()
        if key == self.name.lower():
            return self
        if key not in self._databases:
            master = self._mapped(f"{key}.mst", self.language) or self._beside_master(f"{key}.mst")
            master = master or find_path(self._parent, key, "data", f"{key}.mst")
            if not master and not self.top and self.master:  # WinISIS may have a folder for each database.
                master = find_path(self._parent, key, f"{key}.mst")
            if master and master == self.master:
                return self
            self._databases[key] = Site(master, language=self.language) if master and master.is_file() else None
        return self._databases[key]

    @property
    def _parent(self) -> Path:
        """The folder above this database's. An unpacked archive has nothing above it."""
        is_archive = shown_name(self.folder).endswith("/.")
        return self.folder if is_archive else self.folder.parent

    @cached_property
    def _settings(self) -> dict[str, str]:
        general = _read_pairs(self.top and find_path(self.top, "abcd.def"))
        return {key.upper(): value for key, value in (general | _read_pairs(self.file("dr_path.def"))).items()}

    @cached_property
    def _paths(self) -> dict[str, str]:
        """The `.par` file: a path for each logical name."""
        name = f"{self.name}.par"
        return _read_pairs(self.file(name)) | _read_pairs(self.top and find_path(self.top, "par", name))

    def _mapped(self, name: str, language: str) -> Path | None:
        stem, _, extension = name.lower().rpartition(".")
        target = self._paths.get(name.lower()) or self._paths.get(f"{stem}.*", "").replace("*", extension)
        return self._located(target, language) if target else None

    def _located(self, text: str, language: str) -> Path | None:
        """The file for a path that may be that of another computer: the longest end of it that is in this site."""
        text = text.rpartition("%path_database%")[2].replace("%lang%", language)
        parts = [part for part in re.split(r"[\\/]", text) if part not in ("", ".", "..")]
        for start in range(len(parts) - 1):
            roots = [self.top, self.folder]
            if parts[start].lower() == self.folder.name.lower():
                roots.append(self._parent)
            for root in roots:
                found = root and find_path(root, *parts[start:])
                if found and self._is_own_file(found):
                    return found
        return None

    def _in_usual_folders(self, name: str, language: str) -> Path | None:
        names = [name, self._paths.get(name.lower(), "")]
        for last in (re.split(r"[\\/]|%path_database%", text)[-1] for text in names if text):
            for folder in self._usual_folders(language):
                found = folder and find_path(folder, last)
                if found and self._is_own_file(found):
                    return found
        return None

    def _usual_folders(self, language: str) -> Iterator[Path | None]:
        for parts in (("pfts", language), ("def", language), ("opac", language), ("pfts",), ("def",), ("data",), ()):
            yield self.file(*parts)
        if self.top:
            yield find_path(self.top, "www")
            yield self.top

    def _is_own_file(self, path: Path) -> bool:
        return path.is_file() and path.resolve().is_relative_to((self.top or self.folder).resolve())

    def _beside_master(self, name: str) -> Path | None:
        found = find_path(self._data, name)
        return found if found and found.is_file() else None

    def _table(self, logical_names: tuple[str, ...], file_name: str) -> Path | None:
        for name in logical_names:
            if found := self._mapped(name, self.language):
                return found
        return self._beside_master(file_name) or (find_path(self.top, file_name) if self.top else None)


class SeveralDatabases(UsageError):
    """A folder or an archive has no database that is clearly the catalogue. `sites` are those to choose from."""

    def __init__(self, message: str, sites: list[Site]) -> None:
        super().__init__(message)
        self.sites = sites


def find_site(path: StrPath, encoding: str | None = None, language: str | None = None) -> Site:
    """The database at `path`: a database's folder, a master file, a record file or a folder of record files.

    `encoding` and `language` are those of `Site`. Raises SeveralDatabases for a folder that has more than one.
    """
    from couchapp.catalog.site.choosing import choose_master

    path = Path(path)
    master = choose_master(path, path.resolve().name, None, is_archive=False)[0] if path.is_dir() else None
    return Site(master or path, encoding, language)


def is_master(path: Path) -> bool:
    """Whether `path` is a file with the name of a master file."""
    return path.name.lower().endswith((".mst", ".mst.gz")) and path.is_file()


def stem_of(path: Path) -> str:
    """The name of the file at `path`, without its extension and without `.gz`."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def entries_of(folder: Path | None) -> list[Path]:
    """What `folder` holds, in order. Empty if it is no folder, or cannot be read."""
    try:
        return sorted(folder.iterdir()) if folder else []
    except OSError:
        return []


def find_path(folder: Path, *parts: str) -> Path | None:
    """The file or folder with the path `parts` under `folder`, in any letter case. The exact spelling is preferred."""
    found = folder
    for name in (name for part in parts for name in re.split(r"[\\/]", part) if name):
        matches = [path for path in entries_of(found) if path.name.lower() == name.lower()]
        if not matches:
            return None
        found = next((path for path in matches if path.name == name), matches[0])
    return found


def _is_abcd_folder(folder: Path, name: str) -> bool:
    return folder.name.lower() == name.lower() or any(find_path(folder, part) for part in ("def", "pfts"))


def _read_pairs(path: Path | None) -> dict[str, str]:
    """The lines `name=value` of a file, with each name in lower case."""
    if not path or not path.is_file():
        return {}
    data = read_bytes(path)
    text = data.decode("utf-8-sig") if encodings.is_utf8(data) else data.decode(_WESTERN_CODE_PAGE, "replace")
    pairs = (line.partition("=") for line in text.splitlines())
    return {name.strip().lower(): value.strip().strip('"') for name, equals, value in pairs if equals}
