"""A record's fields with their labels, for people to read."""

from __future__ import annotations

from dataclasses import dataclass

from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.fields import MAIN, Occurrence, occurrences
from couchapp.catalog.table import POSITIONS, Element, Field, FieldTable


@dataclass(frozen=True)
class LabelledField:
    """One field. `values` has, for each occurrence, its pairs of subfield label and text.

    A field that the table lacks has its tag as `label`. The main text and an unknown subfield have an empty label.
    `private` says that readers do not see the field, or some part of it.
    """

    tag: str
    label: str
    role: str | None
    values: list[list[tuple[str, str]]]
    private: bool = False


def labelled_fields(
    catalog: Catalog, doc: Doc, *, language: str | None = None, public: bool = False
) -> list[LabelledField]:
    """The fields of a record, in its order. The codes of pick lists are replaced by their labels.

    :param catalog: The catalogue whose field table gives the labels.
    :param doc: The record. A malformed one raises InvalidRecord.
    :param language: The language of the labels. By default it is the catalogue's.
    :param public: Leave out the private fields, and those that the table does not show to readers.
    """
    table = catalog.definition.for_record(doc).table
    by_tag: dict[str, list[Occurrence]] = {}
    for occurrence in occurrences(catalog.definition.public(doc) if public else doc, table):
        by_tag.setdefault(table.key(occurrence.tag), []).append(occurrence)
    labelled = []
    for found in by_tag.values():
        tag = found[0].tag
        field = table.find(tag) or Field(tag=tag)
        values = [parts for occurrence in found if (parts := _parts(occurrence, field, table, language))]
        if values and (field.shown or not public):
            label = table.text(field.label, language) or tag
            private = not public and _is_private(field, found)
            labelled.append(LabelledField(tag, label, _role(field), values, private))
    return labelled


def _parts(occurrence: Occurrence, field: Field, table: FieldTable, language: str | None) -> list[tuple[str, str]]:
    parts = []
    for code, text in occurrence.parts:
        subfield = field.subfield(code)
        elements: list[Element] = [subfield] if subfield else []
        if code == MAIN or code in field.codes:
            elements.append(field)
        label = table.text(subfield.label, language) if subfield and code != MAIN else ""
        if text.strip():
            parts.append((label, _choice(text.strip(), elements, table, language)))
    return parts


def _choice(text: str, elements: list[Element], table: FieldTable, language: str | None) -> str:
    """The label of the code `text` in a pick list, or else the text itself."""
    for element in elements:
        for code in (text, text.lower(), text.upper()):
            if label := table.text(element.choices.get(code, {}), language):
                return label
    return text


def _role(field: Field) -> str | None:
    """The field's own role, or else that of its first subfield that has one."""
    roles = (item.role for item in field.subfields if item.role and not POSITIONS.fullmatch(item.code))
    return field.role or next(roles, None)


def _is_private(field: Field, found: list[Occurrence]) -> bool:
    present = {code for occurrence in found for code, _ in occurrence.parts}
    hidden = (subfield.code for subfield in field.subfields if subfield.private)
    return field.private or any(code in present or POSITIONS.fullmatch(code) for code in hidden)
