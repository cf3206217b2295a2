"""Results as a page and as JSON, suggestions while typing, and the help page."""

from __future__ import annotations

from dataclasses import replace

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from couchapp.search.parser import MAX_CHARACTERS, MAX_WORDS
from couchapp.web.pages import Pages
from couchapp.web.reader.downloads import MAX_RECORDS
from couchapp.web.reader.libraries import Libraries
from couchapp.web.reader.query import is_heavy, read_query
from couchapp.web.routing import json_response
from couchapp.web.workload import Pool

_FACET_SIZE = 15
_LONGEST_PREFIX = 100


class SearchPages:
    def __init__(self, pages: Pages) -> None:
        self.pages = pages

    def routes(self) -> list[Route]:
        return [
            self.pages.route("/-/search", self._results, index="progress", pool=self._pool),
            self.pages.route("/-/search.json", self._json, index="wait", pool=self._pool),
            self.pages.route("/-/suggest.json", self._suggestions, index="wait"),
            self.pages.route("/-/help", self._help),
        ]

    def _pool(self, request: Request) -> Pool:
        return self.pages.heavy if is_heavy(read_query(request)) else self.pages.ordinary

    def _results(self, request: Request) -> Response:
        query = read_query(request)
        results = self.pages.index.search(query.search(_FACET_SIZE))
        last_page = query.last_page(results.total)
        if query.page > last_page:  # An old bookmark, from when there were more results.
            query = replace(query, page=last_page)
            results = self.pages.index.search(query.search(_FACET_SIZE))
        libraries = Libraries(self.pages.catalog, request)
        return self.pages.render(
            request,
            "results.html",
            query=query,
            results=results,
            words=results.corrected or query.words,
            libraries=libraries,
            offers=libraries.own_offers(results.hits),
            last_page=last_page,
            max_download=MAX_RECORDS,
            max_words=MAX_WORDS,
            max_characters=MAX_CHARACTERS,
        )

    def _json(self, request: Request) -> Response:
        return json_response(self.pages.index.search(read_query(request).search()).to_json())

    def _suggestions(self, request: Request) -> Response:
        prefix = request.query_params.get("q", "")
        found = self.pages.index.suggest(prefix) if prefix.strip() and len(prefix) <= _LONGEST_PREFIX else []
        return json_response({"suggestions": [{"value": item.value, "count": item.records} for item in found]})

    def _help(self, request: Request) -> Response:
        return self.pages.render(request, "help.html", max_download=MAX_RECORDS)
