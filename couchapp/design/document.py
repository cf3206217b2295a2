"""An assembled document that remembers the files it came from."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from couchapp.base.jsontext import Doc

Member = tuple[str, ...]  # The names that lead to a value, such as ("views", "center", "map").

FUNCTION_GROUPS = ("shows", "lists", "updates", "filters", "spatial")  # Each holds functions by name.
INDEX_GROUPS = ("views", "fulltext", "indexes", "nouveau", "st_indexes")  # Each holds an object for each index.


class Origin(NamedTuple):
    """A line of a file."""

    file: Path
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


class Assembled(dict[str, Any]):
    """A document as a dict. Besides, it knows the origin of each line of code, and what was left out and why."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self.starts: dict[Member, Origin] = {}
        self.lines: dict[Member, list[Origin]] = {}  # Only where macros moved the lines.
        self.left_out: dict[str, str] = {}


def locate(doc: Doc, member: Member, line: int | None = None) -> str:
    """Where a line of a member was written, for a message: in a file if that is known, else in the document."""
    if isinstance(doc, Assembled):
        if line and (lines := doc.lines.get(member)):
            return str(lines[min(line, len(lines)) - 1])
        if start := doc.starts.get(member):
            is_json = start.file.suffix == ".json"
            return str(Origin(start.file, start.line + line - 1) if line and not is_json else start.file)
        holders = (doc.starts[member[:n]] for n in range(len(member), 0, -1) if member[:n] in doc.starts)
        if holder := next(holders, None):
            return f"{holder.file}, {'.'.join(member)}"
        return str(doc.folder.joinpath(*member))
    return f"{doc.get('_id')}, {'.'.join(member)}" + (f", line {line}" if line else "")


def value_at(doc: Doc, member: Member) -> Any:
    """The value that the names lead to, or None."""
    value: Any = doc
    for name in member:
        value = value.get(name) if isinstance(value, dict) else None
    return value


def functions(doc: Doc) -> Iterator[tuple[Member, Doc]]:
    """Each string in which macros apply, with the object that holds it."""
    holders: list[tuple[Member, Any]] = [((group,), doc.get(group)) for group in FUNCTION_GROUPS]
    for group in INDEX_GROUPS:
        if isinstance(doc.get(group), dict):
            holders += [((group, name), holder) for name, holder in doc[group].items()]
    for name in ("validate_doc_update", "rewrites"):
        if isinstance(doc.get(name), str):
            yield (name,), doc
    for path, holder in holders:
        if isinstance(holder, dict):
            yield from (((*path, name), holder) for name, value in list(holder.items()) if isinstance(value, str))


def views_of(doc: Doc) -> dict[str, Doc]:
    """The views by name, without the modules under `lib`."""
    views = doc.get("views")
    return {name: view for name, view in views.items() if name != "lib"} if isinstance(views, dict) else {}


def index_definition(doc: Doc) -> Doc:
    """The parts of a design document on which its index depends. Equal parts share one index."""
    views = doc.get("views")
    return {
        "language": doc.get("language", "javascript"),
        "options": doc.get("options") or {},
        "lib": (views.get("lib") if isinstance(views, dict) else None) or {},
        "views": {
            name: [view.get("map"), view.get("reduce"), view.get("options") or {}]
            for name, view in views_of(doc).items()
        },
    }
