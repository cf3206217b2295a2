"""The record form in Chromium, with and without JavaScript."""

from contextlib import ExitStack
from copy import deepcopy

import pytest
import requests
from editing_site import check_accessible, chromium, editing
from form_site import TABLE, TITLE, fill, journal
from playwright.sync_api import expect
from support import COUCHDB_URL, free_port

import couchapp
from couchapp.catalog.history import History, conflicts

DELTA = "/-/edit/records/delta"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def site(db):
    fill(db)
    with editing(db) as site:
        yield site


def save(page, name="Save"):
    page.get_by_role("button", name=name, exact=True).click()


def expect_saved(page):
    expect(page.get_by_role("status")).to_contain_text("Saved:")


def test_a_morning_of_cataloguing_by_keyboard(db, site, browser):
    with site.visit(browser) as page:
        page.goto("/-/edit/new")
        keys = page.keyboard
        expect(page.get_by_role("textbox", name="Title")).to_be_focused()
        keys.type("Lakes\nlim")
        expect(page.get_by_role("option", name="Lima, Ana")).to_be_visible()
        keys.press("ArrowDown")
        keys.press("Enter")
        keys.press("Alt+Enter")
        expect(page.locator("#v2-0[role=combobox]")).to_be_focused()
        keys.type("Reis, Eva")
        keys.press("Alt+Shift+ArrowUp")
        expect(page.locator("#v1-0")).to_be_focused()
        keys.type("\n\n2001\nspa\ndonor\n")
        expect(page.get_by_role("textbox", name="Donor 9 Private")).to_be_focused()
        keys.type("Sá")
        keys.press("Control+Enter")
        expect_saved(page)
        fields = db.get(page.locator(".record-facts code").inner_text())["fields"]
    assert fields == [["1", "Lakes"], ["2", "Reis, Eva"], ["2", "Lima, Ana"], ["3", "2001"], ["5", "spa"], ["9", "Sá"]]


def test_articles_of_one_issue_by_keyboard(db, browser):
    db.save([journal()])
    with editing(db) as site, site.visit(browser) as page:
        page.goto("/-/edit/new?article=j1")
        page.get_by_label("Year").first.fill("2010")
        page.keyboard.type("\n\n3\n5-9")
        page.locator("textarea").first.fill("Tides")
        page.keyboard.press("Control+Enter")
        expect_saved(page)
        expect(page.locator("#issue-pages")).to_be_focused()
        expect(page.locator("#issue-volume")).to_have_value("21")


@pytest.mark.parametrize("has_script", [True, False])
def test_awkward_text_survives_the_browser(db, site, browser, has_script):
    before = db.get("odd")
    with site.visit(browser, java_script_enabled=has_script) as page:
        page.goto("/-/edit/records/odd")
        page.locator("[value='repeat:8']").click()
        expect(page.locator("#v9-0")).to_be_focused()
        page.keyboard.press("Control+Enter" if has_script else "Enter")
        expect_saved(page)
    assert db.get("odd") == before
    assert not list(History(db).edits(10))


def slow_down(page):
    network = page.context.new_cdp_session(page)
    network.send("Network.enable")
    network.send("Network.setCacheDisabled", {"cacheDisabled": True})
    speeds = {"latency": 200, "downloadThroughput": 50_000, "uploadThroughput": -1}
    network.send("Network.emulateNetworkConditions", {"offline": False} | speeds)


def test_on_a_slow_line_the_form_takes_no_keys_until_it_is_whole(db, site, browser):
    before = db.get("odd")["fields"]
    with site.visit(browser, java_script_enabled=False) as page:
        page.goto("/-/edit/records/odd")
        slow_down(page)
        page.locator("[value='repeat:8']").click()
        expect(page.locator("#v9-0")).to_be_focused()
        page.keyboard.type("Reis\n")
        expect_saved(page)
    assert db.get("odd")["fields"] == [*before[:9], ["2", "Reis"], *before[9:]]


def test_enter_does_not_save_while_the_script_is_on_its_way(site, browser):
    with site.visit(browser) as page:
        held = []
        page.route("**/form.js*", lambda route: held.append(route))
        page.goto("/-/edit/new", wait_until="commit")
        title = page.get_by_role("textbox", name="Title")
        page.wait_for_selector("footer", state="attached")
        page.wait_for_timeout(500)  # Time for a focus that must not come.
        expect(title).not_to_be_focused()
        held[0].continue_()
        expect(title).to_be_focused()
        page.keyboard.type("Lakes\n")
        expect(page.locator("#v1-0")).to_be_focused()


