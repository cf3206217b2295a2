"""The text and JSON files of an app."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

from couchapp.base.errors import DesignError
from couchapp.base.files import decode_text, ends_lines_with_cr, read_bytes

END_OF_FILE = "\x1a"  # Ctrl-Z, which DOS editors and `copy` add.

_STRING_OR_COMMENT = re.compile(r'("(?:[^"\\]|\\.)*")|//[^\n]*|/\*.*?\*/', re.DOTALL)


def is_script(path: Path) -> bool:
    """Whether the file is JavaScript. Notepad adds `.txt` to a name, and Windows hides that extension."""
    return path.name.lower().endswith((".js", ".js.txt"))


def text_of(path: Path, data: bytes) -> str:
    """UTF-8, or UTF-16 as Notepad saves it, without the byte-order mark. Raises UnicodeDecodeError.

    Line endings stay, except bare carriage returns in a script: there a macro would run on to the end of the file.
    A Ctrl-Z at the end of a script or a setting is removed.
    """
    text = decode_text(data)
    if is_script(path) or path.suffix.lower() in (".json", ""):
        content, _, rest = text.partition(END_OF_FILE)
        if not rest.strip(f"{END_OF_FILE}\r\n"):
            text = content
    if is_script(path) and ends_lines_with_cr(text.encode()):
        return text.replace("\r", "\n")
    return text


def read_text(path: Path) -> str:
    data = read_bytes(path)
    try:
        return text_of(path, data)
    except UnicodeDecodeError as problem:
        line = data.count(b"\n", 0, problem.start) + 1
        raise DesignError(f"{path}, line {line}: the text is not UTF-8. Save the file as UTF-8.") from None


def read_json(path: Path, comments: bool = False) -> Any:
    text = read_text(path)
    if comments:
        text = _STRING_OR_COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
    if path.name.startswith(".") and not text.strip():
        return [] if comments else {}

    def refuse(constant: str) -> None:
        raise json.JSONDecodeError(f"{constant} is not a JSON value", text, text.find(constant))

    try:
        value = json.loads(text, parse_constant=refuse)
        json.dumps(value, ensure_ascii=False, allow_nan=False).encode()
        return value
    except json.JSONDecodeError as problem:
        raise DesignError(f"{path}, line {problem.lineno}: bad JSON ({problem.msg}). Correct it.") from None
    except ValueError:
        raise DesignError(f"{path} holds half a surrogate pair, or a number too large. Correct it.") from None
    except RecursionError:
        raise DesignError(f"{path}: the JSON is nested too deeply. Flatten it.") from None
