"""Write documents to a file in any format."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from couchapp.base import jsontext
from couchapp.base.documents import DESIGN, SUPPORT, Entry, json_body
from couchapp.base.errors import DesignError, InvalidRecord, RecordError, UsageError
from couchapp.base.files import StrPath, check_not_a_source, replacing
from couchapp.base.jsontext import Doc
from couchapp.formats import registry
from couchapp.formats.encodings import names as encodings
from couchapp.formats.isis import shapes
from couchapp.formats.marc import in_isis
from couchapp.formats.marc.record import NotMarc
from couchapp.formats.writer import DEFERRED, Writer
from couchapp.records import ids, samples, streams
from couchapp.records.rejects import Rejects
from couchapp.records.source import Records

if TYPE_CHECKING:
    from couchapp.catalog.export.conversion import Conversion

log = logging.getLogger(__name__)

_NEWLINES = {"lf": b"\n", "crlf": b"\r\n"}
_ISIS_FILES = ("iso", "id")


@dataclass(frozen=True)
class WriteSummary:
    """The counts of `write`. `passed_over` counts those that `openurl` skips: they are not articles.

    `unmapped` counts the fields and subfields that had no MARC target and went into field 990, by names such as `5` and
    `10^p`, and `labels` has their labels. `private` names the private fields that are in the output.
    `design_documents` says how many of the `written` are not records.
    """

    written: int
    rejected: int
    rejects: Path | None
    passed_over: int = 0
    unmapped: dict[str, int] = field(default_factory=dict, hash=False)
    private: tuple[str, ...] = ()
    design_documents: int = 0
    labels: dict[str, str] = field(default_factory=dict, hash=False)


def write(
    docs: Iterable[Doc],
    output: StrPath | BinaryIO,
    format: str,
    *,
    encoding: str | None = None,
    newline: str | None = None,
    type: int | None = None,
    prefix: str | None = None,
    fields_only: bool = False,
    skip_bad: bool = False,
    rejects: StrPath | None = None,
    catalog: Doc | None = None,
    public: bool = False,
) -> WriteSummary:
    """Write records in a format. Design and support documents are written only as `json`.

    - `docs`: the documents, as from `read` or `Database.documents`.
    - `output`: a path or a binary stream. A file appears only when it is complete.
    - `format`: the format to write, such as `iso` or `marcxml`.
    - `encoding`: the encoding of `iso` and `id`. The default is that of the source file, or else UTF-8.
    - `newline`: the line end of `iso` and `id`, `lf` or `crlf`. The default is this system's.
    - `type`: the ISIS-JSON type, 0 to 6.
    - `prefix`: text to put before each ISIS tag in JSON.
    - `fields_only`: for `iso` and `id`, omit properties that are not ISIS fields. Without it they are an error.
    - `skip_bad`: save bad records in a rejects file and continue. Without it the first raises RecordError.
    - `rejects`: the path of that file. The default is `NAME.rejects.jsonl`.
    - `catalog`: the design document whose field table converts the records, as from `db.get("_design/catalog")`.
      The default is the bundled table for the kind of record, or else one inferred from the first records.
    - `public`: for the MARC formats, leave out private fields. Formats such as `ris` never have them.
    """
    if rejects and isinstance(output, str | os.PathLike) and Path(rejects).resolve() == Path(output).resolve():
        raise UsageError(f"{output} cannot be both the output and the rejects file. Name another with --rejects.")
    if isinstance(docs, Records) and isinstance(output, str | os.PathLike):
        check_not_a_source(output, docs.paths)
    if newline not in (None, *_NEWLINES):
        raise UsageError(f"The line end must be lf or crlf, not {newline!r}.")
    if encoding and format not in _ISIS_FILES and encodings.named(encoding) != encodings.UTF8:
        raise UsageError(f"{format} is always written as UTF-8. Leave out --to-encoding.")
    chosen = encodings.named(encoding or streams.encoding_of(docs) or "utf-8")
    writer = registry.writer_class(format)(
        chosen, _NEWLINES[newline] if newline else os.linesep.encode(), prefix or "", fields_only
    )
    if public and writer.uses_catalog == "never":
        raise UsageError(
            f"{format} always holds whole records. Leave out --public, or choose another format with --to."
        )
    catalog = catalog or streams.design_of(docs)
    if writer.uses_catalog == "unless MARC" and type is None and _is_plain_isis_file(docs):
        type = 0
    if format in _ISIS_FILES:
        log.info("Writing %s; for another encoding, pass --to-encoding.", chosen.name)
        type = 0  # The one shape that keeps the order of fields and every blank.
    elif format == "isis-json" and type is None:
        type = docs.options.type if isinstance(docs, Records) else None
        type = shapes.DEFAULT_TYPE if type is None else type
    bad = Rejects(skip_bad, rejects, docs.name if isinstance(docs, Records) else "")
    docs = streams.with_shape(docs if format == "json" else streams.only_records(docs), type, prefix)
    job = _Job(writer, catalog, public)
    entries = job.entries(docs)
    written = skipped = designs = 0
    with replacing(output) if isinstance(output, str | os.PathLike) else nullcontext(output) as file:
        file.write(writer.header)
        for entry in ids.unique(entries) if writer.writes_ids else entries:
            if isinstance(entry, RecordError):
                bad.add(entry)
            elif not entry.body:
                skipped += 1
            elif entry.id.startswith(SUPPORT):
                file.write(writer.finished(entry.id, entry.body, written))
            else:
                written += 1
                if entry.id.startswith(DESIGN):
                    designs += 1
                file.write(writer.finished(entry.id, entry.body, written))
        file.write(writer.footer)
    unmapped = dict(job.conversion.unmapped.most_common()) if job.conversion else {}
    private = tuple(sorted(job.conversion.private)) if job.conversion else ()
    labels = job.conversion.labels if job.conversion else {}
    return WriteSummary(written, bad.count, bad.path, skipped, unmapped, private, designs, labels)


class _Job:
    """Serialises records. The catalogue's code is loaded only if a record needs it."""

    def __init__(self, writer: Writer, catalog: Doc | None, public: bool) -> None:
        self.writer, self.catalog, self.public = writer, catalog, public
        self.conversion: Conversion | None = None

    def entries(self, docs: Iterable[Doc]) -> Iterator[Entry | RecordError]:
        defers_all = self.public or self.writer.uses_catalog == "always"
        if self.catalog and not defers_all and not isinstance(docs, Records):
            with suppress(DesignError):  # A faulty table must not stop a copy of the records.
                docs = streams.with_step(docs, self._load_conversion().note_private_fields)
        if self.writer.uses_catalog == "never":
            return streams.entries(docs, self.writer)
        return self._complete(streams.entries(docs, _defer if defers_all else partial(_write_or_defer, self.writer)))

    def _complete(self, entries: Iterator[Entry | RecordError]) -> Iterator[Entry | RecordError]:
        for entry in entries:
            if isinstance(entry, Entry) and entry.body.startswith(DEFERRED):
                yield from self._load_conversion().complete(chain([entry], entries))
                return
            yield entry

    def _load_conversion(self) -> Conversion:
        self.conversion = self.conversion or registry.conversion_class()(self.writer, self.catalog, self.public)
        return self.conversion


def _write_or_defer(writer: Writer, doc: Doc) -> bytes:
    try:
        return writer(doc)
    except NotMarc:
        return _defer(doc)


def _defer(doc: Doc) -> bytes:
    if doc.get("_deleted"):
        raise InvalidRecord("it is a deleted document. Use --to json, which accepts any document.")
    body = json_body({name: value for name, value in doc.items() if name != "_attachments"})
    return DEFERRED + jsontext.prepend(b'"_id":' + jsontext.dumps(doc["_id"]), body)


def _is_plain_isis_file(docs: Iterable[Doc]) -> bool:
    """Whether the records come from an ISIS file that does not hold MARC. Those keep their exact text."""
    if not isinstance(docs, Records) or not docs.first.encoding or docs.options.type is not None:
        return False
    prefix = docs.options.prefix or ""
    sample = [doc for doc in samples.first_records(docs.first) if shapes.is_record(doc, prefix)]
    return bool(sample) and not any(in_isis.holds_marc(shapes.fields_of(doc, prefix)) for doc in sample)
