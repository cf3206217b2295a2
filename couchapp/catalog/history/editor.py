"""Change records so that each change has its history."""

from __future__ import annotations

import getpass
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from couchapp.base import jsontext
from couchapp.base.documents import batched, is_record_id
from couchapp.base.errors import CouchAppError, DatabaseError, UsageError, counted
from couchapp.base.jsontext import Doc
from couchapp.catalog.history import layout
from couchapp.catalog.history.layout import UNDOING, UNDONE, Step, snapshot
from couchapp.catalog.history.reading import Edit, History
from couchapp.catalog.history.writing import BATCH_RECORDS, EditWriter
from couchapp.db.backend import writes_of
from couchapp.db.database import Database, backend_of
from couchapp.db.errors import ConflictError

CHANGED_SINCE = "it was changed again since."


@dataclass(frozen=True)
class SaveResult:
    """`edit` is None if nothing was written. `refused` has the reason for each record that was not saved."""

    edit: Edit | None
    refused: dict[str, DatabaseError]


@dataclass(frozen=True)
class UndoResult:
    """`undone` is the edit that was reversed, in this many `records`. `edit` is the undo, or None if it wrote nothing.

    `left` has the ids of the records that were not put back, each with the reason.
    """

    undone: Edit
    edit: Edit | None
    records: int
    left: dict[str, str]


