"""What a database says about its changes."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from couchapp.base.documents import is_record_id
from couchapp.base.jsontext import Doc


@dataclass(frozen=True, slots=True)
class Change:
    """The latest change of one document. `doc` is None if it was deleted. Pass `token` as `since` to go on after it."""

    id: str
    rev: str
    deleted: bool
    doc: Doc | None
    token: str

    @property
    def is_record(self) -> bool:
        """False for a design document, and for history, holdings and look-up tables."""
        return is_record_id(self.id)


@dataclass(frozen=True, slots=True)
class Dates:
    """When a document was first stored, and when it was last changed or deleted here, in UTC. A copy keeps `added`."""

    added: datetime
    changed: datetime


class FeedRow(NamedTuple):
    """A change as a back end gives it. `json` is the document, not yet parsed, or empty if it was not asked for."""

    id: str
    rev: str
    deleted: bool
    token: str
    json: bytes
