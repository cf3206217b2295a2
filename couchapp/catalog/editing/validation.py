"""Check what was changed in a draft. An old mistake does not stop the correction of something else."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from stdnum import isbn, issn

from couchapp.base import jsontext
from couchapp.base.documents import MAX_DOCUMENT_BYTES
from couchapp.catalog.editing.draft import Draft, generated_tags
from couchapp.catalog.editing.parts import DraftField, DraftPart, Unstorable
from couchapp.catalog.editing.problems import MESSAGES, Problem
from couchapp.catalog.fields import LEADER, MAIN
from couchapp.catalog.table import POSITIONS, Element, Field, FieldTable

__all__ = ["MESSAGES", "Problem", "added_control", "fixed_length", "validate"]

_MARC_FIELD_BYTES, _MARC_RECORD_BYTES = 9_999, 99_999
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff]")
_MARC_CONTROLS = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")
_NUMBER = re.compile(r"[0-9](?:[- ]?[0-9]){6,12}(?:[- ]?[Xx])?")
_CHECKS = {"isbn": isbn.is_valid, "issn": issn.is_valid}


def validate(draft: Draft) -> list[Problem]:
    """The problems in what was changed in `draft`. It may be saved if each one `is_warning`."""
    settled = draft.settled()
    fields = [item for _, item in settled]
    if fields == draft.layout.fields and not draft.is_new:
        return []
    problems: list[Problem] = []
    for position, item in settled:
        stored = draft.stored(item)
        if item != stored:
            problems += [replace(found, position=position) for found in _check_field(draft, item, stored)]
    problems += _check_repeats(draft, settled)
    problems += _check_required(draft, fields)
    if not any(item.has_text() for item in fields if item.tag != LEADER and not item.read_only):
        problems.append(Problem("", None, None, "empty"))
    if all(problem.is_warning for problem in problems):
        problems += _check_size(draft, fields)
    return [problem for index, problem in enumerate(problems) if problem not in problems[:index]]


def added_control(table: FieldTable, text: str, old: str) -> str:
    """The code point of a character that `text` has and `old` had not, if the records' files cannot hold it."""
    controls = _MARC_CONTROLS if _is_marc(table) else _CONTROLS
    added = Counter(controls.findall(text)) - Counter(controls.findall(old))
    return f"U+{ord(min(added)):04X}" if added else ""


def fixed_length(table: FieldTable, tag: str) -> int | None:
    """The number of characters that MARC demands of the field `tag`, if it demands any."""
    return {LEADER: 24, "008": 40 if table.records == "marc" else None}.get(tag) if _is_marc(table) else None


def _is_marc(table: FieldTable) -> bool:
    return table.records in ("marc", "unimarc")


def _check_field(draft: Draft, item: DraftField, stored: DraftField | None) -> Iterator[Problem]:
    known = draft.table.find(item.tag) or Field(tag=item.tag)
    before = stored or DraftField(item.tag)
    try:
        if isinstance(draft.layout.encode(item), dict) and draft.table.records == "isis":
            yield from _check_order(item)
    except Unstorable as error:
        yield error.problem
    if _is_marc(draft.table):
        yield from _check_marc(draft.table, item, stored)
    yield from _check_indicators(known, item, before)
    for part in item.parts:
        old = None if part.origin is None else before.parts[part.origin]
        if part != old:
            yield from _check_part(draft.table, known, part, old.text if old else "")
    counts, old_counts = (Counter(part.code for part in field.parts) for field in (item, before))
    for subfield in known.subfields:
        code = subfield.code
        if not subfield.repeatable and counts[code] > max(1, old_counts[code]):
            # Few tables say which subfields repeat, and ISIS itself has no such rule.
            yield Problem(item.tag, None, code, "not_repeatable", is_warning=draft.table.records == "isis")
        is_text = code not in ("ind1", "ind2") and not POSITIONS.fullmatch(code)
        if subfield.required and is_text and not item.text(code) and (stored is None or stored.text(code)):
            yield Problem(item.tag, None, code, "required")


def _check_order(item: DraftField) -> Iterator[Problem]:
    runs = Counter(code for code, _ in groupby(part.code for part in item.parts))
    for code, count in runs.items():
        if count > 1:
            yield Problem(item.tag, None, code, "subfield_order", is_warning=True)


