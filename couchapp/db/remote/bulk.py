"""Store a batch through `_bulk_docs`, and learn what became of each document."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from couchapp.base import http, jsontext
from couchapp.base.documents import LOCAL, Entry
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.db.backend import Outcome, Write, content_of
from couchapp.db.remote.session import Session

_BATCH_REFUSED = (400, 412, 413, 417)
_STATUSES = {"conflict": 409, "forbidden": 403, "unauthorized": 401}
_ROUNDS = 5
_MOST_SERVER_FAULTS = 3  # If more records of one batch fail so, the server is at fault and not the records.

Find = Callable[[str, bool], Doc | None]


def store(session: Session, find: Find, entries: list[Entry], update: bool) -> list[Outcome]:
    """Send everything as new. Only ids that turn out to be taken are fetched and compared."""
    outcomes: dict[str, Outcome] = {}
    # CouchDB reports no conflict for a local document, so those are compared first.
    taken: list[Write] = [(entry, None) for entry in entries if entry.id.startswith(LOCAL)]
    waiting: list[Write] = [(entry, None) for entry in entries if not entry.id.startswith(LOCAL)]
    for _ in range(_ROUNDS):
        results = _Batch(session).post(waiting, http.ATTEMPTS) if waiting else {}
        for entry, rev in waiting:
            result = results[entry.id]
            if isinstance(result, str):
                outcomes[entry.id] = "updated" if rev else "new"
            else:
                outcomes[entry.id] = result
                if result.error == "conflict":
                    taken.append((entry, rev))
        current = _current(session, find, [entry.id for entry, _ in taken])
        waiting = []
        for entry, rev in taken:
            doc = current.get(entry.id)
            if doc and _is_same(doc, entry):  # With a revision: an earlier try arrived, but its answer was lost.
                outcomes[entry.id] = "updated" if rev else "unchanged"
            elif not doc and entry.is_deletion():
                outcomes[entry.id] = "unchanged"
            elif doc and not update:
                outcomes[entry.id] = "conflicting"
            else:
                waiting.append((entry, doc["_rev"] if doc else None))
        taken = []
        if not waiting:
            break
    deleted = [entry for entry in entries if entry.is_deletion() and outcomes[entry.id] == "updated"]
    outcomes |= _delete_other_revisions(session, find, deleted)
    return [outcomes[entry.id] for entry in entries]


def write(session: Session, writes: list[Write]) -> list[str | DatabaseError]:
    """Store each document over its revision. It is sent once: a second try could not know whose write it met."""
    first: dict[str, Write] = {}
    for item in writes:
        first.setdefault(item[0].id, item)
    results = _Batch(session, is_repeatable=False).post(list(first.values()), attempts=1) if writes else {}
    repeated = DatabaseError("Document update conflict.", 409, "conflict")
    return [results.pop(entry.id, repeated) for entry, _ in writes]


def _delete_other_revisions(session: Session, find: Find, entries: list[Entry]) -> dict[str, Outcome]:
    """When the winning revision is deleted, a conflicting one takes its place. Returns the refusals."""
    refusals: dict[str, Outcome] = {}
    while entries:
        current = _current(session, find, [entry.id for entry in entries])
        revived: list[Write] = [(entry, doc["_rev"]) for entry in entries if (doc := current.get(entry.id))]
        results = _Batch(session).post(revived, http.ATTEMPTS) if revived else {}
        refusals |= {id: result for id, result in results.items() if isinstance(result, DatabaseError)}
        entries = [entry for entry, _ in revived if entry.id not in refusals]
    return refusals


def _is_same(doc: Doc, entry: Entry) -> bool:
    members = {name: value for name, value in doc.items() if name not in ("_id", "_rev")}
    if jsontext.dumps(members) == entry.body:
        return True
    return jsontext.same(content_of(doc), content_of(jsontext.loads(entry.body)))


@dataclass
class _Batch:
    """Posts one batch. If it is refused whole, it is halved until the culprit stands alone."""

    session: Session
    is_repeatable: bool = True
    server_faults: int = 0

    def post(self, batch: list[Write], attempts: int) -> dict[str, str | DatabaseError]:
        """The new revision, or the refusal, of each id."""
        docs = [
            jsontext.prepend(b'"_rev":"%s"' % rev.encode(), entry.json()) if rev else entry.json()
            for entry, rev in batch
        ]
        try:
            results = self._send(docs, attempts)
        except DatabaseError as problem:
            return self._narrow_down(batch, problem, attempts)
        # Results go by id, since not every server keeps their order.
        if not isinstance(results, list) or {entry.id for entry, _ in batch} - {result.get("id") for result in results}:
            raise DatabaseError(
                f"{self.session.address.url} did not confirm every document that was sent. Run the same command again."
            )
        return {result["id"]: _refusal(result) if result.get("error") else str(result.get("rev")) for result in results}

    def _send(self, docs: list[bytes], attempts: int) -> Any:
        url = f"{self.session.address.url}/_bulk_docs"
        return self.session.json("POST", url, b'{"docs":[%s]}' % b",".join(docs), attempts=attempts)

    def _narrow_down(self, batch: list[Write], problem: DatabaseError, attempts: int) -> dict[str, str | DatabaseError]:
        if problem.status in (0, 500) and self.is_repeatable:
            # These raise if the fault is the server's own. The first also needs a live copy of every shard.
            self.session.json("GET", self.session.address.url, attempts=1)
            self._send([], attempts=1)
            attempts = 3
            if len(batch) == 1:
                self.server_faults += 1
            if self.server_faults > _MOST_SERVER_FAULTS:
                raise problem
        elif problem.status not in _BATCH_REFUSED:
            if not self.is_repeatable and (problem.status == 0 or problem.status >= 500):
                problem.add_note("The change may have been stored anyway. Read the document again to check.")
            raise problem
        if len(batch) == 1:
            reason = f"CouchDB refuses it ({problem.error}: {problem})."
            return {batch[0][0].id: DatabaseError(reason, problem.status, problem.error)}
        half = len(batch) // 2
        return self.post(batch[:half], attempts) | self.post(batch[half:], attempts)


def _refusal(result: Doc) -> DatabaseError:
    error = str(result["name"] if result["error"] is True else result["error"])
    reason = result.get("reason", result.get("message"))
    verdict = str(reason) if reason and error in ("forbidden", "unauthorized") else ""
    return DatabaseError(f"CouchDB refuses it ({error}: {reason}).", _STATUSES.get(error, 400), error, verdict)


def _current(session: Session, find: Find, ids: list[str]) -> dict[str, Doc | None]:
    if not ids:
        return {}
    url = f"{session.address.url}/_all_docs?include_docs=true"
    rows = session.json("POST", url, jsontext.dumps({"keys": ids}))["rows"]
    docs = {row["key"]: row.get("doc") for row in rows}
    return {
        id: find(id, True) if id.startswith(LOCAL) or "_attachments" in (docs.get(id) or ()) else docs.get(id)
        for id in ids
    }
