"""Answer one search from a snapshot of the index."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from tantivy import DocAddress, Query

from couchapp.base.errors import UsageError, suggest
from couchapp.search import ordering, spelling
from couchapp.search.entries import OPERATOR
from couchapp.search.facets import count_facets
from couchapp.search.matching import Matcher, check_tree, filter_query, is_pattern
from couchapp.search.parser import MAX_CHARACTERS, is_too_long, parse
from couchapp.search.ranking import ranked
from couchapp.search.results import MAX_DEPTH, MAX_FACET_SIZE, MAX_FILTERS, SORTS, FacetValue, Results, Search
from couchapp.search.snapshot import Snapshot, all_of, any_of, term
from couchapp.search.stemming import forms_of
from couchapp.search.text import heading_key, is_unspaced, words_of
from couchapp.search.tree import Node, leaves_of

LARGEST_KEPT_PAGE = 50
_WORDS_OF_A_SIMPLE_QUERY = 6


class Plan(NamedTuple):
    """What is really searched, after spelling is corrected and partial matches are allowed."""

    tree: Node
    typed: str
    matches: Query
    total: int
    is_partial: bool = False
    corrected: str | None = None


def check_search(search: Search) -> None:
    """Raise UsageError if an argument of `search` is wrong. The words of the search box never are."""
    if search.sort not in SORTS:
        raise UsageError(f"There is no sort {search.sort}. {suggest(search.sort, SORTS)}")
    if min(search.offset, search.limit, search.facet_size) < 0:
        raise UsageError("The offset, the limit and the facet size cannot be negative.")
    if search.offset > MAX_DEPTH:
        raise UsageError(f"A page cannot start after result {MAX_DEPTH:,}. Add a word or a filter, or change the sort.")
    if len(search.filters) > MAX_FILTERS:
        raise UsageError(f"A search can have {MAX_FILTERS} filters at most. Remove some.")
    for facet, value in search.filters:
        filter_query(facet, str(value))
    if not isinstance(search.words, str):
        check_tree(search.words)


def results_of(snapshot: Snapshot, search: Search) -> Results:
    """One page of results. The facets are kept for the other pages and sorts of the same search."""
    search = replace(search, filters=tuple((facet, value) for facet, value in search.filters))
    if search.limit > LARGEST_KEPT_PAGE:
        return _results(snapshot, search)
    return snapshot.remember("page", search, lambda: _results(snapshot, search))


def addresses_of(snapshot: Snapshot, search: Search, plan: Plan, offset: int, limit: int) -> list[DocAddress]:
    """Up to `limit` matches in the order of `search`, from `offset` on. With no words to rank, they go by title."""
    limit = min(limit, plan.total - offset)
    if limit <= 0:
        return []
    if search.sort == "relevance" and any(leaves_of(plan.tree)):
        query = ranked(Matcher(snapshot), plan.matches, plan.tree, plan.typed)
        return ordering.by_score(snapshot, query, offset, limit)
    return ordering.by_field(snapshot, plan.matches, search.sort, offset, limit)


def plan_of(snapshot: Snapshot, search: Search) -> Plan:
    """Try the words as typed, then with corrected spelling, then as partial matches."""
    matcher = Matcher(snapshot)
    filters = [filter_query(facet, str(value)) for facet, value in search.filters]

    def attempt(words: str | Node, match_any: bool, filters: list[Query] = filters) -> Plan:
        tree, typed = (parse(words), words[:MAX_CHARACTERS]) if isinstance(words, str) else (words, "")
        query = matcher.any_word(tree) if match_any else matcher.all_words(tree)
        if typed.strip() and not words_of(typed) and typed.strip() != "*":
            query = Query.empty_query()
        if OPERATOR.search(typed) and not typed.lstrip().startswith("-"):
            query = any_of(query, term("whole_title", f"={heading_key(typed)}"))
        query = all_of(query, *filters)
        return Plan(tree, typed, query, snapshot.count(query))

    plan = attempt(search.words, search.match_any)
    if not isinstance(search.words, str) or (plan.total and not search.match_any):
        return plan
    if search.correct and (better := spelling.corrected(matcher, plan.typed, search.match_any)):
        plan = attempt(better, search.match_any)._replace(corrected=better)
    if plan.total or search.match_any:
        return plan if plan.total else plan._replace(corrected=None)
    if filters and attempt(plan.typed, False, []).total:  # The words are found together; the filters leave nothing.
        return plan._replace(corrected=None)
    for other in spelling.other_writings(matcher, search.words) if search.correct else ():
        if (rewritten := attempt(other, False)).total:
            return rewritten._replace(corrected=other)
    if search.partial and len(words_of(" ".join(leaf.text for leaf in leaves_of(plan.tree)))) > 1:
        partial = attempt(plan.typed, True)
        if partial.total:
            return partial._replace(is_partial=True, corrected=plan.corrected)
    return plan._replace(corrected=None)


def completions(snapshot: Snapshot, typed: str, limit: int) -> list[FacetValue]:
    """`typed` with its last word completed, in the ways that find most records."""
    head, _, last = " ".join(typed.split()).rpartition(" ")
    words = words_of(last)
    if not words or len(words[-1]) < 2 or is_unspaced(words[-1]) or not last[-1].isalnum():
        return []
    lead = last[: max((index + 1 for index, letter in enumerate(last) if letter in "-:'’\"(/."), default=0)]
    head = f"{head} {lead}".lstrip()
    matcher = Matcher(snapshot)
    found: list[tuple[str, int]] = []
    for word, _ in snapshot.searcher.terms_with_prefix("words", words[-1], limit=(6 if head else 2) * limit):
        if any(word in forms_of(other) for other, _ in found):
            continue
        query = matcher.all_words(parse(head + word))
        if snapshot.count(term("words", word)) and (count := snapshot.count(query)):
            found.append((word, count))
    found.sort(key=lambda pair: -pair[1])
    return [FacetValue(head + spelling.written_form(snapshot, word), count) for word, count in found[:limit]]


def _results(snapshot: Snapshot, search: Search) -> Results:
    plan = plan_of(snapshot, search)
    facets = {}
    if size := min(search.facet_size, MAX_FACET_SIZE):
        leaves = list(leaves_of(plan.tree, excluded=True))
        is_simple = len(leaves) <= _WORDS_OF_A_SIMPLE_QUERY and not any(map(is_pattern, leaves))
        key = replace(search, sort="relevance", offset=0, limit=0)
        facets = snapshot.remember(
            "facets", key, lambda: count_facets(snapshot, plan.matches, size, plan.total, is_simple)
        )
    addresses = addresses_of(snapshot, search, plan, search.offset, search.limit)
    return Results(
        total=plan.total,
        hits=[snapshot.summary(address) for address in addresses],
        facets=facets,
        is_partial=plan.is_partial,
        corrected=plan.corrected,
        is_shortened=isinstance(search.words, str) and is_too_long(search.words),
    )
