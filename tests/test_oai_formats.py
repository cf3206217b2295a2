"""What harvesters get from /-/oai: valid records without secrets, through real clients."""

import pytest
import reader_site
import requests
from lxml import etree
from oai_harvester import MODS, TABLE, Harvester, errors, fill, headers, parsed, token
from reader_site import ODD_ID, SECRET, in_process
from sickle import Sickle
from support import public

import couchapp
from couchapp.catalog.export import export
from couchapp.exchange.oai.metadata import NOTICE
from couchapp.formats.marc import record
from couchapp.formats.marc import xml as marcxml
from couchapp.formats.mods import convert

BOOK = f"""<mods xmlns="http://www.loc.gov/mods/v3" xmlns:xlink="http://www.w3.org/1999/xlink" version="3.7">
<titleInfo lang="por"><title>Rios &amp; lagos</title></titleInfo>
<name xlink:href="https://example.org/lima"><namePart>Lima</namePart><affiliation>{SECRET}</affiliation></name>
<note>{SECRET}</note><recordInfo><recordIdentifier>m1</recordIdentifier></recordInfo></mods>"""
MARC_FIELDS = [
    ["001", "b1"],
    ["245", "1", "0", [["a", "Rios\x07"], ["9", SECRET]]],
    ["541", " ", " ", [["a", SECRET]]],
]


def hidden(tag, code=None):
    return {"tag": tag, "subfields": [{"code": code, "private": True}]} if code else {"tag": tag, "private": True}


def mods_doc(text=BOOK):
    return {"_id": "m1"} | convert.document(etree.fromstring(text))


def text_of(pages):
    return "".join(etree.tostring(page, encoding="unicode") for page in pages)


@pytest.mark.parametrize(
    ("kind", "fields", "doc"),
    [
        ("json", [{"tag": "t", "role": "title"}, hidden("price")], {"t": "Rios", "price": SECRET}),
        ("isis", [hidden("1", "x") | {"role": "title"}, hidden("9")], {"1": [f"Rios^x{SECRET}"], "9": [SECRET]}),
        (
            "marc",
            [hidden("245", "9") | {"role": "title"}, hidden("541")],
            record.build("00000nam a2200000 a 4500", MARC_FIELDS),
        ),
        (
            "mods",
            [{"tag": "titleInfo", "role": "title", "codes": ["title"]}, hidden("note"), hidden("name", "affiliation")],
            mods_doc(BOOK.replace("<namePart>", "by <namePart>")),
        ),
    ],
    ids=["json", "isis", "marc", "mods"],
)
def test_no_format_has_a_private_field(db, kind, fields, doc):
    db.save([{"_id": "_design/catalog", "fields": {"records": kind, "fields": fields}}, doc | {"_id": "a"}])
    harvester = Harvester(db)
    for prefix in harvester.ask("verb=ListMetadataFormats").iter("{*}metadataPrefix"):
        one = harvester.ask(f"verb=GetRecord&metadataPrefix={prefix.text}&identifier=oai:test.invalid:a")
        for text in (text_of([one]), text_of(harvester.pages(prefix=prefix.text))):
            assert "Rios" in text
            assert SECRET not in text


def test_marc21_is_the_same_as_the_export(db):
    fields = [["001", "a&b"], ["245", "1", "0", [["a", "<Rios>\r\n]]> \x07"], ['"', "x"], ["<", "y"], ["&", "z"]]]]
    doc = {"_id": "a", **record.build("00000nam a2200000 a 4500", fields)}
    db.save([doc])
    harvester = Harvester(db)
    (page,) = harvester.pages(prefix="marc21")
    exported = etree.fromstring(b"".join(export(harvester.catalog.definition, [doc], "marcxml")))
    assert marcxml.document(page.find(".//{*}metadata")[0]) == marcxml.document(exported[0])


def test_mods_is_given_as_it_was_read_and_only_for_mods_records(db):
    db.save([{"_id": "_design/catalog", "fields": {"records": "mods", "fields": []}}, mods_doc(), {"_id": "x", "a": 1}])
    harvester = Harvester(db)
    (page,) = harvester.pages(prefix="mods")
    (given,) = page.iter(MODS)
    assert [(e.tag, e.text, e.items()) for e in given.iterdescendants()] == [
        (e.tag, e.text, e.items()) for e in etree.fromstring(BOOK).iterdescendants()
    ]
    other = "identifier=oai:test.invalid:x"
    assert errors(harvester.ask(f"verb=GetRecord&metadataPrefix=mods&{other}")) == ["cannotDisseminateFormat"]
    assert "mods" not in text_of([harvester.ask(f"verb=ListMetadataFormats&{other}")])


