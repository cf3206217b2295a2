"""Read an OpenURL 0.1 or 1.0 query, as databases really send them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from urllib.parse import unquote_to_bytes

from couchapp.catalog.citation import parse_pages
from couchapp.catalog.summary import Source, Summary

_LONGEST_VALUE = 1000
_MOST_VALUES = 20
_SEPARATOR = re.compile(rb"&(?:amp;)*")
_KEY = re.compile(r"[\w.-]*")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_ISSN = re.compile(r"(?<![0-9])([0-9]{4})[- \u2010-\u2015]?([0-9]{3}[0-9X])(?![0-9])")
_ISBN = re.compile(r"(?<![0-9])(?:97[89][0-9]{10}|[0-9]{9}[0-9X])(?![0-9])")
_DOI = re.compile(r"(?:info:doi/|doi:|https?://(?:dx\.)?doi\.org/)* ?(10\.[0-9]{4,9}/\S+)", re.IGNORECASE)
_DATE = re.compile(r"([12][0-9]{3})[-/]?([0-9]{2})(?:[-/]?([0-9]{2}))?(?![0-9])")
_YEAR = re.compile(r"(?<![0-9])[12][0-9]{3}")
_SICI = re.compile(
    r"(?:info:sici/|urn:sici:)?(?P<issn>[0-9]{4}-[0-9]{3}[0-9X])\((?P<date>[0-9]*)[^)]*\)"
    r"(?:(?P<volume>[^:<]+):(?P<issue>[^:<]+))?[^<]*(?:<(?P<spage>[^:>]*))?",
    re.IGNORECASE,
)
_TITLE_KEYS = ("title", "atitle", "jtitle", "btitle", "stitle")
_BOOK_GENRES = ("book", "bookitem", "report")


@dataclass(frozen=True)
class Citation:
    """What an OpenURL asks for. The `summary` has no id, and no link but a DOI."""

    summary: Summary
    month: int | None = None
    day: int | None = None

    @property
    def is_empty(self) -> bool:
        """Whether it has nothing by which a work could be found."""
        work = self.summary
        return not (work.title or work.doi or work.isbns or work.source.issns or work.source.journal)


class _Keys:
    """The values of a query that are not empty. `rft.issn` of version 1.0 and `issn` of version 0.1 are one key."""

    def __init__(self, query: bytes) -> None:
        self._values: dict[str, list[str]] = {}
        for key, value in sorted(_pairs(query), key=lambda pair: not pair[0].startswith("rft.")):
            if text := " ".join(_CONTROL.sub(" ", value[:_LONGEST_VALUE]).split()):
                self._values.setdefault(key.removeprefix("rft."), []).append(text)
        # A SICI, such as 1234-5679(199507)10:3<12:TOD>2.0.CO;2-X, fills the keys that are missing.
        if sici := next(filter(None, map(_SICI.match, self.all("sici", "rft_id", "id"))), None):
            self._values = {key: [text] for key, text in sici.groupdict().items() if text} | self._values

    def all(self, *keys: str) -> list[str]:
        return [value for key in keys for value in self._values.get(key, [])][:_MOST_VALUES]

    def first(self, *keys: str) -> str:
        return next(iter(self.all(*keys)), "")


def read_openurl(query: bytes) -> Citation:
    """The citation in `query`, which is the part of an address after `?`, or a posted form. It never fails."""
    keys = _Keys(query)
    urns = [value.upper() for value in keys.all("rft_id", "id")]
    issns = [*keys.all("issn", "eissn"), *(urn for urn in urns if urn.startswith("URN:ISSN:"))]
    isbns = [*keys.all("isbn", "eisbn"), *(urn for urn in urns if urn.startswith("URN:ISBN:"))]
    dois = [found[1] for value in keys.all("rft_id", "id", "doi") if (found := _DOI.fullmatch(value))]
    year, month, day = _date(keys.first("date", "year"))
    first_page, last_page = parse_pages(keys.first("pages"))
    work = Summary(
        authors=_authors(keys),
        year=year,
        publisher=keys.first("pub", "publisher", "inst").rstrip(","),
        place=keys.first("place"),
        edition=keys.first("edition"),
        isbns=list(dict.fromkeys(_ISBN.findall(" ".join(isbns).upper().replace("-", "")))),
        doi=dois[0] if dois else "",
        source=Source(
            issns=list(dict.fromkeys("-".join(halves) for halves in _ISSN.findall(",".join(issns).upper()))),
            volume=keys.first("volume"),
            issue=keys.first("issue"),
            first_page=keys.first("spage") or first_page or "",
            last_page=keys.first("epage") or last_page or "",
        ),
    )
    work.type = _type(keys, work)
    if work.kind == "book":
        work.title = keys.first("btitle", "title", "jtitle", "stitle", "atitle").rstrip(" /")
    else:
        hosts = ("btitle", "title", "jtitle") if work.type == "chapter" else ("jtitle", "title", "btitle")
        work.title, work.source.journal = keys.first("atitle"), keys.first(*hosts, "stitle")
    return Citation(work, month, day)


def _pairs(query: bytes) -> Iterator[tuple[str, str]]:
    """An `&` inside a title, with no `key=` after it, belongs to that title."""
    key, value = "", ""
    for piece in _SEPARATOR.split(query):
        name, equals, rest = piece.partition(b"=")
        next_key = _decoded(name).strip().lstrip("?").lower()
        if equals and _KEY.fullmatch(next_key):
            yield key, value
            key, value = next_key, _decoded(rest)
        elif piece and value and key.removeprefix("rft.") in _TITLE_KEYS and len(value) < _LONGEST_VALUE:
            value += "&" + _decoded(piece)
    yield key, value


def _decoded(escaped: bytes) -> str:
    """Version 0.1 names no encoding, and a `ctx_enc` is often wrong. What is not UTF-8 is taken as Latin-1."""
    data = unquote_to_bytes(escaped.replace(b"+", b" "))
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _date(text: str) -> tuple[int | None, int | None, int | None]:
    if found := _DATE.match(text):
        year, month, day = int(found[1]), int(found[2]), int(found[3]) if found[3] else None
        with suppress(ValueError):
            date(year, month, 1 if day is None else day)
            # Databases fill an unknown month or day with 01.
            if day == 1:
                return year, None if month == 1 else month, None
            return year, month, day
    found = _YEAR.search(text)
    return int(found[0]) if found else None, None, None


def _authors(keys: _Keys) -> list[str]:
    names = keys.all("au", "creator", "aucorp")
    surname, given_name = keys.first("aulast"), keys.first("aufirst", "auinit", "auinit1")
    if surname and not any(surname.casefold() in name.casefold() for name in names):
        names.insert(0, f"{surname}, {given_name}" if given_name else surname)
    return list(dict.fromkeys(names))


def _type(keys: _Keys, work: Summary) -> str:
    genre, format = keys.first("genre").lower(), keys.first("rft_val_fmt").lower().rpartition(":")[2]
    source = work.source
    if format == "dissertation" or genre.startswith("dissertation"):
        return "thesis"
    is_journal = genre in ("article", "journal", "issue") or bool(source.issns or keys.first("jtitle"))
    is_book = genre in _BOOK_GENRES or (not is_journal and bool(format == "book" or work.isbns or keys.first("btitle")))
    if is_book:
        is_whole = keys.first("atitle") in ("", keys.first("btitle", "title"))
        return "book" if is_whole and not (genre == "bookitem" and source.first_page) else "chapter"
    if keys.first("atitle") or source.volume or source.issue or source.first_page:
        return "article"
    if is_journal:
        return "article" if work.doi or (genre != "journal" and work.authors) else "serial"
    return "other"
