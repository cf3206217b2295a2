"""A search as it is written in an address, and the addresses of the searches next to it."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from starlette.requests import Request

from couchapp.search.parser import parse_years
from couchapp.search.results import FACETS, MAX_DEPTH, MAX_FILTERS, SORTS, Search
from couchapp.web.errors import PageError
from couchapp.web.languages import translatable

PAGE_SIZE = 20
MAX_LIMIT = 1000


@dataclass(frozen=True, kw_only=True)
class Query:
    """The parameters of `/-/search`. `page` starts at 1."""

    words: str = ""
    match_any: bool = False
    correct: bool = True
    filters: tuple[tuple[str, str], ...] = ()
    sort: str = "relevance"
    limit: int = PAGE_SIZE
    page: int = 1

    @property
    def offset(self) -> int:
        return (self.page - 1) * self.limit

    def search(self, facet_size: int = 10) -> Search:
        """What to ask the word index, with `facet_size` values for each facet."""
        return Search(
            words=self.words,
            match_any=self.match_any,
            filters=self.filters,
            sort=self.sort,
            offset=self.offset,
            limit=self.limit,
            facet_size=facet_size,
            correct=self.correct,
        )

    def pairs(self) -> list[tuple[str, object]]:
        """The parameters that differ from the defaults."""
        pairs: list[tuple[str, object]] = [("q", self.words)] if self.words else []
        pairs += self.filters
        if self.match_any:
            pairs.append(("match", "any"))
        if not self.correct:
            pairs.append(("correct", "no"))
        for name in ("sort", "limit", "page"):
            if getattr(self, name) != getattr(Query, name):
                pairs.append((name, getattr(self, name)))
        return pairs

    def changed(self, **changes: object) -> Query:
        """This query with `changes`, on its first page unless they name another."""
        return replace(self, **{"page": 1, **changes})  # type: ignore[arg-type]

    def with_filter(self, facet: str, value: object) -> Query:
        return self.changed(filters=(*self.filters, (facet, str(value))))

    def without_filter(self, facet: str, value: object = None) -> Query:
        """This query without one `value` of a `facet`, or without all its values."""
        kept = [pair for pair in self.filters if pair[0] != facet or (value is not None and pair[1] != str(value))]
        return self.changed(filters=tuple(kept))

    def last_page(self, total: int) -> int:
        """The last page that can be shown of `total` results."""
        size = max(self.limit, 1)
        return max(min(-(-total // size), MAX_DEPTH // size), 1)


def read_query(request: Request) -> Query:
    """The search in the address of `request`. Raises PageError if a parameter is wrong."""
    given = request.query_params
    query = Query(
        words=given.get("q", "").strip(),
        match_any=_choice(request, "match", ("all", "any")) == "any",
        correct=_choice(request, "correct", ("yes", "no")) == "yes",
        filters=_filters(request),
        sort=_choice(request, "sort", SORTS),
        limit=_number(request, "limit", PAGE_SIZE, 0, MAX_LIMIT),
        page=_number(request, "page", 1, 1, MAX_DEPTH),
    )
    if query.offset + query.limit > MAX_DEPTH:
        message = translatable("Only the first %(count)s results can be shown. Add a word or a filter.")
        raise PageError(400, message, count=MAX_DEPTH)
    return query


def is_heavy(query: Query) -> bool:
    """Whether the search may be slow: a deep or long page, or many words."""
    return query.offset + query.limit > 500 or query.limit > 100 or len(query.words) > 300


def wrong_choice(name: str, choices: tuple[str, ...]) -> PageError:
    message = translatable("The parameter “%(name)s” must be one of: %(choices)s.")
    return PageError(400, message, name=name, choices=", ".join(choices))


def _choice(request: Request, name: str, choices: tuple[str, ...]) -> str:
    value = request.query_params.get(name) or choices[0]
    if value not in choices:
        raise wrong_choice(name, choices)
    return value


def _number(request: Request, name: str, default: int, least: int, most: int) -> int:
    text = request.query_params.get(name) or str(default)
    if not re.fullmatch("[0-9]{1,9}", text) or not least <= int(text) <= most:
        message = translatable("The parameter “%(name)s” must be a whole number from %(least)s to %(most)s.")
        raise PageError(400, message, name=name, least=least, most=most)
    return int(text)


def _filters(request: Request) -> tuple[tuple[str, str], ...]:
    given = request.query_params
    filters = [(name, value) for name, value in given.multi_items() if name in FACETS and value.strip()]
    first, last = given.get("year_from", "").strip(), given.get("year_to", "").strip()
    if first or last:  # From the form under the years.
        filters.append(("year", f"{first}-{last}"))
    if any(name == "year" and not parse_years(value) for name, value in filters):
        raise PageError(400, translatable("Write a year as 1995, or a range of years as 1990-1999."))
    if len(filters) > MAX_FILTERS:
        message = translatable("A search can have at most %(count)s filters. Remove some.")
        raise PageError(400, message, count=MAX_FILTERS)
    return tuple(dict.fromkeys(filters))
