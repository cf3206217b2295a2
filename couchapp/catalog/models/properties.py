"""The kinds of property that a model may have."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, Self, TypedDict, TypeVar, Unpack, overload

from couchapp.base.errors import UsageError, suggest
from couchapp.catalog.fields import MAIN
from couchapp.catalog.models.values import Given, Value, as_stored, value_of
from couchapp.catalog.table import ROLES

if TYPE_CHECKING:
    from couchapp.catalog.models.model import CheckedModel

ANY_SUBFIELD = "*"
NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")

Read = TypeVar("Read")
Written = TypeVar("Written")
Target = TypeVar("Target", bound="CheckedModel")


class Naming(TypedDict, total=False):
    tag: int | str
    label: str
    role: str
    private: bool


class Options(Naming, total=False):
    subfields: Iterable[str] | Mapping[str, str]
    validator: Callable[[Any], object]
    choices: Iterable[str | float] | Mapping[Any, str]


class Property(Generic[Read, Written]):
    """A field of a model.

    :param required: Whether a record must have it.
    :param subfields: The codes that it may have, as in "yr"; or each code with its label. "*" allows any.
    :param validator: A function of one value. It refuses the value by returning False or raising ValueError.
    :param choices: The texts that it may have; or each text with its label.
    :param tag: Its tag. By default the database gives it one, and remembers it.
    :param label: Its name in forms and pages. By default it comes from the name of the property.
    :param role: Its role in `fields.json`, or "" for none. By default it is detected from the name of the property.
    :param private: Whether it is hidden from readers.
    """

    kind: ClassVar[str]
    name: str
    owner: type[CheckedModel]

    def __init__(self, *, required: bool = False, **options: Unpack[Options]) -> None:
        for name in options.keys() - Options.__optional_keys__:
            raise UsageError(f"A property has no option {name}. {suggest(name, Options.__optional_keys__)}")
        self.required, self.validator = required, options.get("validator")
        self.label, self.role, self.private = options.get("label"), options.get("role"), options.get("private", False)
        self.tag = None if options.get("tag") is None else str(options["tag"])
        self.choices = _labelled(options.get("choices"))
        codes = _labelled(options.get("subfields"))
        self.subfields = {code.lower() if len(code) == 1 else code: label for code, label in codes.items()}
        if self.role and self.role not in ROLES:
            raise UsageError(f"There is no role {self.role!r}. {suggest(self.role, ROLES)}")
        if self.tag == "":
            raise UsageError("A tag cannot be empty. Give one such as tag=24, or none.")

    def __set_name__(self, owner: type[CheckedModel], name: str) -> None:
        self.owner, self.name = owner, name

    @overload
    def __get__(self, record: None, owner: type) -> Self: ...
    @overload
    def __get__(self, record: CheckedModel, owner: type) -> Read: ...
    def __get__(self, record: CheckedModel | None, owner: type) -> Any:
        if record is None:
            return self
        if self.name not in record._assigned:
            return self.read(record, record._stored(self.name))
        return self.read_assigned(record)

    def __set__(self, record: CheckedModel, value: Written) -> None:
        record._assigned[self.name] = value

    def read(self, record: CheckedModel, values: list[Value]) -> Any:
        """What Python sees of the occurrences `values` of `record`."""
        return values[0] if values else None

    def read_assigned(self, record: CheckedModel) -> Any:
        """What Python sees of a value that is not saved yet."""
        given = record._assigned[self.name]
        try:
            return self.read(record, self.values_of(as_stored(given, record._stored(self.name))))
        except ValueError:
            return given  # `save` reports it, together with the other faults.

    def values_of(self, given: Any) -> list[Value]:
        """The occurrences for what was assigned. Raises ValueError."""
        values = [] if given is None else [value_of(given)]
        return [value for value in values if value.parts]

    def problems(self, record: CheckedModel, values: list[Value], stored: list[Value]) -> Iterator[str]:
        """What is wrong with `values`. What `record` had `stored` already is not checked."""
        if self.required and not values:
            yield "It is required. Give it a value."
        allowed = {MAIN, *self.subfields, *(code for value in stored for code, _ in value.parts)}
        for value in (value for value in values if value not in stored):
            for code in () if ANY_SUBFIELD in allowed else value.keys():
                if code not in allowed:
                    yield f"{value!r} has the unknown subfield ^{code}. Remove it, or add it to `subfields`."
            if self.choices and value.text not in self.choices:
                yield f"It cannot be {value.text!r}. {suggest(value.text, self.choices)}"
            if self.validator:
                yield from self._ask_validator(self.validator, self.checked(record, value))

    def checked(self, record: CheckedModel, value: Value) -> Any:
        """What the validator receives for one `value` of `record`."""
        return self.read(record, [value])

    @staticmethod
    def _ask_validator(validator: Callable[[Any], object], value: Any) -> Iterator[str]:
        refusal = f"{getattr(validator, '__name__', 'The validator')} refuses {value!r}"
        try:
            answer = validator(value)
        except ValueError as reason:
            yield f"{refusal}: {reason}"
        else:
            if answer is not None and not answer:
                yield f"{refusal}. Correct it."


class SingularProperty(Property[Read, Given | None]):
    """A field that does not repeat. It reads as a `Value`, or None. For the options, see `Property`."""

    kind = "singular"

    @overload
    def __init__(self: SingularProperty[Value], *, required: Literal[True], **options: Unpack[Options]) -> None: ...
    @overload
    def __init__(self: SingularProperty[Value | None], *, required: bool = ..., **options: Unpack[Options]) -> None: ...
    def __init__(self, *, required: bool = False, **options: Unpack[Options]) -> None:
        super().__init__(required=required, **options)


class PluralProperty(Property[list[Value], Sequence[Given] | None]):
    """A field that repeats. It reads as a list of `Value`, which may be changed in place."""

    kind = "plural"

    def read(self, record: CheckedModel, values: list[Value]) -> Any:
        record._assigned[self.name] = values  # So that `save` sees an `append`.
        return values

    def read_assigned(self, record: CheckedModel) -> Any:
        given = record._assigned[self.name]
        if isinstance(given, list) and all(isinstance(item, Value) for item in given):
            return given
        return super().read_assigned(record)

    def __set__(self, record: CheckedModel, value: Sequence[Given] | None) -> None:
        is_series = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        record._assigned[self.name] = list(value or ()) if is_series else value

    def values_of(self, given: Any) -> list[Value]:
        items = given if isinstance(given, list) else [given]
        return [value for item in items for value in Property.values_of(self, item)]

    def checked(self, record: CheckedModel, value: Value) -> Any:
        return value


class NumberProperty(Property[Read, float | str | None]):
    """A field with one number. It reads as an int or a float; or None, if it is missing or is no number."""

    kind = "number"

    @overload
    def __init__(self: NumberProperty[float], *, required: Literal[True], **options: Unpack[Options]) -> None: ...
    @overload
    def __init__(self: NumberProperty[float | None], *, required: bool = ..., **options: Unpack[Options]) -> None: ...
    def __init__(self, *, required: bool = False, **options: Unpack[Options]) -> None:
        super().__init__(required=required, **options)

    def read(self, record: CheckedModel, values: list[Value]) -> Any:
        found = NUMBER.fullmatch(values[0].text) if values else None
        if found is None:
            return None
        return float(found[0]) if found[1] else int(found[0])

    def values_of(self, given: Any) -> list[Value]:
        if given is None or given == "":
            return []
        text = f"{Decimal(str(given)):f}" if isinstance(given, float) else str(given).strip()
        if not NUMBER.fullmatch(text):
            raise ValueError(f"{given!r} is not a number. Write one such as 120 or 9.5.")
        return [Value([(MAIN, text)])]


class ObjectReference(Property[Read, "CheckedModel | str | None"]):
    """A field with the id of another record. Assign that record or its id. It reads as the record, or None.

    :param model: The class of that record; or its name, if it is defined later; or "self".
    """

    kind = "reference"

    @overload
    def __init__(
        self: ObjectReference[Target], model: type[Target], *, required: Literal[True], **options: Unpack[Options]
    ) -> None: ...
    @overload
    def __init__(
        self: ObjectReference[Target | None], model: type[Target], *, required: bool = ..., **options: Unpack[Options]
    ) -> None: ...
    @overload
    def __init__(
        self: ObjectReference[Any], model: str, *, required: bool = ..., **options: Unpack[Options]
    ) -> None: ...
    def __init__(self, model: Any, *, required: bool = False, **options: Unpack[Options]) -> None:
        super().__init__(required=required, **options)
        if not isinstance(model, str) and not hasattr(model, "_properties"):
            raise UsageError(f"ObjectReference takes a model or its name, not {model!r}. Correct it.")
        self.model: type[CheckedModel] | str = model

    @property
    def target(self) -> type[CheckedModel]:
        """The class of the other record."""
        found = self.owner._find(self.model)
        if found is None:
            raise UsageError(f"{self.owner.__name__}.{self.name} refers to {self.model!r}. Define that model first.")
        return found

    def read(self, record: CheckedModel, values: list[Value]) -> Any:
        if values and record._db:
            return self.target.get(record._db, values[0].text)
        return values[0].text if values else None

    def read_assigned(self, record: CheckedModel) -> Any:
        given = record._assigned[self.name]
        return given if isinstance(given, self.target) else super().read_assigned(record)

    def values_of(self, given: Any) -> list[Value]:
        if isinstance(given, self.target):
            if given.id is None:
                raise ValueError(f"Its {self.target.__name__} is not saved. Save that first.")
            given = given.id
        if given is not None and not isinstance(given, str):
            raise ValueError(f"It must be a {self.target.__name__} or its id, not {given!r}. Correct it.")
        return [Value([(MAIN, given)])] if given else []


class MirrorProperty(Property[Any, Any]):
    """A copy of a property of another record. It reads as that property does, and cannot be assigned.

    :param reference: The ObjectReference of this model that leads to the other record.
    :param source: The name of the property to copy.
    :param deferred: If True, only `refresh` fills it in. Otherwise `save` does too.
    """

    kind = "mirror"

    def __init__(
        self, reference: ObjectReference[Any], source: str, *, deferred: bool = False, **options: Unpack[Naming]
    ) -> None:
        super().__init__(**options)
        if not isinstance(reference, ObjectReference):
            raise UsageError("MirrorProperty takes an ObjectReference first, as in MirrorProperty(book, 'title').")
        self.reference, self.source, self.deferred = reference, source, deferred

    def original(self) -> Property[Any, Any]:
        """The property at the start of the chain of mirrors."""
        found = self.source_in(self.reference.target)
        return found.original() if isinstance(found, MirrorProperty) else found

    def source_in(self, model: type[CheckedModel]) -> Property[Any, Any]:
        """The property of `model` that it copies."""
        if self.source not in model._properties:
            raise UsageError(
                f"{self.owner.__name__}.{self.name} mirrors {self.source!r}, which {model.__name__} does not have. "
                + suggest(self.source, model._properties)
            )
        return model._properties[self.source]

    def read(self, record: CheckedModel, values: list[Value]) -> Any:
        original = self.original()
        return values if isinstance(original, PluralProperty) else original.read(record, values)

    def __set__(self, record: CheckedModel, value: Any) -> None:
        source = f"{self.reference.target.__name__}.{self.source}"
        raise UsageError(f"{type(record).__name__}.{self.name} is a mirror. Change {source} instead.")


def _labelled(given: Iterable[Any] | None) -> dict[str, str]:
    if isinstance(given, Mapping):
        return {str(key): str(label) for key, label in given.items()}
    return dict.fromkeys(map(str, given or ()), "")
