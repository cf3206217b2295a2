"""What the values of a field suggest about its role. It is the last resort, after labels and indexes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from statistics import median

_YEAR = r"(?<![0-9])(1[5-9]|20)[0-9]{2}"
_NAME = r"[^\W\d_][^\d,;:<>()]{0,30}"
_LANGUAGES = (
    "en|es|pt|fr|de|it|eng|spa|por|fre|fra|ger|deu|ita|english|spanish|portuguese|french|ingl[eéê]s|espa[ñn]h?ol|"
    "portugu[eéê]s|franc[eéê]s|anglais|français|espagnol"
)
# A value of each of these roles has a form that other text seldom has.
_FORMS = {
    "doi": r"(doi:? ?|https?://(dx\.)?doi\.org/)?10\.[0-9]{4,9}/\S+",
    "link": r"(https?://|ftp://|www\.)\S+",
    "issn": r"(ISSN:? ?)?[0-9]{4}-[0-9]{3}[0-9Xx]",
    "isbn": r"(ISBN:? ?)?(97[89](-?[0-9]){10}|(?=[0-9]+-[0-9]+-[0-9]+-)([0-9]-?){9}[0-9Xx])( .*)?",
    "pages": r"(?i)pp?\.? ?[0-9]+ ?- ?[0-9]+\.?|[0-9]+ ?pp?\.?",
    "language": rf"(?i){_LANGUAGES}",
    "subject": r"[^<>]*(<[^<>/]+>[ ,;.]*)+",
    "author": rf"{_NAME}, ?[A-ZÀ-Þ][^\s\d,]*( [^\s\d,]+){{0,3}}(,? \(?[0-9a-z].{{0,15}})?",
    "year": rf"\D{{0,6}}{_YEAR}(0000)?\D{{0,3}}",
}
_PATTERNS = {role: re.compile(form) for role, form in _FORMS.items()}
_CITATION = re.compile(r"(?i)\b(v|vol|n|no|p|pp)\. ?[0-9]|[0-9]\([0-9]+\)")
_ABSTRACT_LENGTH = 250
_MOST = 0.6


def role_of_values(values: Sequence[str]) -> str | None:
    """The role whose form most of the `values` have, if any."""
    if not values:
        return None
    for role, pattern in _PATTERNS.items():
        if _share([pattern.fullmatch(value) for value in values]) >= _MOST:
            return role
    if median(map(len, values)) > _ABSTRACT_LENGTH and median(len(value.split()) for value in values) > 30:
        return "abstract"
    return None


def contradicts(role: str, values: Sequence[str]) -> bool:
    """Whether the `values` show that a field does not have the `role` that its label suggests."""
    if role == "citation":  # "Source" has many meanings.
        return _share([_CITATION.search(value) for value in values]) < 0.5
    if not values:
        return False
    if role == "year":
        return _share([re.search(_YEAR, value) for value in values]) < 0.3
    if role in ("title", "author", "corporate_author", "journal", "publisher", "place"):
        return _share([re.search(r"[^\W\d_]", value) for value in values]) < 0.3
    return False


def title_score(values: Sequence[str]) -> float:
    """From 0 to 1: how much the `values` are like titles, which are phrases that differ from each other."""
    if not values:
        return 0
    words = median(len(re.findall(r"(?<!\S)\S?[^\W\d_]{2}", value)) for value in values)
    if not 2 <= words <= 35 or role_of_values(values):
        return 0
    return len(set(values)) / len(values) * min(words + 2, 7) / 7


def are_terms(values: Sequence[str]) -> bool:
    """Whether the `values` are like subject terms: a few words each, and often used again."""
    is_term = [re.fullmatch(r"[^\d,]{4,50}", value) and len(value.split()) <= 4 for value in values]
    return _share(is_term) >= 0.8 and 10 <= len(set(values)) < len(values)


def are_forenames(values: Sequence[str], surnames: Sequence[str]) -> bool:
    """Whether the `values` of a subfield complete the `surnames` in the main text of the same field."""
    if 2 * len(values) < len(surnames) or _share(["," in name for name in surnames]) > 0.3:
        return False
    return _share([re.fullmatch(_NAME, value) and value[0].isupper() for value in values]) >= 0.8


def _share(results: Sequence[object]) -> float:
    return sum(map(bool, results)) / len(results) if results else 0
