"""`/-/sru` over HTTP, with real clients and against the schemas of the standard."""

import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import pytest
import requests
import sruthi
from lxml import etree
from reader_site import SECRET, in_process
from sru_site import RECORDS, SRW, fill
from support import lacking, public

import couchapp
from couchapp.exchange.sru import server
from couchapp.exchange.sru.request import SOAP_11, SOAP_12, read_request
from couchapp.search.index import WordIndex

MARC = "{http://www.loc.gov/MARC21/slim}"


@pytest.fixture(scope="module")
def sru(tmp_path_factory):
    with couchapp.connect(tmp_path_factory.mktemp("sru") / "sru.db", create=True) as db:
        fill(db)
        with in_process(db, public=True) as (url, _):
            yield f"{url}/-/sru"


def parsed(response):
    assert (response.status_code, response.headers["Content-Type"]) == (200, "text/xml; charset=utf-8")
    assert SECRET not in response.text
    return etree.fromstring(response.content)


def search(url, query, **parameters):
    return parsed(requests.get(url, {"version": "1.2", "operation": "searchRetrieve", "query": query} | parameters))


def texts(root, name):
    return [element.text for element in root.iterfind(f".//{{*}}{name}")]


def codes(root):
    return [int(uri.removeprefix("info:srw/diagnostic/1/")) for uri in texts(root, "uri")]


def envelope(inside, namespace=SOAP_11, operation="searchRetrieve"):
    call = f'<z:{operation}Request xmlns:z="{SRW[1:-1]}">{inside}</z:{operation}Request>'
    return f'<e:Envelope xmlns:e="{namespace}"><e:Body>{call}</e:Body></e:Envelope>'


def post_xml(url, text):
    return requests.post(url, text.encode(), headers={"Content-Type": "text/xml"})


def run_client(program, *commands):
    if not shutil.which(program):
        lacking(f"{program}, from the package yaz")
    script = "\n".join([*commands, "quit", ""])
    return subprocess.run([program], input=script, capture_output=True, encoding="utf-8", timeout=30, check=True).stdout


@cache
def schema(path):
    return etree.XMLSchema(file=str(public(f"standards/xsd/{path}")))


@pytest.mark.parametrize("version", ["1.1", "1.2"])
def test_answers_follow_the_schemas(sru, version):
    valid = schema(f"sru{version.replace('.', '')}/srw-types.xsd")
    everything = {"query": "cql.allRecords=1", "maximumRecords": 100}
    for more in ({}, {"recordSchema": "dc"}, {"recordPacking": "string"}, {"maximumRecords": 2}, {"query": "a\x01 ("}):
        root = search(sru, version=version, **everything | more)
        valid.assertValid(root)
        assert texts(root, "version") == [version]
    records = search(sru, version=version, **everything).findall(f".//{MARC}record")
    assert len(records) == len(RECORDS)
    for record in records:
        schema("MARC21slim.xsd").assertValid(record)


def test_explain_follows_the_schemas(sru):
    for operation in ("explain", "scan", "junk"):
        schema("sru11/srw-types.xsd").assertValid(parsed(requests.get(sru, {"version": "1.1", "operation": operation})))
    schema("sru11/zeerex-2.0.xsd").assertValid(parsed(requests.get(sru)).find(".//{*}explain"))


def test_explain_gives_the_address_behind_a_proxy(db):
    with WordIndex(db) as index:
        root = etree.fromstring(server.answer(index, read_request(b""), "https://example.org/cat/-/sru").body)
    assert [texts(root, name)[0] for name in ("host", "port", "database")] == ["example.org", "443", "cat/-/sru"]


def test_pages_give_each_record_once(sru):
    ids, start = [], ["1"]
    while start:
        root = search(sru, "lakes", startRecord=start[0])
        assert (texts(root, "numberOfRecords"), texts(root, "recordPosition")[0]) == (["25"], start[0])
        ids += texts(root, "recordIdentifier")
        start = texts(root, "nextRecordPosition")
    assert sorted(ids) == [f"lake{n:02}" for n in range(25)]


@pytest.mark.parametrize(("query", "parameters", "total"), [("lakes", {"maximumRecords": 0}, "25"), ("none", {}, "0")])
def test_a_count_has_no_records_and_no_diagnostic(sru, query, parameters, total):
    assert [child.text for child in search(sru, query, **parameters)] == ["1.2", total]


def test_the_limits_of_a_page_never_leave_hits_unexplained(sru, monkeypatch):
    monkeypatch.setattr(server, "MAX_DEPTH", 20)
    monkeypatch.setattr(server, "MAX_RECORDS", 3)
    assert texts(search(sru, "lakes", maximumRecords=10**15), "nextRecordPosition") == ["4"]
    assert texts(search(sru, "lakes", startRecord=19), "recordPosition") == ["19", "20"]
    for start in (21, 26, 10**15):
        root = search(sru, "lakes", startRecord=start)
        assert (texts(root, "numberOfRecords"), codes(root), texts(root, "records")) == (["25"], [61], [])


def test_a_record_can_be_dublin_core_in_a_string(sru):
    root = search(sru, "aguas", recordSchema="info:srw/schema/1/dc-v1.1", recordPacking="string")
    record = etree.fromstring(texts(root, "recordData")[0])
    assert (record.tag, texts(record, "creator")) == ("{info:srw/schema/1/dc-schema}dc", ["Lima, Ana"])


