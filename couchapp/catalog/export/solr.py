"""A record as a document for VuFind's `biblio` core in Solr. It is made from the summary and the public MARC record."""

from __future__ import annotations

import hashlib
import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from couchapp.base import jsontext
from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import Definition, PublicRecord, summaries_of
from couchapp.catalog.export.base import is_part, location_text, one_line
from couchapp.catalog.export.marc import marc_record
from couchapp.catalog.fields import occurrences
from couchapp.catalog.summary import Summary
from couchapp.catalog.tablefile import table_to_json
from couchapp.formats.marc import record
from couchapp.formats.marc.xml import MarcXmlWriter

_VERSION = 1  # Raise it when the documents change. Every feed then sends all its records again.
_FORMATS = {
    "book": "Book",
    "article": "Article",
    "chapter": "Book Chapter",
    "thesis": "Thesis",
    "conference": "Conference Proceeding",
    "report": "Report",
    "serial": "Journal",
    "manuscript": "Manuscript",
    "map": "Map",
    "score": "Musical Score",
    "sound": "Sound Recording",
    "video": "Video",
    "image": "Photo",
    "software": "Software",
    "other": "Unknown",
}
# What the summary lacks: for a MARC tag, the Solr field that each subfield goes to.
_SUBDIVISIONS = {"v": "genre", "y": "era", "z": "geographic"}
_FROM_MARC = {
    "082": {"a": "dewey-raw"},
    "505": {"a": "contents", "t": "contents"},
    "648": _SUBDIVISIONS | {"a": "era"},
    "650": _SUBDIVISIONS,
    "651": _SUBDIVISIONS | {"a": "geographic"},
    "655": _SUBDIVISIONS | {"a": "genre"},
    "780": {"t": "title_old"},
    "785": {"t": "title_new"},
}
_FACETS = ("topic", "genre", "geographic", "era")
_LONG_TEXTS = ("description", "contents", "url")
_LONGEST_HEADING = 4000  # Characters. Solr refuses a facet or a sort key of more than 32,766 bytes.
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError)
_RECORD_START = '<record xmlns="http://www.loc.gov/MARC21/slim">'
_SUBTITLE = re.compile(r"\s*:\s")
_SUBFIELD_MARK = re.compile(r"\^[0-9A-Za-z]")
_ACCENTS = re.compile("[\u0300-\u036f]")
_WORD = re.compile(r"\w+")


class Built(NamedTuple):
    """The result for one record: the document as `json` without its id, or else the `problem` that prevents it.

    `summary_error` says why `summary.js` failed on the record, if it did.
    """

    json: bytes = b""
    problem: str = ""
    summary_error: str = ""


def signature_of(definition: Definition) -> str:
    """A text that changes whenever `definition` may give other documents for the same records."""
    table = definition.table
    parts = [_VERSION, definition.signature, table.name, table.language, list(map(table_to_json, table.fields))]
    return hashlib.sha256(jsontext.dumps(parts)).hexdigest()


def build_documents(definition: Definition, bodies: Sequence[bytes]) -> list[Built]:
    """The result for each record, by the catalogue's `definition`. `bodies` has the JSON of some hundred records."""
    built: dict[int, Built] = {}
    records: dict[int, PublicRecord] = {}
    for position, body in enumerate(bodies):
        try:
            records[position] = definition.public_record(jsontext.loads(body), body)
        except (InvalidRecord, *_MALFORMED) as problem:
            built[position] = _failure(problem)
    for (position, public), summary in zip(records.items(), summaries_of(list(records.values())), strict=True):
        try:
            document = _document(public, summary, definition.table.name)
            built[position] = Built(jsontext.dumps(document), summary_error=summary.error)
        except (InvalidRecord, *_MALFORMED) as problem:
            built[position] = _failure(problem)
    return [built[position] for position in range(len(bodies))]


def _failure(problem: Exception) -> Built:
    return Built(problem=str(problem) if isinstance(problem, InvalidRecord) else "it is malformed. Correct it.")


