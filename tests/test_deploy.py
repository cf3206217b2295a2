"""Pushing: environments, attachments, edits on the server, staging and watching."""

import base64
import json
import subprocess
import threading
import time
from pathlib import Path

import pytest
import requests
from support import COUCHAPP, design, pairs, process, real_couchdb, run, wait_until, write_files

import couchapp
from couchapp import DesignError


def emitting(value, milliseconds=0):
    wait = f"for (var end = Date.now() + {milliseconds}; Date.now() < end;);"
    return f"function (doc) {{\n  {wait}\n  emit(doc._id, {value});\n}}"


@pytest.fixture
def app():
    return write_files("app", {".couchapprc": "{}", "views/v/map.js": emitting(1)})


def edit(db, **members):
    db._backend.put(db.get("_design/app") | members)


def attached(db):
    return {
        name: base64.b64decode(item["data"]).decode()
        for name, item in db.get("_design/app", attachments=True)["_attachments"].items()
    }


@pytest.mark.parametrize("flags", [[], ["--no-atomic"]])
def test_attachments_are_sent_kept_and_removed(app, target, either_db, flags):
    write_files(app, {"_attachments/index.html": "<p>", "_attachments/same.txt": "same", "_attachments/old.txt": "old"})
    assert ("attachments_header_value" in run("push", app, target, *flags).err) == (target != "test.db")
    before = either_db.get("_design/app")["_attachments"]
    edit(either_db, _attachments=before | {"theirs.txt": {"content_type": "text/plain", "data": "eA=="}})
    write_files(app, {"_attachments/index.html": "<b>"})
    (app / "_attachments/old.txt").unlink()
    run("push", app, target, *flags)
    assert attached(either_db) == {"index.html": "<b>", "same.txt": "same", "theirs.txt": "x"}
    assert either_db.get("_design/app")["_attachments"]["same.txt"] == before["same.txt"]
    assert either_db.push(couchapp.assemble(app)).status == "unchanged"


def test_an_edit_on_the_server_stops_the_push(app, either_db):
    either_db.push(couchapp.assemble(app))
    edit(either_db, views={"v": {"map": emitting("'fixed in Fauxton'")}})
    with pytest.raises(DesignError, match=r"(?s)changed views.v.map.*\+  emit\(doc._id, 'fixed in Fauxton'\).*--force"):
        either_db.push(couchapp.assemble(app))
    assert either_db.push(couchapp.assemble(app), force=True).status == "updated"
    edit(either_db, note="theirs")
    write_files(app, {"note": "theirs", "more": "mine"})
    assert either_db.push(couchapp.assemble(app)).changes == ["added more"]


def test_an_edited_attachment_stops_the_push(app, either_db):
    either_db.push(couchapp.assemble(write_files(app, {"_attachments/a.txt": "mine"})))
    edit(either_db, _attachments={"a.txt": {"content_type": "text/plain", "data": "eA=="}})
    with pytest.raises(DesignError, match=r"changed attachment a\.txt"):
        either_db.push(couchapp.assemble(app))


def test_dry_run(app, target):
    write_files(app, {"views/v/map.js~": "backup"})
    assert "would be created" in run("push", app, target, "--dry-run").out
    assert "no such database" in run("query", target, "v", status=1).err
    run("push", app, target)
    assert "Indexes to be built: none" in run("push", write_files(app, {"note": "x"}), target, "--dry-run").out
    report = run("push", write_files(app, {"views/v/map.js": emitting(2)}), target, "--dry-run").out
    for part in (
        "-  emit(doc._id, 1);",
        "+  emit(doc._id, 2);",
        "Indexes to be built: v.",
        "Left out: views/v/map.js~ (editor backup)",
    ):
        assert part in report
    assert "updated" in run("push", app, target).err


def test_environments_loose_documents_and_hooks(app, url, monkeypatch):
    monkeypatch.setenv("TARGET", url)
    settings = {
        "env": {"default": {"db": "../a.db"}, "production": {"db": ["${TARGET}", "../b.db"]}},
        "hooks": {"pre-push": ["x.py"]},
    }
    write_files(
        app,
        {
            ".couchapprc": json.dumps(settings),
            "_docs/one.json": '{"n": 1}',
            "_docs/two/title.txt": "T",
            "_docs/skip.txt": "",
        },
    )
    assert '"hooks" names Python code, which is not run' in run("push", cwd=app / "views").err
    assert "secret" not in run("push", "production", cwd=app).err
    for target in ("a.db", "b.db", url):
        with couchapp.connect(target) as db:
            assert (db.get("one")["n"], db.get("two")["title"], db.views()) == (1, "T", ["app/v"])
    assert "Did you mean production?" in run("push", "prodution", cwd=app, status=2).err
    monkeypatch.delenv("TARGET")
    assert "$TARGET, which is not set" in run("push", "production", cwd=app, status=1).err


def test_pushapps_and_pushdocs(target, either_db):
    write_files(
        "all",
        {
            "a/.couchapprc": "",
            "a/views/v/map.js": emitting(1),
            "b/.couchapprc": "{}",
            "c/x": "no app",
            "docs/d.json": "{}",
        },
    )
    assert [doc["_id"] for doc in json.loads(run("pushapps", "--export", "all").out)["docs"]] == [
        "_design/a",
        "_design/b",
    ]
    run("pushapps", "all", target)
    run("pushdocs", "all/docs", target)
    assert [row.id for row in either_db.query("_all_docs")] == ["_design/a", "_design/b", "d"]


