"""The findings and duplicates that cataloguers work through, and dismissed groups."""

import json
from urllib.parse import urlsplit

import requests
from editing_site import editing
from reader_site import found
from support import run, wait_until

from couchapp import connect, demo, profile
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.history import Editor, History
from couchapp.formats.marc import record
from couchapp.quality.dismissals import Dismissals, dismiss, reopen
from couchapp.quality.worklists import DuplicateList, FindingList
from couchapp.web.edit.review.comparison import mark_differences


def book(id, place, isbn="9780306406157"):
    fields = [["020", " ", " ", [["a", isbn]]], ["245", "0", "0", [["a", id]]], ["260", " ", " ", [["a", place]]]]
    return {"_id": id} | record.build("00000nam a2200000 a 4500", fields)


def article(id, title="Mangroves of the southern delta and their fish"):
    return {"_id": id, "title": title, "authors": ["Lima, Ana"], "year": 1999, "journal": "Delta", "pages": "1-9"}


def test_every_finding_of_profile_has_all_its_records(db):
    db.load(demo.sample_records())
    listed, expected = FindingList(Catalog(db)).current(), profile(db.records()).findings
    assert [(item.kind, item.field) for item in listed] == [(item["kind"], item["field"]) for item in expected]
    brazil = next(item for item in listed if (item.field, item.detail) == ("10^p", "Brazil"))
    assert list(brazil.records) == [doc["_id"] for doc in db.records() if "Brazil" in str(doc.get("10"))]
    assert all(
        {example["id"] for example in old["examples"]} <= new.records.keys()
        for old, new in zip(expected, listed, strict=True)
    )


def test_a_marc_spelling_keeps_its_punctuation_and_leaves_when_corrected(db):
    db.save([book(f"b{n}", "Lisboa :") for n in range(10)])
    db.save([book("x", "Lisbao :"), book("y", "[Lisbao]", "9780306406158")])
    worklist = FindingList(Catalog(db))
    number, spelling = worklist.current()
    assert (number.rule, number.detail, number.records) == ("invalid", "ISBN", {"y": ["9780306406158"]})
    assert spelling.replacements() == {"Lisbao :": "Lisboa :", "[Lisbao]": "[Lisboa]"}
    db.save([book("y", "Lisboa")])
    assert [item.records for item in worklist.current()] == [{"x": ["Lisbao :"]}]


def test_a_group_leaves_when_its_records_differ(db):
    db.save([article("a"), article("b"), article("c")])
    worklist = DuplicateList(Catalog(db))
    db.save([article("c", "Glaciers") | {"authors": ["Paz, Rui"], "pages": "70-80"}])
    assert [group.ids for group in worklist.current()] == [["a", "b"]]
    db.save([{"_id": "a", "_deleted": True}])
    assert worklist.current() == []


def test_a_dismissed_group_comes_back_only_when_a_record_joins_it(db):
    def groups():
        return [json.loads(line)["ids"] for line in run("dedupe", str(db), "--format", "jsonl").out.splitlines()]

    db.save([article("a"), article("b")])
    dismiss(db, ["b", "a"], "Ana")
    assert (groups(), db.count()) == ([], 2)
    reopen(db, ["a", "b"])
    assert (groups(), Dismissals.of(db).covering(["a", "b"])) == ([["a", "b"]], [])
    dismiss(db, ["a", "b"])
    db.save([article("c")])
    assert groups() == [["a", "b", "c"]]


def test_only_the_words_that_differ_are_marked():
    assert mark_differences(["Rio^pBrsil", "Rio^pBrasil"]) == [
        [("Rio^p", False), ("Brsil", True)],
        [("Rio^p", False), ("Brasil", True)],
    ]
    assert mark_differences(["a", ""]) == [[("a", True)], []]


