"""The main job: records in, four reports out."""

import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import COUCHAPP, COUCHDB_URL, ROOT, design, iso, json_lines, pairs, public, public_cases, run, write_files

import couchapp

RECORDS = [
    [
        ("1", "CO113"),
        ("5", "S"),
        ("6", "as"),
        ("10", "Ruiz, Inés^pPerú"),
        ("12", "=¿Cuándo vacunar?^ies"),
        ("14", "^f1^f9"),
    ],
    [("1", "AR1.1"), ("5", "M"), ("10", "Paz^pChile"), ("10", "Sosa^pPerú"), ("12", "Nutrición [b]")],
]


@pytest.fixture
def export():
    Path("my export.ISO").write_bytes(iso(*RECORDS))
    return "my export.ISO"


@pytest.mark.parametrize("case", public_cases("isis/lilacs/answers.json.gz"))
def test_public_samples_answer_as_couchdb_did(exact_db, case):
    exact_db.load(couchapp.read(public("isis") / case["file"], id=2, type=1, prefix="v"))
    exact_db.push(couchapp.assemble("lilacs"))
    for query in case["queries"]:
        assert json.loads(b"".join(exact_db.query(query["view"], **query["params"]).json_body())) == query["body"]


@pytest.mark.parametrize("type", [0, 1, 2, 4, 5, 6])
def test_the_views_take_every_type(db, export, type):
    db.load(couchapp.read(export, type=type))
    db.push(couchapp.assemble("lilacs"))
    assert pairs(db.query("center")) == [("AR1.1", "Nutrición [b]"), ("CO113", "=¿Cuándo vacunar?")]
    assert pairs(db.query("au_countries", group=True)) == [("Chile", 1), ("Perú", 2)]
    assert pairs(db.query("by_type", group=True)) == [(["M", "?"], 1), (["S", "as"], 1)]
    assert pairs(db.query("rep_subs")) == [("v14", [0, "f", "^f1^f9"])]


def test_load_push_and_query(export, target):
    assert "2 new" in run("load", export, target).err
    assert "created" in run("push", "lilacs", target).err
    assert "unchanged" in run("push", "lilacs", target).err
    arguments = ["au_countries", "--group", "--format", "jsonl"]
    assert json_lines(run("query", target, *arguments).out) == json_lines(run("query", export, *arguments).out)
    if target == "test.db" or COUCHDB_URL:
        arguments = ["lilacs/center", "--startkey", "CO", "--endkey", "CO149"]
        assert json.loads(run("query", target, *arguments).out) == json.loads(run("query", export, *arguments).out)


def test_maps_in_the_style_of_the_papers_run(db, export):
    app = write_files("app", {
        "views/a/map.js": ("function(doc) {\n  // !code vendor/isisdm_t2/_attachments/isisdm.js\n  var i, all = "
        "ISIS.getallsub(doc, 10, \"p\");\n  for (i=0; i<all.length; i++) emit(all[i], 1);\n}"),
        "views/a/reduce.js": "function(keys, values, rereduce) {\n  return sum(values);\n}",
        "views/b/map.js": ("function(doc) {  \n  // !code vendor/isis/_attachments/listsubfields.js  \n  if (doc.v14) "
        "emit(repeatingsubfields(doc.v14[0]));\n};"),
        **{path.relative_to(ROOT): path.read_bytes() for path in ROOT.glob("vendor/*/_attachments/*")},
    })  # fmt: skip
    db.load(couchapp.read(export, type=1, prefix="v"))
    db.push(couchapp.assemble(app))
    assert (pairs(db.query("a")), pairs(db.query("b"))) == ([(None, 3)], [("f", None)])


def test_output_formats(export):
    ascii_console = {"env": {**os.environ, "PYTHONIOENCODING": "ascii"}}
    assert "Nutrición [b]" in run("query", export, "center", "--format", "table", **ascii_console).out
    sheet = run("query", export, "center", "--format", "csv", "--descending", "--limit", 1, **ascii_console).out
    assert list(csv.reader(io.StringIO(sheet.removeprefix("\ufeff")))) == [
        ["id", "key", "value"],
        ["my export-0000001", "CO113", "'=¿Cuándo vacunar?"],
    ]
    assert sheet.startswith("\ufeff")
    assert json.loads(run("query", export, "by_type", "--key", '["S","as"]').out) == {
        "rows": [{"key": None, "value": 1}]
    }


def test_the_later_of_key_and_startkey_wins(export):
    assert len(json.loads(run("query", export, "center", "--key", "CO113", "--startkey", "A").out)["rows"]) == 2
    assert len(json.loads(run("query", export, "center", "--startkey", "A", "--key", "CO113").out)["rows"]) == 1


def test_the_root_is_the_app_and_nothing_else():
    doc = json.loads(run("push", "--export", cwd=ROOT).out)
    assert doc.keys() == {"_id", "language", "lib", "vendor", "views", "couchapp", "_attachments"}
    assert doc["_id"] == "_design/lilacs"
    assert doc["views"].keys() == {"center", "au_countries", "by_type", "rep_subs"}
    assert "test" not in " ".join(doc["couchapp"]["manifest"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["load", "none.iso", "a.db"], "none.iso: no such file"),
        (["load", "my export.ISO", "none.iso", "a.db"], "none.iso: no such file"),
        (["load", "notes.txt", "a.db"], "notes.txt is not in a recognised format"),
        (["query", "my export.ISO", "centre"], "Did you mean center?"),
        (["query", "a.db", "center"], "a.db: no such database"),
        (["push", "lilac", "a.db"], "Did you mean lilacs?"),
        (["load", "my export.ISO", "notes.txt"], "notes.txt is not a couchapp database"),
    ],
)
def test_bad_input_is_one_message_and_changes_nothing(export, arguments, message):
    Path("notes.txt").write_text("Dear diary")
    assert message in run("-q", *arguments, status=1).err
    assert sorted(path.name for path in Path().iterdir()) == [export, "notes.txt"]


def test_demo(db):
    output = run("demo").out
    assert all(word in output for word in ("invented", "Brsil", "^f", '["S", "as"]', "query demo.db"))
    assert run("demo").out == output
    db.save([{"_id": "mine"}])
    assert "not overwritten" in run("demo", "test.db", status=1).err


def test_help_imports_nothing_heavy():
    code = "import sys, couchapp.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"py_mini_racer", "icu", "requests", "rich", "sqlite3", "lxml", "starlette"} & set(loaded)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_long_work_shows_progress_on_a_terminal(db):
    db.save([{"_id": "a"}, design(v="function () { for (var end = Date.now() + 1000; Date.now() < end;); }")])
    screen, terminal = os.openpty()
    subprocess.run(
        [COUCHAPP, "query", "test.db", "v"], stderr=terminal, check=True, env={**os.environ, "TERM": "xterm"}
    )
    assert b"Indexing t" in os.read(screen, 10_000)
    assert not run("query", "test.db", "v").err
