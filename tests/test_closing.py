"""Closing an embedded database while it is in use."""

import sqlite3
import threading
from pathlib import Path

import pytest

import couchapp
from couchapp.base.errors import DatabaseError
from couchapp.db.database import backend_of
from couchapp.db.embedded.file import File

ENDLESS = "WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers) SELECT {} FROM numbers"


@pytest.mark.parametrize("column", ["n", "count(*)"])
def test_readers_in_other_threads_end_with_an_error_and_release_the_file(column):
    file, started, errors = File("test.db", create=True), threading.Barrier(4), []

    def read():
        try:
            with file.reading() as db:
                started.wait()
                for _ in db.execute(ENDLESS.format(column)):
                    pass
        except DatabaseError as error:
            errors.append(str(error))

    threads = [threading.Thread(target=read, daemon=True) for _ in range(3)]
    for thread in threads:
        thread.start()
    started.wait()
    file.close()
    for thread in threads:
        thread.join(30)
    assert errors == ["test.db is closed. Use it, and read its rows, inside its `with` block."] * 3
    assert [path.name for path in Path().iterdir()] == ["test.db"]


def test_a_reading_left_open_in_this_thread_releases_the_file():
    file = File("test.db", create=True)
    with file.reading() as db:
        db.execute("SELECT * FROM state").fetchall()
        file.close()
        assert [path.name for path in Path().iterdir()] == ["test.db"]
        with pytest.raises(sqlite3.ProgrammingError):
            db.execute("SELECT 1")


def test_a_reading_begun_here_and_continued_in_another_thread_ends_with_an_error():
    db, started, errors = couchapp.connect("test.db", create=True), threading.Event(), []
    db.save([{"_id": "a"}])
    backend = backend_of(db)

    def endless():
        with backend.file.reading() as connection:
            yield "first"
            started.set()
            yield connection.execute(ENDLESS.format("count(*)")).fetchone()

    def finish():
        try:
            list(reading)
        except DatabaseError as error:
            errors.append(str(error))

    reading = backend._until_closed(endless())
    next(reading)
    thread = threading.Thread(target=finish, daemon=True)
    thread.start()
    started.wait()
    db.close()
    thread.join(30)
    assert errors == ["test.db is closed. Use it, and read its rows, inside its `with` block."]
    assert [path.name for path in Path().iterdir()] == ["test.db"]


@pytest.mark.parametrize("method", ["records", "documents", "changes"])
def test_a_half_read_iterator_never_seems_complete(method):
    with couchapp.connect("test.db", create=True) as db:
        db.save([{"_id": "a"}, {"_id": "b"}])
        reading = getattr(db, method)()
        next(reading)
    assert [path.name for path in Path().iterdir()] == ["test.db"]
    with pytest.raises(DatabaseError, match="is closed"):
        list(reading)
