"""The forms in which a record can be retrieved. None has a private field."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from lxml import etree

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import Definition
from couchapp.catalog.export import dublin_core, marc_record
from couchapp.catalog.summary import Summary
from couchapp.exchange.sru.diagnostics import Code, Diagnostic
from couchapp.exchange.sru.response import Element
from couchapp.formats.marc.xml import MarcXmlWriter

_MARC = "http://www.loc.gov/MARC21/slim"
_SRW_DC = "info:srw/schema/1/dc-schema"
_DC = "http://purl.org/dc/elements/1.1/"


class Schema(NamedTuple):
    """A client may ask for it by `name`, `identifier` or one of `aliases`. `convert` may raise InvalidRecord."""

    name: str
    title: str
    identifier: str
    aliases: tuple[str, ...]
    convert: Callable[[Definition, Doc, Summary], Element]


def _marcxml(definition: Definition, doc: Doc, summary: Summary) -> Element:
    marc = marc_record(definition, doc, summary, public=True)
    if summary.error and not any("245" in field for field in marc["fields"]):
        raise InvalidRecord(summary.error)
    return etree.fromstring(MarcXmlWriter()(marc).replace(b"<record", f'<record xmlns="{_MARC}"'.encode(), 1))


def _dublin_core(definition: Definition, doc: Doc, summary: Summary) -> Element:
    if summary.error:
        raise InvalidRecord(summary.error)
    root = etree.Element(f"{{{_SRW_DC}}}dc", nsmap={"srw_dc": _SRW_DC, "dc": _DC})
    root.extend(list(dublin_core(summary)))
    return root


SCHEMAS = (
    Schema("marcxml", "MARC 21 in MARCXML", "info:srw/schema/1/marcxml-v1.1", ("marc21", "usmarc", _MARC), _marcxml),
    Schema("dc", "Dublin Core", "info:srw/schema/1/dc-v1.1", ("srw_dc", _SRW_DC, _DC), _dublin_core),
)
DEFAULT_SCHEMA = SCHEMAS[0]


def find_schema(name: str) -> Schema:
    """The schema that a client calls `name`, in any case. Raises Diagnostic if there is none."""
    for schema in SCHEMAS:
        if name.lower() in map(str.lower, (schema.name, schema.identifier, *schema.aliases)):
            return schema
    names = " or ".join(schema.name for schema in SCHEMAS)
    raise Diagnostic(Code.SCHEMA, f"This record schema is not supported. Use {names}.", name)
