"""A record as the console shows it: its summary, and every field with its tag."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import Definition
from couchapp.catalog.fields import MAIN, occurrences


def card(definition: Definition, doc: Doc, language: str) -> Doc:
    """The summary, and `fields` of `tag`, `label`, `indicators` and `parts`. A malformed record has no fields."""
    table = definition.for_record(doc).table
    fields = []
    with suppress(InvalidRecord):
        for tag, parts, indicators in occurrences(doc, table) if table.records != "json" else ():
            field = table.find(tag)
            label = table.text(field.label, language) if field else ""
            parts = [["" if code == MAIN else code, text] for code, text in parts]
            fields.append({"tag": tag, "label": label, "indicators": indicators, "parts": parts})
    return summaries(definition, [doc])[0] | {
        "kind": table.records,
        "fields": fields,
        "contents": _contents(doc.get("structure"), doc.get("sections")) if table.records == "mods" else [],
        "attachments": list(doc.get("_attachments", ())),
    }


def summaries(definition: Definition, docs: Sequence[Doc]) -> list[Doc]:
    """What a list of results shows."""
    found = []
    for summary in definition.summaries(docs):
        source = summary.source
        numbers = f"{source.volume}({source.issue})" if source.issue else source.volume
        line = ", ".join(str(part) for part in (source.journal, summary.year, numbers, source.pages) if part)
        found.append({"id": summary.id, "title": summary.title or None, "authors": summary.authors, "source": line})
    return found


def _contents(divisions: Any, sections: Any) -> list[Doc]:
    """The table of contents of a METS file."""

    def title(division: Doc) -> Any:
        with suppress(LookupError, TypeError):
            text = sections[division["sections"][0]]["titleInfo"][0]["title"][0]
            return text["#text"] if isinstance(text, dict) else text

    return [
        {
            "type": division.get("type"),
            "label": division.get("label") or title(division),
            "children": _contents(division.get("children"), sections),
        }
        for division in (divisions if isinstance(divisions, list) else [divisions])
        if isinstance(division, dict)
    ]
