"""Zebra, the search engine of Koha, over MARC records and on this machine only."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlencode

from benchmarks.bench import Bench

# Its own MARC 21 profile, which indexes every word, and the authors, titles and subjects apart.
_SETTINGS = """
profilePath: /usr/share/idzebra-2.0/tab
attset: bib1.att
recordType: grs.marcxml.marc21
encoding: utf-8
register: .:20G
memMax: 400
rank: rank-1
"""


def is_installed() -> bool:
    return bool(shutil.which("zebraidx") and shutil.which("zebrasrv"))


def index(bench: Bench, marc_file: str) -> tuple[float, float]:
    """The seconds and the megabytes that indexing takes."""
    (bench.folder / "zebra").mkdir()
    (bench.folder / "zebra/zebra.cfg").write_text(_SETTINGS)
    return bench.megabytes(f"cd zebra; zebraidx update {bench.folder / marc_file}")


@contextmanager
def serving(bench: Bench) -> Iterator[str]:
    # zebrasrv -S may keep running after SIGTERM, so its shell kills it.
    with bench.listening("cd zebra; zebrasrv -S tcp:127.0.0.1:{port} & trap 'kill -9 $!' TERM; wait") as url:
        yield f"{url}/Default"


def search_query(words: str) -> str:
    """The SRU request for the 20 best records that have all the words. Zebra is not asked for facets."""
    terms = [f'@attr 1=1016 "{word}"' for word in words.split()]
    query = "@attr 2=102 " + "@and " * (len(terms) - 1) + " ".join(terms)
    return urlencode({"version": "1.1", "operation": "searchRetrieve", "x-pquery": query, "maximumRecords": 20})
