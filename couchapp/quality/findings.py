"""What a tally shows to be wrong, or probably so."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from rapidfuzz import process
from rapidfuzz.distance import OSA

from couchapp.base.jsontext import Doc
from couchapp.formats.isis import lilacs, shapes
from couchapp.quality.tally import ABSENT, STANDARD_NUMBER, WHOLE, CaseKey, Cases, Column, Tally, bare_value
from couchapp.quality.traits import words

# Of the commonest MARC 21 fields, the subfields that must not repeat. Many others may.
_NOT_REPEATABLE = {
    "010": "a", "020": "ac", "022": "a", "040": "abc", "100": "abdq", "110": "a", "111": "a", "130": "a",
    "240": "a", "245": "abch", "246": "ab", "250": "ab", "300": "b", "500": "a", "504": "a", "505": "a", "520": "ab",
    "600": "abdqt", "610": "at", "611": "at", "630": "a", "650": "ab", "651": "a", "700": "abdqt", "710": "at",
    "711": "at", "730": "a", "773": "abdtx", "830": "a",
}  # fmt: skip
_MARC_NUMBERS = {("020", "a"), ("022", "a"), ("440", "x"), ("490", "x"), ("773", "x"), ("773", "z"), ("776", "x")}
_MARC_CANCELLED = {("020", "z"), ("022", "y"), ("022", "z")}  # The place for numbers that are known to be wrong.
_UNIMARC_NOT_REPEATABLE = {
    "010": "ad", "011": "a", "100": "a", "105": "a", "205": "a", "215": "c", "225": "a", "300": "a", "330": "a",
    "600": "abdf", "601": "a", "606": "a", "607": "a", "700": "abdf", "701": "abdf", "702": "abdf", "710": "a",
    "711": "a", "712": "a", "801": "abc",
}  # fmt: skip
_UNIMARC_NUMBERS = {("010", "a"), ("011", "a"), ("225", "x"), ("410", "x"), ("461", "x"), ("463", "x"), ("463", "y")}
_UNIMARC_CANCELLED = {("010", "z"), ("011", "y"), ("011", "z")}
_LILACS_NUMBERS = {("35", shapes.MAIN), ("69", shapes.MAIN)}

_FREQUENT = 5  # A value that occurs this often, and this many times as often as a like one, is taken to be right.
_COMPARED = 200
_SYMBOL = re.compile(r"[@%$#*+<>|~]")  # Unlike punctuation, these tell one code from another.


@dataclass(frozen=True, eq=False)
class Finding:
    """One thing that seems wrong. `field` is a name such as `10^p`, and `message` is in English.

    `keys` are the cases that it stands for, as `tally.cases_in` names them. A spelling has the `usual` one.
    """

    kind: str
    field: str
    cases: Cases
    message: str
    keys: list[CaseKey]
    usual: str = ""

    def as_json(self) -> Doc:
        """With `kind`, `field`, `count`, `message`, and `examples` of id and text."""
        examples = [{"id": id, "text": text} for id, text in self.cases.examples.items()]
        count = self.cases.count
        return {"kind": self.kind, "field": self.field, "count": count, "message": self.message, "examples": examples}


def findings(tally: Tally, kind: str) -> list[Finding]:
    """What seems wrong in the `tally` of records of one `kind`: `isis`, `marc` or `unimarc`."""
    found = [*_counted(tally, kind), *_bad_numbers(tally, kind), *_stray_carets(tally)]
    is_marc = _holds_marc(tally, kind)
    for (tag, code), column in tally.columns.items():
        column = _without_isbd(column) if is_marc else column
        for value, usual in _misspelt(column):
            cases = Cases(column.values[value], {column.first_ids[value]: value})
            message = f"{value!r} is nearly {usual!r}, which occurs {column.values[usual]:,} times"
            key = ("bare value" if is_marc else "value", tag, code, value)
            found.append(Finding("spelling", field_name(tag, code, kind), cases, message, [key], usual))
    return sorted(found, key=lambda item: (item.kind, -item.cases.count, item.field, item.message))


def literature_types(tally: Tally) -> list[Doc]:
    """The records by type of literature and level; nothing, unless most have a type, and a level that LILACS knows."""
    cells = {key[1:3]: cases for key, cases in tally.cases.items() if key[0] == "type"}
    total = tally.shapes.total()
    known = (cases.count for (type, level), cases in cells.items() if type != ABSENT and level.lower() in lilacs.LEVELS)
    if sum(known) * 2 <= total:
        return []
    return [
        {
            "type": type,
            "level": level,
            "type_name": lilacs.TYPES[type][0] if type in lilacs.TYPES else None,
            "level_name": lilacs.LEVELS.get(level),
            "records": cases.count,
            "percent": round(100 * cases.count / total, 2),
            "allowed": lilacs.allows(type, level),
        }
        for (type, level), cases in sorted(cells.items(), key=lambda cell: (-cell[1].count, cell[0]))
    ]


def field_name(tag: str, code: str, kind: str) -> str:
    if code in (WHOLE, shapes.MAIN):
        return tag
    return f"{tag}^{code}" if kind == "isis" else f"{tag}${code}"


def _holds_marc(tally: Tally, kind: str) -> bool:
    """Also true of an ISIS database that keeps MARC 21, as ABCD's do."""
    titles = tally.columns.get(("245", "a"))
    return kind != "isis" or bool(titles and titles.records * 2 > tally.shapes.total())


