"""What makes records a catalogue: a field table and a summary function. It needs no database."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from couchapp.base import jsontext
from couchapp.base.documents import DESIGN
from couchapp.base.errors import DesignError, InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.fields import is_lilacs, without_private
from couchapp.catalog.summary import Summary, summary_from_json
from couchapp.catalog.table import Field, FieldTable, Subfield
from couchapp.catalog.tablefile import bundled_table, table_from_json, table_to_json
from couchapp.formats.kinds import kind_of
from couchapp.js import engine
from couchapp.js.sandbox import Sandbox
from couchapp.js.source import as_expression

DESIGN_ID = f"{DESIGN}catalog"
APP_FOLDER = Path(__file__).with_name("app")  # The files that every catalogue app starts with.

_STANDARD_OF_KIND = {"marc": "marc21", "unimarc": "unimarc", "mods": "mods", "lilacs": "lilacs"}


class PublicRecord(NamedTuple):
    """A record without its private fields, as `doc` and as `json`, with the `definition` for its kind."""

    definition: Definition
    doc: Doc
    json: bytes


class Definition:
    """A `table`, and the `design` document that has `summary.js`; without one, the usual summary is used.

    It can be sent to a helper process. `signature` changes whenever the summaries or the private fields may change.
    """

    def __init__(self, table: FieldTable, design: Doc | None = None) -> None:
        self.table = table
        code = design if design and "summary" in design else _usual_code()
        self._program = _program(table, code)
        self._other_kinds: dict[str, Definition] = {}
        self.signature = hashlib.sha256(self._program.setup.encode()).hexdigest()

    @classmethod
    def of_design(cls, design: Doc, source: str) -> Definition:
        """The definition in a catalogue's design document. `source` is what messages call the document."""
        return cls(table_from_json(design["fields"], f"{source}, fields.json"), design)

    @classmethod
    def of_records(cls, sample: Sequence[Doc], prefix: str = "") -> Definition:
        """The bundled definition for records like those in `sample`, or else an inferred one."""
        from couchapp.catalog.infer import infer_table

        return cls(infer_table(sample, prefix))

    def for_record(self, doc: Doc) -> Definition:
        """This definition; or a bundled one, if the record is of another kind than the table is for."""
        kind = kind_of(doc)
        is_plain_json = kind in ("isis", "json") and self.table.records == "json"
        is_prefixed_isis = kind == "json" and self.table.records == "isis" and bool(self.table.prefix)
        is_marc = kind in ("marc", "unimarc") and self.table.records in ("marc", "unimarc")
        if (
            kind == self.table.records
            or is_prefixed_isis
            or (is_plain_json and "fields" not in doc and "mfn" not in doc)
        ):
            return self
        if kind == "isis" and _follows_lilacs(doc):
            kind = "lilacs"
        if kind not in self._other_kinds:
            self._other_kinds[kind] = self._for_other_kind(kind, shares_tags=is_marc)
        return self._other_kinds[kind]

    def public(self, doc: Doc) -> Doc:
        """The record without its private fields."""
        return without_private(doc, self.for_record(doc).table)

    def public_record(self, doc: Doc, json: bytes = b"") -> PublicRecord:
        """What a summary of `doc` is made from. Give its `json` if you have it, so that it is not written again."""
        definition = self.for_record(doc)
        public = without_private(doc, definition.table)
        if public is not doc or not json or b"\n" in json:
            json = jsontext.dumps(public)
        return PublicRecord(definition, public, json)

    def summary(self, doc: Doc) -> Summary:
        """The summary of one record. For many, `summaries` is much quicker."""
        return self.summaries([doc])[0]

    def summaries(self, docs: Sequence[Doc]) -> list[Summary]:
        """The summary of each record, made from its public fields only. Give it some hundreds at a time."""
        return summaries_of([self.public_record(doc) for doc in docs])

    def _for_other_kind(self, kind: str, shares_tags: bool) -> Definition:
        from couchapp.catalog.infer import default_table

        table = bundled_table(_STANDARD_OF_KIND[kind]) if kind in _STANDARD_OF_KIND else default_table(kind)
        fields = table.fields
        if shares_tags:  # A MARC 21 record may be taken for UNIMARC, and its private fields must stay private.
            hidden = [field for field in self.table.fields if self.table.key(field.tag) in self.table.private_keys]
            tags = {table.key(field.tag) for field in hidden}
            fields = [field for field in fields if table.key(field.tag) not in tags]
            fields += [Field(tag=field.tag, private=True) for field in hidden]
        return Definition(replace(table, language=self.table.language, fields=fields))


def summaries_of(records: Sequence[PublicRecord]) -> list[Summary]:
    """The summary of each of the `records`, which may be of several kinds."""
    positions: dict[Definition, list[int]] = {}
    for position, record in enumerate(records):
        positions.setdefault(record.definition, []).append(position)
    found: dict[int, Summary] = {}
    for definition, own in positions.items():
        try:
            results = engine.guarded(_summarize, definition._program, [records[position].json for position in own])
        except engine.Stopped as stop:
            first = records[own[0]].doc.get("_id")
            raise DesignError(f"On the records from {first!r} on, summary.js {stop}") from None
        for position, result in zip(own, results, strict=True):
            found[position] = summary_from_json(records[position].doc.get("_id", ""), jsontext.loads(result))
    return [found[position] for position in range(len(records))]


def is_catalog(design: Doc | None) -> bool:
    """Whether a design document is a catalogue's. An app of another sort may be called `catalog` too."""
    table = design.get("fields") if design else None
    return isinstance(table, dict) and "fields" in table


def _follows_lilacs(doc: Doc) -> bool:
    try:
        return is_lilacs(doc)
    except InvalidRecord:
        return False


@cache
def _usual_code() -> Doc:
    modules = {path.stem: path.read_text("utf-8") for path in sorted((APP_FOLDER / "lib").glob("*.js"))}
    return {"summary": (APP_FOLDER / "summary.js").read_text("utf-8"), "lib": modules}


def _program(table: FieldTable, code: Doc) -> engine.Program:
    design = {
        "_id": DESIGN_ID,
        "summary": as_expression(str(code["summary"])),
        "lib": code.get("lib", {}),
        "fields": table_to_json(_meaning_of(table)),
    }
    return Sandbox(design).program(engine.script(Path(__file__).with_name("summarize.js")))


def _meaning_of(table: FieldTable) -> FieldTable:
    """The part of a table that a summary depends on, so that a new label or colour does not rebuild the word index."""
    fields = []
    for field in table.fields:
        subfields = [
            Subfield(code=item.code, role=item.role, private=item.private, choices=item.choices if item.role else {})
            for item in field.subfields
            if item.role or item.private
        ]
        if field.role or field.private or subfields:
            fields.append(
                Field(
                    tag=field.tag,
                    role=field.role,
                    private=field.private,
                    choices=field.choices if field.role else {},
                    codes=field.codes,
                    level=field.level,
                    subfields=subfields,
                )
            )
    return FieldTable(records=table.records, standard=table.standard, prefix=table.prefix, fields=fields)


def _summarize(program: engine.Program, lines: list[bytes]) -> list[bytes]:
    results: list[bytes] = []
    while len(results) < len(lines):  # The script pauses after a while.
        results += engine.run_text(program, "summarize", b"\n".join(lines[len(results) :]), engine.SECONDS).split(b"\n")
    return results
