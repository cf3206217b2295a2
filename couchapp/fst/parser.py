"""Parse the commands of the ISIS formatting language."""

from __future__ import annotations

from itertools import pairwise

from couchapp.fst.expressions import LOOKUPS, NUMBER, TEXT, TEXT_FUNCTIONS, TRUTH, ExpressionParser
from couchapp.fst.tokens import FormatError, Token
from couchapp.fst.tree import (
    Assignment,
    Break,
    Call,
    Command,
    Constant,
    Field,
    Format,
    Group,
    Guarded,
    If,
    Select,
    Variable,
    While,
)

_MODES = ("mpl", "mpu", "mhl", "mhu", "mdl", "mdu")
_BREAKS = {"/": "endLine", "#": "newLine", "%": "dropBlankLines"}
_CLOSERS = ("end", ")", "]", "else", "fi", "case", "elsecase", "endsel")
_STYLES = {"b": "bold", "i": "italic", "{": "open", "}": "close"}
_IGNORED_TYPOGRAPHY = ("ul", "qc", "qj", "ql", "qr", "box", "np", "nc", "keepl", "fs", "cl")


def parse(tokens: list[Token], for_view: bool) -> Format:
    parser = _Parser(tokens, for_view)
    commands = parser.format()
    parser.expect("end", "a command")
    return commands


