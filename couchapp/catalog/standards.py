"""The bundled tables of LILACS, MARC 21 and UNIMARC, applied to ISIS records."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace

from couchapp.catalog.fields import LEADER, MAIN
from couchapp.catalog.roles import meaning_of
from couchapp.catalog.survey import Usage
from couchapp.catalog.table import POSITIONS, Element, Field, FieldTable
from couchapp.catalog.tablefile import bundled_table
from couchapp.formats.marc import in_isis

_LEADER_TAGS = (in_isis.ABCD_LEADER, 1000, 900)  # The tag of position 00, in ABCD and in Catalis.
_LEADER_LABELS = {
    5: ("Record status", "Estado del registro", "Situação do registro"),
    6: ("Type of record", "Tipo de registro", "Tipo de registro"),
    7: ("Bibliographic level", "Nivel bibliográfico", "Nível bibliográfico"),
    8: ("Type of control", "Tipo de control", "Tipo de controle"),
    9: ("Character coding", "Codificación de caracteres", "Codificação de caracteres"),
    17: ("Encoding level", "Nivel de codificación", "Nível de codificação"),
    18: ("Cataloguing rules", "Reglas de catalogación", "Regras de catalogação"),
    19: ("Level of a multipart work", "Nivel de una obra en partes", "Nível de uma obra em partes"),
}
# The tags that a table of each standard has, and what their labels mean.
_MARKS = {
    "marc21": {"245": "title", "260": None, "100": None},
    "unimarc": {"200": "title", "210": None, "700": None},
    "lilacs": {"5": None, "6": None, "12": "title", "18": "title", "65": "year", "87": "subject"},
}


def standard_fields(standard: str, usages: Mapping[str, Usage]) -> list[Field]:
    """Copies of the bundled fields of `standard`, with ISIS tags. `usages` shows which fields hold a MARC leader."""
    fields = {}
    for bundled in bundled_table(standard).fields:
        if bundled.tag != LEADER:
            field = copy.deepcopy(bundled)
            field.tag = field.tag.lstrip("0") or "0"
            fields[field.tag] = field
            _add_bare_positions(field, usages.get(field.tag, Usage()))
    if standard != "lilacs":
        for field in _leader_fields(usages):
            fields.setdefault(field.tag, field)
    return list(fields.values())


def resembled_standard(fields: list[Field], usages: Mapping[str, Usage]) -> str | None:
    """The standard whose main tags the `fields` have, with the same meanings. Records may lack its indicators."""
    by_tag = {field.tag: field for field in fields}
    for standard, marks in _MARKS.items():
        if marks.keys() <= by_tag.keys() and all(
            _agrees(by_tag[tag], meaning, usages) for tag, meaning in marks.items() if meaning
        ):
            return standard
    return None


def apply_standard(table: FieldTable, standard: str, usages: Mapping[str, Usage]) -> None:
    """Give the fields of `table` the roles and MARC targets of `standard`, and the labels that they lack."""
    own = {field.tag: field for field in table.fields}
    for bundled in standard_fields(standard, usages):
        field = own.get(bundled.tag)
        if field is None:
            if bundled.role or any(subfield.role for subfield in bundled.subfields):
                table.fields.append(bundled)
            continue
        _complete(field, bundled)
        field.codes, field.level = bundled.codes, bundled.level
        field.shown = field.shown and bundled.shown
        for part in bundled.subfields:
            if subfield := field.subfield(part.code):
                _complete(subfield, part)
            elif part.role or part.private or part.code in bundled.codes or POSITIONS.fullmatch(part.code):
                field.subfields.append(part)


def _add_bare_positions(field: Field, usage: Usage) -> None:
    """ABCD may store coded data, such as UNIMARC's 100, without its `^a`."""
    if not any(len(text) > 2 for text in usage.values.get(MAIN, [])):
        return
    for part in list(field.subfields):
        bare = part.code.removeprefix("a/")
        if part.role and not field.subfield(bare):
            field.subfields.append(replace(copy.deepcopy(part), code=bare))


def _complete(element: Element, bundled: Element) -> None:
    if not element.label:
        element.repeatable = element.repeatable or bundled.repeatable
    element.role, element.marc = bundled.role, bundled.marc
    element.private = element.private or bundled.private
    element.choices = element.choices or bundled.choices
    for language, label in bundled.label.items():
        element.label.setdefault(language, label)


def _agrees(field: Field, meaning: str, usages: Mapping[str, Usage]) -> bool:
    if field.label:
        return meaning_of(field) == meaning
    return field.tag in usages and "a" in usages[field.tag].values


def _leader_fields(usages: Mapping[str, Usage]) -> list[Field]:
    def holds_codes(tag: int) -> bool:
        usage = usages.get(str(tag))
        return usage is not None and all(len(text) == 1 for texts in usage.values.values() for text in texts)

    first = next((tag for tag in _LEADER_TAGS if holds_codes(tag + 6) and holds_codes(tag + 7)), in_isis.ABCD_LEADER)
    return [
        Field(tag=str(first + position), label=dict(zip(("en", "es", "pt"), texts, strict=True)), shown=False)
        for position, texts in _LEADER_LABELS.items()
    ]
