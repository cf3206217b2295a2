import csv
import io
import itertools
import json
import random

import pytest
from support import iso, json_lines, public, run, stored, write_files

import couchapp
from couchapp.formats.marc import record
from couchapp.quality import dedupe as deduping

PAPER = {
    "title": "Drinking water and kidney stones in the Andean highlands",
    "authors": ["Quispe, Inés", "Rocha, J. P."],
    "journal": "Revista Andina de Medicina Interna",
    "year": "2004",
    "volume": "12",
    "issue": "3",
    "pages": "235-248",
}
BARE = {"volume": None, "issue": None, "pages": None}


def verdict(first, second, **options):
    found = couchapp.dedupe([{"_id": "a", **PAPER, **first}, {"_id": "b", **PAPER, **second}], **options)
    return "same" if found.groups else "doubtful" if found.doubtful else "different"


@pytest.mark.parametrize(
    "change",
    [
        {"title": "DRINKING-WATER and kidney <i>stones</i> in the Andaen highlands. [Spanish] [12 refs]"},
        {"title": "Drinking water and kidney stones in the Andean highlands: a cohort of 300", **BARE},
        {"title": "Agua potable y cálculos renales en el altiplano"},
        {"journal": "Rev. andin. med. intern", "pages": "235-48", "issue": None},
        {"authors": "Ines Quispe and JP Rocha", **BARE},
        {"authors": [], "volume": "XII", "year": 2004},
        {"year": "2003", **BARE},
        {"journal": None},
        {"volume": "١٢"},
        {"authors": [{"family": "Quispe", "given": "I."}], "year": 2004.0, **BARE},
    ],
)
def test_the_same_work(change):
    assert verdict({}, change) == "same"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {"journal": "Proceedings of the Conference on Mountain Health", "year": "2003", **BARE}),
        ({"doi": "10.1000/a"}, {"doi": "10.1000/b"}),
        ({"title": PAPER["title"] + ". Part I", **BARE}, {"title": PAPER["title"] + ". Part II", **BARE}),
        ({}, {"title": "Erratum: " + PAPER["title"], **BARE}),
        ({}, {"title": "Re: " + PAPER["title"], **BARE}),
        ({}, {"title": PAPER["title"] + " II", **BARE}),
        ({"title": PAPER["title"] + " [part 1]"}, {"title": PAPER["title"] + " [part 2]", **BARE}),
        ({"title": PAPER["title"] + " in men"}, {"title": PAPER["title"] + " in women", **BARE}),
        ({"doi": "10.1000/a"}, {"doi": "10.1000/a", "title": "Altitude and sleep", "pages": None}),
        ({}, {"authors": ["Okafor, Ada"], **BARE}),
        ({"pages": "1-2"}, {"pages": "1-2", "issue": "4"}),
        ({"title": "Editorial", **BARE}, {"title": "Editorial", **BARE}),
        ({"pages": "S12"}, {"pages": "S12", "title": "Altitude and the sleep of newborn children"}),
    ],
)
def test_other_works(first, second):
    assert verdict(first, second) != "same"


RIVERS = "A general history of the rivers of the southern highlands"


def book(title=RIVERS, medium="a", part=None, **others):
    """Further fields are given as t250="2nd ed.", or with their subfields."""
    given = {"t100": "Silva, Ana", "t245": {"a": title, "p": part or ""}, "t260": {"c": "1990"}} | others
    fields = [
        [name[1:], " ", " ", [list(pair) for pair in ({"a": value} if isinstance(value, str) else value).items()]]
        for name, value in given.items()
        if value
    ]
    return record.build(f"00000n{medium}m a2200000 a 4500", fields)


@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [
        (book(), book(t100="Silva, A.", t250="1st ed."), True),
        (book(), book(t773={"t": "Digital classics"}), True),
        (book(t250="Second edition"), book(t250="2nd ed."), True),
        (book("Rivers", t020="0306406152"), book("Rivers : a history", t020="978-0-306-40615-7 (pbk.)"), True),
        (book("山地河流历史资料汇编", t100="王明"), book("山地河流历史资料汇编 /", t100="王, 明"), True),
        (book(), book(RIVERS + ". Vol. 2"), False),
        (book(RIVERS + ". Tome XI"), book(RIVERS + ". Tome XII"), False),
        (book(RIVERS + ". Erster Band"), book(RIVERS + ". Zweiter Band"), False),
        (book(RIVERS + ". Band 1, Teil 2"), book(RIVERS + ". Band 2, Teil 1"), False),
        (book("История горных рек юга. Том первый"), book("История горных рек юга. Том второй"), False),
        (book("山地河流历史资料汇编上册"), book("山地河流历史资料汇编下册"), False),
        (book(), book(part="Peru"), False),
        (book(), book(RIVERS + ": supplement"), False),
        (book(), book(t250="2nd ed."), False),
        (book(), book(medium="g"), False),
        (book(t020="0306406152"), book(t020="9783161484100"), False),
        (book(t490={"v": "3"}), book(t490={"v": "4"}), False),
        (book("Principles of microeconomics"), book("Principles of macroeconomics"), False),
        (book("Poems"), book("Poems", t100="Silva, Pedro"), False),
        (book("Report", t100=None, t110="Water Society"), book("Report", t100=None, t110="Chess Society"), False),
    ],
)
def test_books(first, second, is_same):
    assert bool(couchapp.dedupe([{"_id": "a", **first}, {"_id": "b", **second}]).groups) == is_same


def test_records_without_a_journal_match_with_or_without_pages():
    assert verdict({"journal": None}, {"journal": None, **BARE}) == "same"


