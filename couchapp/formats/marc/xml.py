"""MARCXML."""

from __future__ import annotations

from lxml import etree

from couchapp.base.errors import Unfit
from couchapp.base.jsontext import Doc
from couchapp.formats.marc import record
from couchapp.formats.marc.jsonforms import MarcReader
from couchapp.formats.writer import Writer
from couchapp.formats.xmlfile import Element, XmlReader, local_name


def document(element: Element) -> Doc:
    """The marc-in-json of a `record` element."""
    leader = ""
    fields: list[Doc] = []
    for child in element:
        name = local_name(child.tag)
        if name == "datafield":
            subfields = [{subfield.get("code", ""): _text(subfield)} for subfield in child]
            if child.text and not child.text.isspace():  # As in binary MARC: text before any code has an empty one.
                subfields.insert(0, {"": record.nfc(child.text.strip())})
            first, second = child.get("ind1") or " ", child.get("ind2") or " "
            fields.append({child.get("tag", ""): {"ind1": first, "ind2": second, "subfields": subfields}})
        elif name == "controlfield":
            fields.append({child.get("tag", ""): _text(child)})
        elif name == "leader":
            leader = child.text or ""
        else:
            raise Unfit(f"it holds an element <{name}>, which MARCXML does not have. Correct it.")
    return {"leader": leader, "fields": fields}


def _text(element: Element) -> str:
    return record.nfc("".join(map(str, element.itertext())) if len(element) else element.text or "")


def _leader(given: str) -> str:
    """Position 9 says Unicode. The numbers that describe binary MARC are often blank, and yaz then complains."""
    length, base = (digits if digits.isdecimal() else "00000" for digits in (given[:5], given[12:17]))
    return f"{length}{given[5:9]}a22{base}{given[17:20]}4500"


class MarcXmlReader(XmlReader, MarcReader):
    elements = ("record",)
    described_as = "MARCXML"

    def document(self, element: Element) -> Doc:
        return document(element)


class MarcXmlWriter(Writer):
    header = b'<?xml version="1.0" encoding="UTF-8"?>\n<collection xmlns="http://www.loc.gov/MARC21/slim">\n'
    footer = b"</collection>\n"

    def __call__(self, doc: Doc) -> bytes:
        fields, root = record.fields_of(doc), etree.Element("record")
        tag = "leader"
        try:
            etree.SubElement(root, "leader").text = _leader(doc["leader"].ljust(24))
            for tag, *rest in fields:
                if len(rest) == 1:
                    etree.SubElement(root, "controlfield", tag=tag).text = rest[0]
                    continue
                field = etree.SubElement(root, "datafield", tag=tag, ind1=rest[0], ind2=rest[1])
                for code, text in rest[2]:
                    etree.SubElement(field, "subfield", code=code).text = text
        except ValueError:
            raise Unfit(
                f"field {tag} holds a control character, which XML cannot. Remove it, or use --to marc."
            ) from None
        return etree.tostring(root, encoding="utf-8") + b"\n"
