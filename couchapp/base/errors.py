"""The errors that this package raises on purpose. Each message says what to do next."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple


class CouchAppError(Exception):
    """Base of every expected failure."""


class UsageError(CouchAppError):
    """The arguments make no sense, whatever the data."""


class EncodingError(CouchAppError):
    """The encoding of a file cannot be detected."""


class DesignError(CouchAppError):
    """An app folder or a design document has an error."""


class Place(NamedTuple):
    """Where a record is in its source."""

    source: str
    number: int | None = None
    offset: int | None = None

    @classmethod
    def of_document(cls, source: str | None, id: object) -> Place:
        return cls(f"{source}, document {id!r}" if source else f"document {id!r}")

    def __str__(self) -> str:
        text = self.source
        if self.number is not None:
            text += f", record {self.number}"
        if self.offset is not None:
            text += f" (byte {self.offset})"
        return text


class RecordError(CouchAppError):
    """One record cannot be read, written or stored. `data` holds its bytes."""

    def __init__(self, place: Place, cause: str, data: bytes = b"") -> None:
        super().__init__(place, cause, data)
        self.place, self.cause, self.data = place, cause, data

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}"


class InvalidRecord(CouchAppError):
    """What is wrong with a record, said by code that does not know its place. The caller makes it a RecordError."""


class DatabaseError(CouchAppError):
    """A database refused a request. `status` and `error` are CouchDB's; the status is 0 if no answer came.

    If `validate_doc_update` refused a document, `verdict` has that function's own words.
    """

    def __init__(self, reason: str, status: int = 500, error: str = "unknown_error", verdict: str = "") -> None:
        super().__init__(reason, status, error)
        self.reason, self.status, self.error = reason, status, error
        self.verdict = verdict

    def __str__(self) -> str:
        return self.reason


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the `known` name nearest to `name`, or else lists them all."""
    from difflib import get_close_matches

    names = sorted(known)
    if near := get_close_matches(name, names, n=1):
        return f"Did you mean {near[0]}?"
    return f"Choose from: {', '.join(names)}." if names else "There are none."


def counted(number: int, noun: str) -> str:
    """A `number` with its `noun`, which is given in the singular: '1 record', '2,000 records'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
