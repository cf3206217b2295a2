"""Loading, into either kind of database."""

import base64
from pathlib import Path

import pytest
from support import design, iso, public, run, stored, write_files

import couchapp
from couchapp import LoadSummary, RecordError

GOOD = [[("2", f"id{n}"), ("12", "Atenção à saúde " * 9)] for n in range(4)]


def test_loading_again_changes_nothing(either_db):
    docs = [{"_id": "a", "n": 1, "m": [True]}, {"_id": "b", "n": 2}]
    assert either_db.load(docs) == LoadSummary(new=2)
    revision = either_db.get("a")["_rev"]
    assert either_db.load([{"m": [True], "n": 1, "_id": "a", "_rev": "9-x"}, docs[1]]) == LoadSummary(unchanged=2)
    assert either_db.get("a")["_rev"] == revision


def test_different_content_is_left_alone_unless_asked(target):
    Path("a.jsonl").write_text('{"_id": "a", "n": 1}\n{"_id": "b"}')
    run("load", "a.jsonl", target)
    Path("a.jsonl").write_text('{"_id": "a", "n": true}\n{"_id": "b"}\n{"_id": "c"}')
    message = run("load", "a.jsonl", target, status=1).err
    assert "3 records: 1 new, 1 unchanged, 0 updated, 1 conflicting, 0 rejected" in message
    assert "'a' already holds" in message and "--update" in message and "secret" not in message
    assert "2 unchanged, 1 updated" in run("load", "a.jsonl", target, "--update").err


def test_deleting_twice_and_creating_again(either_db):
    for doc in ({"n": 1}, {"_deleted": True}, {"_deleted": True}):
        either_db.save([{"_id": "a", **doc}])
    assert either_db.get("a") is None
    assert either_db.load([{"_id": "a", "n": 2}]) == LoadSummary(new=1)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (iso(GOOD[1])[:100] + b"\n", "does not end after"),
        (b"99999" + iso(GOOD[1])[5:], "the file ends"),
        (iso(GOOD[1]).replace(b"0020004", b"0020005"), "field lengths"),
        (b"garbage\n", "does not start with a record length"),
        (iso([("12", "no id")]), "field 2, which should give its id, is missing"),
        (iso([("2", "x"), ("2", "y")]), "occurs 2 times"),
        (iso(GOOD[0]), "'id0' is already used by a.iso, record 1"),
    ],
    ids=range(7),
)
def test_a_bad_record_stops_the_run_or_is_set_aside(db, bad, cause):
    first = iso(GOOD[0])
    Path("a.iso").write_bytes(first + bad + iso(*GOOD[2:]))
    with pytest.raises(RecordError, match=rf"a.iso, record 2 \(byte {len(first)}\): .*{cause}") as stop:
        db.load(couchapp.read("a.iso", id=2))
    assert "--skip-bad" in stop.value.__notes__[0] and "1 new" in stop.value.__notes__[1]
    summary = db.load(couchapp.read("a.iso", id=2), skip_bad=True)
    assert summary == LoadSummary(new=2, unchanged=1, rejected=1, rejects=Path("test.rejects.jsonl"))
    (line,) = stored(summary.rejects)
    assert (line["record"], line["offset"]) == (2, len(first))
    assert line.get("text") or base64.b64decode(line["base64"]).replace(b"\n", b"") == bad.replace(b"\n", b"")


def test_an_earlier_rejects_file_is_kept():
    Path("a.jsonl").write_text('{"_id": "a"}\n{"_id": "_b"}')
    Path("a.rejects.jsonl").write_text("earlier")
    assert "a.rejects-2.jsonl" in run("load", "a.jsonl", "a.db", "--skip-bad", status=1).err
    assert Path("a.rejects.jsonl").read_text() == "earlier"


def test_a_large_file_keeps_its_order_and_places_across_processes(db):
    Path("a.iso").write_bytes(iso([("1", "Atenção à saúde " * 200)]) * 1500 + iso([("1", b"\x81")]))
    summary = db.load(couchapp.read("a.iso", encoding="cp1252"), skip_bad=True)
    assert (summary.new, [line["record"] for line in stored(summary.rejects)]) == (1500, [1501])
    assert [doc["mfn"] for doc in db.documents()] == list(range(1, 1501))


def test_a_database_moves_to_a_server_and_back(url):
    scan = {"content_type": "image/png", "data": base64.b64encode(bytes(range(256))).decode()}
    strict = design(v="function (doc) { emit(1); }") | {
        "validate_doc_update": "function () { throw {forbidden: 'closed'}; }"
    }
    docs = [
        {"_id": "a", "t": "é", "_attachments": {"scan.png": scan}},
        *({"_id": f"n{n:04}"} for n in range(2010)),
        strict | {"_attachments": {"p": scan}},
    ]
    with couchapp.connect("up.db", create=True) as db:
        db.save(docs)
    assert "2,011 new, 0 unchanged, 0 updated, 0 conflicting, 0 rejected. 1 design document: 1 new." in (
        run("load", "up.db", url).err
    )
    run("load", url, "down.db")
    assert "2,011 records: 0 new, 2,011 unchanged" in run("load", "down.db", "up.db").err


def test_the_habits_of_cisis_users_get_advice():
    write_files(".", {"cds.mst": "", "a.iso": iso([(1, "x")])})
    assert "in full: cds.mst" in run("load", "cds", "new.db", status=2).err
    assert "couchapp load a.iso catalog.db" in run("load", "a.iso", status=2).err


def test_the_helper_files_of_a_named_master_are_passed_over():
    files = list(public("isis/data/cds-winisis-mst").iterdir())
    assert len(files) > 1
    assert "0 rejected" in run("load", *files, "new.db").err


def test_plain_json_in_a_folder_counts_only_by_itself(caplog):
    write_files(".", {"mixed/a.iso": iso([(1, "x")]), "mixed/0.json": "{}", "plain/0.json": "{}"})
    assert [doc["_id"] for folder in ("mixed", "plain") for doc in couchapp.read(folder)] == ["a-0000001", "0-0000001"]
    assert caplog.text.count("0.json, which holds no library records") == 1


def test_messages_name_the_database_and_suit_its_records(db):
    db.save([{"_id": "m", "leader": "0" * 24, "fields": []}])
    assert "test.db, document 'm'" in run("convert", "test.db", "--to", "iso", status=1).err
    assert "couchapp push marc test.db" in run("query", "test.db", "by_year", status=1).err
    run("push", "marc", "test.db", "-q")
    assert "add --no-reduce" in run("query", "test.db", "by_year", "--include-docs", status=1).err
