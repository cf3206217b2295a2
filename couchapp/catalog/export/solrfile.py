"""The format `solr`: a JSON array of documents, which can be posted to Solr as it is."""

from __future__ import annotations

from couchapp.base import jsontext, workers
from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import Definition
from couchapp.catalog.export.conversion import Conversion, Written
from couchapp.catalog.export.solr import build_documents
from couchapp.formats.writer import Writer


class SolrWriter(Writer):
    header = b"["
    footer = b"\n]\n"
    writes_ids = True
    uses_catalog = "always"
    conversion = ("catalog.export.solrfile", "SolrConversion")

    def __call__(self, doc: Doc) -> bytes:
        (built,) = build_documents(Definition.of_records([doc], self.prefix), [jsontext.dumps(doc)])
        if built.problem:
            raise InvalidRecord(built.problem)
        return built.json

    def finished(self, id: str, body: bytes, number: int) -> bytes:
        separator = b"\n" if number == 1 else b",\n"
        return separator + jsontext.prepend(b'"id":' + jsontext.dumps(id), body)


class SolrConversion(Conversion):
    """Builds the documents in batches, as the feed does. They never have a private field, whatever `public` says."""

    def write_batch(self, definition: Definition, bodies: list[bytes]) -> Written:
        results = workers.call(build_documents, definition, bodies)
        return Written(
            bodies=[built.problem or built.json for built in results],
            summary_errors=[built.summary_error for built in results],
        )
