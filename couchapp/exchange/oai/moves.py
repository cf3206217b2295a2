"""Which changed records may have left a set. Its harvesters must get them, or they would keep the old version."""

from __future__ import annotations

from collections.abc import Sequence

from couchapp.base import jsontext
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import Definition
from couchapp.catalog.history import layout
from couchapp.db.backend import Backend
from couchapp.db.changes import FeedRow
from couchapp.exchange.oai.metadata import Wanted, convert
from couchapp.exchange.oai.tokens import Place

_LONGEST_HARVEST = 7 * 24 * 3600  # The harvest that began at `from` also got records that were added while it ran.
_MOST_VERSIONS = 50


def may_be_held(place: Place, row: FeedRow, added: float, changed: float) -> bool:
    """Whether the harvester at `place` may have an earlier version of the record in `row`, which has these dates."""
    if _generation(row.rev) == 1:
        return False
    if place.cursor and changed >= place.started:
        return True
    start = place.selection.start
    return start is not None and added < start + _LONGEST_HARVEST


def former_members(backend: Backend, definition: Definition, rows: Sequence[FeedRow], type: str) -> set[str]:
    """The ids of those `rows` that once had this `type`, or whose earlier versions are not all in the history."""
    members: set[str] = set()
    versions: list[tuple[str, bytes]] = []
    for row in rows:
        earlier = _earlier_versions(backend, row)
        if earlier is None:
            members.add(row.id)
        else:
            versions += [(row.id, jsontext.dumps(doc | {"_attachments": {}})) for doc in earlier]
    found = convert(definition, versions, Wanted("oai_dc", with_xml=False))
    return members | {id for (id, _), item in zip(versions, found, strict=True) if item and item.type == type}


def _earlier_versions(backend: Backend, row: FeedRow) -> list[Doc] | None:
    """None if one is unknown, as after a load or a change by another program."""
    count = _generation(row.rev) - 1
    if count > _MOST_VERSIONS:
        return None
    prefix = layout.steps_prefix(row.id)
    ids = [prefix + name for name in layout.names_under(backend, prefix)]
    try:
        steps = [layout.Step.of(backend, doc) for doc in backend.find_many(ids).values()]
    except DatabaseError as problem:
        if problem.status != 404:
            raise
        return None
    known = {_generation(step.rev) for step in steps if step.rev and step.before}
    if not known.issuperset(range(1, count + 1)):
        return None
    # A copy of a database counts its revisions from 1 again, and starts with what the last step left.
    return [doc for step in steps for doc in (step.before, step.after) if doc]


def _generation(rev: str) -> int:
    return int(rev.partition("-")[0])
