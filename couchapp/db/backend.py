"""The protocol that each kind of database implements. `Database` builds the public operations on it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Literal

from couchapp.base.documents import Entry
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.db.results import ViewResult

ALL_DOCS = "_all_docs"
STAGING = "~staging"  # Ends the id of a design document whose indexes are being built for another.

Outcome = Literal["new", "unchanged", "updated", "conflicting"] | DatabaseError


class Backend(ABC):
    """`name` is the database's own name; `label` is what messages call it, and never holds a password."""

    name: str
    label: str
    url: str | None = None
    writers = 1  # How many batches may be stored at once.

    @abstractmethod
    def info(self) -> Doc:
        """CouchDB's database information."""

    @abstractmethod
    def get(self, id: str, attachments: bool = False, rev: str | None = None) -> Doc:
        """A document, with its attachments as stubs or inline. Raises DatabaseError 404 if there is none."""

    @abstractmethod
    def attachment(self, id: str, name: str) -> tuple[str, bytes]:
        """The content type and the bytes."""

    @abstractmethod
    def store(self, entries: list[Entry], update: bool) -> list[Outcome]:
        """Store each entry, unless its id holds the same content or, without `update`, any. Ids do not repeat."""

    @abstractmethod
    def put(self, doc: Doc) -> str:
        """Store one document over the revision that its `_rev` names, and return the new revision."""

    @abstractmethod
    def designs(self) -> list[Doc]:
        """The design documents."""

    @abstractmethod
    def records(self) -> Iterator[Doc]:
        """Every other document that is not deleted or local, in order of id, with attachments inline."""

    @abstractmethod
    def query(self, design: str | None, view: str, params: Doc) -> ViewResult:
        """Answer a view of `_design/{design}`, or `_all_docs` if `design` is None."""

    @abstractmethod
    def drop_unused_indexes(self) -> None:
        """Forget the indexes that no design document describes."""

    @abstractmethod
    def compact(self) -> None:
        """Drop unused indexes and give free space back; returns when that is done."""

    @abstractmethod
    def close(self) -> None: ...

    def find(self, id: str, attachments: bool = False, rev: str | None = None) -> Doc | None:
        """As `get`, but None for a document that is missing or deleted."""
        try:
            return self.get(id, attachments, rev)
        except DatabaseError as problem:
            if problem.status == 404 and problem.reason in ("missing", "deleted"):
                return None
            raise


def content_of(doc: Doc) -> Doc:
    """What counts when two versions of a document are compared. Attachments must be inline to count in full."""
    content = {name: value for name, value in doc.items() if not name.startswith("_") or name == "_deleted"}
    attachments = doc.get("_attachments") or {}
    return content | {
        "_attachments": {
            name: [item.get("content_type", "application/octet-stream"), item.get("data")]
            if isinstance(item, dict)
            else item
            for name, item in attachments.items()
        }
        if isinstance(attachments, dict)
        else attachments
    }
