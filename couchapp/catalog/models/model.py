"""The base class of models: how one is defined, and how its records are read, saved and deleted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

from couchapp.base.errors import UsageError, suggest
from couchapp.catalog.editing.draft import Draft
from couchapp.catalog.editing.newrecords import complete_new
from couchapp.catalog.editing.validation import validate
from couchapp.catalog.history import Editor
from couchapp.catalog.models import links
from couchapp.catalog.models.errors import ValidationError
from couchapp.catalog.models.properties import MirrorProperty, ObjectReference, Property
from couchapp.catalog.models.record import Record
from couchapp.catalog.models.schema import MODEL_MARK, ModelRules
from couchapp.catalog.models.store import Store
from couchapp.catalog.models.values import Value, as_stored
from couchapp.db.database import Database
from couchapp.db.errors import ConflictError

RESERVED_NAMES = ("id", "rev", "save", "get", "all", "delete")

DEFINED: dict[str, type[CheckedModel]] = {}  # The latest class with each full name.


class CheckedModel:
    """Subclass it, with a property for each field. Make a record with the values of its properties as keywords.

    A class takes two keywords. `name` is what the database calls the model, by default the name of the class.
    `where` selects its records among those that were loaded, by the text of some tags, as in `where={6: "m"}`.
    """

    _name: ClassVar[str]
    _where: ClassVar[dict[str, str]] = {}
    _properties: ClassVar[dict[str, Property[Any, Any]]] = {}

    def __init_subclass__(cls, name: str | None = None, where: Mapping[Any, str] | None = None) -> None:
        cls._name = name or cls.__name__
        if where is not None:
            cls._where = {str(tag): str(text) for tag, text in where.items()}
        attributes = {key: item for base in reversed(cls.__mro__) for key, item in vars(base).items()}
        cls._properties = {key: item for key, item in attributes.items() if isinstance(item, Property)}
        for key, item in cls._properties.items():
            if key in RESERVED_NAMES or key.startswith("_") or key != item.name:
                raise UsageError(f"{cls.__name__} cannot have a property called {key}. Give it another name.")
            if isinstance(item, MirrorProperty):
                if getattr(item.reference, "name", None) not in cls._properties:
                    raise UsageError(f"{cls.__name__}.{key} needs an ObjectReference of {cls.__name__}. Add it.")
                cls._check_chain(item)
        DEFINED[cls._origin()] = cls

    def __init__(self, /, **values: Any) -> None:
        self._assigned: dict[str, Any] = {}
        self._db: Database | None = None
        self._record: Record | None = None
        self._rules = ModelRules()
        for name, value in values.items():
            if name not in self._properties:
                raise UsageError(f"{type(self).__name__} has no property {name}. {suggest(name, self._properties)}")
            setattr(self, name, value)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id or '(not saved)'}>"

    def __eq__(self, other: object) -> bool:
        """Two objects are equal if they are the same stored record."""
        return self is other or (type(other) is type(self) and self.id is not None and self.id == other.id)

    def __hash__(self) -> int:
        return hash(self._name)  # The id changes at the first save.

    @property
    def id(self) -> str | None:
        """The id of the record. None until it is saved."""
        return self._record.doc["_id"] if self._record else None

    @property
    def rev(self) -> str | None:
        """The revision that was last read or saved."""
        return self._record.doc["_rev"] if self._record else None

    @classmethod
    def get(cls, db: Database, id: str | None) -> Self | None:
        """The record of `db` with this `id`. None if there is none, or if it belongs to another model."""
        if not isinstance(id, str | None):
            raise UsageError(f"The id of a {cls.__name__} is a text, not {id!r}. Give the `id` of a saved record.")
        store = Store(db, cls._related())
        return next(cls._own(store, iter(store.records([id or ""]).values())), None)

    @classmethod
    def all(cls, db: Database) -> Iterator[Self]:
        """The records of this model in `db`, in order of id. They are read as they are asked for."""
        store = Store(db, cls._related())
        return cls._own(store, store.all_records())

    def save(self, db: Database, *, who: str | None = None) -> Self:
        """Store the record in `db`, and return it. `who` is the name for the history, by default the login.

        Raises ValidationError with every faulty property, or ConflictError if somebody changed it after it was read.
        """
        store = Store(db, self._related())
        if self.id is not None and db.get(self.id) is None:
            raise ConflictError(
                f"{self._name} {self.id!r} was not saved, because {db} does not have it. It was deleted, or read from "
                f"another database. Restore it from the history, or make a new {type(self).__name__}.",
                [self.id],
            )
        record = self._checked_record(store)
        before = store.schema[self._name]
        store.remember()
        if store.schema[self._name] != before:  # Another program took a tag first.
            record = self._checked_record(store)
        if self._record:
            doc = record.draft.to_doc()
        else:
            doc = complete_new(store.catalog, record.draft, db) | {MODEL_MARK: self._name}
        self._show(store, store.record(Editor(db, who).save(record.with_marks(doc))))
        return self

    def delete(self, db: Database, *, who: str | None = None) -> None:
        """Delete the record from `db`. `who` is the name for the history, by default the login.

        Raises ValidationError if other records refer to it, or ConflictError if somebody changed it after it was read.
        """
        if self._record is None or self.id is None:
            raise UsageError(f"This {type(self).__name__} is not saved, so there is nothing to delete.")
        store = Store(db, self._related())
        store.remember()
        if problems := links.referrers(store, self.id):
            raise ValidationError(f"{self._name} {self.id!r} was not deleted, because others refer to it:", problems)
        Editor(db, who).delete(self._record.doc)

    def _checked_record(self, store: Store) -> Record:
        """The record with the assigned values and its immediate mirrors. Raises ValidationError."""
        record = store.editable(self._record.doc) if self._record else Record(Draft.blank(store.table))
        model = store.schema[self._name]
        if self._record is None:
            for tag, text in model.where.items():
                record.set(tag, [Value([("_", text)])])
        problems = {name: list(self._assign(store, record, name)) for name in self._properties}
        links.fill_mirrors(
            store.schema, record, self._name, store.records(links.targets(record, model)), deferred=False
        )
        names = {rule.tag: name for name, rule in model.rules.items()}
        for problem in validate(record.draft):
            if not problem.is_warning and not (problem.kind == "empty" and any(problems.values())):
                problems.setdefault(names.get(store.table.key(problem.tag), "record"), []).append(problem.message)
        if any(problems.values()):
            subject = f"{self._name} {self.id!r}" if self.id else f"The new {self._name}"
            raise ValidationError(f"{subject} was not saved:", {key: found for key, found in problems.items() if found})
        return record

    def _assign(self, store: Store, record: Record, name: str) -> Iterator[str]:
        """Put the value of the property `name` into `record`, and give what is wrong with it."""
        item, rule = self._properties[name], store.schema[self._name].rules[name]
        stored = record.values(rule.tag)
        if name not in self._assigned and (self._record or stored or isinstance(item, MirrorProperty)):
            return
        try:
            values = item.values_of(as_stored(self._assigned.get(name), stored))
        except ValueError as problem:
            yield str(problem)
            return
        if values and not rule.repeatable:
            values += stored[1:]  # An old record may repeat it. The model shows and changes only the first.
        if self._record and values == stored:
            return
        if isinstance(item, ObjectReference) and values:
            target = store.records([values[0].text]).get(values[0].text)
            if target is None or rule.target not in target.models(store.schema):
                yield f"{store.db} has no {rule.target} {values[0].text!r}. Check the id; it may have been deleted."
                return
        self._db = self._db or store.db
        yield from item.problems(self, values, stored)
        if any(field.read_only for field in record.draft.find(rule.tag)):
            yield f"Field {rule.tag} identifies the record, or is malformed. It cannot be changed here."
        record.set(rule.tag, values)

    def _stored(self, name: str) -> list[Value]:
        return self._record.values(self._rules.rules[name].tag) if self._record else []

    def _show(self, store: Store, record: Record) -> None:
        self._db, self._record, self._rules = store.db, record, store.schema[self._name]
        self._assigned = {}

    @classmethod
    def _own(cls, store: Store, records: Iterator[Record]) -> Iterator[Self]:
        for record in records:
            if cls._name in record.models(store.schema):
                found = cls.__new__(cls)
                found._show(store, record)
                yield found

    @classmethod
    def _origin(cls) -> str:
        return f"{cls.__module__}.{cls.__qualname__}"

    @classmethod
    def _find(cls, model: type[CheckedModel] | str) -> type[CheckedModel] | None:
        """The class that a reference of this one names. One that is defined beside it comes first."""
        if not isinstance(model, str):
            return model
        if model in ("self", cls.__name__):
            return cls
        beside = DEFINED.get(f"{cls._origin().rpartition('.')[0]}.{model}")
        if beside or "<locals>" in cls.__qualname__:
            return beside
        return next((other for other in reversed(DEFINED.values()) if other.__qualname__ == model), None)

    @classmethod
    def _references(cls) -> list[ObjectReference[Any]]:
        return [item for item in cls._properties.values() if isinstance(item, ObjectReference)]

    @classmethod
    def _related(cls) -> list[type[CheckedModel]]:
        """This class, and all those that references connect with it, in either direction."""
        if cls is CheckedModel:
            raise UsageError("CheckedModel has no properties. Define a subclass of it.")
        found: dict[str, type[CheckedModel]] = {cls._name: cls}
        waiting: list[type[CheckedModel]] = [cls]
        while waiting:
            current = waiting.pop()
            linked = [item.target for item in current._references()]
            for other in DEFINED.values():
                targets = [item.owner._find(item.model) for item in other._references()]
                if current in targets and None not in targets:
                    linked.append(other)
            for other in linked:
                if other._name not in found:
                    found[other._name] = other
                    waiting.append(other)
        return list(found.values())

    @classmethod
    def _check_chain(cls, mirror: MirrorProperty) -> None:
        """Follow `mirror` as far as its models are defined. Raises UsageError for a cycle."""
        chain: list[Property[Any, Any]] = []
        item: Property[Any, Any] | None = mirror
        while isinstance(item, MirrorProperty):
            if item in chain:
                names = " -> ".join(f"{step.owner.__name__}.{step.name}" for step in [*chain, item])
                raise UsageError(f"These mirrors form a cycle: {names}. Make one of them an ordinary property.")
            chain.append(item)
            named = item.reference.model
            target = cls if named == cls.__name__ else item.reference.owner._find(named)
            if target is cls or (target and not isinstance(named, str)):
                item = item.source_in(target)
            else:  # A later class may still take that name.
                item = target._properties.get(item.source) if target else None
