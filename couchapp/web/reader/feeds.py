"""The newest records of a search, as an Atom feed."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from datetime import UTC, datetime
from email.utils import format_datetime, parsedate_to_datetime
from urllib.parse import urlencode

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from couchapp.exchange.atom import MEDIA_TYPE, Feed, FeedEntry, write_feed
from couchapp.web.languages import translatable
from couchapp.web.pages import Pages
from couchapp.web.reader.names import value_name
from couchapp.web.reader.query import Query, is_heavy, read_query
from couchapp.web.workload import Pool

FEED_SIZE = 50

_PATH = "/-/search.atom"


class Feeds:
    def __init__(self, pages: Pages) -> None:
        self.pages = pages

    def routes(self) -> list[Route]:
        return [self.pages.route(_PATH, self._feed, index="wait", pool=self._pool)]

    def _pool(self, request: Request) -> Pool:
        return self.pages.heavy if is_heavy(_read_query(request)) else self.pages.ordinary

    def _feed(self, request: Request) -> Response:
        query, links = _read_query(request), self.pages.links
        results = self.pages.index.search(replace(query.search(facet_size=0), partial=False))
        dates = self.pages.db.dates([hit.id for hit in results.hits])
        entries = [
            FeedEntry(hit, links.absolute(request, links.record(hit.id)), dates[hit.id].added)
            for hit in results.hits
            if hit.id in dates
        ]
        table, language = self.pages.catalog.table, self.pages.language(request)
        site_name = table.name or self.pages.db.name
        terms = [query.words, *(value_name(language, facet, value) for facet, value in query.filters)]
        parts = [language.translate(translatable("New records")), "; ".join(filter(None, terms))]
        feed = Feed(
            key=f"{table.name}?{urlencode(sorted(_selection(query).pairs()), errors='replace')}",
            title=f"{': '.join(filter(None, parts))} – {site_name}",
            author=site_name,
            language=language.code,
            links=self._links(request, query, results.total),
            entries=entries,
        )
        return _conditional(request, write_feed(feed), max((date.changed for date in dates.values()), default=None))

    def _links(self, request: Request, query: Query, total: int) -> dict[str, str]:
        links, selection = self.pages.links, _selection(query)
        limit = None if query.limit == FEED_SIZE else query.limit

        def feed_page(number: int) -> str:
            return links.to(_PATH, selection.pairs(), limit=limit, page=number if number > 1 else None)

        found = {"self": feed_page(query.page), "alternate": links.search(selection.changed(sort="added"))}
        if query.page > 1:
            found["previous"] = feed_page(query.page - 1)
        if query.limit and query.page < query.last_page(total):
            found["next"] = feed_page(query.page + 1)
        return {relation: links.absolute(request, link) for relation, link in found.items()}


def _read_query(request: Request) -> Query:
    query = read_query(request)
    limit = query.limit if request.query_params.get("limit") else FEED_SIZE
    return replace(query, sort="added", correct=False, limit=limit)


def _selection(query: Query) -> Query:
    """Only the parameters that decide which records match."""
    return Query(words=query.words, match_any=query.match_any, filters=query.filters)


def _conditional(request: Request, body: bytes, changed: datetime | None) -> Response:
    """The feed, or 304 if the client has it already. `changed` is the last change of any of its records."""
    tag = f'"{hashlib.sha256(body).hexdigest()[:32]}"'
    headers = {
        "ETag": f"W/{tag}",  # Weak, because the body may be compressed.
        "Cache-Control": "no-cache",
        "Vary": "Accept-Language, Cookie",
        "X-Robots-Tag": "noindex",
    }
    modified = changed.replace(microsecond=0) if changed else None
    # HTTP dates have whole seconds, and more records may still be added in the present second.
    if modified and modified < datetime.now(UTC).replace(microsecond=0):
        headers["Last-Modified"] = format_datetime(modified, usegmt=True)
    if known := request.headers.get("if-none-match"):
        is_current = tag in known or known.strip() == "*"
    else:
        since = _http_date(request.headers.get("if-modified-since", ""))
        is_current = bool(since and modified and "Last-Modified" in headers and modified <= since)
    if is_current:
        return Response(None, 304, headers)
    return Response(body, 200, headers, f"{MEDIA_TYPE}; charset=utf-8")


def _http_date(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
