"""Real FSTs over real databases, beside the postings of CISIS."""

from collections import Counter
from pathlib import Path

import pytest
from support import public, public_cases, stored

import couchapp
from couchapp.fst.alphabet import Tables
from couchapp.fst.view import write_view


def public_view(db, case):
    tables = [case[f"{name}tab"] or f"fst/tables/mx-default-{name}.tab" for name in ("ac", "uc")]
    files = [name and public(f"isis/{name}") for name in (*tables, case["stw"])]
    write_view(public(f"isis/{case['fst']}"), Path("index"), Tables(case["encoding"], *files, case["key_length"]))
    db.load(couchapp.read(public(f"isis/{case['database']}"), encoding=case["encoding"], type=1))
    db.push(couchapp.assemble("index"))
    return [(row.id, row.key, row.value) for row in db.query("index/fst", reduce=False)]


@pytest.mark.parametrize("case", public_cases("isis/fst/cases.json"))
def test_public_fsts_give_the_postings_of_cisis(db, case):
    found = Counter((int(id.rpartition("-")[2]), value[0], key) for id, key, value in public_view(db, case))
    expected = stored(public(f"isis/{case['expected']}"))
    assert found == Counter((posting["mfn"], int(posting["id"]), posting["term"]) for posting in expected)


@pytest.mark.parametrize("name", ["cds-prefixes", "lilacs30"])
def test_couchdb_has_the_same_rows(exact_db, name):
    (case,) = (case for case in stored(public("isis/fst/cases.json")) if case["name"] == name)
    with couchapp.connect("other.db", create=True) as embedded:
        expected = public_view(embedded, case)
    assert len(expected) == case["postings"]
    assert public_view(exact_db, case) == expected
