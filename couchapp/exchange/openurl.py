"""OpenURL 1.0 (Z39.88-2004) queries, for a link resolver or for COinS."""

from __future__ import annotations

from urllib.parse import quote, urlencode

from couchapp.catalog.summary import Summary

_VERSION = "Z39.88-2004"
_BOOK_GENRES = {"book": "book", "conference": "conference", "report": "report"}

_Pairs = list[tuple[str, object]]


def context_object(summary: Summary) -> str:
    """The query that describes the work in `summary`. `rfr_dat` holds the id of the record."""
    format, described = _describe_work(summary)
    pairs = [
        ("url_ver", _VERSION),
        ("ctx_ver", _VERSION),
        ("ctx_enc", "info:ofi/enc:UTF-8"),
        ("rft_val_fmt", f"info:ofi/fmt:kev:mtx:{format}"),
        ("rft_id", f"info:doi/{summary.doi}" if summary.doi else None),
        *described,
        *_describe_authors(summary),
        ("rfr_dat", summary.id),
    ]
    return urlencode([(key, value) for key, value in pairs if value], quote_via=quote, errors="replace")


def _describe_work(summary: Summary) -> tuple[str, _Pairs]:
    """The name of the metadata format, and its keys."""
    source = summary.source
    numbers: _Pairs = [
        ("rft.issn", next(iter(source.issns), None)),
        ("rft.isbn", next(iter(summary.isbns), None)),
        ("rft.date", summary.year),
    ]
    pages: _Pairs = [("rft.spage", source.first_page), ("rft.epage", source.last_page)]
    if summary.kind == "article":
        titles: _Pairs = [("rft.genre", "article"), ("rft.atitle", summary.title), ("rft.jtitle", source.journal)]
        return "journal", [*titles, *numbers, ("rft.volume", source.volume), ("rft.issue", source.issue), *pages]
    if summary.kind == "chapter":
        titles = [("rft.genre", "bookitem"), ("rft.atitle", summary.title), ("rft.btitle", source.journal)]
        return "book", [*titles, *numbers, *pages]
    if summary.type == "serial":
        return "journal", [("rft.genre", "journal"), ("rft.jtitle", summary.title), *numbers]
    if summary.type == "thesis":
        return "dissertation", [("rft.title", summary.title), *numbers[1:], ("rft.inst", summary.publisher)]
    return "book", [
        ("rft.genre", _BOOK_GENRES.get(summary.type, "document")),
        ("rft.btitle", summary.title),
        *numbers,
        ("rft.place", summary.place),
        ("rft.pub", summary.publisher),
        ("rft.edition", summary.edition),
        ("rft.series", summary.series),
    ]


def _describe_authors(summary: Summary) -> _Pairs:
    pairs: _Pairs = []
    if summary.authors and summary.authors[0] not in summary.corporate_authors:
        surname, _, given_name = summary.authors[0].partition(",")
        if given_name:
            pairs += [("rft.aulast", surname), ("rft.aufirst", given_name.strip())]
    return pairs + [("rft.au", author) for author in summary.authors]
