"""Building the design document of an app with 100 files."""

from __future__ import annotations

from benchmarks.bench import Bench


def run(bench: Bench) -> None:
    code = "function (doc) {\n" + "  emit(doc._id, 1);\n" * 40 + "}\n"
    names = [f"views/v{n}/map.js" for n in range(30)] + [f"lib/m{n}.js" for n in range(30)]
    for name in names + [f"_attachments/js/f{n}.js" for n in range(40)]:
        path = bench.folder / "app" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(code)
    peer = {"couchdb-compile": bench.peer("couchdb-compile", "app")}
    bench.compare("`push --export` of 100 files", bench.command("couchapp push --export app"), peer)
