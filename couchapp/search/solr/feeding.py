"""Keep a Solr core up to date with a database.

The changes go in rounds. A round stores its stamp, sends, commits, and only then stores how far it got. So a feed
that is killed repeats at most one round. When the core cannot be trusted, every record is sent again, and then the
documents of this source that still have an older stamp are deleted. Readers can search all the while.
"""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from couchapp.base import progress
from couchapp.base.errors import CouchAppError, DatabaseError, RecordError, UsageError, counted
from couchapp.base.files import StrPath
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.export.conversion import SummaryFailures
from couchapp.catalog.export.solr import signature_of
from couchapp.db.changes import FeedRow
from couchapp.db.database import Database, backend_of
from couchapp.records.rejects import Rejects
from couchapp.search.solr.core import Contents, Core, SolrError
from couchapp.search.solr.position import Position, default_source
from couchapp.search.solr.sending import Round, batches_of

log = logging.getLogger(__name__)

ROWS_PER_ROUND = 50_000
POLL_SECONDS = 1.0
CHECK_SECONDS = 60.0  # How often a quiet feed looks at the core.
_LONGEST_PAUSE = 30.0
_UNKNOWN_DATABASE = "unknown"


@dataclass
class FeedSummary:
    """What Solr has committed. `removed` counts the documents that were left over after all records were sent again.

    `source` is the name that the documents carry. `rejected` records were skipped, and are in the file `rejects`.
    """

    source: str = ""
    sent: int = 0
    deleted: int = 0
    removed: int = 0
    rejected: int = 0
    rejects: Path | None = None

    def __str__(self) -> str:
        parts = [f"{counted(self.sent, 'record')} sent", f"{self.deleted:,} deleted"]
        if self.removed:
            parts.append(f"{counted(self.removed, 'old document')} removed")
        if self.rejected:
            parts.append(f"{self.rejected:,} rejected")
        return ", ".join(parts) + "."


def feed(
    db: Database,
    url: str,
    *,
    follow: bool = False,
    stop: threading.Event | None = None,
    source: str | None = None,
    id_prefix: str | None = None,
    overwrite: bool = False,
    skip_bad: bool = False,
    rejects: StrPath | None = None,
) -> FeedSummary:
    """Send the new, changed and deleted records to a Solr core with VuFind's schema. See docs/solr.md.

    - `db`: the database. It stores how far each core has been fed.
    - `url`: the address of the core, as in `http://127.0.0.1:8983/solr/biblio`. It may hold a login.
    - `follow`: go on sending changes as they happen, and wait for a server that is down.
    - `stop`: with `follow`, return when this event is set.
    - `source`: the name that marks this database's documents. The default is the last one used, or a new one.
    - `id_prefix`: text to put before each id. The default is the last one used, or none.
    - `overwrite`: replace documents of other sources that have the same ids. Without it, they raise SolrError.
    - `skip_bad`: save the records that Solr refuses in a rejects file. Without it, the first raises RecordError.
    - `rejects`: the path of that file. The default is `NAME.rejects.jsonl`.
    """
    if source is not None and not source.strip():
        raise UsageError("The name of the source is empty. Give a name, or leave out --source.")
    bad = Rejects(skip_bad, rejects, db.name.replace("/", "-"))
    with closing(Core(url)) as core:
        feeder = _Feeder(db, core, bad, source, id_prefix, overwrite)
        if follow:
            feeder.follow(stop or threading.Event())
        else:
            feeder.catch_up()
    return feeder.summary


