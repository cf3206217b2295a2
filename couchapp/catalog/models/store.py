"""A database with the schema of its models."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from couchapp.base.documents import DESIGN, SUPPORT, is_record_id
from couchapp.base.errors import UsageError
from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.editing.draft import Draft, NotEditable, standard_of
from couchapp.catalog.labels import meaning_of
from couchapp.catalog.models.properties import MirrorProperty, ObjectReference, PluralProperty, Property
from couchapp.catalog.models.record import Record
from couchapp.catalog.models.schema import (
    MODEL_MARK,
    SCHEMA_ID,
    ModelRules,
    Rule,
    free_tag,
    schema_from_json,
    schema_to_json,
)
from couchapp.catalog.table import ROLES, FieldTable
from couchapp.db.backend import after_prefix
from couchapp.db.database import Database, backend_of, first_records
from couchapp.db.errors import ConflictError

if TYPE_CHECKING:
    from couchapp.catalog.models.model import CheckedModel

_PAGE = 500
_catalogs: WeakKeyDictionary[Database, tuple[Catalog, list[Doc]]] = WeakKeyDictionary()


class Store:
    """`db`, whose `schema` is the stored one with the classes `models` laid over it. Only `remember` writes."""

    def __init__(self, db: Database, models: Iterable[type[CheckedModel]] = ()) -> None:
        if not isinstance(db, Database):
            raise UsageError(f"A model needs an open database, not {db!r}. Open it with couchapp.connect.")
        self.db, self._models = db, list(models)
        self.catalog, self.sample = _catalog_of(db)
        self._has_table = bool(self.catalog.design) or any(MODEL_MARK not in doc for doc in self.sample)
        self.catalog_table = self.catalog.table if self._has_table else FieldTable()
        # Without fields, a draft checks only what can be stored. The other rules are the model's.
        self.table = replace(self.catalog_table, fields=[])
        self._read_schema()

    def remember(self) -> None:
        """Store the schema, if the classes have changed it."""
        while (data := schema_to_json(self.schema)) != self._stored.get("data", {}):
            with suppress(ConflictError):  # Another program stored its own, which may have taken some of our tags.
                self.db.put(self._stored | {"data": data})
            self._read_schema()

    def record(self, doc: Doc) -> Record:
        """The stored record `doc`, ready to be read."""
        return Record(Draft.of(doc, self.table))

    def editable(self, doc: Doc) -> Record:
        """The stored record `doc`, ready to be saved. It is slower: other records show how to store a new field."""
        return Record(Draft.of(doc, self.table, self.sample))

    def records(self, ids: Iterable[str]) -> dict[str, Record]:
        """The records with these `ids`. Missing ones are left out, and so are MODS records."""
        wanted = [id for id in dict.fromkeys(ids) if id and is_record_id(id) and not id.startswith("_")]
        found = {}
        for id, doc in self.db.get_many(wanted).items():
            try:
                found[id] = self.record(doc)
            except NotEditable:
                continue
        return found

    def all_records(self) -> Iterator[Record]:
        """Every record in order of id. No reading stays open, so the caller may save meanwhile."""
        backend = backend_of(self.db)
        for start, end in (("", DESIGN), (after_prefix(DESIGN), SUPPORT), (after_prefix(SUPPORT), None)):
            while len(ids := backend.ids_between(start, end, _PAGE + 1)) > _PAGE:
                start = ids.pop()
                yield from self.records(ids).values()
            yield from self.records(ids).values()

    def _read_schema(self) -> None:
        self._stored = self.db.get(SCHEMA_ID) or {"_id": SCHEMA_ID}
        self.schema = schema_from_json(self._stored.get("data", {}))
        for model in self._models:
            own = self.schema.setdefault(model._name, ModelRules())
            own.origin = model._origin()
            own.where = {self.table.key(tag): text for tag, text in model._where.items()}
            own.rules = {name: _rule(item, self._tag(model, item)) for name, item in model._properties.items()}
            tags = [rule.tag for rule in own.rules.values()]
            if len(set(tags)) < len(tags):
                raise UsageError(
                    f"Two properties of {model._name} have the tag {max(tags, key=tags.count)}. Change one."
                )

    def _tag(self, model: type[CheckedModel], item: Property[Any, Any]) -> str:
        if item.tag:
            return self.table.key(item.tag)
        if self.table.records == "json":
            return item.name
        given = self.schema[model._name].given
        if item.name not in given:
            candidates = range(910, 990) if standard_of(self.table) else range(100, 900)
            given[item.name] = free_tag(f"{model._name}.{item.name}", candidates, self._taken_tags())
        return given[item.name]

    def _taken_tags(self) -> set[str]:
        tags = [item.tag for item in self.catalog_table.fields]
        tags += [item.tag for model in self._models for item in model._properties.values() if item.tag]
        for rules in self.schema.values():
            tags += [*rules.given.values(), *rules.where, *(rule.tag for rule in rules.rules.values())]
        return {self.table.key(tag) for tag in tags}


def _catalog_of(db: Database) -> tuple[Catalog, list[Doc]]:
    """The catalogue and its first records. Inferring a field table is too slow to repeat for each record."""
    catalog, sample = _catalogs.get(db, (None, []))
    if catalog is None or len(sample) < 30 or db.get(f"{DESIGN}catalog") != catalog.design:
        first = first_records(db, 30)
        if catalog is None or first != sample or db.get(f"{DESIGN}catalog") != catalog.design:
            catalog, sample = Catalog(Database(backend_of(db))), first  # A reference to `db` would keep it alive.
            _catalogs[db] = catalog, sample
    return catalog, sample


def _words(item: Property[Any, Any]) -> str:
    return item.name.replace("_", " ").strip()


def _detected_role(item: Property[Any, Any]) -> str | None:
    """In a model that has a title of its own, a mirrored title says where the work was published."""
    role = meaning_of(_words(item))
    if role == "title" and isinstance(item, MirrorProperty):
        own = [other for other in item.owner._properties.values() if not isinstance(other, MirrorProperty)]
        if any((other.role or meaning_of(_words(other))) == "title" for other in own):
            return "journal"
    return role


def _rule(item: Property[Any, Any], tag: str) -> Rule:
    original = item.original() if isinstance(item, MirrorProperty) else item
    words = _words(item)
    role = item.role
    if role is None and not isinstance(original, ObjectReference):
        role = _detected_role(item)
    rule = Rule(
        kind=item.kind,
        tag=tag,
        label=item.label or words[:1].upper() + words[1:],
        role=role if role in ROLES else None,
        required=item.required,
        repeatable=isinstance(original, PluralProperty),
        private=item.private or original.private,
        subfields=original.subfields,
        choices=original.choices,
    )
    if isinstance(item, ObjectReference):
        rule.target = item.target._name
    elif isinstance(item, MirrorProperty):
        rule.reference, rule.source, rule.deferred = item.reference.name, item.source, item.deferred
    return rule
