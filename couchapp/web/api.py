"""CouchDB's read API over any database."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterator
from importlib.metadata import version
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from couchapp.base import jsontext
from couchapp.base.documents import DESIGN, LOCAL, check_depth
from couchapp.base.errors import DatabaseError, InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.db import params as parameters
from couchapp.db.backend import ALL_DOCS
from couchapp.db.database import Database, backend_of
from couchapp.web import changes
from couchapp.web.routing import JSON, json_response, streamed

READ_ONLY = "This server only reads. To write over HTTP, move to CouchDB: couchapp load DB http://HOST:5984/NAME"


class Api:
    """Each endpoint raises DatabaseError where CouchDB would answer with an error."""

    def __init__(self, db: Database) -> None:
        self.db, self.backend = db, backend_of(db)

    def routes(self) -> list[Route]:
        """Everything but `/`, which a browser and a client of CouchDB share: see `welcome`."""
        view = "/{db:segment}/_design/{design:segment}/_view/{view:segment}"
        return [
            Route("/_up", lambda _: json_response({"status": "ok"})),
            Route("/_all_dbs", lambda _: json_response([self.db.name])),
            Route("/{db:segment}", self._endpoint(self._info)),
            Route("/{db:segment}/_changes", self._changes, methods=["GET", "POST"]),
            Route("/{db:segment}/_all_docs", self._endpoint(self._view), methods=["GET", "POST"]),
            Route("/{db:segment}/_all_docs/queries", self._endpoint(self._queries), methods=["POST"]),
            Route(view, self._endpoint(self._view), methods=["GET", "POST"]),
            Route(f"{view}/queries", self._endpoint(self._queries), methods=["POST"]),
            Route("/{db:segment}/_design/{design:segment}", self._endpoint(self._document)),
            Route("/{db:segment}/_design/{design:segment}/{name:rest}", self._endpoint(self._attachment)),
            Route("/{db:segment}/_local/{local:segment}", self._endpoint(self._document)),
            Route("/{db:segment}/{id:segment}", self._endpoint(self._document)),
            Route("/{db:segment}/{id:segment}/{name:rest}", self._endpoint(self._attachment)),
        ]

    def welcome(self) -> Response:
        vendor = {"name": "isis-couchapp", "version": version("isis-couchapp")}
        welcome = {"couchdb": "Welcome", "version": "3.5.0", "features": [], "vendor": vendor}
        return json_response(welcome, headers={"Vary": "Accept"})

    def _endpoint(self, answer: Callable[[Request, Doc], Response]) -> Callable[[Request], Awaitable[Response]]:
        """An endpoint under the database's name. `answer` runs in a thread, and also gets the JSON body."""

        async def endpoint(request: Request) -> Response:
            return await run_in_threadpool(answer, request, await self._body(request))

        return endpoint

    async def _body(self, request: Request) -> Doc:
        if request.path_params["db"] != self.db.name:
            raise DatabaseError("Database does not exist.", 404, "not_found")
        body = _decoded(await request.body() or b"{}") if request.method == "POST" else {}
        if not isinstance(body, dict):
            raise DatabaseError("Request body must be a JSON object", 400, "bad_request")
        if "keys" in body and not isinstance(body["keys"], list):
            raise DatabaseError("`keys` member must be an array.", 400, "bad_request")
        return body

    async def _changes(self, request: Request) -> Response:
        return await changes.respond(self.db, request, await self._body(request))

    def _info(self, request: Request, _: Doc) -> Response:
        return json_response(self.backend.info())

    def _document(self, request: Request, _: Doc) -> Response:
        given = request.query_params
        doc = self.backend.get(_document_id(request), given.get("attachments") == "true", given.get("rev"))
        return json_response(doc, headers={"ETag": f'"{doc["_rev"]}"'})

    def _attachment(self, request: Request, _: Doc) -> Response:
        id, name = _document_id(request), request.path_params["name"]
        if name.startswith("_"):  # Never a request to run the design document's code.
            raise DatabaseError(f"{name.partition('/')[0]} is not served here; CouchDB has it.", 404, "not_found")
        content_type, data = self.backend.attachment(id, name)
        if not (content_type.isascii() and content_type.isprintable()):
            content_type = "application/octet-stream"
        return Response(data, headers={"Content-Type": content_type, "Content-Security-Policy": "sandbox"})

    def _view(self, request: Request, body: Doc) -> Response:
        return streamed(self._rows(request, view_parameters(request, body)), JSON)

    def _queries(self, request: Request, body: Doc) -> Response:
        queries = body.get("queries")
        if not isinstance(queries, list) or not all(isinstance(query, dict) for query in queries):
            raise DatabaseError("POST body must include `queries` parameter.", 400, "bad_request")

        def pieces() -> Iterator[bytes]:
            for number, query in enumerate(queries):
                answer = self._rows(request, view_parameters(request, {}) | _known(query))
                yield (b"," if number else b'{"results":[') + next(answer)
                yield from answer
            yield b"]}\n" if queries else b'{"results":[]}\n'

        return streamed(pieces(), JSON)

    def _rows(self, request: Request, params: Doc) -> Iterator[bytes]:
        design, view = request.path_params.get("design"), request.path_params.get("view", ALL_DOCS)
        return self.backend.query(design, view, params).json_body(strict=False)


def view_parameters(request: Request, body: Doc) -> Doc:
    """The body's parameters, then the URL's, in order. Unknown ones are ignored, as by CouchDB."""
    params = _known(body)
    for name, value in request.query_params.multi_items():
        if name in parameters.NAMES:
            params.pop(name, None)
            params[name] = _decoded(value.encode()) if name in parameters.JSON_VALUED else value
    return params


def _document_id(request: Request) -> str:
    path: dict[str, str] = request.path_params
    if "design" in path:
        return DESIGN + path["design"]
    if "local" in path:
        return LOCAL + path["local"]
    if path["id"].startswith("_") and not path["id"].startswith(DESIGN):
        raise DatabaseError(
            "Only documents, attachments, _all_docs, _changes and views are served here.", 404, "not_found"
        )
    return path["id"]


def _known(body: Doc) -> Doc:
    return {name: value for name, value in body.items() if name in parameters.NAMES}


def _decoded(text: bytes) -> Any:
    try:
        value = jsontext.loads(text)
        if isinstance(value, dict | list):
            check_depth(value)
    except (ValueError, InvalidRecord):
        raise DatabaseError("invalid UTF-8 JSON", 400, "bad_request") from None
    return value
