"""Carry the dates when documents were added from one database to its copy."""

from __future__ import annotations

import logging
from collections.abc import Generator, Iterable, Iterator
from typing import Any

from couchapp.base.documents import batched
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.db.backend import Backend

log = logging.getLogger(__name__)

_DATES_AT_ONCE = 5000


class StoredDocuments(Generator[Doc, None, None]):
    """The `docs` of the database `source`. `load` recognizes them, and copies their dates too."""

    def __init__(self, source: Backend, docs: Generator[Doc, None, None]) -> None:
        self.source, self._docs = source, docs

    def __next__(self) -> Doc:
        return next(self._docs)

    def send(self, value: None) -> Doc:
        return self._docs.send(value)

    def throw(self, *arguments: Any) -> Doc:
        return self._docs.throw(*arguments)


class DateCopy:
    """Gives `target` the dates of `source`. Call `catch_up` after documents are read, and before they are stored.

    The dates go first, because a word index may read a record as soon as it is stored.
    """

    def __init__(self, source: Backend, target: Backend) -> None:
        self._source, self._target = source, target
        self._token: str | None = None
        self._has_failed = False

    def catch_up(self) -> None:
        """Copy all the dates, or those that are new since the last call. Damaged dates do not stop a rescue."""
        if self._has_failed:
            return
        try:
            token = self._source.latest_token()
            if token != self._token:
                dates = self._source.added_dates() if self._token is None else self._dates_after(self._token)
                self._store(dates)
            self._token = token
        except DatabaseError as problem:
            if problem.error != "damaged" and problem.status != 413:
                raise
            self._has_failed = True
            log.warning("The dates of the records cannot be copied, so they count as added today: %s", problem)

    def _dates_after(self, token: str) -> Iterator[tuple[str, float]]:
        for rows in batched(self._source.changes(token, include_docs=False), lambda _: 1, _DATES_AT_ONCE):
            for id, (added, _) in self._source.dates([row.id for row in rows]).items():
                yield id, added

    def _store(self, dates: Iterable[tuple[str, float]]) -> None:
        for batch in batched(dates, lambda _: 1, _DATES_AT_ONCE):
            self._target.keep_added_dates(dict(batch))
