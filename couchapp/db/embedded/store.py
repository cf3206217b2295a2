"""Documents and their attachments in the file."""

from __future__ import annotations

import base64
import binascii
import hashlib
import os
import sqlite3
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from couchapp.base import jsontext
from couchapp.base.documents import DESIGN, LOCAL, Entry, is_plain, storable_body
from couchapp.base.errors import DatabaseError, DesignError
from couchapp.base.jsontext import Doc
from couchapp.db.backend import Outcome, Write, content_of
from couchapp.db.embedded.file import DamagedRow, insert

DESIGN_RANGE = (DESIGN.encode(), b"_design0")
_LOCAL_REV = "0-1"
_KEEP_FIRST_DATE = (
    "INSERT OR IGNORE INTO added SELECT id, "
    "(SELECT time FROM commits WHERE commits.seq >= docs.seq ORDER BY commits.seq LIMIT 1) FROM docs WHERE id = ?"
)


class Stored(NamedTuple):
    """A row of `docs`."""

    id: bytes
    rev: str
    deleted: bool
    body: bytes

    def json(self) -> bytes:
        try:
            members = b'"_id":%s,"_rev":"%s"' % (jsontext.dumps(self.id.decode()), self.rev.encode())
            return jsontext.prepend(members, self.body)
        except (ValueError, TypeError, AttributeError):
            raise self.damage() from None

    def doc(self) -> Doc:
        try:
            doc: Doc = jsontext.loads(self.json())
        except ValueError:
            raise self.damage() from None
        return doc

    def damage(self) -> DamagedRow:
        id = self.id.decode(errors="replace") if isinstance(self.id, bytes) else self.id
        return DamagedRow(f"document {id!r}")


def fetch(db: sqlite3.Connection, id: str) -> Stored | None:
    key = id.encode(errors="replace")
    if id.startswith(LOCAL):
        row = db.execute("SELECT body FROM local_docs WHERE id = ?", (key,)).fetchone()
        return row and Stored(key, _LOCAL_REV, False, row[0])
    row = db.execute("SELECT rev, deleted, body FROM docs WHERE id = ?", (key,)).fetchone()
    return row and Stored(key, *row)


def as_doc(db: sqlite3.Connection, stored: Stored, attachments: bool) -> Doc:
    doc = stored.doc()
    if attachments and "_attachments" in doc:
        files = dict(db.execute("SELECT name, data FROM attachments WHERE id = ?", (stored.id,)))
        for name, stub in doc["_attachments"].items():
            if name not in files or _digest(files[name]) != stub["digest"]:
                raise DamagedRow(f"attachment {name!r} of the document {doc['_id']!r}")
            del stub["stub"], stub["length"]
            stub["data"] = base64.b64encode(files[name]).decode()
    return doc


def designs(db: sqlite3.Connection) -> list[Doc]:
    rows = db.execute(
        "SELECT id, rev, deleted, body FROM docs WHERE id >= ? AND id < ? AND NOT deleted ORDER BY id", DESIGN_RANGE
    )
    return [as_doc(db, Stored(*row), attachments=False) for row in rows.fetchall()]


@dataclass
class _Change:
    position: int
    old: Stored | None
    new: Stored
    files: dict[str, bytes | None] = field(default_factory=dict)  # None keeps the stored bytes.


