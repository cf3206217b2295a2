"""Tell a file's format, or a document's kind, from its content alone."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from couchapp.base.documents import DESIGN
from couchapp.base.errors import Unfit
from couchapp.base.jsontext import Doc
from couchapp.formats import iso2709, jsoncut, jsonfile
from couchapp.formats.isis import idtext, master, shapes
from couchapp.formats.marc import binary, record
from couchapp.formats.reader import Options, Raw
from couchapp.records.inputs import HEAD_BYTES, Input

_XML_RECORD = re.compile(rb"<(?:[\w.-]+:)?(?:(mets|mods|modsCollection)|leader|controlfield|datafield)[\s>/]")
_JSON_FORMATS = {"isis": "isis-json", "marc": "marc-in-json", "mods": "mods-json", "json": "json"}


def format_of(source: Input) -> str | None:
    head = source.head
    if head.removeprefix(jsoncut.BOM).lstrip().startswith(b"<"):
        return _xml_format(source)
    if jsonfile.recognises(head):
        return _JSON_FORMATS[kind_of(_first_document(source))]
    if idtext.recognises(head):
        return "id"
    if master.recognises(head):
        return "mst"
    if binary.recognises(head):
        return "marc"
    return "iso" if iso2709.recognises(head) else None


def kind_of(doc: Doc) -> str:
    """`isis`, `marc`, `mods`, or `json` for any other document."""
    if record.is_record(doc):
        return "marc"
    return "mods" if isinstance(doc.get("mods"), dict) else "isis" if shapes.is_record(doc) else "json"


def _xml_format(source: Input) -> str | None:
    def rest() -> Iterator[bytes]:
        with source.open() as file:
            yield from iter(lambda: file.read(16 * HEAD_BYTES), b"")

    # A page of OAI-PMH may open with a long run of deleted records, or hold nothing else.
    is_oai = b"OAI-PMH" in source.head
    for block in chain([source.head], rest() if is_oai else ()):
        if found := _XML_RECORD.search(block):
            return "mets" if found[1] else "marcxml"
    return "mets" if is_oai else "marcxml" if b"MARC21/slim" in source.head else None


def _first_document(source: Input) -> Doc:
    reader = jsonfile.JsonReader(source, Options(encoding="latin1"))
    for raw in islice(reader.cut(), 20):
        with suppress(Unfit):
            if isinstance(raw, Raw):
                doc = reader.parse(raw, lambda _: None)
                if not str(doc.get("_id")).startswith(DESIGN):
                    return doc
    return {}
