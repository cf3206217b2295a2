"""The conflicts that CouchDB's replication leaves when two libraries change the same record."""

from __future__ import annotations

from couchapp.base.documents import is_record_id
from couchapp.base.jsontext import Doc
from couchapp.catalog.history.layout import current_records
from couchapp.db.database import Database, backend_of


def conflicts(db: Database, limit: int | None = None) -> list[str]:
    """The ids of the records of `db` that have conflicts, `limit` at most. An embedded database has none."""
    return [id for id in backend_of(db).conflicted_ids() if is_record_id(id)][:limit]


def conflicting_versions(db: Database, id: str) -> list[Doc]:
    """All the versions of the record `id` in `db`, each with its `_rev`. Empty if it has no conflict.

    The first is the one that CouchDB shows. Attachments are stubs.
    """
    shown = current_records(backend_of(db), [id]).get(id)
    if not shown or not shown.get("_conflicts"):
        return []
    others = [db.get(id, rev=rev) for rev in shown.pop("_conflicts")]
    return [shown, *filter(None, others)]
