"""Pick lists in the record form."""

from __future__ import annotations

from couchapp.catalog.fields import MAIN
from couchapp.catalog.table import FieldTable, Labels
from couchapp.search.text import heading_key

LONGEST_SELECT = 60  # A longer list is searched while typing, or shown on request.
_SEPARATOR = " — "
_SUGGESTIONS = 12


def choices_of(table: FieldTable, tag: str, code: str) -> dict[str, Labels]:
    """The pick list of the subfield `code` of the field `tag`. It is empty if there is none."""
    field = table.find(tag)
    if field is None:
        return {}
    subfield = field.subfield(code)
    if subfield and subfield.choices:
        return subfield.choices
    return field.choices if code == MAIN or code in field.codes else {}


def choice_name(code: str, label: str) -> str:
    return f"{code}{_SEPARATOR}{label}" if code and label and label != code else code or label


def code_for(text: str, choices: dict[str, Labels]) -> str:
    """The code of the suggestion that is in `text`. Any other text is returned as it is."""
    code, _, label = text.partition(_SEPARATOR)
    return code if text not in choices and label in choices.get(code, {}).values() else text


def matching(choices: dict[str, Labels], typed: str, table: FieldTable, language: str) -> list[str]:
    """The names of some `choices` that have the `typed` text. Those whose code starts with it come first."""
    key = heading_key(typed)
    names = [choice_name(code, table.text(labels, language)) for code, labels in choices.items()]
    found = [name for name in names if key in heading_key(name)]
    return sorted(found, key=lambda name: not heading_key(name).startswith(key))[:_SUGGESTIONS]
