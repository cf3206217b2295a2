"""The feed, into a mock of Solr that only counts the documents."""

from __future__ import annotations

import json
import re
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

from benchmarks import invented
from benchmarks.bench import Bench

_STAMP = re.compile(rb'"feed_stamp_str":"([0-9]+)"')


def run(bench: Bench) -> None:
    for count in (100_000, 1_000_000) if bench.large else (20_000, 100_000):
        _measure(bench, count, is_full=False)
    _measure(bench, 100_000 if bench.large else 20_000, is_full=True)


def _measure(bench: Bench, count: int, is_full: bool) -> None:
    iso = invented.write_iso(bench.folder / "records.iso", count, is_full)
    bench.seconds(f"couchapp load {iso} {bench.fresh('feed.db')} --encoding cp1252 --type 0")
    with _mock_solr() as (url, stamps):
        usage = bench.usage(f"couchapp feed feed.db {url}")
    if stamps.total() != count:
        sys.exit(f"The feed sent {stamps.total():,} of {count:,} records.")
    title = f"`feed`, {count:,} {'full' if is_full else 'small'} records"
    bench.row(title, f"{count / usage.seconds:,.0f} records a second; {usage}")


@contextmanager
def _mock_solr() -> Iterator[tuple[str, Counter[str]]]:
    """The URL of a core, and the number of documents that it has received with each stamp."""
    stamps: Counter[str] = Counter()

    def search(filters: list[str]) -> dict[str, object]:
        if filters[0].startswith("-"):
            return {"numFound": 0, "docs": []}
        if len(filters) > 1:
            return {"numFound": stamps[filters[1].partition(":")[2]], "docs": []}
        return {"numFound": stamps.total(), "docs": [{"feed_stamp_str": max(stamps)}] if stamps else []}

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            body = self.rfile.read(int(self.headers["Content-Length"]))
            answer: dict[str, object] = {"responseHeader": {"status": 0}}
            if "/select" in self.path:
                answer["response"] = search(parse_qs(body.decode())["fq"])
            else:
                stamps.update(map(bytes.decode, _STAMP.findall(body)))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(answer).encode())

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/solr/biblio", stamps
        finally:
            server.shutdown()
