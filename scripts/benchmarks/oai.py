"""A whole harvest through OAI-PMH, in each format."""

from __future__ import annotations

import re
import statistics
import sys
import time
from contextlib import suppress

import psutil

from benchmarks import invented
from benchmarks.bench import Bench, Client

_TOKEN = re.compile(rb"<resumptionToken[^>]*>([^<]+)")
_SAMPLE_PAGES = 10


def run(bench: Bench) -> None:
    count = 1_000_000 if bench.large else 100_000
    iso = invented.write_iso(bench.folder / "harvested.iso", count, is_full=False)
    bench.seconds(f"couchapp import {iso} harvested.db --encoding cp1252")
    bench.seconds("couchapp find harvested.db ''")  # Or the server would build the word index during the harvest.
    with bench.serving("harvested.db") as url, Client(url.rpartition("/")[0]) as client:
        for prefix in ("oai_dc", "marc21"):
            client.get(f"/-/oai?verb=ListRecords&metadataPrefix={prefix}", b"<metadata>")  # Starts the helpers.
            bench.row(
                f"A whole OAI-PMH harvest of {count:,} small records, `{prefix}`", _harvest(client, prefix, count)
            )
    bench.fresh("harvested.")


def _harvest(client: Client, prefix: str, count: int) -> str:
    query, received, times = f"metadataPrefix={prefix}", 0, []
    cpu_before = _cpu_of_server()
    while query:
        started = time.perf_counter()
        page = client.get(f"/-/oai?verb=ListRecords&{query}", b"<metadata>")
        times.append(time.perf_counter() - started)
        received += page.count(b"<metadata>")
        token = _TOKEN.search(page[-2000:])
        query = f"resumptionToken={token[1].decode()}" if token else ""
    if received != count:
        sys.exit(f"The harvest brought {received:,} records, not {count:,}.")
    first, last = (statistics.median(some) * 1000 for some in (times[:_SAMPLE_PAGES], times[-_SAMPLE_PAGES:]))
    return (
        f"{count / sum(times):,.0f} records a second, CPU {_cpu_of_server() - cpu_before:.1f} s; "
        f"first pages {first:.0f} ms, last pages {last:.0f} ms"
    )


def _cpu_of_server() -> float:
    seconds = 0.0
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            seconds += sum(child.cpu_times()[:2])
    return seconds
