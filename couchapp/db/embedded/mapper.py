"""Map a range of documents to rows. This runs in helper processes, which read the file themselves."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

from couchapp import jsontext
from couchapp.db.embedded import collation
from couchapp.db.embedded.file import flattened, open_for_reading
from couchapp.db.embedded.store import Stored
from couchapp.documents import batched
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
    rows: list[Any] = []
    emitted, faults, seen = [], [], 0
    for id, outcomes in _outcomes(plan, seqs, seconds):
        seen += 1
        keys, before = [], len(rows)
        for view, cells in enumerate(outcomes):
            if isinstance(cells, dict):
                faults.append((view, id, cells))
                cells = []
            elif cells:
                rows += _rows(view, id, plan.raw[view], cells[0::2], cells[1::2])
            keys.append(b",".join(cells[0::2]))
        if len(rows) > before:
            emitted.append((id, b"[[%s]]" % b"],[".join(keys)))
    return Mapped(flattened(rows), flattened(emitted), faults, seen)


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


def _rows(view: int, id: bytes, raw: bool, keys: list[bytes], values: list[bytes]) -> Iterable[tuple[Any, ...]]:
    sort_keys = list(map(_raw_key if raw else _unicode_key, keys))
    order: Iterable[int] = range(len(keys))
    if len(keys) > 1 and len(set(sort_keys)) < len(set(zip(keys, values, strict=True))):
        # CouchDB orders one document's rows for one key by value, in raw order.
        ranked = sorted(order, key=lambda at: (_raw_key(keys[at]), _raw_key(values[at])))
        order = sorted(order, key=ranked.__getitem__)
    return zip(repeat(view), sort_keys, repeat(id), order, keys, values, strict=False)


def _remembering(encode: collation.Encode) -> Callable[[bytes], bytes]:
    """From JSON text to a sort key. Short texts recur, and are remembered."""
    known: dict[bytes, bytes] = {}

    def sort_key(text: bytes) -> bytes:
        if (found := known.get(text)) is None:
            found = encode(jsontext.loads(text))
            if len(known) > 50_000:
                known.clear()
            if len(text) < 100:
                known[text] = found
        return found

    return sort_key


_raw_key, _unicode_key = _remembering(collation.raw_key), _remembering(collation.unicode_key)
