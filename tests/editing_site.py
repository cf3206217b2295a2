"""A server with --edit, and ways to sign in to it, for the tests of the cataloguer's pages."""

import re
import shutil
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import urljoin

import requests
from lxml import html
from playwright.sync_api import expect, sync_playwright
from reader_site import in_process
from support import ROOT, lacking

from couchapp.web.pages import Pages


class Cataloguer(requests.Session):
    """A browser without JavaScript. Addresses may start with a slash."""

    def __init__(self, url):
        super().__init__()
        self.url, self.token = url, None
        self.headers.update({"Accept": "text/html", "Accept-Language": "en", "Origin": url})

    def request(self, method, url, **options):
        return super().request(method, urljoin(self.url, url), **{"timeout": 60} | options)

    def send_form(self, path, fields=(), **options):
        """POST `fields` (a dict, or pairs) with the token."""
        pairs = list(fields.items() if isinstance(fields, dict) else fields)
        return self.post(path, [*pairs, ("csrf_token", self.token)], **options)

    def submit(self, response, form="//main//form[@method='post']", **changes):
        """Send the first `form` (an XPath) of a page, with `changes` to its fields."""
        node = html.fromstring(response.text).xpath(form)[0]
        kept = [(name, value) for name, value in node.form_values() if name not in changes]
        pairs = [(name, re.sub(r"\r?\n", "\r\n", value or "")) for name, value in kept]  # As browsers do.
        return self.post(urljoin(response.url, node.get("action", "")), [*pairs, *changes.items()])


@dataclass
class Site:
    url: str
    pages: Pages

    @property
    def link(self):
        """What the server prints. On CouchDB it has no secret."""
        return self.url + self.pages.sign_in_address()

    def sign_in(self, name="Ana", password=None):
        """A signed-in Cataloguer. On CouchDB, give an account: `sign_in("admin", "secret")`."""
        person = Cataloguer(self.url)
        person.get(self.link)
        answer = person.post("/-/edit/sign-in", {"name": name, "password": password}, allow_redirects=False)
        assert answer.status_code == 303, answer.text
        person.token = html.fromstring(person.get("/-/help").text).xpath("//input[@name='csrf_token']/@value")[0]
        return person

    @contextmanager
    def visit(self, browser, name="Ana", password=None, **options):
        """A signed-in page of Chromium, with its own cookies. It may not throw or break its security policy."""
        faults = []
        with browser.new_context(base_url=self.url, **{"locale": "en"} | options) as context:
            page = context.new_page()
            page.set_default_timeout(20_000)
            page.on("pageerror", lambda error: faults.append(error))
            page.on("console", lambda message: "Security Policy" in message.text and faults.append(message.text))
            page.goto(self.link)
            page.fill("#name", name)
            if password:
                page.fill("#password", password)
            page.click("main form button")
            page.wait_for_selector(".staff-bar")
            yield page
        assert faults == []


@contextmanager
def editing(db, **settings):
    """Serve the open database `db` with --edit, in a thread. Yields a Site."""
    with in_process(db, edit=True, **settings) as (url, pages):
        yield Site(url, pages)


@contextmanager
def chromium():
    """The browser for `Site.visit`."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        lacking("Chromium (Debian's package chromium)")
    expect.set_options(timeout=20_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def check_accessible(page):
    """Fail if axe-core finds a violation in `page`, or if the page is wider than its window."""
    axe = ROOT / "node_modules/axe-core/axe.min.js"
    if not axe.exists():
        lacking("axe-core, which scripts/test installs with npm")
    page.evaluate(axe.read_text("utf-8"))
    violations = page.evaluate("axe.run({preload: false})")["violations"]
    found = [(violation["id"], violation["nodes"][0]["html"]) for violation in violations]
    assert not found, (page.url, found)
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"], page.url
