"""Availability in Chromium."""

import pytest
from editing_site import check_accessible, chromium
from playwright.sync_api import expect
from reader_site import served
from union_site import make_union


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with served(make_union(tmp_path_factory.mktemp("union")), "--public") as url:
        yield url


def test_a_reader_chooses_a_library_without_javascript(site, browser):
    with browser.new_page(java_script_enabled=False, locale="en") as page:
        page.goto(f"{site}/-/search?q=falls")
        page.get_by_text("Choose your library").click()
        page.get_by_role("link", name="City Hospital").click()
        page.get_by_role("link", name="Preventing falls").click()
        expect(page.get_by_text("Your library has it")).to_be_visible()
        expect(page.locator(".holders")).to_contain_text("Lakeside College")


@pytest.mark.parametrize(("scheme", "width"), [("light", 1280), ("dark", 320)])
def test_availability_is_accessible_and_fits_the_screen(site, browser, scheme, width):
    with browser.new_page(color_scheme=scheme, viewport={"width": width, "height": 800}) as page:
        for path in ("/-/search?library=M", "/-/records/falls", "/-/openurl?id=doi:10.1000/falls&lang=fr"):
            page.goto(site + path)
            page.click(".library-menu summary")
            check_accessible(page)
