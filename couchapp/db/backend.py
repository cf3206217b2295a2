"""The protocol that each kind of database implements. `Database` builds the public operations on it."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Literal

from couchapp.base import jsontext
from couchapp.base.documents import DESIGN, SUPPORT, Entry, entries_of, storable_body
from couchapp.base.errors import DatabaseError, RecordError
from couchapp.base.jsontext import Doc
from couchapp.db.changes import FeedRow
from couchapp.db.errors import ConflictError
from couchapp.db.results import ViewResult

ALL_DOCS = "_all_docs"
STAGING = "~staging"  # Ends the id of a design document whose indexes are being built for another.
DATE_MARGIN = 1e-6  # Seconds. A timestamp that comes back from a datetime was rounded by less than this.
_REVISION = re.compile(r"[0-9]+-[0-9A-Za-z]+")

Outcome = Literal["new", "unchanged", "updated", "conflicting"] | DatabaseError
Write = tuple[Entry, str | None]  # A document, and the revision that it replaces.
WriteFunction = Callable[[list[Write]], list[str | DatabaseError]]


class Backend(ABC):
    """`name` is the database's own name; `label` is what messages call it, and never holds a password."""

    name: str
    label: str
    url: str | None = None
    user: str | None = None  # The login on CouchDB.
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
    def write(self, writes: list[Write]) -> list[str | DatabaseError]:
        """Store each document over the revision given, durably. Returns its new revision, or why it was refused."""

    @abstractmethod
    def finish_writing(self) -> None:
        """Call this after the last of a series of `store` or `write` calls."""

    @abstractmethod
    def changes(self, since: str, include_docs: bool) -> Iterator[FeedRow]:
        """The latest change of each document that changed after a token. The token "0" is the beginning."""

    @abstractmethod
    def latest_token(self) -> str:
        """The token after which nothing has changed yet."""

    @abstractmethod
    def identity(self, token: str = "0") -> str:
        """A text for a follower of `changes` to keep with its token.

        If it differs later for the same token, the database was replaced and the follower must start again.
        """

    @abstractmethod
    def dates(self, ids: Sequence[str]) -> dict[str, tuple[float, float]]:
        """When each document was added, and last changed here, as timestamps. Unknown ids are left out."""

    @abstractmethod
    def added_dates(self) -> Iterator[tuple[str, float]]:
        """Every id and when it was added. Deleted documents count, also those deleted before a copy was made."""

    @abstractmethod
    def keep_added_dates(self, added: Mapping[str, float]) -> None:
        """Note when documents were `added` to another database, before they are stored here. Known ids keep theirs."""

    @abstractmethod
    def token_before(self, time: float) -> str:
        """A token from which `changes` gives every document changed at or after the timestamp `time`.

        It may give a few older ones too, so compare their `dates`.
        """

    @abstractmethod
    def earliest_date(self) -> float | None:
        """The oldest `changed` date of any document, deleted ones included. None if there are no documents."""

    @abstractmethod
    def ids_between(self, start: str, end: str | None, limit: int | None = None, descending: bool = False) -> list[str]:
        """The ids of the live documents from `start` up to, but without, `end`. It needs no index."""

    @abstractmethod
    def problems(self) -> Iterator[str]:
        """Read everything, and give a sentence for each fault."""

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

    def find_many(self, ids: Sequence[str]) -> dict[str, Doc]:
        """The live documents among these ids, in one request, with their attachments as stubs."""
        if not ids:
            return {}
        rows = self.query(None, ALL_DOCS, {"keys": list(ids), "include_docs": True})
        return {row.key: row.doc for row in rows if row.doc}

    def put(self, doc: Doc) -> str:
        """Store one document over the revision that its `_rev` names, and return the new revision."""
        (outcome,) = self.write(writes_of([doc]))
        if isinstance(outcome, str):
            return outcome
        if outcome.error == "conflict":
            raise ConflictError(outcome.reason, [doc["_id"]])
        raise outcome

    @contextmanager
    def transaction(self) -> Iterator[WriteFunction]:
        """A `write` whose calls are stored all together or not at all, where that is possible. On CouchDB it is not."""
        yield self.write

    def is_past(self, token: str, time: float) -> bool:
        """Whether every change after `token` is known to be dated at or after the timestamp `time`.

        CouchDB's feed mixes its shards, so its changes are not in order of date and this is never known.
        """
        return False

    def wait_for_writers(self) -> None:  # noqa: B027
        """Wait briefly for changes that have their date but are not yet in `changes`. CouchDB has no such changes."""

    def conflicted_ids(self) -> list[str]:
        """The ids of the documents in which replication left conflicting revisions, in order."""
        return []

    def revision_after(self, id: str, rev: str) -> Doc | None:
        """The version that replaced the revision `rev`, with attachments inline. None if it is not kept."""
        return None

    def count_records(self) -> int:
        """The number of documents that are records."""
        others = sum(len(self.ids_between(prefix, after_prefix(prefix))) for prefix in (DESIGN, SUPPORT))
        return int(self.info()["doc_count"]) - others

    def check_all_read(self, count: int, before: Doc) -> None:
        """Raise if `count` documents are fewer than the database held. `before` is `info` from before the reading."""
        after = self.info()
        deleted_meanwhile = max(0, after.get("doc_del_count", 0) - before.get("doc_del_count", 0))
        is_unchanged = before.get("update_seq") == after.get("update_seq")
        # Either count may come from a copy that is behind, so the greater one counts unless somebody was writing.
        choose = max if is_unchanged else min
        expected = choose(before["doc_count"], after["doc_count"])
        if count < expected - deleted_meanwhile:
            raise DatabaseError(
                f"{self.label} has {expected:,} documents, but gave only {count:,}. A node of its cluster may be "
                "catching up. Wait a few minutes, then run the same command again.",
                0,
                "incomplete",
            )


def after_prefix(prefix: str) -> str:
    """The first id after all those that start with the prefix."""
    return prefix[:-1] + chr(ord(prefix[-1]) + 1)


def writes_of(docs: Sequence[Doc]) -> list[Write]:
    """Documents with their `_rev`, ready for `Backend.write`. Raises RecordError for a malformed one."""
    writes: list[Write] = []
    for doc, entry in zip(docs, entries_of(docs, storable_body), strict=True):
        if isinstance(entry, RecordError):
            raise entry
        rev = doc.get("_rev")
        if rev is not None and not (isinstance(rev, str) and _REVISION.fullmatch(rev)):
            raise entry.refused(f"its _rev {jsontext.text(rev)} is not a revision. Keep the _rev that `get` gave.")
        writes.append((entry, rev))
    return writes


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
