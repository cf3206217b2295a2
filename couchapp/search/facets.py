"""Facets: their counts for a search, their values from A to Z, and the values that start with what was typed."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from heapq import nlargest
from itertools import islice
from typing import Any, TypeVar

from tantivy import Query

from couchapp.base.workers import overlapped
from couchapp.search.entries import HEADINGS, facet_values, heading_number
from couchapp.search.matching import prefix
from couchapp.search.results import FACETS, FacetValue
from couchapp.search.snapshot import Snapshot, all_of, term
from couchapp.search.text import heading_key, words_of

Key = TypeVar("Key", str, int)

_FEW_MATCHES = 100  # All their headings are read as text, since most have the same count and go in alphabetical order.
_MATCHES_FOR_TWO_THREADS = 5000
_MANY_MATCHES = 20_000  # From here on, it is quicker to take the commonest headings of each segment, and check them.
_CANDIDATES_PER_SEGMENT = 3000
_CANDIDATES = 300
_MOST_VALUES = 20_000
_NO_LIMIT = 100_000_000
_SPELLINGS_COMPARED = 3


def count_facets(
    snapshot: Snapshot, query: Query, size: int, total: int, is_simple: bool
) -> dict[str, list[FacetValue]]:
    """The `size` commonest values of each facet among the `total` records that match `query`.

    `is_simple` says that the query is quick to start, so it may be run once for each value.
    """

    def count_some(names: Sequence[str]) -> dict[str, list[FacetValue]]:
        by_number = [facet for facet in names if facet in HEADINGS and total > _FEW_MATCHES]
        requests = {facet: _request(_field(facet), _MOST_VALUES) for facet in names}
        for facet in by_number:
            per_segment = _CANDIDATES_PER_SEGMENT if is_simple and total >= _MANY_MATCHES else _NO_LIMIT
            requests[facet] = _request(f"{facet}_number", max(_CANDIDATES, 2 * size), per_segment)
        found = {}
        for facet, answer in snapshot.searcher.aggregate(query, requests).items():
            if facet in by_number:
                found[facet] = _commonest_headings(snapshot, query, facet, answer, size)
            else:
                found[facet] = _commonest_values(snapshot, facet, _counts(answer), size)
        return found

    if total < _MATCHES_FOR_TWO_THREADS:
        counted = count_some(FACETS)
    else:
        halves = [("author", "type", "language"), ("subject", "journal", "year")]
        counted = {facet: values for half in overlapped(count_some, halves) for facet, values in half.items()}
    return {facet: counted[facet] for facet in FACETS}


def browse(snapshot: Snapshot, facet: str, start: str, limit: int) -> list[FacetValue]:
    """Up to `limit` values of `facet` in alphabetical order, from `start` on."""
    if facet == "year":
        buckets = snapshot.searcher.aggregate(Query.all_query(), {facet: _request(facet, _MOST_VALUES)})[facet][
            "buckets"
        ]
        years = sorted(FacetValue(int(bucket["key"]), bucket["doc_count"]) for bucket in buckets)
        first = int(start[:5]) if start.isdecimal() else -10_000
        return [year for year in years if int(year.value) >= first][:limit]
    counts = ((key, snapshot.count(term(_field(facet), key))) for key in _keys_from(snapshot, facet, start))
    live = islice((pair for pair in counts if pair[1]), limit)
    return [FacetValue(_label(snapshot, facet, key), count) for key, count in live]


def headings_starting(snapshot: Snapshot, facet: str, typed: str, limit: int) -> list[FacetValue]:
    """The commonest values of `facet` that start with `typed`; then those that have its words in another place."""
    field, key, words = _field(facet), heading_key(typed), words_of(typed)[:8]
    if not words or not key:
        return []
    keys = [text for text, _ in snapshot.searcher.terms_with_prefix(field, key, limit=4 * limit)]
    counts = {text: count for text in keys if (count := snapshot.count(term(field, text)))}
    chosen = _top(counts, limit)
    if len(chosen) < limit:
        query = all_of(*(prefix(facet, word) for word in words))
        request = _request(field, _CANDIDATES, _CANDIDATES)
        for bucket in snapshot.searcher.aggregate(query, {facet: request})[facet]["buckets"]:
            own = words_of(bucket["key"])
            if bucket["key"] not in counts and all(any(x.startswith(word) for x in own) for word in words):
                counts[bucket["key"]] = snapshot.count(term(field, bucket["key"]))
                chosen.append(bucket["key"])
            if len(chosen) == limit:
                break
    return [FacetValue(_label(snapshot, facet, text), counts[text]) for text in chosen]


def _field(facet: str) -> str:
    return facet if facet == "year" else f"{facet}_facet"


def _request(field: str, size: int, per_segment: int = _NO_LIMIT) -> dict[str, object]:
    return {"terms": {"field": field, "size": size, "segment_size": per_segment}}


def _counts(answer: dict[str, Any]) -> dict[Any, int]:
    return {bucket["key"]: bucket["doc_count"] for bucket in answer["buckets"]}


def _commonest_values(snapshot: Snapshot, facet: str, counts: dict[Any, int], size: int) -> list[FacetValue]:
    if facet == "year":
        years = sorted(counts, key=lambda year: (-counts[year], -year))[:size]
        return [FacetValue(int(year), counts[year]) for year in years]
    return [FacetValue(_label(snapshot, facet, key), counts[key]) for key in _top(counts, size)]


def _commonest_headings(
    snapshot: Snapshot, query: Query, facet: str, answer: dict[str, Any], size: int
) -> list[FacetValue]:
    """The `size` commonest headings, from an `answer` about their numbers."""
    counts = _true_counts(snapshot, query, f"{facet}_number", answer, size)
    least = _count_at(counts, size)
    numbers = [number for number in _top(counts, 2 * size) if counts[number] >= least]
    values = [FacetValue(_spelling(snapshot, facet, number), counts[number]) for number in numbers]
    return sorted(values, key=lambda item: (-item.records, heading_key(str(item.value))))[:size]


def _true_counts(snapshot: Snapshot, query: Query, field: str, answer: dict[str, Any], size: int) -> dict[int, int]:
    """Exact counts that include the `size` commonest values.

    If each segment gave only its commonest values, any count in `answer` may be too low, by `error` at most.
    """
    counts, error = _counts(answer), answer.get("doc_count_error_upper_bound")
    if not error:
        return counts
    least = _count_at(counts, size)
    candidates = [number for number, count in counts.items() if count + error >= least]
    if len(candidates) < len(counts):  # So no value that is missing from the answer can be among the commonest.
        return {number: snapshot.count(all_of(term(field, number), query)) for number in candidates}
    return _counts(snapshot.searcher.aggregate(query, {field: _request(field, 2 * size)})[field])


def _count_at(counts: dict[int, int], place: int) -> int:
    """The count of the value in this `place` of the list, or of the last one."""
    return min(nlargest(place, counts.values()), default=0)


def _top(counts: dict[Key, int], size: int) -> list[Key]:
    return sorted(counts, key=lambda key: (-counts[key], key))[:size]


def _keys_from(snapshot: Snapshot, facet: str, start: str) -> Iterator[str]:
    """tantivy lists terms only by prefix, so they are read in groups that share their first two characters."""
    first = heading_key(start)
    groups = [""]
    if facet in HEADINGS:
        initials = snapshot.remember("initials", facet, lambda: sorted(snapshot.terms("initials", f"{facet}:")))
        groups = [text.partition(":")[2] for text in initials[bisect_left(initials, f"{facet}:{first[:2]}") :]]
    for group in groups:
        keys = [group] if len(group) == 1 else sorted(snapshot.terms(_field(facet), group))
        yield from keys[bisect_left(keys, first) :]


def _label(snapshot: Snapshot, facet: str, key: str) -> str:
    return _spelling(snapshot, facet, heading_number(key)) if facet in HEADINGS else key


def _spelling(snapshot: Snapshot, facet: str, number: int) -> str:
    """How the first records that have the heading with this `number` write it."""

    def commonest_spelling() -> str:
        summaries = snapshot.first_summaries(term(f"{facet}_number", number), _SPELLINGS_COMPARED)
        values = [value for summary in summaries for value in facet_values(summary, facet)]
        spellings = Counter(value for value in values if heading_number(heading_key(value)) == number)
        return min(spellings, key=lambda text: (-spellings[text], text.isupper(), text.isascii(), text), default="")

    return snapshot.remember("label", (facet, number), commonest_spelling)