class _Parser(ExpressionParser):
    def __init__(self, tokens: list[Token], for_view: bool) -> None:
        super().__init__(tokens, for_view)
        self.has_lookups = any(token.kind in LOOKUPS for token in tokens)

    def format(self) -> Format:
        commands: Format = []
        with self.nested():
            while self.token.kind not in _CLOSERS:
                if not self.take(","):
                    start = self.at
                    commands += self._guarded(self._commands(), start)
        return commands

    def _guarded(self, commands: Format, start: int) -> Format:
        """The commands that were read from the token `start` on, with a guard if a look-up may affect them."""
        tokens = self.tokens[start : self.at] if self.has_lookups else []
        if not any(token.kind in (*LOOKUPS, "variable") for token in tokens):
            return commands
        return [Guarded(commands, sorted(_assigned(tokens)))]

    def _commands(self) -> Format:
        kind = self.token.kind
        if kind in ("conditional", "repeatable", "v", "d", "n"):
            return self._field()
        if kind in ("b", "i", "ul") and self.ahead(1) == "(" and not self.for_view:
            style = self._style()
            return [_call("style", "open"), style, *self.enclosed_format(), _call("style", "close")]
        if layout := self._layout():
            return [layout]
        if self.take("proc"):
            return [Call("text", "proc", [self.enclosed_format()])]
        if not self.for_view and kind in ("ref", "maxmfn", "core", "link", "pict", "bpict"):
            return self._display_command()
        if token := self.take("literal"):
            return [_call("literal", token.text[1:-1])]
        if self.take("mfn"):
            return [_call("printMfn", self.mfn_digits())]
        if self.take("break"):
            return [Break()]
        if self.take("continue"):
            return [_call("continueGroup")]
        if self.take("newline"):
            return [Call("text", "setNewline", [self.enclosed_format()])]
        if self.take("lw"):
            return [Call("text", "setWidth", [self.expression(NUMBER)])]
        if kind == "variable" and self.ahead(1) == ":=":
            return [self._assignment()]
        if kind in (*TEXT_FUNCTIONS, "variable"):
            start = self.token
            return [Call("text", "write", [self._typed(self.primary(), TEXT, start)])]
        blocks = {"(": self._group, "if": self._if, "select": self._select, "while": self._while}
        if kind not in blocks:
            raise self.unexpected("a command")
        return [blocks[kind]()]

    def _layout(self) -> Command | None:
        """A mode or spacing command, which may also stand among conditional literals."""
        if token := self.take(*_MODES):
            return _call("mode", token.kind)
        if token := self.take(*_BREAKS):
            return _call(_BREAKS[token.kind])
        if token := self.take("x", "c"):
            return _call("spaces" if token.kind == "x" else "column", self.integer())
        if token := self.take("escape"):
            return _call("write", "\x1b" + token.text[2:-1])
        return None if self.for_view else self._typography()

    def _display_command(self) -> Format:
        if self.token.kind == "ref":
            return [self.reference()]
        if self.token.kind in ("maxmfn", "core"):
            return [Call("text", "write", [Call("text", "plain", [self.primary()])])]
        is_link = self.take("link", "pict", "bpict") and self.tokens[self.at - 1].kind == "link"
        self.expect("(")
        prompt = self.enclosed_format() if is_link else []
        self.format()  # The action of a link, or the file of a picture.
        self.expect(")")
        return prompt

    def _typography(self) -> Command | None:
        """A WinISIS command for type or paragraphs."""
        if self.take("m"):
            left, first_line, *_ = [*self._measures(), 0, 0]
            return _call("style", "margin", left, first_line)
        if self.take("tab"):
            self._measures()
            return _call("write", "\t")
        if self.token.kind in (*_STYLES, *_IGNORED_TYPOGRAPHY) or (self.token.kind, self.ahead(1)) == ("f", "number"):
            return self._style()
        return None

    def _style(self) -> Command:
        kind = self.expect(self.token.kind).kind
        if kind in ("f", "fs", "cl"):
            self.integer()
        elif kind in ("box", "np", "nc"):
            self._measures()
        return _call("style", _STYLES.get(kind, "ignored"))

    def _measures(self) -> list[int]:
        """The numbers between parentheses, if some follow."""
        measures: list[int] = []
        if self.token.kind == "(" and self.ahead(1) in ("number", "-"):
            while self.take("," if measures else "("):
                measures.append(-self.integer() if self.take("-") else self.integer())
            self.expect(")")
        return measures

    def _field(self) -> Format:
        before: Format = []
        while token := self.take("conditional"):
            before.append(_call("conditional", token.text[1:-1]))
            while (layout := self._layout()) or self.take(","):
                before += [layout] if layout else []
        if dummy := self.take("d", "n"):
            return [Field(dummy.kind, self.selector(), before)]
        options: dict[str, object] = {}
        if prefix := self.take("repeatable"):
            options["laterPrefix" if self.take("+") else "prefix"] = prefix.text[1:-1]
            while self.take(","):
                pass
        if before and not prefix and self.token.kind != "v":  # Conditional literals without a field never print.
            return [command for command in before if not (isinstance(command, Call) and command.name == "conditional")]
        self.expect("v", "a field, such as v10, after the literal")
        field = Field("v", self.selector(), before, options)
        if (self.token.kind, self.ahead(1)) == ("(", "number"):
            self.expect("(")
            options["indent"] = [self.integer(), self.integer() if self.take(",") else 0]
            self.expect(")")
        if self.take("+"):
            options["earlierSuffix"] = self.expect("repeatable", "a literal between bars").text[1:-1]
        elif suffix := self.take("repeatable"):
            options["suffix"] = suffix.text[1:-1]
        if closing := self.take("conditional"):
            options["closing"] = closing.text[1:-1]
        return [field]

    def _group(self) -> Command:
        if self.in_group:
            raise FormatError(
                self.token.position, "a repeatable group cannot be inside another. Remove one pair of parentheses."
            )
        self.in_group, earlier = True, len(self.tags)
        body = self.enclosed_format()
        self.in_group = False
        return Group(body, sorted(set(self.tags[earlier:])))

    def _if(self) -> Command:
        self.expect("if")
        condition = self.expression(TRUTH)
        self.expect("then")
        branches = self.format(), self.format() if self.take("else") else []
        self.expect("fi")
        return If(condition, *branches)

    def _select(self) -> Command:
        self.expect("select")
        select = Select(self.compared(self.expression((*TEXT, *NUMBER))), [], [])
        while self.take("case"):
            value = self.expression(TEXT if select.subject.type == "text" else NUMBER)
            self.expect(":")
            select.cases.append((self.compared(value), self.format()))
        select.otherwise = self.format() if self.take("elsecase") else []
        self.expect("endsel")
        return select

    def _while(self) -> Command:
        start, position = self.at, self.expect("while").position
        condition, middle = self.expression(TRUTH), self.at
        loop = While(condition, self.enclosed_format(), position)
        tested = {token.text.lower() for token in self.tokens[start:middle] if token.kind == "variable"}
        body = self.tokens[middle : self.at]
        if not tested & _assigned(body) and all(token.kind != "break" for token in body):
            raise FormatError(
                position, "this while loop never ends. Inside the loop, change a variable that its condition uses."
            )
        return loop

    def _assignment(self) -> Command:
        variable = self.primary()
        assert isinstance(variable, Variable)
        self.expect(":=")
        if variable.type != "text":
            return Assignment(variable, self.expression(NUMBER))
        return Assignment(
            variable, Call("text", "s", [self.enclosed_format()]) if self.token.kind == "(" else self.expression(TEXT)
        )


def _assigned(tokens: list[Token]) -> set[str]:
    return {token.text.lower() for token, following in pairwise(tokens) if following.kind == ":="}


def _call(name: str, *values: str | int) -> Call:
    return Call("text", name, [Constant("text" if isinstance(value, str) else "integer", value) for value in values])
