"""One search clause of CQL, such as `dc.title all "river delta*"`, as a query tree."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from couchapp.exchange.sru.diagnostics import Code, Diagnostic
from couchapp.exchange.sru.indexes import Index
from couchapp.search.matching import MIN_PREFIX
from couchapp.search.parser import parse_years
from couchapp.search.text import compact, is_unspaced, words_of
from couchapp.search.tree import (
    IDENTIFIER_FIELDS,
    WHOLE_FIELDS,
    And,
    Mask,
    Node,
    Not,
    Or,
    Phrase,
    Prefix,
    Range,
    Whole,
    Words,
)

RELATIONS = ("=", "==", "<>", "all", "any", "adj", "exact", "scr", "within", "<", ">", "<=", ">=")
# All but the first three only name what the index does anyway.
MODIFIERS = ("unmasked", "string", "word", "masked", "ignoreCase", "ignoreAccents", "relevant", "isoDate", "number")

_SAME_RELATIONS = {"scr": "=", "exact": "=="}
_ORDERING = ("within", "<", ">", "<=", ">=")
# Once a term is read, control characters stand for its masks and anchors, and `*`, `?` and `^` are plain text.
_MANY, _ONE, _ANCHOR = "\x01", "\x02", "\x03"
_SPECIAL = {"*": _MANY, "?": _ONE, "^": _ANCHOR}
_AS_MASK = str.maketrans({_MANY: "*", _ONE: "?"})
_QUESTION_MARK = re.compile(rf"(?<![{_ONE}{_MANY}]){_ONE}(?=[^\w{_ONE}{_MANY}]*(?:\s|$))")
_MASKED_WORD = re.compile(rf"[\w\u0300-\u036f{_MANY}{_ONE}]+")
_MASKED_YEAR = re.compile(rf"([0-9]{{1,3}})({_MANY}|{_ONE}+)")


class _Term(NamedTuple):
    """`at_start` and `at_end` say where it had an anchor."""

    text: str
    at_start: bool
    at_end: bool


def clause_tree(index: Index, relation: str, modifiers: Sequence[str], term: str) -> Node:
    """The tree of a clause. Raises Diagnostic if the word index cannot answer it exactly.

    `relation` and `modifiers` are names without their context set. `term` still has its backslashes.
    """
    if index.field == "all":
        return And()
    if relation.lower() not in RELATIONS:
        raise Diagnostic(Code.RELATION, f"This relation is not supported. Use {' '.join(RELATIONS)}", relation)
    for modifier in modifiers:
        if modifier.lower() not in map(str.lower, MODIFIERS):
            raise Diagnostic(Code.RELATION_MODIFIER, "This relation modifier is not supported. Remove it.", modifier)
    relation = _SAME_RELATIONS.get(relation.lower(), relation.lower())
    chosen = set(map(str.lower, modifiers))
    if relation == "=" and "string" in chosen:
        relation = "=="
    if relation in _ORDERING and index.field != "year":
        raise _wrong_relation(index, relation)
    return _tree(index, relation, _read_term(term, is_masked="unmasked" not in chosen))


def _read_term(term: str, is_masked: bool) -> _Term:
    def read(found: re.Match[str]) -> str:
        return found[1] or (_SPECIAL[found[0]] if is_masked else found[0])

    text = re.sub(r"\\(.)|[*?^]", read, term).strip()
    bare = text.removeprefix(_ANCHOR).removesuffix(_ANCHOR).strip()
    if not bare:
        raise Diagnostic(Code.EMPTY_TERM, "A search term is empty. For every record, use cql.allRecords=1.")
    if _ANCHOR in bare:
        raise Diagnostic(Code.ANCHOR_POSITION, "^ can only start or end a term. For the sign itself, write \\^.", term)
    return _Term(re.sub(f"{_MANY}+", _MANY, bare), text.startswith(_ANCHOR), text.endswith(_ANCHOR))


def _tree(index: Index, relation: str, term: _Term) -> Node:
    if index.field == "year":
        return _years(relation, term.text)
    if relation == "<>":
        return Not(_tree(index, "==", term))
    if index.field in ("type", "language", "identifier", *IDENTIFIER_FIELDS):
        texts = term.text.split() if relation in ("any", "all") else [term.text]
        return _joined(relation, [_code(index, text) for text in texts])
    if relation == "any" and len(pieces := term.text.split()) > 1:
        terms = [_Term(piece, False, False) for piece in pieces]
        terms[0] = terms[0]._replace(at_start=term.at_start)
        terms[-1] = terms[-1]._replace(at_end=term.at_end)
        return Or(tuple(_tree(index, "=", each) for each in terms))
    if relation == "==" or term.at_start or term.at_end:
        return _whole(index, relation, term)
    if relation == "adj" and len(term.text.split()) > 1:
        text = _QUESTION_MARK.sub("?", term.text)
        if _has_mask(text):
            raise Diagnostic(Code.MASK, "A phrase cannot have * or ?. Use the relation all.", _shown(text))
        return Phrase(text, index.field)
    if relation == "adj" and not _has_mask(term.text):
        return Phrase(term.text, index.field)
    return _words(index, term.text)


def _words(index: Index, text: str) -> Node:
    """All the words of `text`. A `?` that ends a word may be a mask or a question mark, so both are searched."""
    if text == _MANY and index.field is None:
        return And()
    if len(text.split()) > 1:  # Here it is a title that asks a question.
        text = _QUESTION_MARK.sub("?", text)
    parts = [_masked_word(index, word) for word in _MASKED_WORD.findall(text) if _has_mask(word)]
    plain = _MASKED_WORD.sub(lambda found: " " if _has_mask(found[0]) else found[0], text)
    if words_of(plain) or not parts:
        parts.append(Words(plain, index.field))
    return _joined("all", parts)


def _masked_word(index: Index, word: str) -> Node:
    start = word[:-1]
    if start and not _has_mask(start) and is_unspaced(start[-1]):  # Each character of such a script is a word.
        return Words(start, index.field)
    if len(compact(word)) < MIN_PREFIX:
        message = f"A word with * or ? needs {MIN_PREFIX} letters. For the sign itself, write \\* or \\?."
        raise Diagnostic(Code.MASKED_WORD_TOO_SHORT, message, str(MIN_PREFIX))
    if any(map(is_unspaced, word)):
        raise Diagnostic(Code.MASK_POSITION, "In this script, * and ? can only end a word.", _shown(word))
    mask = Mask(_shown(word), index.field)
    if _has_mask(start):
        return mask
    return Prefix(start, index.field) if word.endswith(_MANY) else Or((Words(start, index.field), mask))


def _whole(index: Index, relation: str, term: _Term) -> Node:
    if index.field not in (None, *WHOLE_FIELDS):
        if relation == "==":
            raise _wrong_relation(index, relation)
        raise Diagnostic(Code.ANCHOR, f"{index.names[0]} cannot be searched with ^. Remove it.", "^")
    if relation != "==" and not term.at_start:
        raise Diagnostic(Code.ANCHOR_POSITION, "A term that ends with ^ must also start with it.", _shown(term.text))
    first, *others = term.text.split(maxsplit=1)
    if relation == "all" and others and not term.at_end:
        return And((_whole(index, "=", term._replace(text=first)), _words(index, others[0])))
    text = _QUESTION_MARK.sub("?", term.text)
    rest: Literal["nothing", "words", "anything"] = "nothing" if relation == "==" or term.at_end else "words"
    if text.endswith(_MANY):
        text, rest = text[:-1], "words" if text[:-1].endswith(" ") else "anything"
    if _has_mask(text):
        raise Diagnostic(Code.MASK_POSITION, "With == or ^, the only mask is a * at the end.", _shown(term.text))
    if rest == "anything" and len(compact(text)) < MIN_PREFIX:
        raise Diagnostic(Code.MASKED_WORD_TOO_SHORT, f"Write {MIN_PREFIX} letters before *.", str(MIN_PREFIX))
    return Whole(text, index.field, rest)


def _code(index: Index, text: str) -> Node:
    """An identifier, a language or a type. It is always compared as a whole, so anchors change nothing."""
    fields = IDENTIFIER_FIELDS if index.field == "identifier" else (index.field,)
    if not _has_mask(text):
        return _joined("any", [Whole(text, field) if field == "id" else Words(text, field) for field in fields])
    if index.field in ("type", "language"):
        raise Diagnostic(Code.MASK, f"{index.names[0]} cannot be searched with * or ?.", _shown(text))
    if _has_mask(text.removesuffix(_MANY)):
        raise Diagnostic(Code.MASK_POSITION, "In an identifier, the only mask is a * at the end.", _shown(text))
    return _joined("any", [Prefix(text[:-1], field) for field in fields])


def _years(relation: str, text: str) -> Node:
    if relation in ("any", "all"):
        return _joined(relation, [_span(piece) for piece in text.split()])
    if relation == "within" and len(ends := text.split()) == 2:
        text = "-".join(ends)
    span = _span(text)
    if relation == "<=":
        return Range(None, span.last)
    if relation == ">=":
        return Range(span.first, None)
    outside: list[Node] = []
    if relation in ("<", "<>") and span.first is not None:
        outside.append(Range(None, span.first - 1))
    if relation in (">", "<>") and span.last is not None:
        outside.append(Range(span.last + 1, None))
    return Or(tuple(outside)) if relation in ("<", ">", "<>") else span


def _span(text: str) -> Range:
    masked = _MASKED_YEAR.fullmatch(text)
    if masked and (masked[2] == _MANY or len(text) == 4):
        return Range(int(masked[1].ljust(4, "0")), int(masked[1].ljust(4, "9")))
    years = parse_years(text)
    if years is None or re.fullmatch("[0-9]{4}-[0-9]{2}", text):  # A month is not a range of years.
        raise Diagnostic(Code.TERM_FORMAT, "Write a year such as 1995, or a range such as 1990-1999.", _shown(text))
    return years


def _joined(relation: str, parts: Sequence[Node]) -> Node:
    if len(parts) == 1:
        return parts[0]
    return Or(tuple(parts)) if relation == "any" else And(tuple(parts))


def _has_mask(text: str) -> bool:
    return _MANY in text or _ONE in text


def _shown(text: str) -> str:
    return text.translate(_AS_MASK)


def _wrong_relation(index: Index, relation: str) -> Diagnostic:
    message = f"{index.names[0]} cannot be searched with {relation}. Use =, all, any or adj."
    return Diagnostic(Code.RELATION_AND_INDEX, message, f"{index.names[0]} {relation}")
