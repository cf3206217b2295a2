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
from typing import IO, Any, Generic, ParamSpec, TypeVar

from couchapp.base.errors import CouchAppError

P = ParamSpec("P")
T = TypeVar("T")
R = TypeVar("R")

# More than four would spend memory while the one process that writes is the bottleneck.
CORES = min(4, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)

_START = "import sys; sys.path[:] = sys.argv[1:]; import {}; from couchapp.base.workers import serve; serve()"
_LOG_BYTES = 2**14
_REASON_WORDS = ("Fatal", "FATAL", "Error", "failed")  # These pick the reason out of a stack dump.


class WorkerDied(CouchAppError):
    """A helper process ended in the middle of a call, with exit status `status`. `log` is the end of its stderr."""

    def __init__(self, status: int, log: str = "") -> None:
        super().__init__(status, log)
        self.status, self.log = status, log

    def __str__(self) -> str:
        ending = f"was ended by signal {-self.status}" if self.status < 0 else f"ended with status {self.status}"
        lines = [line.strip("# \t") for line in self.log.splitlines() if line.strip("# \t")]
        reasons = [line for line in lines if any(word in line for word in _REASON_WORDS)]
        reason = f" ({reasons[0][:200]})" if reasons else ""
        return (
            f"A helper process {ending}{reason}. Check that the computer has free memory, and that no limit "
            "(such as ulimit -v) or other program stops the process. Then run the command again."
        )


def call(function: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
    """Call the module-level `function` with `args` and `kwargs` in a helper process; return or raise what it does.

    There are at most CORES helpers, so the call may wait for one. Inside a helper, the function runs right there.
    """
    if _is_helper:
        return function(*args, **kwargs)
    request = pickle.dumps((function, args, kwargs), pickle.HIGHEST_PROTOCOL)
    helper = _pool.borrow()
    try:
        failure, result = helper.exchange(request)
    except BaseException:
        _pool.discard(helper)
        raise
    _pool.give_back(helper)
    if failure:
        raise failure
    return result  # type: ignore[no-any-return]


def warm_up(module: str) -> None:
    """Start the helpers now and have them import `module`, so that they are ready when the work comes."""
    if not _is_helper:
        _pool.fill(module)


def overlapped(function: Callable[[T], R], jobs: Iterable[T], width: int = CORES) -> Iterator[R]:
    """The result of `function` for each of `jobs`, in order. `width` calls run at once, in threads."""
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
        for unfinished in pending:
            unfinished.cancelled = True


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


class _Helper:
    """One helper process, which imports `module` as it starts."""

    def __init__(self, module: str = __name__) -> None:
        import tempfile

        # os.path rather than pathlib, whose import would slow the start of every helper.
        home = os.path.abspath(os.path.join(__file__, "..", "..", ".."))  # noqa: PTH100, PTH118
        paths = [os.path.abspath(path) for path in sys.path if path]  # noqa: PTH100
        self.log: IO[bytes] | None = None  # A file, because a pipe that nobody reads would fill up.
        with suppress(OSError):
            self.log = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [sys.executable, "-S", "-P", "-c", _START.format(module), *paths, home],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log or subprocess.DEVNULL,
            cwd=home,
            pipesize=2**20,
            env={"MALLOC_TOP_PAD_": str(2**24), **os.environ},  # Or glibc returns memory after each batch, slowly.
        )

    def exchange(self, request: bytes) -> Any:
        assert self.process.stdin and self.process.stdout
        try:
            self.process.stdin.write(request)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(2)
            raise WorkerDied(self.kill(), self._end_of_log()) from None

    def kill(self) -> int:
        self.process.kill()
        return self.process.wait()

    def close(self) -> None:
        self.kill()
        for file in (self.process.stdin, self.process.stdout, self.log):
            if file:
                with suppress(OSError):
                    file.close()

    def _end_of_log(self) -> str:
        if not self.log:
            return ""
        self.log.seek(max(0, self.log.seek(0, os.SEEK_END) - _LOG_BYTES))
        return self.log.read().decode(errors="replace")


class _Pool:
    """At most CORES helpers, lent in order of arrival. A borrower waits only for its helper, so none can deadlock."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Start with no helpers. After a fork, the earlier ones belong to the parent."""
        self.helpers: set[_Helper] = set()
        self.idle: list[_Helper] = []
        self.queue: deque[object] = deque()
        self.changed = threading.Condition()

    def borrow(self) -> _Helper:
        ticket = object()
        with self.changed:
            self.queue.append(ticket)
            try:
                while self.queue[0] is not ticket or not (self.idle or len(self.helpers) < CORES):
                    self.changed.wait(0.1)  # Windows delivers Ctrl-C only between waits.
                return self._take()
            finally:
                self.queue.remove(ticket)
                self.changed.notify_all()

    def give_back(self, helper: _Helper) -> None:
        with self.changed:
            self.idle.append(helper)
            self.changed.notify_all()

    def discard(self, helper: _Helper) -> None:
        try:
            helper.close()
        finally:
            with self.changed:
                self.helpers.discard(helper)
                self.changed.notify_all()

    def fill(self, module: str) -> None:
        with self.changed:
            while len(self.helpers) < CORES:
                helper = _Helper(module)
                self.helpers.add(helper)
                self.idle.append(helper)

    def kill_all(self) -> None:
        for helper in list(self.helpers):
            helper.kill()
        for helper in list(self.idle):
            helper.close()

    def _take(self) -> _Helper:
        while self.idle:
            helper = self.idle.pop()
            if helper.process.poll() is None:
                return helper
            self.discard(helper)
        helper = _Helper()
        self.helpers.add(helper)
        return helper


_is_helper = False
_pool = _Pool()
atexit.register(_pool.kill_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.reset)


def serve() -> None:
    """The helper's side: answer calls until the parent goes away."""
    global _is_helper
    _is_helper = True
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.set_threshold(200_000)  # Records are many small lists, and hold no cycles.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A stray print must not corrupt an answer.
    try:
        while True:
            function, args, kwargs = pickle.load(sys.stdin.buffer)
            answers.write(pickle.dumps(_outcome(function, args, kwargs), pickle.HIGHEST_PROTOCOL))
            answers.flush()
    except Exception as problem:
        print(repr(problem), file=sys.stderr, flush=True)
    finally:
        os._exit(1)  # V8 may be busy, and would delay an orderly exit.


def _outcome(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> tuple[Any, Any]:
    try:
        return None, function(*args, **kwargs)
    except CouchAppError as failure:
        return failure, None
    except MemoryError:
        raise  # Ends this helper, and the parent reports why.
    except Exception:
        import traceback

        return RuntimeError(f"in a helper process:\n{traceback.format_exc()}"), None
