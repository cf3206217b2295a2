"""Mark the words of a text that a search asked for."""

from __future__ import annotations

import re
from functools import lru_cache

from couchapp.search.parser import parse
from couchapp.search.stemming import COMMON_WORDS, forms_of, matches_by_stem, stems_of
from couchapp.search.text import UNSPACED, Memo, folded, words_of
from couchapp.search.tree import TEXT_FIELDS, Node, Phrase, Prefix, leaves_of

_MARKS = "\u00ad\u0300-\u036f\u0591-\u05bd\u064b-\u065f\u0670\u0900-\u0963\u0971-\u0dff\ufe20-\ufe2f"
_LETTER_ENTITY = r"&(?:[A-Za-z](?:acute|grave|circ|tilde|uml|cedil|ring|slash)|#[0-9]{3}|#x[0-9A-Fa-f]{2,3});"
WORD = re.compile(rf"[{UNSPACED}]|(?:[^\W_{UNSPACED}]|[{_MARKS}]|{_LETTER_ENTITY})+")
_KEPT_WORDS = 2000


class _Wanted:
    """The whole words (`forms`) and the starts of words (`prefixes`) that a search asks for."""

    def __init__(self, forms: set[str], prefixes: list[str]) -> None:
        self._forms, self._prefixes = forms, tuple(prefixes)
        self._starts = [*forms, *prefixes]
        self.matches = Memo(self._matches, _KEPT_WORDS)

    def may_be_in(self, text: str) -> bool:
        """A quick test, which most texts fail. It cannot judge entities, or the scripts that match by stem."""
        letters = folded(text)
        if "&" in text or not letters.isascii():
            return bool(self._starts)
        return any(start in letters for start in self._starts)

    def _matches(self, written: str) -> bool:
        return any(_form(word) in self._forms or word.startswith(self._prefixes) for word in words_of(written))


def marked(text: str, words: str | Node) -> list[tuple[str, bool]]:
    """`text` in pieces, each with True if it is one of the searched `words`. Joined, the pieces are `text` again."""
    wanted = _wanted(words)
    pieces: list[tuple[str, bool]] = []
    end = 0
    for found in WORD.finditer(text) if wanted.may_be_in(text) else ():
        if not wanted.matches[found[0]]:
            continue
        if found.start() > end:
            pieces.append((text[end : found.start()], False))
        earlier = pieces.pop()[0] if pieces and pieces[-1][1] else ""
        pieces.append((earlier + found[0], True))
        end = found.end()
    if end < len(text):
        pieces.append((text[end:], False))
    return pieces


@lru_cache(maxsize=64)
def _wanted(words: str | Node) -> _Wanted:
    """Common words are marked only in phrases, or if there are no others."""
    forms, common, prefixes = set(), set(), []
    for leaf in leaves_of(parse(words) if isinstance(words, str) else words):
        own = words_of(leaf.text) if leaf.field is None or leaf.field in TEXT_FIELDS else []
        if isinstance(leaf, Prefix) and own and len(own[-1]) > 1:
            prefixes.append(own.pop())
        for word in own:
            if isinstance(leaf, Phrase):
                forms.add(_form(word))
            elif word in COMMON_WORDS:
                common.add(word)
            else:
                forms.update(forms_of(_form(word)))
    return _Wanted(forms if forms or prefixes else common, prefixes)


def _form(word: str) -> str:
    return stems_of(word, "english") if matches_by_stem(word) else word
