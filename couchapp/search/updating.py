"""Bring the index up to date with the changes of its database. The caller holds the lock of the folder."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from tantivy import Document, Index, IndexWriter

from couchapp.base import jsontext, progress, workers
from couchapp.base.documents import batched, is_record_id
from couchapp.base.errors import InvalidRecord, counted
from couchapp.catalog.catalog import Catalog
from couchapp.db.changes import FeedRow
from couchapp.db.database import backend_of, first_records
from couchapp.search.entries import VERSION, Change, entries_of, public_texts
from couchapp.search.folder import IndexFolder
from couchapp.search.snapshot import SCHEMA, Snapshot, State, is_index_failure
from couchapp.search.stemming import detect_language

log = logging.getLogger(__name__)

_BATCH_BYTES, _BATCH_RECORDS = 2**20, 500
_WRITER_BYTES = 400_000_000  # Less means more segments, each with its own list of words, and merging them is slow.
_ROWS_PER_COMMIT = 200_000  # As many small records as the writer holds. An interrupted build continues from a commit.
_SAMPLE_SIZE = 200


class _Batch(NamedTuple):
    ids: list[str]
    changes: list[Change]
    token: str


def up_to_date(folder: IndexFolder, catalog: Catalog, last: Snapshot | None) -> Snapshot:
    """The index in `folder` with all the changes of `catalog`, rebuilt if necessary. `last` was in use until now."""
    try:
        if snapshot := _continued(folder, catalog, last):
            return snapshot
    except BaseException as problem:
        if not is_index_failure(problem):
            raise
        log.debug("The word index in %s is rebuilt: %s", folder.path, problem)
    backend = backend_of(catalog.db)
    state = State(VERSION, catalog.definition.signature, _language_of(catalog), backend.identity(), "0")
    path = folder.start_again()
    index = Index(SCHEMA, str(path))
    index.config_reader("manual")
    _write(folder, index, catalog, state, _batches(catalog, "0"), is_new=True)
    return Snapshot(path)


def _continued(folder: IndexFolder, catalog: Catalog, last: Snapshot | None) -> Snapshot | None:
    """The current index with the latest changes, or None if it was made from something else."""
    path = folder.current()
    if path is None:
        return None
    known = last.stamps if last and last.path == path else None
    snapshot = last if last and known and last.is_unchanged() else Snapshot(path, known)
    state, backend = snapshot.state, backend_of(catalog.db)
    if (state.version, state.signature) != (VERSION, catalog.definition.signature):
        return None
    if backend.identity(state.token) != state.identity:
        return None
    token = backend.latest_token()
    batches = _batches(catalog, state.token)
    if first := next(batches, None):
        if snapshot.records < _SAMPLE_SIZE and _language_of(catalog) != state.language:
            return None
        _write(folder, snapshot.index, catalog, state, chain([first], batches), is_new=False)
        snapshot = Snapshot(path, snapshot.stamps)
    if known is None:
        folder.remove_old()
        # CouchDB's feed shows neither purged records nor files that were restored from a backup.
        if snapshot.records != backend.count_records() and backend.latest_token() == token:
            return None
    return snapshot


def _language_of(catalog: Catalog) -> str:
    texts = []
    for doc in first_records(catalog.db, _SAMPLE_SIZE):
        with suppress(InvalidRecord, LookupError, TypeError, AttributeError):
            texts += public_texts(catalog.definition, doc)
    return detect_language(texts)


def _batches(catalog: Catalog, token: str) -> Iterator[_Batch]:
    backend = backend_of(catalog.db)
    for rows in batched(backend.changes(token, include_docs=True), _size, _BATCH_BYTES, _BATCH_RECORDS):
        records = {row.id: row for row in rows if is_record_id(row.id)}
        live = [row for row in records.values() if not row.deleted]
        dates = backend.dates([row.id for row in live]) if live else {}
        changes = [Change(row.id, row.json, dates.get(row.id, (0.0, 0.0))[0]) for row in live]
        yield _Batch(list(records), changes, rows[-1].token)


def _size(row: FeedRow) -> int:
    return len(row.json)


def _write(
    folder: IndexFolder, index: Index, catalog: Catalog, state: State, batches: Iterable[_Batch], is_new: bool
) -> None:
    def prepare(batch: _Batch) -> tuple[_Batch, list[str], list[str]]:
        if not batch.changes:
            return batch, [], []
        return batch, *workers.call(entries_of, catalog.definition, state.language, batch.changes)

    backend = backend_of(catalog.db)
    # A file's feed is read in one transaction. CouchDB's repeats a record that is changed while we read.
    may_repeat = not is_new or backend.url is not None
    token, uncommitted, problem_count, first_problem = state.token, 0, 0, ""
    writer = index.writer(_WRITER_BYTES, 1)
    try:
        with progress.task("Indexing words", backend.info()["doc_count"] if is_new else None) as task:
            for batch, entries, problems in workers.overlapped(prepare, batches):
                folder.check_cancelled()
                for id in batch.ids if may_repeat else ():
                    writer.delete_documents_by_term("key", id)
                for entry in entries:
                    writer.add_json(entry)
                token = batch.token
                task.done += len(entries)
                uncommitted += len(batch.ids)
                problem_count += len(problems)
                first_problem = first_problem or "".join(problems[:1])
                if uncommitted >= _ROWS_PER_COMMIT:
                    _commit(writer, state._replace(token=token))
                    uncommitted = 0
            _commit(writer, state._replace(token=token))
            writer.wait_merging_threads()
    finally:
        del writer  # Releases tantivy's own lock, even if a traceback keeps this frame.
    if problem_count:
        log.warning(
            "In %s, %s can be found by words only, without title or facets. Correct the record or summary.js. "
            "The first is %s",
            catalog.db,
            counted(problem_count, "record"),
            first_problem,
        )


def _commit(writer: IndexWriter, state: State) -> None:
    document = Document()
    document.add_text("kind", "state")
    document.add_bytes("summary", jsontext.dumps(list(state)))
    writer.delete_documents_by_term("kind", "state")
    writer.add_document(document)
    writer.commit()
