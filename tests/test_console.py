"""The console of views, in Chromium."""

import base64
import csv
import io
import re
from pathlib import Path

import pytest
import requests
from editing_site import chromium
from playwright.sync_api import expect
from support import design, mock_server, run, serving, write_files

import couchapp
from couchapp.demo import sample_records
from couchapp.formats.marc import record

MARKUP = '<img src=x onerror="document.title=1">&amp;'
ODD_ID = f"../{MARKUP}?#%41+"
SCRIPT = {"content_type": "text/html", "data": base64.b64encode(b"<p>0</p><script>document.write(1)</script>").decode()}
OTHERS = [
    {
        "_id": ODD_ID,
        "1": [MARKUP],
        "6": ["as"],
        "10": [f"X^p{MARKUP}"],
        "12": [MARKUP],
        "_attachments": {MARKUP: SCRIPT},
    },
    {"_id": "marc", **record.build("0" * 24, [["001", "1"], ["245", "1", " ", [["a", "Tides /"], ["c", "Ana"]]]])},
    {
        "_id": "mods",
        "title": "Atlas",
        "mods": {"titleInfo": [{"title": ["Atlas"]}], "identifier": [{"@type": "urn", "#text": "u:1"}]},
        "sections": {"s1": {"titleInfo": [{"title": ["Rivers"]}]}},
        "structure": [{"type": "monograph", "children": [{"type": "chapter", "sections": ["s1"]}]}],
    },
    {"_id": "plain", "n": 2**70},
    {"_id": "sum", "1": ["=1+1"], "12": ["x"]},
]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = write_files(tmp_path_factory.mktemp("site"), {"words.fst": "12 4 v12^*\n30 0 v30\n"})
    run("fst", folder / "words.fst", folder / "words")
    with couchapp.connect(folder / "my lib.db", create=True) as db:
        db.save([*sample_records(300), *OTHERS])
        for app in ("lilacs", folder / "words"):
            db.push(couchapp.assemble(app))
    with serving(folder / "my lib.db") as url:
        yield url


@pytest.fixture
def visit(browser, site):
    """Opens an address. No page may throw, run a record's markup, or ask the internet for anything."""
    opened, faults = [], []

    def visit(address="", base=site, **options):
        page = browser.new_context(**{"locale": "en-US", **options}).new_page()
        page.set_default_timeout(20_000)
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
        opened.append(page)
        page.goto(f"{base}/-/console#/{address}")
        return page

    yield visit
    for page in opened:
        assert page.locator("main img").count() == 0
        page.context.close()
    assert not faults


def cells(page, column):
    return page.locator(f".rows tbody td:nth-child({column})")


