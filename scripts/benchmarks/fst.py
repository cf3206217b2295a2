"""The LILACS FST as a view: building its index, and searching it."""

from __future__ import annotations

import shutil
import statistics
import sys
from shlex import quote

import couchapp
from benchmarks.bench import COUCHDB, Bench, ask, elapsed, scratch_couchdb
from couchapp.fst.search import Dictionary

_POSTINGS = 297_418
_SEARCHES = ("TW_CHAGAS * TW_DOENCA", "CT_HUMANOS * LA_PT")  # Two subject words, and two of the commonest terms.


def run(bench: Bench) -> None:
    isis = bench.data / "isis"
    master, fst, actab, uctab = (
        quote(str(isis / name))
        for name in (
            "data/lilacs3225-mst/lilacs.mst",
            "fst/defs/lilacs.fst",
            "fst/tables/abcd-isisac.tab",
            "fst/tables/abcd-isisuc.tab",
        )
    )
    bench.seconds(f"couchapp fst {fst} index --encoding cp1252 --actab {actab} --uctab {uctab}")
    bench.seconds(f"couchapp load {master} records.db --encoding cp1252 --type 1; couchapp push index records.db")

    def embedded() -> float:
        shutil.copy(bench.folder / "records.db", bench.folder / bench.fresh("indexed.db"))
        seconds = bench.seconds("couchapp query indexed.db fst")
        with couchapp.connect(bench.folder / "indexed.db") as db:
            _check(next(iter(db.query("fst"))).value)
        return seconds

    def couchdb() -> float:
        with scratch_couchdb() as url:
            bench.run(f"couchapp load records.db {url}")
            # CouchDB may start on a new design document unasked, so the time of the push counts.
            design = couchapp.assemble(bench.folder / "index")
            with couchapp.connect(url) as db:
                seconds = elapsed(lambda: db.save([design]))
            return seconds + elapsed(lambda: _check(ask(f"{url}/_design/index/_view/fst")["rows"][0]["value"]))

    mx = f"{master.replace('.mst', '')} fst=@{fst} actab={actab} uctab={uctab} ln1=short ln2=long now -all"
    peers = {"CouchDB": couchdb if COUCHDB else None, "mx, unsorted": bench.peer("mx", mx)}
    bench.compare(f"Index the LILACS FST: 3,225 records, {_POSTINGS:,} postings", embedded, peers)
    with couchapp.connect(bench.folder / "indexed.db") as db:
        dictionary = Dictionary(db)
        for expression in _SEARCHES:
            _search(bench, dictionary, expression)


def _search(bench: Bench, dictionary: Dictionary, expression: str) -> None:
    found = len(dictionary.search(expression))
    seconds = statistics.median(elapsed(lambda: dictionary.search(expression)) for _ in range(25))
    bench.row(f"Search `{expression}` inside the process, {found:,} records found", f"{seconds * 1000:.2f} ms")


def _check(postings: int) -> None:
    if postings != _POSTINGS:
        sys.exit(f"The view has {postings:,} rows, and CISIS has {_POSTINGS:,} postings.")