class Editor:
    """Changes the records of `db`, and keeps the history. `who` is by default the CouchDB user or the login name.

    A method that takes a record with its `_rev` raises ConflictError if somebody changed it after it was read.
    """

    def __init__(self, db: Database, who: str | None = None) -> None:
        self.db, self.history = db, History(db)
        self._backend = backend_of(db)
        self.who = who or self._backend.user or _login_name()

    def save(self, doc: Doc, *, what: str | None = None) -> Doc:
        """Store the new or changed record `doc`, and return it with its new `_rev`. `what` describes the change.

        A record that has not changed is not written.
        """
        refused: dict[str, DatabaseError] = {}
        steps = list(self._steps_to([doc], refused))
        self._raise_refusals(refused)
        if not steps:
            return doc
        action = "edit" if steps[0].before else "create"
        writer = self._write(steps, action if steps[0].after else "delete", what or doc["_id"])
        return doc | {"_rev": writer.rev}

    def save_many(self, docs: Iterable[Doc], *, what: str) -> Edit | None:
        """Store the records `docs` as one edit that `what` describes. Returns None if none of them has changed.

        If some are in conflict or refused, the others are stored, and then ConflictError or DatabaseError is raised.
        """
        result = self.save_where_possible(docs, what=what)
        self._raise_refusals(result.refused)
        return result.edit

    def save_where_possible(self, docs: Iterable[Doc], *, what: str, action: str = "edit") -> SaveResult:
        """As `save_many`, but the records that cannot be saved are returned. `action` is that of the `Edit`."""
        writer = EditWriter(self._backend, self.who, action, what)
        writer.write(self._steps_to(docs, writer.refused))
        return SaveResult(self.history.edit(writer.id), writer.refused)

    def delete(self, doc: Doc) -> Edit:
        """Delete the record `doc`, which has its `_id` and `_rev`."""
        if self._existing(doc["_id"])["_rev"] != doc.get("_rev"):
            raise self._conflict([doc["_id"]])
        return self._edit_of(self._write([self._deletion(doc["_id"], doc["_rev"])], "delete", doc["_id"]))

    def restore(self, id: str) -> Doc:
        """Bring back the deleted or merged record `id` as it last was, and return it."""
        if self._backend.find(id):
            raise ConflictError(f"{id!r} is not deleted, so there is nothing to restore.", [id])
        last = self.history.last_step(id)
        content = last and (last.after or last.before)
        if not last or not content:
            reason = f"The history of {self.db} has no version of {id!r}. Check the id, or load it from a backup."
            raise DatabaseError(reason, 404, "not_found")
        self._write([Step(id, None, content, was_merged_into=last.merged_into)], "restore", id)
        return self._backend.get(id)

    def merge(self, keep_id: str, other_ids: Sequence[str], *, revs: Mapping[str, str] | None = None) -> Edit:
        """Delete the records `other_ids`, and make their ids lead to the record `keep_id`, which does not change.

        `revs` has the revisions that were compared, by id. A record that has another by now is not deleted.
        """
        others = [other_ids] if isinstance(other_ids, str) else list(dict.fromkeys(other_ids))
        if not others or keep_id in others:
            raise UsageError(f"Name the record to keep ({keep_id!r}) once, and then at least one other record.")
        self._existing(keep_id)
        expected = {id: (revs or {}).get(id, self._existing(id)["_rev"]) for id in others}
        steps = [replace(self._deletion(id, rev), merged_into=keep_id) for id, rev in expected.items()]
        names = ", ".join(others[:5]) + (", ..." if len(others) > 5 else "")
        return self._edit_of(self._write(steps, "merge", f"{names} -> {keep_id}"))

    def resolve(self, doc: Doc, losing_revs: Sequence[str]) -> Doc:
        """End a conflict of replication: keep the content of `doc`, and discard the revisions `losing_revs`.

        The `_rev` of `doc` may be that of any of the conflicting versions. The discarded ones stay in the history.
        """
        id, seen = doc["_id"], {doc.get("_rev"), *losing_revs}
        shown = self._existing(id)
        revs = [shown["_rev"], *shown.get("_conflicts", ())]
        if shown["_rev"] not in seen or doc.get("_rev") not in revs:
            raise self._conflict([id])
        versions = {rev: self._backend.get(id, attachments=True, rev=rev) for rev in revs if rev in seen}
        losers = [rev for rev in revs[1:] if rev in seen]
        after = _content(doc, versions[doc["_rev"]])
        discarded = [content for rev in losers if (content := snapshot(versions[rev]))]
        step = Step(id, snapshot(versions[revs[0]]), after, revs[0], discarded=discarded)
        self._write([step], "resolve", id)
        for rev in losers:
            self.db.put({"_id": id, "_rev": rev, "_deleted": True})
        return self.db.get(id) or doc

    def to_undo(self, edit_id: str | None = None) -> Edit:
        """The edit that `undo` would reverse: `edit_id`, or else the latest that is not an undo and is not undone."""
        if edit_id is not None:
            edit = self.history.edit(edit_id)
            reason = f"{self.db} has no change {edit_id!r}. To list the changes, run: couchapp history {self.db}"
        else:
            edit = next((edit for edit in self.history.newest_first() if not edit.undoes and not edit.undone_by), None)
            reason = f"{self.db} has no change to undo. Loads and imports are not in the history."
        if edit is None:
            raise DatabaseError(reason, 404, "not_found")
        return edit

    def undo(self, edit_id: str | None = None) -> UndoResult:
        """Reverse the edit `edit_id`, by default the latest. A record that was changed again since is left as it is."""
        edit = self.to_undo(edit_id)
        earlier = [id for id in layout.names_under(self._backend, f"{UNDOING}{edit.id}:") if self._is_in_force(id)]
        writer = EditWriter(self._backend, self.who, "undo", edit.what, undoes=edit.id)
        left: dict[str, str] = {}
        writer.write(self._reversed_steps(edit, left, is_repeated=bool(earlier)))
        left |= {id: CHANGED_SINCE if why.error == "conflict" else str(why) for id, why in writer.refused.items()}
        if edit.undone_by and not writer.count and not left:
            raise CouchAppError(f"The change {edit.id} is already undone. To redo it, undo {edit.undone_by}.")
        if writer.count or earlier:
            undo_id = writer.id if writer.count else earlier[-1]
            self.db.save([{"_id": f"{UNDONE}{edit.id}:{undo_id}", "data": {}}])
        return UndoResult(edit, self.history.edit(writer.id), writer.count, left)

    def _is_in_force(self, edit_id: str) -> bool:
        edit = self.history.edit(edit_id)
        return edit is not None and not edit.undone_by

    def _reversed_steps(self, edit: Edit, left: dict[str, str], is_repeated: bool) -> Iterator[Step]:
        """Content is compared, because a copy of the database has other revisions."""
        for steps in batched(
            self.history.steps_in(edit.id), lambda step: len(jsontext.dumps(vars(step))), 2**21, BATCH_RECORDS
        ):
            stored = layout.current_records(self._backend, [step.id for step in steps])
            for step in steps:
                doc = layout.with_attachments(self._backend, stored.get(step.id))
                now = snapshot(doc)
                if stored.get(step.id, {}).get("_conflicts"):
                    left[step.id] = "it has a conflict from replication. Resolve that first."
                elif jsontext.same(now, step.after):
                    rev = doc["_rev"] if doc else None
                    yield Step(step.id, now, step.before, rev, step.was_merged_into, step.merged_into)
                elif not (is_repeated and jsontext.same(now, step.before)):
                    left[step.id] = CHANGED_SINCE

    def _steps_to(self, docs: Iterable[Doc], refused: dict[str, DatabaseError]) -> Iterator[Step]:
        """A step for each of `docs` that differs from the stored record. Those out of date go into `refused`."""
        for batch in batched(docs, lambda _: 1, BATCH_RECORDS):
            ids = [_record_id(entry.id) for entry, _ in writes_of(batch)]
            if len(set(ids)) < len(ids):
                raise UsageError(f"{max(ids, key=ids.count)!r} is given twice. Save each record once.")
            stored = self._backend.find_many(ids)
            for id, doc in zip(ids, batch, strict=True):
                old = layout.with_attachments(self._backend, stored.get(id))
                if doc.get("_rev") != (old or {}).get("_rev"):
                    refused[id] = self._conflict([id])
                    continue
                before, after = snapshot(old), _content(doc, old)
                if jsontext.dumps(before) != jsontext.dumps(after):
                    yield Step(id, before, after, doc.get("_rev"))

    def _deletion(self, id: str, rev: str) -> Step:
        doc = self._existing(id)
        if doc.get("_conflicts") and doc["_rev"] == rev:  # Else another version would take its place.
            rev = self.resolve(doc, doc["_conflicts"])["_rev"]
        return Step(id, snapshot(layout.with_attachments(self._backend, doc)), None, rev)

    def _existing(self, id: str) -> Doc:
        if doc := layout.current_records(self._backend, [_record_id(id)]).get(id):
            return doc
        kept = self.history.merged_into(id)
        advice = f"It was merged into {kept!r}." if kept else "Check the id; the record may have been deleted."
        raise DatabaseError(f"{self.db} has no record {id!r}. {advice}", 404, "not_found")

    def _write(self, steps: list[Step], action: str, what: str) -> EditWriter:
        writer = EditWriter(self._backend, self.who, action, what)
        writer.write(steps)
        self._raise_refusals(writer.refused)
        return writer

    def _edit_of(self, writer: EditWriter) -> Edit:
        return self.to_undo(writer.id)

    def _raise_refusals(self, refused: dict[str, DatabaseError]) -> None:
        for id, why in refused.items():
            if why.error != "conflict":
                raise DatabaseError(f"{id!r} was not saved: {why}", why.status, why.error, why.verdict)
        if refused:
            raise self._conflict(list(refused))

    def _conflict(self, ids: list[str]) -> ConflictError:
        others = f" The same goes for {counted(len(ids) - 1, 'other record')}." if len(ids) > 1 else ""
        return ConflictError(
            f"{ids[0]!r} was not saved, because somebody changed it in {self.db} after it was read. "
            f"Get it again, and repeat your change.{others}",
            ids,
        )


def _record_id(id: str) -> str:
    if id.startswith("_") or not is_record_id(id):
        raise UsageError(f"{id!r} is not a record. Only records have a history; use `put` for other documents.")
    return id


def _content(doc: Doc, stored: Doc | None) -> Doc | None:
    """The `snapshot` of `doc`. The data of its attachment stubs comes from the `stored` record."""
    files = {}
    for name, item in (doc.get("_attachments") or {}).items():
        files[name] = item if "data" in item else (stored or {}).get("_attachments", {}).get(name)
        if not files[name]:
            reason = f"{doc['_id']!r} has no data for its attachment {name!r}. Get the record with attachments=True."
            raise DatabaseError(reason, 412, "missing_stub")
    return snapshot(doc | {"_attachments": files})


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "unknown"
