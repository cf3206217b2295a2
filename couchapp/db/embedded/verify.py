"""Find damage in an embedded database."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator

from couchapp.base.errors import counted
from couchapp.db.embedded import store
from couchapp.db.embedded.file import DamagedRow


def problems(db: sqlite3.Connection) -> Iterator[str]:
    """A sentence for each fault in the pages, the documents, the counters and the indexes."""
    for (line,) in db.execute("PRAGMA integrity_check(20)").fetchall():
        if line != "ok":
            yield f"SQLite reports: {' '.join(line.split())}"
    yield from _document_problems(db)
    views = "SELECT name, total, (SELECT count(*) FROM rows WHERE view = views.number) FROM views"
    for name, total, found in db.execute(views).fetchall():
        if total != found:
            yield f"The index of the view {name} has {counted(found, 'row')}, but should have {total:,}."
    bad_rows = (
        "SELECT DISTINCT name FROM rows JOIN views ON view = number WHERE instr(key_json, x'00') "
        "OR instr(value_json, x'00') OR NOT json_valid(CAST(key_json AS TEXT)) "
        "OR NOT json_valid(CAST(value_json AS TEXT))"
    )
    for (name,) in db.execute(bad_rows).fetchall():
        yield f"The index of the view {name} has damaged rows."


def _document_problems(db: sqlite3.Connection) -> Iterator[str]:
    live = deleted = 0
    for row in db.execute("SELECT id, rev, deleted, body FROM docs"):
        stored = store.Stored(*row)
        if stored.deleted:
            deleted += 1
        else:
            live += 1
        try:
            store.as_doc(db, stored, attachments=True)
        except DamagedRow as damage:
            yield f"The {damage} is damaged."
    expected = db.execute("SELECT live, deleted FROM state").fetchone()
    if (live, deleted) != expected:
        yield (
            f"It has {counted(live, 'document')} and {counted(deleted, 'deletion')}, "
            f"but should have {expected[0]:,} and {expected[1]:,}."
        )
