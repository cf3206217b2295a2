"""The route of SRU."""

from __future__ import annotations

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from couchapp.exchange.sru.request import read_request
from couchapp.exchange.sru.server import answer, is_slow
from couchapp.web.pages import Pages
from couchapp.web.workload import Pool

PATH = "/-/sru"


class Sru:
    def __init__(self, pages: Pages) -> None:
        self.pages = pages

    def routes(self) -> list[Route]:
        return [self.pages.route(PATH, self._answer, index="wait", pool=self._pool, methods=["GET", "POST"])]

    def _pool(self, request: Request) -> Pool:
        """It is called before `_answer`, and leaves the request that it read."""
        body = request.state.body if request.method == "POST" else b""
        request.state.sru = read_request(request.scope["query_string"], body, request.headers.get("content-type", ""))
        return self.pages.heavy if is_slow(request.state.sru) else self.pages.ordinary

    def _answer(self, request: Request) -> Response:
        links = self.pages.links
        found = answer(self.pages.index, request.state.sru, links.absolute(request, links.to(PATH)))
        return Response(found.body, found.status, {"X-Robots-Tag": "noindex"}, found.media_type)
