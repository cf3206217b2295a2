"""A server that misbehaves, through a proxy that injects faults."""

import base64
import itertools
import json
import shutil
import ssl
import subprocess
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import couchdb
import pytest
from support import design, forward, free_port, lacking, mock_server, pairs, run, stored

import couchapp
from couchapp import DatabaseError

pytestmark = pytest.mark.usefixtures("no_pauses")

DOCS = [{"_id": f"d{n:03}", "text": "x" * 30_000} for n in range(300)]
INFO = (200, {}, {"doc_count": 0})
HEAD = b'{"total_rows":2,"offset":0,"rows":[\r\n{"id":"a","key":1,"value":{}}'


def through(proxy, url):
    return couchapp.connect(f"{proxy}/{url.rpartition('/')[2]}", create=True)


def test_passing_faults_lose_no_record(server, url):
    faults = itertools.chain([429, "drop", 503, "lost answer", 500, 502], itertools.repeat(None))
    sizes = []

    def flaky(request):
        if not request.path.endswith("_bulk_docs"):
            return forward(request, server)
        sizes.append(len(request.body))
        fault = next(faults)
        if isinstance(fault, int):
            return fault, {"Retry-After": 0}, {"error": "busy"}
        answer = None if fault == "drop" else forward(request, server)
        return None if fault else answer

    with mock_server(flaky) as proxy, through(proxy, url) as db:
        summary = db.load(DOCS)
        assert summary.new + summary.unchanged == summary.total == db.info()["doc_count"] == len(DOCS)
    assert max(sizes) < 2_200_000


@pytest.mark.parametrize("status", [400, 413, 500])
def test_a_batch_refused_whole_is_split_to_find_the_culprit(server, url, status):
    def picky(request):
        return (
            (status, {}, {"error": "no", "reason": "never"}) if b'"d007"' in request.body else forward(request, server)
        )

    with mock_server(picky) as proxy, through(proxy, url) as db:
        summary = db.load(DOCS[:20], skip_bad=True)
    assert (summary.new, summary.rejected) == (19, 1)
    assert json.loads(stored(summary.rejects)[0]["text"]) == DOCS[7]


@pytest.mark.parametrize("answer", [(500, {}, {"error": "broken"}), (503, {}, b"<html>"), None, (201, {}, [])])
def test_a_failing_server_stops_the_load_and_blames_no_record(answer):
    with (
        mock_server(lambda request: INFO if request.command == "GET" else answer) as server,
        pytest.raises(DatabaseError),
    ):
        couchapp.connect(f"{server}/db").load(DOCS[:9], skip_bad=True)
    assert not list(Path().iterdir())


def test_a_server_that_is_down_is_one_message():
    message = run("push", "lilacs", f"http://me:secret@127.0.0.1:{free_port()}/db", status=1).err
    assert "cannot be reached" in message and "secret" not in message and message.count("\n") == 1


def test_a_wrong_password_is_sent_once(server, url):
    Path("a.jsonl").write_text('{"_id": "a"}')
    asked = []

    def refuse(request):
        asked.append(request.path)
        return 401, {}, {"error": "unauthorized", "reason": "Name or password is incorrect."}

    with mock_server(refuse) as mock:
        message = run("load", "a.jsonl", mock.replace("://", "://me:wr0ng@") + "/db", status=1).err
    assert asked == ["/db"] and "password" in message and "wr0ng" not in message
    stranger = url.replace(server.split("://")[1].rpartition("@")[0], "stranger:wr0ng")
    assert "password" in run("load", "a.jsonl", stranger, status=1).err


@pytest.mark.parametrize("how", ["raw", "escaped", "environment", "object"])
def test_any_password_and_a_path_prefix(server, url, how, monkeypatch):
    password, logins = "p@ss/wö#rd?:€ 100%", set()

    def prefixed(request):
        logins.add(base64.b64decode(request.headers["Authorization"].split()[1]).decode())
        assert request.path.startswith("/couch/v3/")
        return forward(request, server, strip="/couch/v3")

    with mock_server(prefixed) as proxy:
        target = f"{proxy}/couch/v3/{url.rpartition('/')[2]}"
        if how == "environment":
            monkeypatch.setenv("COUCHDB_USER", "me")
            monkeypatch.setenv("COUCHDB_PASSWORD", password)
        elif how == "object":
            target = couchdb.Database(target)
            target.resource.credentials = ("me", password)
        else:
            target = target.replace(
                "://", f"://me:{password if how == 'raw' else ''.join(f'%{b:02X}' for b in password.encode())}@"
            )
        with couchapp.connect(target, create=True) as db:
            assert db.push(design(v="function (doc) { emit(1); }")).status == "created"
            assert "@" not in repr(db)
    assert logins == {f"me:{password}"}


