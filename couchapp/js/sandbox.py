"""A design document's functions, run as CouchDB runs them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from couchapp.base import jsontext, v8
from couchapp.base.documents import MAX_DEPTH
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.design.document import functions, locate, views_of
from couchapp.js import engine
from couchapp.js.source import WRAPPER, as_expression

MapOutcome = list[bytes] | Doc  # The JSON of each key and value in turn, or the fault.

# What one document may emit. The characters are those of the keys and values, as JSON.
MAX_ROWS, MAX_CHARACTERS = 250_000, 32_000_000
MAX_NESTING = MAX_DEPTH + 50  # Room for a whole document inside a key or a value.

_FAULT, _OVER_LIMIT = ord("!"), ord("?")
_LIMITS = {"rows": MAX_ROWS, "characters": MAX_CHARACTERS, "nesting": MAX_NESTING}
_EXCESSES = {
    b"?rows": f"emitted more than {MAX_ROWS:,} rows, the limit for one document. Emit fewer rows.",
    b"?characters": f"emitted more than {MAX_CHARACTERS:,} characters, the limit for one document. Emit less.",
    b"?nesting": f"emitted a key or value nested more than {MAX_NESTING} levels deep, the limit. Flatten it.",
}


@cache
def _script() -> str:
    return engine.script(Path(__file__).with_name("sandbox.js"))


def is_javascript(design: Doc) -> bool:
    return str(design.get("language", "javascript")).lower() == "javascript"


def is_builtin(reducer: str) -> bool:
    return reducer.startswith("_")


def mapped_here(program: engine.Program, docs: Sequence[bytes], seconds: float) -> list[list[MapOutcome]]:
    """Each view's outcome for each document. Call it in a helper process, through `engine.guarded`."""
    return list(map_lazily(program, docs, seconds))


def map_lazily(program: engine.Program, docs: Sequence[bytes], seconds: float) -> Iterator[list[MapOutcome]]:
    """As `mapped_here`, but holds the rows of only a few of `docs` at a time. `seconds` limits each step."""
    done = 0
    while done < len(docs):  # The sandbox pauses after a while.
        for line in engine.run_text(program, "map", b"\n".join(docs[done:]), seconds).split(b"\n"):
            done += 1
            yield [_parse_outcome(text) for text in line.split(b"\2")]


def _parse_outcome(text: bytes) -> MapOutcome:
    if not text:
        return []
    if text[0] == _OVER_LIMIT:
        raise engine.Stopped(_EXCESSES[text])
    if text[0] == _FAULT:
        fault: Doc = jsontext.loads(text[1:])
        return fault
    return text.split(b"\1")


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
        limits = _LIMITS | {"megabytes": v8.MEGABYTES}
        return {"design": design, "views": self.views, "limits": limits, "wrapper": WRAPPER}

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
                words = str(verdict["message"])
                return DatabaseError(f"{whose} refuses it: {words}", 403 if kind == "forbidden" else 401, kind, words)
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
