"""What every area of the site shares: the database, the word index, the settings, and the rendering of pages."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Literal
from urllib.parse import quote

from markupsafe import Markup
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from couchapp.base.errors import CouchAppError
from couchapp.base.workers import CORES
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.table import FieldTable
from couchapp.db.database import Database
from couchapp.search.index import WordIndex
from couchapp.web import languages
from couchapp.web.edit.staff import SIGN_IN_PATH, TOKEN_FIELD, Roster, Staff
from couchapp.web.indexing import Indexer
from couchapp.web.links import LIBRARY_PARAMETER, Links
from couchapp.web.settings import Settings
from couchapp.web.templating import environment
from couchapp.web.workload import Pool

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 2  # After this time, a page shows the progress of the word index.
_COOKIE_SECONDS = 365 * 24 * 3600
_PAGE_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'self'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Referrer-Policy": "same-origin",  # Other sites do not learn what a reader searched for.
    "Vary": "Accept, Accept-Language, Cookie",
}


class Pages:
    """The site of one database `db`. Each area is a class that gets this object and has a `routes()` method."""

    def __init__(self, db: Database, settings: Settings) -> None:
        self.db, self.settings = db, settings
        self.links = Links(settings)
        self.index = WordIndex(db)
        self.indexer = Indexer(self.index)
        self.ordinary = Pool(threads=6, waiting=100, seconds=20)
        self.heavy = Pool(threads=2, waiting=8, seconds=30)
        # A display may keep a helper process for seconds, and the other pages need one for their summaries.
        self.displays = Pool(threads=max(CORES - 1, 1), waiting=8, seconds=15)
        self.roster = Roster(db, lambda: self.catalog) if settings.edit else None
        self._table = FieldTable()  # The latest that was read. Error pages cannot read it again.

    @property
    def catalog(self) -> Catalog:
        """The catalogue as it is defined now. It reads the database, so use it only in a route's thread."""
        return self.index.catalog

    def start(self) -> None:
        """Start to build the word index. Returns at once."""
        self.indexer.update().add_done_callback(self._started)

    def close(self) -> None:
        self.indexer.stop()
        for pool in (self.ordinary, self.heavy, self.displays):
            pool.close()
        if self.roster:
            self.roster.close()
        self.index.close()

    def route(
        self,
        path: str,
        answer: Callable[[Request], Response],
        *,
        index: Literal["progress", "wait"] | None = None,
        pool: Callable[[Request], Pool] | None = None,
        methods: list[str] | None = None,
    ) -> Route:
        """A route for `path`, whose `answer` runs in a thread. `methods` are GET and HEAD by default.

        `index` is for answers that use the word index: during a long build they show `progress`, or they `wait`.
        `pool` chooses the threads for a request: `heavy` or `displays` if it may be slow. The default is `ordinary`.
        """

        async def endpoint(request: Request) -> Response:
            if request.method == "POST":
                request.state.body = await request.body()  # Read now, so that a slow client holds no thread.
            threads = pool(request) if pool else self.ordinary
            if index and not await self._catch_up(request, keep_waiting=index == "wait"):
                return await self.ordinary.run(lambda: self._answer(self._progress, request))
            return await threads.run(lambda: self._answer(answer, request))

        return Route(path, endpoint, methods=methods, middleware=[Middleware(GZipMiddleware, compresslevel=4)])

    def sign_in_address(self) -> str:
        """The path at which staff sign in. On an embedded database it has the secret, so never log it."""
        return f"{SIGN_IN_PATH}?secret={self.roster.secret}" if self.roster and self.roster.secret else SIGN_IN_PATH

    def staff(self, request: Request) -> Staff | None:
        """Who sent `request`, if they are signed in."""
        return self.roster.find(request) if self.roster else None

    def read_table(self) -> None:
        """Make `render` use the field table as it is now. It reads the database."""
        self._table = self.catalog.table

    def language(self, request: Request) -> languages.Language:
        return languages.choose(request, self._table.language)

    def render(self, request: Request, template: str, *, status: int = 200, **values: Any) -> Response:
        """The page that `template` makes of `values`, in the reader's language. It does not read the database."""
        language, table = self.language(request), self._table
        staff = self.staff(request)
        token_field = Markup('<input type="hidden" name="{}" value="{}">')
        usual = {
            "request": request,
            "status": status,
            "settings": self.settings,
            "links": self.links,
            "table": table,
            "site_name": table.name or self.db.name,
            "staff": staff,
            "csrf_field": lambda: token_field.format(TOKEN_FIELD, staff.token if staff else ""),
        }
        text = environment(language).get_template(template).render(usual | values)
        response = HTMLResponse(text.encode(errors="replace"), status, _PAGE_HEADERS)
        if request.query_params.get(languages.PARAMETER) == language.code:
            self._remember(response, languages.PARAMETER, language.code)
        if (library := request.query_params.get(LIBRARY_PARAMETER)) is not None and "libraries" in values:
            chosen = values["libraries"].chosen
            if chosen or not library:  # A mistyped link leaves the earlier choice.
                self._remember(response, LIBRARY_PARAMETER, quote(chosen.code, safe="") if chosen else "")
        return response

    def _remember(self, response: Response, name: str, value: str) -> None:
        """Keep a reader's choice in a cookie. An empty `value` removes it."""
        seconds, path = _COOKIE_SECONDS if value else 0, self.settings.prefix or "/"
        response.set_cookie(name, value, seconds, path=path, secure=self.settings.has_tls, httponly=True)

    def _answer(self, answer: Callable[[Request], Response], request: Request) -> Response:
        self.read_table()
        if self.roster:
            self.roster.confirm(request)
        return answer(request)

    async def _catch_up(self, request: Request, keep_waiting: bool) -> bool:
        """Whether the word index is up to date now."""
        update = asyncio.wrap_future(self.indexer.update())
        try:
            while True:
                await asyncio.wait([update], timeout=_PATIENCE_SECONDS)
                if update.done():
                    update.result()
                    return True
                if not keep_waiting:
                    return False
                if await request.is_disconnected():
                    raise ClientDisconnect
        finally:
            update.cancel()

    def _progress(self, request: Request) -> Response:
        response = self.render(request, "progress.html", status=503, percent=self.indexer.percent())
        response.headers.update({"Retry-After": "5", "Refresh": "3"})
        return response

    def _started(self, update: Future[None]) -> None:
        if self.indexer.is_stopping:
            return
        if problem := update.exception():
            traceback = None if isinstance(problem, CouchAppError) else problem
            log.warning("The reader's pages cannot search yet: %s", problem, exc_info=traceback)
        with suppress(CouchAppError):
            self.read_table()
