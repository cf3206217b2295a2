"""Who may edit: the secret link, CouchDB's accounts, tokens, and forms that outlive a sign-in."""

import re
import subprocess
import uuid
from urllib.parse import urlsplit

import pytest
import requests
from editing_site import Cataloguer, chromium, editing
from playwright.sync_api import expect
from reader_site import MARKUP, SECRET, fill, found, get, in_process
from starlette.responses import JSONResponse
from starlette.routing import Route
from support import COUCHAPP, COUCHDB_URL, free_port, kill, process, wait_until

import couchapp
from couchapp.base.errors import DatabaseError
from couchapp.catalog.history import Editor
from couchapp.db.database import backend_of
from couchapp.web import app, server
from couchapp.web.edit.access import StaffRoute, staff_route
from couchapp.web.edit.unsent import is_edit_address
from couchapp.web.settings import Settings

NOTE = "/-/edit/note/a%2Fb?then=x+y"
TYPED = [("text", f"  {MARKUP}\r\n\r\nação &amp; "), ("text", "second"), ("empty", ""), ("action", "save")]
OPEN_ROUTES = {"/-/edit/sign-in", "/-/edit/sign-out"}
needs_couchdb = pytest.mark.skipif(not COUCHDB_URL, reason="needs COUCHDB_URL")


@pytest.fixture(autouse=True)
def note_route(monkeypatch):
    """Adds a route that stores whatever is posted to it, as the record `note`."""
    usual_routes = app._edit_routes

    def note(request, staff, form):
        if request.method != "GET":
            fields = [[name, value] for name, value in form.multi_items() if name != "csrf_token"]
            given = {
                "by": staff.name,
                "fields": fields,
                "at": [request.path_params["id"], request.query_params["then"]],
            }
            staff.editor.save((staff.db.get("note") or {"_id": "note"}) | given)
        return JSONResponse(staff.name)

    def routes(pages):
        return [staff_route(pages, "/-/edit/note/{id:id}", note, ("GET", "POST")), *usual_routes(pages)]

    monkeypatch.setattr(app, "_edit_routes", routes)


@pytest.fixture(params=[False, True], ids=["office", "public"])
def site(db, request):
    fill(db)
    with editing(db, public=request.param) as site:
        yield site


def edit_routes(pages):
    return [route for route in app.create_app(pages).routes if route.path.startswith("/-/edit")]


def unguarded(routes):
    return {route.path for route in routes if not isinstance(route, StaffRoute)} - OPEN_ROUTES


def assert_stored(db, name):
    note = db.get("note")
    assert (note["by"], note["fields"], note["at"]) == (name, [list(pair) for pair in TYPED], ["a/b", "x y"])


def test_without_edit_there_is_no_route_and_no_cookie(db):
    with in_process(db) as (url, pages):
        assert edit_routes(pages) == []
        answer = get(f"{url}/-/edit/sign-in")
        assert (answer.status_code, dict(answer.cookies)) == (404, {})


def test_every_route_refuses_a_write_without_the_secret_or_the_token(site, db):
    routes = edit_routes(site.pages)
    assert unguarded(routes) == set()
    assert unguarded([*routes, Route("/-/edit/forgotten", print)]) == {"/-/edit/forgotten"}
    ana, rui, stranger = site.sign_in("Ana"), site.sign_in("Rui"), Cataloguer(site.url)
    is_public, before = site.pages.settings.public, backend_of(db).latest_token()
    for route in (route for route in routes if route.path not in OPEN_ROUTES):
        path = re.sub(r"\{.*?\}", "delta", route.path)
        for method in route.methods | ({"PUT"} if is_public else set()):
            assert stranger.request(method, path).status_code == (404 if is_public else 403), path
        if "POST" in route.methods:
            refused = [
                stranger.post(path, {"csrf_token": ana.token}),
                ana.post(path),
                ana.post(path, {"csrf_token": rui.token}),
                ana.post(path, {"csrf_token": "é"}),
                ana.send_form(path, headers={"Origin": "http://127.0.0.1:1"}),
            ]
            assert [answer.status_code for answer in refused] == [403] * 5, path
        if "GET" in route.methods:
            assert ana.get(path).headers["Cache-Control"] == "no-store"
            ana.head(path)
    assert backend_of(db).latest_token() == before
    assert not stranger.cookies


