"""One page of matches in order. tantivy leaves ties in the order of its files, which an edit or a rebuild changes."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

from tantivy import DocAddress, Occur, Order, Query

from couchapp.search.snapshot import Snapshot, term

Hit = tuple[Any, DocAddress]

_ORDERS = {
    "newest": ("year", Order.Desc),
    "oldest": ("year", Order.Asc),
    "title": ("by_title", Order.Asc),
    "author": ("by_author", Order.Asc),
    "added": ("by_added", Order.Desc),
}
_MOST_TIES = 300  # To order them by id, each stored record has to be read.
_SCORE_DECIMALS = 3  # Beyond them, a score depends on the order in which its parts were added up.


def by_score(snapshot: Snapshot, query: Query, offset: int, limit: int) -> list[DocAddress]:
    """`limit` matches of `query` from `offset` on, the best first. Ties go by id, unless there are very many."""
    end = offset + limit
    hits = snapshot.searcher.search(query, end + _MOST_TIES, count=False).hits  # Every page can tell few from many.
    hits = [(round(score, _SCORE_DECIMALS), address) for score, address in hits]
    addresses = [address for _, address in hits]
    for start, stop in _runs(hits, offset, end):
        if stop - start <= _MOST_TIES:
            addresses[start:stop] = _by_id(snapshot, addresses[start:stop])
    return addresses[offset:end]


def by_field(snapshot: Snapshot, query: Query, sort: str, offset: int, limit: int) -> list[DocAddress]:
    """`limit` matches of `query` from `offset` on, in the order `sort`, or else by title.

    Ties go by id or, if there are very many, in the order in which they were added.
    """
    field, order = _ORDERS.get(sort, _ORDERS["title"])
    end = offset + limit
    hits = _first(snapshot, query, end + 1, field, order)
    addresses = [address for _, address in hits]
    for start, stop in _runs(hits, offset, end):
        same, tied = _having(query, field, hits[start][0]), addresses[start:stop]
        if stop > end:  # There may be more. Numbers are the quickest order in which to fetch them.
            tied = [address for _, address in _first(snapshot, same, _MOST_TIES + 1, "year")]
        if len(tied) > _MOST_TIES:
            addresses[start:stop] = [address for _, address in _first(snapshot, same, stop - start, "by_added")]
        else:
            addresses[start:stop] = _by_id(snapshot, tied)
    return addresses[offset:end]


def _first(snapshot: Snapshot, query: Query, count: int, field: str, order: Order = Order.Asc) -> list[Hit]:
    return snapshot.searcher.search(query, count, count=False, order_by_field=field, order=order).hits


def _runs(hits: list[Hit], offset: int, end: int) -> Iterator[tuple[int, int]]:
    """Where each run of two or more equal `hits` starts and stops, if it reaches the page from `offset` to `end`."""
    start = 0
    for _, run in groupby(hits, itemgetter(0)):
        stop = start + len(list(run))
        if stop - start > 1 and stop > offset and start < end:
            yield start, stop
        start = stop


def _having(query: Query, field: str, value: str | int | None) -> Query:
    condition = (Occur.MustNot, Query.exists_query(field)) if value is None else (Occur.Must, term(field, value))
    return Query.boolean_query([(Occur.Must, query), condition])


def _by_id(snapshot: Snapshot, addresses: list[DocAddress]) -> list[DocAddress]:
    return [address for _, address in sorted(zip(snapshot.ids(addresses), addresses, strict=True), key=itemgetter(0))]
