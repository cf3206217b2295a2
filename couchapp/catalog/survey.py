"""What a sample of records holds: its fields, their subfields and values, and the standard that it follows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.fields import is_lilacs, occurrences
from couchapp.catalog.table import FieldTable
from couchapp.formats.isis import shapes
from couchapp.formats.marc import in_isis, unimarc

_MOST_VALUES = 100
_MOST_FIELDS = 1000
_MOST_CHARACTERS = 1000
_RECORDS_FOR_STANDARD = 40


@dataclass
class Usage:
    """How the sample uses one field. `values` has some texts of each subfield; the code of the main text is `_`."""

    records: int = 0
    repeats: bool = False
    values: dict[str, list[str]] = field(default_factory=dict)
    first_codes: Counter[str] = field(default_factory=Counter)
    repeated_codes: set[str] = field(default_factory=set)


def survey(sample: Sequence[Doc], table: FieldTable) -> dict[str, Usage]:
    """The usage of each tag in `sample`, whose records are stored as `table` says. Malformed records are skipped."""
    usages: dict[str, Usage] = {}
    for doc in sample:
        try:
            found = occurrences(doc, table)
        except (InvalidRecord, RecursionError):
            continue
        seen = set()
        for tag, parts, _ in found:
            if not tag or (tag not in usages and len(usages) >= _MOST_FIELDS):
                continue
            usage = usages.setdefault(tag, Usage())
            if tag in seen:
                usage.repeats = True
            else:
                usage.records += 1
                seen.add(tag)
            _add_parts(usage, parts)
    return usages


def standard_of(sample: Sequence[Doc], prefix: str = "") -> str | None:
    """`lilacs`, `marc21` or `unimarc`, if most ISIS records of `sample` follow it. `prefix` is before their tags."""
    votes: Counter[str | None] = Counter()
    step = max(1, len(sample) // _RECORDS_FOR_STANDARD)
    for doc in sample[::step]:
        try:
            if fields := shapes.fields_of(doc, prefix):
                votes[_standard_of_record(doc, fields, prefix)] += 1
        except InvalidRecord:
            continue
    total = votes.total()
    del votes[None]
    if votes and 2 * votes.total() >= total:
        return votes.most_common(1)[0][0]
    return None


def _add_parts(usage: Usage, parts: list[list[str]]) -> None:
    seen: set[str] = set()
    for code, text in parts:
        if not code or not text or (code not in usage.values and len(usage.values) >= _MOST_VALUES):
            continue
        if not seen:
            usage.first_codes[code] += 1
        elif code in seen:
            usage.repeated_codes.add(code)
        seen.add(code)
        values = usage.values.setdefault(code, [])
        if len(values) < _MOST_VALUES:
            values.append(text[:_MOST_CHARACTERS].strip())


def _standard_of_record(doc: Doc, fields: list[shapes.Field], prefix: str) -> str | None:
    if in_isis.holds_marc(fields):
        return "unimarc" if unimarc.is_unimarc(in_isis.to_marc(doc, prefix)) else "marc21"
    return "lilacs" if is_lilacs(doc, prefix) else None
