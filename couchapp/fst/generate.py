"""From a format's syntax tree to ES5 that calls the runtime, which it knows as `f`."""

from __future__ import annotations

import json
import re

from couchapp.fst.tree import (
    Assignment,
    Break,
    Call,
    Command,
    Constant,
    Expression,
    Field,
    Format,
    Group,
    Guarded,
    If,
    Operation,
    Select,
    Selector,
    Variable,
    While,
)  # fmt: skip

_OPERATORS = {"=": "===", "<>": "!=="}
_MACRO = re.compile(r"!(?=code|json)")


def literal(value: object) -> str:
    """A value as ES5 source. No text can end its string, break its line, or pass for a `!code` macro."""
    source = json.dumps(value, ensure_ascii=False).replace("\u2028", "\\u2028").replace("\u2029", "\\u2029")
    return _MACRO.sub(r"\\u0021", source)


def comment(text: str) -> str:
    return "// " + _MACRO.sub("! ", re.sub("[\x00-\x1f\u2028\u2029]", " ", text)).strip()


def indented(text: str) -> str:
    return "\n".join(f"  {line}" if line else line for line in text.split("\n"))


def function(commands: Format) -> str:
    return f"function () {_block(commands)}"


def _block(commands: Format) -> str:
    return "{\n" + indented("\n".join(map(_statement, commands))) + "\n}" if commands else "{}"


def _statement(command: Command) -> str:
    match command:
        case Field(kind, selector, before, options):
            arguments = [_selector(selector, options), *([function(before)] if before else [])]
            name = {"v": "field", "d": "ifPresent", "n": "ifAbsent"}[kind]
            return f"f.{name}({', '.join(arguments)});"
        case Group(body, tags):
            return f"f.group({tags}, {function(body)});"
        case If(condition, then, otherwise):
            return f"if ({_bare(condition)}) {_block(then)}" + (f" else {_block(otherwise)}" if otherwise else "")
        case Select(subject, cases, otherwise):
            branches = [f"case {_expression(value)}: {_block(body)} break;" for value, body in cases]
            return (
                f"switch ({_bare(subject)}) {{\n"
                + indented("\n".join([*branches, f"default: {_block(otherwise)}"]))
                + "\n}"
            )
        case While(condition, body, position):
            place = literal(f"{position.file.name}, line {position.line}, column {position.column}")
            return f"while ({_expression(condition)} && f.mayLoop({place})) {_block(body)}"
        case Assignment(variable, value):
            return f"{_expression(variable)} = {_bare(value)};"
        case Guarded(body, variables):
            return f"try {_block(body)} catch (error) {{ f.skip(error, {literal(variables)}); }}"
        case Break():
            return "return f.BREAK;"
    return f"{_expression(command)};"


def _bare(expression: Expression) -> str:
    source = _expression(expression)
    return source[1:-1] if source.startswith("(") else source


def _expression(node: Expression | Selector | Format) -> str:
    match node:
        case list():
            return function(node)
        case Selector():
            return _selector(node, {})
        case Constant(_, value):
            return literal(value)
        case Variable(_, name):
            return f"f.{name[0]}Variables[{name[1]}]"
        case Call(_, name, arguments):
            return f"f.{name}({', '.join(map(_expression, arguments))})"
    return _operation(node)


def _operation(operation: Operation) -> str:
    operands = list(map(_expression, operation.operands))
    if operation.operator == "not":
        return f"!{operands[0]}"
    # `and` and `or` are functions because ISIS evaluates both sides, and a field on either keeps a group going.
    name = {":": "contains", "and": "both", "or": "either"}.get(operation.operator)
    if name or (operation.operator, operation.type) == ("/", "integer"):
        return f"f.{name or 'quotient'}({', '.join(operands)})"
    return f"({operands[0]} {_OPERATORS.get(operation.operator, operation.operator)} {operands[1]})"


def _selector(selector: Selector, options: dict[str, object]) -> str:
    members = {name: value for name, value in vars(selector).items() if value is not None} | options
    return "{" + ", ".join(f"{name}: {literal(value)}" for name, value in members.items()) + "}"
