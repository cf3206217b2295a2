"""What `serve --public` keeps to itself, and how the server bears slow work and slow clients."""

import itertools
import socket
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from urllib.parse import quote

import pytest
import requests
from reader_site import SECRET, TABLE, fill, found, get, in_process, make_site, served
from support import wait_until

from couchapp.base import progress
from couchapp.base.documents import SUPPORT
from couchapp.base.errors import DatabaseError
from couchapp.catalog.export import EXPORTS
from couchapp.web.app import create_app
from couchapp.web.connections import GuardedConnection
from couchapp.web.pages import Pages
from couchapp.web.reader import downloads
from couchapp.web.settings import Settings
from couchapp.web.workload import Pool

# For each public route, requests that would show the secret if anything did.
REQUESTS = {
    "/": ["/"],
    "/-/search": ["/-/search?q=delta", "/-/search?q=zqx*", "/-/search?q=zqxsecrat"],
    "/-/search.json": ["/-/search.json?limit=100", "/-/search.json?q=zqxsecrat"],
    "/-/suggest.json": ["/-/suggest.json?q=zqx", "/-/suggest.json?q=lima+zq"],
    "/-/help": ["/-/help"],
    "/-/browse/{facet}": ["/-/browse/author", "/-/browse/subject", "/-/browse/journal"],
    "/-/records/{id:id}": ["/-/records/delta", "/-/records/delta?display=card"],
    "/-/records": ["/-/records?id=delta"],
    "/-/download/record": [f"/-/download/record?id=delta&format={format}" for format in EXPORTS],
    "/-/download/results": [f"/-/download/results?format={format}" for format in EXPORTS],
    "/-/search.atom": ["/-/search.atom", "/-/search.atom?q=delta"],
    "/-/openurl": ["/-/openurl?title=Aguas+do+delta&aulast=Lima", "/-/openurl?atitle=zqx&issn=12345679"],
    "/-/daia": ["/-/daia?format=json&id=delta|_design/catalog"],
    "/-/oai": [
        *(f"/-/oai?verb={verb}" for verb in ("Identify", "ListSets", "ListMetadataFormats")),
        *(f"/-/oai?verb=ListRecords&metadataPrefix={prefix}" for prefix in ("oai_dc", "marc21")),
        "/-/oai?verb=ListIdentifiers&metadataPrefix=oai_dc",
    ],
    "/-/sru": ["/-/sru", *(f"/-/sru?query=*&maximumRecords=100&recordSchema={name}" for name in ("marcxml", "dc"))],
    "/robots.txt": ["/robots.txt"],
    "/sitemap.xml": ["/sitemap.xml"],
    "/-/sitemap.xml": ["/-/sitemap.xml"],
    "/-/assets/{name}": ["/-/assets/base.css"],
    "/-/theme.css": ["/-/theme.css?color=%23000000"],
    "/-/logo": ["/-/logo", "/-/logo?name=notes.txt"],
}
CLOSED = [
    "/_up",
    "/_all_dbs",
    "/rio",
    "/rio/delta",
    "/rio/delta/scan.txt",
    "/rio/_all_docs?include_docs=true",
    "/rio/_changes?include_docs=true",
    "/rio/_design/catalog/notes.txt",
    "/-/console",
    "/_page/record?id=delta",
    "/_page/app.js",
    "/-/records/delta/scan.txt",
    "/-/records/_design/catalog",
    f"/-/records/{quote(SUPPORT)}x",
    f"/-/download/record?id={SUPPORT}x",
    "/-/download/record?id=_design/catalog",
    "/-/assets/..%2Fpages.py",
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with served(make_site(tmp_path_factory.mktemp("public")), "--public") as url:
        yield url


def test_every_public_route_is_tried(db):
    assert {route.path for route in create_app(Pages(db, Settings(public=True))).routes} == set(REQUESTS)


@pytest.mark.parametrize("path", [path for paths in REQUESTS.values() for path in paths])
def test_no_route_shows_the_secret(site, path):
    response = requests.get(site + path)
    assert response.status_code == 200
    assert SECRET not in response.text.lower()
    assert SUPPORT[:-1] not in response.text
    assert "/-/console" not in response.text


@pytest.mark.parametrize("path", CLOSED)
def test_nothing_else_is_served(site, path):
    response = requests.get(site + path)
    assert (response.status_code, SECRET in response.text) == (404, False)


def test_the_protocols_give_the_record_that_has_the_secret(site):
    for path in [*REQUESTS["/-/oai"][3:5], *REQUESTS["/-/sru"][1:]]:
        assert "Lima, Ana" in requests.get(site + path).text


def test_a_guess_at_the_secret_is_not_confirmed(site):
    for guess in ({"q": SECRET}, {"subject": SECRET}, {"q": f"author:{SECRET}"}, {"q": "zqx*"}):
        assert get(f"{site}/-/search.json", **guess).json()["total"] == 0


def test_every_client_gets_the_home_page_and_none_can_write(site):
    assert found(requests.get(site), "//h1") == ["Biblioteca do Rio"]
    refused = requests.post(f"{site}/-/search")
    assert (refused.status_code, "CouchDB" in refused.text) == (405, False)


def test_a_field_that_becomes_private_is_hidden_at_once(either_db):
    fill(either_db)
    with in_process(either_db, public=True) as (url, _):
        assert get(f"{url}/-/search.json", q="hydrology").json()["total"] == 1
        fields = [field | {"private": True} if field["tag"] == "4" else field for field in TABLE["fields"]]
        either_db.put(either_db.get("_design/catalog") | {"fields": TABLE | {"fields": fields}})
        for path in ("/-/records/delta", "/-/search.json", "/-/browse/subject", "/-/suggest.json?q=hyd"):
            assert "hydrology" not in get(url + path).text.lower()


@pytest.mark.parametrize(
    ("problem", "status"), [(DatabaseError("http://admin:pw@couch is down", 0), 503), (OSError("couch.db"), 500)]
)
def test_an_error_goes_to_the_log_and_not_to_the_reader(db, monkeypatch, caplog, problem, status):
    def fail(*_):
        raise problem

    with in_process(db, public=True) as (url, pages):
        monkeypatch.setattr(pages.index, "search", fail)
        for path in ("/-/search.json", "/-/search"):
            response = get(url + path, "es")
            assert (response.status_code, "couch" in response.text) == (status, False)
        assert "El catálogo no puede responder" in response.text
    assert str(problem) in caplog.text


def test_a_faulty_app_stops_only_the_readers_pages(db):
    db.save([{"_id": "a"}, {"_id": "_design/catalog", "fields": {"fields": [{"tag": "1", "role": "titel"}]}}])
    with served("test.db") as url:
        assert [requests.get(url + path).status_code for path in ("/", "/_up", "/test/a")] == [200, 200, 200]
        page = get(url)
        assert (page.status_code, "fields.json" in page.text) == (500, True)
    with served("test.db", "--public") as url:
        page = get(url)
        assert (page.status_code, "fields.json" in page.text, "test.db" in page.text) == (500, False, False)


def test_pages_show_progress_while_the_index_is_built_and_json_waits(db, monkeypatch):
    fill(db)
    monkeypatch.setattr("couchapp.web.pages._PATIENCE_SECONDS", 0.2)
    finish = threading.Event()

    def build():
        with progress.task("Indexing words", 200) as task:
            task.done = 50
            finish.wait(30)

    with in_process(db) as (url, pages), ThreadPoolExecutor() as threads:
        monkeypatch.setattr(pages.index, "refresh", build)
        pages.start()
        waiting = threads.submit(get, f"{url}/-/search.json")
        page = get(url)
        assert (page.status_code, found(page, "//progress/@value"), page.headers["Refresh"]) == (503, ["25"], "3")
        assert [get(url + path).status_code for path in ("/_up", "/test/delta", "/-/records/delta")] == [200] * 3
        assert not waiting.done()
        finish.set()
        assert waiting.result().json()["total"] == 28


def test_slow_downloads_are_refused_when_full_and_hold_up_no_page(db, monkeypatch):
    fill(db)
    finish = threading.Event()

    def slow_ids(*_):
        finish.wait(30)
        return ["delta"]

    with in_process(db, public=True) as (url, pages), ThreadPoolExecutor(3) as threads:
        get(f"{url}/-/search.json")
        pages.heavy = Pool(threads=1, waiting=1, seconds=60)
        monkeypatch.setattr(pages.index, "ids", slow_ids)
        answers = as_completed([threads.submit(get, f"{url}/-/download/results") for _ in range(3)])
        refused = next(answers).result()
        assert (refused.status_code, refused.headers["Retry-After"]) == (503, "10")
        assert get(f"{url}/-/search", page=100).status_code == 503
        assert [get(url + path).status_code for path in ("/", "/-/search?q=lakes", "/-/records/delta")] == [200] * 3
        finish.set()
        assert [answer.result().status_code for answer in answers] == [200, 200]


def test_a_late_job_is_given_up_but_keeps_its_place(db, monkeypatch):
    finish, calls = threading.Event(), []
    with in_process(db) as (url, pages):
        get(f"{url}/-/search.json")
        pages.heavy = Pool(threads=1, waiting=0, seconds=0.2)
        monkeypatch.setattr(pages.index, "ids", lambda *_: calls.append(finish.wait(30)) or [])
        assert [get(f"{url}/-/download/results").status_code for _ in range(2)] == [503, 503]
        assert calls == []
        finish.set()


def connect(url):
    return socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2])), 30)


