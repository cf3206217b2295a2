"""Keep a database synchronized with an OAI-PMH repository."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path

from couchapp.base import jsontext, progress
from couchapp.base.documents import LOCAL, Entry, entries_of, storable_body
from couchapp.base.errors import CouchAppError, DatabaseError, RecordError, UsageError, counted
from couchapp.base.jsontext import Doc
from couchapp.db.backend import ALL_DOCS, Backend
from couchapp.db.load import store_entries
from couchapp.design.macros import md5
from couchapp.exchange.oai.client import BrokenAnswer, Change, OaiError, Page, Repository, check_date
from couchapp.exchange.ownership import Ownership
from couchapp.records.rejects import Rejects

log = logging.getLogger(__name__)

_RESTARTS = 2
_FAILED_RUNS = 3  # Some servers answer an expired token with a broken page, forever.
_DELETION_WARNINGS = {"no": "does not report deletions", "transient": "may forget deletions before it reports them"}
_REPORT_OR_SPLIT = "Contact its administrators, or harvest in smaller parts, with --set or --since and --until."


@dataclass
class HarvestSummary:
    """What became of each record. `rejects` is the file that holds the rejected ones."""

    new: int = 0
    unchanged: int = 0
    updated: int = 0
    deleted: int = 0
    rejected: int = 0
    rejects: Path | None = None

    def __str__(self) -> str:
        counts = {name: getattr(self, name) for name in ("new", "unchanged", "updated", "deleted", "rejected")}
        details = ", ".join(f"{number:,} {name}" for name, number in counts.items())
        return f"{counted(sum(counts.values()), 'record')}: {details}."


@dataclass
class Selection:
    """Which records to harvest. Each selection has its own checkpoint.

    `url` is the repository's address, `metadata_prefix` the format (by default the best one offered) and `set` one
    of its sets. `since` and `until` limit the dates on which the records changed.
    """

    url: str
    metadata_prefix: str | None = None
    set: str | None = None
    since: str | None = None
    until: str | None = None
    repository: Repository = field(init=False)

    def __post_init__(self) -> None:
        self.repository = Repository(self.url)
        from_url = self.repository.url_arguments
        self.set = self.set or from_url.get("set")
        self.since = check_date(self.since or from_url.get("from"))
        self.until = check_date(self.until or from_url.get("until"))
        if self.since and self.until and self.since[: len(self.until)] > self.until:
            raise UsageError(f"--since {self.since} is later than --until {self.until}. Swap them.")
        self.accepts_seconds = self.repository.knows_seconds()
        self.prefix = self.metadata_prefix or from_url.get("metadataPrefix") or self.repository.choose_prefix()

    def checkpoint_id(self, prefix: str) -> str:
        """The id of the document that holds the progress of this selection in the format `prefix`."""
        parts = [self.repository.label, prefix, self.set, self.since, self.until]
        return f"{LOCAL}couchapp-harvest-{md5(jsontext.dumps(parts))}"

    def arguments(self, changed_since: str | None) -> dict[str, str]:
        """The arguments of the first request. `changed_since` is when the last complete harvest started, if any."""
        arguments = {"metadataPrefix": self.prefix}
        if self.set:
            arguments["set"] = self.set
        if start := max(changed_since or "", self.since or ""):
            arguments["from"] = self._format_date(start, "T00:00:00Z")
        if self.until:
            arguments["until"] = self._format_date(self.until, "T23:59:59Z")
        return arguments

    def _format_date(self, date: str, default_time: str) -> str:
        if not self.accepts_seconds:
            return date.partition("T")[0]
        return date if "T" in date else date + default_time


def harvest(backend: Backend, selection: Selection, rejects: Rejects) -> HarvestSummary:
    """Store in `backend` what has changed in `selection` since its last complete harvest, or resume one.

    `rejects` receives each bad record, and decides whether the harvest continues.
    """
    summary, repository = HarvestSummary(), selection.repository
    checkpoint_id = selection.checkpoint_id(selection.prefix)
    checkpoint = backend.find(checkpoint_id) or {"_id": checkpoint_id, "version": 2}

    def earlier_prefixes() -> list[str]:
        return _harvested_prefixes(backend, selection) if "version" in checkpoint else []

    ownership = Ownership(backend, repository.label, selection.prefix, earlier_prefixes)
    if checkpoint.get("complete_until") and (problem := _DELETION_WARNINGS.get(repository.deletion_policy())):
        log.warning("%s %s. To remove deleted records, harvest into a new database.", repository.label, problem)
    try:
        with progress.task(f"Harvesting {repository.label}") as task:
            for page in _fetch_pages(backend, selection, checkpoint):
                _store_page(backend, ownership, page, summary, rejects)
                task.total, task.done = page.size, checkpoint["received"]
    except (CouchAppError, KeyboardInterrupt) as stop:
        if checkpoint.get("token"):
            stop.add_note(f"Stopped after {summary} The same command continues from here.")
        raise
    return summary


def _harvested_prefixes(backend: Backend, selection: Selection) -> list[str]:
    """The repository's other formats in which this selection has a checkpoint of release 1.0.0, with no version."""
    if not list(backend.query("oai", "by_oai_identifier", {"limit": 1})):
        return []
    try:
        offered = selection.repository.list_formats()
    except (OaiError, BrokenAnswer):
        return []
    checkpoints = {prefix: backend.find(selection.checkpoint_id(prefix)) for prefix in offered}
    checkpoints.pop(selection.prefix, None)
    return [prefix for prefix, checkpoint in checkpoints.items() if checkpoint and "version" not in checkpoint]


