"""The session cookie, and the headers of answers to staff."""

from __future__ import annotations

import hashlib
import secrets

from starlette.datastructures import MutableHeaders
from starlette.middleware.sessions import SessionMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from couchapp.web.settings import Settings


class Sessions:
    """Starlette's sessions for `app`, under the address in `settings`. Nothing that a session gets is cached."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app, self.settings = app, settings
        self._key = secrets.token_urlsafe(32)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_uncached(message: Message) -> None:
            is_asset = scope["path"].startswith("/-/assets/")
            if message["type"] == "http.response.start" and scope["session"] and not is_asset:
                MutableHeaders(scope=message)["Cache-Control"] = "no-store"
            await send(message)

        sessions = SessionMiddleware(
            self.app,
            self._key,
            session_cookie=self._cookie_name(scope),
            max_age=None,  # Until the browser is closed.
            path=self.settings.prefix or "/",
            same_site="lax",
            https_only=self.settings.has_tls or scope["scheme"] == "https",
        )
        await sessions(scope, receive, send_uncached)

    def _cookie_name(self, scope: Scope) -> str:
        """Browsers share cookies between the ports of a host, so each server needs a name of its own."""
        place = f"{scope['server'][1]} {self.settings.base_url}"
        return f"couchapp-{hashlib.sha256(place.encode()).hexdigest()[:12]}"
