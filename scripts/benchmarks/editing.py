"""How soon a saved record is found, while `serve` runs on 100,000 records."""

from __future__ import annotations

import statistics
from functools import partial

import couchapp
from benchmarks import invented
from benchmarks.bench import Bench, Client, elapsed

_RECORDS, _SAVES = 100_000, 40


def run(bench: Bench) -> None:
    iso = invented.write_iso(bench.folder / "small.iso", _RECORDS, is_full=False)
    bench.seconds(f"couchapp import {iso} edited.db --encoding cp1252")
    with (
        bench.serving("edited.db") as url,
        Client(url.rpartition("/")[0]) as client,
        couchapp.connect(bench.folder / "edited.db") as db,
    ):
        editor = couchapp.Editor(db, "benchmark")

        def save_and_find(number: int) -> None:
            id, word = f"small-{number * 2000:07}", f"zyx{number}q"
            doc = db.get(id) or {}
            editor.save(doc | {"fields": [*doc["fields"], ["13", word]]})
            client.get(f"/-/search?q={word}", id.encode())

        client.get("/-/search.json?limit=1", b'"hits"')
        first, *others = (1000 * elapsed(partial(save_and_find, number)) for number in range(1, _SAVES + 1))
    bench.row(
        f"From a save, with its history, to the page that finds it, {_RECORDS:,} records",
        f"median {statistics.median(others):.0f} ms, slowest {max(others):.0f} ms; the first {first:.0f} ms",
    )
