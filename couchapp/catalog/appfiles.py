"""The files of a new catalogue app, made from a site and a sample of its records."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from couchapp.base import jsontext, progress
from couchapp.base.errors import CouchAppError, counted
from couchapp.base.jsontext import Doc
from couchapp.catalog import tablefile
from couchapp.catalog.definition import APP_FOLDER, DESIGN_ID
from couchapp.catalog.site.displays import compile_displays
from couchapp.catalog.site.layout import Site
from couchapp.catalog.site.tables import has_fdt, table_of
from couchapp.catalog.table import FieldTable
from couchapp.design import apps
from couchapp.design.folders import read_files
from couchapp.formats.isis import shapes
from couchapp.fst import view
from couchapp.fst.alphabet import Tables, alphabet

FDT = "FDT"

_EXAMPLE_TEST = """\
// An example to extend. To run it: couchapp test THIS_FOLDER
const table = require("./fields.json");

QUnit.test("no field has two lines in fields.json", (assert) => {
  const tags = table.fields.map((field) => field.tag);
  assert.deepEqual(tags, [...new Set(tags)]);
});
"""
_VIEW_TEST = """
QUnit.test("the index skips a document that is not a record", (assert) => {
  const {view} = require("couchapp");
  assert.deepEqual(view("fst").map({_id: "note", text: "Closed on Monday"}), []);
});
"""
# Where each folder of a bundled app goes. The catalogue has a `lib` of its own, with some of the same names.
_BUNDLED_FOLDERS = {"views": "views", "lib": "reports", "vendor": "vendor"}


@dataclass
class AppContent:
    """`files` are by their path in the app. `lookups` are the other databases that its displays need.

    `notes` and `skipped` are sentences for the report. `sources` says which kinds of the site's files were used.
    """

    table: FieldTable
    files: dict[str, bytes] = field(default_factory=dict)
    lookups: list[Site] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)


def app_content(site: Site, sample: Sequence[Doc], language: str | None, prefix: str | None) -> AppContent:
    """The app for `site`, whose records are like those in `sample`. A faulty file of the site is skipped.

    `language` is the catalogue's, and `prefix` is the text before each ISIS tag of the records.
    """
    if prefix and prefix != "v":
        sample = [_without_prefix(doc, prefix) for doc in sample]
    table, notes = table_of(site, sample, language)
    if prefix and table.records == "isis":
        table.prefix = prefix
    content = AppContent(table, _files_in(APP_FOLDER), notes=notes)
    if table.records == "isis":
        _add_displays(content, site)
        _add_index(content, site)
    has_index = f"views/{view.VIEW}/map.js" in content.files
    used = {FDT: table.records == "isis" and has_fdt(site), "displays": bool(table.displays), "FST": has_index}
    content.sources = [kind for kind in used if used[kind]]
    content.files |= {
        "_id": f"{DESIGN_ID}\n".encode(),
        "language": b"javascript\n",
        tablefile.FILE_NAME: tablefile.table_text(table).encode(),
        "catalog.test.js": (_EXAMPLE_TEST + _VIEW_TEST if has_index else _EXAMPLE_TEST).encode(),
    }
    return content


def bundled_app_name(table: FieldTable) -> str | None:
    """The bundled app whose views suit the records that `table` describes."""
    if table.records == "isis":
        return "lilacs" if table.standard == "lilacs" and table.prefix in ("", "v") else None
    return apps.FOR_KIND.get(table.records)


def bundled_views(name: str) -> dict[str, bytes]:
    """The views of the bundled app `name`, with the code that they include."""
    files: dict[str, bytes] = {}
    for folder, place in _BUNDLED_FOLDERS.items():
        files |= _files_in(apps.bundled(name) / folder, f"{place}/")
    wanted = (path for path in files if not path.endswith(".test.js"))
    return {path: files[path].replace(b"!code lib/", b"!code reports/") for path in wanted}


def settings_text(database: str) -> bytes:
    """The `.couchapprc` of an app whose default is `database`: a URL, or a path from the app's folder."""
    return jsontext.text({"env": {"default": {"db": database.replace("$", "$$")}}}).encode() + b"\n"


def _add_displays(content: AppContent, site: Site) -> None:
    displays = compile_displays(site)
    content.files |= displays.files
    content.table.displays = list(displays.names)
    content.lookups = list(displays.lookups)
    content.skipped += displays.skipped
    if displays.names:
        content.notes.append(f"Read {counted(len(displays.names), 'display format')}: {', '.join(displays.names)}.")


def _add_index(content: AppContent, site: Site) -> None:
    if not site.fst:
        return
    tables = _sound_tables(site.tables, content.skipped)

    def locate(name: str, *_: object) -> Path | None:
        return site.resolve(name)

    with tempfile.TemporaryDirectory(prefix="couchapp-", ignore_cleanup_errors=True) as folder:
        try:
            with progress.quietly():  # Its warnings suggest options that only `couchapp fst` has.
                compiled = view.write_view(site.fst, Path(folder), tables, skip_unsupported=True, locate=locate)
        except CouchAppError as problem:
            content.skipped += str(problem).splitlines()
            return
        content.files |= _files_in(Path(folder))
    used = [Path(path).name for path in (site.fst, tables.stw, tables.actab, tables.uctab) if path]
    content.notes.append(f"Read {counted(compiled.lines, 'index line')} for the view fst: {', '.join(used)}.")
    content.skipped += compiled.left_out


def _sound_tables(given: Tables, skipped: list[str]) -> Tables:
    """The `given` tables, without those that cannot be read. The reason for each is added to `skipped`."""

    def if_sound(trial: Tables, otherwise: Tables) -> Tables:
        try:
            with progress.quietly():
                alphabet(trial)
        except CouchAppError as problem:
            skipped.append(str(problem))
            return otherwise
        return trial

    tables = replace(given, actab=None, uctab=None, stw=None)
    tables = if_sound(replace(tables, actab=given.actab), tables)
    tables = if_sound(replace(tables, uctab=given.uctab), tables)
    return if_sound(replace(tables, stw=given.stw), tables)


def _without_prefix(doc: Doc, prefix: str) -> Doc:
    if not shapes.is_record(doc, prefix):
        return doc
    return {"_id": doc["_id"], "fields": [list(pair) for pair in shapes.fields_of(doc, prefix)]}


def _files_in(folder: Path, prefix: str = "") -> dict[str, bytes]:
    return {path: data for path, data in read_files(folder, prefix).items() if data is not None}
