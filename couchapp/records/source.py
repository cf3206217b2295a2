"""The records of some files, as a stream of documents."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from couchapp.base import progress, workers
from couchapp.base.documents import Entry, Render, batched, checked_id, is_content
from couchapp.base.errors import CouchAppError, Place, RecordError, Unfit, UsageError, counted
from couchapp.base.files import StrPath
from couchapp.base.jsontext import Doc
from couchapp.formats import detect as recognise
from couchapp.formats import registry as formats
from couchapp.formats.encodings import names as encodings
from couchapp.formats.reader import Options, Raw, Reader
from couchapp.records.inputs import STDIN, Input, files_under

log = logging.getLogger(__name__)

_BATCH_BYTES = 2**19
_PARALLEL_BYTES = 2**21  # Below this, starting helper processes costs more than it saves.
_BESIDE_A_MASTER = frozenset(".xrf .ifp .iyp .cnt .n01 .n02 .l01 .l02 .ly1 .ly2 .fdt .fst .pft .fmt .stw .par".split())

R = TypeVar("R")
Piece = tuple[Reader, Raw] | RecordError


class _Warning(NamedTuple):
    place: Place
    text: str


def read(
    *paths: StrPath,
    format: str | None = None,
    encoding: str | None = None,
    type: int | None = None,
    prefix: str | None = None,
    id: str | int | None = None,
) -> Records:
    """The records of files, folders or `-`, as documents. Format and encoding are detected unless given.

    `type` and `prefix` shape ISIS records; `id` names the tag whose main text becomes `_id`.
    """
    return Records(paths, Options(format, encoding, type, prefix, None if id is None else str(id)))


class Records:
    """Documents that are read as they are asked for. Iteration raises RecordError at a damaged record.

    Files that are named are checked at once, so that a wrong name or an unclear encoding changes nothing.
    """

    def __init__(self, paths: Iterable[StrPath], options: Options) -> None:
        self.options, self.paths = options, list(map(str, paths))
        self.window = slice(None)
        self._parts: list[Reader | Path] = []
        if options.encoding and options.encoding.lower() not in encodings.MARC8_NAMES:
            encodings.named(options.encoding)
        masters = {path[:-4].lower() for path in self.paths if path.lower().endswith(".mst")}
        for path in self.paths:
            if path[:-4].lower() in masters and path[-4:].lower() in _BESIDE_A_MASTER:
                continue  # As from the pattern cds.*
            self._parts.append(Path(path) if path != STDIN and Path(path).is_dir() else self._reader(Input(path)))
        if not self._parts:
            raise UsageError("Name at least one file to read.")
        first = self._parts[0]
        self.first = first if isinstance(first, Reader) else self._first_in(first)
        self.name = Path(first.name).stem if isinstance(first, Path) else first.stem

    def __iter__(self) -> Iterator[Doc]:
        for piece in self._pieces():
            for item in _decoded(piece):
                if isinstance(item, RecordError):
                    raise item
                if isinstance(item, _Warning):
                    log.warning("%s: %s", *item)
                else:
                    yield item[0]

    def having(self, **options: Any) -> Records:
        """The same files, read into another shape."""
        other = copy(self)
        other.options = replace(self.options, **options)
        other._parts = [part if isinstance(part, Path) else part.having(other.options) for part in self._parts]
        return other

    def entries(self, render: Render) -> Iterator[Entry | RecordError]:
        """Each record rendered, or what is wrong with it. Large sources use several cores."""
        for batch in self._spread(partial(_rendered, render)):
            for item in batch:
                if isinstance(item, _Warning):
                    log.warning("%s: %s", *item)
                else:
                    yield item if isinstance(item, RecordError) else Entry(item[0], item[1], Place(*item[2]), item[3])

    def digests(self, work: Callable[[list[Doc]], R]) -> Iterator[R | RecordError]:
        """What `work` makes of each batch of records, and what is wrong with the others."""
        for batch in self._spread(partial(_digested, work)):
            for item in batch:
                if isinstance(item, _Warning):
                    log.warning("%s: %s", *item)
                else:
                    yield item

    def _spread(self, work: Callable[[list[Piece]], R]) -> Iterator[R]:
        batches = batched(self._pieces(), _size, _BATCH_BYTES)
        opening = list(islice(batches, _PARALLEL_BYTES // _BATCH_BYTES + 1))
        if workers.CORES == 1 or len(opening) <= _PARALLEL_BYTES // _BATCH_BYTES:
            return map(work, chain(opening, batches))
        return workers.overlapped(lambda batch: workers.call(_unpacked, work, _packed(batch)), chain(opening, batches))

    def _pieces(self) -> Iterator[Piece]:
        return islice(self._all_pieces(), self.window.start, self.window.stop)

    def _all_pieces(self) -> Iterator[Piece]:
        for part in self._parts:
            name, size = (part.name, part.source.size) if isinstance(part, Reader) else (str(part), None)
            with progress.task(f"Reading {name}", size) as task:
                for reader in [part] if isinstance(part, Reader) else self._readers_in(part):
                    if isinstance(reader, RecordError):
                        yield reader
                        continue
                    for raw in reader.cut():
                        if isinstance(raw, Raw):
                            task.done += len(raw.data)
                        yield (reader, raw) if isinstance(raw, Raw) else raw

    def _reader(self, source: Input) -> Reader:
        format = self.options.format or recognise.format_of(source)
        if format is None:
            raise CouchAppError(f"{source.name} {_unrecognised(source)}")
        if source.size > _PARALLEL_BYTES:
            workers.warm_up(__name__)
        return formats.reader_class(format)(source, self.options)

    def _readers_in(self, folder: Path) -> Iterator[Reader | RecordError]:
        passed_over = []
        # Plain JSON among library records is a note or a listing. By itself, it is what was meant.
        wants_json = self.options.format or not any(
            path.suffix.lower() in formats.LIBRARY_SUFFIXES for path in files_under(folder)
        )
        for path in files_under(folder):
            try:
                source = Input(str(path), folder)
                if not wants_json and source.suffix in formats.JSON_SUFFIXES and recognise.format_of(source) == "json":
                    log.warning("Passed over %s, which holds no library records. To read it too, name it.", path)
                elif source.suffix in formats.SUFFIXES or recognise.format_of(source) not in (None, "json"):
                    yield self._reader(source)
                elif source.suffix != ".xrf":
                    passed_over.append(path.name)
            except CouchAppError as problem:
                yield RecordError(Place(str(path)), str(problem).removeprefix(str(path)).lstrip(": "))
        if passed_over:
            log.info(
                "%s: passed over %s without records, such as %s.",
                folder,
                counted(len(passed_over), "file"),
                passed_over[0],
            )

    def _first_in(self, folder: Path) -> Reader:
        problem: CouchAppError = CouchAppError(f"{folder} holds no record files. Name a file, or another folder.")
        with progress.quietly():  # What there is to say about this file is said when it is read.
            for found in self._readers_in(folder):
                if isinstance(found, Reader):
                    return found
                problem = found
        raise problem


def _unrecognised(source: Input) -> str:
    if not source.head.strip():
        return "is empty. Export the records again."
    if source.suffix in _BESIDE_A_MASTER:
        return "is a helper file of an ISIS database. Name the .mst file beside it."
    if source.head.startswith((b"PK\x03\x04", b"Rar!", b"7z\xbc")):
        return "is an archive or an office document. Unpack it, and name the record file inside."
    return (
        f"is in no format that is recognised. If you know it, pass --from with one of: {', '.join(formats.READABLE)}."
    )


def _size(piece: Piece) -> int:
    return len(piece.data if isinstance(piece, RecordError) else piece[1].data)


def _packed(batch: list[Piece]) -> list[Any]:
    """Plain tuples, which pickle several times as fast as named ones."""
    return [piece if isinstance(piece, RecordError) else (piece[0], *piece[1]) for piece in batch]


def _unpacked(work: Callable[[list[Piece]], R], packed: list[Any]) -> R:
    return work([item if isinstance(item, RecordError) else (item[0], Raw(*item[1:])) for item in packed])


def _decoded(piece: Piece) -> Iterator[tuple[Doc, Place] | RecordError | _Warning]:
    if isinstance(piece, RecordError):
        yield piece
        return
    reader, raw = piece
    place = Place(reader.name, raw.number, raw.offset)
    warnings: list[str] = []
    try:
        doc = reader.decode(raw, warnings.append)
        checked_id(doc["_id"])
        for step in reader.options.steps if is_content(doc) else ():
            doc = step(doc)
    except Unfit as problem:
        yield reader.damaged(raw, str(problem))
        return
    yield from (_Warning(place, text) for text in warnings)
    yield doc, place


def _digested(work: Callable[[list[Doc]], R], batch: list[Piece]) -> list[R | RecordError | _Warning]:
    items = [item for piece in batch for item in _decoded(piece)]
    docs = [item[0] for item in items if not isinstance(item, RecordError | _Warning) and is_content(item[0])]
    return [*(item for item in items if isinstance(item, RecordError | _Warning)), work(docs)]


def _rendered(render: Render, batch: list[Piece]) -> list[Any]:
    results: list[Any] = []
    for piece in batch:
        for item in _decoded(piece):
            if isinstance(item, RecordError | _Warning):
                results.append(item)
                continue
            assert not isinstance(piece, RecordError)
            (reader, raw), (doc, place) = piece, item
            spare = reader.positional_id(raw.number) if reader.renames_repeated_ids else None
            try:
                results.append((doc["_id"], render(doc), tuple(place), spare))
            except Unfit as problem:
                results.append(RecordError(place, str(problem), raw.data))
    return results
