"""Keeps the word index up to date in the background, so that no request's thread waits for a long build."""

from __future__ import annotations

import threading
from concurrent.futures import Future

from couchapp.base import progress
from couchapp.search.index import WordIndex

_FINISHING_SECONDS = 0.5
_STOPPING_SECONDS = 10


class Indexer:
    """Runs one update of the `index` at a time."""

    def __init__(self, index: WordIndex) -> None:
        self.index = index
        self._update: Future[None] | None = None
        self._thread: threading.Thread | None = None
        self._starting = threading.Lock()
        self.is_stopping = False

    def update(self) -> Future[None]:
        """Start to catch up with the database, unless that is under way. Returns at once."""
        with self._starting:
            if self._update is None or self._update.done():
                self._update = Future()
                self._update.set_running_or_notify_cancel()  # A reader who leaves cannot cancel it.
                self._thread = threading.Thread(target=self._refresh, args=(self._update,), daemon=True)
                self._thread.start()
            return self._update

    def percent(self) -> int | None:
        """How much of the current build is done, if that is known."""
        for task in progress.running():
            if task.total and "word" in task.title.lower():
                return min(100 * task.done // task.total, 99)
        return None

    def stop(self) -> None:
        """End the current update, and wait for its thread, which must not write while its folder is closed.

        A build ends after its current batch. The next start continues or repeats it.
        """
        self.is_stopping = True
        thread = self._thread
        if thread is None or thread.ident is None:
            return
        thread.join(_FINISHING_SECONDS)
        if thread.is_alive():
            self.index.cancel_updates()
            thread.join(_STOPPING_SECONDS)

    def _refresh(self, outcome: Future[None]) -> None:
        try:
            self.index.refresh()
        except BaseException as problem:  # The requests that wait report it. A panic in Rust is no Exception.
            outcome.set_exception(problem if isinstance(problem, Exception) else RuntimeError(str(problem)))
        else:
            outcome.set_result(None)
