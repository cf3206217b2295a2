"""The fields of a record of any kind in one shape, and the record without its private fields."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import repeat
from typing import Any, NamedTuple

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.table import POSITIONS, Field, FieldTable
from couchapp.formats.isis import lilacs, shapes
from couchapp.formats.marc import record

MAIN = shapes.MAIN
LEADER = "LDR"

_OTHER_SCRIPT = "880"  # In MARC 21, the text of the field that its subfield 6 names, in another script.


class Occurrence(NamedTuple):
    """One occurrence of a field. `parts` are pairs of code and text; the code of the main text is `_`.

    `indicators` has two characters for a MARC data field, also one that is held in ISIS, and is otherwise empty.
    """

    tag: str
    parts: list[list[str]]
    indicators: str = ""


def occurrences(doc: Doc, table: FieldTable) -> list[Occurrence]:
    """The fields of the record `doc`, in its order, for reading. Raises InvalidRecord if it is malformed."""
    if table.records == "isis":
        has_indicators = table.standard in ("marc21", "unimarc")
        return [_from_isis(tag, text, has_indicators) for tag, text in shapes.fields_of(doc, table.prefix)]
    if table.records in ("marc", "unimarc"):
        found = [Occurrence(LEADER, [[MAIN, doc["leader"]]])]
        for tag, *rest in record.fields_of(doc):
            found.append(
                Occurrence(tag, [[MAIN, rest[0]]]) if len(rest) == 1 else Occurrence(tag, rest[2], rest[0] + rest[1])
            )
        return found
    properties = doc["mods"] if table.records == "mods" else doc
    skipped = ("@", "#") if table.records == "mods" else ("_",)
    return [
        Occurrence(name, list(_leaves(item, MAIN, table.records == "mods")))
        for name, value in properties.items()
        if not name.startswith(skipped)
        for item in _listed(value)
    ]


def without_private(doc: Doc, table: FieldTable) -> Doc:
    """The record as readers may see it. `doc` is not changed. Of a malformed record, only the id is left."""
    if not table.has_private_fields:
        return doc
    try:
        if table.records == "isis":
            return _public_isis(doc, table) if _may_have_private_tag(doc, table) else doc
        if table.records in ("marc", "unimarc"):
            return _public_marc(doc, table)
    except InvalidRecord:
        return {"_id": doc["_id"]}
    if table.records == "mods":
        sections = doc.get("sections")
        public = doc | {"mods": _public_properties(doc["mods"], table)}
        if isinstance(sections, dict):
            public["sections"] = {name: _public_properties(section, table) for name, section in sections.items()}
        return public
    return dict(_public_properties(doc, table))


def _from_isis(tag: str, text: str, has_indicators: bool) -> Occurrence:
    if "^" not in text:
        return Occurrence(tag, [[MAIN, text.rstrip()]])
    (_, main), *parts = shapes.subfields(text)
    if has_indicators and parts and len(main) <= 2:
        return Occurrence(tag, parts, main.replace("#", " ").ljust(2))
    return Occurrence(tag, [[MAIN, main], *parts] if main or not parts else parts)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _leaves(value: Any, name: str, is_mods: bool) -> Iterator[list[str]]:
    """The texts within a value, each with the name of the innermost property."""
    if isinstance(value, list):
        for item in value:
            yield from _leaves(item, name, is_mods)
    elif isinstance(value, dict):
        for child, item in value.items():
            if not is_mods or not child.startswith(("@", "#")):
                yield from _leaves(item, child, is_mods)
            elif child == "#text":
                yield [name, str(item)]
    elif isinstance(value, bool):
        yield [name, str(value).lower()]
    elif value is not None:
        yield [name, str(value)]


def _private_codes(field: Field) -> set[str]:
    """If only some positions of a text are private, all of it is hidden."""
    codes = set()
    for subfield in field.subfields:
        if subfield.private:
            positions = POSITIONS.fullmatch(subfield.code)
            codes.add((positions["code"] or MAIN) if positions else subfield.code)
    return codes


def _privacy(table: FieldTable, tag: str, parts: Sequence[Sequence[str]]) -> tuple[bool, set[str]]:
    """Whether an occurrence is private as a whole, and its private codes. `parts` are needed only for an 880."""
    tags = [tag]
    if tag == _OTHER_SCRIPT:
        tags += [text.strip()[:3] for code, text in parts if code == "6"]
    fields = [field for field in map(table.find, tags) if field]
    return any(field.private for field in fields), {code for field in fields for code in _private_codes(field)}


@lru_cache(2**12)
def _tag_of(name: str, prefix: str) -> str:
    return shapes.bare_tag(name, prefix) or name


def _may_have_private_tag(doc: Doc, table: FieldTable) -> bool:
    names = list(doc)
    if isinstance(listed := doc.get("fields"), list):
        if not shapes.is_record(doc):
            return True
        names += [str(name) for name, _ in listed]
    tags = set(map(_tag_of, names, repeat(table.prefix)))
    return _OTHER_SCRIPT in tags or not table.private_keys.isdisjoint(tags)


def is_lilacs(doc: Doc, prefix: str = "") -> bool:
    """Whether the ISIS record `doc`, with `prefix` before its tags, follows LILACS. Raises InvalidRecord.

    CEPAL's format has the same levels, but its type is in field 4 and its dates are not in 65.
    """
    texts = dict(reversed(shapes.fields_of(doc, prefix)))
    is_cepal = texts.get("4", "").strip().upper() in lilacs.TYPES and not texts.get("65", "")[:4].isdigit()
    return texts.get(lilacs.LEVEL_TAG, "").partition("^")[0].strip().lower() in lilacs.LEVELS and not is_cepal


def _public_isis(doc: Doc, table: FieldTable) -> Doc:
    fields = []
    for tag, text in shapes.fields_of(doc, table.prefix):
        is_private, hidden = _privacy(table, tag, shapes.subfields(text) if tag == _OTHER_SCRIPT else ())
        if is_private:
            continue
        if hidden:
            parts = [(code, value) for code, value in shapes.subfields(text) if code not in hidden]
            text = "".join(value if code == MAIN else f"^{code}{value}" for code, value in parts)
            if not text:
                continue
        fields.append([table.prefix + tag, text])
    others = {name: value for name, value in doc.items() if not shapes.bare_tag(name, table.prefix)}
    return others | {"fields": fields}


def _public_marc(doc: Doc, table: FieldTable) -> Doc:
    fields = []
    for item in record.fields_of(doc):
        is_private, hidden = _privacy(table, item[0], item[3] if len(item) == 4 else ())
        if is_private or (len(item) == 2 and MAIN in hidden):
            continue
        if hidden and len(item) == 4:
            item[3] = [pair for pair in item[3] if pair[0] not in hidden]
            if not item[3]:
                continue
        fields.append(item)
    return doc | record.build(doc["leader"], fields)


def _public_properties(properties: Any, table: FieldTable) -> Any:
    if not isinstance(properties, dict):
        return properties
    public = {}
    for name, value in properties.items():
        if name == "relatedItem" and table.records == "mods":
            value = _public_related_item(value, table)
        field = table.find(name)
        if field is None:
            public[name] = value
        elif not field.private and MAIN not in (hidden := _private_codes(field)):
            public[name] = _without_names(value, hidden) if hidden else value
    return public


def _public_related_item(item: Any, table: FieldTable) -> Any:
    """In MODS, a related item has the same elements as a record, and the same ones are private."""
    if isinstance(item, list):
        return [_public_related_item(one, table) for one in item]
    public = _public_properties(item, table)
    if public != item:
        public.pop("#text", None)
    return public


def _without_names(value: Any, names: set[str]) -> Any:
    if isinstance(value, list):
        return [_without_names(item, names) for item in value]
    if isinstance(value, dict):
        kept = {name: _without_names(item, names) for name, item in value.items() if name not in names}
        if any(kept.get(name) != item for name, item in value.items() if not name.startswith("@")):
            kept.pop("#text", None)  # In MODS, it also holds the text of the elements inside.
        return kept
    return value
