"""Atom feeds of new records, as a feed reader sees them."""

import shutil
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from pathlib import Path

import feedparser
import pytest
import requests
from reader_site import MARKUP, ODD_ID, SECRET, TABLE, catalog_app, fill, found, get, in_process, record
from support import iso, run, wait_until

import couchapp
from couchapp.web.reader.feeds import FEED_SIZE

PATH = "/-/search.atom"


def parsed(response):
    assert response.status_code == 200
    assert response.headers["Content-Type"] == "application/atom+xml; charset=utf-8"
    feed = feedparser.parse(response.content)
    assert not feed.bozo, feed.bozo_exception
    assert feed.version == "atom10"
    return feed


def feed_of(url, language="en", **parameters):
    return parsed(get(url + PATH, language, **parameters))


def titles(feed):
    return [entry.title for entry in feed.entries]


def link(feed, relation):
    return next((link.href for link in feed.feed.links if link.rel == relation), None)


def save_later(db, *docs):
    time.sleep(0.02)  # More than one tick of Windows' clock.
    db.save(docs)


def announced(target):
    """The feed of a database, without the address of its server."""
    with couchapp.connect(target) as db, in_process(db, public=True) as (url, _):
        response = get(url + PATH)
        assert parsed(response).entries
        return response.text.replace(url, "")


@pytest.fixture
def site(either_db):
    either_db.save([catalog_app()])
    with in_process(either_db, public=True) as (url, _):
        yield url


@pytest.fixture(scope="module")
def rio(tmp_path_factory):
    with couchapp.connect(tmp_path_factory.mktemp("feeds") / "rio.db", create=True) as db:
        fill(db)
        with in_process(db, public=True) as (url, _):
            yield url


def test_new_records_come_first_and_an_edit_announces_nothing(site, either_db):
    db = either_db
    assert feed_of(site, q="rivers").entries == []
    for id, title in (("b", "Rivers one"), ("c", "Rivers two"), ("d", "Deserts"), ("a", "Rivers three")):
        save_later(db, record(id, title))
    before = feed_of(site, q="rivers", sort="title")
    assert titles(before) == ["Rivers three", "Rivers two", "Rivers one"]

    save_later(db, db.get("b") | {"1": ["Rivers one, corrected"]}, db.get("c") | {"_deleted": True})
    after = feed_of(site, q="rivers")
    assert titles(after) == ["Rivers three", "Rivers one, corrected"]
    assert [(entry.id, entry.updated) for entry in after.entries] == [
        (entry.id, entry.updated) for entry in before.entries[::2]
    ]
    assert after.feed.id == before.feed.id != feed_of(site).feed.id


def test_each_journal_has_a_feed_which_its_results_link_to(db):
    fields = [*TABLE["fields"], {"tag": "30", "role": "journal"}, {"tag": "35", "role": "issn"}]
    db.save([catalog_app() | {"fields": TABLE | {"fields": fields}}])
    db.save(
        [record("a", "Tides", (30, "Mar & Río"), (35, "0378-5955"), (3, "1999")), record("b", "Dunes", (30, "Mar"))]
    )
    with in_process(db, public=True) as (url, _):
        page = get(f"{url}/-/search", journal="Mar & Río")
        (address,) = set(found(page, "//*[@type='application/atom+xml']/@href"))
        feed = parsed(get(url + address))
        assert (titles(feed), feed.entries[0].summary) == (["Tides"], "Mar & Río, 1999")
        assert feed.feed.title == "New records: Mar & Río – Biblioteca do Rio"
        assert titles(feed_of(url, q="issn:0378-5955")) == ["Tides"]


def test_reloading_rebuilding_and_copying_announce_nothing(target):
    Path("old.iso").write_bytes(iso([(1, "Zebras")], [(1, "Yaks")]))
    Path("new.iso").write_bytes(iso([(1, "Ants")]))
    with couchapp.connect("first.db", create=True) as db:
        db.save([catalog_app()])
        db.load(couchapp.read("old.iso"))
        time.sleep(0.02)
        db.load(couchapp.read("new.iso"))
    expected = announced("first.db")
    assert titles(feedparser.parse(expected))[0] == "Ants"
    time.sleep(1)  # The dates of a feed have whole seconds.

    shutil.copy("first.db", "copied.db")  # It has no word index yet.
    run("load", "first.db", target)
    with couchapp.connect(target) as db, couchapp.connect("back.db", create=True) as back:
        assert db.load(couchapp.read("old.iso"), update=True).unchanged == 2
        db.backup("backup.db")
        back.load(db.documents())
    for copy in ("copied.db", target, "backup.db", "back.db"):
        assert announced(copy) == expected

    with couchapp.connect(target) as db:  # Another field table makes the index start again.
        db.save([db.get("_design/catalog") | {"fields": TABLE | {"fields": TABLE["fields"][:2]}}])
    assert announced(target) == expected