def _fetch_pages(backend: Backend, selection: Selection, checkpoint: Doc) -> Iterator[Page]:
    """The pages still to come. The checkpoint is saved after the caller has stored each one."""
    repository = selection.repository
    token = resumed_token = checkpoint.get("token") if checkpoint.get("failures", 0) < _FAILED_RUNS else None
    restarts = 0
    seen: Counter[str] = Counter()

    def save(**changes: object) -> None:
        checkpoint.update(changes)
        checkpoint["_rev"] = backend.put(checkpoint)

    while True:
        try:
            page = repository.fetch_page({"resumptionToken": token}) if token else _first_page(selection, checkpoint)
        except OaiError:  # The token is the only argument, so whatever the code says, the token is refused.
            if not token or restarts == _RESTARTS:
                raise
            page = None
        except BrokenAnswer:
            if token:
                save(failures=checkpoint.get("failures", 0) + 1)
            raise
        if token and page and _ends_too_soon(page, checkpoint):
            if restarts:
                save(token=None, failures=0)
                _report_early_end(repository.label, checkpoint)
                return
            page = None
        # A server that keeps one token for a whole list counts the pages itself, including the broken one.
        if page is None or (resumed_token and page.token == resumed_token):
            log.warning(
                "The repository cannot continue its list, so the harvest starts again. "
                "What is stored counts as unchanged."
            )
            restarts, token, resumed_token = restarts + 1, None, None
            continue
        if not token:  # The server's own clock; what changes during the harvest comes again next time.
            checkpoint.update(started=page.date, received=0, size=None)
            seen.clear()
        if page.token and _is_loop(page, seen):
            save(token=None)
            raise CouchAppError(
                f"{repository.label} repeats its pages and resumption tokens, so the list would never end. "
                f"{_REPORT_OR_SPLIT}"
            )
        received, size = checkpoint.get("received", 0) + len(page.changes), page.size or checkpoint.get("size")
        checkpoint["received"] = received
        yield page
        if not page.token:
            break
        token, resumed_token = page.token, None
        save(token=token, size=size, failures=0)
    save(token=None, failures=0, complete_until=checkpoint.get("started") or checkpoint.get("complete_until"))
    if size and received < size:  # No error, as the protocol lets the size be an estimate.
        log.warning(
            "%s announced %s but sent %s. To check, harvest into a new database.",
            repository.label, counted(size, "record"), f"{received:,}",
        )  # fmt: skip


def _ends_too_soon(page: Page, checkpoint: Doc) -> bool:
    """Whether the answer to a token is empty, although more records may be due. Some servers answer an old token so."""
    if page.changes or page.token:
        return False
    if size := page.size or checkpoint.get("size"):
        return bool(checkpoint.get("received", 0) < size)
    return page.no_records_match


