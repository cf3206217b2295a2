"""marc-in-json and MARC-HASH, and what every MARC reader shares."""

from __future__ import annotations

from couchapp.base import jsontext
from couchapp.base.errors import Unfit
from couchapp.base.jsontext import Doc
from couchapp.formats.jsonfile import JsonReader
from couchapp.formats.marc import record
from couchapp.formats.reader import Raw, Warn
from couchapp.formats.writer import Writer


class MarcReader(JsonReader):
    """`parse` gives marc-in-json. No record is lost for a missing or repeated 001."""

    kind = "marc"
    renames_repeated_ids = True

    def decode(self, raw: Raw, warn: Warn) -> Doc:
        doc = self.parse(raw, warn)
        if not self.options.id:
            id = doc.get("_id") or record.identifier(doc) or str(doc.get("oai_identifier") or "").lstrip("_")
            return {"_id": id or self.positional_id(raw.number)} | doc
        if not (id := record.control(doc, self.options.id.zfill(3))):
            raise Unfit(
                f"field {self.options.id}, which should give its id, is missing. Correct it, or leave out --id."
            )
        return doc | {"_id": id}


class MarcJsonReader(MarcReader):
    def parse(self, raw: Raw, warn: Warn) -> Doc:
        doc = super().parse(raw, warn)
        if doc.get("type") == "marc-hash":
            doc = {name: value for name, value in doc.items() if name not in ("type", "version")}
        if not record.is_record(doc):
            raise Unfit('it is no MARC record, which has a "leader" and a list of "fields". Correct it.')
        return doc | record.build(doc["leader"], record.fields_of(doc))


class MarcInJsonWriter(Writer):
    def __call__(self, doc: Doc) -> bytes:
        return jsontext.dumps(record.build(doc.get("leader", ""), record.fields_of(doc))) + b"\n"


class MarcHashWriter(Writer):
    def __call__(self, doc: Doc) -> bytes:
        fields = record.fields_of(doc)
        return (
            jsontext.dumps({"type": "marc-hash", "version": [1, 0], "leader": doc["leader"], "fields": fields}) + b"\n"
        )
