"""The HTTP server: who may ask, and how a request reaches the API."""

from __future__ import annotations

import ipaddress
import logging
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from urllib.parse import parse_qsl, unquote_plus, urlsplit

import uvicorn
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from couchapp.base.errors import CouchAppError, DatabaseError
from couchapp.db.database import Database
from couchapp.web.api import Call, json_response
from couchapp.web.console import Page

log = logging.getLogger(__name__)

MAX_BODY_BYTES = 2**24


class Application:
    """An ASGI application. `hosts` are the names, besides localhost and bare addresses, that it answers to."""

    def __init__(self, respond: Callable[[Call], Response], hosts: Sequence[str]) -> None:
        self.respond = respond
        self.hosts = {"localhost", *(host.lower() for host in hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with suppress(ClientDisconnect):
            try:
                response = await run_in_threadpool(self.respond, await self._call(Request(scope, receive)))
            except CouchAppError as problem:
                response = _refusal(problem)
            response.headers.setdefault("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
            response.headers.update({"X-Content-Type-Options": "nosniff", "Cache-Control": "no-cache"})
            await response(scope, receive, send)

    async def _call(self, request: Request) -> Call:
        self._check_host(request.headers.get("host", ""))
        body = bytearray()
        async for piece in request.stream():
            body += piece
            if len(body) > MAX_BODY_BYTES:
                raise DatabaseError(f"A request may have at most {MAX_BODY_BYTES:,} bytes.", 413, "too_large")
        # The raw path, since an escaped slash belongs to its segment.
        path = [unquote_plus(part) for part in request.scope["raw_path"].decode(errors="replace").split("/") if part]
        query = parse_qsl(request.scope["query_string"].decode(errors="replace"), keep_blank_values=True)
        return Call(request.method, path, query, bytes(body), "text/html" in request.headers.get("accept", ""))

    def _check_host(self, header: str) -> None:
        """A web page could otherwise point a name of its own at this machine, and read the records."""
        try:
            name = urlsplit(f"//{header}").hostname or ""
            if name not in self.hosts:
                ipaddress.ip_address(name)
        except ValueError:
            raise DatabaseError(
                "This host name is not allowed. Use the address, or pass --allow-host.", 400, "bad_request"
            ) from None


def _refusal(problem: CouchAppError) -> Response:
    status, error = 400, "bad_request"
    if isinstance(problem, DatabaseError):
        status, error = problem.status or 502, problem.error
    headers = {"Allow": "GET, HEAD"} if status == 405 else None
    return json_response({"error": error, "reason": str(problem)}, status, headers)


def run(db: Database, host: str, port: int, allowed_hosts: Sequence[str] = ()) -> None:
    """Serve until interrupted."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as problem:
        raise CouchAppError(
            f"Cannot listen on {host} port {port}: {problem.strerror}. Choose another with --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    address, port = listener.getsockname()[:2]
    warn_if_public(address)
    log.info(
        "Serving %s at http://%s:%d/ and as the database /%s. Ctrl-C stops it.",
        db,
        f"[{address}]" if ":" in address else address,
        port,
        db.name,
    )
    application = Application(Page(db).respond, [host, *allowed_hosts])
    config = uvicorn.Config(
        application, log_level="critical", lifespan="off", ws="none", timeout_graceful_shutdown=1, server_header=False
    )
    with listener, suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])


def warn_if_public(address: str) -> None:
    if not ipaddress.ip_address(address).is_loopback:
        log.warning(
            "Listening on %s, beyond this machine: anybody who reaches it reads every record, with no password.",
            address,
        )
