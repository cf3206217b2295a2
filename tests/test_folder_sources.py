"""Which files of a folder are read as records."""

import random
from pathlib import Path

import pytest
from support import iso, run, write_files
from test_archives import BOOKS, MST, XRF, ids, pack

import couchapp
from couchapp.base.files import readable_name


def test_other_files_are_skipped_and_counted(caplog):
    others = {
        "CDS.BKP": MST.replace(b"Deltas", b"Stale!"),
        "CDS.MS2": MST,
        "CDS.MST.bak": MST,
        "CDS.ISO": iso([(12, "Deltas")]),
        "cover.png": random.Random(1).randbytes(70_000),
        "page.xml": "<alto><Layout/></alto>",
        "list.csv": "title,year\nRivers,1990\n",
        "notes.txt": "title\tyear\nRivers\t1990\n",
    }
    write_files("in", {"CDS.MST": MST, "CDS.XRF": XRF, **others})
    pack("in/copy.zip", {"cds.iso": BOOKS})
    with couchapp.connect("in/catalog.db", create=True):
        pass
    assert list(couchapp.read("in", type=1)) == [{"_id": "CDS-0000001", "mfn": 1, "12": ["Deltas"]}]
    assert "in: skipped 10 other files" in caplog.text
    assert ids("in/CDS.BKP", "in/CDS.MST", "in/CDS.XRF") == ["CDS-0000001"]


def test_damaged_xml_is_an_error():
    write_files("in", {"a.iso": BOOKS, "b.xml": "<collection><rec"})
    with pytest.raises(couchapp.RecordError, match=r"b\.xml"):
        ids("in")


def test_tables_are_read_only_by_themselves():
    table = "title,year\nRivers,1990\n"
    write_files(
        ".", {"alone/a.csv": table, "json/a.csv": table, "json/b.json": "{}", "txt/a.csv": table, "txt/b.txt": BOOKS}
    )
    assert [ids(name)[0] for name in ("alone", "json", "txt")] == ["a-0000001", "b-0000001", "b-0000001"]


def test_a_rejects_file_is_skipped_whatever_its_name():
    write_files("in", {"a.jsonl": '{"_id": "a"}\n{broken\n'})
    run("load", "in", "a.db", "--skip-bad", "--rejects", "in/bad.json", status=1)
    assert "0 new, 1 unchanged" in run("load", "in", "a.db", "--skip-bad", status=1).err
    assert "0 new, 1 unchanged" in run("load", *Path("in").iterdir(), "a.db", "--skip-bad", status=1).err


def test_two_databases_of_one_stem_both_load(db):
    write_files("in", {"cds.iso": BOOKS, "cds.mst": MST, "cds.xrf": XRF, "south/cds.iso": BOOKS})
    assert db.load(couchapp.read("in")).new == 5
    assert db.get("cds.mst-0000001")["12"] == [[["_", "Deltas"]]]
    for source in ("in", "in/cds.mst", "in/cds.iso", "in/south"):
        summary = db.load(couchapp.read(source))
        assert summary.unchanged == summary.total


@pytest.mark.parametrize("encoding", ["cp850", "cp1252", "utf-8"])
@pytest.mark.parametrize("name", ["CATÁLOGO.ISO", "coleção.mst", "técnica.id", "AÑO.ISO"])
def test_file_names_in_a_code_page(name, encoding):
    assert readable_name(name.encode(encoding).decode(errors="surrogateescape")) == name


def test_the_app_and_the_word_index_beside_a_source_are_not_records():
    files = (
        "a.json",
        "a-app/fields.json",
        "a-app/.couchappimport",
        "a.db.search/lock",
        "a.db.search/index-1/meta.json",
    )
    write_files("in", dict.fromkeys(files, '{"title": "Rivers"}'))
    assert [doc["_id"] for doc in couchapp.read("in")] == ["a-0000001"]
