"""Simple Dublin Core, in the `oai_dc` form of OAI-PMH."""

from __future__ import annotations

from lxml import etree

from couchapp.catalog.export.base import SummaryWriter, is_part, joined, location_text, one_line
from couchapp.catalog.summary import Summary

OAI_DC = "http://www.openarchives.org/OAI/2.0/oai_dc/"
OAI_DC_SCHEMA = "http://www.openarchives.org/OAI/2.0/oai_dc.xsd"

_DC = "http://purl.org/dc/elements/1.1/"
_XSI = "http://www.w3.org/2001/XMLSchema-instance"
# The DCMI Type Vocabulary. Every other type is Text.
_DCMI_TYPES = {
    "map": "Image",
    "image": "StillImage",
    "sound": "Sound",
    "video": "MovingImage",
    "software": "Software",
}


def dublin_core(summary: Summary, page: str = "") -> etree._Element:
    """The `oai_dc:dc` element of the record with this `summary`. `page` is its address in the catalogue, if known."""
    source = summary.source
    issns = [f"urn:issn:{issn}" for issn in source.issns]
    numbers = [f"urn:isbn:{isbn}" for isbn in summary.isbns] + issns
    identifiers = [page, f"https://doi.org/{summary.doi}" if summary.doi else "", *summary.links]
    if is_part(summary):
        sources, relations = [joined(", ", source.journal, location_text(summary)), *numbers], [summary.series]
    else:
        sources, relations = [], [summary.series, source.journal]
        identifiers += numbers
    elements = {
        "title": [summary.title, *summary.other_titles],
        "creator": summary.authors,
        "subject": summary.subjects,
        "description": [summary.abstract],
        "publisher": [summary.publisher],
        "date": [f"{summary.year:04}"] if summary.year else [],
        "type": [] if summary.type == "other" else [_DCMI_TYPES.get(summary.type, "Text"), summary.type],
        "identifier": identifiers,
        "source": sources,
        "language": summary.languages,
        "relation": relations,
    }
    root = etree.Element(f"{{{OAI_DC}}}dc", nsmap={"oai_dc": OAI_DC, "dc": _DC, "xsi": _XSI})
    root.set(f"{{{_XSI}}}schemaLocation", f"{OAI_DC} {OAI_DC_SCHEMA}")
    for name, texts in elements.items():
        for text in dict.fromkeys(filter(None, map(one_line, texts))):
            etree.SubElement(root, f"{{{_DC}}}{name}").text = text
    return root


class DublinCoreWriter(SummaryWriter):
    """Dublin Core has no element for several records, so they are put in a plain `records` element."""

    header = b'<?xml version="1.0" encoding="UTF-8"?>\n<records>\n'
    footer = b"</records>\n"

    def render(self, summary: Summary) -> bytes:
        return etree.tostring(dublin_core(summary), encoding="utf-8") + b"\n"
