"""The part of `couchapp.write` that needs a field table. Summaries are made in batches, on several cores."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from couchapp.base import jsontext, workers
from couchapp.base.documents import Entry, batched, is_live_record
from couchapp.base.errors import InvalidRecord, RecordError, counted
from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import DESIGN_ID, Definition, is_catalog
from couchapp.catalog.export.base import SummaryWriter
from couchapp.catalog.export.marc import mapped_record
from couchapp.catalog.fields import occurrences
from couchapp.catalog.summary import Summary
from couchapp.catalog.table import FieldTable
from couchapp.formats.marc.record import NotMarc
from couchapp.formats.writer import DEFERRED, Writer

log = logging.getLogger(__name__)

_SAMPLE_SIZE = 300
_BATCH_BYTES = 2**20
_BATCH_SIZE = 500

_Item = Entry | RecordError


@dataclass
class Written:
    """The result of a batch. Each of the `bodies` is a record, or the reason why it cannot be written.

    `summary_errors` says for each of them why `summary.js` failed on it, or is empty text.
    """

    bodies: list[bytes | str] = field(default_factory=list)
    unmapped: Counter[str] = field(default_factory=Counter)
    private: set[str] = field(default_factory=set)
    summary_errors: list[str] = field(default_factory=list)


class SummaryFailures:
    """Counts the records on which `summary.js` failed, for one warning at the end."""

    def __init__(self) -> None:
        self._count, self._first = 0, ""

    def note(self, id: str, error: str) -> None:
        """Count the record `id` if its summary has an `error`."""
        if error:
            self._count += 1
            self._first = self._first or f"{id!r}: {error}"

    def warn(self) -> None:
        if self._count:
            log.warning(
                "summary.js failed on %s, so the title, authors and year may be missing there. The first is %s",
                counted(self._count, "record"),
                self._first,
            )


class Conversion:
    """Writes records with `writer`, by the catalogue in `design` or else by one that suits the first records.

    Afterwards, `unmapped` counts the texts that went into the local MARC field, and `private` names the private fields
    that were written. With `public` there are none. `labels` has the label of each unmapped name that has one.
    """

    def __init__(self, writer: Writer, design: Doc | None, public: bool) -> None:
        self.writer, self.public = writer, public
        self.unmapped: Counter[str] = Counter()
        self.labels: dict[str, str] = {}
        self.private: set[str] = set()
        self.definition: Definition | None = None
        if design and is_catalog(design):
            self.definition = Definition.of_design(design, DESIGN_ID)
            if writer.prefix:
                self.definition = Definition(replace(self.definition.table, prefix=writer.prefix), design)

    def note_private_fields(self, doc: Doc) -> Doc:
        """A step for records that are written whole. It changes nothing."""
        if self.definition and is_live_record(doc):
            self.private |= _private_names(doc, self.definition.for_record(doc).table)
        return doc

    def complete(self, entries: Iterator[_Item]) -> Iterator[_Item]:
        """The `entries` in their order, with the deferred ones written."""
        opening = list(islice(entries, _SAMPLE_SIZE))
        sample = [] if self.definition else list(map(jsontext.loads, _deferred(opening)))
        definition = self.definition or Definition.of_records(sample, self.writer.prefix)

        def work(batch: list[_Item]) -> tuple[list[_Item], Written]:
            return batch, self.write_batch(definition, _deferred(batch))

        failures = SummaryFailures()
        batches = batched(chain(opening, entries), _size, _BATCH_BYTES, _BATCH_SIZE)
        for batch, written in workers.overlapped(work, batches):
            self.unmapped += written.unmapped
            self.private |= written.private
            yield from _with_bodies(batch, written, failures)
        failures.warn()
        self.labels = {name: label for name in self.unmapped if (label := _label_of(name, definition.table))}

    def write_batch(self, definition: Definition, bodies: list[bytes]) -> Written:
        """Write the records whose JSON is in `bodies`, by `definition`, in a helper process."""
        return workers.call(_write_batch, definition, self.writer, self.public, bodies)


def _label_of(name: str, table: FieldTable) -> str:
    """The label of a field or a subfield, such as `30` or `30^b`. Empty if it would say nothing more."""
    tag, _, code = name.partition("^")
    found = table.find(tag)
    if not found:
        return ""
    labels = (table.text(element.label) for element in (found, found.subfield(code)) if element)
    return ": ".join(label for label in labels if label not in ("", tag))


def _is_deferred(item: _Item) -> bool:
    return isinstance(item, Entry) and item.body.startswith(DEFERRED)


def _deferred(items: Iterable[_Item]) -> list[bytes]:
    return [item.body.removeprefix(DEFERRED) for item in items if isinstance(item, Entry) and _is_deferred(item)]


def _size(item: _Item) -> int:
    return len(item.body if isinstance(item, Entry) else item.data)


def _with_bodies(batch: list[_Item], written: Written, failures: SummaryFailures) -> Iterator[_Item]:
    results = zip(written.bodies, written.summary_errors, strict=True)
    for item in batch:
        if not isinstance(item, Entry) or not _is_deferred(item):
            yield item
            continue
        body, summary_error = next(results)
        failures.note(item.id, summary_error)
        if isinstance(body, str):
            yield RecordError(item.place, body, item.body.removeprefix(DEFERRED))
        else:
            yield item._replace(body=body)


def _write_batch(definition: Definition, writer: Writer, public: bool, bodies: list[bytes]) -> Written:
    docs = list(map(jsontext.loads, bodies))
    written = Written()
    for doc, summary in zip(docs, definition.summaries(docs), strict=True):
        written.summary_errors.append(summary.error)
        try:
            if isinstance(writer, SummaryWriter):
                written.bodies.append(writer.render(summary))
            else:
                table = definition.for_record(doc).table
                shown = definition.public(doc) if public else doc
                written.bodies.append(_write_marc(table, writer, shown, summary, written))
        except InvalidRecord as problem:
            written.bodies.append(str(problem))
    return written


def _write_marc(table: FieldTable, writer: Writer, doc: Doc, summary: Summary, written: Written) -> bytes:
    try:
        body = writer(doc)
    except NotMarc:
        marc, unmapped = mapped_record(table, doc, summary)
        body = writer(marc)
        written.unmapped.update(unmapped)
    written.private |= _private_names(doc, table)
    return body


def _private_names(doc: Doc, table: FieldTable) -> set[str]:
    """The private fields and subfields that the record has, as in `61` and `10^e`."""
    names: set[str] = set()
    if not table.has_private_fields:
        return names
    with suppress(InvalidRecord):  # The writer reports a malformed record.
        for tag, parts, _ in occurrences(doc, table):
            found = table.find(tag)
            if found and found.private:
                names.add(found.tag)
            elif found and found.subfields:
                hidden = {subfield.code for subfield in found.subfields if subfield.private}
                names.update(f"{found.tag}^{code}" for code, _ in parts if code in hidden)
    return names