class Writer:
    """Stores entries inside one write transaction."""

    def __init__(self, db: sqlite3.Connection, name: str) -> None:
        self.db, self.name = db, name
        self.seq, self.live, self.deleted = db.execute("SELECT seq, live, deleted FROM state").fetchone()
        self.mark = os.urandom(8).hex()
        self.validators = [design for design in designs(db) if "validate_doc_update" in design]

    def store(self, entries: list[Entry], update: bool) -> list[Outcome]:
        outcomes: list[Outcome] = []
        pending: dict[str, _Change] = {}
        taken = self._taken([entry.id.encode() for entry in entries])
        for entry in entries:
            old = fetch(self.db, entry.id) if entry.id in taken or entry.id.startswith(LOCAL) else None
            exists = old is not None and not old.deleted
            if old and self._is_same(old, entry):
                outcomes.append("unchanged")
            elif exists and not update:
                outcomes.append("conflicting")
            else:
                try:
                    pending[entry.id] = self._change(len(outcomes), entry, old)
                    outcomes.append("updated" if exists else "new")
                except DatabaseError as refusal:
                    outcomes.append(refusal)
        self._apply(pending, outcomes)
        return outcomes

    def write(self, writes: list[Write]) -> list[str | DatabaseError]:
        """Store each document if its revision is the current one, by CouchDB's rules."""
        outcomes: list[Outcome] = []
        pending: dict[str, _Change] = {}
        for entry, rev in writes:
            old = fetch(self.db, entry.id)
            try:
                if entry.id in pending or _is_stale(old, entry, rev):
                    raise DatabaseError("Document update conflict.", 409, "conflict")
                pending[entry.id] = self._change(len(outcomes), entry, old)
                outcomes.append("updated")
            except DatabaseError as refusal:
                outcomes.append(refusal)
        self._apply(pending, outcomes)
        return [
            outcome if isinstance(outcome, DatabaseError) else pending[entry.id].new.rev
            for (entry, _), outcome in zip(writes, outcomes, strict=True)
        ]

    def _taken(self, ids: list[bytes]) -> set[str]:
        groups = (ids[start : start + 500] for start in range(0, len(ids), 500))
        query = "SELECT id FROM docs WHERE id IN ({})"
        return {
            id.decode() for some in groups for (id,) in self.db.execute(query.format(",".join("?" * len(some))), some)
        }

    def _is_same(self, old: Stored, entry: Entry) -> bool:
        if old.body == entry.body:
            return True
        with suppress(DamagedRow):  # A sound copy may replace a damaged one.
            stored = as_doc(self.db, old, attachments=True)
            return jsontext.same(content_of(stored), content_of(jsontext.loads(entry.body)))
        return False

    def _change(self, position: int, entry: Entry, old: Stored | None) -> _Change:
        generation = int(old.rev.partition("-")[0]) + 1 if old else 1
        # A revision need only differ from every other, so the content is not hashed.
        rev = f"{generation}-{self.mark}{self.seq + position + 1:016x}"
        if entry.id.startswith(LOCAL):
            rev = _LOCAL_REV
        change = _Change(position, old, Stored(entry.id.encode(), rev, False, entry.body))
        if is_plain(entry.body) and not entry.id.startswith(DESIGN):
            return change
        doc = jsontext.loads(entry.json())
        deleted = "_deleted" in doc
        if deleted and doc["_deleted"] is not True:
            raise DatabaseError("its _deleted must be true or false.", 400, "doc_validation")
        if entry.id.startswith(DESIGN) and not deleted:
            from couchapp.js.check import check_storable

            try:
                check_storable(doc)
            except DesignError as fault:
                raise DatabaseError(str(fault), 400, "invalid_design_doc") from None
        if "_attachments" in doc:
            stubs = old.doc().get("_attachments", {}) if old and not is_plain(old.body) else {}
            doc["_attachments"] = _stubs(doc["_attachments"], stubs, generation, change.files)
        change.new = change.new._replace(deleted=deleted, body=storable_body(doc))
        return change

    def _apply(self, pending: dict[str, _Change], outcomes: list[Outcome]) -> None:
        for design in self.validators:
            self._validate(design, pending, outcomes)
        values: list[object] = []
        for id, change in pending.items():
            old, new = change.old, change.new
            if id.startswith(LOCAL):
                self.db.execute("DELETE FROM local_docs WHERE id = ?", (new.id,))
                if not new.deleted:
                    self.db.execute("INSERT INTO local_docs VALUES (?, ?)", (new.id, new.body))
                continue
            if old:
                self.db.execute(_KEEP_FIRST_DATE, (new.id,))
                self.db.execute("DELETE FROM docs WHERE id = ?", (new.id,))
                self.live, self.deleted = self.live - (not old.deleted), self.deleted - old.deleted
            if change.files or (old and not is_plain(old.body)):
                self._attach(new.id, change.files)
            self.seq, self.live, self.deleted = self.seq + 1, self.live + (not new.deleted), self.deleted + new.deleted
            values += self.seq, *new
        if values:
            insert(self.db, "docs", 5, values)
            self.db.execute("UPDATE state SET seq = ?, live = ?, deleted = ?", (self.seq, self.live, self.deleted))
            # Times never go back, even if the clock does.
            (last_time,) = self.db.execute("SELECT time FROM commits ORDER BY seq DESC LIMIT 1").fetchone()
            self.db.execute("INSERT INTO commits VALUES (?, ?, ?)", (self.seq, self.mark, max(last_time, time.time())))

    def _validate(self, design: Doc, pending: dict[str, _Change], outcomes: list[Outcome]) -> None:
        from couchapp.js.sandbox import Sandbox, is_javascript

        def with_history(stored: Stored | None) -> bytes:
            if stored is None or (stored.deleted and stored is not change.new):
                return b"null"
            generation, _, tail = stored.rev.partition("-")
            return jsontext.prepend(
                b'"_revisions":{"start":%d,"ids":["%s"]}' % (int(generation), tail.encode()), stored.json()
            )

        judged, calls = [id for id in pending if not id.startswith((DESIGN, LOCAL))], []
        for id in judged:
            change = pending[id]
            calls.append(b"[%s,%s]" % (with_history(change.new), with_history(change.old)))
        if calls and not is_javascript(design):
            raise DatabaseError(
                f"{design['_id']} has a validator written in {design['language']}, which only CouchDB can run. "
                "Delete it from this database."
            )
        for id, refusal in zip(judged, Sandbox(design).validate(self.name, calls), strict=True):
            if refusal:
                outcomes[pending.pop(id).position] = refusal

    def _attach(self, id: bytes, files: dict[str, bytes | None]) -> None:
        for (name,) in self.db.execute("SELECT name FROM attachments WHERE id = ?", (id,)).fetchall():
            if name not in files:
                self.db.execute("DELETE FROM attachments WHERE id = ? AND name = ?", (id, name))
        rows = [(id, name, data) for name, data in files.items() if data is not None]
        self.db.executemany("INSERT OR REPLACE INTO attachments VALUES (?, ?, ?)", rows)


