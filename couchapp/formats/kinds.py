"""Detect the kind of a record from its content."""

from __future__ import annotations

from couchapp.base.jsontext import Doc
from couchapp.formats.isis import shapes
from couchapp.formats.marc import record, unimarc


def kind_of(doc: Doc) -> str:
    """The kind of the document `doc`: `isis`, `marc` (MARC 21), `unimarc`, `mods`, or `json` for any other."""
    if record.is_record(doc):
        return "unimarc" if unimarc.is_unimarc(doc) else "marc"
    if isinstance(doc.get("mods"), dict):
        return "mods"
    return "isis" if shapes.is_record(doc) else "json"
