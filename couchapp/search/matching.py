"""Which records match a query tree. Their order is decided in `ranking`."""

from __future__ import annotations

import re
from collections.abc import Iterable

from stdnum import isbn
from tantivy import FieldType, Occur, Query

from couchapp.base.errors import UsageError, suggest
from couchapp.search.entries import code_of, title_key
from couchapp.search.parser import MAX_PREFIXES, MAX_WORDS, parse_years
from couchapp.search.results import FACETS
from couchapp.search.snapshot import EVERY_RECORD, SCHEMA, Snapshot, all_of, any_of, term
from couchapp.search.stemming import forms_of, matches_by_stem, stems_of
from couchapp.search.text import UNSPACED, compact, heading_key, is_unspaced, signed_names, spaced_words, words_of
from couchapp.search.tree import (
    FIELDS,
    IDENTIFIER_FIELDS,
    TEXT_FIELDS,
    WHOLE_FIELDS,
    And,
    Leaf,
    Mask,
    Node,
    Not,
    Or,
    Phrase,
    Prefix,
    Range,
    Whole,
    Words,
    leaves_of,
)

MIN_PREFIX = 2

_ELISION = re.compile(r"(?<=\w)['’]s\b|^\W*(?:[dl]|qu)['’](?=\w)", re.IGNORECASE)
_MASKS = {"*": ".*", "?": "."}
_RESTS = {"words": "([ -/:-@].*)?", "anything": ".*"}  # A space or a punctuation mark ends a word.
_RUN = re.compile(rf"[{UNSPACED}](?: [{UNSPACED}])*|\S+")


def check_tree(node: Node) -> None:
    """Raise UsageError if a tree that a program made names an unknown field, or asks for too much work."""
    leaves = list(leaves_of(node, excluded=True))
    for leaf in leaves:
        if leaf.field is not None and leaf.field not in FIELDS:
            raise UsageError(f"There is no search field {leaf.field}. {suggest(leaf.field, FIELDS)}")
    words = sum(len(words_of(leaf.text)) for leaf in leaves)
    if words > MAX_WORDS or sum(map(is_pattern, leaves)) > MAX_PREFIXES:
        raise UsageError(f"A query can have {MAX_WORDS} words and {MAX_PREFIXES} prefixes at most. Make it shorter.")
    for leaf in leaves:
        if isinstance(leaf, Mask):
            _masked(leaf)
        elif isinstance(leaf, Whole):
            _whole(leaf)


def is_pattern(leaf: Leaf) -> bool:
    """Whether `leaf` is compared with many terms of the index, which is slower than looking one up."""
    return isinstance(leaf, Prefix | Mask) or (isinstance(leaf, Whole) and leaf.rest != "nothing")


def check_facet(facet: str, known: Iterable[str] = FACETS) -> None:
    if facet not in known:
        raise UsageError(f"There is no facet {facet} here. {suggest(facet, known)}")


def filter_query(facet: str, value: str) -> Query:
    """The records that have this `value` of a `facet`."""
    check_facet(facet)
    if facet != "year":
        return term(f"{facet}_facet", heading_key(value))
    if years := parse_years(value):
        return _years(years)
    raise UsageError(f"{value!r} is not a year. Write a year such as 1995, or a range such as 1990-1999.")


def searched_words(leaf: Leaf) -> list[str]:
    """The words that `leaf` asks for. The short parts of "women's" and "l'eau" are not required."""
    return words_of(_ELISION.sub(" ", leaf.text) if isinstance(leaf, Words) else leaf.text)


def phrase(field: str, words: list[str], slop: int = 0) -> Query:
    return term(field, words[0]) if len(words) == 1 else Query.phrase_query(SCHEMA, field, [*words], slop)


def prefix(field: str, start: str) -> Query:
    if len(start) < MIN_PREFIX:
        return term(field, start)
    return Query.regex_query(SCHEMA, field, f"{start}.*")  # Indexed words have no punctuation to escape.


