"""MARC 21 field 773, which gives the place of an article in its journal."""

from __future__ import annotations

import re
from collections.abc import Iterable

from couchapp.base.jsontext import Doc
from couchapp.catalog.citation import Citation, parse_citation
from couchapp.formats.marc import record
from couchapp.records import streams

TAG = "773"

# The subfields that bibnet.org adds, following a Library of Congress discussion paper.
_ADDED_SUBFIELDS = {"v": "volume", "l": "issue", "q": "first_page"}
_KEYED_VALUE = re.compile(r"[a-z]+:")  # As in volume:14.


def with_citations(docs: Iterable[Doc]) -> Iterable[Doc]:
    """Add volume ($v), issue ($l) and first page ($q) to each MARC 21 field 773, from the text of its $g.

    A subfield that already exists is kept.

    :param docs: The documents, such as the result of `read`. Those that are not MARC records are not changed.
    :returns: The documents with the new subfields, to pass to `Database.load` or `write`.
    """
    return streams.with_step(docs, _add_citations)


def parse_texts(texts: list[str]) -> Citation:
    """The citation in the `texts` of a repeated $g. Those such as `volume:14` have priority over free text."""
    keyed_texts = [text for text in texts if _KEYED_VALUE.match(text)]
    free = parse_citation(", ".join(text for text in texts if text not in keyed_texts))
    if not keyed_texts:
        return free
    keyed = parse_citation(", ".join(keyed_texts))
    return Citation(*(getattr(keyed, part) or getattr(free, part) for part in Citation.__slots__))


def _add_citations(doc: Doc) -> Doc:
    if not record.is_record(doc):
        return doc
    fields = record.fields_of(doc)
    for field in fields:
        if field[0] == TAG and len(field) == 4:
            _add_subfields(field[3])
    return doc | record.build(doc["leader"], fields)


def _add_subfields(subfields: list[list[str]]) -> None:
    citation = parse_texts([text for code, text in subfields if code == "g"])
    present = {code for code, _ in subfields}
    for code, part in _ADDED_SUBFIELDS.items():
        value = getattr(citation, part)
        if value and code not in present:
            subfields.append([code, value])
