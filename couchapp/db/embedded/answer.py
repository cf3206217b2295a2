"""Answer a query from a stored view: key ranges, paging and included documents."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from couchapp.base import jsontext
from couchapp.base.documents import is_plain
from couchapp.base.jsontext import Doc
from couchapp.db.embedded import spans, store
from couchapp.db.embedded.collation import AFTER_ALL, Encode
from couchapp.db.embedded.file import DamagedRow
from couchapp.db.embedded.grouping import Group, Grouper
from couchapp.db.embedded.index import StoredView
from couchapp.db.embedded.reducers import Reducer
from couchapp.db.embedded.spans import END, START, Bound
from couchapp.db.params import UNSET, Query, refused

Answer = tuple[Doc, Iterator[bytes]]


def check_range(query: Query, encode: Encode) -> None:
    if query.startkey is UNSET or query.endkey is UNSET or jsontext.same(query.startkey, query.endkey):
        return
    start_id, end_id = _ids(query)
    if ((encode(query.startkey), start_id) < (encode(query.endkey), end_id)) == query.descending:
        wanted = "false" if query.descending else "true"
        raise refused(
            f"No rows can match your key range, reverse your start_key and end_key or set descending={wanted}"
        )


def bound_by_id(query: Query) -> None:
    """In `_all_docs` the keys are the ids, so an id bound stands in for a missing key bound."""
    if query.startkey is UNSET and query.startkey_docid is not None:
        query.startkey = query.startkey_docid
    if query.endkey is UNSET and query.endkey_docid is not None:
        query.endkey = query.endkey_docid
    query.startkey_docid = query.endkey_docid = None


def mapped(db: sqlite3.Connection, view: StoredView, query: Query, encode: Encode) -> Answer:
    ranges = _ranges(query, encode)[:: -1 if query.descending else 1]  # Unlike the keys of a reduced query.
    offset = 0
    for low, high in ranges:  # CouchDB gives the offset of the first row found, or else of the last key tried.
        below, through = spans.position(db, view.number, low), spans.position(db, view.number, high)
        offset = view.total - through if query.descending else below
        if below < through:
            break
    skip = query.skip
    if skip and len(ranges) == 1:
        ranges, skip = _jump(db, view, ranges[0], offset + skip, query)
    rows = chain.from_iterable(spans.rows_between(db, view.number, *bounds, query.descending) for bounds in ranges)
    head = {"total_rows": view.total, "offset": min(view.total, offset + query.skip)} if query.sorted else {}
    return head, _lines(db, _page(rows, skip, query.limit), query)


def reduced(db: sqlite3.Connection, view: StoredView, query: Query, encode: Encode, reducer: Reducer) -> Answer:
    level = None if query.groups_exactly else query.group_level or 0
    grouper = Grouper(db, view.number, encode, reducer, level, query.descending)
    ranges = _ranges(query, encode)
    if query.keys is UNSET:
        groups = grouper.groups(*ranges[0])
    else:  # Each group is named as its key was spelled in the query.
        found = (
            (key, group) for key, bounds in zip(query.keys, ranges, strict=True) for group in grouper.groups(*bounds)
        )
        groups = (Group(jsontext.dumps(key), group.parts) for key, group in found)
    return {}, grouper.lines(_page(groups, query.skip, query.limit))


def documents_by_id(db: sqlite3.Connection, query: Query) -> Answer:
    """`_all_docs` with `keys`, which also tells of missing and deleted documents."""

    def line(key: Any) -> bytes:
        stored = store.fetch(db, key) if isinstance(key, str) else None
        if not stored:
            return jsontext.dumps({"key": key, "error": "not_found"})
        value = {"rev": stored.rev} | ({"deleted": True} if stored.deleted else {})
        row = jsontext.dumps({"id": key, "key": key, "value": value})
        return b'%s,"doc":%s}' % (row[:-1], _json(db, stored, query)) if query.include_docs else row

    keys = reversed(query.keys) if query.descending else iter(query.keys)
    head = {"total_rows": db.execute("SELECT live FROM state").fetchone()[0], "offset": None}
    return head | ({"update_seq": None} if query.update_seq else {}), map(line, _page(keys, query.skip, query.limit))


def _page(items: Iterator[Any], skip: int, limit: int | None) -> Iterator[Any]:
    return islice(items, skip, None if limit is None else skip + limit)


def _ids(query: Query) -> tuple[bytes, bytes]:
    start, end = (AFTER_ALL, b"") if query.descending else (b"", AFTER_ALL)
    return (
        start if query.startkey_docid is None else query.startkey_docid.encode(),
        end if query.endkey_docid is None else query.endkey_docid.encode(),
    )


def _ranges(query: Query, encode: Encode) -> list[tuple[Bound, Bound]]:
    """For each range, the least (key, id) inside it and the least beyond it."""
    start_id, end_id = _ids(query)
    if not query.inclusive_end:
        end_id = {b"": AFTER_ALL, AFTER_ALL: b""}.get(end_id, end_id)
    # A zero byte after an id gives the very next id.
    if query.descending:
        start_id += b"\0"
    if query.inclusive_end != query.descending:
        end_id += b"\0"

    def bounds(startkey: Any, endkey: Any) -> tuple[Bound, Bound]:
        start = None if startkey is UNSET else (encode(startkey), start_id)
        end = None if endkey is UNSET else (encode(endkey), end_id)
        return (end or START, start or END) if query.descending else (start or START, end or END)

    if query.keys is UNSET:
        return [bounds(query.startkey, query.endkey)]
    return [bounds(key, key) for key in query.keys]


def _jump(
    db: sqlite3.Connection, view: StoredView, bounds: tuple[Bound, Bound], wanted: int, query: Query
) -> tuple[list[tuple[Bound, Bound]], int]:
    """A narrower range, and what is left to skip in it, so that a late page is as quick as the first."""
    low, high = bounds
    found = spans.boundary(db, view.number, view.total - wanted if query.descending else wanted, query.descending)
    if found and query.descending and found[0] < high:
        return [(low, found[0])], found[1] - (view.total - wanted)
    if found and not query.descending and found[0] > low:
        return [(found[0], high)], wanted - found[1]
    return [bounds], query.skip


def _lines(db: sqlite3.Connection, rows: Iterator[spans.Row], query: Query) -> Iterator[bytes]:
    for _, id, key, value in rows:
        line = b'{"id":%s,"key":%s,"value":%s' % (jsontext.dumps(id.decode()), key, value)
        if b"\0" in line:
            raise DamagedRow("index of a view")
        yield b'%s,"doc":%s}' % (line, _included(db, id.decode(), value, query)) if query.include_docs else line + b"}"


def _included(db: sqlite3.Connection, id: str, value: bytes, query: Query) -> bytes:
    """The row's own document, or the one that an `_id` in its value links to."""
    link = jsontext.loads(value) if value.startswith(b"{") and b'"_id"' in value else {}
    target = link.get("_id", id)
    stored = store.fetch(db, target) if isinstance(target, str) else None
    if stored and "_id" in link and link.get("_rev", stored.rev) != stored.rev:
        return b"null"  # Older revisions are not kept.
    return _json(db, stored, query)


def _json(db: sqlite3.Connection, stored: store.Stored | None, query: Query) -> bytes:
    if not stored or stored.deleted:
        return b"null"
    if query.attachments and not is_plain(stored.body):
        return jsontext.dumps(store.as_doc(db, stored, attachments=True))
    stored.doc()  # Refuses damaged bytes, which would otherwise go out as they are.
    return stored.json()
