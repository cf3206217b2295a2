"""Map an app's folder to its document."""

from __future__ import annotations

import base64
import logging
import os
import re
import sys
from pathlib import Path
from typing import Any

from couchapp.base.documents import DESIGN, entries_of, storable_body
from couchapp.base.errors import DesignError, RecordError
from couchapp.base.files import StrPath, read_bytes
from couchapp.base.jsontext import Doc
from couchapp.design import apps, macros
from couchapp.design.attachments import attachment_files, content_type
from couchapp.design.document import FUNCTION_GROUPS, INDEX_GROUPS, Assembled, Member, Origin
from couchapp.design.ignore import Ignore, data_reason
from couchapp.design.text import is_script, read_json, read_text, text_of

log = logging.getLogger(__name__)

BINARY = "base64-encoded;"
GENERATED = ("manifest", "objects", "signatures")  # Properties of `couchapp` that each build writes anew.

_NOT_METADATA = (*GENERATED, "length", "env")  # `env` may hold passwords.


def assemble(app: StrPath, docid: str | None = None) -> Assembled:
    """Build the design document of an app, as a dict with its macros expanded. See docs/apps.md.

    :param app: The app's folder, or the name of a bundled app: `lilacs`, `marc` or `mods`.
    :param docid: The id of the document. The default is the text of the app's `_id` file, or else `_design/FOLDER`.
    :raises DesignError: If a file cannot be used. The message names the file.
    """
    folder = apps.locate(app)
    return assemble_folder(folder, docid or _named_id(folder) or DESIGN + folder.resolve().name)


def assemble_folder(folder: Path, docid: str) -> Assembled:
    doc, ignore = Assembled(folder), Ignore(folder)
    mapper = _Mapper(doc, ignore)
    doc["_id"] = docid
    doc.update(mapper.members(folder, ()))
    meta = doc["couchapp"] = mapper.meta
    files = {name: read_bytes(path) for name, path in attachment_files(doc, ignore)}
    if garbled := next((name for name in (*mapper.manifest, *files) if re.search("[\ud800-\udfff]", name)), None):
        advice = (
            "Rename that file" if sys.getfilesystemencoding() == "utf-8" else "Set PYTHONUTF8=1, or rename the file"
        )
        raise DesignError(f"{folder}: the name {garbled!a} cannot be read as text. {advice}.")
    signatures = {name: macros.md5(data) for name, data in files.items()}
    meta.update(manifest=mapper.manifest, objects={}, signatures=signatures)
    if docid.startswith(DESIGN):
        mapper.drop_empty_views()
        meta["objects"] = macros.expand(doc)
    # A clone notes the types that the table would not give.
    types = read_json(path) if (path := folder / apps.TYPES_FILE).is_file() else {}
    doc["_attachments"] = {
        name: {"content_type": types.get(name, content_type(name)), "data": base64.b64encode(data).decode()}
        for name, data in files.items()
    }
    return doc


def authored(doc: Doc) -> Doc:
    """The properties that somebody wrote: no id, revision or attachments, and nothing that a build generates."""
    members = {name: value for name, value in doc.items() if not name.startswith("_")}
    if isinstance(meta := members.get("couchapp", {}), dict):
        members["couchapp"] = {name: value for name, value in meta.items() if name not in GENERATED}
    return members


def loose_documents(folder: Path) -> list[Doc]:
    """The documents in a `_docs` folder: one for each JSON file and each subfolder."""
    docs: list[Doc] = []
    for path in sorted(folder.iterdir(), key=lambda path: path.name) if folder.is_dir() else []:
        if path.name.startswith("."):
            continue
        if path.is_dir():
            docs.append(assemble_folder(path, _named_id(path) or path.name))
        elif path.suffix.lower() == ".json":
            if not isinstance(content := read_json(path), dict):
                raise DesignError(f'{path} must hold one document, as in {{"name": "value"}}.')
            docs.append({"_id": path.stem, "couchapp": {}, **content})
        else:
            continue
        if isinstance(entry := next(entries_of(docs[-1:], storable_body)), RecordError):
            raise DesignError(f"{path}: {entry.cause}")
    return docs


def _named_id(folder: Path) -> str:
    return read_text(folder / "_id").split("\n")[0].strip() if (folder / "_id").is_file() else ""


def _stem(name: str) -> str:
    return os.path.splitext(name)[0]  # noqa: PTH122 - pathlib differs on "a."


