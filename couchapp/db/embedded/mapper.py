"""Map a range of documents to rows. This runs in helper processes, which read the file themselves."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from couchapp import jsontext
from couchapp.db.embedded import collation
from couchapp.db.embedded.file import open_for_reading
from couchapp.db.embedded.store import Stored
from couchapp.documents import batched
from couchapp.js import engine

_CALL_BYTES = 2**18


class Plan(NamedTuple):
    """What is the same for every range. `raw` tells for each view whether it sorts in raw order."""

    path: Path
    program: engine.Program
    raw: tuple[bool, ...]
    local_seq: bool


class Mapped(NamedTuple):
    """Views go by their position. `seen` counts the documents, as some may have changed meanwhile."""

    rows: list[tuple[int, bytes, bytes, int, bytes, bytes]]  # view, key, id, n, key_json, value_json
    emitted: list[tuple[bytes, bytes]]  # id, the keys of each view
    faults: list[tuple[int, bytes, Any]]  # view, id, what was thrown
    seen: int


def encoder(raw: bool) -> collation.Encode:
    return collation.raw_key if raw else collation.unicode_key


def map_documents(plan: Plan, seqs: list[int], seconds: float) -> Mapped:
    rows: list[Any] = []
    emitted, faults, seen = [], [], 0
    encoders = list(map(encoder, plan.raw))
    for id, outcomes in _outcomes(plan, seqs, seconds):
        seen += 1
        keys: list[Any] = []
        for view, outcome in enumerate(outcomes):
            if isinstance(outcome, dict):
                faults.append((view, id, outcome))
                outcome = []
            keys.append([key for key, _ in outcome])
            if outcome:
                rows += _rows(view, id, encoders[view], outcome)
        if any(keys):
            emitted.append((id, jsontext.dumps(keys)))
    return Mapped(rows, emitted, faults, seen)


def _outcomes(plan: Plan, seqs: list[int], seconds: float) -> Iterator[tuple[bytes, list[Any]]]:
    wanted = set(seqs)
    with closing(open_for_reading(plan.path)) as db:
        found = db.execute(
            "SELECT seq, id, rev, deleted, body FROM docs WHERE seq BETWEEN ? AND ?", (seqs[0], seqs[-1])
        )
        docs = ((row[1], _text(row, plan.local_seq)) for row in found if row[0] in wanted)
        for batch in batched(docs, lambda doc: len(doc[1]), _CALL_BYTES):
            while batch:  # The sandbox pauses after a while.
                outcomes = engine.run(plan.program, "map", b"\n".join(text for _, text in batch), seconds)
                yield from zip((id for id, _ in batch), outcomes, strict=False)
                batch = batch[len(outcomes) :]


def _text(row: tuple[Any, ...], local_seq: bool) -> bytes:
    text = Stored(*row[1:]).json()
    return b'%s,"_local_seq":%d}' % (text[:-1], row[0]) if local_seq else text


def _rows(view: int, id: bytes, encode: collation.Encode, pairs: list[Any]) -> list[Any]:
    keys = [encode(key) for key, _ in pairs]
    if len(pairs) > 1 and len(set(keys)) < len(keys):
        # CouchDB orders one document's rows for one key by value, in raw order.
        sharing: dict[bytes, list[Any]] = {}
        for key, pair in zip(keys, pairs, strict=True):
            sharing.setdefault(key, []).append(pair)
        keys, pairs = [], []
        for key, shared in sharing.items():
            keys += [key] * len(shared)
            pairs += sorted(shared, key=collation.raw_key) if len(shared) > 1 else shared
    return [(view, keys[n], id, n, jsontext.dumps(key), jsontext.dumps(value)) for n, (key, value) in enumerate(pairs)]
