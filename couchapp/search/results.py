"""What a search asks, and what it gives back."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from couchapp.base.jsontext import Doc
from couchapp.catalog.summary import Summary
from couchapp.search.tree import Node

FACETS = ("type", "year", "language", "author", "subject", "journal")
SORTS = ("relevance", "newest", "oldest", "title", "author", "added")
MAX_DEPTH = 10_000  # The largest offset.
MAX_FACET_SIZE = 1000
MAX_FILTERS = 30


@dataclass(frozen=True, kw_only=True)
class Search:
    """One page of one search. Empty `words` match every record; they may also be a tree of `search.tree`.

    `filters` are pairs of a facet and a value, which must all match; a year may be a range such as `1990-1999`.
    `sort` is one of SORTS: `newest` and `oldest` go by year, and `added` puts the latest additions first.
    `facet_size` is the number of values for each facet. Without `correct`, no spelling is corrected. Without
    `partial`, nothing is found if no record has all the words. A tree is always searched exactly as it is.
    """

    words: str | Node = ""
    match_any: bool = False
    filters: tuple[tuple[str, str], ...] = ()
    sort: str = "relevance"
    offset: int = 0
    limit: int = 20
    facet_size: int = 10
    correct: bool = True
    partial: bool = True


class FacetValue(NamedTuple):
    """A value of a facet, and the number of records that have it."""

    value: str | int
    records: int


@dataclass(frozen=True, kw_only=True)
class Results:
    """`total` counts all the matches, and `hits` has one page of them.

    `is_partial` says that no record has all the words, so these are the best partial matches. `corrected` has the
    words that were searched instead, if a spelling was corrected. `is_shortened` says that the query was too long,
    so its end was ignored.
    """

    total: int
    hits: list[Summary]
    facets: dict[str, list[FacetValue]] = field(default_factory=dict)
    is_partial: bool = False
    corrected: str | None = None
    is_shortened: bool = False

    def to_json(self) -> Doc:
        """The body of `find --format json` and of `/-/search.json`."""
        hits: list[Doc] = [
            {"id": hit.id, "title": "", "authors": [], "year": hit.year} | hit.to_json() | {"title": hit.full_title}
            for hit in self.hits
        ]
        facets = {
            name: [{"value": item.value, "count": item.records} for item in values]
            for name, values in self.facets.items()
        }
        return {
            "total": self.total,
            "hits": hits,
            "facets": facets,
            "partial": self.is_partial,
            "corrected": self.corrected,
            "shortened": self.is_shortened,
        }
