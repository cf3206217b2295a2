"""The fields of a draft, and what each way of storing them must provide."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.editing.problems import Problem
from couchapp.catalog.fields import MAIN

Key = TypeVar("Key", bound=Hashable)


@dataclass
class DraftPart:
    """A subfield, or the main text, whose `code` is `_`.

    `origin` is its position in the stored field, or None if it was added. One that is `read_only` is always kept.
    """

    code: str = MAIN
    text: str = ""
    origin: int | None = None
    read_only: bool = False


@dataclass
class DraftField:
    """One occurrence of a field. `indicators` has two characters for a MARC data field, and is otherwise None.

    `origin` is its position in the stored record, or None if it was added. One that is `read_only` is always kept.
    """

    tag: str
    indicators: str | None = None
    parts: list[DraftPart] = field(default_factory=list)
    origin: int | None = None
    read_only: bool = False

    def text(self, code: str = MAIN) -> str:
        """The first text with this `code` that is not blank, without blanks around it. Empty if there is none."""
        return next((part.text.strip() for part in self.parts if part.code == code and part.text.strip()), "")

    def has_text(self) -> bool:
        """Whether any part has more than blanks."""
        return any(part.text.strip() for part in self.parts)


class Unstorable(InvalidRecord):
    """The stored form of a record cannot hold an edit. `problem` says why."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.problem = problem

    def __str__(self) -> str:
        return self.problem.message


class Layout(ABC):
    """The way in which `doc` stores its `fields`. Neither is ever changed, and results share values with `doc`."""

    def __init__(self, doc: Doc) -> None:
        self.doc = doc
        self.fields: list[DraftField] = []
        self.values: list[Any] = []  # The stored value of each field.

    @abstractmethod
    def encode(self, item: DraftField) -> Any:
        """The value to store for `item`, a changed or added field. Raises Unstorable."""

    @abstractmethod
    def write(self, fields: Sequence[DraftField]) -> Doc:
        """The record with these `fields` in place of its own. Raises Unstorable."""

    def value_of(self, item: DraftField) -> Any:
        """The stored value itself, if `item` is unchanged."""
        if item.origin is not None and item == self.fields[item.origin]:
            return self.values[item.origin]
        return self.encode(item)

    def _add(
        self,
        value: Any,
        tag: str,
        parts: Iterable[DraftPart],
        indicators: str | None = None,
        read_only: bool = False,
    ) -> None:
        listed = list(parts)
        for position, part in enumerate(listed):
            part.origin = position
        self.fields.append(DraftField(tag, indicators, listed, len(self.fields), read_only))
        self.values.append(value)


def merge_order(old: Sequence[Key], new: Iterable[Key], kept: Iterable[Key]) -> list[Key]:
    """The `new` keys, and among them the `kept` ones, each after the key that came before it in `old`."""
    order = list(new)
    missing = set(kept) - set(order)
    position = 0
    for key in old if missing else ():
        if key in missing:
            order.insert(position, key)
            position += 1
        elif key in order:
            position = order.index(key) + 1
    return order
