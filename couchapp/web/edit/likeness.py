"""The records that a record in the form probably repeats."""

from __future__ import annotations

from couchapp.catalog.summary import Summary
from couchapp.quality.matching import judge
from couchapp.quality.traits import traits_of
from couchapp.search.index import WordIndex
from couchapp.search.results import Search
from couchapp.search.text import words_of

_CANDIDATES = 20
_TITLE_WORDS = 12
_MOST = 5


def likely_duplicates(index: WordIndex, summary: Summary) -> list[Summary]:
    """The other records in `index` that seem to describe the work of `summary`, or have its ISBN or DOI."""
    queries = [" ".join(words_of(summary.title)[:_TITLE_WORDS]), *summary.isbns[:3], summary.doi]
    candidates: dict[str, Summary] = {}
    for words in filter(None, queries):
        results = index.search(Search(words=words, limit=_CANDIDATES, facet_size=0, correct=False))
        candidates |= {hit.id: hit for hit in results.hits if hit.id != summary.id}
    own = traits_of(summary)
    found = []
    for candidate in candidates.values():
        other = traits_of(candidate)
        if own.isbns & other.isbns or (own.doi and own.doi == other.doi) or judge(own, other):
            found.append(candidate)
    return found[:_MOST]
