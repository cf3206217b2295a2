"""Detect a file's format from its content."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from couchapp.base.documents import is_record_id
from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.formats import csvfile, iso2709, jsoncut, jsonfile, ris, servertext
from couchapp.formats.inputfile import HEAD_BYTES, Input
from couchapp.formats.isis import idtext, master
from couchapp.formats.kinds import kind_of
from couchapp.formats.marc import aleph, binary, mnemonic
from couchapp.formats.reader import Options, Raw

_RECORD_ELEMENT = rb"(?:[\w.-]+:)?(?:(mets|mods|modsCollection)|leader|controlfield|datafield)"
_XML_RECORD = re.compile(rb"<%s[\s>/]" % _RECORD_ELEMENT)
_PACKED_RECORD = re.compile(rb"&(?:lt|#0*60|#x0*3[Cc]);%s[\s>/&]" % _RECORD_ELEMENT)  # SRU can pack one as a string.
_JSON_FORMATS = {
    "isis": "isis-json",
    "marc": "marc-in-json",
    "unimarc": "marc-in-json",
    "mods": "mods-json",
    "json": "json",
}


def format_of(source: Input) -> str | None:
    """The name of the format of `source`, or None if it is not recognised."""
    head = source.head
    if ris.recognises(head, source.suffix):
        return "ris"
    if csvfile.has_bracketed_header(head, source.suffix):
        return "csv"
    if head.removeprefix(jsoncut.BOM).lstrip().startswith(b"<"):
        return _xml_format(source)
    if jsonfile.recognises(head):
        return _JSON_FORMATS[kind_of(_first_document(source))]
    if idtext.recognises(head):
        return "id"
    if mnemonic.recognises(head):
        return "mrk"
    if aleph.recognises(head):
        return "aleph"
    if master.recognises(head):
        return "mst"
    if binary.recognises(head):
        return "marc"
    if iso2709.recognises(head):
        return "iso"
    if servertext.OAI_START.search(head):
        return _xml_format(source)
    return "csv" if csvfile.recognises(head, source.suffix) else None


def _xml_format(source: Input) -> str | None:
    def rest() -> Iterator[bytes]:
        with source.open() as file:
            yield from iter(lambda: file.read(16 * HEAD_BYTES), b"")

    # A page of OAI-PMH may open with a long run of deleted records, or hold nothing else.
    is_oai = b"OAI-PMH" in source.head
    for block in chain([source.head], rest() if is_oai else ()):
        if found := _XML_RECORD.search(block):
            return "mets" if found[1] else "marcxml"
    if is_oai:
        return "mets"
    if b"recordData" in source.head and (found := _PACKED_RECORD.search(source.head)):
        return "mets" if found[1] else "marcxml"
    return "marcxml" if b"MARC21/slim" in source.head else None


def _first_document(source: Input) -> Doc:
    reader = jsonfile.JsonReader(source, Options(encoding="latin1"))
    for raw in islice(reader.cut(), 20):
        with suppress(InvalidRecord):
            if isinstance(raw, Raw):
                doc = reader.parse(raw, lambda _: None)
                if is_record_id(str(doc.get("_id"))):
                    return doc
    return {}
