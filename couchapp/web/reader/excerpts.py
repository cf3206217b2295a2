"""The parts of a summary as pages show them."""

from __future__ import annotations

import re
from urllib.parse import quote

from couchapp.catalog.summary import Summary
from couchapp.search.highlight import marked

_EXCERPT_LENGTH = 240
_BEFORE_MATCH = 60
_SEARCHED_LENGTH = 5000  # Of an abstract.
_PUNCTUATION = " .,;:/<>"
_STRETCH = re.compile(r".{1,100}\S*", re.DOTALL)
_WEB_LINK = re.compile(r"(https?|ftp)://\S+", re.IGNORECASE)


def excerpt(text: str, words: str) -> str:
    """A few lines of `text`, near the first of the search `words` that it has."""
    if len(text) <= _EXCERPT_LENGTH:
        return text
    start = _first_match(text[:_SEARCHED_LENGTH], words)
    if start < _EXCERPT_LENGTH - _BEFORE_MATCH:
        start = 0
    else:
        start -= _BEFORE_MATCH
        start = max(text.find(" ", start, start + _BEFORE_MATCH) + 1, start)
    end = start + _EXCERPT_LENGTH
    if end < len(text):
        end = max(text.rfind(" ", start, end), end - _BEFORE_MATCH)
    return ("… " if start else "") + text[start:end] + ("\N{NO-BREAK SPACE}…" if end < len(text) else "")


def matching(texts: list[str], words: str) -> list[str]:
    """Those of the `texts` that have one of the search `words`."""
    return [text for text in texts if words and any(is_match for _, is_match in marked(text, words))]


def facet_of(summary: Summary, role: str | None, text: str) -> tuple[str, str] | None:
    """The facet and the value that a field's `text` leads to, if its `role` puts it in the `summary`."""
    if role in ("author", "corporate_author"):
        facet, values = "author", summary.authors
    elif role == "subject":
        facet, values = "subject", summary.subjects
    elif role == "journal":
        facet, values = "journal", [summary.source.journal]
    else:
        return None
    bare = text.strip(_PUNCTUATION)
    return next(((facet, value) for value in values if bare and value.strip(_PUNCTUATION) == bare), None)


def web_links(summary: Summary) -> list[str]:
    """The addresses in a record that a browser can safely open, the DOI first."""
    links = [f"https://doi.org/{quote(summary.doi)}"] if summary.doi else []
    links += [link for link in summary.links if _WEB_LINK.fullmatch(link)]
    return list(dict.fromkeys(links))


def _first_match(text: str, words: str) -> int:
    position = 0
    for stretch in _STRETCH.finditer(text):  # A little at a time, because the first match is usually near the start.
        for piece, is_match in marked(stretch[0], words):
            if is_match:
                return position
            position += len(piece)
    return 0
