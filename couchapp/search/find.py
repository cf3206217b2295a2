"""Search a database, or record files, in one call."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager

from couchapp.base.files import StrPath
from couchapp.db.database import Database
from couchapp.db.sources import queryable
from couchapp.formats.reader import Options
from couchapp.search.index import WordIndex
from couchapp.search.results import Results, Search
from couchapp.search.searching import check_search
from couchapp.search.tree import Node


def find(
    source: Database | StrPath,
    words: str | Node = "",
    *,
    match_any: bool = False,
    filters: Mapping[str, str | int] | Iterable[tuple[str, str | int]] = (),
    sort: str = "relevance",
    offset: int = 0,
    limit: int = 20,
) -> Results:
    """The records of `source` that have the `words`. For many searches, keep a `WordIndex` open instead.

    `source` is an open database, the name of one, or a record file. With `match_any`, one of the words is enough.
    `filters` gives facets and the values that they must have. `sort` is relevance, newest, oldest, title, author or
    added. The results skip `offset` records, and hold `limit` at most.
    """
    pairs = filters.items() if isinstance(filters, Mapping) else filters
    own_filters = tuple((facet, str(value)) for facet, value in pairs)
    search = Search(words=words, match_any=match_any, filters=own_filters, sort=sort, offset=offset, limit=limit)
    check_search(search)
    with open_index(source) as index:
        return index.search(search)


@contextmanager
def open_index(source: Database | StrPath, options: Options | None = None) -> Iterator[WordIndex]:
    """The index of `source`. Record files are read with `options` into a temporary database."""
    with ExitStack() as stack:
        if not isinstance(source, Database):
            source = stack.enter_context(queryable(os.fspath(source), "_all_docs", None, options or Options()))
        yield stack.enter_context(WordIndex(source))
