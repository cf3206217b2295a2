"""What can be done with any documents: those of files, which have a quicker way, of a database, or of a list."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import filterfalse
from typing import Any, TypeVar

from couchapp.base.documents import DESIGN, Entry, Render, batched, entries_of, is_content
from couchapp.base.errors import Place, RecordError, Unfit
from couchapp.base.jsontext import Doc
from couchapp.formats.encodings import names as encodings
from couchapp.formats.isis import shapes
from couchapp.formats.reader import Options, Step
from couchapp.records.source import Records

log = logging.getLogger(__name__)

R = TypeVar("R")


@dataclass(frozen=True)
class Stream:
    """Documents that come from no file. `label` names their source in messages; each record takes the `steps`."""

    docs: Iterable[Doc]
    label: str | None = None
    prefix: str | None = None
    steps: tuple[Step, ...] = ()

    def __iter__(self) -> Iterator[Doc]:
        for doc in self.docs:
            try:
                yield self.stepped(doc)
            except Unfit as problem:
                raise RecordError(Place.of_document(self.label, doc.get("_id")), str(problem)) from None

    def stepped(self, doc: Doc) -> Doc:
        for step in self.steps if is_content(doc) else ():
            doc = step(doc)
        return doc


def through(docs: Iterable[Doc], step: Step) -> Iterable[Doc]:
    """The documents after a step. One that the step refuses is a bad record like any other."""
    if isinstance(docs, Records):
        return docs.having(steps=(*docs.options.steps, step))
    stream = _stream(docs)
    return replace(stream, steps=(*stream.steps, step))


def entries(docs: Iterable[Any], render: Render) -> Iterator[Entry | RecordError]:
    """Each document rendered, or what is wrong with it."""
    if isinstance(docs, Records):
        return docs.entries(render)
    stream = _stream(docs)
    return entries_of(stream.docs, lambda doc: render(stream.stepped(doc)), stream.label)


def digests(docs: Iterable[Doc], work: Callable[[list[Doc]], R]) -> Iterator[R | RecordError]:
    """What a module-level function makes of each batch of records."""
    if isinstance(docs, Records):
        return docs.digests(work)
    return map(work, batched(filter(is_content, docs), lambda _: 1, 500))


def reshaping(docs: Iterable[Doc], type: int | None, prefix: str | None) -> Iterable[Doc]:
    """The same documents, with ISIS records in another ISIS-JSON type or with another prefix."""
    if type is None and prefix is None:
        return docs
    if isinstance(docs, Records):
        return docs.having(type=docs.options.type if type is None else type, prefix=prefix or docs.options.prefix)
    Options(type=type, prefix=prefix)  # Refuses a wrong type or prefix.

    def reshaped(doc: Doc) -> Doc:
        with suppress(Unfit):  # What is no sound ISIS record goes on unchanged, for the next step to judge.
            return shapes.reshaped(doc, type, prefix or "", lambda text: log.warning("%r: %s", doc.get("_id"), text))
        return doc

    return through(replace(_stream(docs), prefix=prefix), reshaped)


def exact(docs: Iterable[Doc]) -> Iterable[Doc]:
    """ISIS files in the one type that keeps the order of fields and every blank; other documents as they are."""
    return docs.having(type=0) if isinstance(docs, Records) and docs.first.encoding else docs


def without_design(docs: Iterable[Doc]) -> Iterable[Doc]:
    """The records of a database, without its design documents."""
    if isinstance(docs, Records):
        return docs
    stream = _stream(docs)
    return replace(stream, docs=filterfalse(_is_design, stream.docs))


def prefix_of(docs: Iterable[Doc]) -> str:
    """What stands before the ISIS tags, if the documents are being read with a prefix."""
    return (docs.options.prefix if isinstance(docs, Records) else _stream(docs).prefix) or ""


def encoding_of(docs: Iterable[Doc]) -> str | None:
    """The encoding of the ISIS file that the documents come from, unless it is plain ASCII."""
    found = docs.first.encoding if isinstance(docs, Records) else None
    return found.name if found and found != encodings.ASCII else None


def _stream(docs: Iterable[Doc]) -> Stream:
    return docs if isinstance(docs, Stream) else Stream(docs)


def _is_design(doc: object) -> bool:
    return isinstance(doc, dict) and str(doc.get("_id")).startswith(DESIGN)
