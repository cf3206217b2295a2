"""The field table for records that come without one: a bundled table, or one inferred from a sample."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Sequence

from couchapp.base.jsontext import Doc
from couchapp.catalog import labels, roles, standards
from couchapp.catalog.fields import MAIN
from couchapp.catalog.survey import Usage, standard_of, survey
from couchapp.catalog.table import ROLES, Field, FieldTable, Subfield
from couchapp.catalog.tablefile import bundled_table
from couchapp.formats.isis import shapes
from couchapp.formats.kinds import kind_of

_STANDARD_OF_KIND = {"marc": "marc21", "unimarc": "unimarc", "mods": "mods"}
_USUAL_PROPERTIES = (
    "title authors year journal volume issue pages issn isbn doi abstract keywords publisher type language url"
).split()
# Where an object, such as an author's, has its text.
_VALUE_PROPERTIES = ("name", "nombre", "nome", "nom", "literal", "value", "text")


def infer_table(sample: Sequence[Doc], prefix: str = "") -> FieldTable:
    """The table for records like those in `sample`. If they are of several kinds, the most frequent kind decides.

    `prefix` is the text before each ISIS tag. A `v` is detected.
    """
    kind, records = main_kind(sample, prefix)
    if kind in _STANDARD_OF_KIND:
        return copy.deepcopy(bundled_table(_STANDARD_OF_KIND[kind]))
    if kind == "json":
        return _flat_table(records)
    table = FieldTable(records="isis", prefix=prefix or detect_prefix(records))
    table.standard = standard_of(records, table.prefix)
    usages = survey(records, table)
    if table.standard:
        table.fields = standards.standard_fields(table.standard, usages)
        return table
    table.fields = [field_of(tag, usages[tag]) for tag in sorted(usages, key=tag_order)]
    if standard := standards.resembled_standard(table.fields, usages):
        standards.apply_standard(table, standard, usages)
    else:
        roles.guess_roles(table, usages)
    return table


def default_table(kind: str) -> FieldTable:
    """The table for records of this `kind`, `isis` or `json`, when there is no sample."""
    table = FieldTable(records=kind)
    if kind == "json":
        for name in _USUAL_PROPERTIES:
            role = labels.meaning_of(name) or name
            is_list = role in ("author", "subject")
            table.fields.append(Field(tag=name, role=role, label=roles.role_label(role), repeatable=is_list))
        roles.fill_targets(table)
    return table


def main_kind(sample: Sequence[Doc], prefix: str = "") -> tuple[str, list[Doc]]:
    """The most frequent kind of record in `sample`, and the records of that kind. `prefix` is before ISIS tags."""
    kinds = ["isis" if prefix and shapes.is_record(doc, prefix) else kind_of(doc) for doc in sample]
    kind = max(sorted(set(kinds)), key=Counter(kinds).__getitem__, default="json")
    return kind, [doc for doc, own in zip(sample, kinds, strict=True) if own == kind]


def detect_prefix(records: Sequence[Doc]) -> str:
    """The `v` or `V` before the tags of the ISIS `records`, or nothing."""
    for doc in records:
        listed = doc.get("fields")
        names = [str(pair[0]) for pair in listed] if isinstance(listed, list) else list(doc)
        for name in names:
            if shapes.bare_tag(name):
                return name.rstrip("0123456789")
    return ""


def field_of(tag: str, usage: Usage) -> Field:
    """The field `tag` as the records use it, without a label or a role."""
    codes = sorted(code for code in usage.values if code != MAIN)
    subfields = [Subfield(code=code, repeatable=code in usage.repeated_codes) for code in codes]
    return Field(tag=tag, repeatable=usage.repeats, subfields=subfields)


def tag_order(tag: str) -> tuple[int, str]:
    """A key that sorts ISIS tags as numbers."""
    return len(tag), tag


def _flat_table(records: Sequence[Doc]) -> FieldTable:
    """The roles depend on the names only, so that they stay the same as records are added."""
    table = default_table("json")
    usual = {field.tag: field for field in table.fields}
    usages = survey(records, table)
    for name in sorted(usages):
        used = field_of(name, usages[name])
        field = usual.get(name)
        if field is None:
            field = Field(tag=name, label={"en": name}, role=_role_of_property(name))
            field.private, field.shown = labels.names_password(name), not labels.names_control_data(name)
            table.fields.append(field)
        field.repeatable = field.repeatable or used.repeatable
        field.subfields = used.subfields
        for subfield in field.subfields:
            subfield.private = labels.names_password(subfield.code)
        if field.role and (inner := [code for code in _VALUE_PROPERTIES if field.subfield(code)]):
            field.codes = [MAIN, *inner]
    roles.fill_targets(table)
    return table


def _role_of_property(name: str) -> str | None:
    meaning = labels.meaning_of(name)
    if meaning == "citation" and not name.lower().startswith("cita"):  # "Source" has many meanings.
        return None
    return meaning if meaning in ROLES else None
