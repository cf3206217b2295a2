"""The feed keeps a core equal to the database, whatever fails on the way."""

import base64
import json
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
import requests
from mock_solr import MockSolr
from support import COUCHAPP, forward, json_lines, kill, mock_server, process, run, wait_until

import couchapp
from couchapp.search.solr import feeding, sending

pytestmark = pytest.mark.usefixtures("no_pauses")

FIELDS = [{"tag": "title", "role": "title"}, {"tag": "donor"}]
MARKS = ("feed_source_str", "feed_stamp_str", "first_indexed", "last_indexed")


@pytest.fixture
def solr(monkeypatch):
    monkeypatch.setattr(feeding, "POLL_SECONDS", 0.02)
    monkeypatch.setattr(sending, "BATCH_RECORDS", 4)
    solr = MockSolr()
    with mock_server(solr.respond) as url:
        solr.url = f"{url}/solr/biblio"
        yield solr


def define(db, fields=FIELDS):
    db.save([{"_id": "_design/catalog", "fields": {"records": "json", "language": "en", "fields": fields}}])


def fill(db, ids):
    define(db)
    db.save({"_id": id, "title": f"Title {id}", "donor": "Quiroga"} for id in ids)


def delete(db, id):
    db.save([{"_id": id, "_deleted": True}])


def assert_equal(solr, db):
    titles = {doc["_id"]: doc["title"] for doc in db.records()}
    assert {id: doc["title"] for id, doc in solr.docs.items()} == titles


def test_only_the_changes_are_sent(either_db, solr):
    fill(either_db, "abcdef")
    assert couchapp.feed(either_db, solr.url).sent == 6
    assert max(map(len, solr.batches)) <= 4
    assert couchapp.feed(either_db, f"{solr.url}/update/").sent == 0
    either_db.save([{"_id": "a", "title": "Changed"}, {"_id": "g", "title": "New"}])
    delete(either_db, "b")
    assert str(couchapp.feed(either_db, solr.url)) == "2 records sent, 1 deleted."
    assert_equal(solr, either_db)


def test_each_core_has_its_own_position(db, solr):
    fill(db, "ab")
    couchapp.feed(db, solr.url)
    other = MockSolr()
    with mock_server(other.respond) as url:
        assert couchapp.feed(db, f"{url}/solr/#/biblio/query").sent == 2
    assert couchapp.feed(db, solr.url).sent == 0


def test_convert_writes_the_same_documents(db, solr):
    fill(db, "abc")
    couchapp.feed(db, solr.url)
    fed = [{name: value for name, value in doc.items() if name not in MARKS} for doc in solr.docs.values()]
    assert json.loads(run("convert", "test.db", "--to", "solr").out) == fed


def test_a_failed_commit_repeats_only_its_round(either_db, solr, monkeypatch):
    monkeypatch.setattr(feeding, "ROWS_PER_ROUND", 4)
    fill(either_db, "abcdefghij")
    solr.before_update = lambda _, is_commit: is_commit and solr.docs and (500, {}, {"error": {"msg": "disk full"}})
    with pytest.raises(couchapp.SolrError, match="disk full"):
        couchapp.feed(either_db, solr.url)
    committed = len(solr.docs)
    solr.crash()
    solr.before_update = lambda *_: None
    assert 0 < committed == 10 - couchapp.feed(either_db, solr.url).sent
    assert_equal(solr, either_db)


def test_documents_lost_before_the_commit_are_noticed(db, solr):
    fill(db, "abc")
    solr.before_update = lambda _, is_commit: is_commit and solr.crash()
    with pytest.raises(couchapp.SolrError, match="only 0 of the 3"):
        couchapp.feed(db, solr.url)
    solr.before_update = lambda *_: None
    couchapp.feed(db, solr.url)
    assert_equal(solr, db)


