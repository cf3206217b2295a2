"""A record, or the results of a search, as a file."""

from __future__ import annotations

import re
import time
from collections.abc import Iterable, Iterator
from itertools import islice
from tempfile import SpooledTemporaryFile
from typing import IO

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from couchapp.base.jsontext import Doc
from couchapp.catalog.export import EXPORTS, export
from couchapp.web.errors import busy
from couchapp.web.pages import Pages
from couchapp.web.reader.query import read_query, wrong_choice
from couchapp.web.reader.records import find_record
from couchapp.web.routing import as_download

MAX_RECORDS = 2000

_BATCH_SIZE = 100
_PIECE_BYTES = 2**16


class Downloads:
    def __init__(self, pages: Pages) -> None:
        self.pages = pages

    def routes(self) -> list[Route]:
        return [
            self.pages.route("/-/download/record", self._record),
            self.pages.route("/-/download/results", self._results, index="progress", pool=lambda _: self.pages.heavy),
        ]

    def _record(self, request: Request) -> Response:
        doc = find_record(self.pages.catalog, request.query_params.get("id", ""))
        return self._file(_format(request), doc["_id"], [doc])

    def _results(self, request: Request) -> Response:
        format, search = _format(request), read_query(request).changed().search()
        ids = list(self.pages.index.ids(search, MAX_RECORDS))
        return self._file(format, self.pages.db.name, self._documents(ids))

    def _documents(self, ids: list[str]) -> Iterator[Doc]:
        deadline = time.monotonic() + self.pages.heavy.seconds
        remaining = iter(ids)
        while batch := list(islice(remaining, _BATCH_SIZE)):
            if time.monotonic() > deadline:
                raise busy()
            yield from self.pages.db.get_many(batch).values()

    def _file(self, format: str, name: str, docs: Iterable[Doc]) -> Response:
        """It is written to a temporary file first: a slow client then holds no thread, and never gets half a file."""
        file = SpooledTemporaryFile(4 * _PIECE_BYTES)  # noqa: SIM115
        try:
            for piece in export(self.pages.catalog.definition, docs, format, public=self.pages.settings.public):
                file.write(piece)
        except BaseException:
            file.close()
            raise
        kind = EXPORTS[format]
        stem = re.sub(r"[^\w-]+", "_", name)[:80]
        headers = as_download(f"{stem}.{kind.extension.lstrip('.')}") | {"X-Robots-Tag": "noindex"}
        return StreamingResponse(_pieces(file), 200, headers, kind.media_type)


def _format(request: Request) -> str:
    format = request.query_params.get("format", "ris")
    if format not in EXPORTS:
        raise wrong_choice("format", tuple(EXPORTS))
    return format


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while piece := file.read(_PIECE_BYTES):
            yield piece