def test_a_replacement_is_refused_if_the_preview_is_old_and_its_records_are_paged(db):
    db.save([book(f"b{n:02}", "<b>Porto") for n in range(30)])
    with editing(db) as site:
        ana = site.sign_in()
        preview = ana.get("/-/edit/replace", params={"field": "260$a", "old": "<b>Porto", "new": "Porto"})
        assert found(preview, "//del") == ["<b>Porto"]
        db.save([book("late", "<b>Porto")])
        refused = ana.submit(preview)
        assert (refused.status_code, History(db).edits()) == (409, [])
        done = ana.submit(refused)
        assert len(found(done, "//main//section")) == 25
        last = ana.get(found(done, "//nav[@class='pagination']/a/@href")[-1])
        assert found(last, "//main//section//h2") == ["b25", "b26", "b27", "b28", "b29", "late"]
        assert ana.get("/-/edit/replace", params={"field": "260$a", "old": "x", "new": "x"}).status_code == 400
        assert [ana.get(f"/-/edit/{area}/none").status_code for area in ("history", "versions")] == [404, 404]


def test_only_the_included_records_of_a_group_are_merged(db):
    db.save([article("a"), article("b"), article("c")])
    with editing(db) as site:
        ana = site.sign_in()
        group = [("id", id) for id in "abc"] + [("rev", db.get(id)["_rev"]) for id in "abc"]
        assert ana.send_form("/-/edit/duplicates/merge", [*group, ("keep", "a"), ("merge", "a")]).status_code == 400
        assert ana.send_form("/-/edit/duplicates/merge", [*group, ("keep", "a"), ("merge", "c")]).ok
    assert (list(db.get_many("abc")), History(db).merged_into("c")) == (["a", "b"], "a")
    Editor(db).undo()
    assert db.count() == 3


def test_on_couchdb_the_home_page_lists_conflicts_and_corrections_leave_the_lists(url):
    with connect(url, create=True) as db:
        db.save([book(f"b{n}", "Lisboa") for n in range(10)] + [book("x", "Lisbao")])
        versions = [book("a/b", "Lisboa") | {"_rev": f"1-{digit * 32}"} for digit in "12"]
        requests.post(f"{url}/_bulk_docs", json={"docs": versions, "new_edits": False}).raise_for_status()
        with editing(db) as site:
            ana = site.sign_in(urlsplit(url).username, urlsplit(url).password)
            assert found(ana.get("/-/edit"), "//section//li/a/@href") == ["/-/edit/conflicts/a%2Fb"]
            wait_until(lambda: "Lisbao" in ana.get("/-/edit/findings").text)
            (link,) = found(ana.get("/-/edit/findings"), "//main//a[contains(@href, 'replace')]/@href")
            assert found(ana.submit(ana.get(link)), "//ins") == ["Lisboa"]
            assert found(ana.get("/-/edit/findings"), "//main/p") == ["There is nothing to correct."]


def test_a_replacement_can_be_limited_to_a_search(db):
    db.save([book("rivers", "Porto"), book("lakes", "Porto")])
    with editing(db) as site:
        ana = site.sign_in()
        ana.get("/-/search.json")
        ana.submit(
            ana.get("/-/edit/replace", params={"field": "260$a", "old": "Porto", "new": "Faro", "where": "lakes"})
        )
    assert [doc["_id"] for doc in db.records() if "Faro" in str(doc)] == ["lakes"]


def test_a_new_error_is_found_by_checking_again(db):
    db.save([book("a", "Porto")])
    with editing(db) as site:
        ana = site.sign_in()
        wait_until(lambda: "nothing to correct" in ana.get("/-/edit/findings").text)
        db.save([book("b", "Porto", "9780306406158")])
        ana.submit(ana.get("/-/edit/findings"))
        wait_until(lambda: "The ISBN has a wrong check digit." in ana.get("/-/edit/findings").text)
        (link,) = found(ana.get("/-/edit/findings"), "//ul[@class='worklist']//a/@href")
        assert found(ana.get(link), "//main//a[contains(@class, 'button')]/@href") == ["/-/edit/records/b"]
