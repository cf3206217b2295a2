"""`demo --files` writes the manual's example files, and never overwrites anything."""

from pathlib import Path

import pytest
from support import run, write_files

import couchapp
from couchapp.demo import write_demo_files


def test_the_site_is_a_master_file_in_a_windows_code_page():
    paths = write_demo_files("new/práctica")
    assert sorted(paths) == sorted(path for path in Path("new").rglob("*") if path.is_file())
    assert "Educação".encode("cp1252") in Path("new/práctica/biblio/biblio.mst").read_bytes()
    records = list(couchapp.read("new/práctica/biblio/biblio.mst", type=0))
    assert [record["mfn"] for record in records] == list(range(1, 31))
    assert ["70", "Gonçalves, Conceição"] in map(list, records[1]["fields"])


@pytest.mark.parametrize("name", ["catalog.db", "biblio/BIBLIO.MST", "mets"])
def test_nothing_is_written_if_a_name_is_taken(name):
    folder = write_files("mine", {name: "my own"})
    with pytest.raises(couchapp.CouchAppError, match="Nothing was written"):
        write_demo_files(folder)
    assert [path.read_bytes() for path in folder.rglob("*") if path.is_file()] == [b"my own"]


def test_the_command_refuses_a_file_as_the_folder_and_a_database():
    write_files(".", {"notes.txt": "my own"})
    assert "cannot be written in notes.txt" in run("demo", "--files", "notes.txt", status=1).err
    assert "either DB or --files" in run("demo", "x.db", "--files", "new", status=2).err
    assert not Path("new").exists()
