"""The route of OAI-PMH."""

from __future__ import annotations

from urllib.parse import parse_qsl

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from couchapp.exchange.oai.listing import StillSearching
from couchapp.exchange.oai.provider import Provider, Site
from couchapp.web import languages
from couchapp.web.errors import busy
from couchapp.web.pages import Pages
from couchapp.web.reader.names import TYPE_NAMES
from couchapp.web.workload import Pool

_PATH = "/-/oai"
_LONGEST_REQUEST = 2**16  # What is cut off could only have been wrong.


class Oai:
    def __init__(self, pages: Pages) -> None:
        self.pages = pages
        self.provider = Provider(pages.db)

    def routes(self) -> list[Route]:
        return [self.pages.route(_PATH, self._answer, pool=self._pool, methods=["GET", "POST"])]

    def _pool(self, request: Request) -> Pool:
        is_list = dict(_arguments(request)).get("verb") in ("ListRecords", "ListIdentifiers")
        return self.pages.heavy if is_list else self.pages.ordinary

    def _answer(self, request: Request) -> Response:
        catalog, links = self.pages.catalog, self.pages.links
        known = languages.available()
        language = known.get(catalog.table.language[:2], known["en"])
        site = Site(
            base_url=links.absolute(request, links.to(_PATH)),
            pages=links.absolute(request, links.record("")),
            set_names={type: language.translate(name) for type, name in TYPE_NAMES.items()},
        )
        try:
            body = self.provider.answer(catalog, site, _arguments(request))
        except StillSearching:
            raise busy() from None  # 503 with Retry-After is how the protocol asks a harvester to come back.
        return Response(body, 200, {"X-Robots-Tag": "noindex"}, "text/xml; charset=utf-8")


def _arguments(request: Request) -> list[tuple[str, str]]:
    """Those in the address, and with POST those in the form too."""
    form = request.state.body.strip() if request.method == "POST" else b""
    text = (request.scope["query_string"] + b"&" + form)[:_LONGEST_REQUEST].decode(errors="replace")
    return parse_qsl(text, keep_blank_values=True)
