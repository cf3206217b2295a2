"""Query CouchDB: wait out an index build, stream the rows, and notice an answer that is cut off."""

from __future__ import annotations

import re
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any
from urllib.parse import quote, urlencode

import requests

from couchapp.base import http, jsontext, progress
from couchapp.base.documents import DESIGN
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.db.params import JSON_VALUED, as_text
from couchapp.db.remote.address import segment
from couchapp.db.remote.session import Session
from couchapp.db.results import ViewResult

_LONGEST_QUERY = 4000
_IDLE_TIMEOUTS = 8
_NO_LIMIT = 2**28 - 1  # CouchDB takes 2**28 to mean that no limit was given.
_PASSING = http.PASSING - {500}  # A view's 500 is its own fault, and would come again.


def query(session: Session, design: str | None, view: str, params: Doc) -> ViewResult:
    """Ask for a view's rows. Without a limit, CouchDB would stop at its `query_limit` and not say so."""
    wanted = params.get("limit", _NO_LIMIT)
    try:
        lines = _request(session, design, view, params | {"limit": wanted})
    except DatabaseError as problem:
        allowed = re.search(r"Limit is too large, must not exceed (\d+)", problem.reason)
        if not allowed:
            raise
        lines = _in_pages(session, design, view, params, int(wanted), int(allowed[1]))
    return ViewResult(next(lines), lines)


def _in_pages(
    session: Session, design: str | None, view: str, params: Doc, wanted: int, page_size: int
) -> Generator[Any, None, None]:
    count, skip = 0, int(params.get("skip", 0))
    while count < wanted:
        limit = min(page_size, wanted - count)
        lines = _request(session, design, view, params | {"limit": limit, "skip": skip + count})
        head = next(lines)
        if count == 0:
            yield head
        end = count + limit
        for line in lines:
            count += 1
            yield line
        if count < end:
            return


def _request(session: Session, design: str | None, view: str, params: Doc) -> Generator[Any, None, None]:
    """The properties before `rows`, then each row. It returns once the answer has started."""
    path = view if design is None else f"{DESIGN}{segment(design)}/_view/{segment(view)}"
    in_body: Doc = {}
    if len(_query_string(params)) > _LONGEST_QUERY:
        in_body = {name: value for name, value in params.items() if name in JSON_VALUED}
    in_url = {name: value for name, value in params.items() if name not in in_body}
    url = f"{session.address.url}/{path}?{_query_string(in_url)}"
    idle = 0
    with _watching_indexer(session, design):
        while True:
            try:
                body = jsontext.dumps(in_body) if in_body else None
                response = session.send("POST" if body else "GET", url, body, stream=True, passing=_PASSING)
                lines = _answer(session, response)
                return _resumed(next(lines), lines)
            except DatabaseError as problem:
                if design is None or (problem.error != "timeout" and problem.status != 504):
                    raise
                idle = 0 if _is_building(session, design) else idle + 1
                if idle > _IDLE_TIMEOUTS:
                    raise
                time.sleep(http.FIRST_PAUSE)


def _resumed(head: Doc, lines: Generator[Any, None, None]) -> Generator[Any, None, None]:
    with closing(lines):
        yield head
        yield from lines


def _query_string(params: Doc) -> str:
    pairs = [(name, jsontext.dumps(value) if name in JSON_VALUED else as_text(value)) for name, value in params.items()]
    return urlencode(pairs, quote_via=quote)


def _answer(session: Session, response: requests.Response) -> Generator[Any, None, None]:
    """Yields the members before `rows`, then each row. CouchDB writes a row a line; other servers may not."""
    with closing(response):
        try:
            lines = response.iter_lines(2**18, delimiter=b"\n")
            first = next(lines, b"").strip()
            if not first.endswith(b'"rows":['):
                body = session.parsed(b"\n".join([first, *lines]))
                if "rows" not in body or "error" in body:
                    raise _failed(session, jsontext.dumps(body))
                rows = body.pop("rows")
                yield body
                yield from map(jsontext.dumps, rows)
                return
            yield session.parsed(first + b"]}")
            for line in filter(None, map(bytes.strip, lines)):
                if line == b"]}":
                    return
                if not (line.startswith(b"{") and line.endswith((b"}", b"},"))):
                    raise _failed(session, b" ".join([line, *lines]))
                row = line.removesuffix(b",")
                if row == line:  # The last row, or one that was cut off just after a brace.
                    session.parsed(row)
                yield row
        except requests.RequestException:
            pass
        raise _failed(session, b"")


def _failed(session: Session, rest: bytes) -> DatabaseError:
    said = re.search(r'"error".*', rest.decode(errors="replace"))
    detail = f" It said: {said[0][:300]}" if said else ""
    reason = (
        f"The answer from {session.address.url} was cut off, so rows are missing.{detail} Run the query again; "
        "CouchDB's log says more."
    )
    return DatabaseError(reason, 0, "incomplete")


def _is_building(session: Session, design: str) -> bool:
    try:
        info = session.json("GET", f"{session.address.url}/{DESIGN}{segment(design)}/_info", attempts=1)
    except DatabaseError:
        return False
    return bool(info.get("view_index", {}).get("updater_running"))


@contextmanager
def _watching_indexer(session: Session, design: str | None) -> Iterator[None]:
    """Report the indexer's progress for as long as a query waits, if it waits at all."""
    answered = threading.Event()
    shard = re.compile(rf"(shards/[^/]+/)?{re.escape(session.address.name)}(\.\d+)?")

    def watch() -> None:
        if answered.wait(1):
            return
        with progress.task(f"Indexing {design}") as task:
            with suppress(DatabaseError, LookupError, TypeError):  # Only a server's administrators may look.
                while not answered.is_set():
                    mine = [
                        found
                        for found in session.json("GET", f"{session.address.server}/_active_tasks", attempts=1)
                        if found.get("design_document") == f"{DESIGN}{design}" and shard.fullmatch(found["database"])
                    ]
                    # A shard that is done leaves the list, so count what is left to do.
                    task.total = max(task.total or 0, sum(found["total_changes"] for found in mine)) or None
                    left = sum(found["total_changes"] - found["changes_done"] for found in mine)
                    task.done = (task.total or 0) - left
                    answered.wait(0.5)
            answered.wait()

    watcher = threading.Thread(target=watch, daemon=True)
    if design is not None:
        watcher.start()
    try:
        yield
    finally:
        answered.set()
        if watcher.is_alive():
            watcher.join(1)