@pytest.mark.parametrize(
    "headers", [{"Origin": "null"}, {"Origin": "https://example.org"}, {"Sec-Fetch-Site": "same-site"}]
)
def test_a_form_from_another_site_is_not_offered_for_sending(site, db, headers):
    for person in (site.sign_in(), Cataloguer(site.url)):
        for path in (NOTE, "/-/edit/sign-in"):
            answer = person.post(path, {"csrf_token": "x", "text": "forged"}, headers=headers)
            assert answer.status_code in (403, 404)
            assert "forged" not in answer.text


def test_the_secret_admits_and_is_not_repeated(site, caplog):
    person, secret = Cataloguer(site.url), site.pages.roster.secret
    assert person.post("/-/edit/sign-in", {"name": "Eva", "secret": secret[:-1]}).status_code in (403, 404)
    person.get("/-/edit/sign-in?secret=é")
    assert not person.cookies
    page = person.get(site.link)
    assert secret not in page.url + page.text + str(page.history[0].headers)
    assert page.history[0].headers["Set-Cookie"].endswith("; path=/; httponly; samesite=lax")
    assert person.get(NOTE).status_code == 403  # The name is still missing.
    assert person.submit(page, name=" ").status_code == 400
    assert person.submit(page, name=" Inês  Paz", next=NOTE).json() == "Inês Paz"
    assert not [line for line in caplog.records if line.name.startswith("couchapp") and secret in line.getMessage()]


def test_signing_out_ends_copies_of_the_cookie_too(site):
    ana, copy = site.sign_in(), Cataloguer(site.url)
    copy.cookies.update(ana.cookies)
    assert ana.post("/-/edit/sign-out").status_code == 403
    assert copy.get(NOTE).json() == "Ana"
    ana.send_form("/-/edit/sign-out")
    assert not ana.cookies
    assert copy.get(NOTE).status_code in (403, 404)


def test_two_servers_keep_their_own_cookies(db):
    with editing(db) as one, editing(db) as other:
        person = one.sign_in("Ana")
        assert person.get(other.url + NOTE).status_code == 403
        person.cookies.update(other.sign_in("Rui").cookies)
        assert [person.get(site.url + NOTE).json() for site in (one, other)] == ["Ana", "Rui"]


def test_behind_https_the_cookie_is_secure(db):
    with editing(db, base_url="https://library.example.org/catalog") as site:
        headers = requests.get(site.link, allow_redirects=False).headers
    assert headers["Set-Cookie"].endswith("; path=/catalog; httponly; samesite=lax; secure")
    assert headers["Location"] == "/catalog/-/edit/sign-in"


@pytest.mark.parametrize(
    "address", ["//example.org", "/-/editor", "/-/edit/../x", "/-/edit/%2E%2e/x", "/-/edit/..\\x", "/-/edit?\n", "/"]
)
def test_a_sign_in_leads_only_to_pages_for_staff(address):
    assert not is_edit_address(address)


def test_a_form_outlives_a_restart(site, db):
    ana = site.sign_in()
    with editing(db, public=site.pages.settings.public) as restarted:
        ana.url = ana.headers["Origin"] = restarted.url
        page = ana.send_form(NOTE, TYPED)
        assert (page.status_code, found(page, "//main//img")) == (403, [])
        page = ana.submit(page, name="Ana", secret=site.link)
        assert found(page, "//*[@role='alert']") == ["This is not the current link. It changes when the server starts."]
        page = ana.submit(page, secret=restarted.link)
        assert db.get("note") is None
        assert ana.submit(page).json() == "Ana"
    assert_stored(db, "Ana")


def test_a_long_form_with_an_old_token_can_be_sent_again(site, db):
    ana, fields = site.sign_in(), [["text", "é" * 50]] * 2000
    page = ana.post(NOTE, [*fields, ("csrf_token", "old")])
    assert (page.status_code, db.get("note")) == (403, None)
    ana.submit(page)
    assert db.get("note")["fields"] == fields


