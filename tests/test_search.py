"""The ISIS search language, and `couchapp search`."""

import json
import random
from pathlib import Path

import pytest
from support import iso, json_lines, run, write_files

import couchapp
from couchapp.base.documents import support_id
from couchapp.base.errors import CouchAppError
from couchapp.fst import query
from couchapp.fst.alphabet import Tables
from couchapp.fst.search import Dictionary
from couchapp.fst.view import write_view

FST = "10 4 (v10|%|)\n12 4 v12\n69 0 (v69/)\n"
RECORDS = [
    [(10, "Ana Lima"), (10, "Ben Okoro"), (12, "Water for plants"), (69, "Water balance")],
    [(10, "Ana Okoro"), (12, "Soil and water"), (69, "Maps (old) + new")],
    [(10, "Eva Pérez"), (12, "Plant soil"), (69, "Water")],
    [(10, "Ben Water"), (12, "Waterfalls in Lima"), (69, "A subject with a very long name")],
]


def indexed(db, app="index"):
    write_files(".", {"t.fst": FST, "r.iso": iso(*RECORDS)})
    write_view(Path("t.fst"), Path(app), Tables(key_length=20))
    db.load(couchapp.read("r.iso", encoding="cp1252"))
    db.push(couchapp.assemble(app))
    return db


def found(dictionary, expression):
    return "".join(id[-1] for id in dictionary.search(expression))


@pytest.fixture(scope="module")
def dictionary(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("search"))
        db = indexed(couchapp.connect(folder / "test.db", create=True))
    with db:
        yield Dictionary(db)


@pytest.mark.parametrize(
    ("expression", "mfns"),
    [
        ("soil", "23"),
        ("nothing", ""),
        ("PEREZ * pérez * pe\u0301rez", "3"),
        ("water balance", "1"),
        ("a subject with a very different end", "4"),
        ("ana*soil", "2"),
        ("ana AND soil", "2"),
        ("ana + soil", "123"),
        ("ana or soil", "123"),
        ("ana ^ soil", "1"),
        ("ana NOT soil", "1"),
        ("ana and not soil", "1"),
        ("eva + ana * lima", "13"),
        ("(eva + ana) * lima", "1"),
        ("water ^ ana ^ eva", "4"),
        ("plant", "3"),
        ("plant$", "13"),
        ("water$/(12)", "124"),
        ("water $/(12,69)", "123"),
        ("$", "1234"),
        ("water/(12)", "12"),
        ("water / (10, 69)", "34"),
        ("(lima + soil)/(12)", "234"),
        ("ben * water", "14"),
        ("ben (G) water", "4"),
        ("ana (G) okoro", "12"),
        ("ana (f) okoro", "2"),
        ("water . plants", ""),
        ("water . . plants", "1"),
        ("plants ... water", "1"),
        ("soil $ plant", "3"),
        ("soil $ $ plant", ""),
        ("soil $$ water", "2"),
        ("ana . ben", ""),
        ('soil . water $ "and"', "2"),
        ('(soil . water) $ "and"', ""),
        ('"maps (old) + new"', "2"),
        ('"maps (o$"', "2"),
        ('"maps (o"$', "2"),
        ('soil and "and"', "2"),
    ],
)
def test_expression(dictionary, expression, mfns):
    assert found(dictionary, expression) == mfns


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("", "no term where one should be, at column 1"),
        ("water +", "no term where one should be, at column 8"),
        ("a * (b + c", "never closed, at column 5"),
        ("a) + b", "no operator before this, at column 2"),
        ('"water', "unclosed quote"),
        ("water/(x)", "unclosed quote or qualifier, at column 6"),
        pytest.param("(" * 100 + "a" + ")" * 100, "more than 40 levels", id="deep"),
        pytest.param("a+" * 5000 + "a", "more than 400 parts", id="long"),
    ],
)
def test_a_wrong_expression_is_explained(expression, cause):
    with pytest.raises(CouchAppError, match=cause):
        query.parse(expression)


def test_fuzzed_expressions_are_answered_or_refused(dictionary):
    chance = random.Random(6)
    parts = ["ana", "water", "é", "\ud800", " AND ", " not ", "(G)", "(F)", "/(12)", *' *+^()"$./']
    answers, refusals = [], []
    for _ in range(1000):
        try:
            answers.append(found(dictionary, "".join(chance.choices(parts, k=chance.randint(1, 6)))))
        except CouchAppError as refusal:
            refusals.append(str(refusal))
    assert len(set(answers)) > 2
    assert all("at column" in refusal for refusal in refusals)


def test_both_kinds_of_database_answer_alike(exact_db):
    dictionary = Dictionary(indexed(exact_db))
    assert found(dictionary, "water$/(12) * (lima + soil) ^ eva") == "124"
    assert list(dictionary.terms("wat")) == [("WATER", 4), ("WATER BALANCE", 1), ("WATERFALLS", 1)]
    assert list(dictionary.terms("", 2)) == [("A SUBJECT WITH A VER", 1), ("ANA", 2)]
    assert [doc["mfn"] for doc in dictionary.records(dictionary.search("soil"))] == [2, 3]


def test_the_view_must_exist_and_be_chosen_among_several(db):
    with pytest.raises(CouchAppError, match="no such FST view"):
        Dictionary(db)
    indexed(indexed(db), "other")
    with pytest.raises(CouchAppError, match="--design: index, other"):
        Dictionary(db)
    assert found(Dictionary(db, "other"), "eva") == "3"


def test_the_command_prints_the_count_and_the_records(db):
    indexed(db)
    done = run("search", "test.db", "soil", "--limit", 1)
    answer = json.loads(done.out)
    assert (answer["count"], [doc["mfn"] for doc in answer["docs"]], done.err) == (2, [2], "Found 2 records.\n")
    assert "   10  Eva Pérez\n" in run("search", "test.db", "eva", "--format", "table").out


def test_the_command_browses_terms(db):
    indexed(db)
    listed = json_lines(run("search", "test.db", "--terms", "plan", "--format", "jsonl").out)
    assert listed == [{"term": "PLANT", "postings": 1}, {"term": "PLANTS", "postings": 1}]
    assert "either" in run("search", "test.db", status=2).err


def test_a_file_is_searched_with_an_app_and_shown_through_a_format(db):
    indexed(db)
    write_files(".", {"t.pft": "mfn(1)' 'v12/"})
    done = run("search", "r.iso", "soil", "--app", "index", "--pft", "t.pft", "--encoding", "cp1252")
    assert done.out == "2 Soil and water\n3 Plant soil\n"


def test_long_runs_of_blanks_and_dots(dictionary):
    blanks = " " * 200_000
    assert found(dictionary, f"soil{blanks}AND{blanks}water{blanks}/{blanks}(12)") == "2"
    assert query.parse(f"a{blanks}b") == query.Term(f"a{blanks}b", truncated=False)
    assert query.parse("a" + " ." * 50_000 + " b").distance == 50_000


def test_proximity_in_a_long_field(db):
    indexed(db).save([{"_id": "long", "12": ["aa bb cc " * 5000]}])
    dictionary = Dictionary(db)
    searches = ["aa . bb", "bb $ $ aa", "aa $ $ $ bb", "aa (F) cc", "(aa . bb) $ $ $ cc"]
    assert [bool(dictionary.search(text)) for text in searches] == [True, True, False, True, False]


def test_support_documents_are_not_indexed(db):
    indexed(db).save([{"_id": support_id("history", "1"), "mfn": 9, "12": ["Soil"]}])
    assert found(Dictionary(db), "soil") == "23"