def test_https_with_a_private_ca(monkeypatch):
    if not shutil.which("openssl"):
        lacking("openssl")
    for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(name, raising=False)
    command = (
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout "
        "key.pem -out ca.pem"
    )
    subprocess.run(command.split(), check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain("ca.pem", "key.pem")
    with mock_server(lambda request: INFO, tls) as server:
        with pytest.raises(DatabaseError, match="COUCHDB_CA_FILE"):
            couchapp.connect(f"{server}/db")
        monkeypatch.setenv("COUCHDB_CA_FILE", "ca.pem")
        assert couchapp.connect(f"{server}/db").info() == INFO[2]


def test_a_query_that_times_out_during_a_build_is_asked_again():
    answers = iter([(500, {}, {"error": "timeout", "reason": "wait"})] * 12 + [(200, {}, HEAD + b"\r\n]}\n")])
    building = (200, {}, {"doc_count": 0, "view_index": {"updater_running": True}})
    with mock_server(lambda request: next(answers) if "_view" in request.path else building) as server:
        assert pairs(couchapp.connect(f"{server}/db").query("t/v")) == [(1, {})]


@pytest.mark.parametrize(
    "answer",
    [
        (200, {}, HEAD),
        (200, {}, HEAD[:-1]),
        (200, {"Content-Length": 999}, HEAD + b",\r\n"),
        (200, {}, HEAD + b'\r\n],\r\n"error":"crash","reason":"x"}'),
        (200, {}, HEAD + b',\r\n{"error":"timeout","reason":"x"}\r\n]}'),
        (200, {}, b'{"rows":[{"key":1'),
    ],
)
def test_a_cut_off_answer_or_an_error_row_is_an_error(answer):
    with (
        mock_server(lambda request: answer if "_view" in request.path else INFO) as server,
        pytest.raises(DatabaseError),
    ):
        pairs(couchapp.connect(f"{server}/db").query("t/v"))


def test_many_keys_are_posted(either_db):
    either_db.save([{"_id": "a"}, design(v="function (doc) { emit(doc._id, 1); }")])
    assert pairs(either_db.query("v", keys=[*map(str, range(3000)), "a"])) == [("a", 1)]


def test_compact_on_a_server(url):
    run("push", "lilacs", url)
    assert "Compacted" in run("compact", url).err


def test_a_write_below_the_quorum_is_warned_of(server, url, caplog):
    def degraded(request):
        status, headers, body = forward(request, server)
        return 202 if request.path.endswith("_bulk_docs") else status, headers, body

    with mock_server(degraded) as proxy, through(proxy, url) as db:
        assert db.load(DOCS).new == len(DOCS)
    assert caplog.text.count("fewer nodes than its quorum") == 1


def test_a_copy_that_is_behind_does_not_pass_for_the_whole(server, url):
    def behind(request):
        status, headers, body = forward(request, server)
        if "_all_docs" in request.path:
            body = json.loads(body)
            del body["rows"][2:4]
        return status, headers, body

    with mock_server(behind) as proxy, through(proxy, url) as db:
        db.load(DOCS[:10])
        with pytest.raises(DatabaseError, match="has 10 documents, but gave only 8"):
            list(db.documents())


@pytest.mark.parametrize("admits_it", [True, False])
def test_a_missing_shard_stops_the_load_and_rejects_no_record(admits_it):
    posts = []

    def shard_away(request):
        if request.command == "GET":
            return (500, {}, {"error": "nodedown", "reason": "progress not possible"}) if posts and admits_it else INFO
        docs = json.loads(request.body)["docs"]
        posts.append(docs)
        return 500 if docs else 201, {}, [{"id": doc["_id"], "error": "error", "reason": "internal"} for doc in docs]

    with mock_server(shard_away) as proxy, through(proxy, "db") as db, pytest.raises(DatabaseError) as fault:
        db.load([{"_id": f"d{n}"} for n in range(1000)], skip_bad=True)
    assert ("node that is down" if admits_it else "CouchDB's log") in str(fault.value)
    assert len(posts) < 100 and not list(Path().glob("*rejects*"))


def test_the_servers_query_limit_cuts_no_answer_short():
    rows = [{"id": f"d{n:02}", "key": n, "value": None} for n in range(30)]

    def limited(request):
        given = dict(parse_qsl(urlsplit(request.path).query))
        if "_view" not in request.path:
            return INFO
        if int(given.get("limit", 0)) > 10:
            return 400, {}, {"error": "query_parse_error", "reason": "Limit is too large, must not exceed 10"}
        skip = int(given.get("skip", 0))
        return 200, {}, {"total_rows": 30, "offset": skip, "rows": rows[skip : skip + int(given.get("limit", 10))]}

    with mock_server(limited) as proxy, through(proxy, "db") as db:
        assert [row.key for row in db.query("t/v")] == list(range(30))
        assert [row.key for row in db.query("t/v", skip=3, limit=12)] == list(range(3, 15))


@pytest.mark.parametrize(
    ("error", "advice"), [("document_too_large", "max_document_size"), ("too_large", "--no-atomic")]
)
def test_advice_on_size_fits_the_limit_that_was_passed(server, url, error, advice):
    def strict(request):
        is_push = request.command == "PUT" and "_design" in request.path
        return (413, {}, {"error": error, "reason": "_design/t"}) if is_push else forward(request, server)

    with mock_server(strict) as proxy, through(proxy, url) as db, pytest.raises(DatabaseError, match=advice):
        db.push(design(v="function (doc) {}"))


def test_a_put_whose_answer_is_lost_is_not_sent_again(server, url):
    def losing(request):
        answer = forward(request, server)
        return None if request.path.endswith("_bulk_docs") else answer

    with mock_server(losing) as proxy, through(proxy, url) as db:
        with pytest.raises(DatabaseError) as fault:
            db.put({"_id": "a"})
        assert "may have been stored" in fault.value.__notes__[0] and db.get("a")["_rev"].startswith("1-")
