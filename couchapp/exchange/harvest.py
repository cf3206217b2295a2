"""Keep a database in step with an OAI-PMH repository."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path

from couchapp.base import jsontext, progress
from couchapp.base.documents import LOCAL, Entry, entries_of, storable_body
from couchapp.base.errors import CouchAppError, DatabaseError, RecordError, UsageError, counted
from couchapp.base.jsontext import Doc
from couchapp.db.backend import ALL_DOCS, Backend
from couchapp.db.load import stored
from couchapp.design.macros import md5
from couchapp.exchange.oai.client import BrokenAnswer, Change, Page, Refusal, Repository, checked_date
from couchapp.records.rejects import Rejects

log = logging.getLogger(__name__)

# A deletion names a record only by its OAI identifier, so this finds the document.
_DESIGN = {
    "_id": "_design/oai",
    "views": {
        "by_oai_identifier": {
            "map": "function (doc) {\n  if (doc.oai_identifier) {\n    emit(doc.oai_identifier, null);\n  }\n}"
        }
    },
}
_RESTARTS = 2
_FAILED_RUNS = 3  # Some servers answer an expired token with a broken page, for ever.


@dataclass
class HarvestSummary:
    new: int = 0
    unchanged: int = 0
    updated: int = 0
    deleted: int = 0
    rejected: int = 0
    rejects: Path | None = None

    def __str__(self) -> str:
        counts = {name: getattr(self, name) for name in ("new", "unchanged", "updated", "deleted", "rejected")}
        return (
            f"{counted(sum(counts.values()), 'record')}: "
            f"{', '.join(f'{count:,} {name}' for name, count in counts.items())}."
        )


@dataclass
class Selection:
    """Which records of a repository. Each selection remembers its own progress."""

    url: str
    metadata_prefix: str | None = None
    set: str | None = None
    since: str | None = None
    until: str | None = None
    repository: Repository = field(init=False)

    def __post_init__(self) -> None:
        self.repository = Repository(self.url)
        given = self.repository.given
        self.set = self.set or given.get("set")
        self.since = checked_date(self.since or given.get("from"))
        self.until = checked_date(self.until or given.get("until"))
        if self.since and self.until and self.since[: len(self.until)] > self.until:
            raise UsageError(f"--since {self.since} is later than --until {self.until}. Swap them.")
        self.knows_seconds = self.repository.knows_seconds()
        self.metadata_prefix = self.metadata_prefix or given.get("metadataPrefix") or self.repository.best_prefix()

    @property
    def state_id(self) -> str:
        parts = [self.repository.label, self.metadata_prefix, self.set, self.since, self.until]
        return f"{LOCAL}couchapp-harvest-{md5(jsontext.dumps(parts))}"

    def arguments(self, changed_since: str | None) -> dict[str, str]:
        """Both dates go in the finest form that the server takes."""
        given = {"metadataPrefix": self.metadata_prefix, "set": self.set}
        for name, date, time in (
            ("from", max(changed_since or "", self.since or ""), "T00:00:00Z"),
            ("until", self.until, "T23:59:59Z"),
        ):
            given[name] = date and ((date + time)[:20] if self.knows_seconds else date[:10])
        return {name: value for name, value in given.items() if value}


def harvest(backend: Backend, selection: Selection, rejects: Rejects) -> HarvestSummary:
    """Fetch what has changed since the last complete harvest, or go on with one that was cut short."""
    summary = HarvestSummary()
    if not backend.find(str(_DESIGN["_id"])):
        backend.put(_DESIGN)
    state = backend.find(selection.state_id) or {"_id": selection.state_id}
    if state.get("complete_until") and selection.repository.hides_deletions():
        log.warning(
            "%s does not report deletions. To be rid of deleted records, harvest into a new database.",
            selection.repository.label,
        )
    try:
        with progress.task(f"Harvesting {selection.repository.label}") as task:
            for page in _pages(backend, selection, state):
                _apply(backend, page, summary, rejects)
                task.total, task.done = page.size, state["received"]
    except (CouchAppError, KeyboardInterrupt) as problem:
        if state.get("token"):
            problem.add_note(f"Stopped after {summary} The same command goes on from here.")
        raise
    return summary


def _pages(backend: Backend, selection: Selection, state: Doc) -> Iterator[Page]:
    """The pages still to come. The place after each is saved once the caller has dealt with it."""
    repository = selection.repository
    token = resumed = state.get("token") if state.get("failures", 0) < _FAILED_RUNS else None
    restarts = 0
    seen: Counter[str] = Counter()

    def save(**changes: object) -> None:
        state.update(changes)
        state["_rev"] = backend.put(state)

    while True:
        try:
            page = repository.page({"resumptionToken": token}) if token else _first_page(selection, state)
        except Refusal:  # The token is the only argument, so whatever the code says, the token is refused.
            if not token or restarts == _RESTARTS:
                raise
            page = None
        except BrokenAnswer:
            if token:
                save(failures=state.get("failures", 0) + 1)
            raise
        # A server that keeps one token for a whole list counts the pages itself, the broken one too.
        if page is None or (resumed and page.token == resumed):
            log.warning("The repository has lost its place; starting again. What is stored counts as unchanged.")
            restarts, token, resumed = restarts + 1, None, None
            continue
        if not token:  # The server's own clock; what changes during the harvest comes again next time.
            state.update(started=page.date, received=0, size=None)
            seen.clear()
        if page.token and _is_loop(page, seen):
            save(token=None)
            raise CouchAppError(
                f"{repository.label} repeats its pages and resumption tokens, so the list would never end. "
                "Tell its keepers, or harvest in smaller parts, with --set or --since and --until."
            )
        received, size = state.get("received", 0) + len(page.changes), page.size or state.get("size")
        state["received"] = received
        yield page
        if not page.token:
            break
        token, resumed = page.token, None
        save(token=token, size=size, failures=0)
    save(token=None, failures=0, complete_until=state.get("started") or state.get("complete_until"))
    if size and received < size:  # No error, as the protocol lets the size be an estimate.
        log.warning(
            "%s announced %s but sent %s. To check, harvest into a new database.",
            repository.label, counted(size, "record"), f"{received:,}",
        )  # fmt: skip


def _first_page(selection: Selection, state: Doc) -> Page:
    arguments = selection.arguments(state.get("complete_until"))
    if arguments.get("from", "") > arguments.get("until", "9"):
        return Page([], "", None)
    try:
        return selection.repository.page(arguments)
    except Refusal as refusal:
        if refusal.code != "badArgument" or not selection.knows_seconds or not {"from", "until"} & set(arguments):
            raise
    selection.knows_seconds = False  # It claims seconds, but takes only days.
    return _first_page(selection, state)


def _is_loop(page: Page, seen: Counter[str]) -> bool:
    """One token may serve a whole list, and a token may be new each time: so the records tell a loop."""
    names = [item.identifier if isinstance(item, Change) else item.place.source for item in page.changes]
    with_token, alone = md5(jsontext.dumps([names, page.token])), md5(jsontext.dumps(names))
    seen.update([with_token, alone])
    return seen[with_token] > 1 or (bool(names) and seen[alone] > 2)


def _apply(backend: Backend, page: Page, summary: HarvestSummary, rejects: Rejects) -> None:
    def reject(error: RecordError) -> None:
        rejects.add(error)
        summary.rejected, summary.rejects = rejects.count, rejects.path

    for item in page.changes:
        if isinstance(item, RecordError):
            reject(item)
    changes = dict(item for item in page.changes if isinstance(item, Change))
    docs, obsolete = _placed(backend, changes)
    entries: list[Entry] = []
    for entry in entries_of(docs, storable_body, "the harvest"):
        if isinstance(entry, Entry):
            entries.append(entry)
        else:
            reject(entry)
    for entry, outcome in stored(backend, entries, update=True):
        if isinstance(outcome, DatabaseError):
            reject(entry.refused(str(outcome)))
        else:
            setattr(summary, outcome, getattr(summary, outcome) + 1)
    deletions = entries_of(({"_id": id, "_deleted": True} for id in obsolete), storable_body, "the harvest")
    for entry, outcome in stored(backend, (entry for entry in deletions if isinstance(entry, Entry)), update=True):
        if isinstance(outcome, DatabaseError):
            reject(entry.refused(str(outcome)))
        else:
            summary.deleted += 1


def _placed(backend: Backend, changes: dict[str, list[Doc]]) -> tuple[list[Doc], list[str]]:
    """The documents under ids that take no other record's place, and the ids of those that are gone."""
    if not changes:
        return [], []
    owners = {str(row.id): row.key for row in backend.query("oai", "by_oai_identifier", {"keys": list(changes)})}
    wanted = [doc["_id"] for docs in changes.values() for doc in docs]
    rows = backend.query(None, ALL_DOCS, {"keys": wanted}) if wanted else ()
    # The id of a record that this page deletes is free.
    held = {
        row.id for row in rows if row.id and not row.value.get("deleted") and changes.get(owners.get(row.id, "")) != []
    }
    placed: dict[str, Doc] = {}
    for identifier, docs in changes.items():
        for doc in docs:
            plain, longer = doc["_id"], f"{doc['_id']}~{identifier}"
            is_usable = owners.get(plain) == identifier or (plain not in held and owners.get(longer) != identifier)
            choices = chain([plain] * is_usable, [longer], (f"{longer}~{number}" for number in count(2)))
            id = next(id for id in choices if id not in placed)
            placed[id] = doc | {"_id": id}
    return list(placed.values()), [id for id in owners if id not in placed]
