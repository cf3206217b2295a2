"""What a tally shows to be wrong, or probably so."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

from rapidfuzz import process
from rapidfuzz.distance import OSA

from couchapp.base.jsontext import Doc
from couchapp.formats.isis import lilacs, shapes
from couchapp.quality.tally import ABSENT, STANDARD_NUMBER, WHOLE, Cases, Column, Tally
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
_LILACS_NUMBERS = {("35", shapes.MAIN), ("69", shapes.MAIN)}

_FREQUENT = 5  # A value that occurs this often, and this many times as often as a like one, is taken to be right.
_COMPARED = 200
_SYMBOL = re.compile(r"[@%$#*+<>|~]")  # Unlike punctuation, these tell one code from another.
_ISBD = " .,;:/=+-[]?"  # In MARC these surround a value as its neighbours and its source demand.


def findings(tally: Tally, kind: str) -> list[Doc]:
    """Each with `kind`, `field`, `count`, `message`, and `examples` of id and text."""
    found = [*_counted(tally, kind), *_bad_numbers(tally, kind), *_stray_carets(tally)]
    is_marc = _holds_marc(tally, kind)
    for (tag, code), column in tally.columns.items():
        column = _without_isbd(column) if is_marc else column
        for value, usual in _misspelt(column):
            cases = Cases(column.values[value], {column.first_ids[value]: value})
            message = f"{value!r} is nearly {usual!r}, which occurs {column.values[usual]:,} times"
            found.append(_finding("spelling", field_name(tag, code, kind), cases, message))
    return sorted(found, key=lambda item: (item["kind"], -item["count"], item["field"], item["message"]))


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
    return tag if code in (WHOLE, shapes.MAIN) else f"{tag}{'$' if kind == 'marc' else '^'}{code}"


def _holds_marc(tally: Tally, kind: str) -> bool:
    """Also true of an ISIS database that keeps MARC 21, as ABCD's do."""
    titles = tally.columns.get(("245", "a"))
    return kind == "marc" or bool(titles and titles.records * 2 > tally.shapes.total())


def _without_isbd(column: Column) -> Column:
    bare = Column()
    for value, count in column.values.items():
        text = value.rstrip(_ISBD).lstrip("[")
        bare.values[text] += count
        bare.first_ids.setdefault(text, column.first_ids[value])
    return bare


def _finding(kind: str, field: str, cases: Cases, message: str) -> Doc:
    examples = [{"id": id, "text": text} for id, text in cases.examples.items()]
    return {"kind": kind, "field": field, "count": cases.count, "message": message, "examples": examples}


def _counted(tally: Tally, kind: str) -> Iterator[Doc]:
    is_lilacs, is_marc = bool(literature_types(tally)), _holds_marc(tally, kind)
    for (what, tag, code, _), cases in tally.cases.items():
        name = field_name(tag, code, kind)
        if what == "unreadable":
            yield _finding("unreadable", "", cases, "records cannot be read, and are not counted")
        elif what == "garbled":
            yield _finding("encoding", name, cases, "text seems to have gone through a wrong encoding")
        elif what == "repeated" and (not is_marc or code in _NOT_REPEATABLE.get(tag.zfill(3), "")):
            yield _finding("repeated subfield", name, cases, "the subfield occurs more than once in one field")
        elif what == "type" and is_lilacs and not lilacs.allows(tag, code):
            yield _finding("type and level", "5, 6", cases, f"LILACS does not allow type {tag!r} at level {code!r}")


def _bad_numbers(tally: Tally, kind: str) -> Iterator[Doc]:
    """In the fields that are meant for them; and in any other that holds more good ones than chance would give."""
    known = _MARC_NUMBERS if kind == "marc" else _LILACS_NUMBERS if literature_types(tally) else set()
    for (tag, code), column in tally.columns.items():
        name = field_name(tag, code, kind)
        for number in ("ISSN", "ISBN") if (tag, code) not in _MARC_CANCELLED else ():
            good, bad = (tally.cases.get((what, tag, code, number), Cases()) for what in ("valid", "invalid"))
            if bad.count and ((tag, code) in known or good.count > max(bad.count, 2, column.occurrences // 5)):
                yield _finding("check digit", name, bad, f"the {number} has a wrong check digit")
        malformed = Cases()
        for value, count in column.values.items() if (tag, code) in known else ():
            if not STANDARD_NUMBER.match(value):
                malformed.add(Cases(count, {column.first_ids[value]: value}))
        if malformed.count:
            yield _finding("check digit", name, malformed, "it has not the digits of an ISSN or an ISBN")


def _stray_carets(tally: Tally) -> Iterator[Doc]:
    """A caret before no code; or before a capital, where the catalogue writes codes in lower case."""
    markers = {(tag, marker): cases for (what, tag, _, marker), cases in tally.cases.items() if what == "marker"}
    capitals = sum(cases.count for (_, marker), cases in markers.items() if marker.isupper())
    capitals_are_odd = capitals * 5 < sum(cases.count for cases in markers.values())
    strays: dict[str, Cases] = {}
    for (tag, marker), cases in markers.items():
        is_code = marker.isascii() and marker.isalnum()
        is_usual = markers.get((tag, marker.lower()), Cases()).count > cases.count
        if not is_code or (marker.isupper() and capitals_are_odd and not is_usual):
            strays.setdefault(tag, Cases()).add(cases)
    for tag, cases in strays.items():
        yield _finding("stray caret", tag, cases, "a caret seems to be typed as text, not to start a subfield")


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
