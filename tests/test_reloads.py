"""Loading into a database that holds an earlier load, and documents that are not records."""

import gzip
from pathlib import Path

import pytest
from support import ROOT, iso, run, stored, write_files

import couchapp
from couchapp import LoadSummary
from couchapp.base.documents import support_id


def books(*titles):
    return iso(*([(2, title.lower()), (12, title)] for title in titles))


# stored/folders-1.0.0.db.gz is what release 1.0.0 made of these, with `load site` and `load own/single.iso`.
FILES = {
    "site/bases/north/cds.iso": books("Rivers", "Lakes"),
    "site/bases/south/cds.iso": books("Dunes", "Oases"),
    "site/bases/south/copy/cds.iso": books("Dunes", "Oases"),
    "site/_old/a.b.id.gz": gzip.compress(b"!ID 7\n!v012!Caves\n"),
    "site/notes.json": "{}",
    "site/loans.csv": "title,year\nRivers,1990\n",
    "own/single.iso": books("Reefs"),
}


@pytest.mark.parametrize("update", [False, True])
@pytest.mark.parametrize("source", ["site", "site/bases", "site/bases/north/cds.iso", "own/single.iso", "own", "."])
def test_the_ids_of_release_1_stay(source, update):
    write_files(".", FILES)
    Path("old.db").write_bytes(gzip.decompress((ROOT / "tests/stored/folders-1.0.0.db.gz").read_bytes()))
    with couchapp.connect("old.db") as db:
        summary = db.load(couchapp.read(source), update=update)
        assert summary.unchanged == summary.total > 0
        assert len(list(db.documents())) == 8


def test_an_edited_file_keeps_its_ids_and_another_of_its_name_does_not_take_them(either_db):
    write_files(".", {"a/data/cds.iso": books("Rivers", "Lakes"), "b/data/cds.iso": books("Dunes", "Oases")})
    either_db.load(couchapp.read("a"))
    write_files(".", {"a/data/cds.iso": books("Rivers", "Ponds")})
    assert either_db.load(couchapp.read("a/data/cds.iso"), update=True) == LoadSummary(unchanged=1, updated=1)
    assert either_db.load(couchapp.read("b/data/cds.iso"), update=True) == LoadSummary(new=2)


def test_a_copy_in_a_subfolder_does_not_take_the_ids_of_the_original(db):
    write_files("in", {"a/cds.iso": books("Rivers"), "cds.iso": books("Rivers")})
    db.load(couchapp.read("in/cds.iso"))
    assert db.load(couchapp.read("in")) == LoadSummary(new=1, unchanged=1)


def test_records_that_left_the_file_are_reported(either_db, caplog):
    for numbers in ((1, 2, 3, 4), (1, 2, 3, 4), (3, 1)):
        assert "still holds" not in caplog.text
        Path("a.id").write_text("".join(f"!ID {n}\n!v012!Title {n}\n" for n in numbers))
        either_db.load(couchapp.read("a.id"))
    assert "2 records that a.id does not have now, such as a-0000002, a-0000004." in caplog.text
    Path("a.iso").write_bytes(books("Rivers", "Lakes", "Ponds"))
    either_db.load(couchapp.read("a.iso"), update=True)
    assert "1 record that a.iso does not have now, such as a-0000004." in caplog.text


def test_a_shifted_position_is_not_a_conflict(either_db):
    Path("a.iso").write_bytes(books("Rivers", "Lakes", "Ponds"))
    either_db.load(couchapp.read("a.iso", id=2))
    Path("a.iso").write_bytes(books("Lakes", "PONDS"))
    assert either_db.load(couchapp.read("a.iso", id=2)) == LoadSummary(unchanged=1, conflicting=1)


def test_a_conflict_of_file_names_warns_against_update():
    write_files(".", {"a/cds.iso": books("Rivers"), "b/cds.iso": books("Dunes")})
    run("load", "a/cds.iso", "a.db")
    assert "do not use --update" in run("load", "b/cds.iso", "a.db", status=1).err


@pytest.mark.parametrize("type", range(7))
def test_a_prefix_changes_only_the_tags(db, type):
    Path("a.iso").write_bytes(iso([(12, "b^Ax "), (10, "a"), (12, "c")]))
    db.load(couchapp.read("a.iso", type=type))
    run("convert", "test.db", "--to", "json", "--prefix", "v", "-o", "b.jsonl")
    assert stored(Path("b.jsonl")) == list(couchapp.read("a.iso", type=type, prefix="v"))


def test_support_documents_are_copied_but_not_counted(db):
    note = {"_id": support_id("table", "x"), "mfn": 9, "10": ["kept^Aas it is"]}
    db.save([{"_id": "a", "mfn": 1, "2": ["n"]}, note])
    assert "1 record: 1 new" in run("load", "test.db", "b.db").err
    assert "Wrote 1 record " in run("convert", "b.db", "--to", "json", "-o", "dump.jsonl").err
    assert "1 record: 1 new" in run("load", "dump.jsonl", "c.db", "--id", "2", "--type", "4").err
    assert note in run_and_read("c.db", "json")
    for source in ("c.db", "dump.jsonl"):
        assert [doc["mfn"] for doc in run_and_read(source, "isis-json")] == [1]
    db.save([note | {"mfn": 8}])
    message = run("load", "dump.jsonl", "test.db", status=1).err
    assert "1 record: 0 new, 1 unchanged" in message and "Not stored: 1 document" in message and note["_id"] in message
    summary = db.load([note | {"_bad": 1}], skip_bad=True)
    assert (summary.total, summary.support_not_stored, len(stored(summary.rejects))) == (0, 1, 1)


def run_and_read(source, format):
    run("convert", source, "--to", format, "-o", "out.jsonl")
    return stored(Path("out.jsonl"))


def test_a_design_document_is_not_counted_as_a_written_record(db):
    db.save([{"_id": "a"}, {"_id": "b"}, {"_id": "_design/own", "views": {}}])
    assert "Wrote 2 records and 1 design document." in run("convert", str(db), "--to", "json").err
