"""Long tasks report their progress, and listeners show it."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(eq=False)
class Task:
    """Work under way. `total` is None while unknown."""

    title: str
    total: int | None = None
    done: int = 0


_running: list[Task] = []
_listeners: list[Callable[[], None]] = []


@contextmanager
def task(title: str, total: int | None = None) -> Iterator[Task]:
    """Announce work with this `title` and `total` amount. The caller keeps `done` up to date."""
    current = Task(title, total)
    _running.append(current)
    _notify()
    try:
        yield current
    finally:
        _running.remove(current)
        _notify()


@contextmanager
def quietly() -> Iterator[None]:
    """Hide this package's messages, during a trial of work that is done again later."""
    log = logging.getLogger("couchapp")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def running() -> list[Task]:
    """The work under way in this process."""
    return list(_running)


def listen(listener: Callable[[], None]) -> None:
    """Call `listener` whenever a task starts or ends."""
    _listeners.append(listener)


def _notify() -> None:
    for listener in _listeners:
        listener()
