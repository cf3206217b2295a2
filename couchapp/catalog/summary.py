"""The summary of a record: what lists, the word index, citations and exports know about it."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Any, Literal

from couchapp.base.jsontext import Doc
from couchapp.catalog.citation import parse_pages
from couchapp.catalog.host import parse_texts

TYPES = (
    "book",
    "article",
    "chapter",
    "thesis",
    "conference",
    "report",
    "serial",
    "manuscript",
    "map",
    "score",
    "sound",
    "video",
    "image",
    "software",
    "other",
)


@dataclass(slots=True)
class Source:
    """Where an article or a chapter lies. `journal` is the title of its journal or book."""

    journal: str = ""
    issns: list[str] = field(default_factory=list)
    volume: str = ""
    issue: str = ""
    first_page: str = ""
    last_page: str = ""

    @property
    def pages(self) -> str:
        return "-".join(page for page in (self.first_page, self.last_page) if page)


@dataclass(slots=True)
class Summary:
    """Text that a record lacks is empty. `type` is one of TYPES, and `languages` holds ISO 639-2/B codes.

    `authors` has persons and bodies; `corporate_authors` repeats the bodies. `sort_title` lacks a leading article.
    `part` is the end of the title that names a part, and `medium` is the MARC 21 type of a record that is not text.
    `responsibility` is what the title page says about who made the work.
    `error` says why `summary.js` failed on the record, if it did.
    """

    id: str = ""
    title: str = ""
    sort_title: str = ""
    responsibility: str = ""
    other_titles: list[str] = field(default_factory=list)
    authors: list[str] = field(default_factory=list)
    corporate_authors: list[str] = field(default_factory=list)
    year: int | None = None
    type: str = "other"
    languages: list[str] = field(default_factory=list)
    subjects: list[str] = field(default_factory=list)
    abstract: str = ""
    source: Source = field(default_factory=Source)
    publisher: str = ""
    place: str = ""
    edition: str = ""
    series: str = ""
    series_number: str = ""
    part: str = ""
    medium: str = ""
    isbns: list[str] = field(default_factory=list)
    doi: str = ""
    call_number: str = ""
    links: list[str] = field(default_factory=list)
    error: str = ""

    @property
    def kind(self) -> Literal["article", "chapter", "book"]:
        """How the work is cited: as part of a journal, as part of a book, or by itself."""
        if self.type == "chapter":
            return "chapter"
        is_paper = self.type in ("conference", "other") and (self.source.journal or self.source.last_page)
        return "article" if self.type == "article" or is_paper else "book"

    @property
    def full_title(self) -> str:
        """The title with its statement of responsibility, as on a catalogue card."""
        return f"{self.title} / {self.responsibility}" if self.responsibility else self.title

    def to_json(self) -> Doc:
        """The properties that have a value. `summary_from_json` reads them back."""
        return _filled(self) | ({"source": source} if (source := _filled(self.source)) else {})


def summary_from_json(id: str, given: Any) -> Summary:
    """The summary of the record `id`, from what `summary.js` returned. Values of the wrong type are left out."""
    if not isinstance(given, dict):
        return Summary(id, error="it returned no object")
    summary = Summary(id)
    _fill(summary, given)
    if type(given.get("year")) is int and abs(given["year"]) < 10_000:
        summary.year = given["year"]
    if summary.type not in TYPES:
        summary.type = "other"
    if isinstance(source := given.get("source"), dict):
        _fill(summary.source, source)
        _complete_source(summary, source)
    return summary


def _complete_source(summary: Summary, given: Doc) -> None:
    """`summary.js` may leave `pages` and `citation` as free text, such as "v. 12, no. 3 (1998), p. 45-52".

    For a linked host, it gives the `type` and the `isbns` that the work has as a part of it. If the host
    `may_be_set`, the work is a part only if pages or an issue are cited.
    """
    source = summary.source
    if not source.first_page and (pages := _text(given.get("pages"))):
        first, last = parse_pages(pages)
        source.first_page, source.last_page = first or "", last or ""
    citations = _texts(given.get("citation"))
    year = None
    if citations:
        cited = parse_texts(citations)
        source.volume, source.issue = source.volume or cited.volume or "", source.issue or cited.issue or ""
        source.first_page = source.first_page or cited.first_page or ""
        source.last_page = source.last_page or cited.last_page or ""
        year = cited.year
    if given.get("may_be_set") and not (source.first_page or source.issue):  # A book in a set.
        summary.series = summary.series or source.journal
        summary.series_number = summary.series_number or " ".join(citations) or source.volume
        summary.source = Source()
        return
    summary.year = year or summary.year
    if given.get("type") in ("article", "chapter"):
        summary.type, summary.isbns, summary.series_number = given["type"], _texts(given.get("isbns")), ""


def _names_of_type(kind: type, annotation: str) -> frozenset[str]:
    return frozenset(item.name for item in dataclasses.fields(kind) if item.type == annotation and item.name != "id")


_TEXTS = {kind: _names_of_type(kind, "str") for kind in (Summary, Source)}
_LISTS = {kind: _names_of_type(kind, "list[str]") for kind in (Summary, Source)}


def _fill(target: Summary | Source, given: Doc) -> None:
    texts, lists = _TEXTS[type(target)], _LISTS[type(target)]
    for name, value in given.items():
        if not value:
            continue
        if name in texts:
            setattr(target, name, _text(value))
        elif name in lists:
            setattr(target, name, _texts(value))


def _texts(value: Any) -> list[str]:
    return list(filter(None, map(_text, value if isinstance(value, list) else [value])))


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return str(value) if type(value) is int else ""


def _filled(part: Summary | Source) -> Doc:
    return {name: value for name in part.__slots__ if (value := getattr(part, name)) and name not in ("id", "source")}