def test_a_form_outlives_a_failure_of_the_database(site, db, monkeypatch):
    def fail(*_):
        raise DatabaseError("The disk is full.")

    ana = site.sign_in()
    with monkeypatch.context() as patch:
        patch.setattr(Editor, "save", fail)
        page = ana.send_form(NOTE, TYPED)
    assert (page.status_code, found(page, "//main//q")) == (503, ["The disk is full."])
    ana.submit(page)
    assert_stored(db, "Ana")


def test_a_form_outlives_its_sign_in_in_a_browser_without_javascript(site, db):
    with chromium() as browser, site.visit(browser, java_script_enabled=False) as page:
        form = site.sign_in().post(NOTE, TYPED).text
        page.route("**/form", lambda route: route.fulfill(body=form, content_type="text/html"))
        page.goto("/form")
        page.context.clear_cookies()
        page.get_by_role("button", name="Send again").click()
        page.get_by_label("Your name").fill("Inês")
        page.get_by_label("Link for editing").fill(site.link)
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Send again").click()
        expect(page.locator("body")).to_contain_text('"Inês"')
    assert_stored(db, "Inês")


def test_readers_of_a_public_server_see_no_sign_of_editing(db):
    fill(db)
    paths = ["/", "/-/records/delta", "/-/records/delta?display=card", "/-/edit", "/-/edit/sign-in", "/robots.txt"]

    def seen(url):
        get(f"{url}/-/search.json")
        answers = [get(url + path) for path in paths]
        return [(one.status_code, one.text.replace(url, ""), sorted(one.headers)) for one in answers]

    with in_process(db, public=True) as (url, _):
        expected = seen(url)
    with editing(db, public=True) as site:
        site.sign_in().get("/-/records/delta")
        assert seen(site.url) == expected


def test_staff_see_tools_and_private_fields(site):
    page = site.sign_in(MARKUP).get("/-/records/delta")
    assert found(page, "//*[@class='staff-name']") == [MARKUP]
    tools = [f"/-/edit/{name}/delta" for name in ("records", "copy", "delete", "versions")]
    assert found(page, "//*[@class='staff-tools']/a/@href") == tools
    assert found(page, "//div[dt='Donor Staff only']/dd") == [SECRET]
    assert page.headers["Cache-Control"] == "no-store"


def test_a_deleted_record_offers_its_history_to_staff_only(site, db):
    Editor(db).delete(db.get("lake01"))
    ana, link = site.sign_in(), "//main//a[.='History']/@href"
    assert found(ana.get("/-/records/lake01"), link) == ["/-/edit/versions/lake01"]
    assert found(ana.get("/-/records/never"), link) == found(get(f"{site.url}/-/records/lake01"), link) == []


def test_a_merged_record_redirects_until_the_merge_is_undone(db):
    fill(db)
    Editor(db).merge("lake01", ["lake02"])
    with in_process(db, public=True) as (url, _):
        answer = requests.get(f"{url}/-/records/lake02", allow_redirects=False)
        assert (answer.status_code, answer.headers["Location"]) == (302, "/-/records/lake01")
        Editor(db).undo()
        assert requests.get(f"{url}/-/records/lake02", allow_redirects=False).status_code == 200


def test_the_command_prints_the_link_and_does_not_log_it(db):
    port = free_port()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with process(COUCHAPP, "serve", "test.db", "--edit", "--port", port, **pipes) as command:
        command.stdout.readline()
        link = command.stdout.readline().strip()
        assert found(get(link), "//main//label") == ["Your name"]
        kill(command)
        assert link.rpartition("=")[2] not in command.stderr.read()


@pytest.mark.parametrize(
    ("address", "base_url", "warns"),
    [
        ("127.0.0.1", None, False),
        ("127.0.0.1", "https://library.example.org", False),
        ("127.0.0.1", "http://library.example.org", True),
        ("0.0.0.0", None, True),
    ],
)
def test_editing_over_a_network_without_tls_warns(caplog, address, base_url, warns):
    server.warn_if_unencrypted(address, Settings(edit=True, base_url=base_url))
    assert ("without HTTPS" in caplog.text) == warns


