"""The language of the search box. Whatever is not an operator is words, so there are no syntax errors."""

from __future__ import annotations

import re

from couchapp.search.text import compact, words_of
from couchapp.search.tree import FIELDS, And, Node, Not, Or, Phrase, Prefix, Range, Words, leaves_of

MAX_CHARACTERS = 2000
MAX_WORDS = 150
MAX_PREFIXES = 8

_FIELD_NAMES = {name: name for name in FIELDS} | {
    alias: name
    for name, aliases in {
        "title": "titulo titre",
        "author": "autor auteur",
        "subject": "tema materia assunto sujet",
        "year": "ano annee",
    }.items()
    for alias in aliases.split()
}
_SPACED_NUMBER = r"(?:97[89][ -]?)?(?:[0-9][ -]?){9}[0-9Xx]|[0-9]{4}\ [0-9]{3}[0-9Xx]"
_FIELD = re.compile(r"([^\W\d_]{2,12}):(\s*)(?=\S)")
_VALUE = re.compile(rf'["“„«](?P<phrase>[^"“”«»]*)["”“»]|(?:{_SPACED_NUMBER})(?!\S)|\S+')
_START = re.compile(r'\s*(-(?=[\w"“„«]))?')
_NUMBER_LABEL = re.compile(r"\b(?:e-?)?is[bs]n(?:-1[03])?\s+(?=[0-9][0-9 -]{6})|\bdoi\s+(?=10\.)", re.IGNORECASE)
_YEARS = re.compile(r"([0-9]{1,4})?\s*(-|–|\.\.)?\s*([0-9]{1,4})?")


def parse(text: str) -> And:
    """The tree of what a reader typed. What lies beyond MAX_CHARACTERS or MAX_WORDS is ignored."""
    return _parse(text)[0]


def is_too_long(text: str) -> bool:
    """Whether `parse` ignores the end of `text`."""
    return _parse(text)[1]


def parse_years(text: str) -> Range | None:
    """The years in `1995`, `1990-1999`, `1990-` or `-1999`. None for any other text."""
    found = _YEARS.fullmatch(text.strip())
    if not found or not (found[1] or found[3]) or (found[3] and not found[2]):
        return None
    first, last = (int(year) if year else None for year in (found[1], found[3]))
    if not found[2]:
        return Range(first, first)
    if first is not None and last is not None and first > last:
        return Range(last, first)
    return Range(first, last)


def _parse(text: str) -> tuple[And, bool]:
    is_cut = len(text.rstrip()) > MAX_CHARACTERS
    if is_cut:
        text = text[: MAX_CHARACTERS + 1].rpartition(" ")[0] or text[:MAX_CHARACTERS]
    text = _NUMBER_LABEL.sub("", text).rstrip()
    nodes: list[Node] = []
    position = count = prefixes = 0
    while position < len(text):
        node, position = _next_node(text, position, prefixes < MAX_PREFIXES)
        leaves = list(leaves_of(node, excluded=True))
        size = max((len(words_of(leaf.text)) for leaf in leaves), default=1)
        if count + size > MAX_WORDS:
            if not nodes and leaves:
                nodes.append(Phrase(" ".join(words_of(leaves[-1].text)[:MAX_WORDS])))
            return _grouped(nodes), True
        if size:
            nodes.append(node)
        count += size
        prefixes += sum(isinstance(leaf, Prefix) for leaf in leaves)
    return _grouped(nodes), is_cut


def _next_node(text: str, position: int, allows_prefix: bool) -> tuple[Node, int]:
    start = _START.match(text, position)
    assert start
    label = _FIELD.match(text, start.end())
    field = _FIELD_NAMES.get(compact(label[1])) if label else None
    value = _VALUE.match(text, label.end() if label and field else start.end())
    assert value
    node = _leaf(value, field, allows_prefix)
    if label and field and label[2]:  # "Subject: a history" may be the start of a title.
        node = Or((node, And((Words(label[1]), _leaf(value, None, allows_prefix)))))
    return Not(node) if start[1] else node, value.end()


def _leaf(value: re.Match[str], field: str | None, allows_prefix: bool) -> Node:
    text = value[0] if value["phrase"] is None else value["phrase"]
    if field == "year" and (years := parse_years(text)):
        return years
    if value["phrase"] is not None:
        return Phrase(text, field)
    if allows_prefix and text.rstrip(").,;").endswith("*"):
        return Prefix(text.rstrip(").,;*"), field)
    return Words(text, field)


def _grouped(nodes: list[Node]) -> And:
    """Join the parts on the two sides of each OR, and drop each AND between parts. Anywhere else, they are words."""
    parts: list[Node] = []
    position = 0
    while position < len(nodes):
        node = nodes[position]
        is_inside = bool(parts) and position + 1 < len(nodes)
        if is_inside and node == Words("AND"):
            position += 1
            node = nodes[position]
        elif is_inside and node == Words("OR"):
            earlier = parts.pop()
            position += 1
            node = Or((*(earlier.parts if isinstance(earlier, Or) else (earlier,)), nodes[position]))
        parts.append(node)
        position += 1
    return And(tuple(parts))
