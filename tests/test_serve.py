"""CouchDB's read API over the embedded database."""

import base64

import couchdb
import pytest
import requests
from support import design, free_port, run, serving, wait_until

import couchapp
from couchapp.web import server
from couchapp.web.server import warn_if_public

PAGE = {"content_type": "text/html", "data": base64.b64encode(b"<script>1</script>").decode()}
VIEW = "/lib/_design/t/_view/v"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    path = tmp_path_factory.mktemp("served") / "lib.db"
    with couchapp.connect(path, create=True) as db:
        db.save([{"_id": f"d{n}", "k": key} for n, key in enumerate(["CO113", "AR1.1", "CO149", "UY6.1"])])
        db.save([{"_id": "a/b+c", "_attachments": {"x/page.html": PAGE}}, {"_id": "gone", "_deleted": True}])
        db.save(
            [
                design(
                    v="function (doc) { if (doc.k) emit(doc.k, 1); }",
                    many="function () { for (var i = 0; i < 3000; i++) emit(i); }",
                )
            ]
        )
        with serving(path) as url:
            yield url, db


def keys(response):
    return [row["key"] for row in response.json()["rows"]]


def test_server_and_database_information(served):
    url, _ = served
    assert requests.get(url).json()["couchdb"] == "Welcome"
    assert requests.get(f"{url}/_all_dbs").json() == ["lib"]
    assert requests.get(f"{url}/lib").json()["doc_del_count"] >= 1
    assert requests.get(f"{url}/other").status_code == 404


def test_views_by_get_and_post(served):
    url = served[0] + VIEW
    assert keys(requests.get(f'{url}?startkey="CO"&endkey="CO149"')) == ["CO113", "CO149"]
    assert keys(requests.get(f"{url}?descending=true&limit=1&unknown=1")) == ["UY6.1"]
    assert keys(requests.post(url, json={"keys": ["UY6.1", "AR1.1"]})) == ["UY6.1", "AR1.1"]
    results = requests.post(f"{url}/queries", json={"queries": [{"limit": 1}, {"key": "UY6.1"}]}).json()["results"]
    assert [result["rows"][0]["key"] for result in results] == ["AR1.1", "UY6.1"]
    assert requests.get(f"{url}?key=CO113").json()["error"] == "bad_request"
    assert requests.get(f"{url}?limit=-1").status_code == 400
    assert requests.get(f"{url}x").json()["reason"] == "missing_named_view"


def test_a_large_answer_streams(served):
    response = requests.get(f"{served[0]}/lib/_design/t/_view/many")
    assert response.headers["Transfer-Encoding"] == "chunked"
    assert len(keys(response)) == 15000


def test_documents_and_attachments(served):
    url = f"{served[0]}/lib"
    assert (
        requests.get(f"{url}/a%2Fb%2Bc?attachments=true").json()["_attachments"]["x/page.html"]["data"] == PAGE["data"]
    )
    page = requests.get(f"{url}/a%2Fb%2Bc/x/page.html")
    assert (page.text, page.headers["Content-Security-Policy"]) == ("<script>1</script>", "sandbox")
    assert [requests.get(f"{url}/{id}").json()["reason"] for id in ("gone", "never")] == ["deleted", "missing"]


def test_couchdb_python_is_a_client(served):
    db = couchdb.Server(served[0])["lib"]
    assert [row.id for row in db.view("t/v", key="CO113")] == ["d0"]
    assert [row.doc["k"] for row in db.view("t/v", keys=["UY6.1", "AR1.1"], include_docs=True)] == ["UY6.1", "AR1.1"]


def test_it_sees_what_another_process_writes(served):
    url, db = served
    db.save([{"_id": "new", "k": "BO1"}])
    assert keys(requests.get(f'{url}{VIEW}?key="BO1"')) == ["BO1"]
    db.save([{"_id": "new", "_deleted": True}])
    assert keys(requests.get(f'{url}{VIEW}?key="BO1"')) == []


@pytest.mark.parametrize(
    ("method", "path"), [("PUT", "/lib/x"), ("POST", "/lib/_bulk_docs"), ("DELETE", "/lib"), ("PUT", VIEW)]
)
def test_writes_are_pointed_to_couchdb(served, method, path):
    response = requests.request(method, served[0] + path, json={})
    assert response.status_code == 405
    assert "CouchDB" in response.json()["reason"]


def test_a_foreign_host_name_is_refused(served):
    assert requests.get(f"{served[0]}/lib", headers={"Host": "catalogue.example"}).status_code == 400
    assert requests.get(f"{served[0]}/lib", headers={"Host": "localhost:1"}).status_code == 200


def test_listening_beyond_loopback_is_warned_of(caplog):
    warn_if_public("127.0.0.1")
    assert not caplog.text
    warn_if_public("0.0.0.0")
    assert "beyond this machine" in caplog.text
    assert "add --public" in caplog.text


def test_a_taken_port_or_a_missing_file_is_one_message(served, db):
    assert "--port" in run("serve", "test.db", "--port", served[0].rpartition(":")[2], status=1).err
    assert "no such database" in run("serve", "none.db", "--port", free_port(), status=1).err


def test_open_shows_the_home_page_in_the_browser(db, monkeypatch):
    opened = []
    monkeypatch.setattr("webbrowser.open", lambda url: opened.append(url) or True)
    monkeypatch.setattr("uvicorn.Server.run", lambda *_: wait_until(lambda: opened))
    port = free_port()
    server.run(db, "127.0.0.1", port, open_browser=True)
    assert opened == [f"http://127.0.0.1:{port}/"]


def test_a_long_build_of_the_word_index_ends_before_the_database_is_closed(db, monkeypatch, caplog):
    steps = []

    def build_until_cancelled(_):
        steps.append("started")
        wait_until(lambda: "cancelled" in steps)
        steps.append("ended")
        raise couchapp.CouchAppError("stopped")

    monkeypatch.setattr("couchapp.search.index.WordIndex.refresh", build_until_cancelled)
    monkeypatch.setattr("couchapp.search.index.WordIndex.cancel_updates", lambda _: steps.append("cancelled"))
    monkeypatch.setattr("uvicorn.Server.run", lambda *_: wait_until(lambda: steps))
    server.run(db, "127.0.0.1", 0)
    assert steps == ["started", "cancelled", "ended"]
    assert "cannot search" not in caplog.text