@pytest.fixture
def accounts(url):
    """The names of a writer, a reader and an outsider of the database at `url`. Their password is `pass é`."""
    names = [f"{kind}-{uuid.uuid4().hex}" for kind in ("writer", "reader", "outsider")]
    users = f"{COUCHDB_URL}/_users"
    requests.put(users)
    for name in names:
        user = {"name": name, "password": "pass é", "roles": [], "type": "user"}
        requests.put(f"{users}/org.couchdb.user:{name}", json=user).raise_for_status()
    check = f"function (doc, old, userCtx) {{ if (userCtx.name !== '{names[0]}') throw {{forbidden: 'Not you.'}}; }}"
    with couchapp.connect(url, create=True) as db:
        fill(db)
    requests.put(f"{url}/_design/rules", json={"validate_doc_update": check}).raise_for_status()
    requests.put(f"{url}/_security", json={"members": {"names": names[:2]}}).raise_for_status()
    yield names
    for name in names:
        address = f"{users}/org.couchdb.user:{name}"
        requests.delete(address, params={"rev": requests.get(address).json()["_rev"]})


@needs_couchdb
def test_couchdb_gets_each_write_under_the_persons_own_login(url, accounts, monkeypatch, caplog):
    writer, reader, outsider = accounts
    monkeypatch.setenv("COUCHDB_USER", urlsplit(url).username)
    monkeypatch.setenv("COUCHDB_PASSWORD", urlsplit(url).password)
    with couchapp.connect(url) as db, editing(db, public=True) as site:
        stranger = Cataloguer(site.url)
        assert stranger.post("/-/edit/sign-in", {"name": outsider, "password": "pass é"}).status_code == 403
        assert SECRET not in stranger.get("/-/records/delta").text
        person = site.sign_in(reader, "pass é")
        page = person.send_form(NOTE, TYPED)
        assert (page.status_code, db.get("note")) == (403, None)
        assert "Not you." in found(page, "//*[@role='alert']")[0]
        page = person.submit(page, name=writer, password="pass é")
        assert "pass é" not in page.text + caplog.text
        assert person.submit(page).json() == writer
        assert_stored(db, writer)


@needs_couchdb
def test_a_login_that_couchdb_ended_never_writes_anonymously(url, accounts):
    rules = f"{url}/_design/rules"
    requests.delete(rules, params={"rev": requests.get(rules).json()["_rev"]}).raise_for_status()
    requests.put(f"{url}/_security", json={}).raise_for_status()
    address = f"{COUCHDB_URL}/_users/org.couchdb.user:{accounts[0]}"
    with couchapp.connect(url) as db, editing(db) as site:
        person = site.sign_in(accounts[0], "pass é")
        requests.put(address, json=requests.get(address).json() | {"password": "new"}).raise_for_status()
        wait_until(lambda: person.get(NOTE).status_code == 403)
        page = person.send_form(NOTE, TYPED)
        assert (page.status_code, db.get("note")) == (403, None)
        person.submit(person.submit(page, name=accounts[0], password="new"))
        assert_stored(db, accounts[0])


@needs_couchdb
def test_wrong_passwords_stop_before_couchdb_locks_the_user_out(url, accounts):
    with couchapp.connect(url) as db, editing(db) as site:
        tries = [Cataloguer(site.url).post("/-/edit/sign-in", {"name": accounts[0], "password": "x"}) for _ in range(7)]
    assert [answer.status_code for answer in tries] == [403] * 4 + [429] * 3
    assert requests.get(url, auth=(accounts[0], "pass é".encode())).status_code == 200


def test_results_show_the_responsibility_when_it_helps(db):
    fields = [{"tag": str(tag), "role": role} for tag, role in enumerate(("title", "responsibility", "author"), 1)]
    db.save([{"_id": "_design/catalog", "fields": {"records": "isis", "fields": fields}}])
    db.save([{"_id": "a", "1": ["Rivers"], "2": ["drawn by Vera Sol"], "3": ["Paz, Rui"]}])
    db.save([{"_id": "b", "1": ["Rivers too"], "2": ["by the council"]}])
    with in_process(db) as (url, _):
        get(f"{url}/-/search.json")
        shown = [
            found(get(f"{url}/-/search", q=q), "//p[contains(@class, 'responsibility')]") for q in ("rivers", "vera")
        ]
    assert shown == [["by the council"], ["drawn by Vera Sol"]]