class _Feeder:
    def __init__(
        self, db: Database, core: Core, rejects: Rejects, source: str | None, id_prefix: str | None, overwrite: bool
    ) -> None:
        self.db, self.backend, self.core, self.rejects = db, backend_of(db), core, rejects
        self.source, self.id_prefix, self.overwrite = source, id_prefix, overwrite
        self.summary = FeedSummary()

    def follow(self, stop: threading.Event) -> None:
        token, checked_at, pause, complaint = "", 0.0, POLL_SECONDS, ""
        while not stop.is_set():
            try:
                latest = self.backend.latest_token()
                if complaint or latest != token or time.monotonic() - checked_at > CHECK_SECONDS:
                    before = str(self.summary)
                    self.catch_up()
                    if complaint or not token or str(self.summary) != before:
                        log.info("%s is up to date. So far: %s", self.core.url, self.summary)
                    token, checked_at = latest, time.monotonic()
                pause, complaint = POLL_SECONDS, ""
            except (SolrError, DatabaseError) as problem:
                if not _is_temporary(problem):
                    raise
                if str(problem) != complaint:
                    log.warning("%s\nThe feed keeps trying, so you need not start it again.", problem)
                pause, complaint = min(2 * pause, _LONGEST_PAUSE), str(problem)
            _wait(stop, pause)

    def catch_up(self) -> None:
        """Send rounds until the core has every change."""
        failures = SummaryFailures()
        catalog = Catalog(self.db)
        with progress.task(f"Sending to {self.core.url}") as task:
            while self._send_round(catalog, task, failures):
                catalog = catalog.current()
        failures.warn()

    def _send_round(self, catalog: Catalog, task: progress.Task, failures: SummaryFailures) -> bool:
        """Returns whether more changes may be waiting."""
        position = self._starting_position(catalog)
        with closing(self._changes(position.token)) as changes:
            first = next(changes, None)
            if first is None and not position.is_open and not position.sweep_before:
                return False
            position.is_open = True
            position.save(self.backend)
            round = Round(self.core, position, str(self.db), self.rejects, self.overwrite)
            try:
                for batch in batches_of(catalog, chain([first] if first else [], changes)):
                    self._check_still_ours(position)
                    round.send(batch)
                    position.token = batch.token
                    task.done += len(batch.records)
                    for record in batch.records:
                        failures.note(record.row.id, record.built.summary_error)
            except RecordError:
                with suppress(CouchAppError):  # The bad record is what the user must hear of.
                    self._commit(round, position)
                raise
        self._commit(round, position)
        if position.sweep_before and not self._has_changes(position.token):
            self._sweep(position)
        return first is not None or position.identity == _UNKNOWN_DATABASE

    def _changes(self, token: str) -> Generator[FeedRow, None, None]:
        rows: Iterator[FeedRow] = self.backend.changes(token, include_docs=True)
        yield from islice(rows, ROWS_PER_ROUND)

    def _has_changes(self, token: str) -> bool:
        with closing(self._changes(token)) as changes:
            return next(changes, None) is not None

    def _starting_position(self, catalog: Catalog) -> Position:
        """The stored position with a new stamp. It is back at the beginning if the core cannot be trusted."""
        position = Position.load(self.backend, self.core.url)
        source = self.summary.source = self.source or position.source or default_source(self.backend)
        id_prefix = position.id_prefix if self.id_prefix is None else self.id_prefix
        signature = signature_of(catalog.definition)
        found = self.core.contents(source)
        if found is None:
            self.core.add([])  # Fails if there is no such core. Otherwise, the core may just have finished starting.
            found = self.core.contents(source)
        reason = ""
        if not position.stamp:
            reason = f"this database has not fed this core before. Its documents get the source {source}"
        elif (position.source, position.id_prefix) != (source, id_prefix):
            reason = "the source or the prefix of the ids has changed"
        elif position.identity != self.backend.identity(position.token):
            reason = "the database was replaced"
        elif position.signature != signature:
            reason = "the field table or the summary has changed"
        elif not position.explains(found):
            reason = "the core is not as the feed left it. The database or the core may have been restored"
        stamp = max(int(time.time() * 1000), position.stamp + 1, found.stamp + 1 if found else 0)
        if not reason:
            position.previous_stamp, position.stamp = position.stamp, stamp
            return position
        log.info("Sending all records, because %s.", reason)
        identity = self.backend.identity()
        position = Position(self.core.url, source, id_prefix, "0", identity, signature, stamp, sweep_before=stamp)
        position.contents = list(found) if found else None
        return position

    def _commit(self, round: Round, position: Position) -> None:
        self._check_still_ours(position)
        round.commit()
        # The commit may bring to light a round that a restored database does not know of.
        first, last = position.previous_stamp + 1, position.stamp - 1
        if position.previous_stamp and self.core.has_stamps(position.source, first, last):
            position.identity = _UNKNOWN_DATABASE
        self._close(position)
        self.summary.sent += len(round.sent)
        self.summary.deleted += len(round.deleted)
        self.summary.rejected, self.summary.rejects = self.rejects.count, self.rejects.path

    def _sweep(self, position: Position) -> None:
        before = Contents(*position.contents) if position.contents else None
        if before is None or self.core.has_stamps(position.source, 0, position.sweep_before - 1):
            position.is_open = True
            self._check_still_ours(position)
            position.save(self.backend)
            self.core.delete_older(position.source, position.sweep_before)
        position.sweep_before = 0
        after = self._close(position)
        if before and after:
            self.summary.removed += before.documents - after.documents

    def _close(self, position: Position) -> Contents | None:
        """Store the position after a commit, with what the core has now."""
        found = self.core.contents(position.source)
        position.is_open, position.contents = False, list(found) if found else None
        self._check_still_ours(position)
        position.save(self.backend)
        return found

    def _check_still_ours(self, position: Position) -> None:
        stamp = Position.load(self.backend, self.core.url).stamp
        if stamp > position.stamp:
            raise SolrError(f"Another feed is sending {self.db} to {self.core.url}, so this one stops. Run only one.")
        if stamp < position.stamp:
            raise SolrError(f"{self.db} was replaced while it was being sent. Run the same command again.", True)


def _is_temporary(problem: SolrError | DatabaseError) -> bool:
    if isinstance(problem, SolrError):
        return problem.is_temporary
    # A database is not found while it is being replaced.
    return problem.status in (0, 404, 429) or (problem.status >= 500 and problem.error != "damaged")


def _wait(stop: threading.Event, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not stop.is_set() and (left := deadline - time.monotonic()) > 0:
        stop.wait(min(left, 0.2))  # Windows delivers Ctrl-C only between waits.