def _report_early_end(label: str, checkpoint: Doc) -> None:
    received = counted(checkpoint.get("received", 0), "record")
    retry = "The next harvest requests the whole list again."
    if size := checkpoint.get("size"):
        raise CouchAppError(f"{label} ended its list after {received} of {size:,}. {retry} {_REPORT_OR_SPLIT}")
    log.warning("%s ended its list with no proof that it is complete, after %s. %s", label, received, retry)


def _first_page(selection: Selection, checkpoint: Doc) -> Page:
    arguments = selection.arguments(checkpoint.get("complete_until"))
    if "until" in arguments and arguments.get("from", "") > arguments["until"]:
        return Page([], "", None)
    try:
        return selection.repository.fetch_page(arguments)
    except OaiError as error:
        sent_seconds = selection.accepts_seconds and ("from" in arguments or "until" in arguments)
        if error.code != "badArgument" or not sent_seconds:
            raise
    selection.accepts_seconds = False  # It claims seconds, but accepts only days.
    return _first_page(selection, checkpoint)


def _is_loop(page: Page, seen: Counter[str]) -> bool:
    """One token may serve a whole list, and a token may be new each time, so only the records reveal a loop."""
    names = [item.identifier if isinstance(item, Change) else item.place.source for item in page.changes]
    with_token, without_token = md5(jsontext.dumps([names, page.token])), md5(jsontext.dumps(names))
    seen.update([with_token, without_token])
    return seen[with_token] > 1 or (bool(names) and seen[without_token] > 2)


def _store_page(backend: Backend, ownership: Ownership, page: Page, summary: HarvestSummary, rejects: Rejects) -> None:
    def reject(error: RecordError) -> None:
        rejects.add(error)
        summary.rejected, summary.rejects = rejects.count, rejects.path

    def store(docs: Iterable[Doc]) -> Iterator[tuple[str, str]]:
        """The id and the outcome of each document that is not rejected."""
        entries = []
        for entry in entries_of(docs, storable_body, "the harvest"):
            if isinstance(entry, Entry):
                entries.append(entry)
            else:
                reject(entry)
        for entry, outcome in store_entries(backend, entries, update=True):
            if isinstance(outcome, DatabaseError):
                reject(entry.refused(str(outcome)))
            else:
                yield entry.id, outcome

    for item in page.changes:
        if isinstance(item, RecordError):
            reject(item)
    changes = dict(item for item in page.changes if isinstance(item, Change))
    if not changes:
        return
    owners = ownership.find_documents(changes)
    docs = _assign_ids(backend, changes, owners)
    stored = set()
    for id, outcome in store(map(ownership.mark, docs.values())):
        stored.add(id)
        setattr(summary, outcome, getattr(summary, outcome) + 1)
    # A record keeps its old documents until all its new ones are stored.
    rejected = {doc["oai_identifier"] for id, doc in docs.items() if id not in stored}
    obsolete = [id for id, identifier in owners.items() if id not in stored and identifier not in rejected]
    for _ in store({"_id": id, "_deleted": True} for id in obsolete):
        summary.deleted += 1


def _assign_ids(backend: Backend, changes: dict[str, list[Doc]], owners: dict[str, str]) -> dict[str, Doc]:
    """The new documents, by ids that replace no other record. `owners` gives the OAI identifier of stored ids."""
    wanted = [doc["_id"] for docs in changes.values() for doc in docs]
    rows = backend.query(None, ALL_DOCS, {"keys": wanted}) if wanted else ()
    freed = {id for id, identifier in owners.items() if not changes[identifier]}  # This page deletes them.
    taken = {row.id for row in rows if row.id and not row.value.get("deleted")} - freed

    def usable_ids(own_id: str, identifier: str) -> Iterator[str]:
        longer = f"{own_id}~{identifier}"
        if owners.get(own_id) == identifier or (own_id not in taken and owners.get(longer) != identifier):
            yield own_id
        for id in chain([longer], (f"{longer}~{number}" for number in count(2))):
            if owners.get(id) == identifier or not backend.find(id):
                yield id

    assigned: dict[str, Doc] = {}
    for identifier, docs in changes.items():
        for doc in docs:
            id = next(id for id in usable_ids(doc["_id"], identifier) if id not in assigned)
            assigned[id] = doc | {"_id": id}
    return assigned
