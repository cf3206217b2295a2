"""Any record as valid MARC 21."""

from __future__ import annotations

import re
from collections import Counter

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import Definition
from couchapp.catalog.export import coded
from couchapp.catalog.export.arrange import arrange
from couchapp.catalog.export.local import Leftovers
from couchapp.catalog.export.targets import Mapping
from couchapp.catalog.fields import MAIN
from couchapp.catalog.summary import Summary
from couchapp.catalog.table import FieldTable
from couchapp.catalog.tablefile import bundled_table
from couchapp.formats.marc import in_isis, output, record, unimarc

# What the schema of MARCXML allows.
_CONTROL_TAG = re.compile("00[1-9A-Za-z]")
_DATA_TAG = re.compile("(?!00)(?:[0-9A-Z]{3}|[0-9a-z]{3})")
_CODES = frozenset(map(chr, range(33, 127))) - {"@", "|"}
_INDICATORS = frozenset("0123456789abcdefghijklmnopqrstuvwxyz ")


def marc_record(definition: Definition, doc: Doc, summary: Summary, *, public: bool = False) -> Doc:
    """The record as MARC 21, in marc-in-json that is valid as MARCXML however faulty the record is.

    - `definition`: that of the catalogue. Its MARC targets convert records that are not MARC 21, also UNIMARC.
    - `doc`: the record.
    - `summary`: its summary.
    - `public`: leave out private fields.
    """
    table = definition.for_record(doc).table
    if public:
        doc = definition.public(doc)
    try:
        native = _native(doc, table)
        if native is None:
            return mapped_record(table, doc, summary)[0]
        fields = record.fields_of(native)
        native = record.build(native["leader"], fields)
        if table.standard == "unimarc" and all(field[0] != "245" for field in fields):
            return mapped_record(table, doc, summary)[0]
        if unimarc.is_unimarc(native):
            return mapped_record(bundled_table("unimarc"), native, summary)[0]
        return _valid_record(_valid_leader(native["leader"], summary), fields)
    except InvalidRecord:  # Its fields cannot be read, so all its text is kept in local fields.
        return mapped_record(FieldTable(records="json"), doc, summary)[0]


def mapped_record(table: FieldTable, doc: Doc, summary: Summary) -> tuple[Doc, Counter[str]]:
    """The record `doc` as MARC 21 through the targets of `table`, and the counts of the fields that had none."""
    mapping = Mapping(table, doc, summary)
    fields = arrange(mapping.drafts, summary) + mapping.leftovers.fields
    fields.sort(key=lambda field: field[0])
    return _valid_record(coded.leader(summary), fields), mapping.leftovers.counts


def _native(doc: Doc, table: FieldTable) -> Doc | None:
    if record.is_record(doc):
        return doc
    if table.records != "isis":
        return None
    try:
        return in_isis.to_marc(doc, table.prefix)
    except record.NotMarc:
        return None


def _valid_leader(given: str, summary: Summary) -> str:
    usual = coded.leader(summary)
    try:
        leader = output.unicode_leader(given, is_unimarc=False)
    except InvalidRecord:
        return usual
    codes = list(usual)
    for position in in_isis.LEADER_CODES:
        code = leader[position]
        if code.isascii() and code.isalnum():
            codes[position] = code
        elif position > 9:
            codes[position] = " "
    return "".join(codes)


def _valid_record(leader: str, fields: list[record.Field]) -> Doc:
    """Text under a tag or code that MARCXML does not allow moves to the local field."""
    control: list[record.Field] = []
    data: list[record.Field] = []
    leftovers = Leftovers()
    for tag, *rest in fields:
        if len(rest) == 1:
            if _CONTROL_TAG.fullmatch(tag):
                control.append([tag, output.escape_controls(rest[0])])
            else:
                leftovers.add(tag, [[MAIN, rest[0]]])
            continue
        first, second, subfields = rest
        allowed = _CODES if _DATA_TAG.fullmatch(tag) else ()
        if odd := [pair for pair in subfields if pair[0] not in allowed]:
            leftovers.add(tag, [[code or MAIN, text] for code, text in odd])
            subfields = [pair for pair in subfields if pair[0] in allowed]
        if subfields:
            data.append([tag, _valid_indicator(first), _valid_indicator(second), subfields])
    data += leftovers.fields
    for field in data:
        field[3] = [[code, output.escape_controls(text)] for code, text in field[3]]
    return record.build(leader, control + data)


def _valid_indicator(given: str) -> str:
    return given.lower() if given.lower() in _INDICATORS else " "