def _property_name(name: str, parents: Member, siblings: list[str]) -> str:
    """The property that a file becomes. `MAP.JS` and `map.js.txt` count as `map.js`, unless that exists too."""
    if not parents:
        expected = ["validate_doc_update", "rewrites"]
    elif len(parents) == 2 and parents[0] in INDEX_GROUPS and parents != ("views", "lib"):
        expected = ["map", "reduce", "index"]
    else:
        expected = []
    for function in expected:
        if name.lower() in (f"{function}.js", f"{function}.js.txt") and function not in map(_stem, siblings):
            return function
    return _stem(name)


def _warn_of_windows_name(path: Path, parents: Member) -> None:
    """Warn of a name that looks right in Windows Explorer, but under which CouchDB would not find the code."""
    lower = path.name.lower()
    if not parents and lower != path.name and lower in (*FUNCTION_GROUPS, *INDEX_GROUPS):
        log.warning("%s is not used by CouchDB, which needs lower case. Rename it to %s.", path, lower)
    elif lower.endswith(".js.txt") and parents and (parents[0] in FUNCTION_GROUPS or parents[:2] == ("views", "lib")):
        log.warning("%s is stored under the name %s. Remove .txt from the file's name.", path, _stem(path.name))


class _Mapper:
    def __init__(self, doc: Assembled, ignore: Ignore) -> None:
        self.doc, self.ignore = doc, ignore
        self.manifest: list[str] = []
        self.meta: Doc = {}
        self.above: list[Path] = []

    def members(self, folder: Path, parents: Member) -> Doc:
        if (real := folder.resolve()) in self.above:
            raise DesignError(f"{folder} is a link to a folder that contains it. Remove the link, or ignore it.")
        self.above.append(real)
        members: Doc = {}
        kept = self._kept(folder, parents)
        folders = {name for name in kept if (folder / name).is_dir()}
        for name in kept:
            relative = "/".join((*parents, name))
            stem = name if name in folders else _property_name(name, parents, kept)
            _warn_of_windows_name(folder / name, parents)
            if name in folders:
                self.manifest.append(f"{relative}/")
                value = self.members(folder / name, (*parents, name))
            elif reason := data_reason(folder / name):
                self.doc.left_out[relative] = reason
                continue
            elif relative != "couchapp.json" and (stem in members or stem in folders):
                log.warning("%s is left out: another file or folder already gives %r.", folder / name, stem)
                self.doc.left_out[relative] = "same name as another"
                continue
            else:
                self.manifest.append(relative)
                value = self._content(folder / name, (*parents, stem))
            if not parents and stem == "couchapp":
                given = value if isinstance(value, dict) else {"meta": value}
                self.meta |= {name: item for name, item in given.items() if name not in _NOT_METADATA}
            else:
                members[stem] = value
        self.above.pop()
        return members

    def drop_empty_views(self) -> None:
        views = self.doc.get("views")
        for name, view in list(views.items()) if isinstance(views, dict) else []:
            if not view or not isinstance(view, dict):
                del self.doc["views"][name]
                start = self.doc.starts.get(("views", name))
                listed = start.file.relative_to(self.doc.folder).as_posix() if start else f"views/{name}/"
                if listed in self.manifest:
                    self.manifest.remove(listed)
                self.doc.left_out[listed] = "no view"

    def _kept(self, folder: Path, parents: Member) -> list[str]:
        kept = []
        for name in sorted(path.name for path in folder.iterdir()):
            relative = "/".join((*parents, name))
            if name == "_attachments" or relative in apps.OWN_FILES:
                continue
            if reason := self.ignore.reason(relative) or ("starts with _" if relative.startswith("_") else None):
                self.doc.left_out[relative] = reason
            else:
                kept.append(name)
        return kept

    def _content(self, path: Path, member: Member) -> Any:
        self.doc.starts[member] = Origin(path, 1)
        if path.suffix == ".json":
            return read_json(path)
        if path.suffix.lower() == ".json":
            log.warning("%s is stored as text, as by couchapp 1.0.2. To store its JSON, end its name in .json.", path)
        data = read_bytes(path)
        try:
            text = text_of(path, data)
        except UnicodeDecodeError:
            if is_script(path):  # As base64, code could only fail later and more obscurely.
                log.warning("%s is not UTF-8, so it is stored as base64 and cannot run. Save it as UTF-8.", path)
            return BINARY + base64.b64encode(data).decode()
        self.doc.starts[member] = Origin(path, 1 + text.count("\n", 0, len(text) - len(text.lstrip())))
        return text.strip()
