"""CouchDB's read API over any database."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from itertools import chain
from typing import Any

from starlette.responses import Response, StreamingResponse

from couchapp.base import jsontext
from couchapp.base.documents import DESIGN, check_depth
from couchapp.base.errors import DatabaseError, Unfit
from couchapp.base.jsontext import Doc
from couchapp.db import params as parameters
from couchapp.db.backend import ALL_DOCS, Backend

JSON = "application/json"

_READ = ("GET", "HEAD")


@dataclass(frozen=True)
class Call:
    """A request: its path as decoded segments, and its parameters in order."""

    method: str
    path: list[str]
    query: list[tuple[str, str]]
    body: bytes
    wants_html: bool = False


def json_response(value: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(jsontext.dumps(value) + b"\n", status, headers, JSON)


def streamed(pieces: Iterator[bytes], media_type: str, headers: dict[str, str] | None = None) -> Response:
    """A short answer whole, so that an early fault is still an error status; a long one as it comes."""
    first, second = next(pieces), next(pieces, None)
    if second is None:
        return Response(first, 200, headers, media_type)
    return StreamingResponse(chain([first, second], pieces), 200, headers, media_type)


class Api:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend

    def respond(self, call: Call) -> Response:
        """Raises DatabaseError where CouchDB would answer with an error."""
        if call.path[:1] == [self.backend.name] and (view := view_named(call.path[1:])):
            return self._view(call, *view)
        if call.method not in _READ:
            raise self._read_only()
        match call.path:
            case []:
                vendor = {"name": "isis-couchapp", "version": version("isis-couchapp")}
                return json_response({"couchdb": "Welcome", "version": "3.5.0", "features": [], "vendor": vendor})
            case ["_up"]:
                return json_response({"status": "ok"})
            case ["_all_dbs"]:
                return json_response([self.backend.name])
            case [name] if name == self.backend.name:
                return json_response(self.backend.info())
            case [name, "_design" | "_local" as kind, id, *rest] if name == self.backend.name:
                return self._document(call, f"{kind}/{id}", rest)
            case [name, id, *rest] if name == self.backend.name and (id[:1] != "_" or id.startswith(DESIGN)):
                return self._document(call, id, rest)
            case [name, *_] if name == self.backend.name:
                raise DatabaseError(
                    "Only documents, attachments, _all_docs and views are served here.", 404, "not_found"
                )
        raise DatabaseError("Database does not exist.", 404, "not_found")

    def _read_only(self) -> DatabaseError:
        reason = "This server only reads. To write over HTTP, move to CouchDB: couchapp load DB http://HOST:5984/NAME"
        return DatabaseError(reason, 405, "method_not_allowed")

    def _document(self, call: Call, id: str, rest: list[str]) -> Response:
        if rest and rest[0].startswith("_"):  # Never a request to run the design document's code.
            raise DatabaseError(f"{rest[0]} is not served here; CouchDB has it.", 404, "not_found")
        if rest:
            content_type, data = self.backend.attachment(id, "/".join(rest))
            safe_type = (
                content_type if content_type.isascii() and content_type.isprintable() else "application/octet-stream"
            )
            return Response(data, headers={"Content-Type": safe_type, "Content-Security-Policy": "sandbox"})
        given = dict(call.query)
        doc = self.backend.get(id, attachments=given.get("attachments") == "true", rev=given.get("rev"))
        return json_response(doc, headers={"ETag": f'"{doc["_rev"]}"'})

    def _view(self, call: Call, design: str | None, view: str, several: bool) -> Response:
        if call.method not in (*_READ, "POST") or (several and call.method != "POST"):
            raise self._read_only()
        body = _decoded(call.body or b"{}") if call.method == "POST" else {}
        if not isinstance(body, dict):
            raise DatabaseError("Request body must be a JSON object", 400, "bad_request")
        if "keys" in body and not isinstance(body["keys"], list):
            raise DatabaseError("`keys` member must be an array.", 400, "bad_request")
        if not several:
            return streamed(self.backend.query(design, view, view_parameters(call, body)).json_body(strict=False), JSON)
        queries = body.get("queries")
        if not isinstance(queries, list) or not all(isinstance(query, dict) for query in queries):
            raise DatabaseError("POST body must include `queries` parameter.", 400, "bad_request")

        def pieces() -> Iterator[bytes]:
            for number, query in enumerate(queries):
                params = view_parameters(call, {}) | _known(query)
                answer = self.backend.query(design, view, params).json_body(strict=False)
                yield (b"," if number else b'{"results":[') + next(answer)
                yield from answer
            yield b"]}\n" if queries else b'{"results":[]}\n'

        return streamed(pieces(), JSON)


def view_named(path: list[str]) -> tuple[str | None, str, bool] | None:
    """(design, view, whether several queries are posted) for a path under the database."""
    match path:
        case ["_all_docs"] | ["_all_docs", "queries"]:
            return None, ALL_DOCS, len(path) == 2
        case ["_design", design, "_view", view] | ["_design", design, "_view", view, "queries"]:
            return design, view, len(path) == 5
    return None


def view_parameters(call: Call, body: Doc) -> Doc:
    """The body's parameters, then the URL's, in order. Unknown ones are ignored, as by CouchDB."""
    params = _known(body)
    for name, value in call.query:
        if name in parameters.NAMES:
            params.pop(name, None)
            params[name] = _decoded(value.encode()) if name in parameters.JSON_VALUED else value
    return params


def _known(body: Doc) -> Doc:
    return {name: value for name, value in body.items() if name in parameters.NAMES}


def _decoded(text: bytes) -> Any:
    try:
        value = jsontext.loads(text)
        if isinstance(value, dict | list):
            check_depth(value)
    except (ValueError, Unfit):
        raise DatabaseError("invalid UTF-8 JSON", 400, "bad_request") from None
    return value
