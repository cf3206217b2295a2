"""The SRU client, and the pages of copy cataloguing, against mocks, Zebra and our own server."""

import json
import shutil
import subprocess
import threading
from contextlib import contextmanager
from urllib.parse import parse_qsl, urlsplit
from xml.sax.saxutils import escape

import pytest
from editing_site import editing
from form_site import TABLE, Form
from lookup_site import ISBN, TITLE, book, catalog_with, field
from reader_site import found, in_process
from support import COUCHDB_URL, free_port, lacking, listening, mock_server

from couchapp.base.errors import UsageError
from couchapp.catalog.table import SruServer
from couchapp.db.database import backend_of
from couchapp.exchange.sru import client as sru_client
from couchapp.exchange.sru.client import SruError, search_sru
from couchapp.formats.marc import record
from couchapp.formats.marc.xml import MarcXmlWriter

XML = MarcXmlWriter()(book()).decode()


def answer(*records, total=None, more=""):
    hits = "".join(f"<record><recordData>{data}</recordData></record>" for data in records)
    count = f"<numberOfRecords>{len(records) if total is None else total}</numberOfRecords>"
    start = '<searchRetrieveResponse xmlns="http://www.loc.gov/zing/srw/">'
    return f"{start}{count}<records>{hits}</records>{more}</searchRetrieveResponse>".encode()


def diagnostic(number):
    return f"<diagnostic><uri>info:srw/diagnostic/1/{number}</uri><message>Not so</message></diagnostic>"


@contextmanager
def replying(*replies, **settings):
    """A server that sends each reply in turn, and then the last again. Yields it, and what it was asked."""
    asked = []

    def respond(request):
        asked.append(dict(parse_qsl(urlsplit(request.path).query)))
        reply = replies[min(len(asked), len(replies)) - 1]
        return (200, {}, reply) if isinstance(reply, bytes) else reply

    with mock_server(respond) as url:
        yield SruServer(name="Rio", url=f"{url}/sru?x-key=1&version=1.2", **settings), asked


def test_the_request():
    with replying(answer(XML), indexes={"author": "dc.author"}, schema="marc21") as (server, asked):
        assert search_sru(server, title='a" or b\\ *?^', author="Lima").records == [book()]
        search_sru(server, isbn="ISBN 0-306-40615-2")
    assert asked[0]["query"] == r'dc.title all "a\" or b\\ \*\?\^" and dc.author = "Lima"'
    assert (asked[0]["x-key"], asked[0]["version"], asked[0]["recordSchema"]) == ("1", "1.2", "marc21")
    assert asked[1]["query"].split('"')[1::2] == [ISBN, "0306406152", "978-0-306-40615-7", "0-306-40615-2"]


@pytest.mark.parametrize("terms", [{}, {"title": " "}, {"isbn": '1" or "2'}])
def test_a_search_that_makes_no_sense_is_not_sent(terms):
    with replying(answer()) as (server, asked), pytest.raises(UsageError):
        search_sru(server, **terms)
    assert asked == []


def test_a_server_without_the_relation_all_is_asked_again():
    with replying(answer(more=diagnostic(19)), answer(XML)) as (server, asked):
        assert search_sru(server, title="os manguezais").total == 1
    assert asked[1]["query"] == 'dc.title = "os manguezais"'


def test_a_bad_record_spoils_only_itself():
    with replying(answer(diagnostic(67), escape(XML), XML, total=9)) as (server, _):
        hits = search_sru(server, title="delta")
    assert (hits.records, hits.skipped, hits.next_start) == ([book(), book()], 1, 4)


