"""Print one record for the library's staff, with its labels or through a display."""

from __future__ import annotations

import json
from html import escape

from couchapp.base.errors import DatabaseError, InvalidRecord, UsageError, suggest
from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.displays import render_display
from couchapp.catalog.history import History
from couchapp.catalog.labelled import LabelledField, labelled_fields
from couchapp.db.database import Database, first_records

FORMATS = ("text", "html", "json")

_MAX_HEADING_WIDTH = 36


def show(
    db: Database, id: str, *, display: str | None = None, format: str = "text", language: str | None = None
) -> str:
    """A record with its labels, or through a display. Private fields are included. See docs/displays.md.

    :param db: The database.
    :param id: The record's id.
    :param display: The name of a display format, in any letter case. By default every field is listed.
    :param format: `text`, `html` or `json`.
    :param language: The language of the labels or the display, such as `es`. By default it is the catalogue's.
    :raises DatabaseError: If there is no such record.
    :raises UsageError: If there is no such display or format.
    """
    if format not in FORMATS:
        raise UsageError(f"A record cannot be shown as {format!r}. {suggest(format, FORMATS)}")
    catalog = Catalog(db)
    doc = catalog.record(id)
    if doc is None:
        raise _missing(db, id)
    if display is not None:
        result = render_display(catalog, doc, display, language=language)
        if format == "json":
            return _as_json({"id": id, "display": display, "html": result.html, "text": result.text})
        return result.html if format == "html" else result.text
    try:
        fields = labelled_fields(catalog, doc, language=language)
    except InvalidRecord as problem:
        raise InvalidRecord(f"The record {id!r} in {db} cannot be shown: {problem}") from None
    if format == "json":
        return _as_json({"id": id, "fields": list(map(_field_json, fields))})
    return _as_html(fields) if format == "html" else _as_text(id, fields)


def _missing(db: Database, id: str) -> DatabaseError:
    if kept := History(db).merged_into(id):
        return DatabaseError(f"In {db}, {id!r} was merged into {kept!r}. Use that id.", 404, "not_found")
    examples = [doc["_id"] for doc in first_records(db, 1)]
    advice = f"Its ids look like {examples[0]}. To get one, use couchapp find." if examples else "It is empty."
    return DatabaseError(f"{db} has no record {id!r}. {advice}", 404, "not_found")


def _heading(field: LabelledField) -> str:
    heading = field.tag if field.label == field.tag else f"{field.label} ({field.tag})"
    return f"{heading} [private]" if field.private else heading


def _value(parts: list[tuple[str, str]]) -> str:
    return " | ".join(f"{label}: {text}" if label and len(parts) > 1 else text for label, text in parts)


def _as_text(id: str, fields: list[LabelledField]) -> str:
    width = min(_MAX_HEADING_WIDTH, max((len(_heading(field)) for field in fields), default=0))
    lines = [id]
    for field in fields:
        heading = _heading(field)
        if len(heading) > width:
            lines.append(heading)
            heading = ""
        for line in "\n".join(map(_value, field.values)).splitlines():
            lines.append(f"{heading:<{width}}  {line}")
            heading = ""
    return "\n".join(lines)


def _as_html(fields: list[LabelledField]) -> str:
    lines = ["<dl>"]
    for field in fields:
        lines.append(f"<dt>{escape(_heading(field))}</dt>")
        lines += [f"<dd>{escape(_value(parts))}</dd>" for parts in field.values]
    return "\n".join([*lines, "</dl>"])


def _field_json(field: LabelledField) -> Doc:
    values = [[{"label": label, "text": text} for label, text in parts] for parts in field.values]
    return {"tag": field.tag, "label": field.label, "role": field.role, "private": field.private, "values": values}


def _as_json(value: Doc) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False)