def test_a_record_that_cannot_be_converted_is_replaced_by_a_notice(db, caplog):
    summary = "function (doc) { if (doc._id == 'bad') { throw new Error('no'); } return {title: 'Good'}; }"
    design = {"_id": "_design/catalog", "fields": {"records": "mods", "fields": []}, "summary": summary}
    db.save([design, mods_doc(), {"_id": "bad", "mods": {"no name": ["x"]}}])
    for prefix in ("oai_dc", "mods"):
        caplog.clear()
        (page,) = Harvester(db).pages(prefix=prefix)
        assert {id for id, _ in headers(page)} == {"m1", "bad"}
        assert text_of([page]).count(NOTICE) == 1
        assert "the record 'bad'" in caplog.text


@pytest.mark.parametrize("prefix", ["oai_dc", "marc21"])
def test_a_malformed_record_does_not_break_its_page(db, prefix, caplog):
    table = TABLE | {"records": "marc", "fields": [hidden("541")]}
    broken = {"_id": "bad", "leader": "00000nam a2200000 a 4500", "fields": [{"541": SECRET, "245": [7]}, 5]}
    good = {"_id": "good", **record.build(broken["leader"], MARC_FIELDS[:1])}
    db.save([{"_id": "_design/catalog", "fields": table}, broken, good])
    (page,) = Harvester(db).pages(prefix=prefix)
    assert {id for id, _ in headers(page)} == {"bad", "good"}
    assert text_of([page]).count(NOTICE) == 1
    assert SECRET not in text_of([page])
    assert "the record 'bad'" in caplog.text


def test_the_route_answers_get_and_post_at_its_public_address(db):
    reader_site.fill(db)
    with in_process(db, base_url="https://example.org/opac") as (url, _):
        identity = requests.get(f"{url}/-/oai?verb=Identify")
        assert identity.headers["Content-Type"] == "text/xml; charset=utf-8"
        assert parsed(identity.content).findtext(".//{*}baseURL") == "https://example.org/opac/-/oai"
        assert "Livro" in requests.post(f"{url}/-/oai", {"verb": "ListSets"}).text
        assert errors(parsed(requests.post(f"{url}/-/oai", b"\xff").content)) == ["badVerb"]
        for prefix in ("marc21", "oai_dc"):
            answer = requests.post(f"{url}/-/oai", {"verb": "ListRecords", "metadataPrefix": prefix})
            assert SECRET not in answer.text
        assert "https://example.org/opac/-/records/delta" in answer.text
        for identifier in parsed(answer.content).iterfind(".//{*}header/{*}identifier"):
            if not identifier.text.partition(".invalid:")[2].startswith("lake"):
                query = {"verb": "GetRecord", "metadataPrefix": "oai_dc", "identifier": identifier.text}
                assert len(headers(parsed(requests.get(f"{url}/-/oai", query).content))) == 1
        assert ODD_ID in dict(headers(parsed(answer.content)))


def test_sickle_and_our_own_harvester_follow_the_catalogue(either_db):
    fill(either_db, 450)
    with in_process(either_db, public=True) as (url, _), couchapp.connect("copy.db", create=True) as copy:
        for method in ("GET", "POST"):
            sickle = Sickle(f"{url}/-/oai", http_method=method)
            titles = [item.metadata["title"][0] for item in sickle.ListRecords(metadataPrefix="oai_dc")]
            assert sorted(titles) == sorted(f"Title {n}" for n in range(450))
        assert sickle.Identify().baseURL == f"{url}/-/oai"
        assert len(list(sickle.ListIdentifiers(metadataPrefix="marc21", set="thesis"))) == 225
        assert copy.harvest(f"{url}/-/oai").new == 450
        either_db.put(either_db.get("r1") | {"title": "Changed"})
        either_db.put(either_db.get("r2") | {"_deleted": True})
        again = copy.harvest(f"{url}/-/oai")
        assert (again.new, again.updated, again.deleted) == (0, 1, 1)
        assert sickle.GetRecord(identifier="oai:example.org:r2", metadataPrefix="oai_dc").deleted


def check_whole_harvest(db):
    harvester, ids = Harvester(db, 400), sorted(row.id for row in db.changes() if row.is_record)
    for prefix in harvester.ask("verb=ListMetadataFormats").iter("{*}metadataPrefix"):
        pages = list(harvester.pages(prefix=prefix.text))
        assert sorted(id for id, _ in headers(*pages)) == ids
        assert NOTICE not in text_of(pages)
        assert not token(pages[-1])


@pytest.mark.parametrize("folder", ["winisis-cds", "catalis-celtic/celtic"])
def test_every_page_of_a_real_site_is_valid(db, folder):
    couchapp.import_site(public(f"sites/{folder}"), db, app="app")
    check_whole_harvest(db)


@pytest.mark.parametrize("name", ["marc/rero-mixed.xml", "marc/uva-scripts-marc8.mrc", "mets/mods-listrecords.xml"])
def test_every_page_of_real_records_is_valid(db, name):
    db.load(couchapp.read(public(name)))
    check_whole_harvest(db)