@pytest.mark.parametrize(
    ("reply", "kind"),
    [
        (None, "down"),
        ((503, {"Retry-After": "600"}, b"busy"), "status"),
        (b"<html><body>Welcome</body></html>", "not_sru"),
        (b"", "not_sru"),
        (answer(XML)[:-30], "not_sru"),
        (b'<!DOCTYPE x [<!ENTITY e "text">]>' + answer(XML.replace("Deltas", "&e;")), "not_sru"),
        (b"<explainResponse/>", "not_sru"),
        (answer(more=diagnostic(16)), "index"),
        ((400, {}, answer(more=diagnostic(10))), "refused"),
        (answer("<dc><title>Delta</title></dc>"), "schema"),
        (answer(total=3), "schema"),
        pytest.param(b" " * (sru_client.MAX_ANSWER_BYTES + 1), "large", id="large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_failures(reply, kind):
    with replying(reply) as (server, asked), pytest.raises(SruError, match=r"^Rio ") as raised:
        search_sru(server, title="delta")
    assert (raised.value.kind, len(asked)) == (kind, 1)


def test_a_redirect_is_followed_only_on_the_same_server():
    with replying((302, {"Location": "/new"}, b""), answer(XML)) as (server, _):
        assert search_sru(server, title="delta").total == 1
    with replying(answer(XML)) as (other, asked), replying((302, {"Location": other.url}, b"")) as (server, _):
        with pytest.raises(SruError, match="redirects to another server"):
            search_sru(server, title="delta")
        assert asked == []


def test_a_silent_server_is_given_up(monkeypatch):
    monkeypatch.setattr(sru_client, "SECONDS", 0.1)
    done = threading.Event()
    with mock_server(lambda _: done.wait(30) and None) as url:
        with pytest.raises(SruError, match="in time"):
            search_sru(SruServer(name="Rio", url=url), title="delta")
        done.set()


def check_real_server(server):
    """It has the book, and eleven other records."""
    for terms in ({"isbn": "0-306-40615-2"}, {"title": "guia manguezais", "author": "Ana Lima"}):
        (marc,) = search_sru(server, **terms).records
        assert record.control(marc, "264") == "Belém :"
    assert search_sru(server, title='none" or "delta*').total == 0
    first = search_sru(server, title="tides")
    last = search_sru(server, title="tides", start=first.next_start)
    assert (first.total, len(first.records), len(last.records), last.next_start) == (11, 10, 1, None)
    assert search_sru(server, title="tides", start=50).records == []
    server.indexes = {"title": "dc.nothing"}
    with pytest.raises(SruError, match="Set its indexes"):
        search_sru(server, title="tides")


def twelve_records():
    others = [[["001", f"t{number}"], field("245", "00", f"$aTides {number}")] for number in range(11)]
    return [book(), *(record.build(book()["leader"], fields) for fields in others)]


def test_our_own_server(db):
    db.save([{"_id": f"r{number}"} | marc for number, marc in enumerate(twelve_records())])
    with in_process(db) as (url, pages):
        pages.indexer.update().result()
        check_real_server(SruServer(name="Ours", url=f"{url}/-/sru"))


ZEBRA_FILES = {
    "zebra.cfg": "profilePath: .:/usr/share/idzebra-2.0/tab\nattset: bib1.att\nrecordType: grs.xml\nencoding: utf-8\n",
    "record.abs": ("attset bib1.att\nesetname F @\nxpath enable\nmelm 020 ISBN\nmelm 100 author\nmelm 245 title\n"),
    "cql.properties": (
        "set.dc = info:srw/cql-context-set/1/dc-v1.1\nset.bath = http://zing.z3950.org/cql/bath/2.0/\n"
        "index.dc.title = 1=4\nindex.dc.creator = 1=1003\nindex.bath.isbn = 1=7\n"
        "relation.eq = 2=3\nrelation.all = 2=3\nposition.any = 3=3\nstructure.* = 4=1\n"
    ),
    "server.xml": (
        "<yazgfs><server><config>zebra.cfg</config><cql2rpn>cql.properties</cql2rpn><retrievalinfo>"
        '<retrieval syntax="xml" name="marcxml"><backend syntax="xml" name="F"/></retrieval>'
        "</retrievalinfo></server></yazgfs>"
    ),
}


def test_zebra(tmp_path):
    if not shutil.which("zebrasrv"):
        lacking("Zebra (Debian's package idzebra-2.0)")
    for name, text in ZEBRA_FILES.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "records").mkdir()
    for number, marc in enumerate(twelve_records()):
        (tmp_path / f"records/{number}.xml").write_bytes(MarcXmlWriter()(marc))
    subprocess.run(["zebraidx", "update", "records"], cwd=tmp_path, check=True, capture_output=True)
    port = free_port()
    with listening(port, "zebrasrv", "-T", "-f", "server.xml", f"tcp:127.0.0.1:{port}", cwd=tmp_path) as url:
        check_real_server(SruServer(name="Zebra", url=f"{url}/Default"))


def test_from_the_search_to_a_saved_record_and_its_duplicate(exact_db):
    db, login = exact_db, urlsplit(COUCHDB_URL or "")
    with replying(answer(XML)) as (server, _), replying(answer(more=diagnostic(16))) as (broken, _):
        catalog = catalog_with(
            db, TABLE | {"sru_servers": [{"name": "Mar", "url": broken.url}, {"name": "Rio", "url": server.url}]}
        )
        with editing(db) as site:
            ana = site.sign_in(login.username, login.password) if backend_of(db).url else site.sign_in()
            assert "/-/edit/lookup" in ana.get("/-/edit/new").text
            hits = ana.get("/-/edit/lookup", params={"isbn": ISBN})
            assert "SRU 16: Not so" in hits.text
            assert found(hits, "//main//h3") == [f"{TITLE} / Ana Lima"]
            form = Form(ana, ana.submit(hits)).press("worksheet")
            assert "577.69" in form.page.xpath("string(//*[@id='copied'])")
            assert db.info()["doc_count"] == 1
            form = form.retype("1995", "1996").press("save")
            doc = db.get(dict(parse_qsl(urlsplit(form.response.url).query))["saved"])
            assert (catalog.summary(doc).title, catalog.summary(doc).year) == (TITLE, 1996)
            site.pages.indexer.update().result()
            assert "may be a duplicate" in Form(ana, ana.submit(hits)).press("save").problems[0]


def test_the_page_asks_only_named_servers_and_shows_their_text_as_text(db):
    marked = XML.replace("um guia", escape("<i>guia</i>"))
    with replying(answer(marked)) as (server, asked), replying(answer()) as (other, never):
        catalog_with(db, TABLE | {"sru_servers": [{"name": "Rio", "url": server.url}]})
        with editing(db) as site:
            ana = site.sign_in()
            for query in ({"title": "delta", "server": other.url}, {"isbn": "12"}, {"isbn": ""}):
                assert ana.get("/-/edit/lookup", params=query).status_code == 400
            assert asked == never == []
            hits = ana.get("/-/edit/lookup", params={"title": "delta", "start": "x"})
            assert "<i>" not in hits.text + ana.submit(hits).text
            for hit in ("{", "[]", json.dumps({"leader": "", "fields": [7]})):
                assert ana.submit(hits, hit=hit).status_code == 400
            ana.cookies.clear()
            ana.get("/-/edit/lookup", params={"title": "delta"})
            assert len(asked) == 1
