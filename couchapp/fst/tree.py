"""The syntax tree of a format."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from couchapp.fst.tokens import Position

Type = Literal["text", "integer", "float", "truth"]
LAST = "LAST"


@dataclass
class Selector:
    """Which text of a record: `v10[1..2]^a*3.4`."""

    tag: int
    code: str | None = None
    first: int | str | None = None
    last: int | str | None = None
    offset: int | None = None
    length: int | None = None


@dataclass
class Constant:
    type: Type
    value: str | float


@dataclass
class Variable:
    type: Type
    name: str


@dataclass
class Call:
    """A function of the runtime. An argument may be a whole format, whose output it then takes."""

    type: Type
    name: str
    arguments: list[Expression | Selector | Format]


@dataclass
class Operation:
    type: Type
    operator: str
    operands: list[Expression]


Expression = Constant | Variable | Call | Operation


@dataclass
class Field:
    """A field with its literals. `kind` is `v`, or for a dummy selector `d` or `n`."""

    kind: str
    selector: Selector
    before: Format = field(default_factory=list)  # The conditional literals, with the commands among them.
    options: dict[str, object] = field(default_factory=dict)  # Other literals and the indent, by the runtime's names.


@dataclass
class Group:
    body: Format
    tags: list[int]


@dataclass
class If:
    condition: Expression
    then: Format
    otherwise: Format


@dataclass
class Select:
    subject: Expression
    cases: list[tuple[Expression, Format]]
    otherwise: Format


@dataclass
class While:
    condition: Expression
    body: Format
    position: Position


@dataclass
class Assignment:
    variable: Variable
    value: Expression


@dataclass
class Break:
    pass


@dataclass
class Guarded:
    """Commands that are skipped if they depend on a database that cannot be read. They may set the `variables`."""

    body: Format
    variables: list[str]


Command = Guarded | Call | Field | Group | If | Select | While | Assignment | Break
Format = list[Command]
