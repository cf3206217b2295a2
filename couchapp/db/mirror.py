"""Keep a group of support documents equal to their source."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from couchapp.base.documents import Entry, entries_of, storable_body
from couchapp.base.errors import DatabaseError, RecordError
from couchapp.base.jsontext import Doc
from couchapp.db.backend import Backend, after_prefix
from couchapp.db.load import store_entries


def mirror(backend: Backend, docs: Iterable[Doc], prefix: str) -> None:
    """Store `docs` in `backend`. Then delete the other documents whose ids start with `prefix`."""
    outdated = set(backend.ids_between(prefix, after_prefix(prefix)))

    def entries(documents: Iterable[Doc]) -> Iterator[Entry]:
        for entry in entries_of(documents, storable_body):
            if isinstance(entry, RecordError):
                raise entry
            outdated.discard(entry.id)
            yield entry

    def store(documents: Iterable[Doc]) -> None:
        for entry, outcome in store_entries(backend, entries(documents), update=True):
            if isinstance(outcome, DatabaseError):
                raise entry.refused(str(outcome))

    store(docs)
    store({"_id": id, "_deleted": True} for id in sorted(outdated))