def test_an_entry_has_the_summary_and_no_private_field(rio):
    response = get(rio + PATH)
    entry = parsed(response).entries[0]
    assert (entry.title, entry.author) == ("Águas do delta", "Lima, Ana")
    assert [tag.term for tag in entry.tags] == ["Hydrology"]
    assert "mangroves" in entry.summary
    assert (
        entry.id == "urn:uuid:26af1373-f342-5495-a14e-b48422f7bcf5"
    )  # If it changed, every feed reader would show the record again.
    assert SECRET not in response.text
    assert feed_of(rio, q=SECRET).entries == feed_of(rio, subject=SECRET).entries == []


def test_markup_stays_text_and_an_odd_id_has_a_working_link(rio):
    feed = feed_of(rio, q=f"odd {MARKUP}", match="any")
    assert (MARKUP in feed.feed.title, feed.feed.title_detail.type) == (True, "text/plain")
    (entry,) = feed_of(rio, q="odd").entries
    assert entry.title_detail.type == "text/plain"
    assert requests.get(entry.link, headers={"Accept": "text/html"}).status_code == 200
    assert ODD_ID not in entry.link


def test_control_characters_are_left_out(site, either_db):
    text = "\x00Bell\x07\x1b \x88The\x89\x0b\r\nend\uffff ]]> 🌊"
    either_db.save([record("a\x01", text, (2, text), (2, "\x02"), (4, text), (6, text)), record("b", "\x03")])
    feed = feed_of(site)
    assert titles(feed) == ["b", "Bell The end ]]> 🌊"]
    assert [author.name for author in feed.entries[1].authors] == ["Bell The end ]]> 🌊"]
    assert feed_of(site, q="\x00\x1b\uffff", subject="\x01").entries == []


def test_the_links_lead_through_all_the_pages(rio):
    whole, seen, address = feed_of(rio, q="lakes"), [], f"{rio}{PATH}?q=lakes&limit=10"
    while address:
        page = parsed(get(address))
        assert (link(page, "self"), page.feed.id) == (address, whole.feed.id)
        seen += titles(page)
        address = link(page, "next")
    assert seen == titles(whole)
    assert len(seen) == 25 < FEED_SIZE
    assert link(whole, "alternate") == f"{rio}/-/search?q=lakes&sort=added"


def test_a_feed_corrects_no_spelling_but_its_link_has_the_corrected_words(rio):
    assert feed_of(rio, q="mangrvoes").entries == []
    page = get(f"{rio}/-/search", q="mangrvoes")
    assert set(found(page, "//*[@type='application/atom+xml']/@href")) == {f"{PATH}?q=mangroves"}


def test_the_language_changes_the_title_and_no_id(rio):
    english, spanish = feed_of(rio), feed_of(rio, "es")
    assert spanish.feed.title != english.feed.title
    assert (spanish.feed.id, spanish.entries[0].id) == (english.feed.id, english.entries[0].id)


@pytest.mark.parametrize("parameters", [{"limit": "many"}, {"page": "0"}, {"year": "soon"}])
def test_a_wrong_parameter_is_refused(rio, parameters):
    assert get(rio + PATH, **parameters).status_code == 400


def test_conditional_requests(site, either_db):
    def status(name, value):
        return requests.get(site + PATH, {"q": "rivers"}, headers={name: value}).status_code

    either_db.save([record("a", "Rivers")])
    wait_until(lambda: "Last-Modified" in requests.get(site + PATH).headers)
    headers = requests.get(site + PATH, {"q": "rivers"}).headers
    either_db.save([record("b", "Deserts")])
    assert status("If-None-Match", f'"other", {headers["ETag"]}') == 304
    assert status("If-Modified-Since", headers["Last-Modified"]) == 304
    assert status("If-Modified-Since", format_datetime(datetime.now(UTC) - timedelta(days=1), usegmt=True)) == 200
    assert status("If-Modified-Since", "yesterday") == 200

    either_db.save([record("c", "More rivers")])
    assert status("If-None-Match", headers["ETag"]) == 200
    assert status("If-Modified-Since", headers["Last-Modified"]) == 200
