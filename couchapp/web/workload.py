"""Bounded groups of threads, so that slow work of one kind does not hold up another."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from couchapp.web.errors import busy

T = TypeVar("T")


class Pool:
    """At most `threads` jobs run and `waiting` more wait. A request waits at most `seconds` for its job."""

    def __init__(self, *, threads: int, waiting: int, seconds: float) -> None:
        self.seconds = seconds
        self._executor = ThreadPoolExecutor(threads, "pages")
        self._places = threading.BoundedSemaphore(threads + waiting)

    async def run(self, job: Callable[[], T]) -> T:
        """The result of `job`. Raises a PageError with status 503 if the pool is full or the time is over."""
        if not self._places.acquire(blocking=False):
            raise busy()
        future = self._executor.submit(job)
        # A thread cannot be stopped, so a job that is late keeps its place until it really ends.
        future.add_done_callback(lambda _: self._places.release())
        try:
            return await asyncio.wait_for(asyncio.wrap_future(future), self.seconds)
        except TimeoutError:
            raise busy() from None

    def close(self) -> None:
        """Drop the jobs that wait, and let those that run end, so that the database can be closed."""
        self._executor.shutdown(cancel_futures=True)
