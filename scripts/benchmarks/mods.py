"""Converting METS beside only parsing it, and the analysis view beside CouchDB."""

from __future__ import annotations

import json
import shutil
from pathlib import Path
from urllib.parse import quote

import couchapp
from benchmarks.bench import COUCHDB, Bench, ask, elapsed, latency, scratch_couchdb

_COPIES = 60
_DOCUMENTS, _PAPERS_DOCUMENTS = 100_000, 1_244_507
_PARSE = """\
import pathlib, sys
from lxml import etree

for path in sorted(pathlib.Path(sys.argv[1]).rglob("*.xml")):
    etree.parse(path)
"""
_TYPES = ("monograph", "volume", "ContainedWork", "article", "map")
_WORDS = (
    "Reise",
    "Geschichte",
    "Über",
    "Journal",
    "Beschreibung",
    "Flüsse",
    "Histoire",
    "Predigt",
    "Acta",
    "Lehre",
    "Atlas",
)
_MODS = """\
<mods><titleInfo><title>{title}</title></titleInfo>
<name type="personal"><namePart type="family">Autor {author}</namePart><namePart type="given">Uta</namePart></name>
<originInfo><place><placeTerm type="text">Göttingen</placeTerm></place><dateIssued>{year}</dateIssued></originInfo>
<language><languageTerm type="code" authority="iso639-2b">ger</languageTerm></language>
<recordInfo><recordIdentifier>{id}</recordIdentifier></recordInfo></mods>"""


def run(bench: Bench) -> None:
    _conversion(bench)
    _analysis(bench, _DOCUMENTS, beside_couchdb=bool(COUCHDB))
    if bench.large:
        _analysis(bench, _PAPERS_DOCUMENTS, beside_couchdb=False)


def _conversion(bench: Bench) -> None:
    cases = json.loads((bench.data / "mets/cases.json").read_text("utf-8"))
    names = [case["file"] for case in cases if case["format"] == "mets"]
    for copy in range(_COPIES):
        (folder := bench.folder / "mets" / str(copy)).mkdir(parents=True)
        for name in names:
            shutil.copy(bench.data / "mets" / name, folder)
    (bench.folder / "parse.py").write_text(_PARSE)
    command, size = "couchapp convert mets --to mods-json", f"{len(names) * _COPIES:,} files"
    peers = {"only parsing with lxml": bench.command("python parse.py mets")}
    bench.compare(f"METS to mods-json, {size}", bench.command(command), peers)
    bench.row(f"The same with memory watched, {size}", "{:.1f} s, {:.0f} MB".format(*bench.megabytes(command)))
    shutil.rmtree(bench.folder / "mets")


def _analysis(bench: Bench, count: int, beside_couchdb: bool) -> None:
    """The design document holds this one view, as in the paper."""
    size, view = f"{count:,} documents", "_design/mods/_view/analysis"
    _write_documents(bench.folder / "mods.jsonl", count)
    figures = bench.megabytes(f"couchapp load mods.jsonl {bench.fresh('loaded.db')}")
    bench.row(f"`load` with memory watched, {size}", "{:.1f} s, {:.0f} MB".format(*figures))
    design = couchapp.assemble("mods")
    design = {"_id": design["_id"], "views": {"analysis": design["views"]["analysis"]}}
    with couchapp.connect(bench.folder / "loaded.db") as db:
        db.save([design])

    def building() -> str:
        shutil.copy(bench.folder / "loaded.db", bench.folder / bench.fresh("mods.db"))
        return "couchapp query mods.db analysis --limit 1"

    def on_couchdb() -> float:
        with scratch_couchdb() as url:
            bench.run(f"couchapp load mods.jsonl {url}")
            with couchapp.connect(url) as db:
                return elapsed(lambda: (db.save([design]), ask(f"{url}/{view}?limit=1")))

    if beside_couchdb:
        bench.compare(f"Building the analysis view, {size}", lambda: bench.seconds(building()), {"CouchDB": on_couchdb})
    seconds, peak = bench.megabytes(building())
    bench.row(
        f"Building the analysis view with memory watched, {size}",
        f"{seconds:.1f} s ({seconds / count * 1e6:.0f} µs a document), {peak:.0f} MB",
    )
    with bench.serving("mods.db") as ours:
        url = f"{ours}/{view}?key={quote(json.dumps(_key(count // 2)))}"
        assert ask(url)["rows"]
        bench.compare(f"Key look-up over HTTP, {size}", latency(url), {}, "ms")


def _key(number: int) -> tuple[str, str]:
    """A type and a title, in an order unrelated to that of the ids."""
    mixed = number * 2_654_435_761 % 2**32
    words = (_WORDS[mixed // len(_WORDS) ** place % len(_WORDS)] for place in range(5))
    return _TYPES[number % len(_TYPES)], f"{' '.join(words)} {mixed % 1000}"


def _write_documents(path: Path, count: int) -> None:
    """Small invented records, in the shape that the product gives to METS."""
    sample = path.with_name("sample.xml")
    sample.write_text(
        f'<mets><dmdSec ID="D">{_MODS}</dmdSec>'
        '<structMap TYPE="LOGICAL"><div ID="L" DMDID="D" TYPE="{type}"/></structMap></mets>',
        "utf-8",
    )
    (doc,) = couchapp.read(sample)
    template = json.dumps(doc | {"year": "{year}"}, ensure_ascii=False)
    with path.open("w", encoding="utf-8") as file:
        for number in range(count):
            kind, title = _key(number)
            year = str(1500 + number % 500)
            line = template.replace('"year": "{year}"', f'"year": {year}').replace("{year}", year)
            line = line.replace("{id}", f"PPN{number:09d}").replace("{author}", str(number % 9973))
            print(line.replace("{type}", kind).replace("{title}", title), file=file)
