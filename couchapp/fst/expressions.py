"""Parse the expressions of the ISIS formatting language: selectors, functions, arithmetic and conditions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

from couchapp.fst.tokens import FormatError, Token
from couchapp.fst.tree import LAST, Call, Constant, Expression, Format, Operation, Selector, Type, Variable

MAX_DEPTH, MAX_OPERATORS = 40, 200

NUMBER: tuple[Type, ...] = ("integer", "float")
TEXT: tuple[Type, ...] = ("text",)
TRUTH: tuple[Type, ...] = ("truth",)

_COMPARISONS = ("=", "<>", "<", "<=", ">", ">=", ":")
_LEVELS = (("or",), ("and",), ("not",), _COMPARISONS, ("+", "-"), ("*", "/"))
_SUMS = _LEVELS.index(("+", "-"))
_OF_A_FORMAT: dict[str, Type] = {
    "val": "float",
    "rsum": "float",
    "ravr": "float",
    "rmin": "float",
    "rmax": "float",
    "size": "integer",
}
_OF_VALUES: dict[str, tuple[Type, tuple[tuple[Type, ...], ...]]] = {
    "left": ("text", (TEXT, NUMBER)),
    "right": ("text", (TEXT, NUMBER)),
    "mid": ("text", (TEXT, NUMBER, NUMBER)),
    "ss": ("text", (NUMBER, NUMBER, TEXT)),
    "replace": ("text", (TEXT, TEXT, TEXT)),
    "instr": ("integer", (TEXT, TEXT)),
}
LOOKUPS = ("ref", "l", "npost", "npst", "maxmfn")
NEVER_RUN = ("cat", "system", "getenv", "putenv", "procx")
TEXT_FUNCTIONS = (
    "s",
    "f",
    "date",
    "datex",
    "type",
    "left",
    "right",
    "mid",
    "ss",
    "replace",
    "mstname",
    "db",
    *NEVER_RUN,
)
_OUT_OF_REACH = {
    **dict.fromkeys((*LOOKUPS, "mstname", "db"), "reads data outside the record"),
    **dict.fromkeys((*NEVER_RUN, "datex", "seconds", "core"), "depends on the computer"),
    "procx": "changes the database",
}
_FREE_MEMORY = 2**31 - 1  # What CISIS reports on any modern computer.
_NAMES = {"text": "text", "integer": "a number", "float": "a number", "truth": "a condition"}


class ExpressionParser(ABC):
    """`for_view` refuses look-ups and `date`, with which a view would not be repeatable."""

    in_group = False

    def __init__(self, tokens: list[Token], for_view: bool) -> None:
        self.tokens, self.for_view = tokens, for_view
        self.at = self.depth = 0
        self.operators: int | None = None  # Counted over the outermost expression, with all that it holds.
        self.tags: list[int] = []  # Of every selector so far.

    @abstractmethod
    def format(self) -> Format: ...

    @property
    def token(self) -> Token:
        return self.tokens[self.at]

    def ahead(self, steps: int) -> str:
        return self.tokens[min(self.at + steps, len(self.tokens) - 1)].kind

    def take(self, *kinds: str) -> Token | None:
        if self.token.kind not in kinds:
            return None
        self.at += 1
        return self.tokens[self.at - 1]

    def expect(self, kind: str, what: str = "") -> Token:
        if token := self.take(kind):
            return token
        raise self.unexpected(what or repr(kind))

    def unexpected(self, what: str) -> FormatError:
        token = self.token
        why = _OUT_OF_REACH.get(token.kind)
        if why and self.for_view:
            cause = f"{token.text} {why}, which a view cannot do. Rewrite the format without it."
            return FormatError(token.position, cause)
        found = "the format ends" if token.kind == "end" else f"found {token.text[:30]!r}"
        return FormatError(token.position, f"expected {what}, but {found}. Correct the format.")

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise FormatError(self.token.position, f"this is nested more than {MAX_DEPTH} levels deep. Simplify it.")
        yield
        self.depth -= 1

    def integer(self) -> int:
        return int(self.expect("number", "a number").text)

    def selector(self) -> Selector:
        """What follows a `v`."""
        selector = Selector(self.integer())
        self.tags.append(selector.tag)
        self._occurrences(selector)
        if code := self.take("subfield"):
            selector.code = code.text[1].strip() or None
        self._occurrences(selector)
        selector.offset, selector.length = self._substring()
        return selector

    def enclosed_format(self) -> Format:
        self.expect("(")
        body = self.format()
        self.expect(")")
        return body

    def expression(self, types: tuple[Type, ...]) -> Expression:
        start, outermost = self.token, self.operators is None
        self.operators = self.operators or 0
        with self.nested():
            expression = self._typed(self._level(0 if types == TRUTH else _SUMS), types, start)
        if outermost:
            self.operators = None
        return expression

    def primary(self) -> Expression:
        if token := self.take("literal"):
            return Constant("text", token.text[1:-1])
        if token := self.take("variable"):
            return Variable("float" if token.text[0] in "eE" else "text", token.text.lower())
        if token := self.take("scientific"):
            return Constant("float", float(token.text))
        if self.token.kind == "number" or (self.token.kind, self.ahead(1)) == (".", "number"):
            return self._number()
        if self.take("v"):
            return Call("text", "value", [self.selector()])
        if self.take("mfn"):
            self.mfn_digits()
            return Call("integer", "mfn", [])
        if self.take("iocc", "occ"):
            return Call("integer", "iocc", [])
        with self.nested():
            if self.take("("):
                inner = self._level(0)
                self.expect(")")
                return inner
            if self.take("-"):
                start = self.token
                operand = self._typed(self.primary(), NUMBER, start)
                return Operation(operand.type, "-", [Constant("integer", 0), operand])
            return self._function()

    def compared(self, expression: Expression) -> Expression:
        """The expression as a comparison sees it. In a display, that is without the marks on the record's text."""
        if self.for_view or expression.type != "text" or isinstance(expression, Constant):
            return expression
        return Call("text", "plain", [expression])

    def mfn_digits(self) -> int:
        if (self.token.kind, self.ahead(1)) != ("(", "number"):
            return 6
        self.expect("(")
        digits = self.integer()
        self.expect(")")
        return digits

    def _level(self, level: int) -> Expression:
        if level == len(_LEVELS):
            return self.primary()
        start = self.token
        if _LEVELS[level] == ("not",) and self.take("not"):
            with self.nested():
                return Operation("truth", "not", [self._typed(self._level(level), TRUTH, start)])
        left = self._level(level + 1)
        # After text, `/` and `+` belong to the format that follows.
        while (
            (level < _SUMS or left.type in NUMBER)
            and self.token.kind != "not"
            and (operator := self.take(*_LEVELS[level]))
        ):
            self.operators = (self.operators or 0) + (operator.kind not in _COMPARISONS)
            if self.operators > MAX_OPERATORS:
                cause = f"this expression has more than {MAX_OPERATORS} operators. Simplify it."
                raise FormatError(operator.position, cause)
            left = self._operation(operator, left, self._level(level + 1))
        return left

    def _operation(self, operator: Token, left: Expression, right: Expression) -> Operation:
        kind = operator.kind
        comparing_text = kind == ":" or (kind in _COMPARISONS and left.type == "text")
        types = TRUTH if kind in ("and", "or") else TEXT if comparing_text else NUMBER
        operands = [self.compared(self._typed(operand, types, operator)) for operand in (left, right)]
        if kind in ("and", "or", *_COMPARISONS):
            return Operation("truth", kind, operands)
        return Operation("float" if "float" in (left.type, right.type) else "integer", kind, operands)

    def _typed(self, expression: Expression, types: tuple[Type, ...], token: Token) -> Expression:
        if expression.type not in types:
            advice = (
                "Use val() to convert text to a number, f() to convert a number to text, and p() or = for a condition."
            )
            raise FormatError(
                token.position, f"expected {_NAMES[types[0]]} here, not {_NAMES[expression.type]}. {advice}"
            )
        return expression

    def _number(self) -> Constant:
        whole = self.take("number")
        if not self.take("."):
            return Constant("integer", int(whole.text if whole else 0))
        fraction = self.take("number")
        return Constant("float", float(f"{whole.text if whole else 0}.{fraction.text if fraction else 0}"))

    def _function(self) -> Expression:
        if self.token.kind in _OUT_OF_REACH:
            return self._beyond_record()
        if token := self.take(*_OF_A_FORMAT):
            return Call(_OF_A_FORMAT[token.kind], token.kind, [self.enclosed_format()])
        if self.take("s"):
            text = Call("text", "s", [self.enclosed_format()])
            offset, length = self._substring()
            limits = [Constant("integer", (offset or 0) + 1), Constant("integer", 2**30 if length is None else length)]
            return text if offset is None and length is None else Call("text", "mid", [text, *limits])
        if token := self.take("date"):
            return self._date(token)
        token = self.take("p", "a", "nocc", "f", "type", *_OF_VALUES)
        if not token:
            raise self.unexpected("a value")
        self.expect("(")
        call = self._arguments(token.kind)
        self.expect(")")
        return call

    def _beyond_record(self) -> Expression:
        if self.for_view:
            raise self.unexpected("a value")
        if self.take("maxmfn"):
            return Call("integer", "maxmfn", [])
        if self.take("mstname", "db"):
            return Call("text", "mstname", [])
        if self.take("core"):
            return Constant("integer", _FREE_MEMORY)
        if self.take("seconds"):
            return Call("integer", "seconds", [self.enclosed_format()])
        if self.take("datex"):
            self.expect("(")
            seconds = self.expression(NUMBER)
            self.expect(")")
            return Call("text", "datex", [seconds])
        if self.take(*NEVER_RUN):
            self.enclosed_format()
            return Constant("text", "")
        if self.token.kind == "ref":
            return Call("text", "s", [[self.reference()]])
        token = self.take("l", "npost", "npst")
        if not token:
            raise self.unexpected("a value")
        database = self._database()
        call = Call("integer", "firstMfn" if token.kind == "l" else "postings", [database, self.format()])
        self.expect(")")
        return call

    def reference(self) -> Call:
        """`ref`, whose format starts outside any group."""
        self.expect("ref")
        database = self._database()
        mfn = self.expression(NUMBER)
        was_in_group, earlier = self.in_group, len(self.tags)
        self.in_group = False
        body = self.format()
        self.in_group = was_in_group
        del self.tags[earlier:]
        self.expect(")")
        return Call("text", "ref", [database, mfn, body])

    def _database(self) -> Expression:
        """`->name(`, `([format]`, or a bare `(` for the record's own database, whose name is empty."""
        arrow = self.take("arrow")
        self.expect("(")
        if arrow:
            return Constant("text", arrow.text[2:].strip())
        if not self.take("["):
            return Constant("text", "")
        name = Call("text", "s", [self.format()])
        self.expect("]")
        self.take(",")
        return name

    def _arguments(self, name: str) -> Expression:
        if name in ("p", "a", "nocc"):
            self.expect("v", "a field, such as v10")
            if name == "nocc":
                return Call("integer", "nocc", [self.selector()])
            call = Call("truth", "present", [self.selector()])
            return Operation("truth", "not", [call]) if name == "a" else call
        if name == "type":
            if self.token.kind in ("number", "literal") and self.ahead(1) == ",":
                return Call("integer", "isOfType", [self.primary(), self.format()])
            return Call("text", "type", [self.format()])
        if name == "f":
            call = Call("text", "f", [self.expression(NUMBER)])
            while len(call.arguments) < 3 and self.take(","):
                call.arguments.append(self.expression(NUMBER))
            return call
        result, wanted = _OF_VALUES[name]
        values: list[Expression] = []
        for types in wanted:
            if values:
                self.expect(",")
            values.append(self.expression(types))
        return Call(result, "mid", [values[2], *values[:2]]) if name == "ss" else Call(result, name, [*values])

    def _date(self, token: Token) -> Call:
        if self.for_view:
            raise FormatError(token.position, "date changes from day to day, so a view cannot use it. Remove it.")
        style = ""
        if self.token.kind == "(" and self.ahead(1) in ("number", "datetime", "dateonly"):
            self.expect("(")
            style = self.token.text.lower()
            self.at += 1
            self.expect(")")
        return Call("text", "date", [Constant("text", style)])

    def _occurrences(self, selector: Selector) -> None:
        if selector.first is None and self.take("["):
            selector.first = selector.last = LAST if self.take("last") else self.integer()
            if self.take("."):
                self.expect(".")
                selector.last = LAST if self.take("last") or self.token.kind == "]" else self.integer()
            self.expect("]")

    def _substring(self) -> tuple[int | None, int | None]:
        offset = self.integer() if self.take("*") else None
        return offset, self.integer() if self.take(".") else None
