"""Backups, damage, write protection, migration, and files that a stopped server leaves."""

import gzip
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest
import requests
from support import COUCHAPP, ON_WINDOWS, ROOT, design, json_lines, process, run, stored, wait_until

import couchapp
from couchapp.db.embedded.backend import Embedded

DOCS = [{"_id": f"r{n:02}", "title": f"Title {n} " + "words " * 150} for n in range(20)]
FILE = {"_id": "file", "_attachments": {"a.txt": {"content_type": "text/plain", "data": "c29tZSB0ZXh0IGhlcmU="}}}


def contents(target):
    with couchapp.connect(target) as db:
        return {
            doc["_id"]: (doc.get("title"), doc.get("_attachments", {}).get("a.txt", {}).get("data"))
            for doc in db.documents()
        }


def make(name="cat.db"):
    with couchapp.connect(name, create=True) as db:
        db.save([*DOCS, FILE])


def spoil(text):
    data = Path("cat.db").read_bytes()
    Path("cat.db").write_bytes(data.replace(text, bytes(len(text))))


def test_a_backup_is_one_whole_file(target):
    make(target)
    with couchapp.connect(target) as db:
        db.save([design(v="function (doc) { emit(doc._id); }"), {"_id": "r03", "_deleted": True}])
    assert "Copied 20 records" in run("backup", target, "copy.db").err
    assert sorted(path.name for path in Path().glob("*copy*")) == ["copy.db"]
    assert contents("copy.db") == contents(target)
    assert "copy.db is not damaged. It has 20 records." in run("check", "copy.db").out


def test_a_backup_that_another_program_has_open_stays_whole(db):
    db.save(DOCS)
    db.backup("copy.db")
    db.save([FILE])
    with Path("copy.db").open("rb"):
        if ON_WINDOWS:
            with pytest.raises(couchapp.CouchAppError, match="no other program has the file open"):
                db.backup("copy.db")
        else:
            db.backup("copy.db")
    assert len(contents("copy.db")) == (20 if ON_WINDOWS else 21)
    assert list(Path().glob(".copy*")) == []


def test_a_write_protected_backup_is_not_replaced(db):
    db.save(DOCS)
    db.backup("copy.db")
    db.save([FILE])
    Path("copy.db").chmod(0o444)
    with pytest.raises(couchapp.CouchAppError, match=r"copy\.db is write-protected"):
        db.backup("copy.db")
    assert len(contents("copy.db")) == 20
    assert list(Path().glob(".copy*")) == []


def test_a_backup_during_edits_is_one_moment(db):
    db.save([*DOCS, {"_id": "a", "n": 0}, {"_id": "b", "n": 0}])
    done = threading.Event()

    def edit():
        while not done.is_set():
            db.put_many([doc | {"n": doc["n"] + 1} for doc in db.get_many("ab").values()])

    editor = threading.Thread(target=edit)
    editor.start()
    try:
        for _ in range(5):
            assert db.backup("copy.db") == 22
            with couchapp.connect("copy.db") as copy:
                assert copy.get("a")["n"] == copy.get("b")["n"]
    finally:
        done.set()
        editor.join()
    assert db.get("a")["n"] > 0


def test_a_backup_replaces_only_an_unchanged_backup_of_the_same_database():
    make()
    make("other.db")
    Path("notes.txt").write_text("mine")
    run("backup", "cat.db", "edited.db")
    with couchapp.connect("edited.db") as edited:
        edited.put({"_id": "typed"})
    for name in ("cat.db", "other.db", "notes.txt", "edited.db"):
        before = Path(name).read_bytes()
        assert "Name another file" in run("backup", "cat.db", name, status=2).err
        assert Path(name).read_bytes() == before
    assert "cannot be written" in run("backup", "cat.db", "no/folder.db", status=1).err


def test_damage_is_named_and_the_rest_is_rescued():
    make()
    run("backup", "cat.db", "copy.db")
    spoil(b"Title 7 ")
    spoil(b"some text here")
    report = run("check", "cat.db", status=1).out
    assert "document 'r07' is damaged" in report and "attachment 'a.txt'" in report and "cat.db-wal" in report
    for command in (
        ["query", "cat.db", "_all_docs", "--include-docs"],
        ["profile", "cat.db"],
        ["backup", "cat.db", "copy.db"],
    ):
        assert "damaged" in run(*command, status=1).err
    assert len(contents("copy.db")) == 21
    assert "19 new" in run("load", "cat.db", "rescued.db", "--skip-bad", status=1).err
    run("load", "copy.db", "cat.db", "--update")
    assert contents("cat.db") == contents("copy.db")


