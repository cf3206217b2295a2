"""What a record says about the work that it describes, whether it is LILACS, MARC or flat JSON."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal
from urllib.parse import unquote

from couchapp.base.jsontext import Doc
from couchapp.catalog import host
from couchapp.catalog.citation import page_range
from couchapp.formats.isis import lilacs, shapes
from couchapp.formats.marc import record

_YEAR = re.compile(r"(?<!\d)(?:1[5-9]|20)\d\d")
_ISSN = re.compile(r"(?<![\d-])(\d{4})[- ]?(\d{3}[\dXx])(?![\dXx])")
_ISBN = re.compile(r"(?<![\d-])(?:97[89][- ]?)?(?:\d[- ]?){9}[\dXx](?![\d-])")
_DOI = re.compile(r"10\.\d{4,9}/\S+")


@dataclass(slots=True)
class Article:
    """`titles` starts with the work's own; the others are translations. `host` is its journal or book.

    Of a MARC record, `part` is the end of the title that names a part, `medium` is empty for text, and
    `series_number` is its number in a series or a set.
    """

    kind: Literal["article", "chapter", "book"]
    titles: list[str]
    authors: list[str] = field(default_factory=list)
    host: str | None = None
    issns: list[str] = field(default_factory=list)
    isbns: list[str] = field(default_factory=list)
    year: int | None = None
    volume: str | None = None
    issue: str | None = None
    first_page: str | None = None
    last_page: str | None = None
    doi: str | None = None
    edition: str | None = None
    part: str | None = None
    medium: str = ""
    series_number: str | None = None


def article_of(doc: Doc, prefix: str = "") -> Article | None:
    """None for a document of any other kind. Raises Unfit for a malformed record."""
    if record.is_record(doc):
        return _from_marc(doc)
    if shapes.is_record(doc, prefix) and not isinstance(doc.get("title"), str):
        return _from_lilacs(shapes.fields_of(doc, prefix))
    return _from_members(doc) if "title" in doc else None


def issns_in(text: str) -> list[str]:
    return [f"{first}-{second.upper()}" for first, second in _ISSN.findall(text)]


def _from_members(doc: Doc) -> Article:
    def text(name: str) -> str | None:
        return " ".join(_texts(doc.get(name))) or None

    authors = doc.get("authors")
    first, last = page_range(text("pages") or "")
    return Article(
        "article" if doc.get("journal") or doc.get("issn") or text("issue") or last else "book",
        _texts(doc["title"]),
        _texts(re.split(r";| and ", authors) if isinstance(authors, str) else _names(authors)),
        text("journal"),
        issns_in(text("issn") or ""),
        year=_year(text("year")),
        volume=text("volume"),
        issue=text("issue"),
        first_page=first,
        last_page=last,
        doi=_doi(text("doi")),
    )


def _names(authors: Any) -> list[Any]:
    """An author may be an object, as in CSL-JSON and Crossref."""
    return [
        ", ".join(_texts([author.get("family"), author.get("given")])) or author.get("name") or author.get("literal")
        if isinstance(author, dict)
        else author
        for author in (authors if isinstance(authors, list) else ())
    ]


def _from_lilacs(fields: list[shapes.Field]) -> Article | None:
    texts: dict[str, list[str]] = {}
    for tag, text in fields:
        texts.setdefault(tag, []).append(text)

    def every(*tags: str) -> list[str]:
        return _texts([shapes.subfields(text)[0][1] for tag in tags for text in texts.get(tag, ())])

    def one(*tags: str) -> str | None:
        return next(iter(every(*tags)), None)

    level = (one(lilacs.LEVEL_TAG) or "").lower()
    if level not in lilacs.LEVELS:
        return None  # Other ISIS databases give these tags other meanings.
    found = Article("book", [], issns=issns_in(" ".join(every("35"))), isbns=_isbns(every("69")), edition=one("63"))
    found.year, found.doi = _year(one("65")) or _year(one("64")), _doi(one("724"))
    found.volume, found.issue = one("31", "21"), one("32")
    if not level.startswith("a"):
        found.titles, found.authors = every("18", "19") or every("25"), every("16", "17") or every("23", "24")
        return found
    found.kind, found.host = ("article", one("30")) if level == "as" else ("chapter", one("18"))
    found.titles, found.authors = every("12", "13"), every("10", "11")
    pages = (value for text in texts.get("14", ()) for code, value in shapes.subfields(text) if code in "_fl")
    found.first_page, found.last_page = page_range("-".join(pages))
    return found


def _from_marc(doc: Doc) -> Article:
    fields = record.fields_of(doc)

    def every(tags: str, codes: str) -> list[str]:
        chosen = (item for item in fields if len(item) == 4 and item[0] in tags.split())
        return _texts([" ".join(text for code, text in item[3] if code in codes).rstrip(" /:;,=") for item in chosen])

    def one(tags: str, codes: str) -> str | None:
        return next(iter(every(tags, codes)), None)

    found = Article("book", every("245", "abnp") + every("242", "abnp"), isbns=_isbns(every("020", "a")))
    found.authors = every("100", "a") + every("110", "ab") + every("700", "a") + every("710", "ab")
    found.doi, found.edition = _doi(" ".join(every("024 856", "au"))), one("250", "a")
    found.part, found.series_number = one("245", "np"), one("440 490 830", "v")
    found.medium = doc["leader"][6:7].strip("at 0")
    found.year = _year(one("260 264", "c")) or _year(record.control(doc, "008")[7:11])
    if hosts := [item[3] for item in fields if item[0] == host.TAG and len(item) == 4]:
        cited = host.citation_in(hosts[0])
        found.issns = issns_in(" ".join(every(host.TAG, "x")))
        if doc["leader"][7:8] == "m" and not (found.issns or cited.first_page or cited.issue):  # A book in a set.
            found.series_number = found.series_number or one(host.TAG, "g")
            return found
        found.isbns, found.series_number = _isbns(every(host.TAG, "z")), None
        in_book = not found.issns and (found.isbns or (one(host.TAG, "7") or "")[3:4] == "m")
        found.kind = "chapter" if in_book else "article"
        found.host = one(host.TAG, "t") or one(host.TAG, "p") or one(host.TAG, "a")
        found.volume, found.issue, found.year = cited.volume, cited.issue, cited.year or found.year
        found.first_page, found.last_page = cited.first_page, cited.last_page
    return found


def _texts(value: Any) -> list[str]:
    items: Iterable[Any] = value if isinstance(value, list) else [value]
    whole = (int(item) if type(item) is float and item.is_integer() else item for item in items)  # 2004.0
    return [text for item in whole if type(item) in (str, int) and (text := " ".join(str(item).split()))]


def _isbns(texts: list[str]) -> list[str]:
    return [number for text in texts for number in _ISBN.findall(text)]


def _year(text: str | None) -> int | None:
    return int(found[0]) if (found := _YEAR.search(text or "")) else None


def _doi(text: str | None) -> str | None:
    """Also out of a link, or with the backslashes of BibTeX."""
    found = _DOI.search(unquote(text).replace("\\", "")) if text else None
    return found[0].rstrip(".,;") if found else None
