"""From a file to the first report, and queries on a built index."""

from __future__ import annotations

from contextlib import ExitStack
from statistics import median

from benchmarks import paper
from benchmarks.bench import COUCHDB, Bench, ask, latency, scratch_couchdb

_QUERIES = {
    "Key look-up, first 10 rows": "center?key=%22BR1.1%22&limit=10",
    "Grouped count": "au_countries?group=true",
}


def run(bench: Bench) -> None:
    bench.compare("`couchapp --help`", lambda: median(bench.seconds("couchapp --help") for _ in range(11)), {}, "ms")
    iso = paper.records(bench)

    def first_report(source: object) -> str:
        db = bench.fresh("lilacs.db")
        return f"couchapp load {source} {db}; couchapp push lilacs {db}; couchapp query {db} au_countries --group"

    def papers_way() -> float:
        with scratch_couchdb() as url:
            return paper.load(bench, iso, url) + paper.index(url)

    peers = {"the paper's way": papers_way if paper.is_possible(bench) else None}
    bench.compare("Load, push and first query, 21,000 records", lambda: bench.seconds(first_report(iso)), peers)
    with ExitStack() as stack:
        couch = stack.enter_context(scratch_couchdb()) if COUCHDB else None
        if couch:
            bench.seconds(f"couchapp load lilacs.db {couch}")
            ask(f"{couch}/_design/lilacs/_view/by_type")
        for scale in (1, 10) if bench.large else (1,):
            size = f"{paper.RECORDS * scale:,} records"
            seconds, peak = bench.megabytes(first_report(paper.records(bench, scale)))
            bench.row(f"The same with memory watched, {size}", f"{seconds:.1f} s, {peak:.0f} MB")
            seconds, peak = bench.megabytes("couchapp query lilacs.db center --include-docs")
            bench.row(f"Printing every row with its document, {size}", f"{seconds:.1f} s, {peak:.0f} MB")
            with bench.serving("lilacs.db") as ours:
                for title, query in _QUERIES.items():
                    path = f"/_design/lilacs/_view/{query}"
                    assert ask(ours + path)["rows"]
                    peer = {"CouchDB at 21,000": latency(couch + path) if couch else None}
                    bench.compare(f"{title}, over HTTP, {size}", latency(ours + path), peer, "ms")
