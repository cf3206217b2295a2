"""Finding duplicates beside bib-dedupe, and profiling beside converting."""

from __future__ import annotations

import json
import random
from collections.abc import Iterator

from benchmarks import paper
from benchmarks.bench import Bench

_LABELLED = "duplicates/digital_work.jsonl.gz"
_BIB_DEDUPE = """\
import sys
import pandas
from bib_dedupe.bib_dedupe import block, cluster, match, prep

if __name__ == "__main__":
    table = pandas.read_json(sys.argv[1], lines=True, dtype=False).drop(columns="cluster")
    table = table.rename(columns={"id": "ID", "issue": "number"}).assign(ENTRYTYPE="article")
    table["author"] = table.pop("authors").str.join(" and ")
    print(len(cluster(match(block(prep(table.fillna("")))))))
"""


def run(bench: Bench) -> None:
    (bench.folder / "peer.py").write_text(_BIB_DEDUPE)
    labelled = bench.data / _LABELLED
    bench.compare(
        "`dedupe` of digital_work, 7,159 records",
        bench.command(f"couchapp dedupe {labelled}"),
        {"bib-dedupe": bench.peer("bib-dedupe", f"peer.py {labelled}")},
    )
    with (bench.folder / "invented.jsonl").open("w") as file:
        file.writelines(json.dumps(article) + "\n" for article in _invented(100_000))
    seconds, peak = bench.megabytes("couchapp dedupe invented.jsonl")
    bench.row('`dedupe` of 100,000 invented records, 5,000 of them "Editorial"', f"{seconds:.1f} s, {peak:.0f} MB")
    for title, source in {
        "21,000 ISIS records": paper.records(bench),
        "the 3,225 real LILACS records": bench.data / "isis/lilacs/lilacs3225.iso",
        "20,000 MARC records": bench.repeated("marc/uva-2000-marc8.mrc", 10),
    }.items():
        bench.compare(
            f"`profile` of {title}",
            bench.command(f"couchapp profile {source}"),
            {"our `convert --to json`": bench.command(f"couchapp convert {source} --to json")},
        )


def _invented(count: int) -> Iterator[dict[str, object]]:
    """Articles of which one in ten is the one before it, with a letter lost from its title."""
    chance = random.Random(773)
    words = ["".join(chance.choices("aeioulmnprst", k=chance.randint(3, 10))) for _ in range(5000)]
    weights = [1 / rank for rank in range(1, len(words) + 1)]
    article: dict[str, object] = {}
    for number in range(count):
        if number % 10 == 9:
            yield article | {"title": str(article["title"])[:-1], "issue": None}
            continue
        year, page = chance.randint(1980, 2020), chance.randint(1, 400)
        article = {
            "title": " ".join(chance.choices(words, weights, k=chance.randint(5, 16))) if number % 20 else "Editorial",
            "authors": [f"{name.title()}, A." for name in chance.choices(words, k=chance.randint(1, 6))],
            "journal": f"Journal of {chance.choice(words[:300]).title()}",
            "year": year,
            "volume": year - 1975,
            "issue": chance.randint(1, 6),
            "pages": f"{page}-{page + 8}" if number % 20 else "1",
        }
        yield article
