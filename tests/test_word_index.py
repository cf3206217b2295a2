"""The word index follows its database, keeps private fields out, and is rebuilt when it cannot be trusted."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from search_support import catalog_design, fill, found, ranked
from support import run

import couchapp
from couchapp.base.documents import support_id
from couchapp.base.errors import CouchAppError
from couchapp.db.database import Database, backend_of
from couchapp.db.embedded.backend import Embedded
from couchapp.search import updating
from couchapp.search.folder import IndexFolder
from couchapp.search.index import WordIndex
from couchapp.search.results import Search

FOLDER = Path("test.db.search")
RECORDS = {"a": "Tides", "b": {"title": "Winds", "authors": ["Quintero"], "donor": "Rockefeller"}}


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "couchapp"


def traces_of(index, word):
    results = index.search(Search(words=word[:-2] + word[-1]))
    return [*found(index, word), *index.suggest(word[:3]), *results.hits, *filter(None, [results.corrected])]


def test_changes_show_in_the_next_search(either_db):
    fill(either_db, RECORDS)
    with WordIndex(either_db) as index:
        assert found(index) == ["a", "b"]
        either_db.put({"_id": "0", "title": "Tides again"})
        either_db.put(either_db.get("a") | {"title": "Storms"})
        either_db.put(either_db.get("b") | {"_deleted": True})
        either_db.put({"_id": support_id("history", "1"), "title": "Tides"})
        assert (found(index, "tides"), found(index, "storms")) == (["0"], ["a"])
        assert ranked(index, sort="added") == ["0", "a"]
        assert traces_of(index, "quintero") == index.browse("author") == index.suggest("qui", "author") == []


def test_a_cancelled_update_ends_and_the_next_start_does_the_rest(db):
    fill(db, RECORDS)
    with WordIndex(db) as index:
        index.cancel_updates()
        with pytest.raises(CouchAppError, match="was stopped"):
            index.refresh()
        with IndexFolder(backend_of(db)).locked(), pytest.raises(CouchAppError, match="was stopped"):
            index.refresh()
    with WordIndex(db) as index:
        assert found(index) == ["a", "b"]


def test_a_field_that_becomes_private_leaves_no_trace(db):
    fill(db, RECORDS)
    with WordIndex(db) as index:
        assert found(index, "rockefeller") == ["b"]
        db.put(db.get("_design/catalog") | catalog_design("donor", "authors"))
        assert traces_of(index, "rockefeller") == traces_of(index, "quintero") == index.browse("author") == []
        assert len(list(FOLDER.glob("index-*"))) == 1


def test_a_record_without_a_summary_is_found_with_one_warning(db, caplog):
    fill(db, {"a": {"title": "Tides", "fails": True}, "b": {"title": "Tides", "fails": True}})
    db.put({"_id": "c", "leader": "00000naa a2200000 a 4500", "fields": [["245", 7, "Tides"]]})
    with WordIndex(db) as index:
        assert found(index, "tides") == ["a", "b", "c"]
    assert caplog.text.count("3 records can be found by words only") == len(caplog.records) == 1


def cut(path):
    path.write_bytes(path.read_bytes()[:20])


def zero(path):
    data = path.read_bytes()
    path.write_bytes(bytes(len(data) // 3) + data[len(data) // 3 :])


@pytest.mark.parametrize("damage", [cut, zero, Path.unlink])
@pytest.mark.parametrize("pattern", ["*.idx", "*.term", "*.store", "*.fast", "meta.json", ".managed.json", "current"])
def test_a_damaged_index_is_rebuilt(db, damage, pattern):
    fill(db, RECORDS)
    with WordIndex(db) as index:
        index.refresh()
    path = next(FOLDER.rglob(pattern))
    shutil.copy(path, "copy")
    Path("copy").replace(path)  # A thread of tantivy may still have the file mapped, and dies if that is cut.
    damage(path)
    with WordIndex(db) as index:
        assert (found(index, "tides"), found(index)) == (["a"], ["a", "b"])


@pytest.mark.parametrize("damage", [lambda: shutil.rmtree(FOLDER), lambda: cut(next(FOLDER.rglob("*.idx")))])
def test_an_index_in_use_is_rebuilt(db, damage):
    fill(db, RECORDS)
    with WordIndex(db) as index:
        index.refresh()
        with suppress(OSError if sys.platform == "win32" else ()):  # Windows stops at the first file that is in use.
            damage()
        assert found(index, "winds") == ["b"]


def test_an_interrupted_build_continues(db, monkeypatch):
    fill(db, {f"r{n}": "Tides" for n in range(9)})
    commit = updating._commit

    def commit_and_stop(writer, state):
        commit(writer, state)
        raise KeyboardInterrupt

    with WordIndex(db) as index:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(updating, "_BATCH_RECORDS", 4)
            patch.setattr(updating, "_ROWS_PER_COMMIT", 1)
            patch.setattr(updating, "_commit", commit_and_stop)
            index.refresh()
        started = list(FOLDER.glob("index-*"))
        assert found(index, "tides") == [f"r{n}" for n in range(9)]
        assert list(FOLDER.glob("index-*")) == started


def test_the_index_of_another_database_is_not_used(db):
    with couchapp.connect("other.db", create=True) as other, WordIndex(other) as index:
        fill(other, {"x": "Tides", "y": "Winds"})
        index.refresh()
    Path("other.db.search").rename(FOLDER)
    fill(db, RECORDS)
    with WordIndex(db) as index:
        assert found(index, "tides") == ["a"]


def test_a_read_only_database_uses_the_cache_folder(db, cache):
    fill(db, RECORDS)
    db.close()
    with Database(Embedded("test.db", False, read_only=True)) as protected, WordIndex(protected) as index:
        assert found(index, "tides") == ["a"]
    assert (FOLDER.exists(), len(list(cache.glob("test-*.search")))) == (False, 1)


def test_threads_and_processes_share_the_index(db):
    fill(db, RECORDS)
    code = "from couchapp.search.find import find; print(find('test.db', 'tides').total)"
    with WordIndex(db) as one, WordIndex(db) as two, ThreadPoolExecutor(4) as pool:

        def add_and_find(number):
            db.put({"_id": f"n{number}", "title": f"Tides w{number}"})
            return found((one, two)[number % 2], f"w{number}")

        assert list(pool.map(add_and_find, range(12))) == [[f"n{number}"] for number in range(12)]
        db.put({"_id": "last", "title": "Tides"})
        assert run("-c", code, program=sys.executable).out.strip() == "14"
        assert len(found(one, "tides")) == 14


@pytest.mark.parametrize(
    "title", [[[["_", "Tides"], ["b", "north"]]], ["Tides^bnorth"], [{"_": "Tides", "b": "north"}], "Tides^bnorth"]
)
def test_isis_records_of_each_type_give_the_same_words(db, title):
    table = {"records": "isis", "fields": [{"tag": "61", "private": True}]}
    db.put_many([catalog_design() | {"fields": table}, {"_id": "a", "mfn": 7, "12": title, "owner": [[["_", "me"]]]}])
    db.put({"_id": "b", "mfn": 8, "fields": [["12", "Winds"], ["61", "secret"], ["13", [7]]]})
    with WordIndex(db) as index:
        assert (found(index, '"tides north"'), found(index, "winds")) == (["a"], ["b"])
        assert found(index, "me OR secret OR bnorth") == []
