"""The support documents that hold the history. None changes after it is written, so replication cannot conflict.

An edit is written in batches. These are the ids, after the prefix of support documents:

    history-edit:EDIT                  who, when and what
    history-batch:EDIT:N               the ids of the records that the batch is about to write
    history-step:RECORD:EDIT:N         one of those records, before and after
    history-receipt:EDIT:N             the ids that were really written; it is stored after them
    history-undoing:EDIT:UNDO          an undo of the edit began
    history-undone:EDIT:UNDO           and it ended
"""

from __future__ import annotations

import base64
import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

from couchapp.base import jsontext
from couchapp.base.documents import support_id
from couchapp.base.jsontext import Doc
from couchapp.db.backend import ALL_DOCS, Backend, after_prefix

EDIT = support_id("history-edit")
BATCH = support_id("history-batch")
STEP = support_id("history-step")
RECEIPT = support_id("history-receipt")
UNDOING = support_id("history-undoing")
UNDONE = support_id("history-undone")

_LARGEST_INLINE = 2**18  # A larger step is an attachment, which has no limit of size.
_FILE = "step.json"


@dataclass(frozen=True)
class Step:
    """The change of one record. `before` and `after` come from `snapshot`; None means that there is no record.

    `rev` is the revision that is replaced. It means something only in the database where the step was made.
    `discarded` has the conflicting versions that are deleted.
    """

    id: str
    before: Doc | None
    after: Doc | None
    rev: str | None = None
    merged_into: str | None = None
    was_merged_into: str | None = None
    discarded: list[Doc] = field(default_factory=list)

    def to_doc(self, batch: str) -> Doc:
        """The support document. The records are JSON text in it, so that no server alters a number or an order."""
        id, text = step_id(self.id, batch), jsontext.dumps(vars(self))
        if len(text) <= _LARGEST_INLINE:
            return {"_id": id, "data": {"step": text.decode()}}
        file = {"content_type": "application/json", "data": base64.b64encode(text).decode()}
        return {"_id": id, "data": {}, "_attachments": {_FILE: file}}

    @classmethod
    def of(cls, backend: Backend, doc: Doc) -> Step:
        """The step in the support document `doc`."""
        if "step" in doc["data"]:
            return cls(**jsontext.loads(doc["data"]["step"].encode()))
        return cls(**jsontext.loads(backend.attachment(doc["_id"], _FILE)[1]))


def steps_prefix(record_id: str) -> str:
    """What the ids of all the steps of a record start with."""
    return f"{STEP}{hashlib.sha256(record_id.encode(errors='replace')).hexdigest()[:24]}:"


def step_id(record_id: str, batch: str) -> str:
    """`batch` is a name of the form EDIT:N."""
    return steps_prefix(record_id) + batch


def edit_of(batch: str) -> str:
    """The id of the edit to which `batch` belongs."""
    return batch.partition(":")[0]


def names_under(backend: Backend, prefix: str, last: int | None = None) -> list[str]:
    """What follows `prefix` in each id that starts with it, in order. With `last`, only that many from the end."""
    ids = backend.ids_between(prefix, after_prefix(prefix), last, descending=last is not None)
    return sorted(id.removeprefix(prefix) for id in ids)


def new_edit_id(backend: Backend) -> str:
    """The time in UTC and a random part. It sorts after every stored edit, even if the clock was set back."""
    stamp = int(datetime.now(UTC).strftime("%Y%m%d%H%M%S%f")[:-3])
    for latest in names_under(backend, EDIT, last=1):
        stamp = max(stamp, int(latest.partition("-")[0]) + 1)
    return f"{stamp}-{os.urandom(5).hex()}"


def snapshot(doc: Doc | None) -> Doc | None:
    """The content of `doc`, whose attachments are inline, without what differs between copies of a database."""
    if doc is None or doc.get("_deleted"):
        return None
    content = {"_id": doc["_id"]} | {name: value for name, value in doc.items() if not name.startswith("_")}
    if doc.get("_attachments"):
        content["_attachments"] = {
            name: {"content_type": item.get("content_type", "application/octet-stream"), "data": item.get("data")}
            for name, item in doc["_attachments"].items()
        }
    return content


def current_records(backend: Backend, ids: Sequence[str]) -> dict[str, Doc]:
    """The live records among `ids`, with their `_conflicts`. Attachments are stubs."""
    rows = backend.query(None, ALL_DOCS, {"keys": list(ids), "include_docs": True, "conflicts": True})
    return {row.key: row.doc for row in rows if row.doc}


def with_attachments(backend: Backend, doc: Doc | None) -> Doc | None:
    """The stored record `doc`, read again with its attachments inline if it has any."""
    if doc and doc.get("_attachments"):
        return backend.find(doc["_id"], attachments=True)
    return doc
