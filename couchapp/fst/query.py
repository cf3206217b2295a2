"""Parse the ISIS search language."""

from __future__ import annotations

import re
from dataclasses import dataclass

from couchapp.base.errors import CouchAppError

MAX_DEPTH, MAX_TOKENS = 40, 400

_OPERATOR = (
    r"""[*+^]|\([GF]\)|(?<![^\s)"])(?:AND\s+NOT|AND|OR|NOT)(?![^\s("])"""
    r"|(?<=\s)(?:\.(?:\s*\.)*|\$(?:\s*\$)*)(?=\s+[^\s*+^)/])"
)
_QUALIFIER = r"/\s*\(\s*\d{1,9}(?:\s*,\s*\d{1,9})*\s*\)"
# Each run of blanks is taken whole (`*+`), which keeps the time linear.
_TOKEN = re.compile(
    rf"""\s*+(?:(?P<operator>{_OPERATOR})|(?P<qualifier>{_QUALIFIER})|(?P<bracket>[()])|(?P<quoted>"[^"]*"\$?)
    |(?P<term>(?:\s*+(?!{_OPERATOR}|/\s*\()[^()"])++))""",
    re.IGNORECASE | re.VERBOSE,
)
_WORDS = {"AND": "*", "OR": "+", "NOT": "^", "ANDNOT": "^"}
_LEVELS = ("+", "*^", "G", "F", ".", "$")  # From the loosest to the tightest.


@dataclass
class Term:
    text: str
    truncated: bool


@dataclass
class Qualified:
    """Only the postings from these FST lines."""

    operand: Node
    ids: set[int]


@dataclass
class Combined:
    """`operator` is one of `_LEVELS`; `distance` counts the dots or dollar signs of a proximity."""

    operator: str
    left: Node
    right: Node
    distance: int


Node = Term | Qualified | Combined


def parse(expression: str) -> Node:
    return _Parser(expression).whole()


class _Parser:
    def __init__(self, expression: str) -> None:
        self.text, self.at = expression.rstrip(), 0
        self.tokens: list[tuple[str, str, int]] = []
        position = 0
        while position < len(self.text):
            match = _TOKEN.match(self.text, position)
            if not match or not match[0].strip() or len(self.tokens) > MAX_TOKENS:
                raise self._error(
                    position,
                    f"more than {MAX_TOKENS} parts" if match and match[0].strip() else "an unclosed quote or qualifier",
                )
            kind = str(match.lastgroup)
            self.tokens.append((kind, match[kind], match.start(kind)))
            position = match.end()
        self.tokens.append(("end", "", len(self.text)))

    def whole(self) -> Node:
        node = self._level(0, 0)
        if self.tokens[self.at][0] != "end":
            raise self._error(self.tokens[self.at][2], "no operator before this")
        return node

    def _level(self, level: int, depth: int) -> Node:
        if level == len(_LEVELS):
            return self._operand(depth)
        node = self._level(level + 1, depth)
        while self.tokens[self.at][0] == "operator":
            written = re.sub(r"[\s()]", "", self.tokens[self.at][1].upper())
            operator = _WORDS.get(written, written)
            if operator[0] not in _LEVELS[level]:
                break
            self.at += 1
            node = Combined(operator[0], node, self._level(level + 1, depth), len(operator))
        return node

    def _operand(self, depth: int) -> Node:
        kind, text, position = self.tokens[self.at]
        self.at += 1
        node: Node
        if kind in ("term", "quoted"):
            term = (text.replace('"', "") if kind == "quoted" else text.strip()).lstrip()
            node = Term(term.removesuffix("$"), term.endswith("$"))
        elif text == "(" and depth < MAX_DEPTH:
            node = self._level(0, depth + 1)
            if self.tokens[self.at][1] != ")":
                raise self._error(position, "a parenthesis that is never closed")
            self.at += 1
        else:
            raise self._error(
                position,
                f"more than {MAX_DEPTH} levels of parentheses" if text == "(" else "no term where one should be",
            )
        if self.tokens[self.at][0] == "qualifier":
            node = Qualified(node, set(map(int, re.findall(r"\d+", self.tokens[self.at][1]))))
            self.at += 1
        return node

    def _error(self, position: int, what: str) -> CouchAppError:
        advice = 'Write it as in: WATER * (PLANT$ + SOIL)/(24). A term with operators or parentheses goes in "quotes".'
        return CouchAppError(f"The search has {what}, at column {position + 1}. {advice}")
