"""V8, always in a helper process: some memory bombs abort V8, and must not take the caller along."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec, TypeVar

from couchapp.base import jsontext, v8, workers
from couchapp.base.errors import CouchAppError, DesignError
from couchapp.js.watchdog import TIMED_OUT, time_limit

if TYPE_CHECKING:
    from py_mini_racer import MiniRacer

SECONDS = 5.0  # CouchDB's os_process_timeout.

P = ParamSpec("P")
R = TypeVar("R")

_OUT_OF_MEMORY = 72  # An exit status.
_KEPT_CONTEXTS = 3
# In JSON.stringify's output, a surrogate is escaped only if it is alone.
_LONE_SURROGATE = re.compile(r"(\\\\)|\\ud[89a-f][0-9a-f]{2}")


class Program(NamedTuple):
    """Scripts of this package and the JSON that sets them up.

    Each script is a function `(setup, earlier)` that returns named operations from text to text.
    """

    scripts: tuple[str, ...]
    setup: str


class Stopped(CouchAppError):
    """JavaScript passed a limit. The text completes a sentence such as 'The map of by_type ...'."""


class _Decoded(str):
    """Text that keeps its UTF-8, so that mini-racer need not encode it again on the way to V8."""

    utf8: bytes

    @classmethod
    def of(cls, utf8: bytes) -> _Decoded:
        text = cls(utf8, "utf-8")
        text.utf8 = utf8
        return text

    def encode(self, encoding: str = "utf-8", errors: str = "strict") -> bytes:
        return self.utf8 if encoding == "utf-8" else super().encode(encoding, errors)


def script(path: Path) -> str:
    return path.read_text("utf-8")


def call(program: Program, operation: str, argument: Any, seconds: float = SECONDS) -> Any:
    """Run one operation, from JSON to JSON. Bytes are taken as JSON text."""
    text = argument if isinstance(argument, bytes) else jsontext.dumps(argument)
    return guarded(run, program, operation, text, seconds)


def guarded(function: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
    """Call `function`, which uses `run`, with `args` and `kwargs` in a helper process.

    Raises Stopped if the JavaScript passes a limit. If the process dies of anything else, the call is made once
    more, and a second death raises WorkerDied.
    """
    try:
        return workers.call(function, *args, **kwargs)
    except workers.WorkerDied as death:
        _raise_if_at_limit(death)
    try:
        return workers.call(function, *args, **kwargs)
    except workers.WorkerDied as death:
        _raise_if_at_limit(death)
        raise


def _raise_if_at_limit(death: workers.WorkerDied) -> None:
    if death.status == TIMED_OUT:
        raise Stopped(f"ran for more than {SECONDS:g} seconds, the limit. Look for an endless loop.") from None
    # V8 says "Fatal process out of memory" instead when it is the system that refuses memory.
    if death.status == _OUT_OF_MEMORY or "Fatal JavaScript out of memory" in death.log:
        raise Stopped(
            f"used more than {v8.MEGABYTES} MB of memory, the limit. Look for an array or a string that only grows."
        ) from None
    if "Fatal JavaScript invalid" in death.log:
        raise Stopped(
            "made an array that is too large for JavaScript. Look for an array or a string that only grows."
        ) from None


def syntax_error(code: str) -> tuple[int, str] | None:
    """The line and the description of the first syntax error in a script."""
    return guarded(_syntax_error, code)


_contexts: dict[Program, tuple[MiniRacer, Any]] = {}


def run(program: Program, operation: str, argument: bytes, seconds: float) -> Any:
    """The helper's side of `call`."""
    return jsontext.loads(run_text(program, operation, argument, seconds))


def run_text(program: Program, operation: str, argument: bytes, seconds: float) -> bytes:
    """Run one operation in this process. It ends the process at a limit, as V8 may no longer respond."""
    v8.start()
    from py_mini_racer import JSEvalException, JSOOMException

    try:
        if program not in _contexts:
            if len(_contexts) >= _KEPT_CONTEXTS:
                _contexts.pop(next(iter(_contexts)))[0].close()
            _contexts[program] = _load(program)
        with time_limit(seconds):
            answer: str = _contexts[program][1](operation, _Decoded.of(argument))
    except JSEvalException as problem:
        is_full = program in _contexts and _contexts[program][0].was_hard_memory_limit_reached()
        if is_full or isinstance(problem, JSOOMException):
            os._exit(_OUT_OF_MEMORY)
        description = str(problem).partition("\n")[0]
        raise DesignError(f"JavaScript failed outside a function ({description}). Correct that code.") from None
    if "\\ud" in answer:
        answer = _LONE_SURROGATE.sub(lambda match: match[1] or "\ufffd", answer)
    return answer.encode()


def _load(program: Program) -> tuple[MiniRacer, Any]:
    context = v8.new_context()
    start: Any = context.eval(
        """(setup, ...scripts) => {
            const operations = {}, parsed = JSON.parse(setup);
            for (const script of scripts) Object.assign(operations, script(parsed, operations));
            return (name, text) => operations[name](text);
        }"""
    )
    with time_limit(SECONDS):
        return context, start(program.setup, *map(context.eval, program.scripts))


def _syntax_error(code: str) -> tuple[int, str] | None:
    v8.start()
    from py_mini_racer import JSEvalException

    with v8.new_context() as context:
        try:
            context.eval(f"throw 0; {code}")  # Parsed whole, but never run.
        except JSEvalException as problem:
            if found := re.match(r"<anonymous>:(\d+): (SyntaxError: .*)", str(problem)):
                return int(found[1]), found[2]
    return None
