"""Resumption tokens. Each holds all that the next page needs, so it outlives the server."""

from __future__ import annotations

import base64
import hashlib
from typing import NamedTuple

from couchapp.base import jsontext
from couchapp.base.errors import DatabaseError
from couchapp.db.backend import Backend
from couchapp.exchange.oai.arguments import Refusal, Selection

_LARGEST_NUMBER = 2**53


class Place(NamedTuple):
    """Where a harvest of `selection` stands: after `cursor` records, at the token `position` of the changes feed.

    `started` is the timestamp of its first page.
    """

    selection: Selection
    started: int
    position: str
    cursor: int = 0


def write_token(backend: Backend, place: Place) -> str:
    """The token for `place` in the database of `backend`. It needs no escaping in a URL."""
    content = jsontext.dumps([*place.selection, place.started, place.position, place.cursor])
    text = base64.urlsafe_b64encode(content).decode().rstrip("=")
    return f"{text}.{_checksum(backend.identity(place.position), text)}"


def read_token(backend: Backend, token: str) -> Place:
    """The place in `token`. Raises Refusal if it is damaged, or if the database was replaced or restored since."""
    text, _, checksum = token.partition(".")
    place = _decoded(text)
    try:
        if place and checksum == _checksum(backend.identity(place.position), text) and _is_reached(backend, place):
            return place
    except DatabaseError as problem:
        if problem.status != 400:
            raise
    raise bad_token()


def bad_token() -> Refusal:
    return Refusal(
        "badResumptionToken", "The token is damaged, or the database was replaced or restored. Start the list again."
    )


def _decoded(text: str) -> Place | None:
    try:
        prefix, set_name, start, end, started, position, cursor = jsontext.loads(base64.urlsafe_b64decode(text + "=="))
    except (ValueError, TypeError, RecursionError):
        return None
    numbers = [started, cursor, *(date for date in (start, end) if date is not None)]
    texts = [prefix, position, "" if set_name is None else set_name]
    if not all(type(number) is int and abs(number) < _LARGEST_NUMBER for number in numbers) or cursor < 0:
        return None
    if not all(isinstance(item, str) and item.isascii() for item in texts):
        return None
    return Place(Selection(prefix, set_name, start, end), started, position, cursor)


def _checksum(identity: str, text: str) -> str:
    return hashlib.sha256(f"{identity} {text}".encode(errors="replace")).hexdigest()[:12]


def _is_reached(backend: Backend, place: Place) -> bool:
    """A CouchDB whose files were restored keeps its identity, but has fewer changes than the token counts."""
    own, latest = place.position.partition("-")[0], backend.latest_token().partition("-")[0]
    return not (own.isdecimal() and latest.isdecimal()) or int(own) <= int(latest)
