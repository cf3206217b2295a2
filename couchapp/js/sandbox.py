"""A design document's functions, run as CouchDB runs them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from couchapp.base import jsontext
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.design.document import functions, locate, views_of
from couchapp.js import engine
from couchapp.js.source import WRAPPER, as_expression

MapOutcome = list[bytes] | Doc  # The JSON of each key and value in turn, or the fault.

_FAULT = ord("!")


@cache
def _script() -> str:
    return engine.script(Path(__file__).with_name("sandbox.js"))


def is_javascript(design: Doc) -> bool:
    return str(design.get("language", "javascript")).lower() == "javascript"


def is_builtin(reducer: str) -> bool:
    return reducer.startswith("_")


def mapped_here(program: engine.Program, docs: Sequence[bytes], seconds: float) -> list[list[MapOutcome]]:
    """Each view's outcome for each document. Call it in a helper process, through `engine.guarded`."""
    lines: list[bytes] = []
    while len(lines) < len(docs):  # The sandbox pauses after a while.
        lines += engine.run_text(program, "map", b"\n".join(docs[len(lines) :]), seconds).split(b"\n")
    return [
        [
            [] if not text else jsontext.loads(text[1:]) if text[0] == _FAULT else text.split(b"\1")
            for text in line.split(b"\2")
        ]
        for line in lines
    ]


class Sandbox:
    """The JavaScript of one design document."""

    def __init__(self, design: Doc) -> None:
        self.design = design
        self.views = sorted(views_of(design))

    @cached_property
    def setup(self) -> Doc:
        design = deepcopy({name: value for name, value in self.design.items() if name not in ("_attachments", "_rev")})
        for member, holder in functions(design):
            if member[:2] != ("views", "lib"):
                holder[member[-1]] = as_expression(holder[member[-1]])
        return {"design": design, "views": self.views, "megabytes": engine.MEGABYTES, "wrapper": WRAPPER}

    def program(self, *more_scripts: str, **more_setup: Any) -> engine.Program:
        return engine.Program((_script(), *more_scripts), jsontext.dumps(self.setup | more_setup).decode())

    def reduce(self, view: str, calls: Sequence[bytes]) -> list[Any]:
        """For each call, given as JSON `[keys, values]`: `[result]`, or a dict that describes a fault."""
        opening = b"[%s,[" % jsontext.dumps(view)
        try:
            return self._all("reduce", calls, lambda rest: opening + b",".join(rest) + b"]]")
        except engine.Stopped as stop:
            raise DatabaseError(f"The reducer of {self.name(view)} {stop}", 500, "os_process_error") from None

    @staticmethod
    def reduce_call(rows: Sequence[tuple[bytes, bytes, bytes]]) -> bytes:
        """The call that reduces rows, each given as the JSON of its key, id and value."""
        return b"[[%s],[%s]]" % (b",".join(b"[%s,%s]" % row[:2] for row in rows), b",".join(row[2] for row in rows))

    @staticmethod
    def overflow(call: bytes, result: list[Any]) -> str | None:
        """CouchDB's complaint, if a reducer's result is too large for what it was given."""
        size = len(jsontext.dumps(result).decode())
        if size > 4096 and 2 * size > len(call.decode()):
            return f"Reduce output must shrink more rapidly: input size: {len(call)} output size: {size}"
        return None

    def validate(self, database: str, changes: Sequence[bytes]) -> list[DatabaseError | None]:
        """The verdict of `validate_doc_update` on each change, given as JSON `[new, old]`."""
        opening = b"[%s,[" % jsontext.dumps({"db": database, "name": None, "roles": ["_admin"]})
        whose = f"validate_doc_update of {self.design['_id']}"
        try:
            verdicts = self._all("validate", changes, lambda rest: opening + b",".join(rest) + b"]]")
        except engine.Stopped as stop:
            raise DatabaseError(f"{whose} {stop}", 500, "os_process_error") from None

        def refusal(verdict: Doc) -> DatabaseError:
            if kind := verdict.get("kind"):
                return DatabaseError(
                    f"{whose} refuses it: {verdict['message']}", 403 if kind == "forbidden" else 401, kind
                )
            return DatabaseError(f"{whose} failed on it: {self.explain(verdict)}")

        return [verdict and refusal(verdict) for verdict in verdicts]

    def name(self, view: str) -> str:
        return f"{str(self.design['_id']).partition('/')[2]}/{view}"

    def explain(self, fault: Doc) -> str:
        """A fault that the sandbox reported, with its place if that is known."""
        place = f" ({locate(self.design, tuple(fault['member']), fault['line'])})" if fault.get("member") else ""
        return f"{fault['message']}{place}"

    @cached_property
    def _program(self) -> engine.Program:
        return self.program()

    def _all(self, operation: str, items: Sequence[bytes], argument: Callable[[Sequence[bytes]], bytes]) -> list[Any]:
        results: list[Any] = []
        while len(results) < len(items):  # The sandbox pauses after a while.
            results += engine.call(self._program, operation, argument(items[len(results) :]))
        return results
