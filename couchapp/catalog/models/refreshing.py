"""Bring the mirrors of a database up to date, by following its changes."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from couchapp.base import jsontext, progress
from couchapp.base.documents import LOCAL, batched, is_record_id
from couchapp.base.jsontext import Doc
from couchapp.catalog.editing.draft import Unstorable
from couchapp.catalog.history import Editor
from couchapp.catalog.models import links
from couchapp.catalog.models.model import DEFINED, CheckedModel
from couchapp.catalog.models.record import Record
from couchapp.catalog.models.schema import schema_to_json
from couchapp.catalog.models.store import Store
from couchapp.db.database import Database, backend_of
from couchapp.db.errors import ConflictError

_PLACE_ID = f"{LOCAL}couchapp-mirrors"  # A local document is not replicated, and neither are tokens.
_MOST_ROUNDS = 100  # Others may write without a pause. The next call goes on from there.


@dataclass
class RefreshResult:
    """`updated` counts the records that were written. `left` has the reason for each that is not up to date."""

    updated: int = 0
    left: dict[str, str] = field(default_factory=dict)


def refresh(db: Database, *models: type[CheckedModel], who: str | None = None) -> RefreshResult:
    """Bring every mirror up to date. It reads only what changed since the last call, and may be stopped at any time.

    :param db: The database.
    :param models: Classes that `db` may not know yet. It remembers those that were saved or installed.
    :param who: The name for the history, by default the login.
    """
    store = Store(db, [other for model in models or _classes_for(db) for other in model._related()])
    store.remember()
    if not any(model.of_kind("mirror") for model in store.schema.values()):
        return RefreshResult()
    links.prepare_view(store)
    return _Refresh(store, who).run()


def _classes_for(db: Database) -> list[type[CheckedModel]]:
    """The imported classes that `db` knows. If it knows none, those with a mirror over loaded records."""
    if schema := Store(db).schema:
        return [DEFINED[model.origin] for model in schema.values() if model.origin in DEFINED]
    return [
        model
        for model in DEFINED.values()
        if any(item.kind == "mirror" for item in model._properties.values())
        and any(item.tag for item in model._references())
    ]


class _Refresh:
    """Works in rounds. What one round writes is a change for the next, which settles chains and conflicts."""

    def __init__(self, store: Store, who: str | None) -> None:
        self.store, self.editor, self.backend = store, Editor(store.db, who), backend_of(store.db)
        self.left: dict[str, str] = {}
        self.written: set[str] = set()
        rules = {name: model | {"origin": ""} for name, model in schema_to_json(store.schema).items()}
        self.signature = hashlib.sha256(jsontext.dumps(rules)).hexdigest()

    def run(self) -> RefreshResult:
        place = self.backend.find(_PLACE_ID) or {}
        since, again = place.get("since"), place.get("left", [])
        if place.get("schema") != self.signature or place.get("database") != self.backend.identity(since or "0"):
            since = None
        for _ in range(_MOST_ROUNDS):
            token = self.backend.latest_token()
            changed = self._changed_since(since)
            if changed == [] and not again:
                break
            self._update(sorted({*links.linked_ids(self.store, changed), *again}))
            since, again = token, []
            self._keep_place(token)
        return RefreshResult(len(self.written), self.left)

    def _changed_since(self, since: str | None) -> list[str] | None:
        """None if it is quicker to check every record that has a reference, as after a large load."""
        if since is None:
            return None
        ids = [row.id for row in self.backend.changes(since, include_docs=False) if is_record_id(row.id)]
        if len(ids) > 1000 and len(ids) > (self.store.db.query(links.VIEW, limit=0).total_rows or 0):
            return None
        return ids

    def _update(self, ids: list[str]) -> None:
        result = self.editor.save_where_possible(self._outdated(ids), what="Mirrors brought up to date")
        self.written -= result.refused.keys()
        self.left |= {id: str(why) for id, why in result.refused.items()}

    def _outdated(self, ids: list[str]) -> Iterator[Doc]:
        schema = self.store.schema
        with progress.task(f"Checking the mirrors of {self.store.db}", len(ids)) as task:
            for batch in batched(ids, lambda _: 1, 200):
                records = self.store.records(batch)
                models = {id: record.models(schema) for id, record in records.items()}
                targets = {
                    id: [target for name in models[id] for target in links.targets(record, schema[name])]
                    for id, record in records.items()
                }
                sources = self.store.records(target for found in targets.values() for target in found)
                for id in batch:
                    self.left.pop(id, None)
                for id, record in records.items():
                    if missing := [target for target in targets[id] if target not in sources]:
                        self.left[id] = f"it refers to {missing[0]!r}, which does not exist. Correct or restore that."
                    if not self._fill(record, models[id], sources):
                        continue
                    changed = self.store.editable(record.doc)
                    self._fill(changed, models[id], sources)
                    try:
                        doc = changed.draft.to_doc()
                    except Unstorable as problem:
                        self.left[id] = str(problem)
                        continue
                    if doc != record.doc:
                        self.written.add(id)
                        yield changed.with_marks(doc)
                task.done += len(batch)

    def _fill(self, record: Record, models: list[str], sources: dict[str, Record]) -> bool:
        """Returns whether a mirror was filled in or removed."""
        marks = dict(record.mirror_marks)
        for name in models:
            links.fill_mirrors(self.store.schema, record, name, sources, deferred=True)
        return record.mirror_marks != marks

    def _keep_place(self, token: str) -> None:
        place = self.backend.find(_PLACE_ID) or {"_id": _PLACE_ID}
        place |= {"since": token, "database": self.backend.identity(), "schema": self.signature}
        with suppress(ConflictError):  # Another refresh is running, and its place is as good.
            self.backend.put(place | {"left": sorted(self.left)})
