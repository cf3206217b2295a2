"""The differences between two versions of a design document, written for people to read."""

from __future__ import annotations

import difflib
import json
from typing import Any

from couchapp.base import jsontext
from couchapp.base.jsontext import Doc
from couchapp.design.assemble import authored
from couchapp.design.document import Member

Values = dict[Member, Any]

_ABSENT: Any = object()
_MAX_LINES = 60


def flatten(doc: Doc) -> Values:
    """Each value that is not an object, by its path. Attachments and generated properties are skipped."""
    values: Values = {}

    def visit(path: Member, value: Any) -> None:
        if isinstance(value, dict):
            for name, item in value.items():
                visit((*path, name), item)
        else:
            values[path] = value

    visit((), authored(doc))
    return values


def changed_paths(old: Values, new: Values) -> list[Member]:
    """The paths whose value was added, removed or changed, in sorted order."""
    paths = sorted(old.keys() | new.keys())
    return [path for path in paths if not jsontext.same(old.get(path, _ABSENT), new.get(path, _ABSENT))]


def describe_change(path: Member, old: Values, new: Values) -> str:
    """The change at one path: a heading, and the lines that differ."""
    name = ".".join(path)
    if path not in old:
        return f"added {name}"
    if path not in new:
        return f"removed {name}"
    diff = difflib.unified_diff(_split_lines(old[path]), _split_lines(new[path]), lineterm="", n=1)
    lines = list(diff)[2:]  # The first two lines would name the files.
    if not lines:
        lines = ["(only line endings differ)"]
    if len(lines) > _MAX_LINES:
        lines[_MAX_LINES:] = [f"... and {len(lines) - _MAX_LINES} more lines"]
    return "\n    ".join([f"changed {name}", *lines])


def _split_lines(value: Any) -> list[str]:
    text = value if isinstance(value, str) else json.dumps(value, indent=1, ensure_ascii=False)
    return text.splitlines()
