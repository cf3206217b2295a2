"""Count what a batch of records holds. Tallies are made in helper processes, and added up."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

from stdnum import isbn, issn

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.formats.isis import lilacs, shapes
from couchapp.formats.marc import record
from couchapp.formats.marc.unimarc import is_unimarc

EXAMPLES = 5
WHOLE = ""  # Stands for a subfield code, where the whole field is meant.
ABSENT, NO_CODE = "?", "..."  # For a type or a level that is missing, and for one too long to be a code.
LONGEST_VALUE = 100  # Longer values are measured, but not listed.
MOST_VALUES = 20_000  # Of one tag or subfield. Beyond that, the least frequent half is discarded.

_GARBLED = re.compile(
    # Control codes (but for MARC's marks around an article), a lost letter, or the box drawing of a DOS code page.
    "[\x80-\x97\x99-\x9b\x9d-\x9f\ufffd\u2500-\u259f]"
    "|[ÃÂ][\xa0-\xbf]|Ã[ƒ‡‰“”•šœ]|â€"  # UTF-8 read as cp1252.
    "|(?:[ÎÏÐÑ×ØÙ][\xa0-\xbfŒœŠšŸŽžƒˆ˜\u2013-\u2122]){2}"  # The same, of Greek, Cyrillic, Hebrew and Arabic.
    "|[çsn]äo\\b|çöes\\b"  # Portuguese from a code page that had no tilde.
    "|[a-z][‚‡¢£¤Æ][a-z]"  # cp850 read as cp1252.
)
_SUSPECT = re.compile("[\x80-\x9f\ufffd\u2500-\u259fÃÂÎÏÐÑ×ØÙâäö‚‡¢£¤Æ]")
_NON_FILING = re.compile("(?<![ÃÂ])\x88([^\x88\x89]*)(?<![ÃÂ])\x89")  # UNIMARC's marks around an article.
_MARKER = re.compile(r"\^(.?)", re.DOTALL)
STANDARD_NUMBER = re.compile(
    r"\W?(?:(?:ISSN\W*)?(?P<ISSN>\d{4}-?\d{3}[\dXx])"
    r"|(?:ISBN\W*)?(?P<ISBN>(?:97[89][- ]?)?(?:\d[- ]?){9}[\dXx]))(?![\d-])"
)
_IS_VALID = {"ISSN": issn.is_valid, "ISBN": isbn.is_valid}
_ISBD = " .,;:/=+-[]?"  # In MARC these surround a value as its neighbours and its source demand.

CaseKey = tuple[str, str, str, str]  # Kind, tag, subfield code and a detail.


@dataclass(slots=True)
class Cases:
    """How often something was seen, and the first few records, each with the text in question."""

    count: int = 0
    examples: dict[str, str] = field(default_factory=dict)

    def note(self, id: str, text: str) -> None:
        self.count += 1
        if len(self.examples) < EXAMPLES:
            self.examples.setdefault(id, text[:LONGEST_VALUE])

    def add(self, other: Cases) -> None:
        self.count += other.count
        self.examples = dict(islice((self.examples | other.examples).items(), EXAMPLES))


@dataclass(slots=True)
class Column:
    """One tag, or one subfield of a tag. `most` counts a tag within a record, and a subfield within a field."""

    records: int = 0
    occurrences: int = 0
    repeated: int = 0
    most: int = 0
    shortest: int = 2**62
    longest: int = 0
    characters: int = 0
    values: Counter[str] = field(default_factory=Counter)
    first_ids: dict[str, str] = field(default_factory=dict)
    has_all_values: bool = True

    def add(self, other: Column) -> None:
        self.records += other.records
        self.occurrences += other.occurrences
        self.repeated += other.repeated
        self.characters += other.characters
        self.most, self.longest = max(self.most, other.most), max(self.longest, other.longest)
        self.shortest = min(self.shortest, other.shortest)
        self.has_all_values &= other.has_all_values
        for value in other.values.keys() - self.first_ids.keys():
            self.first_ids[value] = other.first_ids[value]
        self.values.update(other.values)
        if len(self.values) > MOST_VALUES:
            self.values = Counter(dict(self.values.most_common(MOST_VALUES // 2)))
            self.first_ids = {value: self.first_ids[value] for value in self.values}
            self.has_all_values = False


@dataclass
class Tally:
    """`cases` are keyed by kind, tag, subfield code and a detail. `shapes` counts the ways that records are stored."""

    shapes: Counter[tuple[str, int, str]] = field(default_factory=Counter)
    others: int = 0
    members: set[str] = field(default_factory=set)
    columns: dict[tuple[str, str], Column] = field(default_factory=partial(defaultdict, Column))
    cases: dict[CaseKey, Cases] = field(default_factory=partial(defaultdict, Cases))

    def add(self, other: Tally) -> None:
        self.shapes += other.shapes
        self.others += other.others
        self.members |= other.members
        for name, column in other.columns.items():
            self.columns[name].add(column)
        for key, cases in other.cases.items():
            self.cases[key].add(cases)


def tallies_of(prefix: str, docs: list[Doc]) -> tuple[Tally, Tally]:
    """A tally of the other documents, and one of the UNIMARC records, whose tags have other meanings."""
    others: list[Doc] = []
    unimarc: list[Doc] = []
    for doc in docs:
        (unimarc if is_unimarc(doc) else others).append(doc)
    return _tally_of(prefix, others), _tally_of(prefix, unimarc)


def bare_value(value: str) -> str:
    """A MARC `value` without the punctuation around it."""
    return value.rstrip(_ISBD).lstrip("[")


def cases_in(doc: Doc, prefix: str, tags: Container[str]) -> Iterator[tuple[CaseKey, str]]:
    """What a tally would count in these `tags` of one record, each with its text. `prefix` is that of ISIS tags."""
    tally = Tally()
    try:
        fields = [item for item in _fields(tally, doc, prefix) if item[0] in tags]
    except InvalidRecord as problem:
        yield ("unreadable", "", "", ""), str(problem)
        return
    for key, cases in tally.cases.items():
        yield from ((key, text) for text in cases.examples.values())
    for tag, text, pairs in fields:
        if pairs is None:
            yield from ((("marker", tag, "", marker), text) for marker in _MARKER.findall(text))
            pairs = shapes.subfields(text) if "^" in text else [[shapes.MAIN, text]]
        seen = set()
        for code, value in pairs:
            if not value and code == shapes.MAIN and len(pairs) > 1:
                continue
            if code in seen:
                yield ("repeated", tag, code, ""), text
            seen.add(code)
            yield ("value", tag, code, value), value
            yield ("bare value", tag, code, bare_value(value)), value
            if not STANDARD_NUMBER.match(value):
                yield ("no number", tag, code, ""), value
            for _, (kind, detail, shown) in _faults([value]):
                yield (kind, tag, code, detail), shown


def _tally_of(prefix: str, docs: list[Doc]) -> Tally:
    tally = Tally()
    ids = [str(doc.get("_id")) for doc in docs]
    by_tag: dict[str, list[tuple[int, str, list[list[str]] | None]]] = defaultdict(list)
    for number, doc in enumerate(docs):
        try:
            for tag, text, pairs in _fields(tally, doc, prefix):
                by_tag[tag].append((number, text, pairs))
        except InvalidRecord as problem:
            tally.cases["unreadable", "", "", ""].note(ids[number], str(problem))
    for tag, fields in by_tag.items():
        _count(tally, tag, fields, ids)
    return tally


def _fields(tally: Tally, doc: Doc, prefix: str) -> Iterable[tuple[str, str, list[list[str]] | None]]:
    """Tag and text; and the subfields, unless the text holds them."""
    if record.is_record(doc):
        listed = record.fields_of(doc)
        tally.shapes["marc", 0, ""] += 1
        tally.members.update(doc)
        return [
            (tag, rest[0], [[shapes.MAIN, rest[0]]])
            if len(rest) == 1
            else (tag, " ".join([text for _, text in rest[2]]), rest[2])
            for tag, *rest in listed
        ]
    if not shapes.is_record(doc, prefix):
        tally.others += 1
        return ()
    fields = shapes.fields_of(doc, prefix)
    tally.shapes["isis", *_shape_of(doc, prefix)] += 1
    tally.members.update(name for name in doc if not shapes.bare_tag(name, prefix))
    type, level = (
        next((text for tag, text in fields if tag == wanted), ABSENT) for wanted in (lilacs.TYPE_TAG, lilacs.LEVEL_TAG)
    )
    type_code, level_code = (text if len(text) < 5 else NO_CODE for text in (type.rstrip(), level.rstrip()))
    tally.cases["type", type_code, level_code, ""].note(str(doc.get("_id")), f"{type} {level}")
    return [(tag, text, None) for tag, text in fields]


def _shape_of(doc: Doc, prefix: str) -> tuple[int, str]:
    """The ISIS-JSON type and the prefix. Type 4 shows only in a record that has a subfield."""
    listed = isinstance(doc.get("fields"), list)
    members = doc["fields"] if listed else [item for item in doc.items() if shapes.bare_tag(item[0], prefix)]
    if not members:
        return 0 if listed else shapes.DEFAULT_TYPE, prefix
    name, value = members[0]
    used = str(name).rstrip("0123456789")
    if isinstance(value, str) or not value or isinstance(value[0], str):
        return 1 if not listed else 0 if isinstance(value, str) else 6, used
    if not isinstance(value[0], dict):
        return 5 if listed else 2, used
    parts = (part for _, value in members for item in value if isinstance(item, dict) for part in item.values())
    return 4 if any(isinstance(part, list) for part in parts) else 3, used


def _count(tally: Tally, tag: str, fields: list[tuple[int, str, list[list[str]] | None]], ids: list[str]) -> None:
    numbers, texts, _ = zip(*fields, strict=True)
    tally.columns[tag, WHOLE] = _column(numbers, numbers, texts)
    by_code: dict[str, list[tuple[int, int, str]]] = defaultdict(list)
    for position, (number, text, pairs) in enumerate(fields):
        if pairs is None and "^" not in text:
            by_code[shapes.MAIN].append((number, position, text))
            continue
        if pairs is None:
            for marker in _MARKER.findall(text):
                tally.cases["marker", tag, "", marker].note(ids[number], text)
        for code, value in shapes.subfields(text) if pairs is None else pairs:
            if value or code != shapes.MAIN:
                by_code[code].append((number, position, value))
    for code, found in by_code.items():
        owners, positions, values = zip(*found, strict=True)
        column = tally.columns[tag, code] = _column(owners, positions, values)
        column.values = Counter(values)
        if column.longest > LONGEST_VALUE:
            column.values = Counter({value: n for value, n in column.values.items() if len(value) <= LONGEST_VALUE})
            column.has_all_values = False
        first = dict(zip(reversed(values), reversed(owners), strict=True))
        column.first_ids = {value: ids[first[value]] for value in column.values}
        if column.repeated:
            for position in (position for position, count in Counter(positions).items() if count > 1):
                tally.cases["repeated", tag, code, ""].note(ids[numbers[position]], texts[position])
        faults = dict(_faults(first))
        for owner, value in zip(owners, values, strict=True) if faults else ():
            if value in faults:
                kind, detail, shown = faults[value]
                tally.cases[kind, tag, code, detail].note(ids[owner], shown)


def _column(owners: Sequence[int], units: Sequence[int], texts: Sequence[str]) -> Column:
    lengths, counts = list(map(len, texts)), list(Counter(units).values())
    repeated = len(counts) - counts.count(1)
    return Column(len(set(owners)), len(texts), repeated, max(counts), min(lengths), max(lengths), sum(lengths))


def _find_garbled(value: str) -> re.Match[str] | None:
    return _GARBLED.search(_NON_FILING.sub(r" \1 ", value))


def _faults(values: Iterable[str]) -> Iterator[tuple[str, tuple[str, str, str]]]:
    """The values that are garbled or look like a standard number, each with kind, detail and the text to show."""
    for value in values:
        if not value.isascii() and _SUSPECT.search(value) and (found := _find_garbled(value)):
            yield value, ("garbled", "", value[max(found.start() - 25, 0) : found.end() + 25])
        elif found := STANDARD_NUMBER.match(value):
            name = str(found.lastgroup)
            yield value, ("valid" if _IS_VALID[name](found[name]) else "invalid", name, value)
