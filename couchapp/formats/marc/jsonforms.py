"""marc-in-json and MARC-HASH, and what every MARC reader shares."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from itertools import islice

from couchapp.base import jsontext, progress
from couchapp.base.documents import is_record_id
from couchapp.base.errors import CouchAppError, InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.formats.jsonfile import JsonReader
from couchapp.formats.marc import output, record, unimarc
from couchapp.formats.reader import Raw, Warn
from couchapp.formats.writer import Writer

_SEARCH_LIMIT = 10_000  # Documents to read in search of the first record.


class MarcReader(JsonReader):
    """`parse` gives marc-in-json. No record is lost for a missing or repeated 001."""

    renames_repeated_ids = True

    @cached_property
    def kind(self) -> str:  # type: ignore[override]
        """`marc` or `unimarc`, as the first record is."""
        with progress.quietly(), suppress(CouchAppError):  # Problems are reported when the file is read.
            for raw in islice(self.cut(), _SEARCH_LIMIT):
                with suppress(InvalidRecord):
                    if isinstance(raw, Raw) and record.is_record(doc := self.parse(raw, lambda _: None)):
                        return "unimarc" if unimarc.is_unimarc(doc) else "marc"
        return "marc"

    def decode(self, raw: Raw, warn: Warn) -> Doc:
        doc = self.parse(raw, warn)
        if not is_record_id(str(doc.get("_id"))):
            return doc
        if not self.options.id:
            id = doc.get("_id") or record.identifier(doc) or str(doc.get("oai_identifier") or "").lstrip("_")
            return {"_id": id or self.positional_id(raw.number)} | doc
        if not (id := record.control(doc, self.options.id.zfill(3))):
            raise InvalidRecord(
                f"field {self.options.id}, which should give its id, is missing. Correct it, or leave out --id."
            )
        return doc | {"_id": id}


class MarcJsonReader(MarcReader):
    def parse(self, raw: Raw, warn: Warn) -> Doc:
        doc = super().parse(raw, warn)
        if not is_record_id(str(doc.get("_id"))):
            return doc
        if doc.get("type") == "marc-hash":
            doc = {name: value for name, value in doc.items() if name not in ("type", "version")}
        if not record.is_record(doc):
            raise InvalidRecord('it is not a MARC record, which needs a "leader" and a list of "fields". Correct it.')
        return doc | record.build(doc["leader"], record.fields_of(doc))


class MarcInJsonWriter(Writer):
    uses_catalog = "unless MARC"

    def __call__(self, doc: Doc) -> bytes:
        leader, fields, _ = output.prepare(doc, self.prefix)
        return jsontext.dumps(record.build(leader, fields)) + b"\n"


class MarcHashWriter(Writer):
    uses_catalog = "unless MARC"

    def __call__(self, doc: Doc) -> bytes:
        leader, fields, _ = output.prepare(doc, self.prefix)
        return jsontext.dumps({"type": "marc-hash", "version": [1, 0], "leader": leader, "fields": fields}) + b"\n"
