"""Whether two descriptions are of the same work. A false match is worse than a miss."""

from __future__ import annotations

from functools import lru_cache
from itertools import product
from typing import Literal, NamedTuple

from rapidfuzz.distance import OSA, DamerauLevenshtein

from couchapp.quality.traits import Name, Traits
from couchapp.quality.wording import is_reworded, is_sequel

Agreement = bool | None  # None where either record is silent.

_OPENING = ("1", "2", "3", "4", "5")
_DISTINCT_LETTERS = 25  # A shorter title may well be a rubric, such as "Editorial".


class Verdict(NamedTuple):
    """`evidence` holds the titles' likeness from 0 to 1, and for each other part whether the two agree."""

    kind: Literal["same", "doubtful"]
    evidence: dict[str, float | bool]


class _Parts(NamedTuple):
    doi: Agreement
    authors: Agreement
    journal: Agreement
    year: Agreement
    volume: Agreement
    issue: Agreement
    page: Agreement
    edition: Agreement
    isbn: Agreement


def judge(a: Traits, b: Traits) -> Verdict | None:
    """None for works that are clearly different."""
    likeness, left, right = max(
        ((_likeness(left, right), left, right) for left in a.titles for right in b.titles), default=(0.0, "", "")
    )
    if likeness < 0.8 and not (_equal(a.doi, b.doi) or _equal(a.first_page, b.first_page) or a.isbns & b.isbns):
        return None
    parts = _compared(a, b)
    distinct = min(len(left), len(right)) >= _DISTINCT_LETTERS
    evidence = {"title": round(likeness, 2)} | {name: it for name, it in parts._asdict().items() if it is not None}
    if parts.isbn and (f"{left} ".startswith(f"{right} ") or f"{right} ".startswith(f"{left} ")):
        likeness = max(likeness, 0.9)  # However short the title that lacks the subtitle.
    if _is_same(a, b, likeness, distinct, parts) and not (likeness >= 0.5 and _is_other(a, b, left, right, parts)):
        return Verdict("same", evidence)
    unopposed = False not in parts and parts.count(True) >= (1 if distinct else 3)
    is_serial = parts.journal and parts.issue is False and parts.page is False
    if (
        parts.doi
        or parts.isbn
        or (likeness >= 0.9 and distinct and parts.authors and not is_serial)
        or (likeness >= 0.6 and unopposed)
    ):
        return Verdict("doubtful", evidence)
    return None


def contradict(a: Traits, b: Traits) -> bool:
    """Whether the two cannot be one work, however well each matches a third."""
    parts = _compared(a, b)
    return not parts.doi and (
        parts.count(False) > 1
        or False in (parts.doi, parts.edition, parts.volume, parts.isbn)
        or (parts.issue is False and not parts.page)
    )


def _is_other(a: Traits, b: Traits, left: str, right: str, parts: _Parts) -> bool:
    """Whether small things tell apart two works that are otherwise alike."""
    if is_sequel(left, right):
        return True
    if parts.doi or parts.page:
        return False
    if not a.kind.startswith("book"):
        return is_reworded(left, right, of_books=False)
    if is_reworded(left, right, of_books=True) or not {*a.part, *b.part} <= {*left.split()} & {*right.split()}:
        return True
    is_later = parts.edition is None and (a.edition or b.edition).isdecimal() and (a.edition or b.edition) != "1"
    return not parts.isbn and (is_later or _are_namesakes(a, b))


def _are_namesakes(a: Traits, b: Traits) -> bool:
    """'Silva, Ana' and 'Silva, P.', or two societies."""
    return a.authors[:1] == b.authors[:1] and not any(
        all(any(word.startswith(other) or other.startswith(word) for other in two) for word in one)
        for one, two in ((a.lead, b.lead), (b.lead, a.lead))
    )


