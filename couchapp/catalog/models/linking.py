"""References and mirrors for a record that is changed without its class, as in a form."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from copy import copy

from couchapp.base.jsontext import Doc
from couchapp.catalog.editing.draft import Draft, DraftField
from couchapp.catalog.editing.problems import Problem
from couchapp.catalog.models import links
from couchapp.catalog.models.record import Record
from couchapp.catalog.models.schema import SCHEMA_ID, ModelRules, Rule
from couchapp.catalog.models.store import Store
from couchapp.db.database import Database


class Linking:
    """Follows the models that `db` remembers. If it has none, nothing is checked or changed."""

    def __init__(self, db: Database) -> None:
        self._store = Store(db) if db.get(SCHEMA_ID) else None

    def copied_tags(self, draft: Draft) -> set[str]:
        """The tags of the mirrors of `draft` that have a record to copy from."""
        record = _as_saved(draft)
        return {rule.tag for model in self._models(record) for rule in _mirrors_in_use(record, model)}

    def problems(self, draft: Draft) -> Iterator[Problem]:
        """The references to nothing, and the mirrors that were typed over. What was stored is not checked."""
        if self._store is None:
            return
        record, before = _as_saved(draft), _with_fields(draft, draft.layout.fields)
        for model in self._models(record):
            sources = self._store.records(links.targets(record, model))
            for rule in model.of_kind("reference").values():
                id = record.text(rule.tag)
                is_found = id in sources and rule.target in sources[id].models(self._store.schema)
                if id and not is_found and (draft.is_new or id != before.text(rule.tag)):
                    values: dict[str, str | int] = {"value": id, "model": rule.target}
                    yield Problem(rule.tag, _position(draft, rule), None, "reference", values)
            for rule in _mirrors_in_use(record, model):
                if record.values(rule.tag) not in ([], before.values(rule.tag)):
                    yield Problem(rule.tag, _position(draft, rule), None, "mirror")

    def with_mirrors(self, doc: Doc) -> Doc:
        """`doc` with the mirrors that a model's `save` fills in."""
        if self._store is None:
            return doc
        store, record = self._store, self._store.editable(doc)
        for name in record.models(store.schema):
            sources = store.records(links.targets(record, store.schema[name]))
            links.fill_mirrors(store.schema, record, name, sources, deferred=False)
        return record.with_marks(record.draft.to_doc())

    def referrers(self, ids: Collection[str]) -> list[str]:
        """The other records that would refer to nothing if the records `ids` were deleted."""
        if self._store is None:
            return []
        found = {other for id in ids for others in links.referring_ids(self._store, id).values() for other in others}
        return sorted(found.difference(ids))

    def _models(self, record: Record) -> list[ModelRules]:
        schema = self._store.schema if self._store else {}
        return [schema[name] for name in record.models(schema)]


def _as_saved(draft: Draft) -> Record:
    return _with_fields(draft, [item for _, item in draft.settled()])


def _with_fields(draft: Draft, fields: list[DraftField]) -> Record:
    other = copy(draft)
    other.fields = fields
    return Record(other)


def _mirrors_in_use(record: Record, model: ModelRules) -> list[Rule]:
    return [rule for rule in model.of_kind("mirror").values() if record.text(model.rules[rule.reference].tag)]


def _position(draft: Draft, rule: Rule) -> int | None:
    found = (at for at, item in enumerate(draft.fields) if draft.table.key(item.tag) == rule.tag and item.has_text())
    return next(found, None)
