"""What the index holds for each record. This is the part of indexing that runs in helper processes."""

from __future__ import annotations

import re
from base64 import b64encode
from collections.abc import Iterator, Sequence
from contextlib import suppress
from hashlib import blake2b
from typing import Any, NamedTuple

from tantivy import Schema, SchemaBuilder

from couchapp.base import jsontext
from couchapp.base.errors import DesignError, InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import Definition, PublicRecord, summaries_of
from couchapp.catalog.fields import LEADER, occurrences
from couchapp.catalog.summary import Summary
from couchapp.catalog.table import FieldTable
from couchapp.formats.isis.shapes import bare_tag
from couchapp.search.results import FACETS
from couchapp.search.stemming import stems_of
from couchapp.search.text import Memo, compact, heading_key, signed_names, spaced_words, words_of
from couchapp.search.tree import TEXT_FIELDS

VERSION = 3  # Raise it when the schema, the words or the stems change. Older indexes are then rebuilt.
HEADINGS = ("author", "subject", "journal")
TEXT_FACETS = tuple(name for name in FACETS if name != "year")
OPERATOR = re.compile(r'(?:^|\s)-\S|[:*"“«]')

_MALFORMED = (InvalidRecord, LookupError, TypeError, ValueError, AttributeError)
_MALFORMED_RECORD = "the record is malformed"
_NUMBER = re.compile(r"[0-9][0-9./-]{5,}[0-9Xx]")
_DOI = re.compile(r"10\.[0-9]{4,9}/\S+")
_STANDARD_NUMBER = re.compile(r"[0-9][0-9 -]{6,}[0-9Xx]")
_SUBTITLE = re.compile(r"\s*:\s|\s[/=;]\s")
_SUBFIELD_MARK = re.compile(r"\^[0-9A-Za-z]")
_MOST_FAILED_CALLS = 3
_IS_TAG = Memo[str, bool](lambda name: bare_tag(name) is not None, 5000)


class Change(NamedTuple):
    """A record to index: its id, its JSON, and the time when it was added."""

    id: str
    json: bytes
    added: float


def build_schema() -> Schema:
    """The fields of the index. One document is no record: it has only `kind` and the state, in `summary`."""
    builder = SchemaBuilder()
    builder.add_bytes_field("summary", stored=True)
    builder.add_integer_field("year", indexed=True, fast=True)
    for name in ("words", "stems", *TEXT_FIELDS):
        builder.add_text_field(name, tokenizer_name="whitespace")
    for name in ("key", "kind", "codes", "whole_title", "initials"):
        builder.add_text_field(name, stored=name == "key", tokenizer_name="raw", index_option="basic")
    for name in (*(f"{facet}_facet" for facet in TEXT_FACETS), "by_title", "by_author", "by_added"):
        builder.add_text_field(name, fast=True, tokenizer_name="raw", index_option="basic")
    for facet in HEADINGS:
        builder.add_integer_field(f"{facet}_number", indexed=True, fast=True)
    return builder.build()


def entries_of(definition: Definition, language: str, changes: Sequence[Change]) -> tuple[list[str], list[str]]:
    """The JSON that tantivy takes for each of `changes`, and a sentence for each record that has a problem."""
    records: dict[str, PublicRecord] = {}
    texts, problems = [], {}
    for change in changes:
        doc = {"_id": change.id}
        try:
            doc = jsontext.loads(change.json)
            record = records[change.id] = definition.public_record(doc, change.json)
            texts.append(_texts_of(record, doc))
        except _MALFORMED as problem:
            texts.append(_salvaged_texts(definition, doc))
            problems[change.id] = str(problem) if isinstance(problem, InvalidRecord) else "it is malformed."
    summaries = dict(zip(records, _summaries(list(records.values())), strict=True))
    entries = []
    for change, own in zip(changes, texts, strict=True):
        summary = summaries.get(change.id) or Summary(change.id, error=_MALFORMED_RECORD)
        if summary.error:
            problems.setdefault(change.id, f"summary.js failed: {summary.error}")
        entries.append(jsontext.dumps(_entry(change, own, summary, language)).decode())
    return entries, [f"{id!r}: {cause}" for id, cause in problems.items()]


def public_texts(definition: Definition, doc: Doc) -> list[str]:
    """The text of each field of `doc` that is not private."""
    return _texts_of(definition.public_record(doc), doc)


def facet_values(summary: Summary, facet: str) -> list[str]:
    """The values that `summary` has for a `facet` other than the year."""
    if facet == "type":
        return [summary.type]
    if facet == "journal":
        return [summary.source.journal]
    return {"language": summary.languages, "author": summary.authors, "subject": summary.subjects}[facet]


def heading_number(key: str) -> int:
    """A hash that stands for the heading with this `key`. tantivy counts numbers several times faster than texts."""
    return int.from_bytes(blake2b(key.encode(), digest_size=8).digest()) >> 1


def title_key(text: str) -> str:
    """What is compared to decide that a query is a whole title."""
    return " ".join(words_of(text))[:300]


def code_of(field: str, text: str) -> str:
    """An identifier without its punctuation, its label or the address of its resolver."""
    pattern = {"doi": _DOI, "isbn": _STANDARD_NUMBER, "issn": _STANDARD_NUMBER}.get(field)
    found = pattern.search(text) if pattern else None
    return compact(found[0] if found else text)