def _is_same(a: Traits, b: Traits, likeness: float, distinct: bool, parts: _Parts) -> bool:
    if parts.doi:
        # The chapters of a book may all carry its DOI, and so may the abstracts of a meeting.
        is_placed = parts.page or (parts.page is None and likeness >= 0.6)
        return parts.authors is not False and (likeness >= 0.9 or bool(is_placed and parts.authors))
    # Where neither names a journal, only its pages made one of them an article.
    is_unplaced = not (a.hosts or b.hosts or a.issns or b.issns) and {a.kind, b.kind} == {"article", "book"}
    if False in (parts.doi, parts.edition, parts.volume, parts.isbn) or (a.kind != b.kind and not is_unplaced):
        return False
    if parts.isbn:
        return likeness >= 0.9 and parts.authors is not False and (parts.year is not False or abs(a.year - b.year) == 1)
    place = [parts.journal, parts.year, parts.volume, parts.issue, parts.page]
    agreeing, differing = place.count(True), place.count(False)
    same_spot = bool(parts.page) and agreeing >= 2 and differing <= 1
    # Many abstracts may start on one page, but two papers do not fill the same pages.
    same_pages = same_spot and agreeing >= 3 and a.last_page == b.last_page not in ("", a.first_page)
    if parts.issue is False:  # A column comes back in every issue, on the same page and under the same title.
        return same_pages and distinct and likeness >= 0.95 and bool(parts.authors) and a.first_page not in _OPENING
    if likeness < 0.9:
        if same_pages and parts.journal and not differing:
            return bool(parts.authors) or (parts.authors is None and likeness >= 0.6)
        return same_spot and not differing and bool(parts.authors) and likeness >= 0.8
    if parts.authors is False:
        return distinct and bool(parts.journal) and not differing and same_spot
    if not distinct:
        whole = a.kind.startswith("book") and parts.year
        located = parts.journal and (same_spot or (parts.volume and parts.issue))
        return not differing and bool(same_pages or (parts.authors and (whole or located)))
    if same_spot:
        return bool(parts.authors or parts.journal)
    if not differing:
        return agreeing >= (1 if parts.authors else 3)
    if differing > 1 or not parts.authors:
        return False
    if parts.journal is False:  # Its name in another language.
        return bool(parts.year and parts.volume and parts.issue)
    return bool(parts.journal) and abs(a.year - b.year) == 1  # Online first, or proceedings printed the next year.


def _compared(a: Traits, b: Traits) -> _Parts:
    journal = _same_host(a.hosts, b.hosts) if a.hosts and b.hosts else None
    if a.issns and b.issns and not journal:
        journal = bool(a.issns & b.issns)
    return _Parts(
        _equal(a.doi, b.doi),
        _same_authors(a, b),
        journal,
        _equal(a.year, b.year),
        _equal(a.volume, b.volume),
        _equal(a.issue, b.issue),
        _same_page(a, b),
        _equal(a.edition, b.edition),
        bool(a.isbns & b.isbns) if a.isbns and b.isbns else None,
    )


def _same_page(a: Traits, b: Traits) -> Agreement:
    """None for pages that cannot be compared.

    Those are ranges that overlap, an article number beside printed pages, and the count from page 1 that a paper
    has before it gets its issue.
    """
    same = _equal(a.first_page, b.first_page)
    if not same and {a.numbering, b.numbering} == {"article", "pages"}:
        return None
    if same is not False or any(work.first_page == "1" and not work.volume for work in (a, b)):
        return same or None
    pages = (a.first_page, a.last_page, b.first_page, b.last_page)
    if all(page.isdecimal() for page in pages):
        first, last, other_first, other_last = map(int, pages)
        return None if min(last, other_last) - max(first, other_first) > 1 else False
    return False


def _equal(a: object, b: object) -> Agreement:
    return a == b if a and b else None


def _likeness(a: str, b: str) -> float:
    """By Damerau-Levenshtein. A title that only lacks the other's subtitle counts as alike, but less so."""
    if a == b:
        return 1.0
    short, long = sorted((a.replace(" ", ""), b.replace(" ", "")), key=len)
    if _DISTINCT_LETTERS <= len(short) < 0.9 * len(long) and (
        long.endswith(short) or OSA.normalized_similarity(short, long[: len(short)], score_cutoff=0.95)
    ):
        return 0.9
    # The restricted distance is many times as quick, and nearly always equal.
    rough = OSA.normalized_similarity(short, long, score_cutoff=0.5)
    return DamerauLevenshtein.normalized_similarity(short, long) if rough >= 0.65 else rough


def _same_authors(a: Traits, b: Traits) -> Agreement:
    if not a.authors or not b.authors:
        return None
    few, many = sorted((a, b), key=lambda traits: len(traits.authors))
    found = sum(
        name in many.authors
        or name in many.names
        or any(OSA.normalized_similarity(name, other, score_cutoff=0.8) for other in many.authors)
        for name in few.authors
    )
    swapped = sum(name in few.names for name in many.authors)  # Given names taken for surnames.
    return max(found, swapped) * 3 >= len(few.authors) * 2


@lru_cache(2**16)
def _same_host(a: tuple[Name, ...], b: tuple[Name, ...]) -> bool:
    return any(_same_name(*sorted(pair, key=len)) for pair in product(a, b))


def _same_name(short: Name, long: Name) -> bool:
    """Whether one name is the other: abbreviated word by word, or to its initials, or with more said after it."""
    pairs = zip(short, long, strict=False)
    if (len(short) == len(long) or len(short) > 2) and all(_shortens(x, y) or _shortens(y, x) for x, y in pairs):
        return True
    if len(short) == 1 and len(long) > 2 and short[0] == "".join(word[0] for word in long):
        return True
    return bool(OSA.normalized_similarity("".join(short), "".join(long), score_cutoff=0.92))


def _shortens(short: str, word: str) -> bool:
    """'chil' for 'chilena', and 'natl' for 'national'."""
    letters = iter(word)
    return word.startswith(short) or (short[0] == word[0] and len(short) > 2 and all(c in letters for c in short))