def _check_marc(table: FieldTable, item: DraftField, stored: DraftField | None) -> Iterator[Problem]:
    if stored is None and not re.fullmatch(r"(?!000)[0-9A-Z]{3}", item.tag):
        yield Problem(item.tag, None, None, "tag", {"value": item.tag})
    old_codes = {part.code for part in stored.parts} if stored else set()
    for part in item.parts:
        if part.code not in old_codes and not re.fullmatch("[0-9a-z_]", part.code):
            yield Problem(item.tag, None, part.code, "code", {"value": part.code})
    length = len(item.parts[0].text) if item.parts else 0
    limit = fixed_length(table, item.tag)
    if limit and length != limit and not (stored and stored.parts and len(stored.parts[0].text) == length):
        yield Problem(item.tag, None, None, "length", {"size": length, "limit": limit})
    size = _marc_size(item)
    if size > max(_MARC_FIELD_BYTES, _marc_size(stored) if stored else 0):
        yield Problem(item.tag, None, None, "field_too_long", {"size": size, "limit": _MARC_FIELD_BYTES})


def _marc_size(item: DraftField) -> int:
    size = sum(len(part.text.encode(errors="replace")) for part in item.parts) + 1
    return size if item.indicators is None else size + 2 + 2 * len(item.parts)


def _check_indicators(known: Field, item: DraftField, before: DraftField) -> Iterator[Problem]:
    if item.indicators is None:
        return
    for index, mark in enumerate((item.indicators[:1], item.indicators[1:])):
        if before.indicators and mark == before.indicators[index]:
            continue
        code = f"ind{index + 1}"
        rule = known.subfield(code)
        is_valid = bool(re.fullmatch("[0-9a-z| ]", mark))
        if not is_valid or (rule and rule.choices and mark not in rule.choices):
            values: dict[str, str | int] = {"value": mark.replace(" ", "#"), "number": index + 1}
            yield Problem(item.tag, None, code, "indicator", values, is_warning=mark == " ")


def _check_part(table: FieldTable, known: Field, part: DraftPart, old: str) -> Iterator[Problem]:
    if control := added_control(table, part.text, old):
        yield Problem(known.tag, None, part.code, "control_character", {"value": control})
    rules: list[Element] = [subfield for subfield in known.subfields if subfield.code == part.code]
    if part.code in (known.codes or [MAIN]) or (part.code == "a" and not known.subfields):
        rules.append(known)
    text = part.text.strip()
    for rule in rules:
        if rule.choices and text and text not in rule.choices and part.text not in rule.choices:
            yield Problem(known.tag, None, part.code, "not_in_list", {"value": text})
        if rule.role in _CHECKS and text and not _has_valid_number(rule.role, text):
            yield Problem(known.tag, None, part.code, rule.role, {"value": text}, is_warning=True)
    for subfield in known.subfields:
        positions = POSITIONS.fullmatch(subfield.code)
        if positions and subfield.choices and (positions["code"] or MAIN) == part.code:
            span = slice(int(positions["first"]), int(positions["last"]) + 1)
            value = part.text[span]
            if value != old[span] and value.strip("#| ") and value not in subfield.choices:
                yield Problem(known.tag, None, part.code, "not_in_list", {"value": value})


def _has_valid_number(role: str, text: str) -> bool:
    """Text such as "(pbk.)" may follow the number."""
    numbers = _NUMBER.findall(text)
    return bool(numbers) and all(_CHECKS[role](number) or _CHECKS[role](number.split()[0]) for number in numbers)


def _check_repeats(draft: Draft, settled: list[tuple[int | None, DraftField]]) -> Iterator[Problem]:
    key = draft.table.key
    counts = Counter(key(item.tag) for _, item in settled)
    old_counts = Counter(key(item.tag) for item in draft.layout.fields)
    last_added = {key(item.tag): (position, item) for position, item in settled if item.origin is None}
    for tag, (position, item) in last_added.items():
        known = draft.table.find(tag)
        if known and not known.repeatable and counts[tag] > max(1, old_counts[tag]):
            yield Problem(item.tag, position, None, "not_repeatable")


def _check_required(draft: Draft, fields: list[DraftField]) -> Iterator[Problem]:
    table = draft.table
    filled, was_filled = (
        {table.key(item.tag) for item in items if item.has_text()} for items in (fields, draft.layout.fields)
    )
    for known in table.fields:
        key = table.key(known.tag)
        is_expected = key not in generated_tags(table) if draft.is_new else key in was_filled
        if known.required and is_expected and key not in filled:
            position = next((index for index, item in enumerate(draft.fields) if table.key(item.tag) == key), None)
            yield Problem(known.tag, position, None, "required")


def _check_size(draft: Draft, fields: list[DraftField]) -> Iterator[Problem]:
    size = len(jsontext.dumps(draft.layout.write(fields) | {"_attachments": None}))
    if size > MAX_DOCUMENT_BYTES:
        yield Problem("", None, None, "record_too_long", {"size": size, "limit": MAX_DOCUMENT_BYTES})
    elif _is_marc(draft.table):
        size, old_size = (sum(_marc_size(item) + 12 for item in items) for items in (fields, draft.layout.fields))
        if size > max(_MARC_RECORD_BYTES, old_size):
            yield Problem("", None, None, "record_too_long", {"size": size, "limit": _MARC_RECORD_BYTES})
