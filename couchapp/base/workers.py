"""Run functions in helper processes: to use more cores, and to outlive a crash of V8.

multiprocessing does not serve here. Forking is unsafe once threads run, and spawning imports the
caller's script again, which repeats the work of any script that lacks a `__main__` guard.
"""

from __future__ import annotations

import atexit
import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, Generic, ParamSpec, TypeVar

from couchapp.base.errors import CouchAppError

P = ParamSpec("P")
T = TypeVar("T")
R = TypeVar("R")

# More than four would spend memory while the one process that writes is the bottleneck.
CORES = min(4, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)

_START = "import sys; sys.path[:] = sys.argv[1:]; import {}; from couchapp.base.workers import serve; serve()"


class WorkerDied(CouchAppError):
    """A helper process ended in the middle of a call, with exit status `status`."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = status

    def __str__(self) -> str:
        return f"A helper process ended with status {self.status}, perhaps for lack of memory. Run the command again."


_everyone: set[subprocess.Popen[bytes]] = set()
_idle: deque[subprocess.Popen[bytes]] = deque()


def call(function: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
    """Call a module-level function in a helper process, and return or raise what it does."""
    request = pickle.dumps((function, args, kwargs), pickle.HIGHEST_PROTOCOL)
    process = _borrow()
    assert process.stdin and process.stdout
    try:
        process.stdin.write(request)
        process.stdin.flush()
        failure, result = pickle.load(process.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        with suppress(subprocess.TimeoutExpired):
            process.wait(2)
        raise WorkerDied(_stop(process)) from None
    except BaseException:
        _stop(process)
        raise
    _idle.append(process)
    if failure:
        raise failure
    return result  # type: ignore[no-any-return]


def warm_up(module: str) -> None:
    """Start the helpers now and have them import a module, so that they are ready when the work comes."""
    while len(_everyone) < CORES:
        _idle.append(_start(module))


def overlapped(function: Callable[[T], R], jobs: Iterable[T], width: int = CORES) -> Iterator[R]:
    """`map`, in order, with `width` calls running in threads and a few more waiting their turn."""
    turns = threading.Semaphore(width)
    pending: deque[_Job[T, R]] = deque()
    try:
        for job in jobs:
            pending.append(_Job(function, job, turns))
            if len(pending) >= 4 * width:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for left in pending:
            left.cancelled = True


class _Job(threading.Thread, Generic[T, R]):
    """One call in a daemon thread: unlike an executor's, it never holds up Ctrl-C."""

    def __init__(self, function: Callable[[T], R], job: T, turns: threading.Semaphore) -> None:
        super().__init__(daemon=True)
        self.function, self.job, self.turns = function, job, turns
        self.cancelled = False
        self.failure: BaseException | None = None
        self.start()

    def run(self) -> None:
        with self.turns:
            try:
                if not self.cancelled:
                    self.value = self.function(self.job)
            except BaseException as failure:
                self.failure = failure

    def result(self) -> R:
        while self.is_alive():
            self.join(0.1)  # Windows delivers Ctrl-C only between waits.
        if self.failure:
            raise self.failure
        return self.value


def _borrow() -> subprocess.Popen[bytes]:
    while True:
        try:
            process = _idle.pop()
        except IndexError:
            return _start()
        if process.poll() is None:
            return process
        _stop(process)


def _start(module: str = __name__) -> subprocess.Popen[bytes]:
    # os.path rather than pathlib, whose import would slow the start of every helper.
    home = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))  # noqa: PTH100, PTH120
    paths = [os.path.abspath(path) for path in sys.path if path]  # noqa: PTH100
    process = subprocess.Popen(
        [sys.executable, "-S", "-P", "-c", _START.format(module), *paths, home],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        cwd=home,
        pipesize=2**20,
        env={"MALLOC_TOP_PAD_": str(2**24), **os.environ},  # Or glibc returns memory after each batch, at great cost.
    )
    _everyone.add(process)
    return process


def _stop(process: subprocess.Popen[bytes]) -> int:
    _everyone.discard(process)
    process.kill()
    status = process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            assert pipe
            pipe.close()
    return status


@atexit.register
def _stop_all() -> None:
    for process in list(_everyone):
        process.kill()
        process.wait()


def _disown_all() -> None:
    _everyone.clear()
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_all)


def serve() -> None:
    """The helper's side: answer calls until the parent goes away."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.set_threshold(200_000)  # Records are many small lists, and hold no cycles.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A stray print must not corrupt an answer.
    try:
        while True:
            function, args, kwargs = pickle.load(sys.stdin.buffer)
            answers.write(pickle.dumps(_outcome(function, args, kwargs), pickle.HIGHEST_PROTOCOL))
            answers.flush()
    finally:
        os._exit(0)  # V8 may be busy, and would hold up an orderly exit.


def _outcome(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> tuple[Any, Any]:
    try:
        return None, function(*args, **kwargs)
    except CouchAppError as failure:
        return failure, None
    except Exception:
        import traceback

        return RuntimeError(f"in a helper process:\n{traceback.format_exc()}"), None
