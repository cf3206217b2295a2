"""Indexes: the rows of all the views of a design document, brought up to date in one pass."""

from __future__ import annotations

import hashlib
import json
import sqlite3
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from couchapp.base import jsontext, progress, workers
from couchapp.base.documents import DESIGN, batched
from couchapp.base.errors import DatabaseError, DesignError
from couchapp.base.jsontext import Doc
from couchapp.db.embedded import collation, mapper, spans
from couchapp.db.embedded.file import File, insert
from couchapp.db.embedded.reducers import Reducer, reducer_for
from couchapp.db.embedded.store import Stored
from couchapp.design.document import index_definition, views_of
from couchapp.js import engine
from couchapp.js.sandbox import Sandbox, is_javascript

_RULES = 1  # Raise this when the same views would give other rows, and every index is built anew.
_JOB_BYTES, _JOB_DOCUMENTS = 2**21, 1000
_HASTY_SECONDS = 1.5  # For a batch; the documents of one that takes longer are then tried singly.

_STAGING = {
    "new_rows": "view, key, id, n, key_json, value_json",
    "new_emitted": "id, keys",
    "new_dropped": "view, id, fault",
    "changed": "id",
    "old_rows": "view, key, id",
}


class StoredView(NamedTuple):
    """A row of `views`, with the sequence number that its index has reached."""

    number: int
    total: int
    dropped: int
    seq: int


