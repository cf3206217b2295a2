"""A query in CQL as a search of the word index."""

from __future__ import annotations

import logging
import re
import threading
from functools import cache
from typing import Any

from couchapp.base.errors import UsageError
from couchapp.exchange.sru.clauses import clause_tree
from couchapp.exchange.sru.diagnostics import Code, Diagnostic
from couchapp.exchange.sru.indexes import ANYWHERE, SORTS, Prefixes, find_index
from couchapp.search.matching import check_tree
from couchapp.search.parser import MAX_CHARACTERS, MAX_WORDS
from couchapp.search.results import Search
from couchapp.search.text import words_of
from couchapp.search.tree import And, Node, Not, Or, leaves_of

MAX_BOOLEANS = 100
MAX_NESTING = 16

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
# cql-parser takes the end of "a\\" for an escaped quote, so it gets this character in place of the two backslashes.
_BACKSLASH = "\x00"
_QUOTED = re.compile(r'"(?:\\.|[^"\\])*"')
_KOHA_AND = re.compile(r'(?<=") and (?=(?:[\w.]+=)?")')
_KOHA_CLAUSE = re.compile(r'([\w.]+=)?"(.*)"')
_DIRECTIONS = ("ascending", "descending")
_USUAL_SORT_MODIFIERS = ("ignorecase", "ignoreaccents")
_PARSING = threading.Lock()  # The parser keeps its state in itself.


def search_of(query: str, sort_keys: str = "") -> Search:
    """The search that the CQL `query` asks for, without a page. Raises Diagnostic if it cannot be answered exactly.

    `sort_keys` is the parameter that SRU 1.1 has in place of `sortby`.
    """
    if len(query) > MAX_CHARACTERS:
        raise Diagnostic(Code.QUERY_TOO_LONG, "The query is too long. Make it shorter.", str(MAX_CHARACTERS))
    query = _CONTROLS.sub(" ", query).strip()
    try:
        return _search(query, sort_keys)
    except Diagnostic:
        if repaired := _with_escaped_quotes(query):
            return _search(repaired, sort_keys)
        raise


def _search(query: str, sort_keys: str) -> Search:
    _check_size(query)
    root = _parse(query)
    tree = _tree(root, {}, 0)
    if sum(len(words_of(leaf.text)) for leaf in leaves_of(tree, excluded=True)) > MAX_WORDS:
        raise Diagnostic(Code.QUERY_TOO_LONG, f"The query has more than {MAX_WORDS} words. Make it shorter.")
    try:
        check_tree(tree)
    except UsageError as problem:
        raise Diagnostic(Code.TOO_MANY_MASKS, str(problem)) from None
    return Search(words=tree, sort=_sort(root, sort_keys), facet_size=0)


def _with_escaped_quotes(query: str) -> str | None:
    """Koha writes `index="text" and index="text"`, and leaves the quotes in the text as they are.

    None if `query` does not have that form, or if its quotes are in order.
    """
    marked = _QUOTED.sub("\0", query)
    if '"' not in marked and not re.search(r"\0[^\s)]", marked):
        return None
    clauses = []
    for text in _KOHA_AND.split(query):
        clause = _KOHA_CLAUSE.fullmatch(text)
        if not clause or re.search(r'=\s*"', clause[2]):
            return None
        escaped = re.sub(r'["\\]', r"\\\g<0>", clause[2])
        clauses.append(f'{clause[1] or ""}"{escaped}"')
    return " and ".join(clauses)


def _check_size(query: str) -> None:
    bare = _QUOTED.sub(" ", query)
    if len(re.findall(r"(?i)\b(?:and|or|not|prox)\b", bare)) > MAX_BOOLEANS:
        raise Diagnostic(Code.TOO_MANY_BOOLEANS, "The query has too many operators. Split it.", str(MAX_BOOLEANS))
    depth = 0
    for sign in re.findall("[()]", bare):
        depth += 1 if sign == "(" else -1
        if depth > MAX_NESTING:
            raise Diagnostic(Code.PARENTHESES, f"Parentheses can be nested {MAX_NESTING} deep at most. Remove some.")


@cache
def _parser() -> Any:
    from cql.parser import CQLParser12

    logging.getLogger("cql").setLevel(logging.CRITICAL)  # It would log each syntax error of each client.
    parser = CQLParser12()
    parser.build()
    return parser


def _parse(query: str) -> Any:
    from cql.lexer import CQLLexerError
    from cql.parser import CQLParserError

    try:
        with _PARSING:
            return _parser().parse(query.replace("\\\\", _BACKSLASH)).root
    except (CQLLexerError, CQLParserError, LookupError):  # It can fail while it describes an error.
        message = 'The query is not valid CQL. Close each quote and parenthesis, and put several words in "quotes".'
        raise Diagnostic(Code.SYNTAX, message, query) from None


