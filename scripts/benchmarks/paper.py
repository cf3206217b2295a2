"""The published way from ISIS to a report: isis2json into curl in two pipes, then simple views on CouchDB."""

from __future__ import annotations

from pathlib import Path

import requests

from benchmarks import invented
from benchmarks.bench import COUCHDB, Bench, ask, elapsed

RECORDS = 21_000

_VIEWS = {
    "center": {"map": "function (d) { if (d.v1 && d.v12) emit(d.v1[0][0][1], d.v12[0][0][1]); }"},
    "au_countries": {
        "map": "function (d) { (d.v10 || []).forEach(function (author) {"
        " author.some(function (pair) { if (pair[0] === 'p') { emit(pair[1], 1); return true; } }); }); }",
        "reduce": "_sum",
    },
    "by_type": {
        "map": "function (d) { emit([d.v5 ? d.v5[0][0][1] : '?', d.v6 ? d.v6[0][0][1] : '?'], 1); }",
        "reduce": "_sum",
    },
}


def records(bench: Bench, scale: int = 1) -> Path:
    """An ISO file of `scale` times RECORDS varied records, of the size of LILACS's."""
    path = bench.folder / f"lilacs{scale}.iso"
    return path if path.exists() else invented.write_iso(path, scale * RECORDS, is_full=True)


def is_possible(bench: Bench) -> bool:
    return bool(COUCHDB) and "isis2json" in bench.peers


def load(bench: Bench, iso: Path, url: str) -> float:
    post = f"curl -sf -d @- -H 'Content-Type: application/json' {url}/_bulk_docs"
    pipes = [
        f"{bench.peers['isis2json']} -c -t 2 -p v -q {RECORDS // 2} -s {skip} {iso} | {post}"
        for skip in (0, RECORDS // 2)
    ]
    seconds = bench.seconds(f"{pipes[0]} & {pipes[1]}; wait")
    assert ask(url)["doc_count"] == RECORDS
    return seconds


def index(url: str) -> float:
    def first_report() -> None:
        requests.put(f"{url}/_design/lilacs", json={"views": _VIEWS}, timeout=60).raise_for_status()
        ask(f"{url}/_design/lilacs/_view/au_countries?group=true")

    return elapsed(first_report)
