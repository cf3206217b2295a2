"""The tokens of the ISIS formatting language, with `@file` includes spliced in."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from couchapp.base.errors import DesignError

MAX_TOKENS = 200_000

_LITERAL_KINDS = {"'": "literal", "`": "literal", '"': "conditional", "|": "repeatable"}
_TOKEN = re.compile(
    r"""(?P<space>[\s\x1a\xa0]+|/\*.*?\*/)
    |(?P<open_comment>/\*)
    |(?P<declaration>(?:fonts|cols)\s*\((?:[^()]|\([^()]*\))*\))
    |(?P<arrow>->\s*[\w.-]+)
    |(?P<variable>[es]\d)
    |(?P<word>[a-z]+)
    |(?P<scientific>(?<![\w.])\d{1,15}(?:\.\d*)?e[+-]?\d{1,2}(?!\d|\s*:=))
    |(?P<number>\d{1,15})
    |(?P<literal>'[^']*'|`[^`]*`)
    |(?P<conditional>"[^"]*")
    |(?P<repeatable>\|[^|]*\|)
    |(?P<escape>!(?P<mark>.).*?(?P=mark))
    |(?P<subfield>\^.)
    |(?P<include>@[^\s,]*)
    |(?P<symbol>:=|<=|>=|<>|[-+*/#%(),.:=<>\[\]{}])""",
    re.VERBOSE | re.DOTALL | re.IGNORECASE | re.ASCII,
)


class Position(NamedTuple):
    file: Path
    line: int
    column: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}, column {self.column}"


class FormatError(DesignError):
    """A format cannot be compiled."""

    def __init__(self, position: Position, cause: str) -> None:
        super().__init__(position, cause)

    def __str__(self) -> str:
        return "{}: {}".format(*self.args)


class Token(NamedTuple):
    """`kind` is a group name of the pattern above, or for a word or symbol its own lower-case text."""

    kind: str
    text: str
    position: Position
    was_open: bool = False  # A literal that only the end of its file closed.


Locate = Callable[[str, Path], Path | None]


def beside(name: str, including: Path) -> Path | None:
    """The file `name` beside the one that includes it, or under the working folder. DOS names come in any case."""
    for wanted in (including.parent / name, Path(name)):
        try:
            found = [
                path for path in wanted.parent.iterdir() if path.name.lower() == wanted.name.lower() and path.is_file()
            ]
        except (OSError, ValueError):
            continue
        if found:
            return wanted if wanted in found else min(found)
    return None


class _Files(NamedTuple):
    read: Callable[[Path], str]
    locate: Locate
    open_end: bool


def tokenize(
    text: str, start: Position, read: Callable[[Path], str], locate: Locate = beside, open_end: bool = False
) -> list[Token]:
    """The tokens of `text`, which begins at `start`, and then one of kind `end`.

    `locate` finds an included file, and `read` gives its text. `open_end` accepts a literal left open at the end.
    """
    tokens: list[Token] = []
    for token in _scan(text, start, _Files(read, locate, open_end), (start.file,)):
        tokens.append(token)
        if len(tokens) > MAX_TOKENS:
            raise FormatError(start, f"with its includes, the format has more than {MAX_TOKENS:,} parts. Shorten it.")
    return [*tokens, Token("end", "", _after(start, text.rstrip()))]


def _scan(text: str, position: Position, files: _Files, including: tuple[Path, ...]) -> Iterator[Token]:
    at = 0
    while at < len(text):
        match = _TOKEN.match(text, at)
        if not match and files.open_end and text[at] in _LITERAL_KINDS:
            closed = text[at:].rstrip("\r\n") + text[at]
            yield Token(_LITERAL_KINDS[text[at]], closed, position, was_open=True)
            return
        if not match or match.lastgroup == "open_comment":
            if match or text[at] in _LITERAL_KINDS:
                raise FormatError(
                    position,
                    f"this {'comment' if match else 'literal'} is never closed. Add {'*/' if match else text[at]}.",
                )
            raise FormatError(position, f"{text[at]!r} is not valid here. If it is text, put it between quotes.")
        kind, found = str(match.lastgroup), match[0]
        if kind == "include":
            path = _included(found[1:], position, files.locate, including)
            yield Token(",", ",", position)
            yield from _scan(files.read(path), Position(path, 1, 1), files, (*including, path))
            yield Token(",", ",", position)
        elif kind not in ("space", "declaration"):
            yield Token(found.lower() if kind in ("word", "symbol") else kind, found, position)
        at, position = match.end(), _after(position, found)


def _after(position: Position, text: str) -> Position:
    breaks = text.count("\n")
    column = len(text) - text.rfind("\n") if breaks else position.column + len(text)
    return Position(position.file, position.line + breaks, column)


def _included(name: str, position: Position, locate: Locate, including: tuple[Path, ...]) -> Path:
    name = name.replace("\\", "/")
    if "." not in name.rpartition("/")[2]:
        name += ".pft"
    path = locate(name, position.file)
    if not path:
        raise FormatError(position, f"there is no file {name} to include. Put it beside {position.file.name}.")
    if any(path.resolve() == other.resolve() for other in including):
        raise FormatError(
            position, f"{name} includes itself, directly or through another file. Remove one of the includes."
        )
    return path
