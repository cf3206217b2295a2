"""The formats by name. A format's module is imported only when needed."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from couchapp.base.errors import UsageError, suggest

if TYPE_CHECKING:
    from couchapp.base.jsontext import Doc
    from couchapp.catalog.export.conversion import Conversion
    from couchapp.formats.reader import Reader
    from couchapp.formats.writer import Writer


class _Format(NamedTuple):
    module: str
    reader: str | None
    writer: str | None
    writer_module: str | None = None  # If it is not the reader's.


_FORMATS = {
    "iso": _Format("formats.isis.iso", "IsoReader", "IsoWriter"),
    "mst": _Format("formats.isis.master", "MasterReader", None),
    "id": _Format("formats.isis.idtext", "IdReader", "IdWriter"),
    "isis-json": _Format("formats.jsonfile", "IsisJsonReader", "IsisJsonWriter"),
    "marc": _Format("formats.marc.binary", "BinaryReader", "BinaryWriter"),
    "marcxml": _Format("formats.marc.xml", "MarcXmlReader", "MarcXmlWriter"),
    "marc-in-json": _Format("formats.marc.jsonforms", "MarcJsonReader", "MarcInJsonWriter"),
    "marc-hash": _Format("formats.marc.jsonforms", "MarcJsonReader", "MarcHashWriter"),
    "mrk": _Format("formats.marc.mnemonic", "MnemonicReader", "MnemonicWriter"),
    "aleph": _Format("formats.marc.aleph", "AlephReader", None),
    "mets": _Format("formats.mods.files", "MetsReader", None),
    "mods-json": _Format("formats.mods.files", "ModsJsonReader", "ModsJsonWriter"),
    "json": _Format("formats.jsonfile", "JsonReader", "JsonWriter"),
    "csv": _Format("formats.csvfile", "CsvReader", "CsvWriter", "catalog.export.references"),
    "ris": _Format("formats.ris", "RisReader", "RisWriter", "catalog.export.references"),
    "bibtex": _Format("catalog.export.bibtex", None, "BibtexWriter"),
    "csl-json": _Format("catalog.export.references", None, "CslJsonWriter"),
    "oai_dc": _Format("catalog.export.dublincore", None, "DublinCoreWriter"),
    "solr": _Format("catalog.export.solrfile", None, "SolrWriter"),
    "openurl": _Format("exchange.openurl_file", None, "OpenUrlFileWriter"),
}
READABLE = tuple(name for name, format in _FORMATS.items() if format.reader)
WRITABLE = tuple(name for name, format in _FORMATS.items() if format.writer)

# A file with one of these extensions is meant to hold records, so it is never skipped silently.
JSON_SUFFIXES = frozenset((".json", ".jsonl", ".ndjson"))
LIBRARY_SUFFIXES = frozenset((".iso", ".mst", ".id", ".mrc", ".marc", ".mrk", ".xml"))
LIST_SUFFIXES = frozenset((".csv", ".tsv", ".ris"))
SUFFIXES = JSON_SUFFIXES | LIBRARY_SUFFIXES | LIST_SUFFIXES


def reader_class(name: str) -> Callable[..., Reader]:
    """The reader of the format called `name`."""
    if name not in READABLE:
        raise UsageError(f"{name!r} is not a format that can be read. {suggest(name, READABLE)}")
    return _import_class(_FORMATS[name].module, _FORMATS[name].reader or "")  # type: ignore[no-any-return]


def writer_class(name: str) -> Callable[..., Writer]:
    """The writer of the format called `name`."""
    if name not in WRITABLE:
        raise UsageError(f"{name!r} is not a format that can be written. {suggest(name, WRITABLE)}")
    format = _FORMATS[name]
    return _import_class(format.writer_module or format.module, format.writer or "")  # type: ignore[no-any-return]


def conversion_class() -> Callable[..., Conversion]:
    """What writes the records that need a field table."""
    return _new_conversion


def _new_conversion(writer: Writer, design: Doc | None, public: bool) -> Conversion:
    """A writer may name the module and the class of a `conversion` of its own."""
    module, name = getattr(writer, "conversion", ("catalog.export.conversion", "Conversion"))
    return _import_class(module, name)(writer, design, public)  # type: ignore[no-any-return]


def _import_class(module: str, name: str) -> Any:
    return getattr(import_module(f"couchapp.{module}"), name)
