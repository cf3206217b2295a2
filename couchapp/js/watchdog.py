"""End a helper process whose JavaScript runs for too long. Time spent suspended, as by Ctrl-Z, does not count."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

TIMED_OUT = 71  # The exit status.

_TICK = 0.1


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """End this process if the block runs for more than `seconds`. Limits may be nested."""
    watchdog = _watchdog()
    outer = watchdog.deadlines
    watchdog.deadlines = (*outer, watchdog.clock + seconds + _TICK)
    watchdog.needed.set()
    try:
        yield
    finally:
        watchdog.deadlines = outer
        if not outer:
            watchdog.needed.clear()


class _Watchdog(threading.Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.clock = 0.0
        self.deadlines: tuple[float, ...] = ()
        self.needed = threading.Event()

    def run(self) -> None:
        while self.needed.wait():
            before = time.monotonic()
            time.sleep(_TICK)
            self.clock += min(time.monotonic() - before, 2 * _TICK)  # A longer sleep means a suspension.
            if any(self.clock > deadline for deadline in self.deadlines):
                os._exit(TIMED_OUT)


@cache
def _watchdog() -> _Watchdog:
    watchdog = _Watchdog()
    watchdog.start()
    return watchdog
