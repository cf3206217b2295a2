"""Loading 200,000 holdings rows, and the availability of a page of 20 results."""

from __future__ import annotations

import random
import statistics
import time
from functools import partial

from stdnum import issn

import couchapp
from benchmarks.bench import Bench, elapsed

_LISTS = 10
_PAGES = 100
_ROWS = 20_000
_JOURNALS = 60_000
_HEADER = (
    "publication_title\tprint_identifier\tonline_identifier\tdate_first_issue_online\tnum_first_vol_online\t"
    "title_url\tembargo_info\n"
)


def run(bench: Bench) -> None:
    chance = random.Random(1)
    path = bench.folder / bench.fresh("holdings.db")
    couchapp.connect(path, create=True).close()
    names = [f"kbart{number}.txt" for number in range(_LISTS)]
    for name in names:
        rows = map(_row, chance.sample(range(_JOURNALS), _ROWS))
        (bench.folder / name).write_text(_HEADER + "".join(rows))
    for title, files, code in (("180,000 rows", names[:-1], "A"), ("20,000 more rows", names[-1:], "B")):
        seconds, megabytes = bench.megabytes(f"couchapp holdings {' '.join(files)} {path.name} --institution {code}")
        bench.row(f"`holdings`: {title}", f"{seconds:.1f} s, {megabytes:.0f} MB")
    with couchapp.connect(path) as db:
        catalog = couchapp.Catalog(db)

        def pages() -> float:
            times = []
            for _ in range(_PAGES):
                journals = chance.sample(range(_JOURNALS), 20)
                wanted = [couchapp.Wanted([_issn(2 * journal)], year=2005, volume="16") for journal in journals]
                times.append(elapsed(partial(_look_up, catalog, wanted)))
            return statistics.median(times)

        bench.compare("Availability of 20 results, with 200,000 holdings rows", pages, {}, "ms")
        started = time.process_time()
        pages()
        bench.row("The same, processor time", f"{(time.process_time() - started) * 1000 / _PAGES:.1f} ms")


def _look_up(catalog: couchapp.Catalog, wanted: list[couchapp.Wanted]) -> None:
    """What a page of results asks, but for all the institutions."""
    holdings = couchapp.Holdings(catalog)
    couchapp.holdings_lists(catalog.db)
    holdings.institutions()
    holdings.availability(wanted)


def _row(journal: int) -> str:
    numbers = f"{_issn(2 * journal)}\t{_issn(2 * journal + 1)}"
    return f"Journal of Subject {journal}\t{numbers}\t1990-01-01\t1\thttps://example.org/journals/{journal}\tP1Y\n"


def _issn(number: int) -> str:
    digits = str(1_000_000 + number)
    return str(issn.format(digits + issn.calc_check_digit(digits)))
