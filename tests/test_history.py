"""Edits have a history, from which they can be undone, whatever stops them."""

import base64
import subprocess
import sys
from datetime import timedelta

import pytest
import requests
from support import COUCHDB_URL, forward, mock_server

import couchapp
from couchapp.base.errors import CouchAppError, DatabaseError, UsageError
from couchapp.catalog.history import Difference, Editor, History, conflicting_versions, conflicts, differences, layout
from couchapp.catalog.table import FieldTable
from couchapp.db.database import backend_of

needs_couchdb = pytest.mark.skipif(not COUCHDB_URL, reason="needs COUCHDB_URL")


def fill(db, count):
    db.save({"_id": f"r{number:04}", "n": 0} for number in range(count))


def set_all(db, value):
    return Editor(db, "Ana").save_many((doc | {"n": value} for doc in list(db.records())), what=f"n={value}")


def values(db):
    return [doc["n"] for doc in db.records()]


def actions(db):
    return [(edit.action, edit.records) for edit in History(db).edits()]


def test_undo_goes_further_back_and_can_be_undone(either_db):
    editor = Editor(either_db, "Ana")
    doc = editor.save({"_id": "a/1", "n": 1})
    doc = editor.save(doc | {"n": 2})
    assert editor.save(doc) == doc
    editor.delete(doc)
    assert actions(either_db) == [("delete", 1), ("edit", 1), ("create", 1)]
    assert either_db.count() == 0
    for expected in ([2], [1], []):
        last = editor.undo()
        assert values(either_db) == expected
    with pytest.raises(DatabaseError, match="no change to undo"):
        editor.undo()
    with pytest.raises(CouchAppError, match="already undone"):
        editor.undo(last.undone.id)
    editor.undo(last.edit.id)
    assert values(either_db) == [1]
    assert editor.to_undo() == last.undone


def test_a_record_changed_since_is_left(either_db):
    fill(either_db, 3)
    edit = set_all(either_db, 1)
    either_db.load([{"_id": "r0001", "n": 7}], update=True)
    result = Editor(either_db).undo()
    assert (result.records, list(result.left), values(either_db)) == (2, ["r0001"], [0, 7, 0])
    assert History(either_db).edit(edit.id).undone_by == result.edit.id


@pytest.mark.parametrize("size", [5, 400_000])
def test_attachments_come_back(either_db, size):
    data = base64.b64encode(b"\xff" * size).decode()
    either_db.put({"_id": "a", "n": 0, "_attachments": {"scan": {"content_type": "image/png", "data": data}}})
    editor = Editor(either_db)
    editor.save(either_db.get("a") | {"n": 1})
    editor.delete(either_db.get("a"))
    either_db.compact()
    assert editor.restore("a")["n"] == 1
    assert either_db.get("a", attachments=True)["_attachments"]["scan"]["data"] == data
    assert editor.undo(History(either_db).edits()[-1].id).left == {}
    assert values(either_db) == [0]


def test_merged_ids_lead_to_the_kept_record(either_db):
    either_db.save({"_id": id, "n": id} for id in "abc")
    editor, history = Editor(either_db), History(either_db)
    editor.merge("b", ["a"])
    editor.merge("c", ["b"])
    assert [history.merged_into(id) for id in "abc"] == ["c", "c", None]
    with pytest.raises(DatabaseError, match="'a' was merged into 'c'"):
        couchapp.show(either_db, "a")
    undo = editor.undo()
    assert [history.merged_into(id) for id in "abc"] == ["b", None, None]
    editor.undo(undo.edit.id)
    assert history.merged_into("a") == "c"
    editor.restore("a")
    assert history.merged_into("a") is None
    with pytest.raises(DatabaseError, match="merged into 'c'"):
        editor.merge("a", ["c", "b"])
    with pytest.raises(UsageError):
        editor.merge("a", ["a"])
    assert values(either_db) == ["a", "c"]


def test_refused_writes_are_no_changes(either_db):
    fill(either_db, 2)
    check = "function (doc) { if (doc._id === 'r0001') throw {forbidden: 'closed'}; }"
    either_db.put({"_id": "_design/v", "validate_doc_update": check})
    editor, stale = Editor(either_db), either_db.get("r0000")
    with pytest.raises(DatabaseError, match="closed"):
        editor.save(either_db.get("r0001") | {"n": 5})
    assert actions(either_db) == []
    with pytest.raises(DatabaseError, match="closed"):
        set_all(either_db, 1)
    with pytest.raises(couchapp.ConflictError):
        editor.save(stale | {"n": 9})
    assert actions(either_db) == [("edit", 1)]
    assert History(either_db).versions("r0001") == []


def test_nothing_is_saved_if_its_history_is_refused(either_db):
    check = "function (doc) { if (doc.data) throw {forbidden: 'no'}; }"
    either_db.put({"_id": "_design/v", "validate_doc_update": check})
    with pytest.raises(DatabaseError, match="refuses its history"):
        Editor(either_db).save({"_id": "a", "n": 1})
    assert values(either_db) == []


def test_the_history_travels(db, url):
    fill(db, 450)
    edit = set_all(db, 1)
    db.compact()
    db.backup("copy.db")
    with couchapp.connect("copy.db") as copy, couchapp.connect(url, create=True) as remote:
        remote.load(copy.documents())
        assert History(remote).edits() == [edit]
        assert [version.id for version in History(remote).versions_in(edit.id, 199, 2)] == ["r0199", "r0200"]
        assert Editor(remote).undo().records == 450
        assert set(values(remote)) == {0}


