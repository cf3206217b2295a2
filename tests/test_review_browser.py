"""Findings, replace, duplicates and history in Chromium without JavaScript, on the demo's records."""

import pytest
from editing_site import check_accessible, chromium, editing
from playwright.sync_api import expect

from couchapp import demo
from couchapp.catalog.history import Editor
from couchapp.quality.corrections import replace


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def db(tmp_path):
    """The demo, and a near copy of its first record."""
    with demo.build(tmp_path / "demo.db") as db:
        db.put(
            {name: value for name, value in db.get("demo-0000001").items() if name != "_rev"}
            | {"_id": "copy", "2": [[["_", "7"]]]}
        )
        yield db


def misspelt(db):
    return [doc["_id"] for doc in db.records() if "Brsil" in str(doc.get("10"))]


def copies(page):
    """Open the duplicates, and find the group of the copy."""
    page.goto("/-/edit/duplicates")
    page.wait_for_selector(".tabs", timeout=60_000)
    return page.locator(".group", has=page.locator("input[value=copy]"))


def test_a_finding_leads_to_its_replacement_and_undo_leaves_what_changed_since(db, browser):
    wrong = misspelt(db)
    with editing(db) as site, site.visit(browser, java_script_enabled=False) as page:
        page.goto("/-/edit")
        page.locator("main").get_by_role("link", name="Findings").click()
        finding = page.locator(".worklist li", has_text="“Brsil” is usually written “Brasil”.").filter(has_text="10^p")
        finding.get_by_role("link", name="Replace").click(timeout=60_000)
        expect(page.get_by_label("Field")).to_have_value("10^p")
        assert misspelt(db) == wrong
        page.get_by_role("button", name=f"Replace in {len(wrong)} records").click()
        expect(page.locator(".version")).to_have_count(len(wrong))
        assert set(page.locator("del").all_inner_texts()) == {"Brsil"}
        assert misspelt(db) == []
        change = page.url
        page.get_by_role("link", name="Back to the findings").click()
        expect(page.locator(".worklist")).to_be_visible()
        expect(finding).to_have_count(0)

        Editor(db, "Rui").save(db.get(wrong[0]) | {"64": [[["_", "1900"]]]})
        page.goto(change)
        page.get_by_role("button", name="Undo this change").click()
        expect(page.get_by_role("status")).to_contain_text("because they were changed again since")
        expect(page.get_by_role("status").get_by_role("link")).to_have_text([wrong[0]])
        assert misspelt(db) == wrong[1:]
        page.get_by_role("status").get_by_role("link").click()
        expect(page.locator("ins")).to_have_text(["1900", "Brasil"])
        page.goto("/-/edit/findings")
        expect(finding).to_contain_text(f"{len(wrong) - 1} records")


def test_duplicates_are_dismissed_reopened_merged_and_restored(db, browser):
    with editing(db) as site, site.visit(browser, java_script_enabled=False) as page:
        group = copies(page)
        expect(group.locator("mark")).to_have_text(["7", "900001"])
        group.get_by_role("button", name="They are different works").click()
        expect(page.get_by_role("status")).to_contain_text("dismissed")
        expect(group).to_have_count(0)
        page.get_by_role("link", name="Dismissed (1)").click()
        page.get_by_role("button", name="Review again").click()

        copies(page).get_by_label("Keep this one demo-0000001").check()
        Editor(db, "Rui").save(db.get("copy") | {"2": [[["_", "8"]]]})
        group.get_by_role("button", name="Merge").click()
        expect(page.get_by_role("alert")).to_contain_text("a record changed after it was shown")
        expect(group.locator("mark")).to_have_text(["8", "900001"])
        group.get_by_label("Keep this one demo-0000001").check()
        group.get_by_role("button", name="Merge").click()
        expect(page.get_by_role("status")).to_contain_text("merged")
        expect(group).to_have_count(0)
        assert db.get("copy") is None

        page.goto("/-/edit/versions/copy")
        page.get_by_role("button", name="Restore the record").click()
        expect(page.get_by_role("status")).to_have_text("The record is restored.")
        expect(copies(page)).to_have_count(1)


@pytest.mark.parametrize(("scheme", "width"), [("light", 1280), ("dark", 320)])
def test_axe_finds_nothing_and_no_page_is_wider_than_the_screen(db, browser, scheme, width):
    edit = replace(db, "10^p", "Brsil", "Brasil").edit
    Editor(db).delete(db.get("demo-0000002"))
    paths = ["", "/history", f"/history/{edit.id}", "/versions/demo-0000002", "/findings", "/duplicates"]
    options = {"color_scheme": scheme, "viewport": {"width": width, "height": 800}}
    with editing(db) as site, site.visit(browser, **options) as page:
        for path in [*paths, "/replace?field=10^p&old=Brazil&new=Brasil"]:
            assert page.goto(f"/-/edit{path}").ok
            page.wait_for_selector("progress", state="detached", timeout=60_000)
            page.wait_for_selector("footer")
            check_accessible(page)