class Index:
    """The views of one design document. Documents with the same views share the stored rows."""

    def __init__(self, design: Doc) -> None:
        if not is_javascript(design):
            reason = (
                f"{design['_id']} is written in {design['language']}. Only JavaScript runs here; query it on CouchDB."
            )
            raise DatabaseError(reason, 500, "unknown_query_language")
        self.sandbox = Sandbox(design)
        self.title = design["_id"].removeprefix(DESIGN)
        self.views = {name: views_of(design)[name] for name in self.sandbox.views}
        self.options = design.get("options", {})

    @cached_property
    def signature(self) -> str:
        parts = [_RULES, collation.version(), index_definition(self.sandbox.design)]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    def is_raw(self, view: str) -> bool:
        options = self.views[view].get("options")
        return isinstance(options, dict) and options.get("collation") == "raw"

    def reducer(self, view: str) -> Reducer | None:
        source = self.views[view].get("reduce")
        return None if source is None else reducer_for(source, self.sandbox, view)

    def find_view(self, db: sqlite3.Connection, view: str) -> StoredView | None:
        row = db.execute(
            "SELECT views.number, total, dropped, seq FROM indexes JOIN views ON owner = indexes.number "
            "WHERE signature = ? AND name = ?",
            (self.signature, view),
        ).fetchone()
        return row and StoredView(*row)

    def update(self, file: File) -> None:
        """Index what has changed. Rows are staged in temporary tables, and enter the file in one transaction."""
        with file.connection() as db:
            while not self._attempt(file, db):
                pass

    def stage(self, file: File, db: sqlite3.Connection, since: int, task: progress.Task) -> bool:
        """Stage the rows of the documents written after `since`. False if one changed again meanwhile."""
        plan = mapper.Plan(
            file.path, self.sandbox.program(), tuple(map(self.is_raw, self.views)), self.options.get("local_seq", False)
        )
        changes = db.execute(
            "SELECT seq, id, length(body) FROM docs WHERE seq > ? AND NOT deleted ORDER BY seq", (since,)
        )
        mappable = (
            row for row in changes if self.options.get("include_design") or not row[1].startswith(DESIGN.encode())
        )
        # Even a small database makes enough jobs to keep every helper busy to the end.
        most = max(100, min(_JOB_DOCUMENTS, (task.total or 0) // (12 * workers.CORES)))
        jobs = batched(mappable, lambda row: row[2], _JOB_BYTES, most)
        complete = True
        for job, whole in workers.overlapped(lambda job: (job, self._map_batch(plan, job)), jobs):
            seen = 0
            for part in [whole] if whole else self._map_singly(plan, job):
                seen += part.seen
                insert(db, "new_rows", 6, part.rows)
                insert(db, "new_emitted", 2, part.emitted)
                for view, id, fault in part.faults:
                    if fault["fatal"]:
                        raise self._failure(
                            view,
                            id,
                            f"failed in a way that stops every query on CouchDB: {self.sandbox.explain(fault)}",
                        )
                    db.execute("INSERT INTO new_dropped VALUES (?, ?, ?)", (view, id, jsontext.dumps(fault)))
            complete &= seen == len(job)
            task.done = job[-1][0] - since
        return complete

    def _attempt(self, file: File, db: sqlite3.Connection) -> bool:
        db.execute("BEGIN")
        since, (target,) = self._reached(db), db.execute("SELECT seq FROM state").fetchone()
        if since == target:
            return True
        for table, columns in _STAGING.items():
            db.execute(f"DROP TABLE IF EXISTS temp.{table}")
            db.execute(f"CREATE TEMP TABLE {table} ({columns})")
        with progress.task(f"Indexing {self.title}", target - (since or 0)) as task:
            if since:
                db.execute("INSERT INTO changed SELECT id FROM docs WHERE seq > ?", (since,))
            try:
                complete = self.stage(file, db, since or 0, task)
            except DesignError:
                for row in db.execute("SELECT id, rev, deleted, body FROM docs WHERE seq > ?", (since or 0,)):
                    Stored(*row).doc()  # Raises if a damaged document is the cause, and not the view.
                raise
            db.commit()
            file.lock(db)
            reached = self._reached(db)
            if reached != since:  # Another process was quicker.
                complete = reached is not None and reached >= target
            elif complete:
                self._merge(db, target)
            else:  # Documents changed while they were mapped. Now that writers must wait, those are mapped again.
                self._merge(db, self._stage_again(file, db, target))
                complete = True
            for table in _STAGING:
                db.execute(f"DROP TABLE temp.{table}")
            db.commit()
        return complete

    def _stage_again(self, file: File, db: sqlite3.Connection, since: int) -> int:
        """Replace the staged rows of the documents written after `since`. Returns the latest sequence number."""
        (latest,) = db.execute("SELECT seq FROM state").fetchone()
        newer = "SELECT id FROM docs WHERE seq > ?"
        for table in ("new_rows", "new_emitted", "new_dropped"):
            db.execute(f"DELETE FROM {table} WHERE id IN ({newer})", (since,))
        db.execute(f"INSERT INTO changed {newer}", (since,))
        self.stage(file, db, since, progress.Task(self.title, latest - since))
        return int(latest)

    def _reached(self, db: sqlite3.Connection) -> int | None:
        row = db.execute("SELECT seq FROM indexes WHERE signature = ?", (self.signature,)).fetchone()
        return int(row[0]) if row else None

    def _map_batch(self, plan: mapper.Plan, job: list[tuple[int, bytes, int]]) -> mapper.Mapped | None:
        """None if the batch passes a limit."""
        try:
            return engine.guarded(mapper.map_documents, plan, [row[0] for row in job], _HASTY_SECONDS)
        except engine.Stopped:
            return None

    def _map_singly(self, plan: mapper.Plan, job: list[tuple[int, bytes, int]]) -> Iterator[mapper.Mapped]:
        """Map a batch that passed a limit. Narrow down to the document, and then to the view."""
        if len(job) > 1:
            for row in job:
                alone = self._map_batch(plan, [row])
                yield from [alone] if alone else self._map_singly(plan, [row])
            return
        seqs = [job[0][0]]
        for position, name in enumerate(self.views):
            one_view = plan._replace(program=self.sandbox.program(views=[name]), raw=plan.raw[position : position + 1])
            try:
                engine.guarded(mapper.map_documents, one_view, seqs, engine.SECONDS)
            except engine.Stopped as stop:
                raise self._failure(position, job[0][1], str(stop)) from None
        yield engine.guarded(mapper.map_documents, plan, seqs, engine.SECONDS * len(self.views))

    def _failure(self, position: int, id: bytes, what: str) -> DatabaseError:
        view = self.sandbox.name(list(self.views)[position])
        return DatabaseError(f"On document {id.decode()!r}, the map of {view} {what}", 500, "os_process_error")

    def _merge(self, db: sqlite3.Connection, target: int) -> None:
        if self._reached(db) is None:
            owner = db.execute("INSERT INTO indexes VALUES (NULL, ?, 0)", (self.signature,)).lastrowid
            db.executemany("INSERT INTO views VALUES (NULL, ?, ?, 0, 0)", [(owner, name) for name in self.views])
        # The views of an index have consecutive numbers, so a position becomes a number by addition.
        owner, first = db.execute(
            "SELECT owner, min(views.number) FROM indexes JOIN views ON owner = indexes.number WHERE signature = ?",
            (self.signature,),
        ).fetchone()
        self._forget_changed(db, owner, first)
        db.execute(
            "INSERT INTO rows SELECT view + ?, key, id, n, key_json, value_json FROM new_rows ORDER BY view, key, id",
            (first,),
        )
        db.execute("INSERT INTO emitted SELECT ?, id, keys FROM new_emitted ORDER BY id", (owner,))
        db.execute("INSERT INTO dropped SELECT view + ?, id, fault FROM new_dropped", (first,))
        for position, name in enumerate(self.views):
            touched = (
                f"SELECT key, id FROM new_rows WHERE view = {position} UNION ALL SELECT key, id FROM old_rows "
                f"WHERE view = {position}"
            )
            total = spans.refresh(db, first + position, touched, self.reducer(name))
            db.execute(
                "UPDATE views SET total = ?, dropped = (SELECT count(*) FROM dropped WHERE view = "
                "views.number) WHERE number = ?",
                (total, first + position),
            )
        db.execute("UPDATE indexes SET seq = ? WHERE number = ?", (target, owner))

    def _forget_changed(self, db: sqlite3.Connection, owner: int, first: int) -> None:
        encoders = [mapper.encoder(self.is_raw(name)) for name in self.views]
        earlier = db.execute("SELECT id, keys FROM emitted WHERE owner = ? AND id IN changed", (owner,))
        db.executemany(
            "INSERT INTO old_rows VALUES (?, ?, ?)",
            (
                (position, key, id)
                for id, keys in earlier
                for position, of_view in enumerate(jsontext.loads(keys))
                for key in set(map(encoders[position], of_view))
            ),
        )
        db.executemany(
            "DELETE FROM rows WHERE view = ? AND key = ? AND id = ?",
            db.execute("SELECT view + ?, key, id FROM old_rows", (first,)),
        )
        db.execute("DELETE FROM emitted WHERE owner = ? AND id IN changed", (owner,))
        for number in range(first, first + len(self.views)):
            db.execute("DELETE FROM dropped WHERE view = ? AND id IN changed", (number,))


class IdIndex(Index):
    """`_all_docs`, kept as a view so that it pages and counts as quickly as one."""

    NAME = "_all_docs"
    signature = f"{NAME} {_RULES}"

    def __init__(self) -> None:
        super().__init__({"_id": "ids", "views": {self.NAME: {"options": {"collation": "raw"}}}})

    def stage(self, file: File, db: sqlite3.Connection, since: int, task: progress.Task) -> bool:
        changes = db.execute("SELECT seq, id, rev FROM docs WHERE seq > ? AND NOT deleted", (since,))
        while batch := changes.fetchmany(5000):
            rows = [
                (collation.raw_key(id.decode()), id, jsontext.dumps(id.decode()), b'{"rev":"%s"}' % rev.encode())
                for _, id, rev in batch
            ]
            db.executemany("INSERT INTO new_rows VALUES (0, ?, ?, 0, ?, ?)", rows)
            db.executemany("INSERT INTO new_emitted VALUES (?, ?)", [(row[1], b"[[%s]]" % row[2]) for row in rows])
            task.done = batch[-1][0] - since
        return True


def drop_all_but(db: sqlite3.Connection, signatures: set[str]) -> None:
    for owner, signature in db.execute("SELECT number, signature FROM indexes").fetchall():
        if signature not in signatures:
            for table in ("rows", "spans", "dropped"):
                db.execute(f"DELETE FROM {table} WHERE view IN (SELECT number FROM views WHERE owner = ?)", (owner,))
            for table, column in (("emitted", "owner"), ("views", "owner"), ("indexes", "number")):
                db.execute(f"DELETE FROM {table} WHERE {column} = ?", (owner,))
