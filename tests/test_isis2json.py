"""The original's flags and JSON."""

import json
import uuid
from pathlib import Path

import pytest
from support import COUCHAPP, iso, json_lines, run
from test_isis_files import master

RECORDS = [[("2", "a1^x "), ("10", "Inês^pPerú^pX\\x")], [("2", "b2")], [("2", "c3")]]


def isis2json(*arguments, **options):
    return run(*arguments, program=COUCHAPP.with_name("isis2json"), **options)


@pytest.fixture(autouse=True)
def _files():
    Path("a.iso").write_bytes(iso(*RECORDS))
    for name, data in zip(("a.mst", "a.xrf"), master(list(enumerate(RECORDS, 1))), strict=True):
        Path(name).write_bytes(data)


def test_the_default_is_an_ascii_array_of_type_1():
    done = isis2json("a.iso")
    assert done.stdout.isascii()
    assert json.loads(done.out) == [{"2": ["a1^x "], "10": ["Inês^pPerú^pX\\x"]}, {"2": ["b2"]}, {"2": ["c3"]}]


def test_every_character_survives_escaping():
    Path("a.iso").write_bytes(iso([("1", 'x\\xé\\é\1"ж😀')], encoding="utf-8"))
    assert json.loads(isis2json("a.iso").stdout.decode("ascii")) == [{"1": ['x\\xé\\é\1"ж😀']}]


def test_flags():
    isis2json("a.iso", "-c", "-t", 2, "-s", 1, "-q", 1, "-i", 2, "-p", "v", "-k", "site:http://x", "-o", "out.json")
    assert json.loads(Path("out.json").read_text()) == {
        "docs": [{"_id": "b2", "v2": [[["_", "b2"]]], "site": "http://x"}]
    }
    assert [doc["_id"] for doc in json_lines(isis2json("a.iso", "-m", "-i", 2).out)] == ["a1^x ", "b2", "c3"]
    assert len({uuid.UUID(doc["_id"]) for doc in json.loads(isis2json("a.iso", "-u").out)}) == 3
    assert json.loads(isis2json("a.iso", "-q", 0).out) == []


def test_master_files():
    assert json.loads(isis2json("a.mst", "-t", 3, "-n", "-q", 1).out) == [
        {"_id": 1, "mfn": 1, "2": [{"_": "a1", "x": [""]}], "10": [{"_": "Inês", "p": ["Perú", "X\\x"]}]}
    ]
    assert json.loads(isis2json("a.mst", "-c", "-n").out)["docs"][2]["_id"] == "3"


def test_undecided_text_falls_back_with_a_warning():
    Path("a.iso").write_bytes(iso([("1", b"\xa5 5")]))
    done = isis2json("a.iso")
    assert json.loads(done.out) == [{"1": ["¥ 5"]}]
    assert "Warning" in done.err and "cp1252" in done.err


@pytest.mark.parametrize("flags", [[], ["-c"], ["-m"]])
@pytest.mark.parametrize("ending", [iso([("2", "b2")]), iso([("9", "no id")]), b"00099 cut"])
def test_a_failure_leaves_nothing_that_passes_for_complete(flags, ending):
    Path("a.iso").write_bytes(iso(*RECORDS) + ending)
    done = isis2json("a.iso", "-i", 2, *flags, status=1)
    assert "a.iso, record 4" in done.err
    with pytest.raises(ValueError):
        (json_lines if flags == ["-m"] else json.loads)(done.out)
    isis2json("a.iso", "-i", 2, *flags, "-o", "out.json", status=1)
    assert not Path("out.json").exists()


def test_an_empty_export_gives_no_records_but_an_empty_master_file_is_damaged():
    Path("a.iso").write_bytes(b"")
    Path("a.mst").write_bytes(b"")
    assert json.loads(isis2json("a.iso", "-c").out) == {"docs": []}
    assert "Warning: a.iso is empty" in isis2json("a.iso").err
    assert "Error: a.mst is empty" in isis2json("a.mst", status=1).err
