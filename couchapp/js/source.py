"""A look at JavaScript source: enough to tell code from comments and strings, and to find its outermost level."""

from __future__ import annotations

import re
from collections.abc import Iterator

WRAPPER = "(function (require) { /* wrapper */ "

_TOKEN = re.compile(
    r"""//[^\n\r]*|/\*.*?\*/|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`(?:[^`\\]|\\.)*`|(?P<slash>/)""", re.DOTALL
)
_REGEXP = re.compile(r"/(?:[^/\\\[\n]|\\.|\[(?:[^\]\\\n]|\\.)*\])+/")
_BEFORE_REGEXP = re.compile(r"(?:^|[(,=:\[!&|?{};*%<>~^]|(?<![+-])[+-]|\b(?:return|typeof|case|in|of|else|void))$")
_BRACKET = re.compile(r"[][(){}]")
_ANONYMOUS = re.compile(r"(?<![\w$.])function\s*\(")
_OPERAND_FOLLOWS = re.compile(r"(?:[=,:?&|!*/%<>~^]|(?<![+-])[+-]|\b(?:new|typeof|void|async))$")
_DECLARED = re.compile(r"\b(?:var|let|const|function|class)\s+([A-Za-z_$][\w$]*)")


def code_only(source: str) -> str:
    """The source with comments blanked, and the insides of strings and regular expressions too. Nothing moves."""
    parts, position, recent = [], 0, ""
    while token := _TOKEN.search(source, position):
        before, text = source[position : token.start()], token[0]
        recent = (recent + before).rstrip()[-8:]
        if token["slash"] and _BEFORE_REGEXP.search(recent) and (regexp := _REGEXP.match(source, token.start())):
            text = regexp[0]
        blank = re.sub(r"[^\n]", " ", text)
        if not text.startswith(("//", "/*")):
            blank = text if len(text) == 1 else f'"{blank[2:]}"'
            recent += blank[-1]
        parts += [before, blank]
        position = token.start() + len(text)
    return "".join(parts) + source[position:]


def outermost(code: str) -> str:
    """`code_only` text with everything inside brackets blanked."""
    parts, position, depth = [], 0, 0
    for bracket in _BRACKET.finditer(code):
        opens = bracket[0] in "([{"
        if not opens and depth == 0:
            continue
        if opens and depth == 0:
            parts.append(code[position : bracket.end()])
            position = bracket.end()
        depth += 1 if opens else -1
        if not opens and depth == 0:
            parts.append(" " * (bracket.start() - position))
            position = bracket.start()
    return "".join(parts) + (" " * (len(code) - position) if depth else code[position:])


def anonymous_function(source: str) -> int | None:
    """Where the nameless function starts that CouchDB takes as the result, though it is no valid statement."""
    top = outermost(code_only(source))
    starts = (match.start() for match in _ANONYMOUS.finditer(top))
    return max((start for start in starts if not _OPERAND_FOLLOWS.search(top[:start].rstrip()[-8:])), default=None)


def as_expression(source: str) -> str:
    """A design function as a valid script: a nameless one is returned from a WRAPPER. Lines keep their numbers."""
    start = anonymous_function(source)
    return source if start is None else f"{WRAPPER}{source[:start]};return {source[start:]}\n}})"


def declared_names(source: str) -> Iterator[str]:
    """The names that a script declares at its outermost level."""
    return (match[1] for match in _DECLARED.finditer(outermost(code_only(source))))
