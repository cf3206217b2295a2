"""Which files of an app are never published."""

from __future__ import annotations

import re
import unicodedata
from pathlib import Path

from couchapp.base.errors import DesignError
from couchapp.base.files import unreadable
from couchapp.design.text import read_json

IGNORE_FILE = ".couchappignore"

_NEVER = (
    (re.compile(r"\..*|Thumbs\.db|[Dd]esktop\.ini", re.DOTALL), "hidden"),
    (re.compile(r".*(~|\.bak|\.sw[op]|\.orig|\.rej)|#.*#|~\$.*", re.DOTALL | re.IGNORECASE), "editor backup"),
    (re.compile(r"node_modules|__pycache__"), "installed or compiled code"),
    (re.compile(r".*\.test\.js", re.DOTALL), "test"),
    (re.compile(r".*\.db(-wal|-shm)|.*\.rejects(-\d+)?\.jsonl", re.DOTALL), "working file"),
)


# Data that people keep beside their views. It becomes no member, though it may be an attachment.
_DATABASES = (".db", ".sqlite", ".sqlite3")
_RECORD_FILES = (".iso", ".mrc", ".xrf", ".ifp", ".cnt", ".n01", ".n02", ".l01", ".l02")
_RECORD_STARTS = {".id": b"!ID", ".mst": b"\0\0\0\0"}  # Mustache templates also end in .mst.
DATA_ENDINGS = _DATABASES + _RECORD_FILES


def data_reason(path: Path) -> str | None:
    """Whether this file is a database or a record file, and which."""
    ending = path.suffix.lower()
    if ending in DATA_ENDINGS:  # Unopened: closing a handle would drop this process's locks on a database.
        return "database" if ending in _DATABASES else "record file"
    try:
        with path.open("rb") as file:
            head = file.read(16)
    except OSError as problem:
        raise unreadable(path, problem) from None
    if ending in _RECORD_STARTS and head.startswith(_RECORD_STARTS[ending]):
        return "record file"
    return "database" if head == b"SQLite format 3\0" else None


def built_in_reason(name: str) -> str | None:
    """Why no app publishes a file or folder of this name, if that is so."""
    return next((reason for pattern, reason in _NEVER if pattern.fullmatch(name)), None)


class Ignore:
    """The built-in rules, and the app's own patterns under both readings that tools have given them."""

    def __init__(self, folder: Path) -> None:
        path = folder / IGNORE_FILE
        patterns = read_json(path, comments=True) if path.is_file() else []
        if not isinstance(patterns, list) or not all(isinstance(pattern, str) for pattern in patterns):
            raise DesignError(f'{path} must hold a list of regular expressions, such as ["README", "docs"].')
        patterns = list(map(_composed, patterns))
        try:
            self._patterns = [re.compile(pattern) for pattern in patterns]
            self._paths = [(pattern[:1] == "/", re.compile(_as_path(pattern))) for pattern in patterns]
        except re.error as problem:
            raise DesignError(
                f"{path}: {problem.pattern!r} is not a valid regular expression ({problem.msg}). Correct it."
            ) from None

    def reason(self, path: str) -> str | None:
        """Why this path under the app folder is left out, given that its parent is not; None if it is kept."""
        return built_in_reason(path.rpartition("/")[2]) or (IGNORE_FILE if self._is_listed(path) else None)

    def _is_listed(self, path: str) -> bool:
        parts = _composed(path).split("/")
        # couchapp 1.0.2 matches the start of a bare name; later versions match a whole run of path parts.
        return any(pattern.match(parts[-1]) for pattern in self._patterns) or any(
            pattern.fullmatch("/".join(parts[start:]))
            for anchored, pattern in self._paths
            for start in range(1 if anchored else len(parts))
        )


def _composed(text: str) -> str:
    """macOS may store an accent apart from its letter in a file's name, while an editor does not."""
    return unicodedata.normalize("NFC", text)


def _as_path(pattern: str) -> str:
    return pattern.removeprefix("/").removesuffix("/").removesuffix("\\") if "/" in pattern else pattern
