"""The commands replace, merge, history and undo."""

import json

import pytest
from support import run

import couchapp
from couchapp.formats.marc import record
from couchapp.quality import corrections

RECORDS = [
    {"_id": "a", "10": ["Paz^pBrsil", "Lima^pBrsil^cBrsil"], "12": ["Rios"]},
    {"_id": "b", "10": ["Luz^pSul do Brsil", "Sol^pPeru\u0301"], "30": ["Revista"]},
    {"_id": "c", "10": ["Mar^pBrsil", "Rey^pPerú"], "12": ["Lagos"]},
]


def contents(db):
    return [{name: value for name, value in doc.items() if name != "_rev"} for doc in db.records()]


@pytest.mark.parametrize("field", ["10^p", "10$p", "10.p", "v10^P", "010.p"])
def test_whole_values_are_replaced(db, field):
    db.save(RECORDS)
    result = couchapp.replace(db, field, "Brsil", "Brasil")
    assert (result.records, result.values, result.edit.action) == (2, 3, "replace")
    assert result.examples[0] == ("a", "Paz^pBrsil", "Paz^pBrasil")
    assert db.get("a")["10"] == ["Paz^pBrasil", "Lima^pBrasil^cBrsil"]
    assert contents(db)[1] == RECORDS[1]


@pytest.mark.parametrize("old", ["Perú", "Peru\u0301"])
def test_both_forms_of_an_accent_match(either_db, old):
    either_db.save(RECORDS)
    assert couchapp.replace(either_db, "10.p", old, "PE").values == 2


def test_marc_gets_nothing_that_its_files_cannot_hold(db):
    leader = "00000nam a2200000 a 4500"
    db.save([{"_id": "m", **record.build(leader, [["245", "1", "0", [["a", "Tids"]]]])}])
    with pytest.raises(couchapp.CouchAppError, match="control character"):
        couchapp.replace(db, "245$a", "Tids", "Ti\x1fdes")
    assert "must have 24 characters" in couchapp.replace(db, "LDR", leader, leader[1:]).left["m"]
    assert couchapp.replace(db, "LDR", leader, leader.replace("nam", "nab")).records == 1


def test_marc_and_json(db):
    fields = [["245", "1", "0", [["a", "Tids"], ["b", "Tids"]]]]
    db.save([{"_id": "m", **record.build("00000nam a2200000 a 4500", fields)}])
    assert couchapp.replace(db, "245$a", "Tids", "Tides").examples == [
        ("m", "10 $a Tids $b Tids", "10 $a Tides $b Tids")
    ]
    with couchapp.connect("flat.db", create=True) as flat:
        flat.save([{"_id": "j", "country": "Brsil", "author": [{"country": "Brsil"}]}])
        couchapp.replace(flat, "country", "Brsil", "A")
        couchapp.replace(flat, "author.country", "Brsil", "B")
        assert contents(flat) == [{"_id": "j", "country": "A", "author": [{"country": "B"}]}]


@pytest.mark.parametrize(
    ("field", "old", "advice"),
    [
        ("10", "Brsil", "Did you mean 10.p?"),
        ("10.p", "BRSIL", 'Did you mean "Brsil"?'),
        ("10.p", "Sul", 'a part of "Sul do Brsil"'),
        ("99", "x", "No record has that field"),
    ],
)
def test_near_misses(db, field, old, advice):
    db.save(RECORDS)
    assert advice in couchapp.replace(db, field, old, "y").advice


def test_a_record_edited_meanwhile_is_not_overwritten(either_db, monkeypatch):
    either_db.save(RECORDS)
    replace_values = corrections.replace_values

    def edit_meanwhile(doc, *arguments):
        either_db.save([RECORDS[0] | {"12": ["Mares"]}])
        return replace_values(doc, *arguments)

    monkeypatch.setattr(corrections, "replace_values", edit_meanwhile)
    result = couchapp.replace(either_db, "10.p", "Brsil", "Brasil")
    assert (result.records, list(result.left), either_db.get("a")["12"]) == (1, ["a"], ["Mares"])


def test_the_commands(db):
    db.save(RECORDS)
    assert "Write 10.p" in run("replace", "test.db", "10p", "Brsil", "Brasil", status=2).err
    assert "3 values in 2 records" in run("replace", "test.db", "10.p", "Brsil", "Brasil", "--dry-run").err
    assert contents(db) == RECORDS
    assert "1 value in 1 record" in run("replace", "test.db", "10.p", "Brsil", "Brasil", "--where", "lagos").err
    assert "Revista" in run("merge", "test.db", "a", "b", "--who", "Ana").out
    latest, _ = json.loads(run("history", "test.db").out)["changes"]
    assert (latest["action"], latest["who"], latest["what"]) == ("merge", "Ana", "b -> a")
    assert "  + 10  Mar^pBrasil" in run("history", "test.db", "c", "--format", "table").out
    assert json.loads(run("history", "test.db", latest["id"]).out)["versions"][0]["before"] == RECORDS[1]
    run("undo", "test.db")
    db.save([RECORDS[2] | {"12": ["Mares"]}])
    assert "'c' was left" in run("undo", "test.db", status=1).err
    assert contents(db)[:2] == RECORDS[:2]