def test_a_view_names_the_damaged_document():
    make()
    spoil(b"Title 7 ")
    with couchapp.connect("cat.db") as db, pytest.raises(couchapp.DatabaseError, match=r"damaged.*'r07'"):
        db.save([design(v="function (doc) { emit(doc._id); }")])
        db.query("t/v")


def test_lost_rows_are_counted():
    make()
    with closing(sqlite3.connect("cat.db")) as db, db:
        db.execute("DELETE FROM docs WHERE seq = 3")
    assert "20 of its 21 documents" in run("convert", "cat.db", "--to", "json", status=1).err
    assert "should have 21" in run("check", "cat.db", status=1).out


@pytest.mark.parametrize("name", ["CTRL_BREAK_EVENT", "kill"] if ON_WINDOWS else ["SIGTERM", "SIGHUP", "kill"])
def test_the_file_alone_is_whole_after_the_server_is_stopped(name):
    couchapp.connect("cat.db", create=True).close()
    if ON_WINDOWS:
        options = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    else:
        options = {"preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)}
    with process(COUCHAPP, "serve", "cat.db", "--port", 0, stderr=subprocess.PIPE, **options) as server:
        assert b"Serving" in server.stderr.readline()
        make()
        if name != "kill":
            try:
                server.send_signal(getattr(signal, name))
            except OSError:
                pytest.skip("Ctrl+Break needs a console, and Wine has none without a terminal")
            assert server.wait(20) == 0
    assert Path("cat.db-wal").exists() == (name == "kill")
    assert len(contents(shutil.copy("cat.db", "copy.db"))) == 21


def test_a_fault_of_the_server_is_logged_with_its_traceback():
    make()
    spoil(b"Title 7 ")
    log_file = Path("serve.log")  # Two tracebacks would fill a pipe on Windows.
    with log_file.open("wb") as errors, process(COUCHAPP, "serve", "cat.db", "--port", 0, stderr=errors):
        url = wait_until(lambda: re.search(r"(http\S+) ", log_file.read_text("utf-8")))[1]
        assert requests.get(f"{url}cat/r07").status_code == 500
        with closing(sqlite3.connect("cat.db")) as db:
            db.execute("DROP TABLE state")
        assert requests.get(f"{url}cat").json()["reason"] == "The server failed. Its log has the details."
    log = log_file.read_text("utf-8")
    assert "GET /cat/r07 failed.\nTraceback" in log and "no such table: state" in log


def old_database():
    Path("old.db").write_bytes(gzip.decompress((ROOT / "tests/stored/format-1.db.gz").read_bytes()))
    os.utime("old.db", (1_700_000_000, 1_700_000_000))
    return stored(ROOT / "tests/stored/format-1.json")["documents"]


def format_version():
    with closing(sqlite3.connect("old.db")) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def test_an_interrupted_migration_loses_nothing():
    expected = old_database()
    killed_half_way = (
        "import os, couchapp; from couchapp.db.embedded import schema; step = schema._add_dates;"
        "schema._add_dates = lambda *given: (step(*given), given[0].execute('PRAGMA shrink_memory'), os._exit(9));"
        "couchapp.connect('old.db')"
    )
    assert subprocess.run([sys.executable, "-c", killed_half_way]).returncode == 9
    assert format_version() == 1
    with couchapp.connect("old.db") as db:
        assert list(db.documents()) == expected and db.check().problems == []
        assert db.dates(["files"])["files"].changed.timestamp() == 1_700_000_000
    assert format_version() == 2


def test_a_read_only_database_is_read_without_a_trace():
    expected = old_database()
    before = Path("old.db").read_bytes()
    with couchapp.Database(Embedded("old.db", create=False, read_only=True)) as db:
        assert list(db.documents()) == expected
        assert {change.id for change in db.changes() if not change.deleted} == {doc["_id"] for doc in expected}
        assert db.backup("copy.db") == db.count()
        with pytest.raises(couchapp.DatabaseError, match="write protection"):
            db.put({"_id": "a"})
    assert Path("old.db").read_bytes() == before and list(Path().glob("old.db-*")) == []


@pytest.mark.skipif(os.name != "posix", reason="sets POSIX permissions")
def test_a_database_in_a_protected_folder_is_exported():
    Path("kept").mkdir()
    make("kept/cat.db")
    Path("kept").chmod(0o555)
    # Root may write anywhere, unless it gives up that right.
    command = ["setpriv", "--bounding-set=-all", "--inh-caps=-all", COUCHAPP] if os.geteuid() == 0 else [COUCHAPP]
    try:
        done = run(*command[1:], "convert", "kept/cat.db", "--to", "json", program=command[0])
    finally:
        Path("kept").chmod(0o755)
    assert len(json_lines(done.out)) == 21