@pytest.mark.parametrize(
    ("parameters", "code"),
    [
        ("operation=scan&scanClause=a", 4),
        ("operation=%01junk", 4),
        ("query=a&version=2.0", 5),
        ("query=a&startRecord=0", 6),
        ("query=a&maximumRecords=-1", 6),
        ("query=a&startRecord=" + "9" * 5000, 6),
        ("query=a&query=b", 6),
        ("query=%E1guas", 6),
        ("operation=searchRetrieve&query=", 7),
        ("query=a&maxRecords=1", 8),
        ("query=%EF%BF%BF%00(", 10),
        ("query=a&recordSchema=mods", 66),
        ("query=a&recordPacking=json", 71),
        ("query=a&recordXPath=/a", 72),
        ("query=a+sortby+title&sortKeys=title", 96),
        ("query=a&stylesheet=a.xsl", 110),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_wrong_request_gets_its_diagnostic(sru, parameters, code):
    assert codes(parsed(requests.get(f"{sru}?{parameters}"))) == [code]


def test_a_form_may_name_its_charset_and_have_extensions(sru):
    headers = {"Content-Type": "application/x-www-form-urlencoded; charset=iso-8859-1"}
    root = parsed(requests.post(sru, "query=%E1guas&x-mine=1&resultSetTTL=5", headers=headers))
    assert texts(root, "recordIdentifier") == ["delta"]


@pytest.mark.parametrize("namespace", [SOAP_11, SOAP_12])
def test_soap_is_answered_in_its_own_version(sru, namespace):
    root = etree.fromstring(post_xml(sru, envelope("<z:query>águas</z:query>", namespace)).content)
    assert (root.tag, texts(root, "recordIdentifier")) == (f"{{{namespace}}}Envelope", ["delta"])
    assert texts(etree.fromstring(post_xml(sru, envelope("", namespace, "explain")).content), "database") == ["-/sru"]


def test_xml_that_is_no_request_gets_a_fault_and_no_entity_is_read(sru, tmp_path):
    (tmp_path / "word.txt").write_text("aguas")
    entities = ['"aguas"', f'SYSTEM "{(tmp_path / "word.txt").as_uri()}"']
    bodies = [f"<!DOCTYPE e [<!ENTITY w {entity}>]>{envelope('<z:query>&w;</z:query>')}" for entity in entities]
    for body in [*bodies, "<open>", "<other/>", "<a>" * 5000]:
        response = post_xml(sru, body)
        assert (response.status_code, texts(etree.fromstring(response.content), "faultcode")) == (500, ["soap:Client"])
        assert "aguas" not in response.text


def test_clients_at_the_same_time_get_their_own_answers(sru):
    with ThreadPoolExecutor(4) as threads:
        found = threads.map(lambda n: texts(search(sru, f"dc.date={1900 + n}"), "recordIdentifier"), range(25))
    assert list(found) == [[f"lake{n:02}"] for n in range(25)]


@pytest.mark.parametrize("record_schema", ["marcxml", "dc"])
def test_a_record_that_cannot_be_given_is_replaced_by_a_diagnostic(db, monkeypatch, record_schema):
    fill(db)
    db.save([{"_id": "broken", "1": ["Delta"], "2": 5, "9": [SECRET, {"a": 1}]}])
    get_many = db.get_many
    with in_process(db) as (url, _):
        search(f"{url}/-/sru", "delta")
        monkeypatch.setattr(db, "get_many", lambda ids: get_many([id for id in ids if id != "river"]))
        root = search(f"{url}/-/sru", "delta", recordSchema=record_schema)
    found = {texts(record, "recordIdentifier")[0]: codes(record) for record in root.iter(f"{SRW}record")}
    assert found == {"broken": [67], "delta": [], "river": [65]}
    assert texts(root, "recordSchema").count("info:srw/schema/1/diagnostics-v1.1") == 2


def test_real_clients_search_either_database(either_db):
    fill(either_db)
    with in_process(either_db, public=True) as (url, _):
        url += "/-/sru"
        for version in ("1.1", "1.2"):
            found = sruthi.searchretrieve(url, "lakes sortby dc.title", sru_version=version, record_schema="dc")
            assert [record["title"] for record in found] == [f"Lakes, part {n:02}" for n in range(25)]
        assert "isbn" in sruthi.explain(url).index["bath"]
        with pytest.raises(sruthi.SruError, match="1/16"):
            sruthi.searchretrieve(url, "dc.titel=a")
        for method in ("soap", "get", "post"):
            query = 'search cql:dc.creator="lima" and dc.title="águas delta"'
            shown = run_client("zoomsh", f"set sru {method}", f"connect {url}", query, "show 0 1")
            assert "1 hits" in shown
            assert '<subfield code="a">Lima, Ana</subfield>' in shown
        either_db.put(either_db.get("delta") | {"_deleted": True})
        assert texts(search(url, "delta"), "recordIdentifier") == ["river"]


def test_yaz_with_the_options_and_the_query_of_koha(sru):
    options = ["set elementSetName F", "set preferredRecordSyntax USMARC"]
    shown = run_client("zoomsh", *options, f"connect {sru}", 'search cql:dc.title="the "great" river"', "show 0 20")
    assert "1 hits" in shown
    assert 'Women of the "great" river' in shown


def test_yaz_client_reads_explain_records_and_diagnostics(sru):
    commands = ["querytype cql", "explain", "find lakes", "show 25", "show 26", "find dc.titel=a"]
    shown = run_client("yaz-client", f"open {sru}", *commands)
    for text in ("Biblioteca do Rio", "Number of hits: 25", "pos=25", "diagnostic/1/61", "diagnostic/1/16"):
        assert text in shown
