"""Write documents to a file in any format."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from couchapp.base.errors import RecordError, UsageError
from couchapp.base.files import StrPath, check_not_a_source, replacing
from couchapp.base.jsontext import Doc
from couchapp.formats import registry as formats
from couchapp.formats.encodings import names as encodings
from couchapp.formats.isis import shapes
from couchapp.records import ids, streams
from couchapp.records.rejects import Rejects
from couchapp.records.source import Records

log = logging.getLogger(__name__)

_NEWLINES = {"lf": b"\n", "crlf": b"\r\n"}
_ISIS_FILES = ("iso", "id")


@dataclass(frozen=True)
class WriteSummary:
    """What `write` did with each record. `passed_over` counts those that `openurl` finds to be no articles."""

    written: int
    rejected: int
    rejects: Path | None
    passed_over: int = 0


def write(
    docs: Iterable[Doc],
    output: StrPath | BinaryIO,
    format: str,
    *,
    encoding: str | None = None,
    newline: str | None = None,
    type: int | None = None,
    prefix: str | None = None,
    fields_only: bool = False,
    skip_bad: bool = False,
    rejects: StrPath | None = None,
) -> WriteSummary:
    """Write records to a path, which appears only when complete, or to a binary stream.

    `encoding` and `newline` (`lf` or `crlf`) apply to `iso` and `id`; by default they are the source
    file's encoding, or else UTF-8, and this system's line end. `type` and `prefix` shape ISIS-JSON.
    A member that `iso` and `id` have no place for is refused, or with `fields_only` left out.
    Design documents are written only as `json`.
    """
    if isinstance(docs, Records) and isinstance(output, str | os.PathLike):
        check_not_a_source(output, docs.paths)
    if newline not in (None, *_NEWLINES):
        raise UsageError(f"The line end must be lf or crlf, not {newline!r}.")
    if encoding and format not in _ISIS_FILES and encodings.named(encoding) != encodings.UTF8:
        raise UsageError(f"{format} is always written as UTF-8. Leave out --to-encoding.")
    chosen = encodings.named(encoding or streams.encoding_of(docs) or "utf-8")
    writer = formats.writer_class(format)(
        chosen, _NEWLINES[newline] if newline else os.linesep.encode(), prefix or "", fields_only
    )
    if format in _ISIS_FILES:
        log.info("Writing %s; for another encoding, pass --to-encoding.", chosen.name)
        type = 0  # The one shape that keeps the order of fields and every blank.
    elif format == "isis-json" and type is None:
        type = docs.options.type if isinstance(docs, Records) else None
        type = shapes.DEFAULT_TYPE if type is None else type
    bad = Rejects(skip_bad, rejects, docs.name if isinstance(docs, Records) else "")
    docs = streams.reshaping(docs if format == "json" else streams.without_design(docs), type, prefix)
    entries = streams.entries(docs, writer)
    written = passed_over = 0
    with replacing(output) if isinstance(output, str | os.PathLike) else nullcontext(output) as file:
        file.write(writer.header)
        for entry in ids.unique(entries) if writer.writes_ids else entries:
            if isinstance(entry, RecordError):
                bad.add(entry)
            elif not entry.body:
                passed_over += 1
            else:
                written += 1
                file.write(writer.finished(entry.id, entry.body, written))
        file.write(writer.footer)
    return WriteSummary(written, bad.count, bad.path, passed_over)
