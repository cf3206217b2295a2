"""Operations on documents from any source: files (which can use several cores), a database, or a list."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import filterfalse
from typing import Any, TypeVar

from couchapp.base.documents import Entry, Render, batched, entries_of, is_live_record, is_record_id
from couchapp.base.errors import InvalidRecord, Place, RecordError
from couchapp.base.jsontext import Doc
from couchapp.formats.encodings import names as encodings
from couchapp.formats.isis import shapes
from couchapp.formats.isis.prefixes import with_prefix
from couchapp.formats.reader import JsonStyle, Options, Step
from couchapp.records.source import Records

log = logging.getLogger(__name__)

R = TypeVar("R")


@dataclass(frozen=True)
class Stream:
    """Documents that are not read from a file. `label` names their source; each record goes through the `steps`.

    `design` is the `_design/catalog` of the database that they come from, if it has one.
    """

    docs: Iterable[Doc]
    label: str | None = None
    prefix: str | None = None
    steps: tuple[Step, ...] = ()
    design: Doc | None = None

    def __iter__(self) -> Iterator[Doc]:
        for doc in self.docs:
            try:
                yield self.apply_steps(doc)
            except InvalidRecord as problem:
                raise RecordError(Place.of_document(self.label, doc.get("_id")), str(problem)) from None

    def apply_steps(self, doc: Doc) -> Doc:
        """`doc` after the steps. A document that is not a live record is unchanged."""
        if is_live_record(doc):
            for step in self.steps:
                doc = step(doc)
        return doc


def with_step(docs: Iterable[Doc], step: Step) -> Iterable[Doc]:
    """The `docs` after `step`. One that the step refuses is a bad record like any other."""
    if isinstance(docs, Records):
        return docs.with_options(steps=(*docs.options.steps, step))
    stream = _stream(docs)
    return replace(stream, steps=(*stream.steps, step))


def entries(docs: Iterable[Any], render: Render, style: JsonStyle | None = None) -> Iterator[Entry | RecordError]:
    """Each of the `docs` as `render` serialises it, or what is wrong with it. For `style`, see `Records.entries`."""
    if isinstance(docs, Records):
        return docs.entries(render, style)
    stream = _stream(docs)
    return entries_of(stream.docs, lambda doc: render(stream.apply_steps(doc)), stream.label)


def map_batches(docs: Iterable[Doc], work: Callable[[list[Doc]], R]) -> Iterator[R | RecordError]:
    """The result of `work`, a module-level function, for each batch of the records among `docs`."""
    if isinstance(docs, Records):
        return docs.map_batches(work)
    return map(work, batched(filter(is_live_record, docs), lambda _: 1, 500))


def with_shape(docs: Iterable[Doc], type: int | None, prefix: str | None) -> Iterable[Doc]:
    """The `docs`, with ISIS records in another ISIS-JSON `type` or with another `prefix`. None changes nothing."""
    if type is None and prefix is None:
        return docs
    if isinstance(docs, Records):
        return docs.with_options(type=docs.options.type if type is None else type, prefix=prefix or docs.options.prefix)
    Options(type=type, prefix=prefix)  # Refuses a wrong type or prefix.

    def reshaped(doc: Doc) -> Doc:
        if type is None:
            return with_prefix(doc, prefix or "")
        with suppress(InvalidRecord):  # An invalid record stays as it is, and the next step reports it.
            return shapes.reshaped(doc, type, prefix or "", lambda text: log.warning("%r: %s", doc.get("_id"), text))
        return doc

    return with_step(replace(_stream(docs), prefix=prefix), reshaped)


def with_exact_text(docs: Iterable[Doc]) -> Iterable[Doc]:
    """ISIS files in the one type that keeps the order of fields and every blank; other documents as they are."""
    return docs.with_options(type=0) if isinstance(docs, Records) and docs.first.encoding else docs


def only_records(docs: Iterable[Doc]) -> Iterable[Doc]:
    """The `docs` without design documents and support documents."""
    if isinstance(docs, Records):
        return docs.with_options(records_only=True)
    stream = _stream(docs)
    return replace(stream, docs=filterfalse(_is_not_a_record, stream.docs))


def prefix_of(docs: Iterable[Doc]) -> str:
    """The prefix of the ISIS tags, if the `docs` are being read with one."""
    return (docs.options.prefix if isinstance(docs, Records) else _stream(docs).prefix) or ""


def design_of(docs: Iterable[Doc]) -> Doc | None:
    """The `_design/catalog` of the database that the documents come from, if it has one."""
    return docs.design if isinstance(docs, Stream) else None


def origin_of(docs: Iterable[Doc]) -> Iterable[Doc]:
    """The iterable that the `docs` are read from, before any step."""
    return _stream(docs).docs


def encoding_of(docs: Iterable[Doc]) -> str | None:
    """The encoding of the ISIS file that the documents come from, unless it is plain ASCII."""
    found = docs.first.encoding if isinstance(docs, Records) else None
    return found.name if found and found != encodings.ASCII else None


def _stream(docs: Iterable[Doc]) -> Stream:
    return docs if isinstance(docs, Stream) else Stream(docs)


def _is_not_a_record(doc: object) -> bool:
    return isinstance(doc, dict) and not is_record_id(str(doc.get("_id")))