def _document(public: PublicRecord, summary: Summary, institution: str) -> Doc:
    table = public.definition.table
    is_marc = record.is_record(public.doc) or table.standard in ("marc21", "unimarc")
    # Converting an ISIS record to MARC costs more than all the rest, and would add little to its summary.
    marc = marc_record(public.definition, public.doc, summary) if is_marc or table.records != "isis" else None
    document: Doc = {}
    for name, text in _single_values(summary).items():
        if text and (text := _clean(name, text)):
            document[name] = text
    lists = _lists(summary) | {"institution": [institution]}
    if marc:
        searched = _read_marc(marc, lists)
    else:
        searched = [text for _, parts, _ in occurrences(public.doc, table) for _, text in parts]
    for name, texts in lists.items():
        if texts and (texts := [cleaned for text in texts if (cleaned := _clean(name, text))]):
            document[name] = list(dict.fromkeys(texts))
    for name in _FACETS:
        if name in document:
            document[f"{name}_facet"] = document[name]
    # A `summary.js` of the library's own may give texts that no field has.
    searched += [summary.title, *summary.authors, *summary.subjects, summary.source.journal]
    document["allfields"] = [_plain(" ".join(dict.fromkeys(searched)))]
    if marc and is_marc:
        document["record_format"] = "marc"
        document["fullrecord"] = MarcXmlWriter()(marc).decode().rstrip().replace("<record>", _RECORD_START, 1)
    else:
        document["record_format"] = "default"  # VuFind then shows the fields of the document.
    return document


def _single_values(summary: Summary) -> dict[str, str]:
    short_title, *subtitle = _SUBTITLE.split(summary.title, maxsplit=1)
    values = {
        "title": summary.title,
        "title_short": short_title,
        "title_sub": "".join(subtitle),
        "title_full": summary.full_title,
        "title_sort": _sort_key(summary.sort_title or summary.title),
        "author_sort": _sort_key(summary.authors[0]) if summary.authors else "",
        "publishDateSort": f"{summary.year:04}" if summary.year else "",
        "edition": summary.edition,
        "description": summary.abstract,
        "callnumber-sort": summary.call_number.upper(),
    }
    if is_part(summary):
        values["container_title"] = summary.source.journal
        values["container_volume"] = summary.source.volume
        values["container_issue"] = summary.source.issue
        values["container_start_page"] = summary.source.first_page
        values["container_reference"] = location_text(summary)
    return values


def _lists(summary: Summary) -> dict[str, list[str]]:
    persons = [name for name in summary.authors if name not in summary.corporate_authors]
    return {
        "format": [_FORMATS[summary.type]],
        "title_alt": summary.other_titles,
        "author": persons[:1],
        "author2": persons[1:],
        "author_corporate": summary.corporate_authors,
        "language": list(map(_language_name, summary.languages)),
        "publishDate": [str(summary.year)] if summary.year else [],
        "publisher": [summary.publisher],
        "series": [summary.series],
        "topic": summary.subjects,
        "isbn": summary.isbns,
        "issn": summary.source.issns,
        "doi_str_mv": [summary.doi],
        "url": summary.links,
        "callnumber-raw": [summary.call_number],
    }


def _read_marc(marc: Doc, lists: dict[str, list[str]]) -> list[str]:
    """Add to `lists` what only the MARC record has, and return the texts that readers may search for."""
    searched = []
    for field in marc["fields"]:
        ((tag, value),) = field.items()
        if isinstance(value, str):
            continue
        subfields = [pair for subfield in value["subfields"] for pair in subfield.items()]
        if tag == record.LOCAL_TAG and any(code == "b" for code, _ in subfields):
            searched += [_SUBFIELD_MARK.sub(" ", text) for code, text in subfields if code == "b"]
            continue
        texts = [text for code, text in subfields if not code.isdigit()]  # A digit marks a link or a source code.
        searched += texts
        if tag == "300":
            lists.setdefault("physical", []).append(" ".join(texts))
        elif targets := _FROM_MARC.get(tag):
            for code, text in subfields:
                if code in targets:
                    lists.setdefault(targets[code], []).append(text.rstrip(" .,;"))
    return searched


def _plain(text: str) -> str:
    return record.nfc(text.strip() if text.isprintable() and "  " not in text else one_line(text))


def _clean(name: str, text: str) -> str:
    """`text` as a value of the Solr field `name`."""
    return _plain(text if name in _LONG_TEXTS else text[:_LONGEST_HEADING])


def _sort_key(text: str) -> str:
    if not text.isascii():
        text = _ACCENTS.sub("", unicodedata.normalize("NFD", text))
    return " ".join(_WORD.findall(text.casefold()))


def _language_name(code: str) -> str:
    """VuFind's facet holds English names, which it translates. An unknown `code` stays as it is."""
    return _language_names().get(code, code)


@cache
def _language_names() -> dict[str, str]:
    from babel import Locale
    from babel.core import get_global

    names = dict(Locale("en").languages)
    for code, alias in get_global("language_aliases").items():
        if name := names.get(alias) or names.get(alias.partition("_")[0]):
            names.setdefault(code, name)
    return names
