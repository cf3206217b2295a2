"""The dates when documents were added: copies keep them, and they lead into the changes feed."""

import gzip
import os
import time
from pathlib import Path

import pytest
from support import ROOT

import couchapp
from couchapp.db.database import backend_of


def books(*numbers):
    return [{"_id": f"book{number:03}", "title": f"Book {number}"} for number in numbers]


def save_later(db, docs):
    time.sleep(0.02)  # More than one tick of Windows' clock.
    db.save(docs)


def added(db):
    ids = [doc["_id"] for doc in db.records()]
    return {id: dates.added for id, dates in db.dates(ids).items()}


@pytest.fixture
def source():
    with couchapp.connect("source.db", create=True) as db:
        db.save(books(1, 2))
        save_later(db, books(3))
        save_later(db, [db.get("book001") | {"title": "Corrected"}])
        time.sleep(0.02)
        yield db


def test_dates_survive_a_copy_a_copy_back_and_a_backup(source, target):
    with couchapp.connect(target, create=True) as copy:
        copy.load(source.documents())
    with couchapp.connect(target) as copy, couchapp.connect("back.db", create=True) as back:
        back.load(copy.records())
        copy.backup("backup.db")
        assert added(copy) == added(back) == added(source)
        # A harvester of the copy has not seen these records yet.
        assert copy.dates(["book001"])["book001"].changed > source.dates(["book001"])["book001"].changed
    with couchapp.connect("backup.db") as backup:
        assert added(backup) == added(source)
    assert len(set(added(source).values())) == 2


def test_a_record_that_is_there_already_keeps_its_own_date(source, either_db):
    either_db.save([{"_id": "book002", "title": "Ours"}])
    own = added(either_db)
    either_db.load(source.documents(), update=True)
    assert added(either_db) == added(source) | own


def test_a_second_copy_brings_the_dates_of_the_new_records(source, either_db):
    either_db.load(source.documents())
    save_later(source, books(4))
    time.sleep(0.02)
    either_db.load(source.documents())
    save_later(either_db, [either_db.get("book004") | {"title": "Edited in the copy"}])
    assert added(either_db) == added(source)


def test_a_deleted_record_that_is_loaded_again_is_not_new_even_in_a_copy(source, either_db):
    before = added(source)
    source.save([source.get("book003") | {"_deleted": True}])
    either_db.load(source.documents())
    for db in (source, either_db):
        db.load(books(3))
        assert added(db) == before


def test_a_database_can_be_loaded_into_itself(either_db):
    either_db.save(books(1, 2))
    before = added(either_db)
    assert either_db.load(either_db.documents()).unchanged == 2
    assert added(either_db) == before


def test_a_file_of_format_1_gives_its_own_time_to_a_copy(exact_db):
    Path("old.db").write_bytes(gzip.decompress((ROOT / "tests/stored/format-1.db.gz").read_bytes()))
    os.utime("old.db", (1_600_000_000, 1_600_000_000))
    with couchapp.connect("old.db") as old:
        exact_db.load(old.records())
        backend = backend_of(old)
        assert backend.earliest_date() == 1_600_000_000
        assert list(old.changes(backend.token_before(1_600_000_000))) == list(old.changes())
        assert list(old.changes(backend.token_before(1_600_000_001))) == []
    assert {date.timestamp() for date in added(exact_db).values()} == {1_600_000_000}


def test_token_before_misses_no_change_and_skips_most_older_ones(either_db):
    db, backend = either_db, backend_of(either_db)
    assert list(db.changes(backend.token_before(time.time()))) == []
    for numbers in (range(250), [250], range(251, 270), [270], [271]):
        save_later(db, books(*numbers))
    save_later(db, [db.get("book005") | {"title": "Corrected"}, db.get("book006") | {"_deleted": True}])
    changed = {id: dates.changed.timestamp() for id, dates in db.dates(row.id for row in db.changes()).items()}
    for moment in {0.0, *changed.values(), time.time() + 60}:
        given = {row.id for row in db.changes(backend.token_before(moment))}
        wanted = {id for id, date in changed.items() if date >= moment}
        assert wanted <= given
        assert len(given - wanted) < 10


def test_the_earliest_date_is_the_oldest_last_change(either_db):
    db, backend = either_db, backend_of(either_db)
    assert backend.earliest_date() is None
    db.save(books(1))
    save_later(db, books(2))
    assert backend.earliest_date() == backend.dates(["book001"])["book001"][1]
    save_later(db, [db.get("book001") | {"_deleted": True}])
    assert backend.earliest_date() == backend.dates(["book002"])["book002"][1]
    save_later(db, [db.get("book002") | {"title": "Corrected"}])
    assert backend.earliest_date() == backend.dates(["book001"])["book001"][1]
