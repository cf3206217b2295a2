"""The JSON of BIREME's isis2json, for the pipelines that rely on it."""

from __future__ import annotations

import json
import logging
import re
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from couchapp.base import jsontext
from couchapp.base.documents import json_body
from couchapp.base.errors import RecordError, UsageError
from couchapp.base.jsontext import Doc
from couchapp.formats.isis import shapes
from couchapp.formats.isis.master import MasterReader
from couchapp.formats.reader import Options
from couchapp.records import ids
from couchapp.records.source import Records

log = logging.getLogger(__name__)

_ASTRAL = re.compile("[\U00010000-\U0010ffff]")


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
    """The file's records; None for an ISO or .id file that is empty, as the export of no records is."""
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
        records = records.having(type=4)  # What the original calls type 3 for a master file.
    records.window = slice(settings.skip, None if settings.qty is None else settings.skip + settings.qty)
    return records


def export(records: Records | None, output: BinaryIO, settings: Settings) -> None:
    """Write the records. After a failure the text is unfinished JSON, which nothing takes for complete."""
    entries = records.entries(_Render(settings, isinstance(records.first, MasterReader))) if records else iter(())
    opening, separator = (b"", b"\n") if settings.mongo else (b"[\n", b",\n")
    output.write(b'{ "docs" : ' * settings.couch + opening)
    count = 0
    try:
        for count, entry in enumerate(ids.unique(entries) if settings.id else entries, 1):
            if isinstance(entry, RecordError):
                raise entry
            output.write(separator * (count > 1))
            output.write(entry.body)
    except BaseException:
        if settings.mongo:  # Whole lines alone would pass for a complete file.
            output.write(b'\n{"isis2json failed; this output is incomplete\n')
        raise
    if not settings.mongo:
        output.write(b"\n]\n}\n" if settings.couch else b"\n]\n")
    elif count:
        output.write(b"\n")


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
        return _escaped(body)

    def _identifier(self, doc: Doc, mfn: int | None) -> str | int | None:
        settings = self.settings
        if settings.id:
            return doc[f"{settings.prefix}{settings.id}"][0] if settings.type == 1 else doc["_id"]  # type: ignore[no-any-return]
        if settings.uuid:
            return str(uuid.uuid4())
        if settings.mfn:
            return str(mfn) if settings.couch else mfn  # CouchDB refuses a number as id.
        return None


def _escaped(body: bytes) -> bytes:
    """JSON with everything beyond ASCII escaped, which survives any console and any pipe."""
    if body.isascii():
        return body
    # Python escapes é as \xe9, where JSON wants \u00e9. With the real x's out of the way, one replacement does it.
    text = body.replace(b"x", b"\1").decode()
    if any(lead in body for lead in b"\xf0\xf1\xf2\xf3\xf4"):
        text = _ASTRAL.sub(lambda match: json.dumps(match[0])[1:-1], text)
    return text.encode("ascii", "backslashreplace").replace(b"x", b"u00").replace(b"\1", b"x")
