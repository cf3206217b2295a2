"""What every route shares: parameters of paths, and JSON and streamed answers."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any
from urllib.parse import quote, unquote, unquote_plus

from starlette.convertors import Convertor, register_url_convertor
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from couchapp.base import jsontext
from couchapp.exchange import daia

JSON = "application/json"
DAIA_HEADERS = {
    "X-DAIA-Version": daia.VERSION,
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Expose-Headers": "Link, X-DAIA-Version",
}


class _Segment(Convertor[str]):
    """One part of a CouchDB path. An escaped slash belongs to it, and a bare + is a space."""

    regex = "[^/]+"

    def convert(self, value: str) -> str:
        return unquote_plus(value)

    def to_string(self, value: str) -> str:
        return quote(value, safe="")


class _Rest(_Segment):
    """All that is left of a CouchDB path."""

    regex = ".+"


class _Id(_Rest):
    """A record's id at the end of one of our own paths, where + is itself."""

    def convert(self, value: str) -> str:
        return unquote(value)


# Routes are matched against the path as it was sent (see middleware.RawPaths), so these do the decoding.
register_url_convertor("segment", _Segment())
register_url_convertor("rest", _Rest())
register_url_convertor("id", _Id())


def wants_html(request: Request) -> bool:
    """Whether a browser is asking."""
    return "text/html" in request.headers.get("accept", "")


def json_response(value: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(jsontext.dumps(value) + b"\n", status, headers, JSON)


def daia_refusal(status: int, error: str, description: str) -> Response:
    """An `error` in the form that DAIA asks for, with the HTTP `status` and a `description` for people."""
    return json_response({"error": error, "code": status, "error_description": description}, status, DAIA_HEADERS)


def streamed(pieces: Iterator[bytes], media_type: str, headers: dict[str, str] | None = None) -> Response:
    """A short answer whole, so that an early fault is still an error status; a long one as it comes."""
    first, second = next(pieces, b""), next(pieces, None)
    if second is None:
        return Response(first, 200, headers, media_type)
    return StreamingResponse(chain([first, second], pieces), 200, headers, media_type)


def as_download(name: str) -> dict[str, str]:
    """The header that makes a browser save the answer under this file name."""
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
