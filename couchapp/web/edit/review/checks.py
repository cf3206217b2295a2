"""Runs the checks of a whole catalogue in the background, one at a time, and keeps their results."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Future, wait
from threading import Lock, Thread
from typing import Generic, TypeVar

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from couchapp.base import progress
from couchapp.base.errors import CouchAppError
from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.quality.worklists import Worklist
from couchapp.web.edit.access import Staff, staff_route
from couchapp.web.edit.review.common import Render, redirect
from couchapp.web.pages import Pages

W = TypeVar("W", bound=Worklist)
_PATIENCE_SECONDS = 1.5  # After this time, the page shows the progress.


class Check(Generic[W]):
    """Makes a worklist of this `kind` when it is first wanted. Checks that share a `turn` run one at a time."""

    def __init__(self, pages: Pages, kind: type[W], turn: Lock) -> None:
        self._pages, self._kind, self._turn = pages, kind, turn
        self._run: Future[W] | None = None
        self._lock = Lock()
        self._read = self._total = 0

    def restart_route(self, path: str) -> Route:
        """The route of the button Check again, on the page at `path`."""

        def answer(request: Request, staff: Staff, form: FormData) -> Response:
            self._restart()
            return redirect(self._pages.links.to(path))

        return staff_route(self._pages, f"{path}/check", answer, methods=("POST",))

    def _restart(self) -> None:
        """Forget the result, unless the check is under way."""
        with self._lock:
            if self._run and self._run.done():
                self._run = None

    def result(self) -> W | None:
        """The worklist, or None if it is not ready. A failure is raised once, and then the check starts again."""
        with self._lock:
            if self._run is None:
                self._read = 0
                self._run = Future()
                Thread(target=self._work, args=(self._run,), daemon=True).start()
            run = self._run
        if not wait([run], _PATIENCE_SECONDS).done:
            return None
        if run.exception():
            self._restart()
        return run.result()

    def progress_page(self, render: Render, title: str) -> Response:
        """A page that shows how far the check is, and loads itself again. `title` is translatable."""
        is_queued = bool(self._run and not self._run.running() and not self._run.done())
        response = render("progress", title=title, percent=self._percent(), is_queued=is_queued)
        response.headers["Refresh"] = "2"
        return response

    def _percent(self) -> int:
        percent = 90 * self._read // max(self._total, 1)
        for task in progress.running():
            if self._read and task.title == "Comparing" and task.total:
                percent += 10 * task.done // task.total
        return min(percent, 99)

    def _work(self, run: Future[W]) -> None:
        with self._turn:
            run.set_running_or_notify_cancel()
            try:
                run.set_result(self._make(self._pages.catalog))
            except Exception as problem:  # The request that waits reports it.
                run.set_exception(problem)

    def _make(self, catalog: Catalog) -> W:
        self._total = catalog.db.count() * self._kind.passes

        def read() -> Iterator[Doc]:
            for doc in catalog.db.records():
                if self._pages.indexer.is_stopping:
                    raise CouchAppError("The server is stopping.")
                self._read += 1
                yield doc

        return self._kind(catalog, read)
