"""Map a range of documents to rows. This runs in helper processes, which read the file themselves."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from couchapp.base import jsontext
from couchapp.base.documents import batched
from couchapp.db.embedded import collation
from couchapp.db.embedded.file import bindable, open_for_reading
from couchapp.db.embedded.store import Stored
from couchapp.js import engine
from couchapp.js.sandbox import MapOutcome, mapped_here

_CALL_BYTES = 2**20


class Plan(NamedTuple):
    """What is the same for every range. `raw` tells for each view whether it sorts in raw order."""

    path: Path
    program: engine.Program
    raw: tuple[bool, ...]
    local_seq: bool


class Mapped(NamedTuple):
    """Views go by their position. `seen` counts the documents, as some may have changed meanwhile."""

    rows: list[Any]  # Flattened: view, key, id, n, key_json, value_json
    emitted: list[Any]  # Flattened: id, the keys of each view
    faults: list[tuple[int, bytes, Any]]  # view, id, what was thrown
    seen: int


def encoder(raw: bool) -> collation.Encode:
    return collation.raw_key if raw else collation.unicode_key


def map_documents(plan: Plan, seqs: list[int], seconds: float) -> Mapped:
    # Gathered by column, which takes no Python step for each row.
    columns: list[list[Any]] = [[] for _ in range(6)]
    views, all_sort_keys, ids, places, all_keys, all_values = columns
    emitted, faults, seen = [], [], 0
    for id, outcomes in _outcomes(plan, seqs, seconds):
        seen += 1
        of_views, before = [], len(views)
        for view, cells in enumerate(outcomes):
            if isinstance(cells, dict):
                faults.append((view, id, cells))
                cells = []
            keys = cells[0::2]
            of_views.append(b",".join(keys))
            if keys:
                values = cells[1::2]
                sort_keys = list(map((_RAW_KEYS if plan.raw[view] else _UNICODE_KEYS).__getitem__, keys))
                views += [view] * len(keys)
                all_sort_keys += sort_keys
                places += _places(sort_keys, keys, values) if len(keys) > 1 else (0,)
                all_keys += keys
                all_values += values
        if len(views) > before:
            ids += [id] * (len(views) - before)
            emitted.append((id, b"[[%s]]" % b"],[".join(of_views)))
    rows: list[Any] = [None] * (len(columns) * len(views))
    for at, column in enumerate(columns):
        rows[at :: len(columns)] = column if column is views or column is places else bindable(column)
    return Mapped(rows, bindable(chain.from_iterable(emitted)), faults, seen)


def _outcomes(plan: Plan, seqs: list[int], seconds: float) -> Iterator[tuple[bytes, list[MapOutcome]]]:
    wanted = set(seqs)
    with closing(open_for_reading(plan.path)) as db:
        found = db.execute(
            "SELECT seq, id, rev, deleted, body FROM docs WHERE seq BETWEEN ? AND ?", (seqs[0], seqs[-1])
        )
        docs = ((row[1], _text(row, plan.local_seq)) for row in found if row[0] in wanted)
        for batch in batched(docs, lambda doc: len(doc[1]), _CALL_BYTES):
            ids, texts = zip(*batch, strict=True)
            yield from zip(ids, mapped_here(plan.program, texts, seconds), strict=True)


def _text(row: tuple[Any, ...], local_seq: bool) -> bytes:
    text = Stored(*row[1:]).json()
    return b'%s,"_local_seq":%d}' % (text[:-1], row[0]) if local_seq else text


def _places(sort_keys: list[bytes], keys: list[bytes], values: list[bytes]) -> Iterable[int]:
    """CouchDB orders one document's rows for one key by value, in raw order."""
    places = list(range(len(keys)))
    if len(set(sort_keys)) < len(set(zip(keys, values, strict=True))):
        counts = Counter(sort_keys)
        sharing = [at for at in places if counts[sort_keys[at]] > 1]
        ranked = sorted([(_RAW_KEYS[keys[at]], _RAW_KEYS[values[at]], at) for at in sharing])
        for place, (_, _, at) in zip(sharing, ranked, strict=True):
            places[at] = place
    return places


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