def test_a_vague_record_does_not_join_two_works():
    docs = [{"_id": "a", **PAPER}, {"_id": "b", **PAPER, "issue": "4", "pages": "301-9"}, {"_id": "c", **PAPER, **BARE}]
    found = couchapp.dedupe(docs)
    assert [group["ids"] for group in found.groups] == [["a", "c"]]
    assert [pair["ids"] for pair in found.doubtful] == [["b", "c"]]


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_the_linking_table_joins_print_and_online(encoding, end):
    editions = [{"journal": None, "issn": issn, "pages": None, "issue": None} for issn in ("1234-5679", "2049-3630")]
    table = "ISSN\tISSN-L\r\n1234-5679\t1234-5679\r\n2049-3630\t1234-5679\r\n"
    write_files(".", {"links.txt": table.replace("\r\n", end).encode(encoding), "other.txt": "a\tb"})
    assert (verdict(*editions), verdict(*editions, issn_l="links.txt")) == ("doubtful", "same")
    with pytest.raises(couchapp.CouchAppError, match=r"other\.txt has no line with two ISSNs"):
        verdict(*editions, issn_l="other.txt")


def test_across_formats():
    title = "=Água potável e cálculos renais no altiplano"
    lilacs = [(6, "as"), (10, "Quispe, I^pPeru"), (12, title), (14, "^f235^l248"), (30, "Rev. andin. med. interna")]
    fields = [
        ["001", "m1"],
        ["100", "1", " ", [["a", "Quispe, Inés."]]],
        ["245", "1", "0", [["a", "Agua potavel e calculos renais"], ["b", "no altiplano /"]]],
        ["773", "0", " ", [["t", PAPER["journal"]], ["g", "12(2004), no. 3, p. 235-248"]]],
    ]
    couchapp.write([{"_id": "m1", **record.build("00000naa a2200000 a 4500", fields)}], "b.mrc", "marc")
    flat = json.dumps({"_id": "m1", **PAPER, "title": title}) + '\n{"_id": "note"}'
    write_files(".", {"a.iso": iso([*lilacs, (31, "12"), (65, "20040000")], encoding="utf-8"), "c.jsonl": flat})
    run("load", "c.jsonl", "c.db")
    done = run("dedupe", "a.iso", "b.mrc", "c.db", "--format", "jsonl")
    (group,) = json_lines(done.out)
    assert (group["ids"], group["sources"]) == (["a-0000001", "m1", "m1"], ["a.iso", "b.mrc", "c.db"])
    assert all(match["evidence"]["journal"] and match["evidence"]["title"] == 1 for match in group["matches"])
    assert "Skipped 1 record" in done.err
    rows = list(csv.reader(io.StringIO(run("dedupe", "a.iso", "b.mrc", "--format", "csv").out)))
    assert rows[1][3] == "'" + title and "like a-0000001: title 100%; same authors, journal" in rows[2][4]
    assert json.loads(run("dedupe", "a.iso", "b.mrc", "--doubtful").out) == {"groups": []}


def test_a_bad_record_stops_the_run_unless_skipped():
    write_files(".", {"a.jsonl": json.dumps(PAPER) + "\n{broken}\n" + json.dumps(PAPER)})
    assert "a.jsonl, record 2" in run("dedupe", "a.jsonl", status=1).err
    done = run("dedupe", "a.jsonl", "--skip-bad", "--format", "jsonl", status=1)
    assert json_lines(done.out)[0]["ids"] == ["a-0000001", "a-0000003"] and "dedupe.rejects.jsonl" in done.err


def test_comparisons_grow_with_the_records(monkeypatch):
    calls, judge = itertools.count(), deduping.judge
    monkeypatch.setattr(deduping, "judge", lambda a, b: next(calls) * 0 or judge(a, b))
    docs = [
        {"_id": f"{n}", **PAPER, "title": "Editorial", "volume": str(n // 4 + 1), "issue": str(n % 4 + 1), "pages": "1"}
        for n in range(1500)
    ]
    assert [group["ids"] for group in couchapp.dedupe([*docs, docs[700] | {"_id": "again"}]).groups] == [
        ["700", "again"]
    ]
    assert next(calls) < 30 * len(docs)


@pytest.mark.parametrize(("name", "peer"), [("stroke", 0.998), ("respiratory", 0.980), ("digital_work", 0.999)])
def test_the_labelled_sets(name, peer):
    def pairs(groups):
        return {frozenset(pair) for group in groups for pair in itertools.combinations(group, 2)}

    records, clusters = stored(public(f"duplicates/{name}.jsonl.gz")), {}
    random.Random(8).shuffle(records)
    for number, item in enumerate(records):
        item["_id"] = str(number)
        clusters.setdefault(item.pop("cluster"), []).append(item["_id"])
    found, true = pairs(group["ids"] for group in couchapp.dedupe(records).groups), pairs(clusters.values())
    assert len(found & true) >= 0.98 * len(found)
    assert 2 * len(found & true) / (len(found) + len(true)) >= peer - 0.005


@pytest.mark.parametrize("pages", ["e40211", "104233", "CD004512", "d5928", "Suppl-7", "Nov-25", "Suppl 2:S235-48"])
def test_pages_that_cannot_be_compared_do_not_disagree(pages):
    assert verdict({}, {"pages": pages}) == "same"


@pytest.mark.parametrize(("first", "second"), [("e40211", "e40977"), ("S41", "e40211"), ("S41", "235-248")])
def test_other_article_numbers_and_meeting_abstracts_stay_apart(first, second):
    assert verdict({"pages": first}, {"pages": second}) != "same"
