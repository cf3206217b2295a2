"""One round of the feed: some changes are sent in batches, and then committed."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from couchapp.base import jsontext, workers
from couchapp.base.documents import batched, is_record_id
from couchapp.base.errors import Place, RecordError
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.export.solr import Built, build_documents
from couchapp.db.changes import FeedRow
from couchapp.db.database import backend_of
from couchapp.records.rejects import Rejects
from couchapp.search.solr.core import SOURCE_FIELD, STAMP_FIELD, Core, Refused, SolrError, stamp_text
from couchapp.search.solr.position import Position

BATCH_BYTES, BATCH_RECORDS = 2**20, 500  # A query names all the ids of a batch, and Solr allows 1,024 terms.
MOST_REFUSALS_IN_A_ROW = 100


class Record(NamedTuple):
    """A record to send: its `row` in the changes, its document as `built`, and the time when it was `added`."""

    row: FeedRow
    built: Built
    added: float


class Batch(NamedTuple):
    """The changes up to `token`: the `records` to send, and the ids of the `deleted` ones."""

    records: list[Record]
    deleted: list[str]
    token: str


def batches_of(catalog: Catalog, rows: Iterable[FeedRow]) -> Iterator[Batch]:
    """The `rows` of the changes of `catalog`, in order. Helper processes build the next batches meanwhile."""

    def build(batch: Batch) -> Batch:
        if not batch.records:
            return batch
        results = workers.call(build_documents, catalog.definition, [record.row.json for record in batch.records])
        pairs = zip(batch.records, results, strict=True)
        return batch._replace(records=[Record(record.row, built, record.added) for record, built in pairs])

    return workers.overlapped(build, _unbuilt_batches(catalog, rows))


def _unbuilt_batches(catalog: Catalog, rows: Iterable[FeedRow]) -> Iterator[Batch]:
    unbuilt = Built()
    for some in batched(rows, lambda row: len(row.json), BATCH_BYTES, BATCH_RECORDS):
        latest = {row.id: row for row in some if is_record_id(row.id)}  # CouchDB may repeat an id.
        live = [row for row in latest.values() if not row.deleted]
        dates = backend_of(catalog.db).dates([row.id for row in live]) if live else {}
        records = [Record(row, unbuilt, dates[row.id][0] if row.id in dates else time.time()) for row in live]
        yield Batch(records, [row.id for row in latest.values() if row.deleted], some[-1].token)


class Round:
    """Sends batches of the database `label` to `core`, with the source and the stamp of `position`.

    `rejects` receives each bad record. With `overwrite`, a record replaces another source's document with its id.
    `sent` and `deleted` hold the ids that the records have in Solr.
    """

    def __init__(self, core: Core, position: Position, label: str, rejects: Rejects, overwrite: bool) -> None:
        self._core, self._position, self._label = core, position, label
        self._rejects, self._overwrite = rejects, overwrite
        self._core_is_shared = core.has_others(position.source)
        self._marks = {
            SOURCE_FIELD: position.source,
            STAMP_FIELD: stamp_text(position.stamp),
            "last_indexed": _solr_date(int(time.time())),
        }
        self._refusals_in_a_row = 0
        self.sent: set[str] = set()
        self.deleted: set[str] = set()
        self._outdated: set[str] = set()  # Skipped records. Their old documents may show what is now private.

    def send(self, batch: Batch) -> None:
        """Send the records of `batch`. Its deletions wait for the commit."""
        foreign = self._foreign_ids(batch)
        for id in map(self._solr_id, batch.deleted):
            self.sent.discard(id)
            if id not in foreign:
                self.deleted.add(id)
        sound = []
        for record in batch.records:
            id = self._solr_id(record.row.id)
            if id in foreign and not self._overwrite:
                raise self._id_in_use(id, foreign[id])
            if record.built.problem:
                self._reject(record, record.built.problem, foreign)
            else:
                sound.append(record)
        if sound:
            self._add(sound, foreign)

    def commit(self) -> None:
        """When this returns, Solr has everything that was sent on its disk."""
        self._core.commit(sorted(self.deleted | self._outdated))
        count = self._core.count_of_round(self._position.source, self._position.stamp)
        if count is not None and count < len(self.sent):
            raise SolrError(
                f"{self._core.url} has only {count:,} of the {len(self.sent):,} documents that it just accepted. "
                "It may have restarted. Run the same command again; if this repeats, check that it allows commits.",
                is_temporary=True,
            )

    def _add(self, records: list[Record], foreign: dict[str, str]) -> None:
        """If Solr refuses the `records`, each half is sent by itself, until the bad ones are alone."""
        try:
            self._core.add(map(self._document, records))
        except Refused as refusal:
            cause = refusal.cause
        else:
            ids = {self._solr_id(record.row.id) for record in records}
            self.sent |= ids
            self.deleted -= ids
            self._outdated -= ids
            self._refusals_in_a_row = 0
            return
        if len(records) > 1:
            middle = len(records) // 2
            self._add(records[:middle], foreign)
            self._add(records[middle:], foreign)
            return
        self._refusals_in_a_row += 1
        if self._refusals_in_a_row >= MOST_REFUSALS_IN_A_ROW:
            raise Refused(self._core.url, f"{cause}, as for the {self._refusals_in_a_row - 1} records before")
        advice = "Correct the record, or check that the core has VuFind's biblio schema."
        self._reject(records[0], f"Solr refused it: {cause}. {advice}", foreign)

    def _reject(self, record: Record, cause: str, foreign: dict[str, str]) -> None:
        self._rejects.add(RecordError(Place.of_document(self._label, record.row.id), cause, record.row.json))
        id = self._solr_id(record.row.id)
        self.sent.discard(id)
        if id not in foreign:
            self._outdated.add(id)

    def _document(self, record: Record) -> bytes:
        own = {"id": self._solr_id(record.row.id), "first_indexed": _solr_date(int(record.added)), **self._marks}
        return jsontext.prepend(jsontext.dumps(own)[1:-1], record.built.json)

    def _solr_id(self, id: str) -> str:
        return self._position.id_prefix + id

    def _foreign_ids(self, batch: Batch) -> dict[str, str]:
        if not self._core_is_shared:
            return {}
        ids = [*batch.deleted, *(record.row.id for record in batch.records)]
        owners = self._core.other_owners(self._position.source, list(map(self._solr_id, ids)))
        return {id: owner for id, owner in owners.items() if id not in self.sent}

    def _id_in_use(self, id: str, owner: str) -> SolrError:
        origin = f"the source {owner!r}" if owner else "another program"
        remedy = f"--source {owner}" if owner else "--force"
        return SolrError(
            f"{self._core.url} already has a document {id!r} from {origin}. If it is another record, "
            f"add --id-prefix to keep the ids apart. If it is an older copy from this catalogue, add {remedy}."
        )


@lru_cache(100)
def _solr_date(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))
