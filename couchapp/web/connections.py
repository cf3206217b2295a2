"""Limits on the connections of a public server, so that slow or idle clients cannot use them all."""

from __future__ import annotations

import asyncio

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol


class GuardedConnection(H11Protocol):
    """Drops a client that takes too long to send its request or to read the answer.

    When there are too many connections, the one that has kept the server waiting longest makes room for the new one.
    """

    max_connections = 400
    patience_seconds = 20.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._active_at = self.loop.time()
        self._watchdog = self.loop.call_later(self.patience_seconds / 10, self._check)
        if len(self.connections) > self.max_connections:
            guarded = [other for other in self.connections if isinstance(other, GuardedConnection)]
            slowest = min((other for other in guarded if other._waits_for_client()), key=lambda one: one._active_at)
            slowest._drop()

    def connection_lost(self, exc: Exception | None) -> None:
        self._watchdog.cancel()
        super().connection_lost(exc)

    def on_response_complete(self) -> None:
        self._active_at = self.loop.time()
        super().on_response_complete()

    def resume_writing(self) -> None:
        self._active_at = self.loop.time()
        super().resume_writing()

    def _waits_for_client(self) -> bool:
        return self.conn.their_state in (h11.IDLE, h11.SEND_BODY) or self.transport.get_write_buffer_size() > 0

    def _check(self) -> None:
        if not self._waits_for_client():
            self._active_at = self.loop.time()
        if self.loop.time() - self._active_at > self.patience_seconds:
            self._drop()
        else:
            self._watchdog = self.loop.call_later(self.patience_seconds / 10, self._check)

    def _drop(self) -> None:
        self.connections.discard(self)
        self.transport.abort()