def test_a_killed_feed_loses_nothing(db, solr):
    fill(db, "abc")
    with process(COUCHAPP, "feed", "test.db", solr.url, stderr=subprocess.DEVNULL) as running:
        solr.before_update = lambda _, is_commit: is_commit and (kill(running) or (500, {}, b""))
        running.wait(60)
    assert solr.pending
    assert not solr.docs
    solr.before_update = lambda *_: None
    delete(db, "a")
    couchapp.feed(db, solr.url)
    assert_equal(solr, db)


def test_a_field_that_becomes_private_leaves_the_core(either_db, solr):
    fill(either_db, "abc")
    couchapp.feed(either_db, solr.url)
    assert "Quiroga" in str(solr.docs)
    define(either_db, [FIELDS[0], {"tag": "donor", "private": True}])
    assert couchapp.feed(either_db, solr.url).sent == 3
    assert "Quiroga" not in str(solr.docs)


def test_a_replaced_database_removes_only_its_own_leftovers(target, solr):
    foreign = [{"id": "x"}, {"id": "y", "feed_source_str": "other", "feed_stamp_str": "000000000000001"}]
    solr.put(*foreign)
    with couchapp.connect(target, create=True) as db:
        fill(db, "abc")
        couchapp.feed(db, solr.url)
    if "://" in target:
        requests.delete(target).raise_for_status()
    else:
        Path(target).unlink()
    with couchapp.connect(target, create=True) as db:
        fill(db, "cd")
        assert str(couchapp.feed(db, solr.url)) == "2 records sent, 0 deleted, 2 old documents removed."
    assert sorted(solr.docs) == ["c", "d", "x", "y"]


@pytest.mark.parametrize("later", ["added", "changed", "deleted", "not committed"])
def test_a_restored_file_takes_the_core_back(solr, later):
    with couchapp.connect("test.db", create=True) as db:
        fill(db, "abc")
        couchapp.feed(db, solr.url)
    shutil.copy("test.db", "saved")
    with couchapp.connect("test.db") as db:
        db.save([{"_id": "a" if later in ("changed", "deleted") else "z", "title": "Z"}])
        if later == "deleted":
            delete(db, "a")
        visible = solr.docs
        couchapp.feed(db, solr.url)
    shutil.copy("saved", "test.db")
    with couchapp.connect("test.db") as db:
        if later == "not committed":
            solr.docs = visible
            db.save([{"_id": "b", "title": "Changed"}])
        couchapp.feed(db, solr.url)
        assert_equal(solr, db)


def test_an_emptied_core_is_filled_again(db, solr):
    fill(db, "abc")
    couchapp.feed(db, solr.url)
    solr.docs, solr.pending = {}, {}
    couchapp.feed(db, solr.url)
    assert_equal(solr, db)


def test_the_ids_of_other_sources_are_left_alone(db, solr):
    odd = 'b "1" \\ ${x}'
    solr.put({"id": "a", "title": "Theirs"}, {"id": odd, "title": "Theirs"})
    fill(db, ["a", odd])
    delete(db, "a")
    with pytest.raises(couchapp.SolrError, match=r"from another program.*--id-prefix"):
        couchapp.feed(db, solr.url)
    couchapp.feed(db, solr.url, id_prefix="our.")
    assert couchapp.feed(db, solr.url).sent == 0
    assert [doc["title"] for doc in solr.docs.values()] == ["Theirs", "Theirs", f"Title {odd}"]
    assert "add --force" in run("feed", "test.db", solr.url, "--id-prefix", "", status=1).err
    run("feed", "test.db", solr.url, "--id-prefix", "", "--force")
    assert {id: doc["title"] for id, doc in solr.docs.items()} == {"a": "Theirs", odd: f"Title {odd}"}


def test_a_refused_record_stops_the_feed_until_it_is_corrected(either_db, solr):
    fill(either_db, "abcdefghij")
    solr.refuses = lambda doc: doc["title"] == "Title g" and "bad title"
    with pytest.raises(couchapp.RecordError, match="document 'g': Solr refused it: bad title"):
        couchapp.feed(either_db, solr.url)
    either_db.save([{"_id": "g", "title": "Corrected"}])
    couchapp.feed(either_db, solr.url)
    assert_equal(solr, either_db)


