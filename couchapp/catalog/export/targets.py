"""Send each text of a record to its MARC 21 target, or else to the local field."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from couchapp.base.jsontext import Doc
from couchapp.catalog.export.base import is_part
from couchapp.catalog.export.local import Leftovers, Parts, texts_in
from couchapp.catalog.fields import MAIN, occurrences
from couchapp.catalog.roles import MARC_TARGETS
from couchapp.catalog.summary import Summary
from couchapp.catalog.table import Field, FieldTable
from couchapp.formats.isis import shapes

ADDED_ENTRIES = {"100": "700", "110": "710", "111": "711"}

_AUTHORS = ("author", "corporate_author")
# One field often serves both whole works and parts, so its usual target changes with the record.
_IN_PART = {("pages", "300$a"): "773$g", ("issn", "022$a"): "773$x", ("isbn", "020$a"): "773$z"}
_IN_WHOLE = {
    ("journal", "773$t"): "490$a",
    ("pages", "773$g"): "300$a",
    ("issn", "773$x"): "022$a",
    ("volume", "773$g"): "",
    ("issue", "773$g"): "",
}
_WORDED = ("5", "6")  # Notes and subjects are for people, so they get the label of a code.
_SHORTEST_WORD = 3
_TIME_STAMP = re.compile(r"[0-9]{14}\.[0-9]")


@dataclass(slots=True)
class Draft:
    """A MARC field before the record is arranged. `role` is that of its first text."""

    tag: str
    subfields: Parts
    role: str | None = None
    can_be_main: bool = True


class _Source(NamedTuple):
    """One occurrence. `isis_text` is its exact text, and `attributes` are those of a MODS element."""

    tag: str
    parts: Parts
    isis_text: str
    attributes: Parts


class Mapping:
    """The texts of the record `doc`: in `drafts` if `table` gives them a target, and otherwise in `leftovers`."""

    def __init__(self, table: FieldTable, doc: Doc, summary: Summary) -> None:
        self.table, self.summary = table, summary
        self.drafts: list[Draft] = []
        self.leftovers = Leftovers()
        self._is_part = is_part(summary)
        self._used_once: set[str] = set()
        sources = [(source, table.find(source.tag)) for source in _sources(doc, table) if source.parts]
        self._levels = sorted({field.level for _, field in sources if field and field.level and field.role == "title"})
        numbers: Counter[str] = Counter()
        for source, field in sources:
            numbers[source.tag] += 1
            rest = self._place(source.parts, field) if field else source.parts
            self._keep(source, rest, numbers[source.tag])
        for name, value in _other_properties(doc, table):
            self.leftovers.add_value(name, value)

    def _keep(self, source: _Source, rest: Parts, number: int) -> None:
        is_whole = len(rest) == len(source.parts)
        text = source.isis_text
        if text and not is_whole:
            text = "".join(value if code == MAIN else f"^{code}{value}" for code, value in rest)
        if rest or source.attributes:
            self.leftovers.add(source.tag, rest + source.attributes, number, is_whole=is_whole, isis_text=text)

    def _place(self, parts: Parts, field: Field) -> Parts:
        """Make the drafts of one occurrence, and return the parts that they do not hold."""
        drafts: dict[str, Draft] = {}
        rest = []
        main_codes = field.codes or [MAIN]
        if not field.codes and parts[0][0] != MAIN and field.role and not _has_own_target(field, parts):
            main_codes = [parts[0][0]]
        for code, text in parts:
            role, target = self._usual_target(field, code, code == MAIN or code in main_codes)
            target = self._target_in_record(field, role, target, text) if target else ""
            label = self._label(field, code, text) if target.startswith(_WORDED) else ""
            if role == "type" and not label and len(text) < _SHORTEST_WORD:
                target = ""
            if label or not target:
                rest.append([code, text])
            if not target:
                continue
            tag = ADDED_ENTRIES.get(target[:3], target[:3])
            if tag not in drafts:
                drafts[tag] = Draft(tag, [], role, can_be_main=role in _AUTHORS or tag != target[:3])
            drafts[tag].subfields.append([target[4], label or text.strip()])
        for draft in drafts.values():
            if terms := self._terms(draft):
                self.drafts += [Draft(draft.tag, [[draft.subfields[0][0], term]], draft.role) for term in terms]
                rest = parts
            else:
                self.drafts.append(draft)
        return rest

    def _label(self, field: Field, code: str, text: str) -> str:
        """What a code of a pick list means; empty if `text` is not such a code."""
        element = field.subfield(code) or (field if code == MAIN else None)
        label = self.table.text(element.choices.get(text, {})) if element else ""
        return "" if label == text else label

    def _usual_target(self, field: Field, code: str, is_main: bool) -> tuple[str | None, str]:
        """The role and the target that the table gives to a subfield. A private text needs a target of its own."""
        subfield = field.subfield(code)
        role, target = (field.role, field.marc) if is_main else (None, None)
        if subfield and (subfield.marc or (subfield.role and subfield.role != role)):
            role, target = subfield.role or role, subfield.marc
        if not target and role and not field.private and not (subfield and subfield.private):
            target = MARC_TARGETS.get(role)
        if target and len(target) == 3:
            is_marc_code = not is_main and len(code) == 1 and code.isascii() and code.isalnum()
            target += f"${code}" if is_marc_code else "$a"
        return role, target or ""

    def _target_in_record(self, field: Field, role: str | None, target: str, text: str) -> str:
        """The target that suits this record; empty if the text belongs in the local field."""
        tag = target[:3]
        if tag < "010" or (role == "year" and tag in ("260", "264")):
            is_unfit = tag in ("000", "008") or (tag == "005" and not _TIME_STAMP.fullmatch(text))
            if is_unfit or tag in self._used_once:
                return ""
            self._used_once.add(tag)
        if tag == "041" and not re.fullmatch("[a-z]{3}", text):
            return ""
        if target == "041$a" and text not in self.summary.languages:
            return ""
        if field.level and self._levels and field.level > self._levels[0]:
            is_host = self._is_part and self._levels[1:2] == [field.level]
            if tag == "245":
                return "773$t" if is_host else "490$a"
            if tag in (*ADDED_ENTRIES, *ADDED_ENTRIES.values()) and self._is_part:
                return "773$a" if is_host and role in _AUTHORS else ""
        return (_IN_PART if self._is_part else _IN_WHOLE).get((role or "", target), target)

    def _terms(self, draft: Draft) -> list[str]:
        """The subjects or names that the summary found in a text that lists them, as `<rivers><deltas>` does."""
        if len(draft.subfields) > 1 or draft.role not in ("subject", *_AUTHORS) or draft.tag == "773":
            return []
        text = draft.subfields[0][1]
        known = self.summary.subjects if draft.role == "subject" else self.summary.authors
        if text in known:
            return []
        pieces = {piece.strip(" .") for piece in re.split(r"[<>;/%|\n]", text)}
        if len(pieces) == 1:
            return []
        terms = [term for term in known if term.strip(" .") in pieces]
        return terms if len(terms) > 1 or "<" in text else []


def _has_own_target(field: Field, parts: Parts) -> bool:
    """Whether a subfield among `parts` stands for the main text, by its role or its target."""
    subfields = filter(None, (field.subfield(code) for code, _ in parts))
    target = field.marc or MARC_TARGETS.get(field.role or "")
    return any(subfield.role == field.role or (subfield.marc and subfield.marc == target) for subfield in subfields)


def _sources(doc: Doc, table: FieldTable) -> Iterator[_Source]:
    if table.records == "mods":
        for name, value in doc["mods"].items():
            for item in value if isinstance(value, list) else [value]:
                texts = list(texts_in(item))
                attributes = [pair for pair in texts if pair[0].startswith(("@", "#"))]
                parts = [pair for pair in texts if pair not in attributes]
                yield _Source(name, parts, "", attributes) if parts else _Source(name, attributes, "", [])
        return
    found = occurrences(doc, table)
    exact = [text for _, text in shapes.fields_of(doc, table.prefix)] if table.records == "isis" else [""] * len(found)
    for occurrence, text in zip(found, exact, strict=True):
        yield _Source(occurrence.tag, [pair for pair in occurrence.parts if pair[1].strip()], text, [])


def _other_properties(doc: Doc, table: FieldTable) -> Iterator[tuple[str, object]]:
    """What a record has beside its fields, such as the files of a METS record."""
    if table.records == "json":
        return
    for name, value in doc.items():
        is_field = name in ("fields", "leader", "mods") or (
            table.records == "isis" and shapes.bare_tag(name, table.prefix)
        )
        is_in_id = name == "mfn" and str(doc.get("_id")).endswith(str(value))
        if not (name.startswith("_") or is_field or is_in_id):
            yield name, value