KILLED = """
import os, signal, sys, couchapp
from couchapp.catalog.history import writing
writing.BATCH_RECORDS = 10
from couchapp.db.embedded.store import Writer
from couchapp.db.remote.backend import Remote
target, calls = sys.argv[1], [int(sys.argv[2])]
owner = Remote if "://" in target else Writer
write = owner.write
def write_then_die(self, writes):
    results = write(self, writes)
    calls[0] -= 1
    if not calls[0]:
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return results
owner.write = write_then_die
with couchapp.connect(target) as db:
    editor = couchapp.Editor(db)
    if sys.argv[3:]:
        editor.undo()
    editor.save_many([doc | {"n": 1} for doc in db.records()], what="all")
"""


def killed(target, *arguments):
    assert subprocess.run([sys.executable, "-c", KILLED, target, *map(str, arguments)]).returncode not in (0, 1)


@pytest.mark.parametrize("writes", [1, 2, 4, 5])
def test_a_killed_edit_has_exactly_its_history(either_db, target, writes):
    fill(either_db, 13)
    killed(target, writes)
    changed = sum(values(either_db))
    assert actions(either_db) == ([("edit", changed)] if changed else [])
    set_all(either_db, 1)
    assert sum(records for _, records in actions(either_db)) == 13
    for _ in actions(either_db):
        assert Editor(either_db).undo().left == {}
    assert set(values(either_db)) == {0}


def test_a_killed_undo_is_finished_by_the_next(either_db, target):
    fill(either_db, 13)
    edit = set_all(either_db, 1)
    killed(target, 4, "undo")
    result = Editor(either_db).undo()
    assert (result.undone.id, result.records, result.left) == (edit.id, 3, {})


def test_a_server_that_fails_half_way(server, url, monkeypatch):
    def respond(request):
        if b'"_id":"r0000"' in request.body and b'"docs":[{"_rev"' in request.body:
            request.body = request.body.partition(b',{"_rev"')[0] + b"]}"
            forward(request, server)
            return 500, {}, {"error": "crash", "reason": "disk"}
        return forward(request, server)

    with couchapp.connect(url, create=True) as db, mock_server(respond) as proxy:
        fill(db, 3)
        with couchapp.connect(f"{proxy}/{db.name}") as failing, pytest.raises(DatabaseError, match="crash"):
            set_all(failing, 1)
        assert (values(db), actions(db)) == ([1, 0, 0], [("edit", 1)])
        db.save([{"_id": "r0001", "n": 7}])
        assert actions(db) == [("edit", 1)]
        if COUCHDB_URL:
            db.save([{"_id": "r0000", "n": 7}])
        monkeypatch.setattr("couchapp.catalog.history.receipts._ABANDONED_AFTER", timedelta(seconds=-1))
        Editor(db).save({"_id": "z", "n": 0})
        assert len(layout.names_under(backend_of(db), layout.RECEIPT)) == 2
        db.compact()
        assert actions(db) == [("create", 1), ("edit", 1)]


@needs_couchdb
@pytest.mark.parametrize("ending", ["keep the shown", "keep the other", "delete"])
def test_conflicts_between_two_libraries(server, url, ending):
    def replicate():
        docs = requests.get(f"{url}-b/_all_docs?include_docs=true").json()["rows"]
        whole = [requests.get(f"{url}-b/{row['id']}?revs=true").json() for row in docs]
        requests.post(f"{url}/_bulk_docs", json={"docs": whole, "new_edits": False}).raise_for_status()

    try:
        with couchapp.connect(url, create=True) as here, couchapp.connect(f"{url}-b", create=True) as there:
            for value, db in enumerate((here, there), 1):
                fill(db, 1)
                assert conflicts(db) == []
                set_all(db, value)
            replicate()
            assert conflicts(here) == conflicts(here) == ["r0000"]
            assert actions(here) == [("edit", 1), ("edit", 1)]
            shown, other = conflicting_versions(here, "r0000")
            editor = Editor(here)
            assert editor.who == "admin"
            assert list(editor.undo().left) == ["r0000"]
            if ending == "delete":
                editor.delete(shown)
                assert values(here) == []
            else:
                kept, lost = (shown, other) if ending == "keep the shown" else (other, shown)
                assert editor.resolve(kept, [lost["_rev"]])["n"] == kept["n"]
            assert conflicts(here) == conflicting_versions(here, "r0000") == []
            (version,) = [item for item in History(here).versions("r0000") if item.edit.action == "resolve"]
            assert [version.before["n"], version.discarded[0]["n"]] == [shown["n"], other["n"]]
    finally:
        requests.delete(f"{url}-b")


def test_an_embedded_database_has_no_conflicts(db):
    fill(db, 1)
    assert conflicts(db) == conflicting_versions(db, "r0000") == []


def test_differences():
    before, after = {"10": ["Paz^pBrsil", "Lima"], "12": ["Rios"]}, {"10": ["Paz^pBrasil", "Lima"], "30": ["x"]}
    assert differences(FieldTable(), before, after) == [
        Difference("10", "Paz^pBrsil", "Paz^pBrasil"),
        Difference("12", "Rios", None),
        Difference("30", None, "x"),
    ]
    assert differences(FieldTable(records="json"), {"n": 1}, {"n": "1"}) == [Difference("n", "1", '"1"')]
