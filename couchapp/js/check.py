"""Find a design document's faults before it is stored, and name them by file and line."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from typing import Any

from couchapp.base.documents import DESIGN
from couchapp.base.errors import DesignError, suggest
from couchapp.base.jsontext import Doc
from couchapp.design.assemble import BINARY
from couchapp.design.document import Member, functions, locate, value_at, views_of
from couchapp.js import engine, portability
from couchapp.js.sandbox import Sandbox, is_builtin, is_javascript
from couchapp.js.source import as_expression, code_only, outermost

log = logging.getLogger(__name__)

BUILTIN = re.compile(
    r"_(sum|count|stats|approx_count_distinct|first|last).*|_(top|bottom)_\+?0*([1-9]\d?|100)", re.DOTALL
)
_BUILTIN_NAMES = ("_sum", "_count", "_stats", "_approx_count_distinct", "_first", "_last", "_top_3", "_bottom_3")

_HANDLERS = ("filters", "lists", "shows", "updates")
_MOZILLA_ONLY = re.compile(r"\bfor\s+each\b|(?:[=(,]|return)\s*<[A-Za-z>]")
_TYPES: dict[str, Any] = {
    "language": str,
    "options": dict,
    "rewrites": str | list,
    "validate_doc_update": str,
    **dict.fromkeys(("views", *_HANDLERS), dict),
}


def check_storable(design: Doc) -> None:
    """Raise DesignError if CouchDB would refuse the design document."""
    _check_shape(design)
    if is_javascript(design):
        _compile(design, list(_view_functions(design)))


def check_deployable(design: Doc) -> None:
    """As `check_storable`, and also for faults that CouchDB accepts. Warns of code that not every engine runs."""
    _check_shape(design)
    for name in design.get("_attachments", {}):
        if name.startswith("_"):
            raise DesignError(
                f"{locate(design, ('_attachments', name))}: CouchDB refuses a name that starts with '_'. Rename it."
            )
    if views_of(design) and not str(design.get("_id", DESIGN)).startswith(DESIGN):
        log.warning("%s does not start with %s, so its views will never run. Correct the id.", design["_id"], DESIGN)
    if not is_javascript(design):
        return
    members = [*_view_functions(design), *_modules(("views", "lib"), design.get("views", {}).get("lib"))]
    members += [("validate_doc_update",)] * ("validate_doc_update" in design)
    handlers = [
        member
        for member, holder in functions(design)
        if member[0] in _HANDLERS and re.search("function|=>", holder[member[-1]])
    ]
    for member in handlers:
        if _MOZILLA_ONLY.search(code_only(value_at(design, member))):
            log.warning("%s uses XML literals or `for each`, which CouchDB 3 no longer runs.", locate(design, member))
        else:
            members.append(member)
    if binary := next((member for member in members if value_at(design, member).startswith(BINARY)), None):
        raise DesignError(f"{locate(design, binary)}: the code is not UTF-8 text. Save the file as UTF-8.")
    _compile(design, members)
    _warn_of_missing_modules(design)
    warnings = {
        f"{locate(design, member, line)}: {doubt}": None
        for member in members
        for line, doubt in portability.doubts(value_at(design, member), is_module=member[:2] == ("views", "lib"))
    }
    for warning in warnings:
        log.warning("%s", warning)


def _warn_of_missing_modules(design: Doc) -> None:
    """On CouchDB such a map throws on every document, and its view is silently empty."""
    for name, view in views_of(design).items():
        source = view["map"]
        for call in re.finditer(r'(?<![\w$.])require\s*\(\s*"( *)"\s*\)', code_only(source)):
            path = tuple(source[call.start(1) : call.end(1)].split("/"))
            if path[:2] != ("views", "lib") or not isinstance(value_at(design, path), str):
                place = locate(design, ("views", name, "map"), source.count("\n", 0, call.start()) + 1)
                log.warning(
                    "%s: a map cannot require %s. Name a file under views/lib, without its .js.", place, "/".join(path)
                )


def _check_shape(design: Doc) -> None:
    def expect(member: Member, holds: bool, wanted: str) -> None:
        if not holds:
            raise DesignError(f"{locate(design, member)}: {wanted}")

    for name, kind in _TYPES.items():
        wanted = "a folder or an object" if kind is dict else "text"
        expect((name,), name not in design or isinstance(design[name], kind), f"{name} must be {wanted}.")
    for group in _HANDLERS:
        for name, value in design.get(group, {}).items():
            expect((group, name), isinstance(value, str | dict), "this must be a function.")
    for name in ("include_design", "local_seq", "partitioned"):
        expect(
            ("options",), isinstance(design.get("options", {}).get(name, False), bool), f"{name} must be true or false."
        )
    for name, view in design.get("views", {}).items():
        expect(("views", name), isinstance(view, dict), "this must be a folder or an object.")
    for name, view in views_of(design).items():
        map_type = dict if design.get("language") == "query" else str
        expect(("views", name), isinstance(view.get("map"), map_type), "the view has no map function. Add map.js.")
        expect(("views", name, "options"), isinstance(view.get("options", {}), dict), "the options must be an object.")
        reducer = view.get("reduce", "_count")
        expect(("views", name, "reduce"), isinstance(reducer, str), "the reducer must be text.")
        expect(("views", name, "reduce"), bool(reducer), "the reducer is empty. Write one, or delete the file.")
        if is_builtin(reducer) and not BUILTIN.fullmatch(reducer):
            expect(
                ("views", name, "reduce"),
                False,
                f"{reducer} is not a built-in reducer. {suggest(reducer, _BUILTIN_NAMES)}",
            )


def _view_functions(design: Doc) -> Iterator[Member]:
    for name, view in views_of(design).items():
        yield "views", name, "map"
        if not is_builtin(view.get("reduce", "_count")):
            yield "views", name, "reduce"


def _modules(member: Member, value: Any) -> Iterator[Member]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _modules((*member, name), item)
    elif isinstance(value, str) and not re.match(r"(?i)readme|licen[cs]e|changelog", member[-1]):
        yield member


def _compile(design: Doc, members: list[Member]) -> None:
    if not members:
        return
    try:
        faults = engine.call(Sandbox(design).program(), "check", members)
    except engine.Stopped as stop:
        if len(members) == 1:
            raise DesignError(f"{locate(design, members[0])}: the code outside the function {stop}") from None
        for member in members:
            _compile(design, [member])
        return
    for member, fault in zip(members, faults, strict=True):
        if fault:
            raise DesignError(_explained(design, member, fault))


def _explained(design: Doc, member: Member, fault: Doc) -> str:
    source = value_at(design, member)
    is_module = member[:2] == ("views", "lib")
    if error := engine.syntax_error(f"(function () {{ {source}\n}})" if is_module else as_expression(source)):
        line = min(error[0], source.count("\n") + 1)
        return f"{locate(design, member, line)}: {error[1]}. Correct the code there, or just before."
    if "does not end in a function" in fault["message"]:
        if named := list(re.finditer(r"\bfunction\s+([\w$]+)", outermost(code_only(source)))):
            place = locate(design, member, source.count("\n", 0, named[-1].start()) + 1)
            return f"{place}: CouchDB refuses a named function here. Remove the name {named[-1][1]!r}."
        return f"{locate(design, member)}: this is not a function. Write it as: function (doc) {{ ... }}"
    if "no module" in fault["message"] and member[0] == "views":
        line = source.count("\n", 0, max(0, code_only(source).find("require"))) + 1
        return f"{locate(design, member, line)}: CouchDB refuses require() outside the function. Move it inside."
    return f"{locate(design, member, fault.get('line'))}: {fault['message']}. Correct the code outside the function."
