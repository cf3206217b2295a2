"""How soon each screen of the console is whole, in Chromium, on 200,000 indexed records."""

from __future__ import annotations

import shutil
from functools import partial

from playwright.sync_api import Browser, sync_playwright

import couchapp
from benchmarks.bench import Bench, elapsed
from couchapp.demo import sample_records

_RECORDS = 200_000
_SCREENS = {
    "Overview": "",
    "A grouped view": "view?design=lilacs&view=au_countries",
    "The rows of a group": "view?design=lilacs&view=au_countries&group=rows&key=Brasil",
    "Page 3,000 of a view": "view?design=lilacs&view=center&page=3000",
    "A record": "record?id=demo-0150000",
    "A search for two terms, each in one record in eight": "search?q=dengue+*+anemia",
    "Try a view": "try",
}


def run(bench: Bench) -> None:
    (bench.folder / "words.fst").write_text("12 4 v12^*\n")
    with couchapp.connect(bench.folder / "page.db", create=True) as db:
        db.load(sample_records(_RECORDS))
    bench.seconds("couchapp fst words.fst words; couchapp push words page.db; couchapp push lilacs page.db")
    bench.seconds("for view in fst center _all_docs; do couchapp query page.db $view --limit 1; done")
    with bench.serving("page.db") as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for title, address in _SCREENS.items():
            bench.compare(title, partial(_seconds, browser, f"{url.rpartition('/')[0]}/-/console#/{address}"), {})


def _seconds(browser: Browser, url: str) -> float:
    """From an empty tab with an empty cache, until nothing is left to load."""

    def show() -> None:
        page.goto(url)
        page.wait_for_function("() => document.querySelector('h1') && !document.querySelector('[aria-busy=true]')")
        if page.locator(".problem").count():
            raise SystemExit(f"A measured screen failed: {url}")

    with browser.new_page() as page:
        return elapsed(show)
