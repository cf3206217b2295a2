"""Writes that honour revisions, the changes feed and the dates of changes, on both kinds of database."""

import json
import random
import threading
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest
import requests
from support import design, pairs, real_couchdb, run, serving

import couchapp
from couchapp import ConflictError
from couchapp.base.documents import support_id
from couchapp.db.database import backend_of, first_records


def test_the_second_of_two_edits_is_refused(either_db):
    either_db.put({"_id": "a", "n": 1})
    one, other = either_db.get("a"), either_db.get("a")
    rev = either_db.put(one | {"n": 2})
    with pytest.raises(ConflictError, match="'a' was not saved") as conflict:
        either_db.put(other | {"n": 3})
    assert (conflict.value.status, conflict.value.ids) == (409, ["a"])
    assert either_db.get("a") == {"_id": "a", "_rev": rev, "n": 2}
    with pytest.raises(ConflictError):
        either_db.put({"_id": "a", "n": 4})


def test_a_stale_write_does_not_revive_a_deleted_record(exact_db):
    exact_db.put({"_id": "a", "n": 1})
    stale = exact_db.get("a")
    deletion = exact_db.put(stale | {"_deleted": True})
    for rev in (stale["_rev"], deletion):
        with pytest.raises(ConflictError):
            exact_db.put(stale | {"_rev": rev})
    assert exact_db.get("a") is None
    assert exact_db.put({"_id": "a", "n": 2}).startswith("3-")


def test_in_bulk_the_documents_without_a_conflict_are_stored(either_db):
    first, second = either_db.put_many([{"_id": "a"}, {"_id": "b"}])
    either_db.put({"_id": "b", "_rev": second, "n": 1})
    with pytest.raises(ConflictError) as conflict:
        either_db.put_many(
            [{"_id": "a", "_rev": first, "n": 2}, {"_id": "b", "_rev": second}, {"_id": "c"}, {"_id": "c"}]
        )
    assert (conflict.value.ids, list(conflict.value.saved)) == (["b", "c"], ["a", "c"])
    assert [doc.get("n") for doc in either_db.get_many(["b", "none", "a", "c"]).values()] == [1, 2, None]
    with pytest.raises(couchapp.RecordError, match="is not a revision"):
        either_db.put_many([{"_id": "d"}, {"_id": "e", "_rev": '"'}])
    assert either_db.get("d") is None


def test_only_a_put_waits_for_the_disk(db):
    statements = []
    for connection in backend_of(db).file._idle:
        connection.set_trace_callback(statements.append)
    db.load([{"_id": "a"}])
    assert "PRAGMA synchronous = FULL" not in statements
    statements.clear()
    db.put({"_id": "b"})
    order = [statements.index(text) for text in ("PRAGMA synchronous = FULL", "COMMIT", "PRAGMA synchronous = NORMAL")]
    assert order == sorted(order)


def test_changes_go_on_from_a_token(either_db):
    assert list(either_db.changes()) == []
    either_db.save([{"_id": "a", "n": 1}, {"_id": "b"}, {"_id": "c"}, {"_id": "_local/x"}])
    *_, last = first = list(either_db.changes())
    assert sorted(change.id for change in first) == ["a", "b", "c"]
    assert list(either_db.changes(last.token)) == []
    assert {change.id for change in either_db.changes(first[0].token)} == {change.id for change in first[1:]}
    either_db.save([{"_id": "a", "n": 2}, {"_id": "b", "_deleted": True}, {"_id": "c"}])
    later = {change.id: (change.deleted, change.doc) for change in either_db.changes(last.token)}
    assert later == {"a": (False, either_db.get("a")), "b": (True, None)}


