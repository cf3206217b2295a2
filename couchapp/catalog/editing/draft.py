"""A record as a list of fields to edit. Whatever is not edited is saved as the very value that was stored."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any
from unicodedata import normalize

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.editing.isislayout import IsisLayout, has_indicators
from couchapp.catalog.editing.jsonlayout import JsonLayout
from couchapp.catalog.editing.marclayout import MarcLayout
from couchapp.catalog.editing.parts import DraftField, DraftPart, Layout, Unstorable
from couchapp.catalog.editing.posted import settle_field
from couchapp.catalog.fields import LEADER, MAIN
from couchapp.catalog.table import POSITIONS, Field, FieldTable
from couchapp.catalog.tablefile import bundled_table
from couchapp.formats.isis import shapes
from couchapp.formats.kinds import kind_of

__all__ = ["Draft", "DraftField", "DraftPart", "NotEditable", "Unstorable", "replace_values", "standard_of"]

NEW_LEADERS = {"marc21": "00000nam a2200000uu 4500", "unimarc": "00000nam  2200000   450 "}
ID_TAGS = {"marc21": "1", "unimarc": "1", "lilacs": "2"}

_FIRST_ROLES = ("title", "author", "year", "publisher", "place", "isbn", "language", "subject")


class NotEditable(InvalidRecord):
    """A form cannot edit this kind of record."""


class Draft:
    """A record being edited. Change `fields` freely, then call `validate` and `to_doc`.

    A form must send back the `origin` of each field and part. `layout.fields` has the fields as they are stored.
    A draft that `is_new` is saved with `complete_new`. `template` is the record that an article was started from.
    """

    def __init__(self, doc: Doc, table: FieldTable, like: Sequence[Doc] = (), is_new: bool = False) -> None:
        self.table = _table_for(doc, table)
        if self.table.records == "mods":
            raise NotEditable("MODS records cannot be edited in a form. Edit the XML file, and import it again.")
        self.is_new = is_new
        self.template: Doc | None = None
        self.layout = layout_of(doc, self.table, like)
        for item in self.layout.fields:
            if self.table.key(item.tag) == ID_TAGS.get(standard_of(self.table)):
                item.read_only = True
        self.fields = [_copy(item) for item in self.layout.fields]

    @classmethod
    def of(cls, doc: Doc, table: FieldTable, like: Sequence[Doc] = ()) -> Draft:
        """The draft of a stored record. Raises NotEditable for MODS.

        :param doc: The record. It is not changed.
        :param table: The catalogue's field table.
        :param like: Other records of the catalogue. They show how to store a sort of value that `doc` lacks.
        """
        return cls(doc, table, like)

    @classmethod
    def new(cls, table: FieldTable, worksheet: str | None = None) -> Draft:
        """The draft of a new record, with empty fields and their defaults. Raises NotEditable for MODS.

        :param table: The catalogue's field table.
        :param worksheet: The name of the worksheet whose fields it starts with. By default, it has the main fields.
        """
        draft = cls.blank(table)
        tags = next((sheet.tags for sheet in table.worksheets if sheet.name == worksheet), None) or _main_tags(table)
        tags = [*tags, *(item.tag for item in table.fields if item.required or item.default)]
        for tag in tags:
            if not draft.find(tag) and table.key(tag) not in generated_tags(table):
                draft.fields.append(draft.blank_field(tag))
        for tag, text in next((sheet.where for sheet in table.worksheets if sheet.name == worksheet), {}).items():
            (draft.find(tag) or [draft.add(tag)])[0].parts[0].text = text
        return draft

    @classmethod
    def blank(cls, table: FieldTable) -> Draft:
        """A new draft for `table` that has no fields, except for the leader of MARC."""
        doc: Doc = {}
        if table.records in ("marc", "unimarc"):
            doc = {"leader": NEW_LEADERS.get(standard_of(table), NEW_LEADERS["marc21"]), "fields": []}
        return cls(doc, table, is_new=True)

    def find(self, *tags: str) -> list[DraftField]:
        """The fields that have one of these `tags`. Leading zeros do not count."""
        keys = {self.table.key(tag) for tag in tags}
        return [item for item in self.fields if self.table.key(item.tag) in keys]

    def blank_field(self, tag: str) -> DraftField:
        """A field to add with this `tag`. It has the subfields and the defaults of the table."""
        known = self.table.find(tag) or Field(tag=tag)
        tag = known.tag
        subfields = [sub for sub in known.subfields if not POSITIONS.fullmatch(sub.code)]
        defaults = {sub.code: sub.default or "" for sub in subfields}
        marks = "".join(defaults.pop(code, "")[:1] or " " for code in ("ind1", "ind2"))
        is_data_field = has_indicators(self.table, tag) and (bool(defaults) or self.table.records != "isis")
        if is_data_field:
            defaults.pop(MAIN, None)
            defaults = defaults or {"a": ""}
            first = next(iter(defaults))
            defaults[first] = defaults[first] or known.default or ""
        elif not defaults or self.table.records == "isis":
            main = defaults.pop(MAIN, "") or known.default or ""
            defaults = {MAIN: main} | defaults
        parts = [DraftPart(code, text) for code, text in defaults.items()]
        return DraftField(tag, marks if is_data_field else None, parts)

    def add(self, tag: str) -> DraftField:
        """Add a blank field with this `tag` after the others of that tag, or else in tag order. Returns it."""
        item = self.blank_field(tag)
        self.fields.insert(place_of(item.tag, self.fields, self.table), item)
        return item

    def stored(self, item: DraftField) -> DraftField | None:
        """The stored field that `item` came from. None if it was added, or given another tag."""
        if item.origin is None or not 0 <= item.origin < len(self.layout.fields):
            return None
        stored = self.layout.fields[item.origin]
        return stored if self.table.key(stored.tag) == self.table.key(item.tag) else None

    def settled(self) -> list[tuple[int | None, DraftField]]:
        """The fields as they will be saved, each with its position in `fields`.

        What the browser changed is restored, emptied and empty added ones are left out, and read-only ones are kept.
        """
        unused = dict(enumerate(self.layout.fields))
        found: list[tuple[int | None, DraftField]] = []
        for position, item in enumerate(self.fields):
            stored = unused.pop(item.origin or 0, None) if self.stored(item) else None
            if result := settle_field(item, stored):
                found.append((position, result))
        for origin, item in unused.items():
            if item.read_only:
                earlier = [index for index, (_, other) in enumerate(found) if other.origin in range(origin)]
                found.insert(earlier[-1] + 1 if earlier else 0, (None, item))
        return _arranged(found, self.table)

    def is_changed(self) -> bool:
        """Whether saving would change the record."""
        return [item for _, item in self.settled()] != self.layout.fields

    def to_doc(self) -> Doc:
        """The record in its own stored shape. Raises Unstorable for an edit that it cannot hold; see `validate`."""
        fields = [item for _, item in self.settled()]
        return deepcopy(self.layout.doc if fields == self.layout.fields else self.layout.write(fields))


def replace_values(doc: Doc, table: FieldTable, tag: str, code: str | None, old: str, new: str) -> Doc:
    """The record with each whole value `old` replaced. Raises Unstorable if it cannot hold `new`.

    :param doc: A record of any kind. It is not changed.
    :param table: The catalogue's field table.
    :param tag: The field, or the MODS element or JSON property.
    :param code: The subfield. `_` or None is the main text.
    :param old: The value. Blanks around it and the Unicode form of accents do not count, and the blanks are kept.
    :param new: The new value. If it is empty, the value is removed, and so is a field that has nothing else.
    """
    table = _table_for(doc, table)
    if table.records == "mods":
        if tag not in doc["mods"]:
            return doc
        return doc | {"mods": doc["mods"] | {tag: _replace_in_mods(doc["mods"][tag], MAIN, code or MAIN, old, new)}}
    layout = layout_of(doc, table)
    code = (code or MAIN).lower() if table.records == "isis" else code or MAIN
    fields = []
    for item in layout.fields:
        if table.key(item.tag) != table.key(tag) or item.read_only:
            fields.append(item)
            continue
        parts = []
        for part in item.parts:
            if part.code != code or part.read_only or not _is_value(part.text, old):
                parts.append(part)
            elif new.strip():
                parts.append(replace(part, text=_replace_text(part.text, new)))
        if parts == item.parts or any(part.text.strip() for part in parts):
            fields.append(replace(item, parts=parts))
    return doc if fields == layout.fields else deepcopy(layout.write(fields))


def standard_of(table: FieldTable) -> str:
    """`lilacs`, `marc21` or `unimarc`, if the tags of `table` follow one. Otherwise it is empty."""
    return table.standard or {"marc": "marc21", "unimarc": "unimarc"}.get(table.records, "")


def generated_tags(table: FieldTable) -> tuple[str, ...]:
    """The `key` of each field of `table` that `complete_new` fills in."""
    by_standard = {"marc21": ("1", "3", "5", "8"), "unimarc": ("1", "5", "100"), "lilacs": ("1", "2")}
    return by_standard.get(standard_of(table), ())


def layout_of(doc: Doc, table: FieldTable, like: Sequence[Doc] = ()) -> Layout:
    """The layout of `doc`, a record of the kind that `table` is for. `like` is as for `Draft.of`."""
    if table.records == "isis":
        return IsisLayout(doc, table, like)
    return JsonLayout(doc, table, like) if table.records == "json" else MarcLayout(doc)


def place_of(tag: str, fields: Sequence[DraftField], table: FieldTable) -> int:
    """Where to add `tag` among `fields`: after the others of that tag, or else where it is least out of order."""
    same = [index for index, item in enumerate(fields) if table.key(item.tag) == table.key(tag)]
    if same:
        return same[-1] + 1
    rank, place, balance, best = _rank(tag, table), 0, 0, 0
    for index, item in enumerate(fields, 1):
        balance += 1 if _rank(item.tag, table) <= rank else -1
        if balance >= best:
            place, best = index, balance
    return place


def _rank(tag: str, table: FieldTable) -> float:
    if table.records == "json":
        return next((index for index, item in enumerate(table.fields) if item.tag == tag), len(table.fields))
    if tag == LEADER:
        return -1
    return int(tag) if tag.isascii() and tag.isdigit() and len(tag) < 10 else float("inf")


def _arranged(found: list[tuple[int | None, DraftField]], table: FieldTable) -> list[tuple[int | None, DraftField]]:
    """Stored fields keep the order that they were given. An added one keeps its order among those of its tag."""
    result = [entry for entry in found if entry[1].origin is not None]
    for index, entry in enumerate(found):
        if entry[1].origin is None:
            key = table.key(entry[1].tag)
            later = (other for other in found[index:] if other[1].origin is not None and table.key(other[1].tag) == key)
            if following := next(later, None):
                result.insert(result.index(following), entry)
            else:
                result.insert(place_of(entry[1].tag, [item for _, item in result], table), entry)
    return result


def _table_for(doc: Doc, table: FieldTable) -> FieldTable:
    """`table`, unless the record is of another kind."""
    kind = kind_of(doc)
    if not doc or kind == table.records or {kind, table.records} == {"marc", "unimarc"}:
        return table
    if kind in ("marc", "unimarc", "mods"):
        return bundled_table("marc21" if kind == "marc" else kind)
    if table.records == "isis" and shapes.is_record(doc, table.prefix):
        return table
    if table.records == "json" and "fields" not in doc and "mfn" not in doc:
        return table
    return FieldTable(records=kind)


def _main_tags(table: FieldTable) -> list[str]:
    if not standard_of(table):
        return [item.tag for item in table.fields if item.shown][:40]
    first = {role: item.tag for item, _, role in reversed(list(table.roles())) if item.shown and item.tag != "008"}
    tags = {first[role] for role in _FIRST_ROLES if role in first}
    if standard_of(table) == "lilacs":
        tags |= {"5", "6", "14", "16", "18", "30", "31", "32", "87"}
    elif "600" in tags:  # A topic is the usual subject, and not a person.
        tags = tags - {"600"} | {"650" if standard_of(table) == "marc21" else "606"}
    return [item.tag for item in table.fields if item.tag in tags]


def _copy(item: DraftField) -> DraftField:
    return replace(item, parts=[replace(part) for part in item.parts])


def _is_value(text: str, value: str) -> bool:
    return normalize("NFC", text.strip()) == normalize("NFC", value.strip())


def _replace_text(text: str, new: str) -> str:
    return text.replace(text.strip(), new, 1)


def _replace_in_mods(value: Any, name: str, code: str, old: str, new: str) -> Any:
    if isinstance(value, list):
        return [_replace_in_mods(item, name, code, old, new) for item in value]
    if isinstance(value, dict):
        result = dict(value)
        for child, item in value.items():
            if child == "#text" or not child.startswith(("@", "#")):
                result[child] = _replace_in_mods(item, name if child == "#text" else child, code, old, new)
        return result
    return _replace_text(value, new) if isinstance(value, str) and name == code and _is_value(value, old) else value
