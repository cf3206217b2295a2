"""Map a range of documents to rows. This runs in helper processes, which read the file themselves."""

from __future__ import annotations

import pickle
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from couchapp.base import jsontext
from couchapp.base.documents import batched
from couchapp.base.errors import DatabaseError
from couchapp.db.embedded import collation
from couchapp.db.embedded.file import bindable, open_for_reading
from couchapp.db.embedded.store import Stored
from couchapp.js import engine
from couchapp.js.sandbox import MAX_CHARACTERS, MAX_ROWS, MapOutcome, map_lazily

_SEPARATOR = b"\1"  # JSON never holds it.
_CALL_BYTES = 2**20
_MAX_BYTES = 3 * MAX_CHARACTERS  # In UTF-8.


class Plan(NamedTuple):
    """What is the same for every range. `raw` tells for each view whether it sorts in raw order."""

    path: Path
    program: engine.Program
    raw: tuple[bool, ...]
    local_seq: bool


class Mapped(NamedTuple):
    """Views go by their position. `seen` counts the documents, as some may have changed meanwhile."""

    # The columns of the rows are packed, so that they take little memory while they wait to be stored.
    packed: bytes  # Pickled: view, key, id, n
    keys_json: bytes  # Parted by _SEPARATOR, as are the values.
    values_json: bytes
    emitted: list[Any]  # Flattened: id, the keys of each view
    faults: list[tuple[int, bytes, Any]]  # view, id, what was thrown
    seen: int

    @property
    def rows(self) -> list[Any]:
        """Flattened: view, key, id, n, key_json, value_json."""
        if not self.keys_json:
            return []
        texts = [bytearray(joined).split(_SEPARATOR) for joined in (self.keys_json, self.values_json)]
        columns = [*pickle.loads(self.packed), *texts]
        rows: list[Any] = [None] * (len(columns) * len(columns[0]))
        for at, column in enumerate(columns):
            rows[at :: len(columns)] = column
        return rows


def encoder(raw: bool) -> collation.Encode:
    return collation.raw_key if raw else collation.unicode_key


def map_documents(plan: Plan, seqs: list[int], seconds: float) -> Mapped:
    """The rows that `plan` gives for the documents with the sequence numbers `seqs`. `seconds` limits each step.

    Raises Stopped if there are too many rows to hold at once; the caller then asks for fewer documents.
    """
    # Gathered by column, which takes no Python step for each row.
    columns: list[list[Any]] = [[] for _ in range(6)]
    views, all_sort_keys, ids, places, all_keys, all_values = columns
    emitted, faults, seen, size = [], [], 0, 0
    for id, outcomes in _outcomes(plan, seqs, seconds):
        seen += 1
        of_views, before = [], len(views)
        for view, cells in enumerate(outcomes):
            if isinstance(cells, dict):
                faults.append((view, id, cells))
            if not cells or isinstance(cells, dict):
                of_views.append(b"")
                continue
            keys, values = cells[0::2], cells[1::2]
            size += sum(map(len, cells))
            if len(views) + len(keys) > MAX_ROWS or size > _MAX_BYTES:
                raise _too_much(id, len(seqs))
            of_views.append(b",".join(keys))
            sort_keys = list(map((_RAW_KEYS if plan.raw[view] else _UNICODE_KEYS).__getitem__, keys))
            views += [view] * len(keys)
            all_sort_keys += sort_keys
            places += _places(sort_keys, keys, values) if len(keys) > 1 else (0,)
            all_keys += keys
            all_values += values
        if len(views) > before:
            ids += bindable([id]) * (len(views) - before)
            emitted.append((id, b"[[%s]]" % b"],[".join(of_views)))
    packed = pickle.dumps([views, bindable(all_sort_keys), ids, places], pickle.HIGHEST_PROTOCOL)
    keys_json, values_json = _SEPARATOR.join(all_keys), _SEPARATOR.join(all_values)
    return Mapped(packed, keys_json, values_json, bindable(chain.from_iterable(emitted)), faults, seen)


def _too_much(id: bytes, documents: int) -> Exception:
    if documents > 1:
        return engine.Stopped("emitted more than fits in one batch.")
    reason = (
        f"On document {id.decode()!r}, the maps of one design document together emitted more than {MAX_ROWS:,} rows "
        f"or {MAX_CHARACTERS:,} characters, the limit. Emit less, or move some views to another design document."
    )
    return DatabaseError(reason, 500, "os_process_error")


def _outcomes(plan: Plan, seqs: list[int], seconds: float) -> Iterator[tuple[bytes, list[MapOutcome]]]:
    wanted = set(seqs)
    with closing(open_for_reading(plan.path)) as db:
        found = db.execute(
            "SELECT seq, id, rev, deleted, body FROM docs WHERE seq BETWEEN ? AND ?", (seqs[0], seqs[-1])
        )
        docs = ((row[1], _text(row, plan.local_seq)) for row in found if row[0] in wanted)
        for batch in batched(docs, lambda doc: len(doc[1]), _CALL_BYTES):
            ids, texts = zip(*batch, strict=True)
            yield from zip(ids, map_lazily(plan.program, texts, seconds), strict=True)


def _text(row: tuple[Any, ...], local_seq: bool) -> bytes:
    text = Stored(*row[1:]).json()
    return b'%s,"_local_seq":%d}' % (text[:-1], row[0]) if local_seq else text


def _places(sort_keys: list[bytes], keys: list[bytes], values: list[bytes]) -> Iterable[int]:
    """CouchDB orders one document's rows for one key by value, in raw order."""
    places = range(len(keys))
    distinct = len(set(sort_keys))
    if distinct == len(keys):
        return places
    ranks: list[Any]
    if distinct < len(set(keys)):  # Keys that sort as equal are spelled differently, and the spelling counts first.
        ranks = [(_RAW_KEYS[key], _RAW_KEYS[value]) for key, value in zip(keys, values, strict=True)]
    elif len(set(values)) == 1:
        return places
    else:
        ranks = list(map(_RAW_KEYS.__getitem__, values))
    in_order = sorted(places, key=ranks.__getitem__)
    return sorted(places, key=in_order.__getitem__)  # Where each row stands in that order.


class _SortKeys(dict[bytes, bytes]):
    """From JSON text to a sort key. Short texts recur, and are remembered."""

    def __init__(self, encode: collation.Encode) -> None:
        self.encode = encode

    def __missing__(self, text: bytes) -> bytes:
        found = self.encode(jsontext.loads(text))
        if len(self) > 50_000:
            self.clear()
        if len(text) < 100:
            self[text] = found
        return found


_RAW_KEYS, _UNICODE_KEYS = _SortKeys(collation.raw_key), _SortKeys(collation.unicode_key)
