"""The embedded database: its rules, its indexes and its file."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from support import design, pairs, run

import couchapp
from couchapp import DatabaseError, RecordError, UsageError
from couchapp.db.embedded import collation

BY_N = "function (doc) { emit(doc.n, doc.n); }"
STAMPED = "function (doc) { emit(doc._id, Math.random()); }"  # Its value changes only when it runs again.
DOCS = [{"_id": f"d{n}", "n": n} for n in range(5)]


def sql(query):
    with closing(sqlite3.connect("test.db")) as raw:
        return raw.execute(query).fetchall()


@pytest.mark.parametrize(
    ("reducer", "value"),
    [("_first", 0), ("_last", 4), ("_top_2", [4, 3]), ("_bottom_3", [0, 1, 2]), ("_approx_count_distinct", 5)],
)
def test_further_builtin_reducers(exact_db, reducer, value):
    exact_db.save([*DOCS, design(v=(BY_N, reducer))])
    assert pairs(exact_db.query("v")) == [(None, value)]


def test_distinct_count_hashes_as_couchdb(exact_db):
    exact_db.save(
        [
            {"_id": "a"},
            design(
                v=(
                    "function () { for (var i = 0; i < 400; i++) [i, 'k' + i, [i, null], {x: "
                    "i / 7}].forEach(function (k) { emit(k); }); }",
                    "_approx_count_distinct",
                )
            ),
        ]
    )
    assert pairs(exact_db.query("v")) == [(None, 1580)]


def test_a_reducer_that_ignores_rereduce_is_exposed(exact_db):
    exact_db.save([*DOCS, design(v=(BY_N, "function (keys, values) { return values.length; }"))])
    assert pairs(exact_db.query("v")) == [(None, 1)]


def test_a_growing_reducer_is_an_error(exact_db):
    exact_db.save([*DOCS, design(v=(BY_N, "function () { return new Array(6000).join('x'); }"))])
    with pytest.raises(DatabaseError, match="must return less"):
        pairs(exact_db.query("v"))


def test_documents_come_from_another_realm(exact_db):
    exact_db.save(
        [{"_id": "a", "l": []}, design(v="function (d) { emit(d.l instanceof Array, [] instanceof Array); }")]
    )
    assert pairs(exact_db.query("v")) == [(False, True)]


def test_bad_statistics_fail_every_view_of_the_design(db):
    db.save([*DOCS, design(bad=("function (doc) { emit(1, doc._id); }", "_stats"), good=BY_N)])
    with pytest.raises(DatabaseError, match=r"_stats of t/bad received .*not a number"):
        db.query("good")


def test_dropped_documents_are_counted_and_forgotten_once_mended(db, caplog):
    db.save([*DOCS, design(v="function (doc) {\n if (doc.n % 2) doc.no.such; emit(doc.n); }")])
    dropped = db.query("v").dropped
    assert (dropped.documents, dropped.id) == (2, "d1")
    assert "TypeError" in dropped.error and "views.v.map, line 2" in dropped.error
    assert "threw on 2 documents" in caplog.text
    db.save([{"_id": "d1", "n": 0}, {"_id": "d3", "_deleted": True}])
    assert db.query("v").dropped is None


@pytest.mark.parametrize(
    "body", ["throw null", "throw 'fatal_error'", "var a = []; a.push(a); emit(a)", "(function f() { f(); })()"]
)
def test_faults_that_fail_the_query(db, body):
    db.save([*DOCS, design(v=f"function (doc) {{ if (doc.n == 3) {{ {body}; }} }}")])
    with pytest.raises(DatabaseError, match="On document 'd3', the map of t/v") as failure:
        db.query("v")
    assert failure.value.status == 500


@pytest.mark.parametrize(
    "view",
    [
        {"map": "function (doc) {"},
        {"map": "function map(doc) {}"},
        {"map": "var m = require('views/lib/m'); function (doc) {}"},
        {"map": BY_N, "reduce": "_total"},
        {"map": BY_N, "reduce": "_top_0"},
        {"map": BY_N, "reduce": ""},
        {"reduce": "_sum"},
        {"map": 3},
    ],
)
def test_designs_that_couchdb_refuses_are_refused(exact_db, view):
    with pytest.raises(DatabaseError):
        exact_db.save([{"_id": "_design/t", "views": {"v": view, "lib": {"m": ""}}}])
    assert exact_db.get("_design/t") is None


def test_validation_runs_on_writes(exact_db):
    check = """function (doc, old, user) {
        if (doc._deleted) throw {unauthorized: 'keep ' + old.n};
        if (doc.n < require('rules/least').n || !user.db) throw {forbidden: 'too small'};
    }"""
    exact_db.save([{"_id": "_design/v", "validate_doc_update": check, "rules": {"least": "exports.n = 2;"}}])
    with pytest.raises(DatabaseError, match=r"'d0' was not saved.*too small.*1 other") as refusal:
        exact_db.save(DOCS)
    assert refusal.value.status == 403
    with pytest.raises(DatabaseError, match="keep 4"):
        exact_db.save([{"_id": "d4", "_deleted": True}])
    assert [row.id for row in exact_db.query("_all_docs", startkey="d")] == ["d2", "d3", "d4"]


@pytest.mark.parametrize(
    "doc",
    [
        {},
        {"_id": ""},
        {"_id": "_x"},
        {"_id": "a", "_b": 1},
        {"_id": "a", "n": float("nan")},
        {"_id": "a", "s": "\ud800"},
        {"_id": "a", "s": "x" * 8_000_001},
        "text",
    ],
)
def test_a_malformed_document_stores_nothing(db, doc):
    with pytest.raises(RecordError):
        db.save([*DOCS, doc])
    assert db.info()["doc_count"] == 0


def test_awkward_values_are_stored_intact(exact_db):
    doc = {"_id": "a\0/+ é", "big": 10**30 + 1, "text": "\0\uffff😀", "nested": {"_x": [1.5, None]}}
    exact_db.save([doc])
    assert exact_db.get(doc["_id"]) | {"_rev": 0} == doc | {"_rev": 0}


def test_an_index_updates_only_what_changed(db):
    db.save([*DOCS, design(v=STAMPED)])
    before = dict(pairs(db.query("v")))
    db.save([{"_id": "d2", "n": 9}])
    assert dict(pairs(db.query("v", update=False))) == before
    assert [id for id, value in pairs(db.query("v")) if value != before[id]] == ["d2"]


def test_an_index_is_shared_and_rebuilt_when_views_or_icu_change(db, monkeypatch):
    db.save([*DOCS, design("one", v=STAMPED), design("two", v=STAMPED) | {"other": 1}])
    first = pairs(db.query("one/v"))
    assert pairs(db.query("two/v")) == first
    db.save([design("two", v=STAMPED + " ")])
    assert pairs(db.query("two/v")) != first
    monkeypatch.setattr(collation, "version", lambda: "99.1")
    with couchapp.connect("test.db") as later:
        assert pairs(later.query("one/v")) != first


def test_compact_drops_unused_indexes_and_frees_space(db):
    db.save([*DOCS, design(v="function (doc) { emit(doc.n, new Array(200000).join('x')); }")])
    db.query("v").close()
    db.save([design(v=STAMPED)])
    rows, size = pairs(db.query("v")), db.info()["sizes"]["file"]
    assert "Compacted test.db" in run("compact", "test.db").err
    assert len(sql("SELECT * FROM indexes")) == 1
    assert db.info()["sizes"]["file"] < size - 900_000
    assert pairs(db.query("v")) == rows


def test_counts_and_offsets_do_not_scan_the_rows(db):
    db.save(
        [
            *({"_id": str(n)} for n in range(1000)),
            design(v=("function () { for (var i = 0; i < 60; i++) emit([i % 3, i % 2], 1); }", "_sum")),
        ]
    )
    db.query("v").close()
    steps = []
    for connection in db._backend.file._idle:
        connection.set_progress_handler(lambda: steps.append(1), 1000)
    db.save([{"_id": f"b{n}", "_deleted": True} for n in range(3)])
    db.query("v").close()
    steps.clear()
    assert pairs(db.query("v", group_level=1)) == [([0], 20000), ([1], 20000), ([2], 20000)]
    assert db.query("v", reduce=False, key=[2, 1], limit=0).offset == 50000
    assert len(steps) < 20  # Thousands of SQLite's steps; a scan takes several hundred.


@pytest.mark.parametrize("kind", ["newer", "foreign", "text"])
def test_a_file_that_is_not_ours_is_refused_untouched(kind):
    if kind == "newer":
        couchapp.connect("test.db", create=True).close()
    if kind == "text":
        Path("test.db").write_text("my notes " * 100)
    else:
        sql("PRAGMA user_version = 99" if kind == "newer" else "CREATE TABLE theirs (a)")
    before = Path("test.db").read_bytes()
    with pytest.raises(DatabaseError, match="Upgrade" if kind == "newer" else "not a couchapp database"):
        couchapp.connect("test.db", create=True)
    assert Path("test.db").read_bytes() == before
    assert [path.name for path in Path().iterdir()] == ["test.db"]


def test_mistaken_queries_suggest_the_near_miss(db):
    db.save([design("one", center=BY_N, both=BY_N), design("two", both=BY_N)])
    with pytest.raises(DatabaseError, match="Did you mean center"):
        db.query("centre")
    with pytest.raises(DatabaseError, match="one/both, two/both"):
        db.query("both")
    with pytest.raises(UsageError, match="Did you mean limit"):
        db.query("center", limt=1)