def test_a_token_of_changes_that_a_restore_undid_starts_again(db):
    db.put({"_id": "a"})
    db.backup("copy.db")
    db.put({"_id": "b"})
    kept, lost = (change.token for change in db.changes())
    with couchapp.connect("copy.db") as restored:
        restored.put({"_id": "c"})
        assert [change.id for change in restored.changes(kept)] == ["c"]
        assert [change.id for change in restored.changes(lost)] == ["a", "c"]
        assert (
            backend_of(restored).identity(kept) == backend_of(db).identity(kept) != backend_of(restored).identity(lost)
        )


def test_dates_follow_real_changes_only(target):
    docs = [{"_id": f"r{n}", "n": n} for n in range(450)]
    start = datetime.now(UTC).replace(microsecond=0)
    with couchapp.connect(target, create=True) as db:
        db.load(docs)
        time.sleep(0.01)
        middle = datetime.now(UTC)
        time.sleep(0.01)
        db.load(docs, update=True)
        db.put(db.get("r1") | {"n": -1})
        db.save([{"_id": "r2", "_deleted": True}])
        db.compact()
    with couchapp.connect(target) as db:
        dates = db.dates(["none", *(doc["_id"] for doc in docs)])
        assert db.get("r0").keys() == {"_id", "_rev", "n"}
    assert len(dates) == 450 and all(start <= date.added < middle for date in dates.values())
    assert [id for id, date in dates.items() if date.changed > middle] == ["r1", "r2"]


def test_a_change_by_another_program_is_dated_when_it_is_seen(url):
    with couchapp.connect(url, create=True) as db:
        db.put({"_id": "a"})
        time.sleep(0.01)
        requests.put(f"{url}/b", json={}).raise_for_status()
        dates = db.dates(["a", "b"])
        assert dates["a"].changed < dates["b"].changed
        assert db.dates(["a", "b"]) == dates


def test_support_documents_are_copied_but_are_no_records(either_db):
    ours = {"_id": support_id("history", "1"), "data": {"title": "Rios"}}
    theirs = [{"_id": id, "type": "history", "data": {}} for id in ("couchapp:history:1", "history", "~history")]
    either_db.save([ours, *theirs, design(v="function (doc) {}")])
    ids = [doc["_id"] for doc in theirs]
    assert either_db.count() == 3
    assert [doc["_id"] for doc in either_db.records()] == [doc["_id"] for doc in first_records(either_db, 5)] == ids
    assert sorted(change.id for change in either_db.changes() if change.is_record) == ids
    with couchapp.connect("copy.db", create=True) as copy:
        copy.load(either_db.documents())
        assert copy.get(ours["_id"])["data"] == ours["data"]


def test_concurrent_writers_lose_no_update_and_views_miss_no_record(target):
    """Each writer adds one to a counter. The model is the number of writes that were accepted."""
    ids, accepted, counts, followed = [f"r{n}" for n in range(6)], [], [], {}
    with couchapp.connect(target, create=True) as db:
        db.save([*({"_id": id, "n": 0} for id in ids), design(v=("function (doc) { emit(doc._id, doc.n); }", "_sum"))])

    def write(seed):
        chance = random.Random(seed)
        with couchapp.connect(target) as db:
            for _ in range(30):
                doc = db.get(chance.choice(ids))
                try:
                    db.put(doc | {"n": doc["n"] + 1})
                    accepted.append(doc["_id"])
                except ConflictError:
                    pass

    def read(update):
        with couchapp.connect(target) as db:
            while any(writer.is_alive() for writer in writers):
                counts.append(len(list(db.query("t/v", reduce=False, update=update))))

    with couchapp.connect(target) as db:
        list(db.query("t/v"))
        writers = [threading.Thread(target=write, args=(seed,)) for seed in range(3)]
        readers = [threading.Thread(target=read, args=(update,)) for update in ("true", "false") if "://" not in target]
        for thread in [*writers, *readers]:
            thread.start()
        token, is_last_round = None, False
        while not is_last_round:
            is_last_round = not any(thread.is_alive() for thread in [*writers, *readers])
            for change in db.changes(token):
                token, followed[change.id] = change.token, change.doc.get("n")
        model = {id: accepted.count(id) for id in ids}
        assert len(accepted) >= 30
        assert dict(pairs(db.query("t/v", group=True))) == model == {id: followed[id] for id in ids}
    assert set(counts) == ({6} if readers else set())


