"""Turn a design document back into a folder from which the same document is built."""

from __future__ import annotations

import base64
import binascii
import json
import logging
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from couchapp.base import jsontext, progress
from couchapp.base.errors import DesignError
from couchapp.base.files import decode_text
from couchapp.base.jsontext import Doc
from couchapp.design import apps
from couchapp.design.assemble import BINARY, assemble, authored
from couchapp.design.attachments import content_type
from couchapp.design.document import Member, functions, value_at
from couchapp.design.folders import Files, invalid_on_windows, is_valid_on_windows, similar_names, write_files
from couchapp.design.ignore import DATA_ENDINGS, built_in_reason
from couchapp.design.macros import md5
from couchapp.design.text import END_OF_FILE

log = logging.getLogger(__name__)

_MACRO = re.compile(rb"!(code|json) ")
_WIDEST_MARGIN, _MOST_TRIES = 8, 400


def clone(doc: Doc, folder: Path, force: bool = False) -> None:
    """Write the document's files into a folder that holds no work yet, unless `force`. Its .couchapprc stays."""
    if not force and folder.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise DesignError(f"{folder} is not empty. Name a new folder, or pass --force to overwrite its files.")
    plan = _Plan(doc)
    plan.restore_macros()
    write_files(folder, plan.files, overwrite=force)
    write_files(folder, {apps.RC_FILE: b"{}\n"}, overwrite=None)
    if unfit := [*invalid_on_windows(plan.files), *(second for _, second in similar_names(plan.files))]:
        log.warning("To use %s on Windows too, first rename these files: %s.", folder, ", ".join(map(repr, unfit)))
    built = _built(folder)
    if not built:
        log.warning("%s cannot be pushed without changes. `couchapp push --export %s` shows why.", folder, folder)
        return
    wanted = authored(doc) | {"_attachments": sorted(doc.get("_attachments", {}))}
    got = authored(built) | {"_attachments": sorted(built.get("_attachments", {}))}
    if differing := [name for name in wanted | got if not jsontext.same(wanted.get(name), got.get(name))]:
        log.warning(
            "A push from %s would change %s. `couchapp push --dry-run` shows how.", folder, ", ".join(differing)
        )


def folder_name(doc: Doc) -> Path:
    """The name for a clone's folder, which the server must not be able to steer."""
    return Path(re.sub(r"[^\w.-]", "-", doc["_id"].partition("/")[2]).strip(".") or "app")


