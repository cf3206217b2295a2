"""A query as a tree. The search box is parsed into one, and other query languages can be translated to one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

TEXT_FIELDS = ("title", "author", "subject", "journal", "publisher")
WHOLE_FIELDS = ("title", "author", "subject", "journal")
IDENTIFIER_FIELDS = ("isbn", "issn", "doi", "id")
FIELDS = (*TEXT_FIELDS, *IDENTIFIER_FIELDS, "year", "type", "language")


@dataclass(frozen=True)
class Words:
    """All the words of `text`, in any order, singular or plural. `field` is one of FIELDS, or None for all fields."""

    text: str
    field: str | None = None


@dataclass(frozen=True)
class Phrase:
    """The words of `text`, together and in this order."""

    text: str
    field: str | None = None


@dataclass(frozen=True)
class Prefix:
    """The words of `text`, of which the last is the start of a word."""

    text: str
    field: str | None = None


@dataclass(frozen=True)
class Mask:
    """One word, in which `*` stands for any letters and `?` for one. `field` is one of TEXT_FIELDS, or None."""

    text: str
    field: str | None = None


@dataclass(frozen=True)
class Whole:
    """A title or a heading that is `text`, from its start. `field` is one of WHOLE_FIELDS, or None for any of them.

    `rest` is what may follow the text. With the field `id`, the id of the record must be exactly `text`.
    """

    text: str
    field: str | None = None
    rest: Literal["nothing", "words", "anything"] = "nothing"


@dataclass(frozen=True)
class Range:
    """The years from `first` to `last`, both included. None leaves that end open."""

    first: int | None = None
    last: int | None = None


@dataclass(frozen=True)
class And:
    """The records that match all the `parts`. With no parts, every record."""

    parts: tuple[Node, ...] = ()


@dataclass(frozen=True)
class Or:
    """The records that match any of the `parts`."""

    parts: tuple[Node, ...] = ()


@dataclass(frozen=True)
class Not:
    """The records that do not match `part`."""

    part: Node


Leaf = Words | Phrase | Prefix | Mask | Whole
Node = Words | Phrase | Prefix | Mask | Whole | Range | And | Or | Not


def leaves_of(node: Node, excluded: bool = False) -> Iterator[Leaf]:
    """The parts of `node` that have text, in order. Those under a Not are given only with `excluded`."""
    if isinstance(node, And | Or):
        for part in node.parts:
            yield from leaves_of(part, excluded)
    elif isinstance(node, Not):
        if excluded:
            yield from leaves_of(node.part, excluded)
    elif not isinstance(node, Range):
        yield node