def test_browse_opens_the_index_page_without_the_password(app, monkeypatch):
    monkeypatch.setenv("BROWSER", "true")
    assert "no page" in run("browse", app, "catalog", status=1).err
    write_files(app, {"_attachments/index.html": ""})
    assert run("browse", app, "http://me:secret@127.0.0.1:1/db").out == "http://127.0.0.1:1/db/_design/app/index.html\n"


def test_an_interrupted_staged_push_leaves_the_old_views(app, target, either_db):
    either_db.save({"_id": str(n)} for n in range(4))
    run("push", app, target)
    write_files(app, {"views/v/map.js": emitting(2, 400)})
    with process(COUCHAPP, "push", "--staged", app, target):
        wait_until(lambda: either_db.get("_design/app~staging"))
    assert either_db.get("_design/app")["views"]["v"]["map"] == emitting(1)
    assert either_db.views() == ["app/v"]
    run("push", "--staged", app, target)
    assert either_db.get("_design/app~staging") is None
    assert {value for _, value in pairs(either_db.query("v"))} == {2}


def test_staging_builds_the_index_before_the_swap(db):
    db.save([{"_id": "a"}])
    db.push(design(v=emitting(1)), staged=True)
    assert pairs(db.query("v", update=False)) == [("a", 1)]


@real_couchdb
def test_no_client_waits_during_a_staged_push(url):
    waits, values, done = [], [], threading.Event()
    with couchapp.connect(url, create=True) as db, couchapp.connect(url) as reader:
        db.save({"_id": str(n)} for n in range(400))
        db.push(design(v=emitting(1)), staged=True)

        def keep_asking():
            while not done.wait(0.02):
                started = time.monotonic()
                values.append(pairs(reader.query("t/v", limit=1))[0][1])
                waits.append(time.monotonic() - started)

        client = threading.Thread(target=keep_asking)
        client.start()
        started = time.monotonic()
        db.push(design(v=emitting(2, 30)), staged=True)
        build = time.monotonic() - started
        wait_until(lambda: values[-1] == 2)
        done.set()
        client.join()
    print(f"build {build:.1f} s, {len(waits)} queries, longest {max(waits):.3f} s")
    assert values[0] == 1 and max(waits) < build / 5


@pytest.mark.parametrize("command", [["push", "--watch"], ["autopush", "--update-delay", "0.1"]])
def test_watching_survives_a_broken_save(app, db, command):
    def says(watcher, text):
        return any(text in line for line in watcher.stderr)

    with process(COUCHAPP, *command, app, "test.db", stderr=subprocess.PIPE, text=True) as watcher:
        assert says(watcher, "Watching")
        Path(app, "views/v/map.js").write_text("function (doc) {")
        assert says(watcher, "Error: app")
        Path(app, "views/v/map.js").write_text(emitting(2), newline="")
        wait_until(lambda: db.get("_design/app")["views"]["v"]["map"] == emitting(2))


def test_a_push_over_a_document_without_a_receipt_shows_what_it_replaces(app, either_db, caplog):
    either_db._backend.put(design("app", v=emitting(0)))
    assert either_db.push(couchapp.assemble(app)).status == "updated"
    assert "by other means" in caplog.text and "-  emit(doc._id, 0);" in caplog.text
    edit(either_db, note="theirs")
    with pytest.raises(DesignError, match="added note"):
        either_db.push(couchapp.assemble(app))


def test_a_view_added_after_a_push_by_the_old_tool_stops_the_push(app, either_db):
    manifest = ["views/", "views/v/", "views/v/map.js"]
    either_db._backend.put(design("app", v=emitting(1), theirs=emitting(2)) | {"couchapp": {"manifest": manifest}})
    with pytest.raises(DesignError, match=r"(?s)added views.theirs.*--force"):
        either_db.push(couchapp.assemble(app))
    assert either_db.views() == ["app/theirs", "app/v"]


def test_pushdocs_takes_the_old_flags_and_upper_case_endings(db):
    write_files("docs", {"A.JSON": '{"n": 1}'})
    db.save([{"_id": "A", "n": 0}])
    run("pushdocs", "--force", "--no-atomic", "-b", "docs", "test.db")
    assert db.get("A")["n"] == 1


def test_views_under_an_id_that_is_no_design_document_are_warned_of(app):
    assert "does not start with _design/" in run("push", app, "test.db", "--docid", "app").err


def test_code_that_is_not_utf8_is_refused_as_such(app):
    write_files(app, {"views/v/map.js": b"function (doc) { emit('S\xe3o'); }"})
    assert "map.js: the code is not UTF-8" in run("push", app, "test.db", status=1).err


@real_couchdb
def test_views_of_a_partitioned_database_are_global(app, url):
    requests.put(f"{url}?partitioned=true").raise_for_status()
    with couchapp.connect(url) as db:
        db.save([{"_id": "p:1"}])
        db.push(couchapp.assemble(app), staged=True)
        assert pairs(db.query("app/v")) == [("p:1", 1)]
        assert db.push(couchapp.assemble(app)).status == "unchanged"


@real_couchdb
def test_partitioned_views_stay_partitioned(app, url, caplog):
    requests.put(f"{url}?partitioned=true").raise_for_status()
    requests.put(f"{url}/_design/app", json=design("app", v=emitting(1))).raise_for_status()
    with couchapp.connect(url) as db:
        with pytest.raises(DesignError, match=r"partitioned.*Nothing was pushed"):
            db.push(couchapp.assemble(app), staged=True)
        assert db.get("_design/app~staging") is None
        db.push(couchapp.assemble(app))
        assert "options" not in db.get("_design/app")
        assert "stays partitioned" in caplog.text
