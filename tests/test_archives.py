"""Records in zip, tar and bzip2 archives."""

import bz2
import gzip
import io
import struct
import tarfile
import zipfile
from pathlib import Path

import pytest
from support import iso, json_lines, run, write_files

import couchapp
from couchapp import CouchAppError
from couchapp.records.archives import is_archive, unpacked

BOOKS = iso([(12, "Rivers")], [(12, "Lakes")])
MST = (
    struct.pack("<iiiHH", 0, 2, 1, 95, 0).ljust(64, b"\0") + struct.pack("<ih6x6H", 1, 30, 24, 1, 0, 12, 0, 6)
) + b"Deltas"
XRF = struct.pack("<ii", -1, 2048 + 64).ljust(512, b"\0")


def pack(name, files):
    if name.endswith(".zip"):
        with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
            for member, data in files.items():
                archive.writestr(member, data)
    else:
        with tarfile.open(name, "w:" + name.partition(".tar")[2].lstrip(".")) as archive:
            for member, data in files.items():
                header = tarfile.TarInfo(member)
                header.size = len(data)
                archive.addfile(header, io.BytesIO(data))
    return name


def ids(*paths):
    return [doc["_id"] for doc in couchapp.read(*paths)]


@pytest.mark.parametrize("name", ["a.zip", "a.tar", "a.tar.gz", "a.tar.bz2"])
def test_an_archive_is_read_like_a_folder(name):
    pack(name, {"d/CDS.MST": MST, "d/CDS.XRF": XRF, "b.iso": BOOKS, "logo.png": b"\x89PNG"})
    expected = ["b-0000001", "b-0000002", "d/CDS-0000001"]
    assert ids(name) == expected
    piped = run("convert", "-", "--to", "json", input=Path(name).read_bytes())
    assert [doc["_id"] for doc in json_lines(piped.out)] == expected
    assert "standard input: skipped 1 other file (.png: 1)" in piped.err


def test_bzip2_files_and_archives_in_a_folder():
    files = {"cds.mst.bz2": MST, "cds.xrf.bz2": XRF, "b.iso.bz2": BOOKS}
    write_files("in", {name: bz2.compress(data) for name, data in files.items()})
    pack("in/more.zip", {"c.iso": BOOKS})
    assert ids("in/cds.mst.bz2") == ["cds-0000001"]
    assert ids("in") == ["b-0000001", "b-0000002", "cds-0000001", "more/c-0000001", "more/c-0000002"]


def test_an_archived_copy_of_a_file_in_the_folder_is_skipped(caplog):
    write_files("in", {"b.iso": BOOKS})
    pack("in/more.zip", {"renamed.iso": BOOKS, "c.iso": iso([(12, "Dunes")])})
    assert ids("in") == ["b-0000001", "b-0000002", "more/c-0000001"]
    assert "more.zip/renamed.iso, which is a copy" in caplog.text


def test_member_names_in_a_code_page():
    data = Path(pack("a.zip", {"CAT#LOGO.ISO": BOOKS})).read_bytes()
    Path("a.zip").write_bytes(data.replace(b"CAT#", b"CAT\xb5"))
    assert ids("a.zip")[0] == "CATÁLOGO-0000001"
    assert ids(pack("b.tar", {"cat\udce1logo.iso": BOOKS}))[0] == "catálogo-0000001"


def test_messages_name_the_archive_and_the_member():
    pack("a.zip", {"d/b.iso": BOOKS[:-9], "d/cds.mst": MST})
    message = run("load", "a.zip", "a.db", "--skip-bad", status=1).err
    assert "a.zip/d/b.iso, record 2" in message and "a.zip/d/cds.mst" in message
    assert "couchapp-" not in message + Path("a.rejects.jsonl").read_text()


@pytest.mark.parametrize("name", ["a.zip", "a.tar"])
def test_members_stay_inside_the_temporary_folder(name, tmp_path, monkeypatch):
    temporary = tmp_path / "one" / "two"
    temporary.mkdir(parents=True)
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    pack(name, {"../a": b"1", str(tmp_path / "b"): b"2", "..\\c": b"3", "nul": b"4"})
    with unpacked(name) as folder:
        assert sorted(path.name for path in folder.rglob("*") if path.is_file()) == ["_nul", "a", "b", "c"]
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == [name]


def test_a_link_is_not_created(caplog):
    with tarfile.open(pack("a.tar", {"b.iso": BOOKS}), "a") as archive:
        link = tarfile.TarInfo("c.iso")
        link.type, link.linkname = tarfile.SYMTYPE, "b.iso"
        archive.addfile(link)
    assert ids("a.tar") == ["b-0000001", "b-0000002"]
    assert "skipped c.iso" in caplog.text


def test_limits(monkeypatch):
    monkeypatch.setattr("couchapp.formats.inputfile.ALWAYS_UNPACKED_BYTES", 2**20)
    monkeypatch.setattr("couchapp.records.archives.MAX_MEMBERS", 2)
    large = bytes(2**21).replace(b"\0", b"0")
    write_files(".", {"a.bz2": bz2.compress(large), "a.gz": gzip.compress(large)})
    for name in ("a.bz2", "a.gz", pack("a.zip", {"a": large}), pack("a.tar.gz", {"a": large})):
        with pytest.raises(CouchAppError, match="unpacks to more than 1 MiB"):
            ids(name)
    for name in ("b.zip", "b.tar"):
        with pytest.raises(CouchAppError, match="limit of 2 members"):
            ids(pack(name, dict.fromkeys("abc", b"")))


@pytest.mark.parametrize("name", ["a.zip", "a.tar", "a.tar.gz", "a.tar.bz2"])
def test_a_cut_archive_is_never_read_as_a_shorter_one(name):
    data = Path(pack(name, {"a.iso": BOOKS, "b.iso": BOOKS})).read_bytes()
    for size in (1024, 1100, 1540) if name == "a.tar" else (len(data) // 2, len(data) - 5):
        Path(name).write_bytes(data[:size])
        with pytest.raises(CouchAppError, match="damaged"):
            ids(name)


def test_an_office_document_is_not_an_archive():
    assert not is_archive(pack("a.zip", {"[Content_Types].xml": b"<a/>"}))
    with pytest.raises(CouchAppError, match="office document"):
        ids("a.zip")