def test_from_the_overview_to_a_record_and_back(visit):
    page = visit()
    expect(page.locator(".lead")).to_have_text("305 records · 5 views")
    card = page.locator(".card", has_text="lilacs/by_type")
    expect(card.locator(".chart li").first).to_contain_text("S Journal")
    count = int(card.locator(".chart .number").first.inner_text())
    card.locator(".chart a").first.click()
    expect(cells(page, 1)).to_have_text([re.compile("^S · as")] * 50)
    for _ in range(count // 50):
        page.get_by_role("link", name="Next").click()
        expect(page.locator("main")).to_have_attribute("aria-busy", "false")
    expect(page.locator(".pager")).to_contain_text(f"{count} of {count}")
    bookmark, id = page.url, cells(page, 3).last.inner_text()
    cells(page, 3).last.locator("a").click()
    expect(page.locator(".fields")).to_contain_text(re.compile(r"Type of literature\s*S.*Pages\s*\^f\d+ \^l\d+"))
    page.go_back()
    expect(cells(page, 3).last).to_have_text(id)
    expect(cells(visit(bookmark.partition("#/")[2]), 3).last).to_have_text(id)


def test_filters_the_request_and_csv(visit):
    page = visit("view?design=lilacs&view=center")
    page.get_by_label("From").fill("=")
    page.get_by_label("To", exact=True).fill("AR9")
    page.get_by_label("Order").select_option("descending")
    expect(cells(page, 1).last).to_have_text("=1+1")
    shown = cells(page, 3).all_inner_texts()
    request = page.locator(".copyable code").inner_text().removeprefix("curl ").strip('"')
    assert [row["id"] for row in requests.get(request).json()["rows"]] == shown
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    rows = list(csv.reader(io.StringIO(Path(download.value.path()).read_text("utf-8-sig"))))
    assert download.value.suggested_filename == "my lib-center.csv"
    assert [row[0] for row in rows[1:]] == shown and rows[-1][1] == "'=1+1"
    page.get_by_label("From").fill("Z")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("No rows can match")


def test_grouping(visit):
    page = visit("view?design=lilacs&view=by_type")
    page.get_by_label("Grouping").select_option("1")
    expect(cells(page, 1).first).to_have_text("?")
    counts = [int(text) for text in cells(page, 2).all_inner_texts()]
    assert [int(text) for text in page.locator(".chart .number").all_inner_texts()] == sorted(counts, reverse=True)
    page.get_by_label("Grouping").select_option("total")
    expect(page.locator(".total")).to_have_text(str(sum(counts)))


def test_markup_stays_text(visit):
    page = visit("view?design=lilacs&view=au_countries")
    page.locator(".rows a", has_text=MARKUP).click()
    expect(page.locator(".rows tbody td")).to_have_text([MARKUP, "1", ODD_ID])
    page.get_by_role("link", name=ODD_ID).click()
    expect(page.locator(".fields")).to_contain_text(MARKUP)
    assert page.title() != "1"
    page.get_by_role("link", name=MARKUP).click()
    expect(page.locator("body")).to_have_text("0")  # The attachment's script has not run.


def test_the_policy_is_strict_and_programs_still_get_json(site):
    policy = requests.get(f"{site}/-/console", headers={"Accept": "text/html"}).headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    assert requests.get(site).json()["couchdb"] == "Welcome"
    assert requests.get(f"{site}/_page/..%2Fpage.py").status_code == 404
    assert requests.get(f"{site}/_page/search?q=a&skip=x").status_code == 400
    assert requests.post(f"{site}/_page/catalogue").status_code == 405


def test_each_kind_of_record(visit):
    page = visit("record?id=marc")
    expect(page.locator(".fields tr").last.locator("th, td")).to_have_text(["245 Title", "1#", "$aTides / $cAna"])
    page.get_by_role("link", name="JSON").click()
    expect(page.locator("pre")).to_contain_text('"ind1": "1"')
    page = visit("record?id=mods")
    expect(page.locator(".contents .contents")).to_have_text("Rivers chapter")
    expect(page.locator(".fields tr")).to_have_text(["TitletitleAtlas", "Identifieru:1"])
    expect(visit("record?id=plain").locator("pre")).to_contain_text(str(2**70))
    expect(visit("record?id=none").get_by_role("alert")).to_have_text("There is no record “none”.")


def test_search_by_keyboard(visit):
    page = visit()
    page.get_by_role("link", name="Search").press("Enter")
    expect(page.locator("#q")).to_be_focused()
    page.keyboard.type("dengue * rev. imaginaria")
    expect(page.locator(".terms button").first).to_contain_text("REV. IMAGINARIA (BELEM)")
    for key in ("Tab", "Tab", "Enter", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#q")).to_have_value('dengue * "REV. IMAGINARIA (BELEM)"')
    wanted = [doc for doc in sample_records(300) if re.search("dengue.*Rev. imaginaria .Belém", str(doc))]
    expect(page.locator(".hits a")).to_have_text([doc["12"][0][0][1] for doc in wanted])
    assert wanted
    expect(visit("search?q=(a").get_by_role("alert")).to_be_visible()


def try_out(page, map, reduce=""):
    page.locator("#map").fill(map)
    page.locator("#reduce").fill(reduce)
    page.get_by_role("button", name="Run").click()


def test_a_tried_view_answers_as_a_stored_one(visit, site):
    page = visit("try")
    page.get_by_role("button", name="Run").click()
    expect(cells(page, 1).last).to_have_text("2010")
    source = (Path(couchapp.__file__).parent.parent / "views/au_countries/map.js").read_text("utf-8")
    try_out(page, source, "function (keys, values) { return sum(values); }")
    stored = requests.get(f"{site}/my lib/_design/lilacs/_view/au_countries?group=true").json()["rows"]
    expect(page.locator(".rows tbody td")).to_have_text([str(cell) for row in stored for cell in row.values()])
    try_out(page, "function (doc) { emit(doc.mods.titleInfo.length); }")
    expect(page.get_by_role("alert")).to_contain_text("failed on them: 304")
    try_out(page, "function (doc) {")
    expect(page.get_by_role("alert")).to_contain_text("map: SyntaxError")


def test_a_tried_view_can_be_stopped_and_reaches_no_server(visit):
    page, asked = visit("try"), []
    with page.expect_worker() as started:
        try_out(page, "function () { while (true) {} }")
    with started.value.expect_event("close"):
        page.get_by_role("button", name="Stop").click()
    with mock_server(
        lambda request: asked.append(request.path) or (200, {"Access-Control-Allow-Origin": "*"}, b"")
    ) as url:
        attempts = "function () { var x = new XMLHttpRequest(); x.open('GET', u, false); x.send(); }, importScripts"
        try_out(
            page,
            f"""function (doc) {{ if (doc.n) ['{url}/', '/_up', '/_page/worker.js'].forEach(function (u) {{
              [{attempts}].forEach(function (f) {{ try {{ f(u); emit('got'); }} catch (e) {{ emit('refused'); }} }});
            }}); }}""",
        )
        expect(cells(page, 1)).to_have_text(["refused"] * 6)
    assert not asked


@pytest.mark.parametrize(
    ("locale", "language", "words"),
    [("es-PE", "es", "Centro catalogador"), ("pt-BR", "pt", "Assunto"), ("de", "en", "Cataloguing agency")],
)
def test_the_language_follows_the_browser(visit, locale, language, words):
    page = visit("record?id=demo-0000001", locale=locale)
    expect(page.locator(".fields")).to_contain_text(words)
    expect(page.locator("html")).to_have_attribute("lang", language)


@pytest.mark.parametrize(
    ("locale", "lead", "tab"),
    [
        ("de", "305 records · 5 views", "Try a view"),
        ("pt-BR", "305 registros · 5 visões", "Testar uma visão"),
        ("fr-CA", "305 notices · 5 vues", "Essayer une vue"),
    ],
)
def test_the_words_come_from_the_gettext_files(visit, locale, lead, tab):
    page = visit(locale=locale)
    expect(page.locator(".lead")).to_have_text(lead)
    expect(page.locator("nav")).to_contain_text(tab)


@pytest.mark.parametrize(
    "address", ["", "view?design=lilacs&view=center", "record?id=demo-0000001", "search?q=asma", "try"]
)
def test_a_phone_in_the_dark(visit, address):
    page = visit(address, viewport={"width": 340, "height": 700}, color_scheme="dark")
    expect(page.locator("h1")).to_be_visible()
    expect(page.locator("[aria-busy=true]")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    shades = re.findall(r"\d+", page.evaluate("getComputedStyle(document.documentElement).backgroundColor"))
    assert max(map(int, shades)) < 64


def test_from_an_empty_database_to_a_growing_index(visit, db):
    with serving("test.db") as url:
        page = visit(base=url)
        expect(page.locator(".copyable code")).to_have_text(
            ["couchapp load YOUR-EXPORT.iso test.db", "couchapp push lilacs test.db"]
        )
        db.save([OTHERS[1], *({"_id": f"n{n}"} for n in range(20))])
        page.reload()
        expect(page.locator(".copyable code")).to_have_text(["couchapp push marc test.db"])
        db.save([design(slow="function (doc) { var end = Date.now() + 100; while (Date.now() < end) {} emit(1); }")])
        page.reload()
        expect(page.get_by_role("status")).to_contain_text("Building the index")
        expect(page.locator(".card")).to_contain_text("21 rows")
        expect(page.get_by_role("status")).to_be_hidden()
    page.get_by_role("link", name="slow").click()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")


def test_a_database_on_a_server_keeps_its_password(visit, url):
    with couchapp.connect(url, create=True) as db:
        db.save(sample_records(5))
        db.push(couchapp.assemble("lilacs"))
    with serving(url) as base:
        page = visit("view?design=lilacs&view=center", base)
        cells(page, 3).first.locator("a").click()
        expect(page.locator(".fields")).to_contain_text("Cataloguing agency")
        for path in ("catalogue", "record?id=none", "search?q=a"):
            assert "secret" not in requests.get(f"{base}/_page/{path}").text


def test_charts_show_the_largest_of_all_groups_and_empty_views_have_no_card(visit, db):
    names = [f"name {n:03}" for n in range(300)] + ["name 299"] * 4 + ["name 250"]
    db.save({"_id": f"r{n}", "name": name} for n, name in enumerate(names))
    db.save([design(names=("function (doc) { emit(doc.name, 1); }", "_sum"), nothing="function (doc) {}")])
    with serving("test.db") as url:
        page = visit(base=url)
        expect(page.locator(".card h2")).to_have_text(["names"])
        expect(page.locator(".card")).to_contain_text(re.compile("name 299.*5.*name 250.*2.*name 000.*300 groups"))
        page.get_by_role("link", name="names").click()
        expect(page.locator(".results .chart li").first).to_contain_text("name 299")
