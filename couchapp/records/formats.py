"""The formats by name, and how a file is recognised. A format's module is imported only when needed."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from couchapp.errors import UsageError, suggest

if TYPE_CHECKING:
    from couchapp.jsontext import Doc
    from couchapp.records.inputs import Input
    from couchapp.records.reader import Reader
    from couchapp.records.writer import Writer


class _Format(NamedTuple):
    module: str
    reader: str
    writer: str | None


_FORMATS = {
    "iso": _Format("isis.iso", "IsoReader", "IsoWriter"),
    "mst": _Format("isis.master", "MasterReader", None),
    "id": _Format("isis.idtext", "IdReader", "IdWriter"),
    "isis-json": _Format("jsonfile", "IsisJsonReader", "IsisJsonWriter"),
    "json": _Format("jsonfile", "JsonReader", "JsonWriter"),
}
READABLE = tuple(_FORMATS)
WRITABLE = tuple(name for name, format in _FORMATS.items() if format.writer)

# A file with one of these endings is meant to hold records, so it is never passed over in silence.
SUFFIXES = frozenset((".iso", ".mst", ".id", ".json", ".jsonl", ".ndjson", ".mrc", ".marc", ".xml"))


def reader_class(name: str) -> Callable[..., Reader]:
    if name not in READABLE:
        raise UsageError(f"{name!r} is no format that can be read. {suggest(name, READABLE)}")
    return _imported(_FORMATS[name].module, _FORMATS[name].reader)  # type: ignore[no-any-return]


def writer_class(name: str) -> Callable[..., Writer]:
    if name not in WRITABLE:
        raise UsageError(f"{name!r} is no format that can be written. {suggest(name, WRITABLE)}")
    return _imported(_FORMATS[name].module, _FORMATS[name].writer or "")  # type: ignore[no-any-return]


def detect(source: Input) -> str | None:
    """The format of a file, from its content alone."""
    from couchapp.records import iso2709, jsonfile
    from couchapp.records.isis import idtext, master

    if jsonfile.recognises(source.head):
        return format_of(_first_document(source))
    if idtext.recognises(source.head):
        return "id"
    if master.recognises(source.head):
        return "mst"
    if iso2709.recognises(source.head):
        return "iso"
    return None


def format_of(doc: Doc) -> str:
    """The JSON format that a document is written in."""
    from couchapp.records.isis import shapes

    return "isis-json" if shapes.is_record(doc) else "json"


def _first_document(source: Input) -> Doc:
    from itertools import islice

    from couchapp.errors import Unfit
    from couchapp.records.jsonfile import JsonReader
    from couchapp.records.reader import Options, Raw

    reader = JsonReader(source, Options(encoding="latin1"))
    for raw in islice(reader.cut(), 20):
        try:
            if isinstance(raw, Raw) and not str((doc := reader.parse(raw)).get("_id")).startswith("_design/"):
                return doc
        except Unfit:
            continue
    return {}


def _imported(module: str, name: str) -> Any:
    return getattr(import_module(f"couchapp.records.{module}"), name)
