"""A whole file of records, for a download or for the results of a search."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from couchapp.base.documents import batched, is_live_record
from couchapp.base.errors import InvalidRecord, Place, RecordError, UsageError, suggest
from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import Definition
from couchapp.catalog.export.base import SummaryWriter
from couchapp.catalog.export.marc import marc_record
from couchapp.formats import registry
from couchapp.formats.writer import Writer

_BATCH_SIZE = 300


class Export(NamedTuple):
    """`extension` has no dot. `label` is the format's usual name."""

    media_type: str
    extension: str
    label: str


EXPORTS = {
    "ris": Export("application/x-research-info-systems", "ris", "RIS"),
    "bibtex": Export("application/x-bibtex", "bib", "BibTeX"),
    "csl-json": Export("application/vnd.citationstyles.csl+json", "json", "CSL-JSON"),
    "oai_dc": Export("application/xml", "xml", "Dublin Core"),
    "csv": Export("text/csv", "csv", "CSV"),
    "marcxml": Export("application/marcxml+xml", "xml", "MARCXML"),
    "marc": Export("application/marc", "mrc", "MARC 21"),
}


def export(definition: Definition, docs: Iterable[Doc], format: str, *, public: bool = False) -> Iterator[bytes]:
    """A file in pieces. Raises RecordError at a record that is too large for binary MARC.

    - `definition`: that of the catalogue.
    - `docs`: the records, which are read as they are needed.
    - `format`: a name in `EXPORTS`. MARC is always MARC 21.
    - `public`: leave private fields out of MARC. The other formats never have them.
    """
    if format not in EXPORTS:
        raise UsageError(f"{format!r} is not a format that can be exported. {suggest(format, EXPORTS)}")
    return _pieces(definition, docs, registry.writer_class(format)(), public)


def _pieces(definition: Definition, docs: Iterable[Doc], writer: Writer, public: bool) -> Iterator[bytes]:
    pieces, number = [writer.header], 0
    for batch in batched(filter(is_live_record, docs), lambda _: 1, _BATCH_SIZE):
        for doc, summary in zip(batch, definition.summaries(batch), strict=True):
            try:
                if isinstance(writer, SummaryWriter):
                    body = writer.render(summary)
                else:
                    body = writer(marc_record(definition, doc, summary, public=public))
            except InvalidRecord as problem:
                raise RecordError(Place.of_document(None, summary.id), str(problem)) from None
            number += 1
            pieces.append(writer.finished(summary.id, body, number))
        yield b"".join(pieces)
        pieces = []
    yield b"".join([*pieces, writer.footer])
