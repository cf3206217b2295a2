"""What search engines read: robots.txt, and a sitemap of the records."""

from __future__ import annotations

from xml.sax.saxutils import escape

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from couchapp.base.documents import DESIGN, SUPPORT
from couchapp.db.backend import after_prefix
from couchapp.db.database import backend_of
from couchapp.web.errors import not_found
from couchapp.web.pages import Pages

PART_SIZE = 20_000  # The protocol allows 50,000 addresses in a file.

_RECORD_RANGES = (("", DESIGN), (after_prefix(DESIGN), SUPPORT), (after_prefix(SUPPORT), None))
# Filters and orders combine without end, so robots would never finish with them.
_CLOSED_TO_ROBOTS = (
    "/-/search",
    "/-/suggest",
    "/-/browse/",
    "/-/download/",
    "/-/openurl",
    "/-/daia",
    "/*?*display=",
    "/*?*lang=",
    "/*?*library=",
)


class Sitemap:
    def __init__(self, pages: Pages) -> None:
        self.pages = pages
        self._known_starts: tuple[str, list[str]] | None = None  # With the database's token at that time.

    def routes(self) -> list[Route]:
        return [
            self.pages.route("/robots.txt", self._robots),
            self.pages.route("/sitemap.xml", self._sitemap, pool=lambda _: self.pages.heavy),
            self.pages.route("/-/sitemap.xml", self._sitemap, pool=lambda _: self.pages.heavy),
        ]

    def _robots(self, request: Request) -> Response:
        links = self.pages.links
        if not self.pages.settings.public:
            return PlainTextResponse("User-agent: *\nDisallow: /\n")
        closed = [f"Disallow: {links.to(path)}" for path in _CLOSED_TO_ROBOTS]
        sitemap = links.absolute(request, links.to("/sitemap.xml"))
        return PlainTextResponse("\n".join(["User-agent: *", *closed, "", f"Sitemap: {sitemap}", ""]))

    def _sitemap(self, request: Request) -> Response:
        """The records, if they fit in one file. Otherwise the list of the parts, or the part that is asked for."""
        links, starts = self.pages.links, self._starts()
        numbers = [str(number) for number in range(1, len(starts) + 1)]
        part = request.query_params.get("part")
        if part is None and len(starts) > 1:
            parts = [links.to("/sitemap.xml", part=number) for number in numbers]
            return self._xml(request, "sitemapindex", "sitemap", parts)
        if part is not None and part not in numbers:
            raise not_found()
        start = starts[int(part or 1) - 1]
        home = [] if start else [links.to("/")]
        return self._xml(request, "urlset", "url", home + [links.record(id) for id in self._ids(start, PART_SIZE)])

    def _starts(self) -> list[str]:
        """The id at which each part starts."""
        token = backend_of(self.pages.db).latest_token()
        if self._known_starts is None or self._known_starts[0] != token:
            starts = [""]
            while len(ids := self._ids(starts[-1], PART_SIZE + 1)) > PART_SIZE:
                starts.append(ids[-1])
            self._known_starts = (token, starts)
        return self._known_starts[1]

    def _ids(self, start: str, limit: int) -> list[str]:
        ids: list[str] = []
        for first, end in _RECORD_RANGES:
            if len(ids) < limit and (end is None or start < end):
                ids += backend_of(self.pages.db).ids_between(max(first, start), end, limit - len(ids))
        return ids

    def _xml(self, request: Request, root: str, item: str, links: list[str]) -> Response:
        origin = self.pages.links.absolute(request, "")
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            f'<{root} xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">',
            *(f"<{item}><loc>{escape(origin + link)}</loc></{item}>" for link in links),
            f"</{root}>\n",
        ]
        return Response("\n".join(lines), media_type="application/xml")
