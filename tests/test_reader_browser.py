"""The reader's pages in Chromium, with and without JavaScript."""

from contextlib import contextmanager
from pathlib import Path

import pytest
from editing_site import check_accessible, chromium
from playwright.sync_api import expect
from reader_site import make_site, served

PHONE, DESKTOP = {"width": 320, "height": 640}, {"width": 1280, "height": 800}
PAGES = [
    "/",
    "/-/search?q=lakes&language=ger",
    "/-/search?q=mangrovs",
    "/-/search?q=zzzz&year=1990",
    "/-/records/delta",
    "/-/records/delta?display=card",
    "/-/browse/author",
    "/-/help",
    "/-/records/none",
]


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    """Opens a page. It may not throw, break its security policy, or ask another site for anything."""

    @contextmanager
    def visit(path="/", **options):
        faults = []
        with browser.new_context(base_url=url, **{"locale": "en", "viewport": DESKTOP} | options) as context:
            page = context.new_page()
            page.on("pageerror", faults.append)
            page.on("console", lambda message: "Security Policy" in message.text and faults.append(message.text))
            page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
            page.goto(path)
            yield page
        assert faults == []

    with served(make_site(tmp_path_factory.mktemp("site")), "--public") as url, chromium() as browser:
        yield visit


def test_a_reader_without_javascript_finds_filters_and_downloads_on_a_phone(visit):
    with visit(java_script_enabled=False, viewport=PHONE) as page:
        page.get_by_role("searchbox").fill("lake OR delta")
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_contain_text("26 results")
        expect(page.locator("#facet-year")).to_be_hidden()
        page.locator(".facets-switch summary").click()
        page.get_by_label("From the year").fill("1984")
        page.get_by_role("button", name="Apply").click()
        expect(page.locator("h1")).to_contain_text("2 results")
        page.get_by_role("link", name="Remove the filter Year since 1984").click()
        expect(page.locator("h1")).to_contain_text("26 results")
        page.locator("summary", has_text="Order").click()
        page.get_by_role("link", name="Newest first").click()
        page.locator(".hit h3 a").first.click()
        expect(page.locator("h1")).to_have_text("Águas do delta")
        with page.expect_download() as download:
            page.get_by_role("link", name="BibTeX").click()
        assert "Lima, Ana" in Path(download.value.path()).read_text("utf-8")
        page.get_by_role("link", name="Card").click()
        expect(page.locator(".display")).to_contain_text("Shelf card: Águas do delta")
        page.get_by_role("link", name="Hydrology").click()
        expect(page.locator("h1")).to_have_text("1 record")


def test_suggestions_work_by_keyboard_and_by_mouse(visit):
    with visit() as page:
        box = page.get_by_role("combobox")
        box.press_sequentially("limn")
        expect(box).to_have_attribute("aria-expanded", "true")
        box.press("Escape")
        expect(page.get_by_role("listbox")).to_be_hidden()
        box.press_sequentially("o")
        expect(page.get_by_role("option").first).to_be_visible()
        box.press("ArrowDown")
        expect(box).to_have_attribute("aria-activedescendant", "q-suggestions-0")
        box.press("Enter")
        expect(page.locator("h1")).to_contain_text("25 results")
        box.fill("hydro")
        page.get_by_role("option").first.click()
        expect(page.locator("h1")).to_contain_text("1 result for")


def test_the_chosen_language_is_kept_with_the_search(visit):
    with visit("/-/search?q=lakes") as page:
        page.locator("header summary").click()
        page.get_by_role("link", name="Español").click()
        expect(page.locator("h1")).to_have_text("25 resultados para «lakes»")
        page.get_by_role("link", name="Ayuda").click()
        expect(page.locator("h1")).to_have_text("Cómo buscar")


@pytest.mark.parametrize(("scheme", "viewport"), [("light", DESKTOP), ("dark", PHONE)])
def test_axe_finds_nothing_and_no_page_is_wider_than_the_screen(visit, scheme, viewport):
    with visit(color_scheme=scheme, viewport=viewport) as page:
        page.get_by_role("combobox").fill("limn")
        expect(page.get_by_role("listbox")).to_be_visible()
        check_accessible(page)
        for path in PAGES:
            page.goto(path)
            check_accessible(page)