def _is_stale(old: Stored | None, entry: Entry, rev: str | None) -> bool:
    """A deleted document is created again only without a revision. Local documents have no conflicts."""
    if old is None or entry.id.startswith(LOCAL):
        return False
    if old.deleted:
        return rev is not None and not (rev == old.rev and entry.is_deletion())
    return rev != old.rev


def _digest(data: bytes) -> str:
    return "md5-" + base64.b64encode(hashlib.md5(data, usedforsecurity=False).digest()).decode()


def _stubs(given: object, old: Doc, generation: int, files: dict[str, bytes | None]) -> Doc:
    """The stubs for inline attachments. Their bytes go into `files`."""
    if not isinstance(given, dict) or not all(isinstance(item, dict) for item in given.values()):
        raise DatabaseError("its _attachments must map each name to an object.", 400, "doc_validation")
    stubs = {}
    for name, item in given.items():
        if not name or name.startswith("_"):
            raise DatabaseError(f"an attachment must not be named {name!r}. Rename it.", 400, "bad_request")
        if item.get("stub"):
            if name not in old:
                advice = "Export the documents with attachments=true, or load from the database itself."
                raise DatabaseError(f"the data of its attachment {name!r} is missing. {advice}", 412, "missing_stub")
            stubs[name], files[name] = old[name], None
            continue
        try:
            data = files[name] = base64.b64decode("".join(item["data"].split()), validate=True)
        except (KeyError, AttributeError, binascii.Error, ValueError):
            raise DatabaseError(f"the data of its attachment {name!r} must be base64.", 400, "bad_request") from None
        stubs[name] = {
            "content_type": str(item.get("content_type", "application/octet-stream")),
            "revpos": generation,
            "digest": _digest(data),
            "length": len(data),
            "stub": True,
        }
    return stubs
