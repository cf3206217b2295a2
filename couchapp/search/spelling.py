"""Correct misspelt words from the words of the records."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from string import ascii_lowercase

from rapidfuzz import process
from rapidfuzz.distance import OSA
from tantivy import Query

from couchapp.search.highlight import WORD
from couchapp.search.matching import Matcher, searched_words
from couchapp.search.parser import parse
from couchapp.search.snapshot import Snapshot, all_of, term
from couchapp.search.stemming import COMMON_WORDS
from couchapp.search.text import MAX_WORD, compact, is_unspaced, unescaped
from couchapp.search.tree import TEXT_FIELDS, And, Words, leaves_of

MAX_CORRECTIONS = 4

_MIN_LENGTH = 4
_LENGTH_FOR_TWO_ERRORS = 8
_CANDIDATES = 8
_MOST_REWRITTEN_WORDS = 12
_RARE = 2  # A word in so few records may be a misspelling in those records too.
_LARGE_INDEX = 100_000
_TOKEN = re.compile(r'["“„«][^"“”«»]*["”“»]|\S+')


def corrected(matcher: Matcher, typed: str, match_any: bool) -> str | None:
    """`typed` with its misspelt words replaced, or None if there is nothing to correct.

    Of the near words, one that occurs with the rest of the query is preferred. With `match_any`, only words that no
    record has are corrected.
    """
    snapshot, tree = matcher.snapshot, parse(typed)
    counts = {
        (word, leaf.field): _rough_count(matcher, word, leaf.field)
        for leaf in leaves_of(tree)
        if isinstance(leaf, Words) and (leaf.field is None or leaf.field in TEXT_FIELDS)
        for word in searched_words(leaf)
        if len(word) >= _MIN_LENGTH and word.isalpha() and not is_unspaced(word)
    }
    unknown = [key for key, count in counts.items() if not count]
    if match_any:
        unknown = [key for key in unknown if not snapshot.count(term("stems", matcher.stem(key[0])))]
    rare = [key for key, count in counts.items() if count <= _RARE and not match_any and len(tree.parts) > 1]
    text = typed
    for word, field in (unknown or rare)[:MAX_CORRECTIONS]:
        doubtful = {word, *(key[0] for key in unknown)}
        sound = [part for part in tree.parts if not any(doubtful & set(searched_words(x)) for x in leaves_of(part))]
        context = matcher.all_words(And(tuple(sound))) if sound and not match_any else None
        if better := _best(matcher, word, field, context, counts[word, field]):
            text = _replaced(text, word, written_form(snapshot, better))
            if not unknown:
                break
    return text if text != typed else None


def other_writings(matcher: Matcher, typed: str) -> Iterator[str]:
    """A few texts that `typed` may stand for: with two words joined, with one split, or with one completed."""
    tokens = list(islice(_TOKEN.finditer(typed), _MOST_REWRITTEN_WORDS + 1))
    if len(tokens) > _MOST_REWRITTEN_WORDS:
        return
    words = [word for token in tokens if _is_plain(token[0]) for word in WORD.finditer(typed, *token.span())]
    words = [word for word in words if not is_unspaced(word[0]) and not typed.startswith(":", word.end())]
    changes = chain(_joined(matcher, words), _split(matcher, words), _completed(matcher, words))
    for start, end, text in islice(changes, _CANDIDATES):
        yield typed[:start] + text + typed[end:]


def _joined(matcher: Matcher, words: list[re.Match[str]]) -> Iterator[tuple[int, int, str]]:
    for first, second in pairwise(words):
        is_next = first.string[first.end() : second.start()] in (" ", "-")
        if is_next and _rough_count(matcher, compact(first[0] + second[0]), None):
            yield first.start(), second.end(), first[0] + second[0]


def _split(matcher: Matcher, words: list[re.Match[str]]) -> Iterator[tuple[int, int, str]]:
    """The parts become a phrase. A common word is no part, or "information" would be "in formation"."""
    for word in words:
        before, after = word.string[: word.start()], word.string[word.end() :]
        if before[-1:] not in ("", " ", ":") or after[:1] not in ("", " ") or len(word[0]) > MAX_WORD:
            continue
        for cut in range(1, len(word[0])):
            head, tail = word[0][:cut], word[0][cut:]
            parts = compact(head), compact(tail)
            is_cut_sound = head[-1].isdigit() != tail[0].isdigit() or (word[0].isalpha() and 1 < cut < len(word[0]) - 1)
            if is_cut_sound and all(part not in COMMON_WORDS and _is_indexed(matcher, part) for part in parts):
                yield *word.span(), f'"{head} {tail}"'


def _completed(matcher: Matcher, words: list[re.Match[str]]) -> Iterator[tuple[int, int, str]]:
    for word in words:
        start = compact(word[0])
        if len(start) >= _MIN_LENGTH and start.isalpha() and not _rough_count(matcher, start, None):
            yield *word.span(), f"{word[0]}*"


def _is_indexed(matcher: Matcher, word: str) -> bool:
    return bool(matcher.snapshot.searcher.doc_freq("words", word))


def _is_plain(token: str) -> bool:
    """An exclusion, a prefix or a phrase is searched as it was typed."""
    return not token.startswith("-") and not token.endswith(("*", '"', "”", "»"))


def written_form(snapshot: Snapshot, word: str) -> str:
    """An indexed `word` with its accents, if the summary of one of its first records shows them."""
    for summary in snapshot.first_summaries(term("words", word), 3):
        texts = (summary.title, *summary.other_titles, *summary.authors, *summary.subjects, summary.abstract[:2000])
        for written in WORD.findall(unescaped(" ".join(texts))):
            if compact(written) == word:
                return unicodedata.normalize("NFC", written.lower())
    return word


def _rough_count(matcher: Matcher, word: str, field: str | None) -> int:
    """Exact for rare words. For common ones it is enough to know that a live record has them."""
    query = matcher.word(word, field)
    return len(matcher.snapshot.searcher.search(query, _RARE + 1, count=False).hits)


def _best(matcher: Matcher, word: str, field: str | None, context: Query | None, own_count: int) -> str | None:
    snapshot = matcher.snapshot
    ranks = {}
    for candidate, distance in _near_words(snapshot, word, field or "words"):
        query = term(field or "words", candidate)
        count = snapshot.count(query)
        in_context = snapshot.count(all_of(query, context)) if context and count else 0
        is_likely = not own_count or (in_context and distance == 1 and count > 2 * own_count)
        if count and is_likely:
            ranks[candidate] = (in_context > 0, -distance, in_context, count)
    return max(ranks, key=ranks.__getitem__, default=None)


def _near_words(snapshot: Snapshot, word: str, field: str) -> list[tuple[str, int]]:
    """Words that start in the same way are compared. For an error in the start, each single edit is looked up."""
    start = 3 if snapshot.records > _LARGE_INDEX else 2
    most = 2 if len(word) >= _LENGTH_FOR_TWO_ERRORS else 1
    known = snapshot.terms(field, word[:start])
    matches = process.extract(word, known, scorer=OSA.distance, score_cutoff=most, limit=3 * _CANDIDATES)
    distances = {candidate: int(distance) for candidate, distance, _ in matches}
    letters = ascii_lowercase if word.isascii() else _alphabet_of(word)
    for position in range(start):
        head, tail = word[:position], word[position:]
        edits = [head + tail[1:], head + tail[1] + tail[0] + tail[2:]]
        edits += [head + letter + rest for letter in letters for rest in (tail, tail[1:])]
        distances |= {edit: 1 for edit in edits if snapshot.searcher.doc_freq(field, edit)}
    near = [(candidate, distance) for candidate, distance in distances.items() if candidate != word]
    near.sort(key=lambda pair: (pair[1], -snapshot.searcher.doc_freq(field, pair[0]), pair[0]))
    return [pair for pair in near if pair[0].isalpha()][:_CANDIDATES]


def _alphabet_of(word: str) -> str:
    """The letters that lie near those of `word` in Unicode."""
    codes = range(max(0x80, ord(min(word)) - 16), ord(max(word)) + 16)
    return "".join(letter for letter in map(chr, codes[-80:]) if letter.isalpha())


def _replaced(typed: str, word: str, better: str) -> str:
    def in_token(token: re.Match[str]) -> str:
        if not _is_plain(token[0]):
            return token[0]
        return WORD.sub(lambda found: better if compact(unescaped(found[0])) == word else found[0], token[0])

    return _TOKEN.sub(in_token, typed)
