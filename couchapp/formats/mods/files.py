"""Read METS, MODS and mods-json; write mods-json."""

from __future__ import annotations

from couchapp.base.documents import json_body
from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.formats.jsonfile import JsonReader, JsonWriter
from couchapp.formats.kinds import kind_of
from couchapp.formats.mods import convert
from couchapp.formats.xmlfile import Element, XmlReader


def identifier(doc: Doc) -> str | None:
    """The id that the mods-json document `doc` gives itself, if any."""
    found = doc.get("identifier") or doc.get("oai_identifier")
    return str(found).lstrip("_") if found else None


class ModsJsonReader(JsonReader):
    kind = "mods"
    renames_repeated_ids = True

    def default_id(self, doc: Doc, number: int) -> str:
        position = f"#{number}" if number > 1 else ""
        return identifier(doc) or self.relative.lstrip("_") + position


class MetsReader(XmlReader, ModsJsonReader):
    elements = ("mets", "mods")
    described_as = "METS or MODS"

    def document(self, element: Element) -> Doc:
        return convert.document(element)


class ModsJsonWriter(JsonWriter):
    def __call__(self, doc: Doc) -> bytes:
        if kind_of(doc) != "mods":
            raise InvalidRecord("it is not a METS or MODS record. Use --to json, which accepts any document.")
        return json_body(doc)
