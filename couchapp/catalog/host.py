"""Field 773, which tells where in a journal an article lies."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

from couchapp.base.jsontext import Doc
from couchapp.catalog.citation import Citation, parse_citation
from couchapp.formats.marc import record
from couchapp.records import streams

TAG = "773"

# The subfields that bibnet.org adds, after a Library of Congress discussion paper.
_ADDED = {"v": "volume", "l": "issue", "q": "first_page"}
_KEYED = re.compile(r"[a-z]+:")
_ENUMERATION = re.compile(r"(?P<volume>[^:<]+)?(?::(?P<issue>[^:<]+))?[^<]*(?:<(?P<first_page>.+))?")


def with_citations(docs: Iterable[Doc]) -> Iterable[Doc]:
    """The documents, with volume ($v), issue ($l) and first page ($q) added to each MARC 773 from its $g.

    A subfield that exists already is kept, and other documents pass unchanged.
    """
    return streams.through(docs, _completed)


def citation_in(subfields: list[list[str]]) -> Citation:
    """What one field tells. A subfield of its own counts for more than the free text."""
    stated = {_ADDED[code]: text.strip() for code, text in subfields if code in _ADDED and text.strip()}
    if re.search("[:<]", text := stated.get("first_page", "")) and (found := _ENUMERATION.fullmatch(text)):
        del stated["first_page"]  # MARC 21's own use of $q, as in 24:4<290.
        stated = {part: value for part, value in found.groupdict().items() if value} | stated
    return replace(_parsed(subfields), **stated)  # type: ignore[arg-type]


def _parsed(subfields: list[list[str]]) -> Citation:
    texts = [text for code, text in subfields if code == "g"]
    keyed = ", ".join(text for text in texts if _KEYED.match(text))
    free = parse_citation(", ".join(text for text in texts if not _KEYED.match(text)))
    if not keyed:
        return free
    exact = parse_citation(keyed)
    return Citation(*(getattr(exact, part) or getattr(free, part) for part in Citation.__slots__))


def _completed(doc: Doc) -> Doc:
    if not record.is_record(doc):
        return doc
    fields = record.fields_of(doc)
    for field in fields:
        if field[0] == TAG and len(field) == 4:
            cited, present = _parsed(field[3]), {code for code, _ in field[3]}
            added = ((code, getattr(cited, part)) for code, part in _ADDED.items() if code not in present)
            field[3] += [[code, value] for code, value in added if value]
    return doc | record.build(doc["leader"], fields)
