"""BibTeX in UTF-8. A record's text never becomes a TeX command."""

from __future__ import annotations

import re
from unicodedata import normalize
from urllib.parse import quote

from couchapp.catalog.export.base import SummaryWriter, is_part, one_line
from couchapp.catalog.summary import Summary

_TYPES = {
    "book": "book",
    "article": "article",
    "chapter": "incollection",
    "thesis": "phdthesis",
    "conference": "proceedings",
    "report": "techreport",
}
_PUBLISHER_NAMES = {"thesis": "school", "report": "institution"}
# BibTeX counts braces even after a backslash, so they are written as commands.
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_"}
    | {
        "\\": r"\textbackslash{}",
        "{": r"\textbraceleft{}",
        "}": r"\textbraceright{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
    }
)
_AND = re.compile(r"(?:^| )and(?: |$)", re.IGNORECASE)


class BibtexWriter(SummaryWriter):
    """A key is the first author, the year and the position in the file, as in `lima1998-1`."""

    def render(self, summary: Summary) -> bytes:
        source = summary.source
        texts = {
            "title": summary.title,
            "year": str(summary.year or ""),
            "journal" if summary.type == "article" else "booktitle": source.journal,
            "volume": source.volume,
            "number": source.issue,
            "pages": "--".join(page for page in (source.first_page, source.last_page) if page),
            "edition": summary.edition,
            "series": summary.series,
            _PUBLISHER_NAMES.get(summary.type, "publisher"): summary.publisher,
            "address": summary.place,
            "isbn": ", ".join(summary.isbns),
            "issn": ", ".join(source.issns),
            "language": ", ".join(summary.languages),
            "keywords": ", ".join(summary.subjects),
            "abstract": summary.abstract,
        }
        values = {
            "author": " and ".join(_name(name, name in summary.corporate_authors) for name in summary.authors),
            **{name: _escape(text) for name, text in texts.items()},
            "doi": _address(summary.doi),
            "url": _address(next(iter(summary.links), "")),
        }
        kind = _TYPES.get(summary.type, "misc")
        if kind == "proceedings" and is_part(summary):
            kind = "inproceedings"
        lines = "".join(f"  {name} = {{{value}}},\n" for name, value in values.items() if value)
        return f"@{kind}{{{_key(summary)},\n{lines}}}\n\n".encode()

    def finished(self, id: str, body: bytes, number: int) -> bytes:
        return body.replace(b",", b"-%d," % number, 1)


def _escape(text: str) -> str:
    return one_line(text).translate(_ESCAPES)


def _name(name: str, is_body: bool) -> str:
    """Braces keep BibTeX from splitting a name at `and`, or from taking a second comma for `Jr`."""
    text = _escape(name)
    if is_body or text.count(",") > 1 or text.endswith(",") or _AND.search(text):
        return f"{{{text}}}"
    return text


def _address(text: str) -> str:
    """Styles print `url` and `doi` as they are, so TeX's characters are percent-encoded there."""
    return quote(one_line(text), safe="%/:?#[]@!$&'()*+,;=")


def _key(summary: Summary) -> str:
    name = summary.authors[0] if summary.authors else summary.sort_title or summary.title
    plain = normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    word = re.search("[a-z]{1,20}", plain)
    return f"{word[0] if word else 'record'}{summary.year or ''}"
