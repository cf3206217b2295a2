"""The order of the records that match: BM25 on the stems of all fields together, and a few additions to it."""

from __future__ import annotations

from collections import Counter
from itertools import pairwise

from tantivy import Occur, Query

from couchapp.search.entries import title_key
from couchapp.search.matching import Matcher, identifier, phrase, prefix, searched_words
from couchapp.search.snapshot import all_of, any_of, term
from couchapp.search.tree import TEXT_FIELDS, Node, Prefix, leaves_of

_IDENTIFIER, _WHOLE_TITLE, _MAIN_TITLE = 2000.0, 1000.0, 500.0  # More than the words of any query add up to.
_TITLE_WITH_AUTHOR = 200.0
_MOST_AUTHOR_WORDS = 10
_NEIGHBOURS = 0.2
_NEIGHBOUR_DISTANCE = 2
_TITLE = 0.2
_MOST_POSITIONS = 20_000  # Two words that are both in more records than this are not compared by position.


def ranked(matcher: Matcher, matches: Query, tree: Node, typed: str) -> Query:
    """The query `matches`, scored by the words of `tree`. `typed` is its text, which may be a whole title."""
    leaves = [leaf for leaf in leaves_of(tree) if leaf.field is None or leaf.field in TEXT_FIELDS]
    scores = []
    words = []
    for leaf in leaves:
        own = searched_words(leaf)
        if isinstance(leaf, Prefix) and own:
            scores.append(prefix("title", own[-1]))
        elif leaf.field:
            scores += [term(leaf.field, word) for word in own]
        elif (code := identifier(leaf)) and len("".join(own)) > 6:
            scores.append(Query.const_score_query(code, _IDENTIFIER))
        words += own
    scores += _word_scores(matcher, words)
    for key in {title_key(typed), title_key(" ".join(leaf.text for leaf in leaves))} - {""}:
        scores.append(Query.const_score_query(term("whole_title", key), _WHOLE_TITLE))
        scores.append(Query.const_score_query(term("whole_title", f"<{key}"), _MAIN_TITLE))
    scores += _title_with_author_scores(matcher, title_key(" ".join(leaf.text for leaf in leaves)).split())
    return Query.boolean_query(
        [(Occur.Must, Query.const_score_query(matches, 0.0)), *((Occur.Should, score) for score in scores)]
    )


def _title_with_author_scores(matcher: Matcher, words: list[str]) -> list[Query]:
    """For the records whose title is the start or the end of `words`, and whose author is named in the rest."""
    scores = []
    for count in range(1, min(len(words), _MOST_AUTHOR_WORDS + 1)):
        for title, rest in ((words[:-count], words[-count:]), (words[count:], words[:count])):
            for key, share in ((" ".join(title), 1.0), (f"<{' '.join(title)}", 0.5)):
                if matcher.snapshot.searcher.doc_freq("whole_title", key):
                    names = [term("author", word) for word in rest if len(word) > 1 and matcher.stem(word)]
                    query = all_of(term("whole_title", key), any_of(*names))
                    scores.append(Query.const_score_query(query, share * _TITLE_WITH_AUTHOR))
    return scores


def _word_scores(matcher: Matcher, words: list[str]) -> list[Query]:
    """A word that is repeated in the query counts each time."""
    telling = [word for word in words if matcher.stem(word)]
    if not telling:
        return [term("title", word) for word in dict.fromkeys(words)]
    stems = [matcher.stem(word) for word in telling]
    scores = [Query.boost_query(term("stems", stem), times) for stem, times in Counter(stems).items()]
    scores += [Query.boost_query(term("title", word), _TITLE) for word in dict.fromkeys(telling)]
    frequency = {stem: matcher.snapshot.searcher.doc_freq("stems", stem) for stem in stems}
    for first, second in dict.fromkeys(pairwise(stems)):
        if first != second and 0 < min(frequency[first], frequency[second]) <= _MOST_POSITIONS:
            scores.append(Query.boost_query(phrase("stems", [first, second], _NEIGHBOUR_DISTANCE), _NEIGHBOURS))
    return scores