def identifier(leaf: Leaf) -> Query | None:
    """The records that have the text of `leaf` as an identifier. None if it cannot be one."""
    if leaf.field is None and (isinstance(leaf, Prefix) or not re.search(r"\d|\w[-_:/]\w", leaf.text)):
        return None
    codes = set()
    for field in [leaf.field] if leaf.field else [*IDENTIFIER_FIELDS, "any"]:
        code = code_of("doi" if field == "any" else field, leaf.text)
        codes.add(f"{field}:{code}")
        if field in ("isbn", "any") and len(code) in (10, 13) and code.isascii() and isbn.is_valid(code):
            codes.add(f"{field}:{isbn.to_isbn13(code.upper())}")
            if code.startswith("978"):
                codes.add(f"{field}:{isbn.to_isbn10(code.upper()).lower()}")
    if isinstance(leaf, Prefix):
        return any_of(*(prefix("codes", code[:60]) for code in codes))
    queries = [term("codes", code) for code in sorted(codes)]
    if leaf.field is None:  # A number that a record has without punctuation is one of its words.
        numbers = [code.removeprefix("any:") for code in codes if re.fullmatch(r"any:[0-9]{7,}x?", code)]
        queries += [term("words", number) for number in numbers]
    return any_of(*queries)


class Matcher:
    """Translates trees for one `snapshot`."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot

    def all_words(self, node: Node) -> Query:
        """The records that match `node` in full."""
        if isinstance(node, And):
            excluded = [(Occur.MustNot, self._excluded(part.part)) for part in node.parts if isinstance(part, Not)]
            wanted = [self.all_words(part) for part in dict.fromkeys(node.parts) if not isinstance(part, Not)]
            query = all_of(*wanted or [EVERY_RECORD])
            return Query.boolean_query([(Occur.Must, query), *excluded]) if excluded else query
        if isinstance(node, Or):
            return any_of(*map(self.all_words, node.parts))
        if isinstance(node, Not):
            return self.all_words(And((node,)))
        if isinstance(node, Range):
            return _years(node)
        return self._leaf(node)

    def any_word(self, node: Node) -> Query:
        """The records that have any of the words. Exclusions, years, types and languages still apply."""
        parts = node.parts if isinstance(node, And) else (node,)
        limits = tuple(part for part in parts if not _has_words(part))
        choices = [part for part in dict.fromkeys(parts) if _has_words(part)]
        if not choices:
            return self.all_words(node)
        queries = [query for part in choices for query in self._choices(part)]
        query = any_of(*queries or map(self.all_words, choices))
        return all_of(query, self.all_words(And(limits))) if limits else query

    def word(self, word: str, field: str | None = None) -> Query:
        """The records that have `word`, or its singular or plural, in `field`."""
        if matches_by_stem(word) and field is None:
            return term("stems", self.stem(word))
        name = field or "words"
        forms = [form for form in forms_of(word) if form == word or self.snapshot.searcher.doc_freq(name, form)]
        return any_of(*(term(name, form) for form in forms))

    def stem(self, word: str) -> str:
        """Empty for a common word."""
        return stems_of(word, self.snapshot.state.language)

    def _choices(self, node: Node) -> list[Query]:
        if isinstance(node, Or):
            return [query for part in node.parts for query in self._choices(part)]
        if not isinstance(node, Words) or node.field is not None:
            return [self.all_words(node)]
        words = [word for word in searched_words(node) if self.stem(word)]
        queries = [query for word in words for query in (self.word(word), term("stems", self.stem(word)))]
        return [*queries, code] if (code := identifier(node)) else queries

    def _excluded(self, node: Node) -> Query:
        """`-covid-19` excludes the two words together, not every record that has both somewhere."""
        if isinstance(node, Words) and " " not in node.text and len(searched_words(node)) > 1:
            node = Phrase(node.text, node.field)
        return self.all_words(node)

    def _leaf(self, leaf: Leaf) -> Query:
        if isinstance(leaf, Mask):
            return _masked(leaf)
        if isinstance(leaf, Whole):
            return _whole(leaf)
        if leaf.field == "year":
            years = parse_years(leaf.text)
            return _years(years) if years else Query.empty_query()
        if leaf.field in ("type", "language"):
            return filter_query(leaf.field, leaf.text)
        code = identifier(leaf) if leaf.field not in TEXT_FIELDS else None
        if code and leaf.field:
            return code
        words = searched_words(leaf)
        if not words:
            return Query.empty_query()
        field = leaf.field or "words"
        if isinstance(leaf, Phrase) and not leaf.field:  # A summary may join parts that the record has apart.
            query = any_of(*(phrase(name, words) for name in (field, "title", "author")))
        elif isinstance(leaf, Phrase) or (code and _is_standard_number(leaf.text)):
            query = phrase(field, words)
        elif isinstance(leaf, Prefix) and not is_unspaced(words[-1]):
            query = all_of(*self._each(words[:-1], leaf.field), prefix(field, words[-1]))
        else:
            query = all_of(*self._each(words, leaf.field))
        if signs := self._signs(leaf):
            query = all_of(query, *signs)
        return any_of(query, code) if code else query

    def _signs(self, leaf: Leaf) -> list[Query]:
        """What tells `C++` from `C#` and from an initial. Signs that no record has are ignored, as punctuation is."""
        codes = [f"signed:{name}" for name in signed_names(leaf.text)]
        return [term("codes", code) for code in codes if self.snapshot.searcher.doc_freq("codes", code)]

    def _each(self, words: list[str], field: str | None) -> list[Query]:
        """A query for each word. Characters of a script without spaces must stay together."""
        runs = _RUN.findall(" ".join(words))
        return [phrase(field or "words", run.split()) if " " in run else self.word(run, field) for run in runs]


def _masked(leaf: Mask) -> Query:
    if leaf.field not in (None, *TEXT_FIELDS):
        raise UsageError(
            f"The field {leaf.field} cannot be searched with wildcards. Use one of {', '.join(TEXT_FIELDS)}."
        )
    pieces = re.split(r"([*?])", leaf.text)
    pattern = "".join(_MASKS.get(piece) or compact(piece) for piece in pieces)
    return _matching(leaf.field or "words", pattern, leaf)


def _whole(leaf: Whole) -> Query:
    if leaf.field == "id":
        return term("key", leaf.text)
    if leaf.field not in (None, *WHOLE_FIELDS):
        raise UsageError(f"The field {leaf.field} has only words. Use one of {', '.join(WHOLE_FIELDS)}.")
    queries = []
    for field in [leaf.field] if leaf.field else WHOLE_FIELDS:
        if field == "title":
            name, key = "whole_title", title_key(leaf.text)
        else:
            name, key = f"{field}_facet", heading_key(leaf.text)
        if not key:
            queries.append(Query.empty_query())
        elif leaf.rest != "nothing":
            escaped = "".join(f"\\x{{{ord(letter):x}}}" for letter in key)
            queries.append(_matching(name, escaped + _RESTS[leaf.rest], leaf))
        else:
            queries.append(term(name, key))
            if field == "title":
                queries.append(term(name, f"<{key}"))  # The title without its subtitle.
    return any_of(*queries)


def _matching(field: str, pattern: str, leaf: Leaf) -> Query:
    try:
        return Query.regex_query(SCHEMA, field, pattern)
    except ValueError:  # tantivy limits the size of the automaton.
        raise UsageError(
            f"The pattern {leaf.text!r} is too complex. Make it shorter, or use fewer wildcards."
        ) from None


def _is_standard_number(text: str) -> bool:
    """The parts of an ISBN or a DOI mean nothing apart. Two years, such as "1990 1999", do."""
    parts = spaced_words(text).split()
    return bool(re.search(r"\b10\.[0-9]{4,9}/", text)) or (len(parts) > 3 and all(map(str.isdigit, parts[:-1])))


def _has_words(node: Node) -> bool:
    return any(leaf.field not in ("year", "type", "language") for leaf in leaves_of(node))


def _years(years: Range) -> Query:
    first = -9999 if years.first is None else max(-10_000, min(years.first, 10_000))
    last = 9999 if years.last is None else max(-10_000, min(years.last, 10_000))
    if first == last:
        return term("year", first)
    return Query.range_query(SCHEMA, "year", FieldType.Integer, first, last)