class _Plan:
    """The files of a clone. Text goes into a text file where that reads back the same, and else into JSON."""

    def __init__(self, doc: Doc) -> None:
        self.doc = doc
        meta = doc["couchapp"] if isinstance(doc.get("couchapp"), dict) else {}
        self.objects = meta["objects"] if isinstance(meta.get("objects"), dict) else {}
        manifest = meta["manifest"] if isinstance(meta.get("manifest"), list) else []
        self.endings = dict(os.path.splitext(path) for path in manifest if isinstance(path, str))  # noqa: PTH122
        self.code = {member for member, _ in functions(doc)}
        self.texts: dict[Member, str] = {}  # The file of each member that is kept as text.
        self.files: Files = {"_id": f"{doc['_id']}\n".encode()}
        members = authored(doc)
        if members["couchapp"] == {} and "couchapp" not in self.endings:
            del members["couchapp"]
        if not self._fit_a_folder((), members):
            raise DesignError(
                f"{doc['_id']} has a property whose name is not a valid file name. Rename it on the server first."
            )
        for name, value in members.items():
            self._add((name,), value)
        self._add_attachments()

    def restore_macros(self) -> None:
        """Put back the text from before expansion, wherever expanding it again gives the very same function."""
        for member in sorted(self.code & self.texts.keys()):
            wanted, path = value_at(self.doc, member), self.texts[member]
            source = self.objects.get(md5(wanted.encode()))
            if isinstance(source, str):
                before = dict(self.files)
                self.files[path] = source.encode() + b"\n"
                if not self._match_margins(member, wanted):
                    self.files = before
                    log.warning(
                        "%s is written with its macros already expanded, because they would not give the same "
                        "code again.",
                        path,
                    )

    def _match_margins(self, member: Member, wanted: str) -> bool:
        """An include went in with the white space around it, which its own member has lost. Find that again."""

        def agreement() -> _Agreement:
            with self._on_disk() as folder:
                built = _built(folder)
            if any(value_at(built, other) != value_at(self.doc, other) for other in self.code - {member}):
                return _Agreement(-1, 0, 0)
            return _agreement(str(value_at(built, member)), wanted)

        # Files that meet at one gap can share it in several ways, and only a later gap tells which is right.
        open_ways, tries = [(agreement(), self.files)], 0
        while open_ways and tries < _MOST_TRIES:
            reached, files = open_ways.pop()
            self.files = files
            if reached.gap_start > len(wanted):
                return True
            for path, content in list(self._other_margins(wanted, reached.gap_start)) if reached.gap_start >= 0 else []:
                self.files, tries = files | {path: content}, tries + 1
                if (further := agreement()) > reached:
                    open_ways.append((further, self.files))
            open_ways.sort(key=lambda way: way[0])
        return False

    def _other_margins(self, wanted: str, at: int) -> Iterator[tuple[str, bytes]]:
        """Each file that may end or begin at this gap of white space, with each share of the gap that it may hold."""
        before, gap, after = (part.encode() for part in (wanted[:at], _gap(wanted, at), wanted[at:].lstrip()))
        shares = range(min(len(gap), _WIDEST_MARGIN) + 1)
        for member, path in self.texts.items():
            content = self._content(path)
            lines = content.strip().split(b"\n")
            if not lines[0]:
                continue
            is_library = member not in self.code or member[:2] == ("views", "lib")
            if before.endswith(lines[-1]) or (is_library and _MACRO.search(lines[-1])):
                yield from ((path, content.rstrip() + gap[:size]) for size in shares)
            if after.startswith(lines[0]) or (is_library and _MACRO.search(lines[0])):
                yield from ((path, gap[len(gap) - size :] + content.lstrip()) for size in shares)

    def _content(self, path: str) -> bytes:
        return self.files[path] or b""

    @contextmanager
    def _on_disk(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as folder:
            write_files(Path(folder), self.files, overwrite=True)
            yield Path(folder)

    def _is_ordered(self, member: Member) -> bool:
        """A Mango index's columns go by the order of its members, which a folder would sort."""
        return self.doc.get("language") == "query" and len(member) == 2 and member[0] == "views"

    def _fit_a_folder(self, parents: Member, members: Doc) -> bool:
        names = {name.casefold() for name in members}
        clash = len(names) < len(members) or any(f"{name}.json" in names for name in names)
        return not clash and all(_is_portable(f"{name}.json") for name in members)

    def _add(self, member: Member, value: object) -> None:
        path, name = "/".join(member), member[-1]
        listed = self.endings.get(path)
        if (
            isinstance(value, dict)
            and listed != ".json"
            and member != ("couchapp",)
            and not self._is_ordered(member)
            and _is_portable(name)
            and self._fit_a_folder(member, value)
        ):
            self.files[path] = None
            for child, item in value.items():
                self._add((*member, child), item)
            return
        is_code = member in self.code or member[:2] == ("views", "lib")
        ending = (
            listed
            if listed is not None and "." not in name
            else listed or (".js" if is_code else ".txt" if "." in name else "")
        )
        siblings = {other.casefold() for other in value_at(self.doc, member[:-1])} - {name.casefold()}
        if (
            isinstance(value, str)
            and ending != ".json"
            and _is_portable(name + ending)
            and (name + ending).casefold() not in siblings
        ):
            if (data := _binary(value)) is not None:
                self.files[path + ending] = data
                return
            is_plain = "\0" not in value and END_OF_FILE not in value
            if is_plain and value == value.strip() and decode_text(value.encode()) == value:
                self.files[path + ending], self.texts[member] = value.encode() + b"\n", path + ending
                return
        self.files[f"{path}.json"] = json.dumps(value, indent=2, ensure_ascii=False).encode() + b"\n"

    def _add_attachments(self) -> None:
        types = {}
        for name, item in self.doc.get("_attachments", {}).items():
            parts = name.split("/")
            in_vendor = len(parts) > 2 and parts[0] == "vendor" and self.files.get("/".join(parts[:2]), b"") is None
            path = "/".join([*parts[:2], "_attachments", *parts[2:]]) if in_vendor else f"_attachments/{name}"
            self.files[path] = base64.b64decode(item["data"])
            if item.get("content_type", content_type(name)) != content_type(name):
                types[name] = item["content_type"]
        if types:
            self.files[apps.TYPES_FILE] = json.dumps(types, indent=2).encode() + b"\n"


class _Agreement(NamedTuple):
    """How far two texts agree; greater is better. They part in the white space that starts at `gap_start`."""

    gap_start: int
    gap_likeness: int
    characters: int


def _agreement(got: str, wanted: str) -> _Agreement:
    common = os.path.commonprefix([f"{got}\0", f"{wanted}\0"])  # noqa: RUF071 - these are texts, not paths.
    at = len(common.rstrip())
    return _Agreement(at, -abs(len(_gap(got, at)) - len(_gap(wanted, at))), len(common))


def _gap(text: str, at: int) -> str:
    return text[at : len(text) - len(text[at:].lstrip())]


def _is_portable(name: str) -> bool:
    """Names that Windows refuses are avoided everywhere, so that a clone can be shared."""
    is_left_out = built_in_reason(name) or name.lower().endswith(DATA_ENDINGS) or name.lower() == "_attachments"
    return is_valid_on_windows(name) and not is_left_out and len(name.encode()) < 200


def _binary(value: str) -> bytes | None:
    """The bytes of a file that was stored as base64 for not being text."""
    if value.startswith(BINARY):
        with suppress(binascii.Error, ValueError):
            data = base64.b64decode(value.removeprefix(BINARY), validate=True)
            try:
                decode_text(data)
            except UnicodeDecodeError:
                return data
    return None


def _built(folder: Path) -> Doc:
    """The document that a folder gives, quietly; an empty one if it gives none."""
    try:
        with progress.quietly():
            return assemble(folder)
    except DesignError:
        return {}
