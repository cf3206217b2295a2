"""The errors of a database that callers handle by their class."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from couchapp.base.errors import DatabaseError


class ConflictError(DatabaseError):
    """A document was changed or deleted after it was read.

    `ids` names the documents that were not stored. `saved` has the new revision of each one that was.
    """

    def __init__(self, reason: str, ids: Sequence[str] = (), saved: Mapping[str, str] | None = None) -> None:
        super().__init__(reason, 409, "conflict")
        self.ids, self.saved = list(ids), dict(saved or {})
        self.args = (reason, self.ids, self.saved)
