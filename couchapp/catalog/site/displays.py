"""A site's display formats as files of the catalogue app, and the other databases that they look into."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from couchapp.base.errors import CouchAppError
from couchapp.base.jsontext import Doc
from couchapp.catalog.displayfiles import COMPILED, FOLDER, FORMATS, INCLUDES, DisplayFiles, file_stem, folder_name
from couchapp.catalog.fields import without_private
from couchapp.catalog.lookups import public_copy_of, snapshot_documents
from couchapp.catalog.site.layout import Site
from couchapp.catalog.site.tables import table_of
from couchapp.fst.display import compile_format, never_run
from couchapp.fst.expressions import LOOKUPS
from couchapp.fst.lookups import database_key
from couchapp.fst.snapshot import Snapshot
from couchapp.fst.tokens import Locate, Position, Token, tokenize
from couchapp.records.source import read

_NAME_WIDTH = 6  # In the header of a WinISIS field table.
_SAMPLE_SIZE = 300
_ABSENT = "/* The site did not have this file. */"


@dataclass(frozen=True)
class CompiledDisplays:
    """`files` go into the app folder, and `names` are the displays in the order of their tabs.

    `lookups` are the other databases that they need, and `skipped` says what was left out, and why.
    """

    files: dict[str, bytes]
    names: list[str]
    lookups: list[Site]
    skipped: list[str]


def compile_displays(site: Site) -> CompiledDisplays:
    """The displays that `site` lists, in each of its languages. A faulty format is skipped."""
    collector = _Collector(site)
    for language in dict.fromkeys([site.language, *site.languages]):
        for name, label in listed_displays(site, language):
            collector.add(name, label, language)
    return collector.result()


def lookup_documents(site: Site) -> Iterator[Doc]:
    """The support documents with the records and the dictionary of `site`, a database that displays look into."""
    name = database_key(site.name)
    table, _ = table_of(site, list(islice(records_of(site), _SAMPLE_SIZE)))
    if table.has_private_fields:
        with closing(snapshot_of(site, (without_private(doc, table) for doc in records_of(site)))) as snapshot:
            yield from snapshot_documents(public_copy_of(name), snapshot)
    with closing(snapshot_of(site, records_of(site))) as snapshot:
        yield from snapshot_documents(name, snapshot, table.has_private_fields)


def records_of(site: Site) -> Iterable[Doc]:
    """The records of the master file of `site`, with their exact text."""
    return read(str(site.master), encoding=site.encoding, type=0)


def snapshot_of(site: Site, docs: Iterable[Doc]) -> Snapshot:
    """The records `docs`, indexed with the FST of `site`."""
    return Snapshot(docs, site.fst, site.tables, locator(site, site.language))


def locator(site: Site, language: str) -> Locate:
    """What finds the includes of a format of `site` in `language`."""
    return lambda name, _including: site.resolve(name, language)


def is_abcd(site: Site) -> bool:
    """Whether `site` has the folders of ABCD, whose scripts add fields to a record before they format it."""
    return bool(site.top or site.file("pfts"))


def listed_displays(site: Site, language: str) -> list[tuple[str, str]]:
    """The name and the label of each display that `site` lists for `language`. The readers' default is first."""
    rows = []
    for path in (site.file("pfts", language, "formatos.dat"), site.file("opac", language, f"{site.name}_formatos.dat")):
        for line in site.text(path).splitlines() if path else ():
            name, label, flag, *_ = [cell.strip() for cell in f"{line}||".split("|")]
            if name:
                rows.append((re.sub(r"(?i)\.pft$", "", name), label, flag.upper() == "Y"))
    listed = [(name, label) for name, label, _ in sorted(rows, key=lambda row: not row[2])]
    listed += [(name, "") for name in _winisis_names(site)]
    if site.resolve(f"{site.name}.pft", language):
        listed.append((site.name, ""))
    return listed


def _winisis_names(site: Site) -> Iterator[str]:
    path = site.file(f"{site.name}.fdt")
    for line in site.text(path).partition("***")[0].splitlines() if path else ():
        if line.upper().startswith("F:"):
            cells = (line[start : start + _NAME_WIDTH] for start in range(2, len(line), _NAME_WIDTH))
            yield from filter(None, map(str.strip, cells))


