"""CouchDB's `_changes`, as a normal or a long-polling feed."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable, Iterator, Mapping

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response

from couchapp.base import jsontext
from couchapp.base.documents import DESIGN
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.db.changes import FeedRow
from couchapp.db.database import Database, backend_of, parse_change
from couchapp.web.routing import JSON, streamed

_LONGEST_WAIT_MILLISECONDS = 60_000
_POLL_SECONDS = 0.1


async def respond(db: Database, request: Request, body: Doc) -> Response:
    """Answer one request. `body` is what was posted, if anything."""
    given, backend = request.query_params, backend_of(db)
    if given.get("feed", "normal") not in ("normal", "longpoll") or given.get("descending") == "true":
        raise _bad_request("Only feed=normal and feed=longpoll are served here, in ascending order.")
    is_wanted, limit = _filter(given, body), _number(given, "limit")
    since = given.get("since", "0").strip('"')
    if since == "now":
        since = await run_in_threadpool(backend.latest_token)

    def has_news() -> bool:
        return any(is_wanted(row.id) for row in backend.changes(since, include_docs=False))

    if given.get("feed") == "longpoll":
        timeout = _number(given, "timeout")
        wait = _LONGEST_WAIT_MILLISECONDS if timeout is None else min(timeout, _LONGEST_WAIT_MILLISECONDS)
        deadline = time.monotonic() + wait / 1000
        while time.monotonic() < deadline and not await request.is_disconnected():
            if await run_in_threadpool(has_news):
                break
            await asyncio.sleep(_POLL_SECONDS)
    pieces = _body(db, since, is_wanted, limit, given.get("include_docs") == "true")
    return await run_in_threadpool(streamed, pieces, JSON)


def _body(
    db: Database, since: str, is_wanted: Callable[[str], bool], limit: int | None, include_docs: bool
) -> Iterator[bytes]:
    backend = backend_of(db)
    last = backend.latest_token() if limit != 0 else since
    piece, count, pending = bytearray(b'{"results":['), 0, 0
    for row in backend.changes(since, include_docs):
        if count == limit:
            pending = sum(1 for _ in backend.changes(last, include_docs=False))
            break
        last = row.token
        if is_wanted(row.id):
            piece += (b",\n" if count else b"\n") + jsontext.dumps(_result(db, row))
            count += 1
        if len(piece) > 2**16:
            yield bytes(piece)
            piece.clear()
    yield bytes(piece) + b'\n],\n"last_seq":%s,"pending":%d}\n' % (jsontext.dumps(last), pending)


def _result(db: Database, row: FeedRow) -> Doc:
    result: Doc = {"seq": row.token, "id": row.id, "changes": [{"rev": row.rev}]}
    if row.deleted:
        result["deleted"] = True
    if row.json:
        result["doc"] = parse_change(db, row)
    return result


def _filter(given: Mapping[str, str], body: Doc) -> Callable[[str], bool]:
    name = given.get("filter")
    if name is None:
        return lambda id: True
    if name == "_design":
        return lambda id: id.startswith(DESIGN)
    if name != "_doc_ids":
        raise _bad_request("Only the filters _doc_ids and _design are served here; CouchDB runs the others.")
    try:
        ids = body["doc_ids"] if "doc_ids" in body else jsontext.loads(given.get("doc_ids", "").encode())
    except ValueError:
        ids = None
    if not isinstance(ids, list) or not all(isinstance(id, str) for id in ids):
        raise _bad_request("`doc_ids` filter parameter is not a list of doc ids.")
    return set(ids).__contains__


def _number(given: Mapping[str, str], name: str) -> int | None:
    text = given.get(name)
    if text is None:
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise _bad_request(f"{name} must be a whole number.")
    return int(text)


def _bad_request(reason: str) -> DatabaseError:
    return DatabaseError(reason, 400, "bad_request")