def _without_isbd(column: Column) -> Column:
    bare = Column()
    for value, count in column.values.items():
        text = bare_value(value)
        bare.values[text] += count
        bare.first_ids.setdefault(text, column.first_ids[value])
    return bare


def _counted(tally: Tally, kind: str) -> Iterator[Finding]:
    is_lilacs, is_marc = bool(literature_types(tally)), _holds_marc(tally, kind)
    not_repeatable = _UNIMARC_NOT_REPEATABLE if kind == "unimarc" else _NOT_REPEATABLE
    for key, cases in tally.cases.items():
        what, tag, code, _ = key
        name = field_name(tag, code, kind)
        if what == "unreadable":
            yield Finding("unreadable", "", cases, "records cannot be read, and are not counted", [key])
        elif what == "garbled":
            yield Finding("encoding", name, cases, "text seems to have been read with a wrong encoding", [key])
        elif what == "repeated" and (not is_marc or code in not_repeatable.get(tag.zfill(3), "")):
            yield Finding("repeated subfield", name, cases, "the subfield occurs more than once in one field", [key])
        elif what == "type" and is_lilacs and not lilacs.allows(tag, code):
            yield Finding(
                "type and level", "5, 6", cases, f"LILACS does not allow type {tag!r} at level {code!r}", [key]
            )


def _bad_numbers(tally: Tally, kind: str) -> Iterator[Finding]:
    """In the fields that are meant for them; and in any other that holds more good ones than chance would give."""
    if kind == "unimarc":
        known, cancelled = _UNIMARC_NUMBERS, _UNIMARC_CANCELLED
    elif kind == "marc":
        known, cancelled = _MARC_NUMBERS, _MARC_CANCELLED
    else:
        known, cancelled = _LILACS_NUMBERS if literature_types(tally) else set(), _MARC_CANCELLED
    for (tag, code), column in tally.columns.items():
        name = field_name(tag, code, kind)
        for number in ("ISSN", "ISBN") if (tag, code) not in cancelled else ():
            good, bad = (tally.cases.get((what, tag, code, number), Cases()) for what in ("valid", "invalid"))
            if bad.count and ((tag, code) in known or good.count > max(bad.count, 2, column.occurrences // 5)):
                key = ("invalid", tag, code, number)
                yield Finding("check digit", name, bad, f"the {number} has a wrong check digit", [key])
        malformed = Cases()
        for value, count in column.values.items() if (tag, code) in known else ():
            if not STANDARD_NUMBER.match(value):
                malformed.add(Cases(count, {column.first_ids[value]: value}))
        if malformed.count:
            key = ("no number", tag, code, "")
            yield Finding("check digit", name, malformed, "it does not have the digits of an ISSN or an ISBN", [key])


def _stray_carets(tally: Tally) -> Iterator[Finding]:
    """A caret before no code; or before a capital, where the catalogue writes codes in lower case."""
    markers = {(tag, marker): cases for (what, tag, _, marker), cases in tally.cases.items() if what == "marker"}
    capitals = sum(cases.count for (_, marker), cases in markers.items() if marker.isupper())
    capitals_are_odd = capitals * 5 < sum(cases.count for cases in markers.values())
    strays: dict[str, Cases] = {}
    keys: dict[str, list[CaseKey]] = {}
    for (tag, marker), cases in markers.items():
        is_code = marker.isascii() and marker.isalnum()
        is_usual = markers.get((tag, marker.lower()), Cases()).count > cases.count
        if not is_code or (marker.isupper() and capitals_are_odd and not is_usual):
            strays.setdefault(tag, Cases()).add(cases)
            keys.setdefault(tag, []).append(("marker", tag, "", marker))
    for tag, cases in strays.items():
        yield Finding(
            "stray caret", tag, cases, "a caret seems to be typed as text, not to start a subfield", keys[tag]
        )


def _misspelt(column: Column) -> Iterator[tuple[str, str]]:
    """Rarer values that differ from a frequent one in case, accents, blanks or punctuation, or by one letter."""
    by_initial: dict[str, dict[str, str]] = {}  # Another first letter makes another word, as in 'Gatos' and 'Ratos'.
    for value, count in column.values.most_common(_COMPARED):
        if count >= _FREQUENT and re.search(r"[^\W\d_]{2}", value) and not re.search(r"\d{4}", value):  # No dates.
            plain = " ".join(words(value))
            by_initial.setdefault(plain[:1], {}).setdefault(plain, value)
    for value, count in column.values.items() if by_initial else ():
        plain = " ".join(words(value))
        usual = by_initial.get(plain[:1], {})
        if usual.get(plain, value) != value:
            if _SYMBOL.findall(value) == _SYMBOL.findall(usual[plain]):
                yield value, usual[plain]
        elif usual and len(plain) > 3:
            for other, _, _ in process.extract(plain, list(usual), scorer=OSA.distance, score_cutoff=1):
                if column.values[usual[other]] >= _FREQUENT * count and _is_slip(plain, other):
                    yield value, usual[other]
                    break


def _is_slip(value: str, usual: str) -> bool:
    """Not so for 'Hepatitis A' beside 'Hepatitis B', nor for another number."""
    changed = Counter(usual.split()) - Counter(value.split())
    return bool(changed) and all(len(word) > 4 and word.isalpha() for word in changed)
