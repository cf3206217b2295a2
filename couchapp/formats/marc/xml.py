"""MARCXML."""

from __future__ import annotations

from lxml import etree

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.formats.marc import output, record
from couchapp.formats.marc.jsonforms import MarcReader
from couchapp.formats.writer import Writer
from couchapp.formats.xmlfile import Element, XmlReader, local_name


def document(element: Element) -> Doc:
    """The marc-in-json of `element`, a MARCXML `record`."""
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
            raise InvalidRecord(f"it holds an element <{name}>, which MARCXML does not have. Correct it.")
    return {"leader": leader, "fields": fields}


def _text(element: Element) -> str:
    return record.nfc("".join(map(str, element.itertext())) if len(element) else element.text or "")


class MarcXmlReader(XmlReader, MarcReader):
    elements = ("record",)
    described_as = "MARCXML"

    def document(self, element: Element) -> Doc:
        return document(element)


class MarcXmlWriter(Writer):
    uses_catalog = "unless MARC"
    header = b'<?xml version="1.0" encoding="UTF-8"?>\n<collection xmlns="http://www.loc.gov/MARC21/slim">\n'
    footer = b"</collection>\n"

    def __call__(self, doc: Doc) -> bytes:
        leader, fields, is_unimarc = output.prepare(doc, self.prefix)
        leader = output.unicode_leader(leader, is_unimarc)
        if not record.is_record(doc):  # Old ISIS records often have control characters.
            _escape_controls(fields)
        root, tag = etree.Element("record"), "leader"
        try:
            etree.SubElement(root, "leader").text = leader
            for tag, *rest in fields:
                if len(rest) == 1:
                    etree.SubElement(root, "controlfield", tag=tag).text = rest[0]
                    continue
                field = etree.SubElement(root, "datafield", tag=tag, ind1=rest[0], ind2=rest[1])
                for code, text in rest[2]:
                    etree.SubElement(field, "subfield", code=code).text = text
        except ValueError:
            raise InvalidRecord(
                f"field {tag} has a control character, which XML does not allow. Remove it, or use --to marc."
            ) from None
        return etree.tostring(root, encoding="utf-8") + b"\n"


def _escape_controls(fields: list[record.Field]) -> None:
    for field in fields:
        if len(field) == 2:
            field[1] = output.escape_controls(field[1])
        else:
            field[3] = [[code, output.escape_controls(text)] for code, text in field[3]]
