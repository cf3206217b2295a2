"""New records, copies and articles."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from sites import write_master
from support import run
from test_draft import TYPES, data, isis, marc

import couchapp
from couchapp.base.documents import support_id
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.citation import Citation, parse_citation
from couchapp.catalog.editing.articles import article_draft, complete_article, compose_citation, next_in_issue
from couchapp.catalog.editing.draft import Draft, DraftPart
from couchapp.catalog.editing.mfns import reserve_mfn
from couchapp.catalog.editing.newrecords import complete_new, copy_of
from couchapp.catalog.editing.validation import validate
from couchapp.catalog.tablefile import bundled_table, table_to_json
from couchapp.formats.isis import shapes
from couchapp.formats.kinds import kind_of
from couchapp.formats.marc import in_isis, record

JOURNAL = marc(
    {"001": "77"},
    {"008": "900101c19619999sz mr p       0   a0ger d"},
    data("022", ("a", "0378-5955")),
    data("245", ("a", "Pflege.")),
    data("362", ("a", "Vol. 1, no. 1 (1961)-")),
)
ARTICLE = [("1", "BR1.1"), ("2", "9"), ("5", "S"), ("6", "as"), ("12", "Ríos"), ("14", "^f1^l9"), ("30", "Rev. Agua")]
ARTICLE += [("31", "12"), ("32", "3"), ("40", "es"), ("64", "mar. 2008"), ("65", "20080300")]


def catalog_of(db, docs, standard, **changes):
    table = replace(bundled_table(standard), **changes)
    db.put_many([*docs, {"_id": "_design/catalog", "fields": table_to_json(table)}])
    return Catalog(db)


def type_in(draft, tag, **texts):
    for part in draft.find(tag)[0].parts:
        part.text = texts.get(part.code, part.text)


@pytest.mark.parametrize("type", TYPES)
def test_a_new_record_is_stored_like_the_others(db, type):
    catalog = catalog_of(db, [isis(ARTICLE, type, "v")], "lilacs", prefix="v")
    draft = Draft.new(catalog.table)
    type_in(draft, "12", _="Lagos", i="es")
    doc = complete_new(catalog, draft)
    assert re.fullmatch(r"n\d{8}-[0-9a-f]{12}", doc["_id"])
    fields = shapes.shaped(["1", "2", "12"], ["BR1.1", doc["_id"], "Lagos^ies"], type, "v", print)
    assert doc == {"_id": doc["_id"], "mfn": 2} | fields


def test_mfns_pass_deleted_and_later_records_and_never_repeat(either_db):
    revs = either_db.put_many([{"_id": f"a-{mfn:07}", "mfn": mfn} for mfn in (1, 7)])
    either_db.put({"_id": "a-0000007", "_rev": revs[1], "_deleted": True})
    assert reserve_mfn(either_db) == 8
    either_db.put({"_id": "other", "mfn": 20})
    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(reserve_mfn, [either_db] * 8)) == list(range(21, 29))


def test_two_copies_do_not_write_the_same_counter(either_db):
    with couchapp.connect("other.db", create=True) as other:
        assert [reserve_mfn(either_db), reserve_mfn(either_db), reserve_mfn(other)] == [1, 2, 1]
        other.load(either_db.documents())
        assert reserve_mfn(other) == 3
        either_db.load(other.documents())
    assert reserve_mfn(either_db) == 4


def test_mfns_pass_the_end_of_an_imported_master_file(db):
    db.put({"_id": support_id("import", "settings"), "data": {"sources": {"books": {"next_mfn": 40}}}})
    assert reserve_mfn(db) == 40


def test_a_later_import_of_the_same_mfn_loses_nothing(db):
    records = [[("24", "Rivers")], [("24", "Lakes")]]
    couchapp.import_site(write_master("books.mst", records[:1]), db)
    catalog = Catalog(db)
    db.put(complete_new(catalog, copy_of(catalog, db.get("books-0000001"))))
    assert couchapp.import_site(write_master("books.mst", records), db).records.new == 1
    run("convert", "test.db", "--to", "id", "-o", "all.id")
    found = [(doc["mfn"], doc["fields"][0][1]) for doc in couchapp.read("all.id", type=0)]
    assert found == [(1, "Rivers"), (2, "Lakes"), (3, "Rivers")]


def test_a_marc_copy_gets_its_own_control_fields(db):
    book = marc(
        {"001": "7"}, {"003": "DLC"}, JOURNAL["fields"][1], data("040", ("a", "DLC")), data("260", ("c", "1961"))
    )
    catalog = catalog_of(db, [book], "marc21", agency="CH-1")
    draft = copy_of(catalog, db.get("a"))
    type_in(draft, "260", c="1999")
    doc = complete_new(catalog, draft)
    assert [next(iter(item)) for item in doc["fields"]] == ["001", "003", "005", "008", "040", "260"]
    assert re.fullmatch(r"\(CH-1\)n\d{8}-\w{12}", doc["_id"])
    assert ("_rev" in doc, record.control(doc, "040")) == (False, "CH-1")
    assert record.control(doc, "008")[6:18] == "s1999    sz "


def test_a_new_unimarc_record(db):
    catalog = catalog_of(db, [], "unimarc", agency="FR-1")
    draft = Draft.new(catalog.table)
    type_in(draft, "200", a="Fleuves")
    doc = complete_new(catalog, draft)
    assert [next(iter(item)) for item in doc["fields"]] == ["001", "005", "100", "200", "801"]
    assert (kind_of(doc), len(record.control(doc, "100"))) == ("unimarc", 36)


@pytest.mark.parametrize("records", ["marc", "isis"])
def test_articles_of_a_marc_journal(db, records):
    journal = JOURNAL
    if records == "isis":
        fields = [("1", "77"), ("8", JOURNAL["fields"][1]["008"]), ("22", "##^a0378-5955"), ("245", "00^aPflege.")]
        journal = isis([*fields, ("362", "0#^aVol. 1, no. 1 (1961)-")])
    catalog = catalog_of(db, [journal], "marc21", records=records)
    draft = article_draft(catalog, journal, 2010)
    type_in(draft, "245", a="Sleep")
    type_in(draft, "773", l="3", q="352-362")
    assert validate(complete_article(catalog, draft)) == []
    doc = complete_new(catalog, draft)
    as_marc = doc if records == "marc" else in_isis.to_marc(doc)
    fixed = record.control(as_marc, "008")
    assert (as_marc["leader"][5:8], fixed[6:18], fixed[35:38], len(fixed)) == ("nab", "s2010    sz ", "ger", 40)
    assert Draft.of(doc, catalog.table).find("773")[0].text("g") == "50(2010), no. 3, p. 352-362"
    source = catalog.summary(doc).source
    assert (source.journal, source.issns, source.first_page, source.last_page) == (
        "Pflege",
        ["0378-5955"],
        "352",
        "362",
    )

    corrected = Draft.of(doc, catalog.table)
    type_in(corrected, "773", l="4")
    assert complete_article(catalog, corrected).find("773")[0].text("g") == "50(2010), no. 4, p. 352-362"

    following = next_in_issue(catalog, doc)
    assert following.find("245")[0].text("a") == ""
    type_in(following, "773", q="363")
    assert complete_article(catalog, following).find("773")[0].text("g") == "50(2010), no. 3, p. 363"
    assert article_draft(catalog, doc, 2012).find("773")[0].text("v") == "52"


@pytest.mark.parametrize(
    ("stored", "expected"), [("", "5, no. 2"), ("vol. 5", "vol. 5, no. 2"), ("Spring issue", "Spring issue")]
)
def test_an_old_citation_changes_only_with_its_parts(db, stored, expected):
    doc = marc(data("773", ("t", "Pflege"), ("g", stored), ("v", "5")))
    catalog = catalog_of(db, [doc], "marc21")
    draft = Draft.of(doc, catalog.table)
    assert complete_article(catalog, draft).to_doc() == doc
    draft.find("773")[0].parts.append(DraftPart("l", "2"))
    assert complete_article(catalog, draft).find("773")[0].text("g") == expected.replace("vol. ", "")


@pytest.mark.parametrize(
    ("part", "expected"), [({"v": "6"}, "Vol. 6 (Mar. 1999), p. 7"), ({"l": "2"}, "Vol. 5 (Mar. 1999), p. 7")]
)
def test_a_corrected_citation_keeps_its_month(db, part, expected):
    doc = marc(data("260", ("c", "1999")), data("773", ("g", "Vol. 5 (Mar. 1999), p. 7"), ("v", "5"), ("q", "7")))
    catalog = catalog_of(db, [doc], "marc21")
    draft = Draft.of(doc, catalog.table)
    type_in(draft, "773", **part)
    assert complete_article(catalog, draft).find("773")[0].text("g") == expected


@pytest.mark.parametrize("volume", [None, "7", "XII", "3-4", "1999"])
@pytest.mark.parametrize("issue", [None, "2", "1/2"])
@pytest.mark.parametrize("year", [None, 2010])
@pytest.mark.parametrize("pages", [(None, None), ("e12", None), ("1998", "2004")])
def test_a_composed_citation_is_read_back(volume, issue, year, pages):
    citation = Citation(volume, issue, year, *pages)
    assert parse_citation(compose_citation(citation)) == citation


def test_lilacs_articles(db):
    doc = isis(ARTICLE, 2)
    catalog = catalog_of(db, [doc], "lilacs")

    def saved(draft):
        type_in(draft, "12", _="Lagos")
        fields = dict(shapes.fields_of(complete_new(catalog, complete_article(catalog, draft))))
        assert fields.pop("2") != "9"
        return fields

    same = {tag: text for tag, text in ARTICLE if tag not in ("2", "14")} | {"12": "Lagos"}
    assert saved(next_in_issue(catalog, doc)) == same
    del same["32"]
    assert saved(article_draft(catalog, doc, 2010)) == same | {"31": "14", "64": "2010", "65": "20100000"}

    later = next_in_issue(catalog, doc)
    type_in(later, "64", _="2009")
    type_in(later, "14", _="45-52")
    assert saved(later).items() >= {"14": "^f45^l52", "65": "20090000"}.items()