def _tree(part: Any, prefixes: Prefixes, depth: int) -> Node:
    """`part` is a clause, or two parts with an operator. `depth` counts the changes of operator above it."""
    prefixes = _with_prefixes(part, prefixes)
    if not hasattr(part, "operator"):
        term = part.term.replace(_BACKSLASH, "\\\\")
        if part.index is None:
            return clause_tree(ANYWHERE, "=", (), term)
        modifiers = [_bare(modifier.name, "cql") for modifier in part.relation.modifiers or ()]
        index = find_index(part.index.name, prefixes)
        return clause_tree(index, _bare(part.relation.comparitor, "cql"), modifiers, term)
    operator = part.operator.value.lower()
    if operator == "prox":
        raise Diagnostic(Code.PROXIMITY, "prox is not supported. For a phrase, use the relation adj.")
    if part.operator.modifiers:
        name = part.operator.modifiers[0].name.name
        raise Diagnostic(Code.BOOLEAN_MODIFIER, "Operators cannot have modifiers here. Remove it.", name)
    if depth > MAX_NESTING:
        message = f"The query changes between or and the other operators more than {MAX_NESTING} times. Split it."
        raise Diagnostic(Code.TOO_MANY_BOOLEANS, message, str(MAX_NESTING))
    group = Or if operator == "or" else And
    left, right = (_tree(side, prefixes, depth + _changes(operator, side)) for side in (part.left, part.right))
    if operator == "not":
        right = Not(And((right,)))  # Directly under Not, "covid-19" would be a phrase, as in the search box.
    parts: list[Node] = []
    for side in (left, right):
        parts += side.parts if isinstance(side, And | Or) and isinstance(side, group) else [side]
    return group(tuple(parts))


def _changes(operator: str, side: Any) -> int:
    """1 if `side` must become a group of its own under `operator`, or else 0."""
    if not hasattr(side, "operator"):
        return 0
    return int((side.operator.value.lower() == "or") != (operator == "or"))


def _with_prefixes(part: Any, outer: Prefixes) -> Prefixes:
    """The parser lists the innermost assignment first."""
    return {**outer, **{(each.prefix or "").lower(): each.uri for each in reversed(part.prefixes)}}


def _bare(name: object, context_set: str) -> str:
    return re.sub(rf"(?i)^{context_set}\.", "", str(name))


def _sort(root: Any, sort_keys: str) -> str:
    keys = [(key.index.name, [_bare(each.name, "sort") for each in key.modifiers or ()]) for key in root.sortSpecs]
    if keys and sort_keys.strip():
        raise Diagnostic(Code.SORTED_TWICE, "Use either sortby or sortKeys.")
    keys += map(_sort_key, sort_keys.split())
    if not keys:
        return "relevance"
    if len(keys) > 1:
        raise Diagnostic(Code.TOO_MANY_SORT_KEYS, "Records can be sorted by one key only. Remove the others.", "1")
    name, modifiers = keys[0]
    sorts = SORTS.get(find_index(name, _with_prefixes(root, {})).field)
    if not sorts:
        raise Diagnostic(Code.SORT_INDEX, "Records can be sorted by dc.title, dc.creator or dc.date only.", name)
    direction = "ascending"
    for modifier in modifiers:
        if modifier.lower() in _DIRECTIONS:
            direction = modifier.lower()
        elif modifier.lower() not in _USUAL_SORT_MODIFIERS:
            raise Diagnostic(_sort_code(modifier.lower()), "This sort option is not supported. Remove it.", modifier)
    if direction not in sorts:
        raise Diagnostic(Code.SORT_DIRECTION, f"{name} can be sorted in ascending order only.", direction)
    return sorts[direction]


def _sort_key(key: str) -> tuple[str, list[str]]:
    """`path,schema,ascending,caseSensitive,missingValue` as an index with the modifiers of `sortby`."""
    path, _, ascending, respects_case, missing, *_ = [*(part.strip('"') for part in key.split(",")), "", "", "", ""]
    if not {ascending, respects_case} <= {"", "0", "1", "false", "true"}:
        raise Diagnostic(Code.PARAMETER_VALUE, "Write a sort key as dc.date,,0 or dc.title,,1.", "sortKeys")
    modifiers = ["descending"] if ascending in ("0", "false") else []
    if respects_case in ("1", "true"):
        modifiers.append("respectCase")
    if missing not in ("", "highValue"):  # The default of the standard, which YAZ always writes.
        modifiers.append("missingValue")
    return path, modifiers


def _sort_code(modifier: str) -> Code:
    if modifier.startswith("missing"):
        return Code.SORT_MISSING_VALUE
    return Code.SORT_CASE if modifier == "respectcase" else Code.SORT_SEQUENCE
