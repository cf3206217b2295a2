"""The records of some files, as a stream of documents."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import chain, groupby, islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from couchapp.base import progress, workers
from couchapp.base.documents import SUPPORT, Entry, Render, batched, checked_id, is_live_record, is_record_id
from couchapp.base.errors import CouchAppError, InvalidRecord, Place, RecordError, UsageError
from couchapp.base.files import StrPath
from couchapp.base.jsontext import Doc
from couchapp.formats.encodings import names as encodings
from couchapp.formats.inputfile import STDIN, Input, shown_name
from couchapp.formats.jsonfile import JsonReader
from couchapp.formats.reader import JsonStyle, Options, Raw, Reader, Warn
from couchapp.records.archives import is_archive
from couchapp.records.inputs import MASTER_HELPERS, PARALLEL_BYTES, Folder, Skip, is_backup, open_reader
from couchapp.records.rejects import is_rejects_file

log = logging.getLogger(__name__)

_BATCH_BYTES = 2**19
_SUPPORT_BYTES = SUPPORT.encode()

R = TypeVar("R")
Piece = tuple[Reader, Raw] | RecordError
Work = Callable[[list[Piece]], R]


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
    """Read records as documents, one at a time.

    - `paths`: files, folders, archives, or `-` for standard input.
    - `format`: the format of the files, such as `iso` or `marcxml`. By default it is detected.
    - `encoding`: the encoding of the files, such as `cp850`. By default it is detected.
    - `type`: the ISIS-JSON type of ISIS records, 0 to 6. The default is 2; JSON keeps the type that it has.
    - `prefix`: text to put before each ISIS tag. With `v`, the tag `10` becomes `v10`.
    - `id`: the tag, or JSON property, whose text becomes `_id`. By default, an ISIS record's id is made from the
      file's name and the MFN.
    """
    return Records(paths, Options(format, encoding, type, prefix, None if id is None else str(id)))


class Records:
    """Documents that are read as they are asked for. Iteration raises RecordError at a damaged record.

    Files that are named are checked at once, so that a wrong name or an unclear encoding changes nothing.
    A file in a folder or an archive is not read if `skip` is true for its path.
    """

    def __init__(self, paths: Iterable[StrPath], options: Options, skip: Skip | None = None) -> None:
        self.options, self.paths = options, list(map(str, paths))
        self.window = slice(None)
        self._adjust_reader: Callable[[Reader], Reader] | None = None
        if options.encoding and options.encoding.lower() not in encodings.MARC8_NAMES:
            encodings.named(options.encoding)
        self._parts = list(_open_all(self.paths, options, skip))
        if not self._parts:
            raise UsageError("Name at least one file to read.")
        first = self._parts[0]
        if isinstance(first, Reader):
            self.first, self.name = first, first.stem
        else:
            self.first, self.name = first.first_reader(options), Path(first.name).stem

    def __iter__(self) -> Iterator[Doc]:
        for piece in self._pieces():
            for item in _decoded(piece):
                if isinstance(item, RecordError):
                    raise item
                if isinstance(item, _Warning):
                    log.warning("%s: %s", *item)
                else:
                    yield item[0]

    def with_options(self, **options: Any) -> Records:
        """The same files, read with some `options` changed."""
        other = copy(self)
        other.options = replace(self.options, **options)
        other._parts = [part if isinstance(part, Folder) else part.with_options(other.options) for part in self._parts]
        return other

    def stems(self) -> set[str]:
        """What the positional ids of each file start with."""
        return {stem for part in self._parts for stem in (part.stems() if isinstance(part, Folder) else [part.stem])}

    def with_readers(self, adjust: Callable[[Reader], Reader]) -> Records:
        """The same files. Just before each is read, `adjust` gets its reader and returns the one to use."""
        other = copy(self)
        other._adjust_reader = adjust
        return other

    def entries(self, render: Render, style: JsonStyle | None = None) -> Iterator[Entry | RecordError]:
        """Each record as `render` serialises it, or what is wrong with it. Large sources use several cores.

        If `render` writes an ordinary record as JSON in some `style`, say so: a reader may know a faster way.
        """
        shortcut = partial(_rendered_by_reader, render, style) if style and not self.options.steps else None
        for batch in self._map_in_parallel(partial(_rendered, render), shortcut):
            for item in batch:
                if isinstance(item, _Warning):
                    log.warning("%s: %s", *item)
                elif isinstance(item, RecordError):
                    yield item
                else:
                    id, body, place, spare_id = item
                    yield Entry(id, body, Place(*place), spare_id)

    def map_batches(self, work: Callable[[list[Doc]], R]) -> Iterator[R | RecordError]:
        """What `work` makes of each batch of records, and what is wrong with the others."""
        for batch in self._map_in_parallel(partial(_batch_result, work)):
            for item in batch:
                if isinstance(item, _Warning):
                    log.warning("%s: %s", *item)
                else:
                    yield item

    def _map_in_parallel(self, work: Work[R], shortcut: Work[R] | None = None) -> Iterator[R]:
        """`shortcut` gives what `work` gives, and runs only in helper processes."""
        batches = batched(self._pieces(), _size, _BATCH_BYTES)
        opening = list(islice(batches, PARALLEL_BYTES // _BATCH_BYTES + 1))
        if workers.CORES == 1 or len(opening) <= PARALLEL_BYTES // _BATCH_BYTES:
            return map(work, chain(opening, batches))

        def in_helper(batch: list[Piece]) -> R:
            nonlocal shortcut
            if shortcut:
                try:
                    return workers.call(_unpacked, shortcut, _packed(batch))
                except CouchAppError:  # V8 cannot run on this computer, and reading does not need it.
                    shortcut = None
            return workers.call(_unpacked, work, _packed(batch))

        return workers.overlapped(in_helper, chain(opening, batches))

    def _pieces(self) -> Iterator[Piece]:
        return islice(self._all_pieces(), self.window.start, self.window.stop)

    def _all_pieces(self) -> Iterator[Piece]:
        for part in self._parts:
            size = part.source.size if isinstance(part, Reader) else None
            with progress.task(f"Reading {part.name}", size) as task:
                for reader in [part] if isinstance(part, Reader) else part.readers(self.options):
                    if isinstance(reader, RecordError):
                        yield reader
                        continue
                    if self._adjust_reader:
                        reader = self._adjust_reader(reader)
                    for raw in reader.cut():
                        if isinstance(raw, Raw):
                            task.done += len(raw.data)
                            yield reader, raw
                        else:
                            yield raw


def _open_all(paths: list[str], options: Options, skip: Skip | None) -> Iterator[Reader | Folder]:
    """A pattern such as cds.* or *.jsonl also names helper files, backups and rejects files, which are skipped."""
    masters = {path[:-4].lower() for path in paths if path.lower().endswith(".mst")}
    for path in paths:
        if path[:-4].lower() in masters and path[-4:].lower() in MASTER_HELPERS:
            continue
        if is_backup(path) and path.lower().rpartition(".")[0].removesuffix(".mst") in masters:
            log.warning("Skipped %s, which is a backup of the master file beside it.", shown_name(path))
        elif path != STDIN and (Path(path).is_dir() or is_archive(path)):
            yield Folder(Path(path), shown_name(path), skip)
        else:
            source = Input(path)
            if source.path != source.origin and is_archive(source.path):  # It came through a pipe.
                yield Folder(source.path, source.name, skip)
            elif len(paths) > 1 and is_rejects_file(source.head):
                log.warning("Skipped %s, which is a rejects file.", source.name)
            else:
                yield open_reader(source, options)


def _size(piece: Piece) -> int:
    return len(piece.data if isinstance(piece, RecordError) else piece[1].data)


def _packed(batch: list[Piece]) -> list[Any]:
    """Plain tuples, which pickle several times as fast as named ones."""
    return [piece if isinstance(piece, RecordError) else (piece[0], *piece[1]) for piece in batch]


def _unpacked(work: Work[R], packed: list[Any]) -> R:
    return work([item if isinstance(item, RecordError) else (item[0], Raw(*item[1:])) for item in packed])


def _decoded(piece: Piece) -> Iterator[tuple[Doc, Place] | RecordError | _Warning]:
    if isinstance(piece, RecordError):
        yield piece
        return
    reader, raw = piece
    place = Place(reader.name, raw.number, raw.offset)
    warnings: list[str] = []
    try:
        doc = _support_document(reader, raw, warnings.append) or reader.decode(raw, warnings.append)
        id = checked_id(doc["_id"])
        if reader.options.records_only and not is_record_id(id):
            return
        if is_live_record(doc):
            for step in reader.options.steps:
                doc = step(doc)
    except InvalidRecord as problem:
        yield reader.damaged(raw, str(problem))
        return
    yield from (_Warning(place, text) for text in warnings)
    yield doc, place


def _support_document(reader: Reader, raw: Raw, warn: Warn) -> Doc | None:
    """A support document of a JSON dump, exactly as it is: the id, type and prefix options are for records."""
    if _SUPPORT_BYTES not in raw.data or not isinstance(reader, JsonReader) or not raw.data.lstrip().startswith(b"{"):
        return None
    doc = reader.parse(raw, warn)
    return doc if str(doc.get("_id")).startswith(SUPPORT) else None


def _batch_result(work: Callable[[list[Doc]], R], batch: list[Piece]) -> list[R | RecordError | _Warning]:
    items = [item for piece in batch for item in _decoded(piece)]
    docs = [item[0] for item in items if not isinstance(item, RecordError | _Warning) and is_live_record(item[0])]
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
            except InvalidRecord as problem:
                results.append(RecordError(place, str(problem), raw.data))
    return results


def _rendered_by_reader(render: Render, style: JsonStyle, batch: list[Piece]) -> list[Any]:
    """As `_rendered`, but a reader writes the JSON itself where it can."""
    results: list[Any] = []
    for reader, group in groupby(batch, _reader_of):
        pieces = list(group)
        if reader is None:
            results += pieces
            continue
        raws = [piece[1] for piece in pieces if not isinstance(piece, RecordError)]
        for raw, body in zip(raws, reader.json_bodies(raws, style), strict=True):
            if body is None:
                results += _rendered(render, [(reader, raw)])
            else:
                results.append((reader.positional_id(raw.number), body, (reader.name, raw.number, raw.offset), None))
    return results


def _reader_of(piece: Piece) -> Reader | None:
    return None if isinstance(piece, RecordError) else piece[0]