class _Collector:
    """Gathers the formats of a site. The default language must come first."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._names: dict[str, str] = {}
        self._labels: dict[str, dict[str, str]] = {}
        self._lookups: dict[str, Site] = {}
        self._skipped: dict[str, None] = {}
        self._texts: dict[Path, str] = {}
        self._added: list[tuple[str, str | None]] = []
        settings = {
            "database": site.name,
            "fields": {"1001": "1", "1002": "1", "5001": site.name} if is_abcd(site) else {},
            "join_lines": not is_abcd(site),
            "labels": self._labels,
        }
        self._files = DisplayFiles({"settings": settings})

    def add(self, name: str, label: str, language: str) -> None:
        path = self._site.resolve(f"{name}.pft", language)
        if not path:
            self._skipped[f"The display {name} is listed, but there is no file {name}.pft."] = None
            return
        try:
            tokens, includes = self._read(path, language)
            compile_format(tokens)
        except CouchAppError as problem:
            self._skipped[f"The display {name} has a mistake. {problem}"] = None
            return
        stem = self._names.setdefault(file_stem(name).lower(), file_stem(name))
        if label:
            self._labels.setdefault(stem, {}).setdefault(language, label)
        folder_language = None if language == self._site.language else language
        self._store(FORMATS, stem, self._text(path), folder_language)
        for included, source in includes.items():
            self._store(INCLUDES, file_stem(included), self._text(source) if source else _ABSENT, folder_language)
            if not source:
                self._skipped[f"The display {stem} includes {included}, which is missing and prints nothing."] = None
        self._added.append((stem, folder_language))
        if warning := never_run(tokens):
            self._skipped[f"The display {stem}: {warning}"] = None
        self._find_databases(stem, tokens)

    def result(self) -> CompiledDisplays:
        files: dict[str, bytes] = {}
        for folder, content in self._files.content.items():
            if folder != "settings":
                files |= {f"{FOLDER}/{folder}/{stem}.pft": f"{text}\n".encode() for stem, text in content.items()}
        for stem, language in dict.fromkeys(self._added):
            path = self._files.find(stem, language, FORMATS)
            assert path
            try:
                code = f"{self._files.compile(path, language)}\n".encode()
            except CouchAppError as problem:
                self._skipped[f"The display {stem} has a mistake. {problem}"] = None
                continue
            default = files.get(f"{FOLDER}/{COMPILED}/{stem}.js", b"")
            if code.partition(b"\n")[2] != default.partition(b"\n")[2]:
                files[f"{FOLDER}/{folder_name(COMPILED, language)}/{stem}.js"] = code
        if files:
            settings = json.dumps(self._files.settings, indent=2, ensure_ascii=False)
            files[f"{FOLDER}/settings.json"] = f"{settings}\n".encode()
        return CompiledDisplays(files, list(self._names.values()), list(self._lookups.values()), list(self._skipped))

    def _read(self, path: Path, language: str) -> tuple[list[Token], dict[str, Path | None]]:
        """The tokens of a format, and the file of each include."""
        includes: dict[str, Path | None] = {}

        def locate(name: str, _including: Path) -> Path:
            includes[name] = found = self._site.resolve(name, language)
            if not found:
                found = self._site.folder / f"{file_stem(name)}.absent"
                self._texts[found] = _ABSENT
            return found

        return tokenize(self._text(path), Position(path, 1, 1), self._text, locate, open_end=True), includes

    def _text(self, path: Path) -> str:
        if path not in self._texts:
            self._texts[path] = re.sub(r"\r+\n?", "\n", self._site.text(path)).rstrip()
        return self._texts[path]

    def _store(self, kind: str, stem: str, text: str, language: str | None) -> None:
        """Keep a file, unless the app would find the same text without it."""
        found = self._files.find(stem, language, kind, FORMATS)
        if not found or self._files.text(found) != text.strip():
            self._files.content.setdefault(folder_name(kind, language), {})[stem] = text.strip()

    def _find_databases(self, display: str, tokens: list[Token]) -> None:
        for name, is_certain in _database_names(tokens):
            other = self._site.database(name)
            if other and other is not self._site:
                self._lookups.setdefault(database_key(other.name), other)
            elif not other and is_certain:
                note = f'The database "{name}" was not found. The display {display} works without its data.'
                self._skipped[note] = None


def _database_names(tokens: list[Token]) -> Iterator[tuple[str, bool]]:
    """The databases of the look-ups, and whether each is certain. A computed name may be any one-word literal."""
    is_computed = False
    for at, token in enumerate(tokens):
        following = tokens[at + 1 : at + 5] if token.kind in LOOKUPS else []
        kinds = [item.kind for item in following]
        if kinds[:1] == ["arrow"]:
            yield following[0].text[2:].strip(), True
        elif kinds == ["(", "[", "literal", "]"]:
            yield following[2].text[1:-1], True
        elif kinds[:2] == ["(", "["]:
            is_computed = True
    for token in tokens if is_computed else ():
        # The name may also be put into a field, as in proc('a9001~copies~').
        if token.kind == "literal" and (found := re.fullmatch(r"(?:[a<]\d+\W)?(\w+)(?:\W|</\d+>)?", token.text[1:-1])):
            yield found[1], False
