"""What happens to every request before it reaches a route, and to every answer after it."""

from __future__ import annotations

import ipaddress
import logging
import re
from collections.abc import Callable, Sequence
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from couchapp.base.errors import DatabaseError
from couchapp.web.routing import json_response

log = logging.getLogger(__name__)

MAX_BODY_BYTES = 2**24

_DEFAULT_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


class _Middleware:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app


class DefaultHeaders(_Middleware):
    """Adds the strictest headers to an answer that does not set its own."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _DEFAULT_HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await self.app(scope, receive, send_with_headers)


class LogFaults(_Middleware):
    """Logs the traceback of an unexpected exception, and sends what `answer` gives, which does not show it."""

    def __init__(self, app: ASGIApp, answer: Callable[[Request], Response]) -> None:
        super().__init__(app)
        self.answer = answer

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        has_started = False

        async def watch(message: Message) -> None:
            nonlocal has_started
            has_started = True
            await send(message)

        try:
            await self.app(scope, receive, watch)
        except ClientDisconnect:
            pass
        except Exception as problem:
            log_fault(scope, problem)
            if has_started:
                raise  # The server then drops the connection, so that a part is not taken for the whole.
            await self.answer(Request(scope))(scope, receive, send)


def log_fault(scope: Scope, problem: Exception) -> None:
    log.error("%s %s failed.", scope["method"], scope["path"], exc_info=problem)


class AllowedHosts(_Middleware):
    """Refuses unknown host names: a web page could point a name of its own at this machine, and read the records.

    `hosts` are the names that are allowed besides localhost and bare addresses.
    """

    def __init__(self, app: ASGIApp, hosts: Sequence[str]) -> None:
        super().__init__(app)
        self.hosts = {"localhost", *(host.lower() for host in hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            name = urlsplit(f"//{Headers(scope=scope).get('host', '')}").hostname or ""
            if name not in self.hosts:
                ipaddress.ip_address(name)
        except ValueError:
            reason = "This host name is not allowed. Use the address, or pass --allow-host."
            await json_response({"error": "bad_request", "reason": reason}, 400)(scope, receive, send)
        else:
            await self.app(scope, receive, send)


class BodyLimit(_Middleware):
    """Stops reading a request that has more bytes than `limit` gives for its path."""

    def __init__(self, app: ASGIApp, limit: Callable[[str], int]) -> None:
        super().__init__(app)
        self.limit = limit

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        size, limit = 0, self.limit(scope["path"])

        async def counting() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > limit:
                raise DatabaseError(f"A request may have at most {limit:,} bytes.", 413, "too_large")
            return message

        await self.app(scope, counting, send)


class RawPaths(_Middleware):
    """Routes by the path as it was sent, where %2F is no slash. As in CouchDB, empty segments do not count."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        segments = [segment for segment in scope["raw_path"].decode(errors="replace").split("/") if segment]
        # Some clients escape characters that need no escape.
        path = re.sub("%(2D|5F|2E)", lambda found: chr(int(found[1], 16)), "/".join(segments), flags=re.IGNORECASE)
        await self.app({**scope, "path": f"/{path}"}, receive, send)
