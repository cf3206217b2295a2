"""The documents fit VuFind's schema, and hold nothing private."""

import io
import json
from fnmatch import fnmatchcase

import pytest
from lxml import etree
from mock_solr import MockSolr
from support import mock_server, public

import couchapp
from couchapp.demo import sample_records
from couchapp.formats.marc import record

LEADER = "00000nam a2200000 a 4500"
BOOK = [
    ["001", "b1"],
    ["008", "990101s1999    bl            000 0 por d"],
    ["020", " ", " ", [["a", "8535902775"]]],
    ["100", "1", " ", [["a", "Lima, Ana"]]],
    ["245", "1", "3", [["a", "Os rios :"], ["b", "um atlas /"], ["c", "Ana Lima."]]],
    ["300", " ", " ", [["a", "90 p. ;"], ["c", "21 cm"]]],
    ["500", " ", " ", [["a", "Inclui\x0bmapas"]]],
    ["541", " ", " ", [["a", "Quiroga"]]],
    ["650", " ", "4", [["a", "Rios"], ["z", "Brasil."]]],
    ["700", "1", " ", [["a", "Sá, Rui"], ["g", "Zamudio"]]],
    ["710", "2", " ", [["a", "Instituto das Águas"]]],
]


def documents(docs, **options):
    output = io.BytesIO()
    couchapp.write(docs, output, "solr", **options)
    return json.loads(output.getvalue())


def catalog(records, fields, **table):
    return {"_id": "_design/catalog", "fields": {"records": records, "language": "en", "fields": fields, **table}}


def assert_fits_schema(docs):
    schema = etree.parse(public("standards/vufind/schema.xml"))
    fields = {field.get("name"): field for field in schema.iter("field", "dynamicField")}
    copies = {copy.get("dest") for copy in schema.iter("copyField")} - {"allfields"}
    assert docs
    for doc in docs:
        assert doc["id"]
        assert doc["allfields"]
        assert not copies & doc.keys()
        for name, value in doc.items():
            field = fields[name if name in fields else next(key for key in fields if fnmatchcase(name, key))]
            assert isinstance(value, list) == (field.get("multiValued") == "true"), name
            for text in value if isinstance(value, list) else [value]:
                assert isinstance(text, str)
                assert text
                if field.get("type") in ("string", "textFacet") and field.get("indexed") == "true":
                    assert len(text.encode()) <= 32_766
                if field.get("type") == "date":
                    assert fnmatchcase(text, "????-??-??T??:??:??Z")


def test_a_marc_record():
    (doc,) = documents([{"_id": "b1", **record.build(LEADER, BOOK)}])
    expected = {
        "id": "b1",
        "title": "Os rios : um atlas",
        "title_short": "Os rios",
        "title_sub": "um atlas",
        "title_sort": "rios um atlas",
        "author": ["Lima, Ana"],
        "author2": ["Sá, Rui"],
        "author_corporate": ["Instituto das Águas"],
        "format": ["Book"],
        "language": ["Portuguese"],
        "publishDate": ["1999"],
        "isbn": ["8535902775"],
        "physical": ["90 p. ; 21 cm"],
        "geographic_facet": ["Brasil"],
        "record_format": "marc",
    }
    assert {name: doc.get(name) for name in expected} == expected
    assert "mapas" in doc["allfields"][0]
    assert etree.fromstring(doc["fullrecord"]).findtext("{http://www.loc.gov/MARC21/slim}controlfield") == "b1"


def test_private_marc_fields_and_subfields_are_nowhere():
    fields = [{"tag": "541", "private": True}, {"tag": "700", "subfields": [{"code": "g", "private": True}]}]
    (doc,) = documents([{"_id": "b1", **record.build(LEADER, BOOK)}], catalog=catalog("marc", fields))
    assert "Sá, Rui" in doc["fullrecord"]
    assert "Quiroga" not in str(doc)
    assert "Zamudio" not in str(doc)


def test_private_isis_fields_are_nowhere_and_unmapped_ones_are_found():
    fields = [
        {"tag": "1", "role": "title"},
        {"tag": "2", "role": "author", "private": True},
        {"tag": "3", "subfields": [{"code": "p", "private": True}]},
    ]
    isis = {"_id": "r", "mfn": 1, "fields": [["1", "Tides"], ["2", "Quiroga"], ["3", "^agift^pZamudio"]]}
    (doc,) = documents([isis], catalog=catalog("isis", fields))
    assert (doc["title"], doc["record_format"]) == ("Tides", "default")
    assert "gift" in doc["allfields"][0].split()
    assert "quiroga" not in str(doc).lower()
    assert "Zamudio" not in str(doc)


def test_no_records_give_an_empty_array():
    assert documents([]) == []


def test_what_the_feed_sends_fits_the_schema(db):
    db.load(sample_records())
    db.save([{"_id": "long", **record.build(LEADER, [["245", "0", "0", [["a", "水" * 20_000]]]])}])
    solr = MockSolr()
    with mock_server(solr.respond) as url:
        couchapp.feed(db, f"{url}/solr/biblio")
    assert len(solr.docs) == db.count()
    assert any(doc.get("container_start_page") for doc in solr.docs.values())
    assert_fits_schema(list(solr.docs.values()))


@pytest.mark.parametrize("name", ["marc/rero-mixed.xml", "marc/ixtheo-articles.mrc", "mets/mods-listrecords.xml"])
def test_real_records_fit_the_schema(name):
    assert_fits_schema(documents(couchapp.read(public(name))))
