"""A record that was read from METS or MODS, as MODS again."""

from __future__ import annotations

from typing import Any

from lxml import etree

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.export.base import one_line

MODS = "http://www.loc.gov/mods/v3"
MODS_SCHEMA = "http://www.loc.gov/standards/mods/v3/mods-3-8.xsd"

_XLINK = "http://www.w3.org/1999/xlink"
_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_XML = "http://www.w3.org/XML/1998/namespace"
_PREFIXES = {"xlink": _XLINK, "xml": _XML}
# mods-json drops the prefix of these attributes. MODS has none of its own with the same names.
_FOREIGN_ATTRIBUTES = dict.fromkeys(("href", "role", "arcrole", "title", "show", "actuate"), _XLINK) | {"space": _XML}


def mods_element(doc: Doc) -> etree._Element:
    """The `mods` element of the mods-json record `doc`: its main description, without sections or structure.

    To leave out private fields, pass `Definition.public(doc)`. Raises InvalidRecord for a name that XML does not allow.
    """
    root = etree.Element(f"{{{MODS}}}mods", nsmap={None: MODS, "xlink": _XLINK, "xsi": _XSI})  # type: ignore[dict-item]
    try:
        _fill(root, doc["mods"])
    except ValueError as problem:
        raise InvalidRecord(f"it cannot be written as MODS ({problem}). Correct that name.") from None
    root.set(f"{{{_XSI}}}schemaLocation", f"{MODS} {MODS_SCHEMA}")
    if not len(root):  # MODS needs at least one element.
        _fill(root, {"recordInfo": {"recordIdentifier": doc.get("_id")}})
    return root


def _fill(element: etree._Element, value: Any) -> None:
    if not isinstance(value, dict):
        element.text = _text(value) or None
        return
    # In text with markup, `#text` already has the words of the inner elements.
    is_text = "#text" in value and element.getparent() is not None
    if is_text:
        element.text = _text(value["#text"])
    for name, content in value.items():
        if name.startswith("@"):
            if name != "@schemaLocation":
                element.set(_attribute_name(name[1:]), _text(content))
        elif not is_text and not name.startswith("#"):
            for item in content if isinstance(content, list) else [content]:
                _fill(etree.SubElement(element, f"{{{MODS}}}{name}"), item)


def _attribute_name(name: str) -> str:
    prefix, _, local = name.rpartition(":")
    namespace = _PREFIXES.get(prefix, f"urn:x-prefix:{prefix}") if prefix else _FOREIGN_ATTRIBUTES.get(local)
    return f"{{{namespace}}}{local}" if namespace else local


def _text(value: Any) -> str:
    return "" if value is None else one_line(str(value))