def test_two_editors_at_once(db, site, browser):
    with site.visit(browser) as ana, site.visit(browser, "Rui") as rui:
        for page in (ana, rui):
            page.goto(DELTA)
        ana.get_by_role("textbox", name="Date").fill("1996")
        rui.get_by_role("textbox", name="Place").fill("Macapá")
        save(ana)
        expect_saved(ana)
        save(rui)
        expect(rui.locator("mark")).to_have_text(["1995", "1996", "Macapá", "Belém"])
        save(rui, "Save the chosen fields")
        expect_saved(rui)
    assert [text for tag, text in db.get("delta")["fields"] if tag in "34"] == ["1996", "^aMacapá^bRio"]


def test_typed_text_outlives_the_server(db, browser, monkeypatch):
    fill(db)
    port = free_port()
    monkeypatch.setattr("reader_site.free_port", lambda: port)
    with ExitStack() as first_server, first_server.enter_context(editing(db)).visit(browser) as page:
        page.goto(DELTA)
        page.get_by_role("textbox", name="Date").fill("1996")
        with page.expect_event("dialog") as asked:
            page.evaluate("setTimeout(() => location.assign('/-/edit'))")
        asked.value.dismiss()
        first_server.close()
        save(page)
        expect(page.get_by_role("alert")).to_contain_text("did not answer")
        with editing(db) as restarted:
            save(page)
            page.fill("#name", "Ana")
            page.fill("#secret", restarted.link)
            save(page, "Sign in")
            save(page, "Send again")
            expect_saved(page)
    assert db.get("delta")["fields"][0] == ["3", "1996"]


@pytest.mark.skipif(not COUCHDB_URL, reason="needs COUCHDB_URL")
def test_conflicts_of_replication_are_resolved_one_by_one(url, browser):
    login = requests.utils.get_auth_from_url(url)
    with couchapp.connect(url, create=True) as db:
        fill(db)
        docs = [
            {"_id": "x", "_rev": f"1-{n}{n}", "mfn": 3, "fields": [["1", f"T{n}"], ["3", f"199{n}"]]} for n in "123"
        ]
        requests.post(f"{url}/_bulk_docs", json={"new_edits": False, "docs": docs}).raise_for_status()
        with editing(db) as site, site.visit(browser, *login) as page:
            page.goto("/-/edit/conflicts/x")
            page.locator("label", has_text="T2").click()
            page.locator("label", has_text="1993").click()
            save(page, "Save the chosen fields")
            expect(page.locator("mark").first).to_have_text("T1")
            save(page, "Keep only the current version")
            expect_saved(page)
        assert (db.get("x")["fields"], conflicts(db)) == ([["1", "T2"], ["3", "1993"]], [])


@pytest.mark.parametrize(("scheme", "width"), [("light", 1280), ("dark", 320)])
def test_axe_finds_nothing_and_no_page_is_wider_than_the_screen(db, site, browser, scheme, width):
    table = deepcopy(TABLE)  # Long names must not widen the page.
    table["worksheets"][0]["label"] = table["fields"][4]["choices"]["por"] = "A rather long name " * 8
    db.save([journal(), db.get("_design/catalog") | {"fields": table}])
    with site.visit(browser, color_scheme=scheme, viewport={"width": width, "height": 700}) as page:
        for path in ("/-/edit/delete/delta", "/-/edit/new?article=j1", DELTA):
            page.goto(path)
            check_accessible(page)
        page.get_by_role("textbox", name="Title").fill("")
        save(page)
        expect(page.locator("#problems")).to_be_focused()
        check_accessible(page)
        db.put(db.get("delta") | {"fields": [["1", TITLE]]})
        page.get_by_role("textbox", name="Title").fill("Other")
        save(page)
        expect(page.locator("h1")).to_have_text("Two versions of this record")
        check_accessible(page)


def test_the_history_of_a_record_undoes_its_last_change(db, site, browser):
    before = db.get("delta")["fields"]
    with site.visit(browser) as page:
        page.goto(DELTA)
        page.get_by_role("textbox", name="Title").fill("Another title")
        save(page)
        expect_saved(page)
        assert db.get("delta")["fields"] != before
        page.goto("/-/edit/versions/delta")
        save(page, "Undo this change")
        expect(page.get_by_role("status")).to_contain_text("Records changed: 1")
    assert db.get("delta")["fields"] == before