def test_skipped_records_are_saved_and_leave_no_old_document(db, solr):
    fill(db, "abcdef")
    couchapp.feed(db, solr.url)
    db.save({"_id": id, "title": "Bad" if id in "be" else "Good"} for id in "abcdef")
    solr.refuses = lambda doc: doc["title"] == "Bad" and "bad title"
    assert "4 records sent, 0 deleted, 2 rejected" in run("feed", "test.db", solr.url, "--skip-bad", status=1).err
    assert sorted(solr.docs) == list("acdf")
    rejects = json_lines(Path("test.rejects.jsonl").read_text("utf-8"))
    assert [json.loads(line["text"])["_id"] for line in rejects] == ["b", "e"]
    assert couchapp.feed(db, solr.url).sent == 0


def test_a_core_that_refuses_everything_is_not_emptied(db, solr, monkeypatch):
    monkeypatch.setattr(sending, "MOST_REFUSALS_IN_A_ROW", 5)
    fill(db, "abcdef")
    couchapp.feed(db, solr.url)
    define(db, FIELDS[:1])
    solr.refuses = lambda _: "unknown field 'title'"
    with pytest.raises(couchapp.SolrError, match="biblio schema"):
        couchapp.feed(db, solr.url, skip_bad=True)
    assert_equal(solr, db)


def test_the_password_is_sent_but_not_stored_or_printed(solr):
    with couchapp.connect("test.db", create=True) as db:
        fill(db, "a")
    url = solr.url.replace("://", "://ana:s3cr@t/@")
    printed = run("-v", "feed", "test.db", url).err + run("feed", "test.db", f"{url}x", status=1).err
    assert "is not a Solr core" in printed
    assert solr.logins == {"Basic " + base64.b64encode(b"ana:s3cr@t/").decode()}
    assert "s3cr" not in printed
    assert not any(b"s3cr" in path.read_bytes() for path in Path().glob("test.db*"))


def test_an_address_without_searches_is_fed_with_a_warning(db, solr, caplog):
    solr.has_searches = False
    fill(db, "ab")
    couchapp.feed(db, solr.url)
    delete(db, "a")
    assert str(couchapp.feed(db, solr.url)) == "0 records sent, 1 deleted."
    assert_equal(solr, db)
    assert "gives no search results" in caplog.text


def test_a_second_feed_stops_the_first(db, solr):
    def start_another(*_):
        solr.before_update = lambda *_: None
        with couchapp.connect("test.db") as same:
            couchapp.feed(same, solr.url)

    fill(db, "abcdef")
    solr.before_update = start_another
    with pytest.raises(couchapp.SolrError, match="Another feed"):
        couchapp.feed(db, solr.url)
    assert_equal(solr, db)


@contextmanager
def following(target, solr):
    stop = threading.Event()
    with couchapp.connect(target) as db, ThreadPoolExecutor(1) as pool:
        running = pool.submit(couchapp.feed, db, solr.url, follow=True, stop=stop)
        try:
            yield
        finally:
            stop.set()
            running.result()


def test_follow_survives_a_restart_of_solr(either_db, target, solr, caplog):
    fill(either_db, "a")
    with following(target, solr):
        wait_until(lambda: "is up to date" in caplog.text)
        solr.is_down = True
        fill(either_db, "b")
        wait_until(lambda: "keeps trying" in caplog.text)
        solr.is_down = False
        wait_until(lambda: "b" in solr.docs)


def test_follow_survives_a_restart_of_couchdb(url, server, solr, caplog):
    is_down = threading.Event()
    with (
        couchapp.connect(url, create=True) as db,
        mock_server(lambda request: None if is_down.is_set() else forward(request, server)) as proxy,
    ):
        fill(db, "a")
        login = server.rpartition("@")[0]
        with following(f"{login}@{proxy.removeprefix('http://')}/{db.name}", solr):
            wait_until(lambda: "is up to date" in caplog.text)
            is_down.set()
            fill(db, "b")
            wait_until(lambda: "keeps trying" in caplog.text)
            is_down.clear()
            wait_until(lambda: "b" in solr.docs)
