"""From a METS or MODS element to mods-json."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any
from unicodedata import normalize

from couchapp.base.documents import MAX_DEPTH
from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.formats.mods.dates import choose_year
from couchapp.formats.xmlfile import Element, local_name, records_in

_DIV_ATTRIBUTES = {"ID": "id", "TYPE": "type", "LABEL": "label", "ORDER": "order", "ORDERLABEL": "order_label"}
_DEEPEST = MAX_DEPTH // 2 - 2  # An element takes two levels of JSON.
_XLINK = "{http://www.w3.org/1999/xlink}"


def document(element: Element) -> Doc:
    """The mods-json of `element`, a `mets` or `mods`.

    It has the summary properties, then `mods` (the main description), `sections` (the others) and `structure`.
    """
    if local_name(element.tag) == "mods":
        mods = _to_object(element)
        return _summary(mods, None, None) | {"mods": mods}
    sections: Doc = {}
    for section in element.iterchildren("{*}dmdSec"):
        for found in (one for one, fits in records_in(section, ("mods",)) if fits is not None):
            name = section.get("ID", "")
            sections[name if name not in sections else f"{name}~{len(sections)}"] = _to_object(found)
    logical = (one for one in element.iterchildren("{*}structMap") if one.get("TYPE", "").upper() == "LOGICAL")
    structure = [_division(div) for struct_map in logical for div in struct_map.iterchildren("{*}div")]
    main = _main_division(element, structure, sections)
    main_id = next(
        name for name in (main["sections"] if main else [*sections, None]) if name in sections or name is None
    )
    mods = sections.pop(main_id, {}) if main_id is not None else {}
    summary = _summary(mods, structure[0].get("type") if structure else None, main and main.get("type"))
    rest = {"main_section": main_id, "sections": sections, "structure": structure}
    return summary | {"mods": mods} | {name: value for name, value in rest.items() if value}


def _clean_text(text: str) -> str:
    text = " ".join(text.split())
    return text if text.isascii() else normalize("NFC", text)


def _to_object(element: Element) -> Doc:
    value = _to_json(element)
    if isinstance(value, dict):
        return value
    return {"#text": value} if value else {}


def _to_json(element: Element, depth: int = 0) -> Any:
    """Text for a plain element; else an object of `@attribute`, `#text`, and a list for each kind of child."""
    attributes, text = element.items(), element.text or ""
    if not attributes and not len(element):
        return _clean_text(text)
    properties: Doc = {_property_name(name): _clean_text(str(value)) for name, value in attributes}
    if len(properties) < len(attributes):  # As with lang beside xml:lang.
        properties = {}
        for name, value in sorted(attributes, key=lambda pair: str(pair[0]).startswith("{")):
            key = (
                f"@{_name_with_prefix(element, str(name))}"
                if _property_name(name) in properties
                else _property_name(name)
            )
            properties[key] = _clean_text(str(value))
    for child in element:
        properties.setdefault(local_name(child.tag), []).append(_to_json(child, _next_depth(depth)))
        text += child.tail or ""
    if text and not text.isspace():  # Among markup, the whole text keeps the words in order.
        properties["#text"] = _clean_text("".join(map(str, element.itertext())) if len(element) else text)
    return properties


@lru_cache(maxsize=1024)
def _property_name(attribute: str) -> str:
    """xlink:type keeps its prefix, or it would be mistaken for the type of a title or of a related item."""
    return "@xlink:type" if attribute == f"{_XLINK}type" else f"@{local_name(attribute)}"


def _name_with_prefix(element: Element, attribute: str) -> str:
    prefix = next((prefix for prefix, uri in element.nsmap.items() if prefix and f"{{{uri}}}" in attribute), "xml")
    return f"{prefix}:{local_name(attribute)}"


def _next_depth(depth: int) -> int:
    if depth >= _DEEPEST:
        raise InvalidRecord(f"its elements are nested more than {_DEEPEST} levels deep. Flatten it.")
    return depth + 1


def _division(div: Element, depth: int = 0) -> Doc:
    division: Doc = {}
    for name, value in div.items():
        if name in _DIV_ATTRIBUTES:
            division[_DIV_ATTRIBUTES[name]] = _clean_text(str(value))
        elif name == "DMDID":
            division["sections"] = value.split()
    for child in div:
        name = local_name(child.tag)
        if name == "div":
            division.setdefault("children", []).append(_division(child, _next_depth(depth)))
        elif name == "mptr":
            division.setdefault("links", []).append(child.get(f"{_XLINK}href", ""))
    return division


def _divisions(structure: list[Doc]) -> Iterator[Doc]:
    for division in structure:
        yield division
        yield from _divisions(division.get("children", []))


def _main_division(mets: Element, structure: list[Doc], sections: Doc) -> Doc | None:
    """Of those with a description: the first that owns pages, else the first that points nowhere, else the first."""
    described = [
        division for division in _divisions(structure) if any(name in sections for name in division.get("sections", []))
    ]
    if len(described) < 2:
        return described[0] if described else None
    owners = set()
    for link in mets.iterfind("{*}structLink/{*}smLink"):
        owners.add(start := link.get(f"{_XLINK}from") or link.get("from"))
        if start == described[0].get("id"):
            break
    owning = (division for division in described if division.get("id", "") in owners)
    return next(owning, None) or next((division for division in described if "links" not in division), described[0])


def _children(value: Any, *path: str) -> list[Any]:
    found = [value]
    for name in path:
        found = [child for item in found if isinstance(item, dict) for child in item.get(name, ())]
    return found


def _attribute(value: Any, name: str) -> str | None:
    return value.get(f"@{name}") if isinstance(value, dict) else None


def _texts(values: list[Any]) -> list[str]:
    return [text for value in values if (text := value.get("#text") if isinstance(value, dict) else value)]


def _summary(mods: Doc, top_type: str | None, main_type: Any) -> Doc:
    titles = _children(mods, "titleInfo")
    title: Any = next((info for info in titles if not _attribute(info, "type")), titles[0] if titles else {})
    hosts = [item for item in _children(mods, "relatedItem") if _attribute(item, "type") == "host"]
    terms = [term for term in _children(mods, "language", "languageTerm") if _attribute(term, "type") != "text"]
    return {
        "identifier": next(iter(_texts(_children(mods, "recordInfo", "recordIdentifier"))), None),
        "title": next(iter(_texts(_children(title, "title"))), None),
        "year": _year(mods),
        "languages": _texts(terms),
        "host_identifier": next(
            iter(_texts(_children({"host": hosts}, "host", "recordInfo", "recordIdentifier"))), None
        ),
        "top_type": top_type,
        "main_type": main_type,
    }


def _year(mods: Doc) -> int | None:
    origins = [
        origin
        for origin in _children(mods, "originInfo")
        if _attribute(origin, "eventType") != "digitization"
        and "[Electronic ed.]" not in _texts(_children(origin, "edition"))
    ]
    for name in ("dateIssued", "dateCreated"):
        dates = sorted(
            _children({"origin": origins}, "origin", name), key=lambda date: _attribute(date, "keyDate") != "yes"
        )
        if year := choose_year((text, _attribute(date, "encoding")) for date in dates for text in _texts([date])):
            return year
    return None
