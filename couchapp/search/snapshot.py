"""The index at one moment. It never changes, so what is computed from it can be kept."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from tantivy import DocAddress, Index, Occur, Query

from couchapp.base import jsontext
from couchapp.catalog.summary import Summary, summary_from_json
from couchapp.search.entries import build_schema
from couchapp.search.folder import Damaged, Stamps, stamps_of, verify

T = TypeVar("T")

SCHEMA = build_schema()
_KEPT_ANSWERS = {"page": 200, "facets": 500, "label": 20_000, "terms": 30, "initials": 3}


class State(NamedTuple):
    """What an index was made from. It is committed with the records, so the two always agree."""

    version: int
    signature: str
    language: str
    identity: str
    token: str


def term(field: str, value: str | int) -> Query:
    """The records that have `value` in `field`."""
    return Query.term_query(SCHEMA, field, value, "freq")


def all_of(*queries: Query) -> Query:
    return queries[0] if len(queries) == 1 else Query.boolean_query([(Occur.Must, query) for query in queries])


def any_of(*queries: Query) -> Query:
    return queries[0] if len(queries) == 1 else Query.boolean_query([(Occur.Should, query) for query in queries])


EVERY_RECORD = term("kind", "record")


def is_index_failure(problem: BaseException) -> bool:
    """Whether tantivy may have raised `problem` because of its files. The class of a Rust panic cannot be imported."""
    return isinstance(problem, Damaged | ValueError | OSError) or type(problem).__name__ == "PanicException"


class Snapshot:
    """The index in `path`, opened and checked. `known` has the stamps of files that were checked before."""

    def __init__(self, path: Path, known: Stamps | None = None) -> None:
        self.path = path
        self.stamps = verify(path, known)
        self.index = Index(SCHEMA, str(path))
        self.index.config_reader("manual")
        self.searcher = self.index.searcher()
        self.records = self.searcher.num_docs - 1
        try:
            ((_, address),) = self.searcher.search(term("kind", "state"), 2).hits
            self.state = State(*jsontext.loads(self.searcher.doc(address)["summary"][0]))
        except (ValueError, TypeError, LookupError):
            raise Damaged("it has no state") from None
        self._kept: dict[str, dict[Hashable, Any]] = {kind: {} for kind in _KEPT_ANSWERS}
        self._lock = threading.Lock()

    def is_unchanged(self) -> bool:
        """Whether the files are still those that were opened."""
        try:
            return stamps_of(self.path, list(self.stamps)) == self.stamps
        except OSError:
            return False

    def remember(self, kind: str, key: Hashable, compute: Callable[[], T]) -> T:
        """The result of `compute`, kept under `key` among the most recently used answers of its `kind`."""
        kept = self._kept[kind]
        value: T | None = kept.get(key)
        if value is None:
            value = compute()
        with self._lock:
            kept.pop(key, None)
            kept[key] = value
            if len(kept) > _KEPT_ANSWERS[kind]:
                del kept[next(iter(kept))]
        return value

    def count(self, query: Query) -> int:
        """The number of records that match. Unlike the frequency of a term, it leaves out deleted records."""
        found: Any = self.searcher.search(query, 1, order_by_field="year")  # An order spares the scoring.
        return int(found.count)

    def first_summaries(self, query: Query, limit: int) -> list[Summary]:
        return [self.summary(address) for _, address in self.searcher.search(query, limit, count=False).hits]

    def summary(self, address: DocAddress) -> Summary:
        stored = self.searcher.doc(address)
        return summary_from_json(stored["key"][0], jsontext.loads(stored["summary"][0]))

    def ids(self, addresses: list[DocAddress]) -> list[str]:
        """The id at each address. They are read in stored order, so that each block is decompressed once."""
        places = [(address.segment_ord, address.doc) for address in addresses]
        found = {place: self.searcher.doc(DocAddress(*place))["key"][0] for place in sorted(places)}
        return [found[place] for place in places]

    def terms(self, field: str, prefix: str) -> list[str]:
        """The terms of `field` that start with `prefix`, commonest first. Some may be only in deleted records."""
        return self.remember(
            "terms", (field, prefix), lambda: [text for text, _ in self.searcher.terms_with_prefix(field, prefix)]
        )
