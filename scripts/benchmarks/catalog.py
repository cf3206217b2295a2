"""The catalogue: from a file to the first page of results, and searches beside Zebra."""

from __future__ import annotations

import random
import statistics
from collections.abc import Iterable
from urllib.parse import urlencode

from benchmarks import invented, zebra
from benchmarks.bench import Bench, Client, elapsed

_SEARCHES = 300


def run(bench: Bench) -> None:
    _first_page(bench, 100_000 if bench.large else 20_000)
    _searches(bench, 1_000_000 if bench.large else 100_000)


def _first_page(bench: Bench, count: int) -> None:
    iso = invented.write_iso(bench.folder / "full.iso", count, is_full=True)
    seconds, peak = bench.megabytes(f"couchapp import {iso} full.db --encoding cp1252")
    with bench.serving("full.db") as url, Client(url.rpartition("/")[0]) as client:
        seconds += elapsed(lambda: client.get("/-/search?q=de", b"/-/records/"))
    bench.row(f"`import` to the first page of results, {count:,} full records", f"{seconds:.1f} s, {peak:.0f} MB")
    bench.fresh("full.")


def _searches(bench: Bench, count: int) -> None:
    iso = invented.write_iso(bench.folder / "small.iso", count, is_full=False)
    bench.seconds(f"couchapp load {iso} small.db --encoding cp1252 --type 0")
    seconds, peak = bench.megabytes("couchapp find small.db ''")
    indexing = [f"{count / seconds:,.0f} records a second, {peak:.0f} MB"]
    searches = list(_readers_searches(count))
    with bench.serving("small.db") as url, Client(url.rpartition("/")[0]) as client:
        client.get("/-/search.json?limit=1", b'"hits"')
        pages = [_times(client, (f"/-/search?{urlencode({'q': words})}" for words in searches), b"/-/records/")]
    if zebra.is_installed():
        bench.seconds("couchapp convert small.db --to marc -o small.mrc")
        seconds, peak = zebra.index(bench, "small.mrc")
        indexing.append(f"Zebra: {count / seconds:,.0f} records a second, {peak:.0f} MB")
        with zebra.serving(bench) as url, Client(url) as client:
            times = _times(client, (f"?{zebra.search_query(words)}" for words in searches), b"recordData")
            pages.append(f"Zebra, no facets: {times}")
    bench.row(f"Building the word index, {count:,} small records", *indexing)
    bench.row(f"A page of results with facets, {len(searches)} different searches", *pages)


def _readers_searches(count: int) -> Iterable[str]:
    """One to three words of a title, or a surname and a word. So a word is asked as often as it is written."""
    chance, found = random.Random(1), dict[str, None]()
    for fields in invented.Library().records(count, is_full=False):
        record = dict(fields)
        words = [word for word in record[12].lower().split() if word.isascii()]
        chosen = chance.sample(words, min(len(words), chance.choice((1, 1, 2, 2, 3))))
        if chance.random() < 0.2:
            chosen[1:] = [record[10].partition(",")[0].lower()]
        if chosen:
            found[" ".join(chosen)] = None
        if len(found) == _SEARCHES:
            break
    return found


def _times(client: Client, paths: Iterable[str], expected: bytes) -> str:
    times = sorted(1000 * elapsed(lambda path=path: client.get(path, expected)) for path in paths)
    median, most, slowest = statistics.median(times), times[len(times) * 95 // 100], times[-1]
    return f"median {median:.0f} ms, 95% within {most:.0f} ms, slowest {slowest:.0f} ms"