def _texts_of(record: PublicRecord, whole: Doc) -> list[str]:
    """The text of each field of `record`, which is the public part of `whole`."""
    table = record.definition.table
    if len(record.doc) == 1 < len(whole):  # It is malformed, or all private. Only the first raises an error.
        occurrences(whole, table)
        return []
    if _is_plain_isis(table):
        with suppress(TypeError, ValueError):
            return _usual_isis_texts(record.doc)
    return [
        parts[0][1] if len(parts) == 1 else " ".join([part[1] for part in parts])
        for tag, parts, _ in occurrences(record.doc, table)
        if tag != LEADER
    ]


def _is_plain_isis(table: FieldTable) -> bool:
    return table.records == "isis" and not table.prefix and table.standard not in ("marc21", "unimarc")


def _usual_isis_texts(doc: Doc) -> list[str]:
    """Types 0 and 2 are read five times faster directly. Another type raises TypeError or ValueError."""
    if isinstance(listed := doc.get("fields"), list):
        return [_SUBFIELD_MARK.sub(" ", text) for _, text in listed]
    fields = [field for name, field in doc.items() if _IS_TAG[name]]
    return [" ".join([text for _, text in parts]) for field in fields for parts in field]


def _entry(change: Change, texts: list[str], summary: Summary, language: str) -> Doc:
    titles = [title for title in (summary.title, *summary.other_titles) if title]
    words = list(map(spaced_words, texts))
    entry: Doc = {
        "key": change.id,
        "kind": "record",
        "summary": b64encode(jsontext.dumps(summary.to_json())).decode(),
        "words": words,  # Separate values, so that no phrase spans two fields.
        "stems": stems_of(" ".join(words), language),
        "title": [spaced_words(title) for title in titles],
        "whole_title": _title_keys(titles),
        "publisher": spaced_words(summary.publisher),
        "codes": _codes(change.id, " ".join(texts), summary),
        "by_added": f"{change.added:015.3f} {change.id[:100]}",
        "initials": [],
    }
    for facet in TEXT_FACETS:
        values = facet_values(summary, facet)
        keys = entry[f"{facet}_facet"] = list(filter(None, dict.fromkeys(map(heading_key, values))))
        if facet in HEADINGS:
            entry[facet] = list(map(spaced_words, values))
            entry[f"{facet}_number"] = list(map(heading_number, keys))
            entry["initials"] += [f"{facet}:{key[:2]}" for key in keys]
    if summary.year is not None:
        entry["year"] = summary.year
    if sort_title := title_key(summary.sort_title or summary.title):
        entry["by_title"] = sort_title[:80]
    entry["by_author"] = entry["author_facet"][:1]
    return entry


def _title_keys(titles: list[str]) -> list[str]:
    """Each title, its part before the subtitle (marked `<`), and its exact text if that looks like a query (`=`)."""
    keys = []
    for title in titles:
        keys.append(title_key(title))
        if subtitle := _SUBTITLE.search(title):
            keys.append(f"<{title_key(title[: subtitle.start()])}")
        if OPERATOR.search(title):
            keys.append(f"={heading_key(title)}")
    return keys


def _codes(id: str, text: str, summary: Summary) -> list[str]:
    """Identifiers, each after the name of its field. Those in any other text have `any`, and `c++` has `signed`."""
    codes = [f"id:{compact(id)}"]
    for field, values in (("isbn", summary.isbns), ("issn", summary.source.issns), ("doi", [summary.doi])):
        codes += [f"{field}:{code_of(field, value)}" for value in values if value]
    codes += [f"any:{compact(number)}" for number in _NUMBER.findall(text) if not number.isdigit()]
    if "10." in text:
        codes += [f"any:{compact(doi)}" for doi in _DOI.findall(text)]
    codes += [f"signed:{name}" for name in signed_names(text)]
    return codes


def _summaries(records: list[PublicRecord]) -> list[Summary]:
    """If summary.js cannot finish the batch, each record is tried alone, until several in a row have failed."""
    try:
        return summaries_of(records)
    except (DesignError, *_MALFORMED):
        pass
    summaries, failed_calls, error = [], 0, ""
    for record in records:
        if failed_calls < _MOST_FAILED_CALLS:
            try:
                summaries += summaries_of([record])
                failed_calls = 0
                continue
            except DesignError as problem:
                failed_calls, error = failed_calls + 1, str(problem)
            except _MALFORMED:
                error = _MALFORMED_RECORD
        summaries.append(Summary(record.doc["_id"], error=error))
    return summaries


def _salvaged_texts(definition: Definition, doc: Doc) -> list[str]:
    """The texts of a malformed record. If fields may be private, only those that can be read alone are taken."""
    if not definition.table.has_private_fields:
        return list(_strings([value for name, value in doc.items() if not name.startswith("_")]))
    rest = {name: doc[name] for name in ("_id", "leader", "mfn") if name in doc}
    if isinstance(doc.get("fields"), list):
        pieces = [rest | {"fields": [field]} for field in doc["fields"]]
    else:
        pieces = [rest | {name: value} for name, value in doc.items() if name.isdigit()]
    texts = []
    for piece in pieces:
        try:
            if definition.for_record(piece) is definition:
                texts += public_texts(definition, piece)
        except _MALFORMED:
            continue
    return texts


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)
    elif isinstance(value, str):
        yield value
