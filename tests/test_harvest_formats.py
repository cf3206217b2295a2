"""A harvest replaces and deletes only the documents of its own format, and only when their successors are stored."""

import hashlib

import pytest
from oai_repository import NOW, Repository, marc, mods
from support import mock_server

import couchapp


@pytest.fixture
def oai():
    with mock_server(repository := Repository()) as url:
        repository.url, repository.prefixes = f"{url}/oai", ["marc21", "unimarc", "mods", "other"]
        yield repository


def harvest(oai, db, prefix, content, **options):
    oai.records = {"oai:1": (NOW, content)}
    return db.harvest(oai.url, metadata_prefix=prefix, **options)


def held(db):
    return {doc["_id"]: doc.get("oai_metadata_prefix") for doc in db.documents() if "oai_identifier" in doc}


def test_each_format_keeps_and_deletes_its_own_documents(oai, either_db):
    formats = {"marc21": marc("b"), "mods": mods("b"), "unimarc": marc("b")}
    assert [harvest(oai, either_db, *item).new for item in formats.items()] == [1, 1, 1]
    assert [harvest(oai, either_db, *item).unchanged for item in formats.items()] == [1, 1, 1]
    assert held(either_db) == {"b": None, "b~oai:1": None, "b~oai:1~2": "unimarc"}
    for prefix, left in [("mods", ["b", "b~oai:1~2"]), ("unimarc", ["b"]), ("marc21", [])]:
        harvest(oai, either_db, prefix, None)
        assert list(held(either_db)) == left


def test_a_copy_without_checkpoints_keeps_the_formats_apart(oai, db):
    harvest(oai, db, "marc21", marc("b"))
    harvest(oai, db, "unimarc", marc("u"))
    harvest(oai, db, "mods", mods("m"))
    with couchapp.connect("copy.db", create=True) as copy:
        copy.load(doc for doc in db.documents() if "oai_identifier" in doc)
        assert harvest(oai, copy, "mods", None).deleted == 1
        assert harvest(oai, copy, "unimarc", marc("u")).unchanged == 1
        assert harvest(oai, copy, "marc21", marc("b")).unchanged == 1
        assert held(copy) == {"b": None, "u": "unimarc"}


def test_a_checkpoint_of_the_first_release_shows_which_format_came_first(oai, db):
    with couchapp.connect("source.db", create=True) as source:
        harvest(oai, source, "marc21", marc("b"))
        db.load([source.get("b")])
    name = hashlib.md5(f'["{oai.url}","marc21",null,null,null]'.encode()).hexdigest()
    db._backend.put({"_id": f"_local/couchapp-harvest-{name}", "complete_until": NOW})
    harvest(oai, db, "unimarc", marc("b"))
    assert harvest(oai, db, "marc21", marc("b")).unchanged == 1
    assert held(db) == {"b": None, "b~oai:1": "unimarc"}


@pytest.mark.parametrize("new_id", ["m1", "m2"])
def test_a_refused_version_leaves_the_old_one(oai, db, new_id):
    harvest(oai, db, "mods", mods("m1"))
    rule = "function (doc) { if (doc.title === 'Bad') { throw {forbidden: 'no'}; } }"
    db.save([{"_id": "_design/rules", "validate_doc_update": rule}])
    summary = harvest(oai, db, "mods", mods(new_id, "Bad"), skip_bad=True)
    assert (summary.deleted, summary.rejected, db.get("m1")["title"]) == (0, 1, "Rivers")
