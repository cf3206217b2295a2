"""Titles that are nearly the same, and yet name other works: parts, errata, companions, another subject."""

from __future__ import annotations

import re

from rapidfuzz.distance import OSA

from couchapp.quality.traits import SMALL_WORDS, numeral

# A title with one of these words, which the other lacks, answers or mends that other work.
_REACTIONS = frozenset(
    "addendum berichtigung comentario comment commentaire commentary comments correcao correccion correction "
    "corrigendum errata erratum erwiderung rectificatif rejoinder replik reply reponse response resposta respuesta "
    "retraction".split()
)
# And with one of these, it goes with that other book.
_COMPANIONS = frozenset(
    "anexo anexos anhang annexe annexes apendice appendices appendix atlas exercises index indice register "
    "solutions suplemento supplement teachers workbook".split()
)
_DIGRAPH = re.compile("[ao]e")  # 'Oedema' is 'edema'.
_PART = re.compile(r"\b(?:parte?|partie|pt|teil|del|vol|volumen?|tom[eo]|band|bd|том|часть) \w+$|\b\d\d?$")


def is_sequel(a: str, b: str) -> bool:
    """Whether the titles differ as those of two parts do, or of a paper and its erratum."""
    if a.replace(" ", "") == b.replace(" ", ""):
        return False
    left, right = _words(a), _words(b)
    own = set(left) - set(right), set(right) - set(left)
    if all(any(word.isdigit() or len(word) == 1 for word in words) for words in own):
        return True
    numbers, others = _numbers(left), _numbers(right)
    if len(numbers) == len(others) and numbers != others:
        return True
    ends = {word for title in (left, right) for word in (*title[:3], title[-1])}
    is_letter = "re" in (left[0], right[0]) and not (a.startswith("re") and b.startswith("re"))
    return is_letter or bool((own[0] | own[1]) & ends & _REACTIONS)


def is_reworded(a: str, b: str, of_books: bool) -> bool:
    """Whether the titles differ by more than slips and a subtitle. Only the same pages or number outweigh that."""
    if a.replace(" ", "") == b.replace(" ", ""):
        return False
    left, right = _words(a), _words(b)
    if _numbers(left) != _numbers(right) and (of_books or any(_PART.search(" ".join(one)) for one in (left, right))):
        return True
    if of_books and (set(left) ^ set(right)) & _COMPANIONS:
        return True
    left, right = ([_DIGRAPH.sub("e", word) for word in title] for title in (left, right))
    return _has_own_word(left, right) and _has_own_word(right, left)


def _words(title: str) -> list[str]:
    return [numeral(word) or word for word in title.split()]


def _numbers(words: list[str]) -> list[str]:
    return [word for word in words if word.isdigit()]


def _has_own_word(title: list[str], other: list[str]) -> bool:
    """A word that the other title lacks, and that is not one of its words mistyped, split or joined."""
    runs = {"".join(other[at : at + length]) for length in (1, 2, 3) for at in range(len(other))}
    for at, word in enumerate(title):
        joined = {word, "".join(title[at : at + 2]), "".join(title[max(at - 1, 0) : at + 1])}
        if word not in SMALL_WORDS and not joined & runs and not any(_is_slip(word, one) for one in other):
            return True
    return False


def _is_slip(a: str, b: str) -> bool:
    """A change near the start makes another word: 'micro' and 'macro', 'organic' and 'inorganic'."""
    return len(a) > 2 and sorted(a[:2]) == sorted(b[:2]) and OSA.distance(a, b) <= 1 + (len(a) > 7 and a[:4] == b[:4])
