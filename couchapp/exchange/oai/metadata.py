"""The metadata formats, and records in them. Private fields are always left out."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import quote

from lxml import etree

from couchapp.base import jsontext, workers
from couchapp.base.errors import DesignError, InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.base.xmltext import escape
from couchapp.catalog.definition import Definition, PublicRecord, summaries_of
from couchapp.catalog.export.dublincore import OAI_DC, OAI_DC_SCHEMA, dublin_core
from couchapp.catalog.export.marc import marc_record
from couchapp.catalog.export.mods import MODS, MODS_SCHEMA, mods_element
from couchapp.catalog.summary import Summary
from couchapp.catalog.table import FieldTable
from couchapp.formats.kinds import kind_of
from couchapp.formats.marc import output, record
from couchapp.js import engine

log = logging.getLogger(__name__)

XSI = "http://www.w3.org/2001/XMLSchema-instance"
NOTICE = "This record could not be converted. Ask the library to correct it."

_ENTITIES = {"&": "&amp;", "<": "&lt;", '"': "&quot;"}
_SMALLEST_SHARE = 50  # Fewer records are not worth a second helper process.
# What a record of an unexpected shape may raise.
_FAULTS = (InvalidRecord, ValueError, LookupError, TypeError, AttributeError, RecursionError)


class Format(NamedTuple):
    namespace: str
    schema: str


FORMATS = {
    "oai_dc": Format(OAI_DC, OAI_DC_SCHEMA),
    "marc21": Format("http://www.loc.gov/MARC21/slim", "http://www.loc.gov/standards/marcxml/schema/MARC21slim.xsd"),
    "mods": Format(MODS, MODS_SCHEMA),
}
_MARC_START = '<record xmlns="{0}" xmlns:xsi="{2}" xsi:schemaLocation="{0} {1}">'.format(
    *FORMATS["marc21"], XSI
).encode()


class Wanted(NamedTuple):
    """Records in the format `prefix`; only their types unless `with_xml`. With a `type`, only those get their XML.

    `pages` is the address to which an id is added for a record's page, or empty.
    """

    prefix: str
    with_xml: bool = True
    type: str | None = None
    pages: str = ""


class Metadata(NamedTuple):
    """A record's `type` and `xml`. With a `problem`, the XML has a notice in place of what could not be converted."""

    type: str
    xml: bytes = b""
    problem: str = ""


def prefixes_of(table: FieldTable) -> list[str]:
    """The formats of the catalogue with this `table`."""
    return [prefix for prefix in FORMATS if prefix != "mods" or table.records == "mods"]


def has_format(doc: Doc, prefix: str) -> bool:
    """Whether the record `doc` can be given in the format `prefix` of its catalogue."""
    return prefix != "mods" or kind_of(doc) == "mods"


def convert(definition: Definition, records: Sequence[tuple[str, bytes]], wanted: Wanted) -> list[Metadata | None]:
    """The metadata of each of the `records`, which are ids with JSON; None for one that lacks the format.

    The work is shared among the helper processes. Each record with a problem is named in the log.
    """

    def convert_share(share: Sequence[tuple[str, bytes]]) -> list[Metadata | None]:
        try:
            return engine.guarded(_convert, definition, share, wanted)
        except engine.Stopped as stop:
            raise DesignError(f"On the records from {share[0][0]!r} on, summary.js {stop}") from None

    size = max(_SMALLEST_SHARE, len(records) // workers.CORES + 1)
    shares = [records[start : start + size] for start in range(0, len(records), size)]
    found = [item for share in workers.overlapped(convert_share, shares) for item in share]
    for (id, _), item in zip(records, found, strict=True):
        if item and item.problem:
            log.warning("Harvesters get a notice in place of the record %r, as %s: %s", id, wanted.prefix, item.problem)
    return found


def _convert(definition: Definition, records: Sequence[tuple[str, bytes]], wanted: Wanted) -> list[Metadata | None]:
    found: list[Metadata | None] = [None] * len(records)
    readable: dict[int, tuple[Doc, PublicRecord]] = {}
    for position, (id, json) in enumerate(records):
        try:
            doc = jsontext.loads(json)
            if has_format(doc, wanted.prefix):
                readable[position] = doc, definition.public_record(doc, json)
        except _FAULTS as problem:
            found[position] = _notice(Summary(id), wanted, f"it cannot be read ({problem}). Run: couchapp check")
    summaries = summaries_of([public for _, public in readable.values()])
    for (position, (doc, public)), summary in zip(readable.items(), summaries, strict=True):
        if not wanted.with_xml or wanted.type not in (None, summary.type):
            found[position] = Metadata(summary.type)
        elif public.doc.keys() == {"_id"} and public.doc is not doc:
            found[position] = _notice(summary, wanted, "its fields are malformed. Correct it.")
        elif summary.error and wanted.prefix == "oai_dc":
            found[position] = _notice(summary, wanted, f"summary.js failed on it: {summary.error}")
        else:
            try:
                found[position] = Metadata(summary.type, _xml(public, summary, wanted))
            except _FAULTS as problem:
                found[position] = _notice(summary, wanted, str(problem))
    return found


def _xml(public: PublicRecord, summary: Summary, wanted: Wanted) -> bytes:
    if wanted.prefix == "marc21":
        return _marcxml(marc_record(public.definition, public.doc, summary))
    if wanted.prefix == "mods":
        return etree.tostring(mods_element(public.doc), encoding="utf-8")
    return _dublin_core(summary, wanted.pages)


def _dublin_core(summary: Summary, pages: str) -> bytes:
    page = pages + quote(summary.id, safe="") if pages and summary.id not in (".", "..") else ""
    return etree.tostring(dublin_core(summary, page), encoding="utf-8")


def _marcxml(marc: Doc) -> bytes:
    """`marc` is valid as MARCXML already, so it is written as text, which is quicker than a tree of elements."""
    parts = [f"<leader>{marc['leader']}</leader>"]
    for tag, *rest in record.fields_of(marc):
        if len(rest) == 1:
            parts.append(f'<controlfield tag="{tag}">{escape(rest[0])}</controlfield>')
            continue
        parts.append(f'<datafield tag="{tag}" ind1="{rest[0]}" ind2="{rest[1]}">')
        for code, text in rest[2]:
            parts.append(f'<subfield code="{_ENTITIES.get(code, code)}">{escape(text)}</subfield>')
        parts.append("</datafield>")
    return _MARC_START + "".join(parts).encode() + b"</record>"


def _notice(summary: Summary, wanted: Wanted, problem: str) -> Metadata:
    """A short record in place of the real one. It leaves out the `problem`, which may quote a private field."""
    if not wanted.with_xml:
        return Metadata(summary.type)
    title = summary.title or summary.id
    if wanted.prefix == "marc21":
        fields: list[record.Field] = [
            ["001", output.escape_controls(summary.id)],
            ["245", "0", "0", [["a", output.escape_controls(title)]]],
            ["500", " ", " ", [["a", NOTICE]]],
        ]
        xml = _marcxml(record.build("00000nam a22000003u 4500", fields))
    elif wanted.prefix == "mods":
        mods = {"titleInfo": {"title": title}, "note": NOTICE, "recordInfo": {"recordIdentifier": summary.id}}
        xml = etree.tostring(mods_element({"mods": mods}), encoding="utf-8")
    else:
        xml = _dublin_core(Summary(summary.id, title, abstract=NOTICE), wanted.pages)
    return Metadata(summary.type, xml, problem)