QUERIES = ["", "limit=1", "limit=0", "include_docs=true", "since=now", "filter=_design", "style=all_docs", "since=x"]
QUERIES += ['filter=_doc_ids&doc_ids=["b"]', "feed=longpoll&limit=2", "feed=longpoll&since=now&timeout=50"]


def edit(db):
    for doc in ({"_id": "a"}, {"_id": "b"}, {"_id": "c"}, {"_id": "_design/d"}, {"_id": "a", "n": 1}):
        db.save([doc])
    db.save([{"_id": "b", "_deleted": True}])


def feed(url, query):
    """The answer without the values that differ between databases."""
    response = requests.get(f"{url}/_changes?{query}")
    hidden = {"seq", "last_seq", "rev", "_rev", "reason"}
    if "filter" in query:
        hidden.add("pending")  # With a filter, CouchDB counts changes that it has already passed.
    body = json.loads(response.text, object_hook=lambda item: {k: "" if k in hidden else v for k, v in item.items()})
    return response.status_code, body


def test_changes_over_http(db):
    edit(db)
    with serving("test.db") as server:
        url = f"{server}/test"
        page = requests.get(f"{url}/_changes?limit=3").json()
        assert ([row["id"] for row in page["results"]], page["pending"]) == (["c", "_design/d", "a"], 1)
        assert feed(url, f"since={page['last_seq']}")[1]["results"] == [
            {"seq": "", "id": "b", "changes": [{"rev": ""}], "deleted": True}
        ]
        assert feed(url, "feed=continuous")[0] == feed(url, "filter=app/f")[0] == feed(url, "since=x")[0] == 400
        since = requests.get(url).json()["update_seq"]
        threading.Timer(0.3, db.put, [{"_id": "late"}]).start()
        assert [row["id"] for row in feed(url, f"feed=longpoll&since={since}")[1]["results"]] == ["late"]


@real_couchdb
def test_changes_over_http_are_couchdbs(db, url):
    requests.put(f"{url}?q=1").raise_for_status()
    with couchapp.connect(url) as remote, serving("test.db") as server:
        edit(db)
        edit(remote)
        for query in QUERIES:
            assert feed(f"{server}/test", query) == feed(url, query), query


@real_couchdb
def test_deleting_a_record_deletes_its_conflicting_revisions(url):
    with couchapp.connect(url, create=True) as db:
        docs = [{"_id": "a", "_rev": f"1-{letter * 2}"} for letter in "abcdefg"]
        requests.post(f"{url}/_bulk_docs", json={"new_edits": False, "docs": docs}).raise_for_status()
        assert "conflicting revisions in 1 document" in run("check", url, status=1).out
        db.save([{"_id": "a", "_deleted": True}])
        assert db.get("a") is None


def test_a_local_document_is_not_overwritten_without_update(either_db):
    assert either_db.load([{"_id": "_local/x", "n": 1}]).new == 1
    assert either_db.load([{"_id": "_local/x", "n": 2}]).conflicting == 1
    assert either_db.get("_local/x")["n"] == 1
    assert either_db.load([{"_id": "_local/x", "n": 2}], update=True).updated == 1


@real_couchdb
def test_ids_that_no_url_can_hold(url):
    with couchapp.connect(url, create=True) as db:
        db.save([{"_id": id, "_attachments": {"t": {"data": "aGk="}}} for id in (".", "..")])
        assert [doc["_attachments"]["t"]["data"] for doc in db.documents()] == ["aGk="] * 2
        assert backend_of(db).attachment("..", "t")[1] == b"hi"
    assert "2 new" in run("load", url, Path("copy.db")).err
