"""How time and memory grow with the number of records: load, one view, the word index, a search and an OAI page."""

from __future__ import annotations

from functools import partial

from benchmarks import invented
from benchmarks.bench import Bench, Client, elapsed

_MAP = 'function (doc) { doc.fields.forEach(function (f) { if (f[0] === "87") { emit(f[1], 1); } }); }'


def run(bench: Bench) -> None:
    for count in (1_000_000, 10_000_000) if bench.large else (10_000, 100_000):
        build(bench, count)
        ask(bench, count)
        bench.fresh("scale.")


def build(bench: Bench, count: int) -> None:
    iso = invented.write_records(bench.folder / "scale.iso", map(invented.Library().tiny, range(1, count + 1)))
    view = bench.folder / "subjects/views/by_subject"
    view.mkdir(parents=True, exist_ok=True)
    (view / "map.js").write_text(_MAP)
    (view / "reduce.js").write_text("_sum")
    steps = {
        "`load`": f"couchapp load {iso} scale.db --encoding cp1252 --type 0",
        "One view": "couchapp push subjects scale.db; couchapp query scale.db by_subject --group",
        "The word index": "couchapp find scale.db ''",
    }
    for title, command in steps.items():
        bench.row(f"{title}, {count:,} records", str(bench.usage(command)))


def ask(bench: Bench, count: int) -> None:
    words = invented.Library().words.items
    requests = {
        "The first search after the start": (f"/-/search?q={words[5000][:6]}*", b"/-/records/"),
        "A search for an ordinary word": (f"/-/search?q={next(filter(str.isascii, words[500:]))}", b"/-/records/"),
        "A search for the commonest word": (f"/-/search?q={words[0]}", b"/-/records/"),
        "A page of OAI-PMH": ("/-/oai?verb=ListRecords&metadataPrefix=oai_dc", b"resumptionToken"),
    }
    with bench.serving("scale.db") as url, Client(url.rpartition("/")[0]) as client:
        for title, request in requests.items():
            bench.row(f"{title}, {count:,} records", f"{1000 * elapsed(partial(client.get, *request)):,.0f} ms")
