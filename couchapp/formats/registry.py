"""The formats by name. A format's module is imported only when needed."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from couchapp.base.errors import UsageError, suggest

if TYPE_CHECKING:
    from couchapp.formats.reader import Reader
    from couchapp.formats.writer import Writer


class _Format(NamedTuple):
    module: str
    reader: str | None
    writer: str | None


_FORMATS = {
    "iso": _Format("formats.isis.iso", "IsoReader", "IsoWriter"),
    "mst": _Format("formats.isis.master", "MasterReader", None),
    "id": _Format("formats.isis.idtext", "IdReader", "IdWriter"),
    "isis-json": _Format("formats.jsonfile", "IsisJsonReader", "IsisJsonWriter"),
    "marc": _Format("formats.marc.binary", "BinaryReader", "BinaryWriter"),
    "marcxml": _Format("formats.marc.xml", "MarcXmlReader", "MarcXmlWriter"),
    "marc-in-json": _Format("formats.marc.jsonforms", "MarcJsonReader", "MarcInJsonWriter"),
    "marc-hash": _Format("formats.marc.jsonforms", "MarcJsonReader", "MarcHashWriter"),
    "mets": _Format("formats.mods.files", "MetsReader", None),
    "mods-json": _Format("formats.mods.files", "ModsJsonReader", "ModsJsonWriter"),
    "json": _Format("formats.jsonfile", "JsonReader", "JsonWriter"),
    "openurl": _Format("exchange.openurl", None, "OpenUrlWriter"),
}
READABLE = tuple(name for name, format in _FORMATS.items() if format.reader)
WRITABLE = tuple(name for name, format in _FORMATS.items() if format.writer)

# A file with one of these endings is meant to hold records, so it is never passed over in silence.
JSON_SUFFIXES = frozenset((".json", ".jsonl", ".ndjson"))
LIBRARY_SUFFIXES = frozenset((".iso", ".mst", ".id", ".mrc", ".marc", ".xml"))
SUFFIXES = JSON_SUFFIXES | LIBRARY_SUFFIXES


def reader_class(name: str) -> Callable[..., Reader]:
    if name not in READABLE:
        raise UsageError(f"{name!r} is no format that can be read. {suggest(name, READABLE)}")
    return _imported(_FORMATS[name].module, _FORMATS[name].reader or "")  # type: ignore[no-any-return]


def writer_class(name: str) -> Callable[..., Writer]:
    if name not in WRITABLE:
        raise UsageError(f"{name!r} is no format that can be written. {suggest(name, WRITABLE)}")
    return _imported(_FORMATS[name].module, _FORMATS[name].writer or "")  # type: ignore[no-any-return]


def _imported(module: str, name: str) -> Any:
    return getattr(import_module(f"couchapp.{module}"), name)
