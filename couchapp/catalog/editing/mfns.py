"""Give each new ISIS record an MFN that no record of the database has, or had."""

from __future__ import annotations

import re
from collections.abc import Iterator

from couchapp.base.documents import batched, is_record_id, support_id
from couchapp.base.jsontext import Doc
from couchapp.db.backend import Backend
from couchapp.db.database import Database, backend_of, first_records
from couchapp.db.errors import ConflictError

_COUNTER = support_id("counter", "mfn")
_IMPORT = support_id("import")
_MFN_IN_ID = re.compile(r"-([0-9]{7,9})$")


def reserve_mfn(db: Database) -> int:
    """The next free MFN of `db`. No other call gets the same one, even if it is never used.

    A counter holds the last MFN, and how far the changes of `db` were read. So only the first call reads all the ids.
    Each database writes only its own counter, because a shared one would be a conflict after replication.
    """
    backend = backend_of(db)
    counter_id = f"{_COUNTER}-{backend.identity()}"
    while True:
        counter = backend.find(counter_id) or {"_id": counter_id}
        data = counter.get("data", {})
        since = data.get("since", "0")
        if data.get("database") != backend.identity(since):  # The database was copied or restored.
            since = "0"
        token = backend.latest_token()
        mfn = max(data.get("last", 0), max(_used_mfns(db, since), default=0)) + 1
        try:
            backend.put(counter | {"data": {"last": mfn, "since": token, "database": backend.identity()}})
        except ConflictError:
            continue  # Another cataloguer took this number.
        return mfn


def _used_mfns(db: Database, since: str) -> Iterator[int]:
    backend = backend_of(db)
    ids_have_mfns = all(_mfn_in_id(doc["_id"]) in (0, doc.get("mfn")) for doc in first_records(db, 5))
    unread = []
    for row in backend.changes(since, include_docs=False):
        mfn = _mfn_in_id(row.id) if ids_have_mfns and is_record_id(row.id) else 0
        if mfn:
            yield mfn
        elif is_record_id(row.id) or row.id.startswith((_IMPORT, _COUNTER)):
            unread.append(row.id)
    yield from _mfns_in(backend, unread, ids_have_mfns)


def _mfns_in(backend: Backend, ids: list[str], ids_have_mfns: bool) -> Iterator[int]:
    for batch in batched(ids, lambda _: 1, 500):
        for id, doc in backend.find_many(batch).items():
            if id.startswith(_IMPORT):
                yield from _imported_mfns(doc.get("data", {}), ids_have_mfns)
            elif id.startswith(_COUNTER):
                yield doc.get("data", {}).get("last", 0)
            elif type(doc.get("mfn")) is int:
                yield doc["mfn"]


def _imported_mfns(data: Doc, ids_have_mfns: bool) -> Iterator[int]:
    """What `import` noted: where each master file ends, and the ids, even of records that a copy has no trace of."""
    for source in data.get("sources", {}).values():
        yield (source.get("next_mfn") or 1) - 1
    if ids_have_mfns:
        yield from (_mfn_in_id(id) for id, _ in data.get("records", ()))


def _mfn_in_id(id: str) -> int:
    match = _MFN_IN_ID.search(id)
    return int(match[1]) if match else 0
