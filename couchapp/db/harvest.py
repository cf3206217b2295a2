"""Keep a database in step with an OAI-PMH repository."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from couchapp import jsontext, progress
from couchapp.db.backend import ALL_DOCS, Backend
from couchapp.db.load import stored
from couchapp.design.macros import md5
from couchapp.documents import LOCAL, Entry, entries_of, storable_body
from couchapp.errors import CouchAppError, DatabaseError, RecordError, counted
from couchapp.jsontext import Doc
from couchapp.records.oai import Change, Page, Refusal, Repository, checked_date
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
        self.since, self.until = checked_date(self.since), checked_date(self.until)
        self.repository = Repository(self.url)
        self.knows_seconds = self.repository.knows_seconds()
        self.metadata_prefix = self.metadata_prefix or self.repository.best_prefix()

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
    try:
        with progress.task(f"Harvesting {selection.repository.label}") as task:
            for page in _pages(selection, state):
                _apply(backend, page, summary, rejects)
                state["token"] = page.token
                if not page.token:
                    state["complete_until"] = state.pop("started")
                state["_rev"] = backend.put(state)
                task.total, task.done = page.size, task.done + len(page.changes)
    except (CouchAppError, KeyboardInterrupt) as problem:
        problem.add_note(f"Stopped after {summary} The same command goes on from here.")
        raise
    return summary


def _pages(selection: Selection, state: Doc) -> Iterator[Page]:
    repository, opening = selection.repository, selection.arguments(state.get("complete_until"))
    if opening.get("from", "") > opening.get("until", "9"):
        return
    restarts = 0
    seen: set[str] = set()
    while True:
        token = state.get("token")
        try:
            page = repository.page({"resumptionToken": token} if token else opening)
        except Refusal as refusal:
            if refusal.code != "badResumptionToken" or not token or restarts == _RESTARTS:
                raise
            log.warning(
                "The repository has forgotten this harvest; starting it again. What is stored counts as unchanged."
            )
            restarts, seen, state["token"] = restarts + 1, set(), None
            continue
        # Some servers keep one token for a whole list, so only a token with the same records again is a loop.
        fingerprint = md5(
            repr(
                [page.token, *(change[0] if isinstance(change, Change) else str(change) for change in page.changes)]
            ).encode()
        )
        if page.token and fingerprint in seen:
            raise CouchAppError(
                f"{repository.label} repeats a page and its resumption token, so the list would never end. "
                "Tell its keepers."
            )
        seen.add(fingerprint)
        if not token:  # The server's own clock; what changes during the harvest comes again next time.
            state["started"] = f"{page.date[:19]}Z" if len(page.date) >= 19 else None
        yield page
        if not page.token:
            return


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


def _placed(backend: Backend, changes: dict[str, Doc | None]) -> tuple[list[Doc], list[str]]:
    """The documents under ids that take no other record's place, and the ids of those that are gone."""
    if not changes:
        return [], []
    known = {row.key: row.id for row in backend.query("oai", "by_oai_identifier", {"keys": list(changes)})}
    wanted = [doc["_id"] for doc in changes.values() if doc]
    rows = backend.query(None, ALL_DOCS, {"keys": wanted}) if wanted else ()
    taken = {row.id for row in rows if row.id and not row.value.get("deleted")}
    docs = []
    for identifier, doc in changes.items():
        if doc:  # A record keeps the id under which it was first stored.
            id = known.get(identifier) or (f"{doc['_id']}~{identifier}" if doc["_id"] in taken else doc["_id"])
            taken.add(id)
            docs.append(doc | {"_id": id})
    return docs, [str(known[identifier]) for identifier, doc in changes.items() if doc is None and identifier in known]
