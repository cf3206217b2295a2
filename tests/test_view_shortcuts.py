"""The quick ways through an embedded index give what the plain ways give."""

import random
from contextlib import closing
from sqlite3 import connect

import pytest
from support import design

import couchapp
from couchapp.db.database import backend_of
from couchapp.db.embedded.postings import IdReader

MAP = "function (doc) { doc.rows.forEach(function (row) { emit(row[0], row[1]); }); }"


@pytest.fixture
def embedded(tmp_path):
    with couchapp.connect(tmp_path / "quick.db", create=True) as db:
        yield db


def reader_of(db, keys_by_id):
    db.save([design(all=(MAP, "_count"))])
    db.save({"_id": id, "rows": [[key, 1] for key in keys]} for id, keys in keys_by_id.items())
    list(db.query("all"))
    return IdReader(backend_of(db).file, db.designs()[0], "all")


def test_ids_are_read_at_once(embedded):
    odd = 'a"\\\n\0é😀'
    reader = reader_of(embedded, {odd: ['A"B', "AB", "AB"], "b": ["AB", "ABC"], "c": ["ABD", "B"]})
    assert reader.ids("AB", is_prefix=False) == {odd, "b"}
    assert reader.ids("AB", is_prefix=True) == {odd, "b", "c"}
    assert reader.ids('A"', is_prefix=True) == {odd}
    assert reader.ids("Z", is_prefix=False) == set()


def test_rows_must_be_read_where_other_spellings_sort_among_the_keys(embedded):
    reader = reader_of(embedded, {"a": ["\xc9"], "b": ["E\u0301"], "c": ["NA"], "d": ["\xd1U"]})
    assert reader.ids("\xc9", is_prefix=False) is None
    assert reader.ids("N", is_prefix=True) is None


def test_rows_must_be_read_once_the_design_has_changed(embedded):
    reader = reader_of(embedded, {"a": ["A"]})
    embedded.save([design(all=("function (doc) {}", "_count"))])
    assert reader.ids("A", is_prefix=False) is None


def test_counted_spans_are_those_that_a_reducer_gets(embedded, tmp_path, monkeypatch):
    monkeypatch.setattr("couchapp.db.embedded.spans._MOST_ROWS", 5)
    monkeypatch.setattr("couchapp.db.embedded.spans._FREQUENT", 3)
    chance, keys = random.Random(1), ["\xe9", "e\u0301"] * 10 + list(range(60))
    embedded.save([design(counted=(MAP, "_count"), summed=(MAP, "_sum"))])
    query = (
        "SELECT key, id, before, size, first_json, last_json, reduction FROM spans "
        "JOIN views ON view = number WHERE name = ? ORDER BY key, id"
    )
    for changes in (80, 3, 20):
        embedded.save(
            {"_id": f"d{number}", "rows": [[key, 1] for key in chance.choices(keys, k=chance.randrange(5))]}
            for number in chance.sample(range(80), changes)
        )
        (total,) = embedded.query("counted")
        with closing(connect(tmp_path / "quick.db")) as file:
            counted, summed = (file.execute(query, (name,)).fetchall() for name in ("counted", "summed"))
        assert counted == summed
        assert sum(span[3] for span in counted) == total.value == len(list(embedded.query("counted", reduce=False)))
