"""Store a batch through `_bulk_docs`, and learn what became of each document."""

from __future__ import annotations

from collections.abc import Callable

from couchapp.base import http, jsontext
from couchapp.base.documents import LOCAL, Entry
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.db.backend import Outcome, content_of
from couchapp.db.remote.session import Session

_BATCH_REFUSED = (400, 412, 413, 417)
_STATUSES = {"conflict": 409, "forbidden": 403, "unauthorized": 401}
_ROUNDS = 5

Find = Callable[[str, bool], Doc | None]


def store(session: Session, find: Find, entries: list[Entry], update: bool) -> list[Outcome]:
    """Send everything as new. Only ids that turn out to be taken are fetched and compared."""
    outcomes: dict[str, Outcome] = {}
    waiting: list[tuple[Entry, str | None]] = [(entry, None) for entry in entries]
    for _ in range(_ROUNDS):
        refusals = _post(session, waiting, http.ATTEMPTS)
        taken = []
        for entry, rev in waiting:
            refusal = refusals.get(entry.id)
            outcomes[entry.id] = refusal or ("updated" if rev else "new")
            if refusal and refusal.error == "conflict":
                taken.append((entry, rev))
        current = _current(session, find, [entry.id for entry, _ in taken])
        waiting = []
        for entry, rev in taken:
            doc = current.get(entry.id)
            if doc and _is_same(doc, entry):  # With a revision: an earlier try arrived, but its answer was lost.
                outcomes[entry.id] = "updated" if rev else "unchanged"
            elif not doc and entry.body.startswith(b'{"_deleted"'):
                outcomes[entry.id] = "unchanged"
            elif doc and not update:
                outcomes[entry.id] = "conflicting"
            else:
                waiting.append((entry, doc["_rev"] if doc else None))
        if not waiting:
            break
    return [outcomes[entry.id] for entry in entries]


def _is_same(doc: Doc, entry: Entry) -> bool:
    members = {name: value for name, value in doc.items() if name not in ("_id", "_rev")}
    if jsontext.dumps(members) == entry.body:
        return True
    return jsontext.same(content_of(doc), content_of(jsontext.loads(entry.body)))


def _post(session: Session, batch: list[tuple[Entry, str | None]], attempts: int) -> dict[str, DatabaseError]:
    """The refusals by id. A batch that is refused whole is halved until the culprit stands alone."""
    url = f"{session.address.url}/_bulk_docs"
    docs = [
        jsontext.prepend(b'"_rev":"%s"' % rev.encode(), entry.json()) if rev else entry.json() for entry, rev in batch
    ]
    try:
        results = session.json("POST", url, b'{"docs":[%s]}' % b",".join(docs), attempts=attempts)
    except DatabaseError as problem:
        if problem.status in (0, 500):
            session.json("POST", url, b'{"docs":[]}', attempts=1)  # Raises if the fault is the server's own.
        elif problem.status not in _BATCH_REFUSED:
            raise
        if len(batch) == 1:
            reason = f"CouchDB refuses it ({problem.error}: {problem})."
            return {batch[0][0].id: DatabaseError(reason, problem.status, problem.error)}
        half = len(batch) // 2
        attempts = attempts if problem.status in _BATCH_REFUSED else 3
        return _post(session, batch[:half], attempts) | _post(session, batch[half:], attempts)
    # Results go by id, since not every server keeps their order.
    if not isinstance(results, list) or {entry.id for entry, _ in batch} - {result.get("id") for result in results}:
        raise DatabaseError(
            f"{session.address.url} did not account for every document sent. Run the same command again."
        )
    return {result["id"]: _refusal(result) for result in results if result.get("error")}


def _refusal(result: Doc) -> DatabaseError:
    error = str(result["name"] if result["error"] is True else result["error"])
    reason = result.get("reason", result.get("message"))
    return DatabaseError(f"CouchDB refuses it ({error}: {reason}).", _STATUSES.get(error, 400), error)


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
