"""Converting ISIS files, and loading them into CouchDB."""

from __future__ import annotations

from benchmarks import paper
from benchmarks.bench import COUCHDB, Bench, scratch_couchdb


def run(bench: Bench) -> None:
    iso = paper.records(bench)
    ours = bench.command(f"isis2json -t 2 {iso}")
    peers = {
        "original isis2json": bench.peer("isis2json", f"-t 2 {iso}"),
        "ioisis": bench.peer("ioisis", f"iso2jsonl -m pairs {iso} -"),
        "mx, only dumping": bench.peer("mx", f"iso={iso} now"),
    }
    bench.compare("`isis2json -t 2`, 21,000 records", ours, peers)
    if "mx" in bench.peers:
        bench.seconds(f"{bench.peers['mx']} iso={iso} create=master now -all")
        bench.compare(
            "The same from a master file", bench.command("isis2json -t 2 master.mst"), {"ours from ISO": ours}
        )

    def our_load() -> float:
        with scratch_couchdb() as url:
            return bench.seconds(f"couchapp load {iso} {url}")

    def their_load() -> float:
        with scratch_couchdb() as url:
            return paper.load(bench, iso, url)

    if COUCHDB:
        peers = {"the paper's two pipes": their_load if paper.is_possible(bench) else None}
        bench.compare("`load` into CouchDB, 21,000 records", our_load, peers)
    for scale in (1, 10) if bench.large else (1,):
        size = f"{paper.RECORDS * scale:,} records"
        iso = paper.records(bench, scale)
        bench.row(
            f"`isis2json` with memory watched, {size}",
            "{:.1f} s, {:.0f} MB".format(*bench.megabytes(f"isis2json -t 2 {iso}")),
        )
        if COUCHDB:
            with scratch_couchdb() as url:
                figures = bench.megabytes(f"couchapp load {iso} {url}")
            bench.row(f"`load` into CouchDB with memory watched, {size}", "{:.1f} s, {:.0f} MB".format(*figures))
