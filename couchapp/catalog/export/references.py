"""References for people, reference managers and spreadsheets: plain text, RIS, CSL-JSON and CSV."""

from __future__ import annotations

from codecs import BOM_UTF8
from collections.abc import Sequence

from couchapp.base import jsontext
from couchapp.base.jsontext import Doc
from couchapp.base.tabular import csv_pieces
from couchapp.catalog.export.base import SummaryWriter, is_part, joined, one_line
from couchapp.catalog.summary import Summary

# For each type of the summary: that of RIS, and that of CSL.
_TYPES = {
    "book": ("BOOK", "book"),
    "article": ("JOUR", "article-journal"),
    "chapter": ("CHAP", "chapter"),
    "thesis": ("THES", "thesis"),
    "conference": ("CONF", "paper-conference"),
    "report": ("RPRT", "report"),
    "serial": ("JFULL", "periodical"),
    "manuscript": ("MANSCPT", "manuscript"),
    "map": ("MAP", "map"),
    "score": ("MUSIC", "musical_score"),
    "sound": ("SOUND", "song"),
    "video": ("VIDEO", "motion_picture"),
    "image": ("ART", "graphic"),
    "software": ("COMP", "software"),
    "other": ("GEN", "document"),
}
_COLUMNS = (
    *("id", "type", "title", "other_titles", "authors", "year", "journal", "volume", "issue", "pages", "publisher"),
    *("place", "edition", "series", "isbn", "issn", "doi", "languages", "subjects", "abstract", "call_number", "links"),
)
_CITED_AUTHORS = 6


def first_authors(authors: Sequence[str], most: int) -> str:
    """The first `most` of the `authors`, with "et al." if there are more."""
    text = "; ".join(authors[:most])
    return f"{text} et al." if len(authors) > most else text


def citation_text(summary: Summary) -> str:
    """A plain reference to the work with this `summary`. It has no English words, so it suits any language."""
    source = summary.source
    authors = first_authors(summary.authors, _CITED_AUTHORS)
    year = f"({summary.year})" if summary.year else ""
    sentences = [joined(" ", authors, year), summary.title] if authors else [joined(" ", summary.title, year)]
    if is_part(summary):
        numbers = source.volume + (f"({source.issue})" if source.issue else "")
        sentences.append(joined(", ", source.journal, numbers, source.pages))
    if summary.type != "article":
        sentences += [summary.edition, joined(": ", summary.place, summary.publisher)]
    closed = [text if text.endswith((".", "?", "!")) else f"{text}." for text in map(one_line, sentences) if text]
    return one_line(joined(" ", *closed, f"https://doi.org/{summary.doi}" if summary.doi else ""))


class RisWriter(SummaryWriter):
    def render(self, summary: Summary) -> bytes:
        source = summary.source
        tagged = {
            "TY": [_TYPES[summary.type][0]],
            "ID": [summary.id],
            "TI": [summary.title],
            "TT": summary.other_titles,
            "AU": summary.authors,
            "PY": [f"{summary.year:04}"] if summary.year else [],
            "T2": [source.journal],
            "VL": [source.volume],
            "IS": [source.issue],
            "SP": [source.first_page],
            "EP": [source.last_page],
            "ET": [summary.edition],
            "T3": [summary.series],
            "PB": [summary.publisher],
            "CY": [summary.place],
            "SN": [*summary.isbns, *source.issns],
            "DO": [summary.doi],
            "LA": summary.languages,
            "KW": summary.subjects,
            "AB": [summary.abstract],
            "CN": [summary.call_number],
            "UR": summary.links,
        }
        lines = [f"{tag}  - {text}" for tag, texts in tagged.items() for text in map(one_line, texts) if text]
        return "\r\n".join([*lines, "ER  - ", "", ""]).encode()  # RIS asks for CR LF on every system.


class CslJsonWriter(SummaryWriter):
    header = b"["
    footer = b"\n]\n"
    writes_ids = True

    def render(self, summary: Summary) -> bytes:
        source = summary.source
        is_whole_proceedings = summary.type == "conference" and not is_part(summary)
        item = {
            "type": "book" if is_whole_proceedings else _TYPES[summary.type][1],
            "title": summary.title,
            "author": [_csl_name(name, name in summary.corporate_authors) for name in summary.authors],
            "issued": {"date-parts": [[summary.year]]} if summary.year else None,
            "container-title": source.journal,
            "volume": source.volume,
            "issue": source.issue,
            "page": source.pages,
            "edition": summary.edition,
            "collection-title": summary.series,
            "publisher": summary.publisher,
            "publisher-place": summary.place,
            "ISBN": " ".join(summary.isbns),
            "ISSN": ", ".join(source.issns),
            "DOI": summary.doi,
            "language": next(iter(summary.languages), ""),
            "keyword": ", ".join(summary.subjects),
            "abstract": summary.abstract,
            "call-number": summary.call_number,
            "URL": next(iter(summary.links), ""),
        }
        return jsontext.dumps({name: value for name, value in item.items() if value})

    def finished(self, id: str, body: bytes, number: int) -> bytes:
        return (b",\n" if number > 1 else b"\n") + jsontext.prepend(b'"id":' + jsontext.dumps(id), body)


class CsvWriter(SummaryWriter):
    header = b"".join(csv_pieces(_COLUMNS, []))

    def render(self, summary: Summary) -> bytes:
        source = summary.source
        renamed = {"isbn": summary.isbns, "issn": source.issns}
        values = [renamed.get(name) or getattr(summary, name, None) or getattr(source, name, "") for name in _COLUMNS]
        cells = ["; ".join(value) if isinstance(value, list) else value for value in values]
        return b"".join(csv_pieces(cells, [])).removeprefix(BOM_UTF8)


def _csl_name(name: str, is_body: bool) -> Doc:
    family, _, given = name.partition(",")
    if is_body or not given.strip():
        return {"literal": name}
    return {"family": family.strip(), "given": given.strip()}
