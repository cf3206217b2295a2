"""Which steps of a batch really happened.

The receipt says so. An embedded database stores it in the same transaction as the records. On CouchDB the program may
stop before the receipt is stored, and then the records themselves must show what happened.
"""

from __future__ import annotations

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import cache, partial

from couchapp.base import jsontext
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.catalog.history import layout
from couchapp.catalog.history.layout import BATCH, RECEIPT, Step
from couchapp.db.backend import Backend, writes_of

_ABANDONED_AFTER = timedelta(minutes=30)
_RECENT_BATCHES = 200


def receipt(batch: str, ids: list[str]) -> Doc:
    """The support document which says that `batch` wrote the records with these `ids`."""
    return {"_id": RECEIPT + batch, "data": {"ids": ids}}


def written_ids(backend: Backend, batch: str, only: str | None = None) -> list[str]:
    """The ids of the records that `batch` wrote. With `only`, the answer need be right only for that record."""
    if (ids := _confirmed_ids(backend, batch)) is not None:
        return ids
    planned = backend.find(BATCH + batch)
    ids = [id for id in planned["data"]["ids"] if only in (None, id)] if planned else []
    docs = backend.find_many([layout.step_id(id, batch) for id in ids])
    current = backend.find_many(ids)
    steps = (Step.of(backend, doc) for doc in docs.values())
    confirmed_ids = cache(partial(_confirmed_ids, backend))
    return [step.id for step in steps if _has_happened(backend, step, batch, current.get(step.id), confirmed_ids)]


def complete_abandoned(backend: Backend) -> None:
    """Store the receipts that stopped programs did not, before compaction removes some of the evidence."""
    confirmed = set(layout.names_under(backend, RECEIPT, _RECENT_BATCHES))
    for batch in layout.names_under(backend, BATCH, _RECENT_BATCHES):
        if batch in confirmed or not (planned := backend.find(BATCH + batch)):
            continue
        if datetime.now(UTC) - datetime.fromisoformat(planned["data"]["when"]) > _ABANDONED_AFTER:
            (result,) = backend.write(writes_of([receipt(batch, written_ids(backend, batch))]))
            if isinstance(result, DatabaseError) and result.error != "conflict":
                return


def _confirmed_ids(backend: Backend, batch: str) -> list[str] | None:
    doc = backend.find(RECEIPT + batch)
    return doc["data"]["ids"] if doc else None


def _has_happened(
    backend: Backend, step: Step, batch: str, current: Doc | None, confirmed_ids: Callable[[str], list[str] | None]
) -> bool:
    if current and current["_rev"] == step.rev:
        return False
    prefix = layout.steps_prefix(step.id)
    later: list[Step] = []
    for name in layout.names_under(backend, prefix):
        confirmed = confirmed_ids(name)
        if name == batch or (confirmed is not None and step.id not in confirmed):
            continue
        other = Step.of(backend, backend.get(prefix + name))
        if step.rev and other.rev == step.rev and confirmed:
            return False  # Only one write can replace a revision.
        if name > batch:
            later.append(other)
    if later and jsontext.same([later[0].before, later[0].after], [step.before, step.after]):
        return False  # The same change was tried again, so it was still to be done.
    seen = _successor(backend, step, current)
    if seen is None:
        seen = later[0].before if later else layout.with_attachments(backend, current)
    return jsontext.same(layout.snapshot(seen), step.after)


def _successor(backend: Backend, step: Step, current: Doc | None) -> Doc | None:
    """The version that replaced the one which `step` read, if the database still has it."""
    if step.rev is None:
        return None
    if current and _generation(current["_rev"]) == _generation(step.rev) + 1 and layout.snapshot(current) == step.after:
        return current  # The usual case needs no request.
    return backend.revision_after(step.id, step.rev)


def _generation(rev: str) -> int:
    return int(rev.partition("-")[0])
