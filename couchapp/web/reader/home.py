"""The home page, and the lists of authors, subjects and journals from A to Z."""

from __future__ import annotations

from string import ascii_uppercase

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from couchapp.catalog.summary import Summary
from couchapp.search.results import Search
from couchapp.web.errors import not_found
from couchapp.web.pages import Pages
from couchapp.web.reader.names import BROWSE_NAMES

_RECENT = Search(sort="added", limit=30, facet_size=8)
_RECENT_SHOWN = 6
_BROWSE_SIZE = 60
_LONGEST_START = 1000


class HomePages:
    def __init__(self, pages: Pages) -> None:
        self.pages = pages

    def routes(self) -> list[Route]:
        return [
            self.pages.route("/", self._home, index="progress"),
            self.pages.route("/-/browse/{facet}", self._browse, index="progress"),
        ]

    def _home(self, request: Request) -> Response:
        results = self.pages.index.search(_RECENT)
        by_title: dict[str, Summary] = {}  # The volumes or copies of one work are often added together.
        for summary in sorted(results.hits, key=lambda hit: not hit.title):
            by_title.setdefault(summary.title or summary.id, summary)
        return self.pages.render(request, "home.html", results=results, recent=list(by_title.values())[:_RECENT_SHOWN])

    def _browse(self, request: Request) -> Response:
        facet, start = request.path_params["facet"], request.query_params.get("start", "")[:_LONGEST_START]
        if facet not in BROWSE_NAMES:
            raise not_found()
        values = self.pages.index.browse(facet, start, _BROWSE_SIZE + 1)
        return self.pages.render(
            request,
            "browse.html",
            facet=facet,
            start=start,
            letters=ascii_uppercase,
            values=values[:_BROWSE_SIZE],
            next_start=values[-1].value if len(values) > _BROWSE_SIZE else None,
        )
