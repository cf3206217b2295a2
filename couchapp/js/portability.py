"""Code that runs here, but not under every JavaScript engine that CouchDB 3 is built with."""

from __future__ import annotations

import re
from collections.abc import Iterator

from couchapp.js.source import anonymous_function, code_only, outermost

_SYNTAX = "is refused by CouchDB built with SpiderMonkey 78. Write it in older JavaScript."
_OLD = "is missing in CouchDB built with SpiderMonkey 78, where it drops the document. Avoid it."
_QUICKJS = "is missing in CouchDB built with QuickJS, where it drops the document. Avoid it."

_IN_FUNCTIONS = re.compile(r"\?\.(?!\d)|\?\?(?!=)")  # Modules may use these.
_RULES = (
    (re.compile(r"\|\|=|&&=|\?\?=|\bcatch\s*\{|(?<![\w$.])\d[\d.]*_\d[\d_]*|(?<![\w$.])\d+n\b"), _SYNTAX),
    (re.compile(r"(?<=\.)(?:at|hasOwn|findLast|findLastIndex|toSorted|toReversed|toSpliced|groupBy)(?=\s*\()"), _OLD),
    (
        re.compile(
            r"(?<=\.)(?:normalize|localeCompare)(?=\s*\()"
            r"|(?<![\w$.])(?:Intl|Promise|Proxy|RegExp\.\$\d|ArrayBuffer|(?:Big)?(?:Uint|Int|Float)\d+\w*Array)\b"
        ),
        _QUICKJS,
    ),
)
_SPREAD_OR_BRACKET = re.compile(r"\.\.\.|[][(){}]")
_CLASS = re.compile(r"\bclass\b[\w\s$.]*\{")
_AFTER_FUNCTION = re.compile(r"function\s*\( *\)\s*\{ *\}[\s;]*(?=function\b)")


def doubts(source: str, is_module: bool) -> Iterator[tuple[int, str]]:
    """(line, warning), once for each construct."""
    seen = set()
    for position, construct, verdict in sorted(_findings(source, is_module)):
        if construct not in seen:
            seen.add(construct)
            yield source.count("\n", 0, position) + 1, f"{construct} {verdict}"


def _findings(source: str, is_module: bool) -> Iterator[tuple[int, str, str]]:
    code = code_only(source)
    for pattern, verdict in _RULES if is_module else (*_RULES, (_IN_FUNCTIONS, _SYNTAX)):
        yield from ((match.start(), f"`{match[0]}`", verdict) for match in pattern.finditer(code))
    for match in _CLASS.finditer(code):
        body = outermost(code[match.end() :])
        if field := re.match(r"(?:[^{}=]|\{ *\})*=", body):
            yield match.end() + field.end(), "A class field", _SYNTAX
    if is_module:
        return
    brackets: list[str] = []
    for match in _SPREAD_OR_BRACKET.finditer(code):
        if match[0] in "([{":
            brackets.append(match[0])
        elif match[0] != "...":
            del brackets[-1:]
        elif brackets[-1:] == ["{"]:
            yield match.start(), "Object spread", _SYNTAX
    start = anonymous_function(source)
    if start is not None and (later := _AFTER_FUNCTION.match(outermost(code), start)):
        yield later.end(), "A declaration after the function", _SYNTAX
