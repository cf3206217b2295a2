"""The differences between two versions of a design document, as people read them."""

from __future__ import annotations

import difflib
import json
from typing import Any

from couchapp.base import jsontext
from couchapp.base.jsontext import Doc
from couchapp.design.assemble import authored
from couchapp.design.document import Member

ABSENT: Any = object()
_MOST_LINES = 60


def leaves(doc: Doc) -> dict[Member, Any]:
    """Each value that is no object, by its path. Attachments and the members that a build generates are left out."""
    found: dict[Member, Any] = {}

    def visit(path: Member, value: Any) -> None:
        if isinstance(value, dict):
            for name, item in value.items():
                visit((*path, name), item)
        else:
            found[path] = value

    visit((), authored(doc))
    return found


def differing(old: dict[Member, Any], new: dict[Member, Any]) -> list[Member]:
    return sorted(
        path for path in old.keys() | new.keys() if not jsontext.same(old.get(path, ABSENT), new.get(path, ABSENT))
    )


def described(path: Member, old: Any, new: Any) -> str:
    """One change: a heading, and the lines that differ."""
    if old is ABSENT or new is ABSENT:
        return f"{'added' if old is ABSENT else 'removed'} {'.'.join(path)}"
    lines = list(difflib.unified_diff(_lines(old), _lines(new), lineterm="", n=1))[2:] or ["(only line endings differ)"]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES} more lines"]
    return "\n    ".join([f"changed {'.'.join(path)}", *lines])


def _lines(value: Any) -> list[str]:
    return (value if isinstance(value, str) else json.dumps(value, indent=1, ensure_ascii=False)).splitlines()
