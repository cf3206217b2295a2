"""V8, always in a helper process: some memory bombs abort V8, and must not take the caller along."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec, TypeVar

from couchapp.base import jsontext, workers
from couchapp.base.errors import CouchAppError, DesignError

if TYPE_CHECKING:
    from py_mini_racer import MiniRacer

SECONDS = 5.0  # CouchDB's os_process_timeout.
MEGABYTES = 192

P = ParamSpec("P")
R = TypeVar("R")

_TIMED_OUT, _OUT_OF_MEMORY = 71, 72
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


def script(path: Path) -> str:
    return path.read_text("utf-8")


def call(program: Program, operation: str, argument: Any, seconds: float = SECONDS) -> Any:
    """Run one operation, from JSON to JSON. Bytes are taken as JSON text."""
    text = argument if isinstance(argument, bytes) else jsontext.dumps(argument)
    return guarded(run, program, operation, text, seconds)


def guarded(function: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
    """Call a function that uses `run` in a helper process. Raises Stopped if that process does not survive."""
    try:
        return workers.call(function, *args, **kwargs)
    except workers.WorkerDied as death:
        if death.status == _TIMED_OUT:
            raise Stopped(f"ran for more than {SECONDS:g} seconds, the limit. Look for an endless loop.") from None
        raise Stopped(
            f"used more than {MEGABYTES} MB of memory, the limit. Look for something that only grows."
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
    from py_mini_racer import JSEvalException, JSTimeoutException

    try:
        if program not in _contexts:
            if len(_contexts) >= _KEPT_CONTEXTS:
                _contexts.pop(next(iter(_contexts)))[0].close()
            _contexts[program] = _started(program)
        answer: str = _contexts[program][1](operation, argument.decode(), timeout_sec=seconds)
    except (JSTimeoutException, TimeoutError):
        os._exit(_TIMED_OUT)
    except JSEvalException as problem:
        if program not in _contexts or _contexts[program][0].was_hard_memory_limit_reached():
            os._exit(_OUT_OF_MEMORY)
        description = str(problem).partition("\n")[0]
        raise DesignError(f"JavaScript failed outside a function ({description}). Correct that code.") from None
    if "\\ud" in answer:
        answer = _LONE_SURROGATE.sub(lambda match: match[1] or "\ufffd", answer)
    return answer.encode()


def _context() -> MiniRacer:
    from py_mini_racer import MiniRacer, init_mini_racer

    # V8 checks mini-racer's limit only when it collects garbage; its own limit catches the rest.
    flags = ["--single-threaded", f"--max-old-space-size={MEGABYTES + 64}", "--max-semi-space-size=8"]
    init_mini_racer(flags=flags, ignore_duplicate_init=True)
    context = MiniRacer()
    context.set_hard_memory_limit(MEGABYTES * 2**20)
    return context


def _started(program: Program) -> tuple[MiniRacer, Any]:
    context = _context()
    start: Any = context.eval(
        """(setup, ...scripts) => {
            const operations = {}, parsed = JSON.parse(setup);
            for (const script of scripts) Object.assign(operations, script(parsed, operations));
            return (name, text) => operations[name](text);
        }"""
    )
    return context, start(program.setup, *map(context.eval, program.scripts), timeout_sec=SECONDS)


def _syntax_error(code: str) -> tuple[int, str] | None:
    from py_mini_racer import JSEvalException

    with _context() as context:
        try:
            context.eval(f"throw 0; {code}")  # Parsed whole, but never run.
        except JSEvalException as problem:
            if found := re.match(r"<anonymous>:(\d+): (SyntaxError: .*)", str(problem)):
                return int(found[1]), found[2]
    return None