def is_dropped(client):
    with suppress(ConnectionError):
        return client.recv(1) == b""
    return True


@pytest.mark.parametrize("sent", [b"", b"GET / HTTP/1.1\r\nHost: localhost\r\n"])
def test_a_client_that_does_not_finish_its_request_is_dropped(db, monkeypatch, sent):
    monkeypatch.setattr(GuardedConnection, "patience_seconds", 0.2)
    with in_process(db, GuardedConnection, public=True) as (url, _), connect(url) as client:
        client.sendall(sent)
        assert is_dropped(client)


def test_idle_clients_make_room_for_a_reader(db, monkeypatch):
    monkeypatch.setattr(GuardedConnection, "max_connections", 3)
    monkeypatch.setattr(GuardedConnection, "patience_seconds", 600)
    with in_process(db, GuardedConnection, public=True) as (url, _), ExitStack() as stack:
        idle = [stack.enter_context(connect(url)) for _ in range(6)]
        assert get(f"{url}/-/help").status_code == 200
        assert all(is_dropped(client) for client in idle[:3])


def test_a_client_that_stops_reading_is_dropped(db, monkeypatch):
    connections = []
    monkeypatch.setattr(GuardedConnection, "patience_seconds", 0.5)
    monkeypatch.setattr(downloads, "_pieces", lambda _: itertools.repeat(b"x" * 2**16))

    def remembered(**arguments):
        connections.append(GuardedConnection(**arguments))
        return connections[-1]

    db.save([{"_id": "a"}])
    with in_process(db, remembered, public=True) as (url, _), connect(url) as client:
        client.sendall(b"GET /-/download/record?id=a HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert client.recv(12) == b"HTTP/1.1 200"
        wait_until(connections[0].transport.is_closing)
