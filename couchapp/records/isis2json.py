"""The JSON of BIREME's isis2json, for the pipelines that rely on it."""

from __future__ import annotations

import logging
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from couchapp.base import jsontext
from couchapp.base.documents import Entry, json_body
from couchapp.base.errors import RecordError, UsageError
from couchapp.base.jsontext import Doc
from couchapp.formats.isis import shapes
from couchapp.formats.isis.master import MasterReader
from couchapp.formats.reader import JsonStyle, Options
from couchapp.records import ids
from couchapp.records.source import Records

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    """The original's options, by their long names."""

    couch: bool = False
    mongo: bool = False
    type: int = 1
    qty: int | None = None
    skip: int = 0
    id: int | None = None
    uuid: bool = False
    mfn: bool = False
    prefix: str = ""
    constant: str = ""
    encoding: str | None = None


def open_input(path: str, settings: Settings) -> Records | None:
    """The records of the file at `path`, read as `settings` ask. None for an empty ISO or .id file."""
    if settings.couch and settings.mongo:
        raise UsageError("-c writes for CouchDB and -m for MongoDB. Choose one.")
    if settings.constant and ":" not in settings.constant:
        raise UsageError("Write the constant as TAG:VALUE, as in -k type:AS.")
    if Path(path).is_file() and not Path(path).stat().st_size and Path(path).suffix.lower() != ".mst":
        log.warning("%s is empty, so the output holds no records.", path)
        return None
    options = Options(None, settings.encoding, settings.type, settings.prefix, str(settings.id or "") or None, "cp1252")
    records = Records([path], options)
    if records.first.kind != "isis":
        records = Records(
            [path], Options("iso", settings.encoding, settings.type, settings.prefix, options.id, "cp1252")
        )
    if settings.type == 3 and isinstance(records.first, MasterReader):
        records = records.with_options(type=4)  # What the original calls type 3 for a master file.
    records = records.with_options(records_only=True)
    records.window = slice(settings.skip, None if settings.qty is None else settings.skip + settings.qty)
    return records


def export(records: Records | None, output: BinaryIO, settings: Settings) -> None:
    """Write `records` to `output` as `settings` ask. After a failure the text is invalid JSON."""
    entries = _entries(records, settings) if records else iter(())
    opening, separator = (b"", b"\n") if settings.mongo else (b"[\n", b",\n")
    output.write(b'{ "docs" : ' + opening if settings.couch else opening)
    count = 0
    try:
        for count, entry in enumerate(ids.unique(entries) if settings.id else entries, 1):
            if isinstance(entry, RecordError):
                raise entry
            if count > 1:
                output.write(separator)
            output.write(entry.body)
    except BaseException:
        if settings.mongo:  # Whole lines alone would look like a complete file.
            output.write(b'\n{"isis2json failed; this output is incomplete\n')
        raise
    if not settings.mongo:
        output.write(b"\n]\n}\n" if settings.couch else b"\n]\n")
    elif count:
        output.write(b"\n")


def _entries(records: Records, settings: Settings) -> Iterator[Entry | RecordError]:
    has_only_fields = not (settings.id or settings.uuid or settings.mfn or settings.constant)
    style = JsonStyle(has_mfn=False, is_ascii=True) if has_only_fields else None
    return records.entries(_Render(settings, isinstance(records.first, MasterReader)), style)


@dataclass(frozen=True)
class _Render:
    settings: Settings
    is_master: bool

    def __call__(self, doc: Doc) -> bytes:
        settings = self.settings
        mfn = doc.get("mfn") if self.is_master else doc.pop("mfn", None)
        if self.is_master and settings.type == 3:
            for occurrence in (item for value in doc.values() if isinstance(value, list) for item in value):
                if not occurrence[shapes.MAIN]:
                    del occurrence[shapes.MAIN]
        if settings.constant:
            name, _, value = settings.constant.partition(":")
            doc[name] = value
        body = json_body(doc)
        if (identifier := self._identifier(doc, mfn)) is not None:
            body = jsontext.prepend(b'"_id":' + jsontext.dumps(identifier), body)
        return jsontext.as_ascii(body)

    def _identifier(self, doc: Doc, mfn: int | None) -> str | int | None:
        settings = self.settings
        if settings.id:
            return doc[f"{settings.prefix}{settings.id}"][0] if settings.type == 1 else doc["_id"]  # type: ignore[no-any-return]
        if settings.uuid:
            return str(uuid.uuid4())
        if settings.mfn:
            return str(mfn) if settings.couch else mfn  # CouchDB refuses a number as id.
        return None
