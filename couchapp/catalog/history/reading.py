"""Read the history: the edits of a database, and the versions of a record."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice

from couchapp.base.documents import batched
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.catalog.history import layout
from couchapp.catalog.history.layout import BATCH, EDIT, UNDONE, Step
from couchapp.catalog.history.receipts import written_ids
from couchapp.db.backend import after_prefix
from couchapp.db.database import Database, backend_of

_PAGE = 50


@dataclass(frozen=True)
class Edit:
    """One change, of any number of `records`. `when` is in UTC.

    `action` is create, edit, delete, restore, replace, merge, resolve or undo. `what` is a short description, and may
    be empty. `undone_by` is the id of the undo that reversed it. An undo has the id of its object in `undoes`.
    """

    id: str
    who: str
    when: datetime
    action: str
    what: str
    records: int
    undone_by: str | None = None
    undoes: str | None = None

    def to_json(self) -> Doc:
        """An item of `history --format json`."""
        return vars(self) | {"when": self.when.isoformat()}


@dataclass(frozen=True)
class Version:
    """What `edit` did to the record `id`. `before` is None for a new record, and `after` for a deleted one.

    Both have their attachments inline, and no `_rev`. `merged_into` is the id of the record that a merge kept instead.
    `discarded` has the conflicting versions that were removed when a conflict was resolved.
    """

    id: str
    edit: Edit
    before: Doc | None
    after: Doc | None
    merged_into: str | None = None
    discarded: list[Doc] = field(default_factory=list)


class History:
    """The changes that an `Editor` made to the records of `db`. Reading it writes nothing."""

    def __init__(self, db: Database) -> None:
        self.db = db
        self._backend = backend_of(db)

    def edits(self, limit: int | None = 20, before: str | None = None) -> list[Edit]:
        """The latest `limit` edits, newest first. For the next page, pass the id of the last one as `before`."""
        return list(islice(self.newest_first(before), limit))

    def newest_first(self, before: str | None = None) -> Iterator[Edit]:
        """Every edit, or every one older than the edit `before`, read as they are asked for."""
        end = EDIT + before if before else after_prefix(EDIT)
        while ids := self._backend.ids_between(EDIT, end, _PAGE, descending=True):
            yield from filter(None, (self.edit(id.removeprefix(EDIT)) for id in ids))
            end = ids[-1]

    def edit(self, id: str) -> Edit | None:
        """The edit with this `id`. None if there is none, or if it never wrote a record."""
        doc = self._backend.find(EDIT + id)
        records = sum(1 for _ in self._step_ids(id)) if doc else 0
        if not doc or not records:
            return None
        data = doc["data"]
        when = datetime.fromisoformat(data["when"])
        return Edit(id, data["who"], when, data["action"], data["what"], records, self._undone_by(id), data["undoes"])

    def versions(self, record_id: str, limit: int | None = None) -> list[Version]:
        """The changes of the record `record_id`, newest first: all, or the latest `limit`."""
        found = ((self.edit(edit_id), step) for edit_id, step in islice(self._steps_of(record_id), limit))
        return [_version(edit, step) for edit, step in found if edit]

    def versions_in(self, edit_id: str, offset: int = 0, limit: int | None = 50) -> list[Version]:
        """What the edit `edit_id` did to each of its records: `limit` of them, after the first `offset`."""
        edit = self.edit(edit_id)
        if edit is None:
            return []
        return [_version(edit, step) for step in islice(self.steps_in(edit_id, offset), limit)]

    def merged_into(self, id: str) -> str | None:
        """The id of the record that took the place of the record `id`, through any number of merges. Else None."""
        seen: list[str] = []
        while not self._backend.find(id):
            step = self.last_step(id)
            if id in seen or step is None or step.merged_into is None:
                return None
            seen.append(id)
            id = step.merged_into
        return id if seen else None

    def last_step(self, record_id: str) -> Step | None:
        """The latest change of the record `record_id`, as it is stored."""
        return next((step for _, step in self._steps_of(record_id)), None)

    def steps_in(self, edit_id: str, offset: int = 0) -> Iterator[Step]:
        """The changes of the edit `edit_id` after the first `offset`, as they are stored."""
        for ids in batched(islice(self._step_ids(edit_id), offset, None), lambda _: 1, _PAGE):
            docs = self._backend.find_many(ids)
            if len(docs) < len(ids):
                raise DatabaseError(
                    f"{self.db} has only a part of the history of the change {edit_id}. "
                    "If the database is being copied or replicated, wait until that ends."
                )
            yield from (Step.of(self._backend, doc) for doc in docs.values())

    def _step_ids(self, edit_id: str) -> Iterator[str]:
        for number in layout.names_under(self._backend, f"{BATCH}{edit_id}:"):
            batch = f"{edit_id}:{number}"
            yield from (layout.step_id(id, batch) for id in written_ids(self._backend, batch))

    def _steps_of(self, record_id: str) -> Iterator[tuple[str, Step]]:
        prefix = layout.steps_prefix(record_id)
        for batch in reversed(layout.names_under(self._backend, prefix)):
            if record_id in written_ids(self._backend, batch, only=record_id):
                yield layout.edit_of(batch), Step.of(self._backend, self._backend.get(prefix + batch))

    def _undone_by(self, edit_id: str) -> str | None:
        undos = layout.names_under(self._backend, f"{UNDONE}{edit_id}:")
        return next((undo for undo in reversed(undos) if not self._undone_by(undo)), None)


def _version(edit: Edit, step: Step) -> Version:
    return Version(step.id, edit, step.before, step.after, step.merged_into, step.discarded)
