"""The OAI-PMH provider: the protocol's rules, and that no change is lost."""

import shutil
import threading
import time
from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oai_harvester import Harvester, errors, fill, headers, next_second, token

import couchapp
from couchapp.base.documents import SUPPORT
from couchapp.catalog.history import Editor
from couchapp.db.backend import writes_of
from couchapp.db.database import backend_of
from couchapp.exchange.oai import listing
from couchapp.exchange.oai.listing import StillSearching

LIST = "verb=ListRecords&metadataPrefix=oai_dc"
GET = "verb=GetRecord&metadataPrefix=oai_dc&identifier=oai:example.org:"
ALL = [(f"r{n}", "thesis" if n % 2 else "book") for n in range(7)]


@pytest.fixture(scope="module")
def fixed(tmp_path_factory):
    with couchapp.connect(tmp_path_factory.mktemp("oai") / "fixed.db", create=True) as db:
        fill(db)
        db.save([{"_id": f"{SUPPORT}x"}])
        yield Harvester(db)


@pytest.fixture
def harvester(either_db):
    fill(either_db)
    return Harvester(either_db)


def change(db, id, **values):
    db.put(db.get(id) | values)


@pytest.mark.parametrize(
    ("query", "code"),
    [
        ("", "badVerb"),
        ("junk", "badVerb"),
        ("verb=junk", "badVerb"),
        ("verb=Identify&verb=Identify", "badVerb"),
        ("verb=Identify&%00%3C=1", "badArgument"),
        ("verb=GetRecord&metadataPrefix=oai_dc", "badArgument"),
        ("verb=GetRecord&identifier=oai:example.org:r1", "badArgument"),
        ("verb=GetRecord&metadataPrefix=oai_dc&identifier=invalid%22id", "badArgument"),
        ("verb=ListRecords", "badArgument"),
        (f"{LIST}&metadataPrefix=oai_dc", "badArgument"),
        (f"{LIST}&from=junk", "badArgument"),
        (f"{LIST}&until=junk", "badArgument"),
        (f"{LIST}&from=", "badArgument"),
        (f"{LIST}&from=2023-02-30", "badArgument"),
        (f"{LIST}&from=2002-02-05&until=2002-02-06T05:35:00Z", "badArgument"),
        (f"{LIST}&from=2002-02-05&until=2002-02-04", "badArgument"),
        (f"{LIST}&resumptionToken=junk", "badArgument"),
        ("verb=ListRecords&resumptionToken=junk", "badResumptionToken"),
        ("verb=ListSets&resumptionToken=junk", "badResumptionToken"),
        (f"{LIST}&until=1990-01-01", "noRecordsMatch"),
        (f"{LIST}&from=9999-12-31", "noRecordsMatch"),
        (f"{LIST}&set=map", "noRecordsMatch"),
        (f"{LIST}&set=no:such", "noRecordsMatch"),
        ("verb=ListRecords&metadataPrefix=mods", "cannotDisseminateFormat"),
        ("verb=GetRecord&metadataPrefix=junk&identifier=oai:example.org:r1", "cannotDisseminateFormat"),
        (f"{GET}r99", "idDoesNotExist"),
        (f"{GET}_design/catalog", "idDoesNotExist"),
        (f"{GET}{quote(quote(SUPPORT, safe=':'))}x", "idDoesNotExist"),
        ("verb=ListMetadataFormats&identifier=r1", "idDoesNotExist"),
    ],
)
def test_a_wrong_request_gets_its_error(fixed, query, code):
    page = fixed.ask(query)
    assert errors(page) == [code]
    assert bool(page.find("{*}request").attrib) == (code not in ("badVerb", "badArgument"))


@settings(max_examples=150)
@given(st.text('ab1:/%@#[ .\x00é<&"', max_size=8), st.sampled_from(["identifier", "resumptionToken", "set"]))
def test_any_value_gets_a_valid_error(fixed, value, name):
    start = {"identifier": "verb=ListMetadataFormats", "resumptionToken": "verb=ListRecords", "set": LIST}[name]
    assert errors(fixed.ask(f"{start}&{name}={quote(value)}"))


def test_the_repository_describes_itself(fixed):
    identity = fixed.ask("verb=Identify")
    names = ("repositoryName", "adminEmail", "deletedRecord", "sampleIdentifier")
    expected = ["Rios & lagos", "library@example.org", "persistent", "oai:example.org:r0"]
    assert [identity.findtext(f".//{{*}}{name}") for name in names] == expected
    assert fixed.listed(f"from={identity.findtext('.//{*}earliestDatestamp')}") == ALL
    assert [item.text for item in fixed.ask("verb=ListMetadataFormats").iter("{*}metadataPrefix")] == [
        "oai_dc",
        "marc21",
    ]
    assert {"book", "thesis"} < {item.text for item in fixed.ask("verb=ListSets").iter("{*}setSpec")}


def test_an_empty_database_is_a_valid_repository(either_db, caplog):
    harvester = Harvester(either_db)
    assert not errors(harvester.ask("verb=Identify"))
    assert "placeholder for admin_email and oai_identifier" in caplog.text
    assert errors(harvester.ask(LIST)) == ["noRecordsMatch"]


def test_pages_have_cursors_and_only_the_last_has_an_empty_token(either_db, harvester):
    pages = list(harvester.pages(verb="ListIdentifiers"))
    assert sorted(headers(*pages)) == ALL
    assert [page.find(".//{*}resumptionToken").get("cursor") for page in pages] == ["0", "3", "6"]
    assert token(pages[-1]) == ""
    assert token(Harvester(either_db, 7).ask(LIST)) is None


def test_a_period_brings_exactly_what_changed(either_db, harvester):
    old = harvester.ask(f"{GET}r6").findtext(".//{*}datestamp")
    since = next_second()
    change(either_db, "r1", title="New")
    Editor(either_db).delete(either_db.get("r2"))
    either_db.put({"_id": "_design/gone"})
    change(either_db, "_design/gone", _deleted=True)
    assert harvester.listed(f"from={since}") == [("r1", "thesis"), ("r2", "deleted")]
    assert harvester.listed(f"until={old}") == [ALL[0], *ALL[3:]]
    assert ALL[6] in harvester.listed(f"from={old}&until={old}")
    assert ALL[6] in harvester.listed(f"from={old[:10]}&until={old[:10]}")
    assert len(harvester.listed("from=0001-01-01&until=9999-12-31")) == 7


def test_a_deletion_outlasts_compaction(db):
    fill(db)
    change(db, "r2", _deleted=True)
    db.compact()
    page = Harvester(db).ask(f"{GET}r2")
    assert headers(page) == [("r2", "deleted")]
    assert page.find(".//{*}metadata") is None


def test_a_set_gets_the_records_that_left_it_and_no_others(either_db, harvester):
    since, editor = next_second(), Editor(either_db)
    editor.save(either_db.get("r0") | {"kind": "thesis"})
    editor.save(either_db.get("r0") | {"title": "Edited again"})
    editor.save(either_db.get("r1") | {"title": "Always a thesis"})
    editor.delete(either_db.get("r2"))
    change(either_db, "r4", kind="map")  # This leaves no history.
    either_db.put({"_id": "new", "title": "Never a book", "kind": "thesis"})
    assert harvester.listed(f"set=book&from={since}") == [("r0", "thesis"), ("r2", "deleted"), ("r4", "map")]
    assert harvester.listed("set=book") == [("r2", "deleted"), ("r6", "book")]


@pytest.mark.parametrize("query", ["", "set=book"])
def test_a_harvest_during_edits_ends_with_the_present_state(either_db, query):
    fill(either_db, 20)
    copy = {}
    for number, page in enumerate(Harvester(either_db).pages(query)):
        copy |= dict(headers(page))
        if number == 0:
            first, second, _ = copy
            change(either_db, first, _deleted=True)
            change(either_db, second, kind="map")
            waiting = next(id for id in ("r12", "r14", "r16", "r18") if id not in copy)
            change(either_db, waiting, title="Edited before its turn")
            either_db.put({"_id": "a", "title": "Added", "kind": "book"})
    present = {row.id: row.doc["kind"] if row.doc else "deleted" for row in either_db.changes() if row.is_record}
    assert copy == {id: kind for id, kind in present.items() if not query or kind != "thesis"}


def test_a_change_that_is_being_committed_is_waited_for(db):
    fill(db, 1)
    harvester, is_dated = Harvester(db), threading.Event()
    harvester.ask(LIST)

    def write_slowly():
        with backend_of(db).transaction() as write:
            write(writes_of([{"_id": "slow", "kind": "book"}]))
            is_dated.set()
            time.sleep(0.2)

    writer = threading.Thread(target=write_slowly)
    writer.start()
    is_dated.wait()
    assert ("slow", "book") in harvester.listed()
    writer.join()


def test_a_token_outlives_the_server_and_can_be_repeated(target):
    with couchapp.connect(target, create=True) as db:
        fill(db)
        first, second, third = Harvester(db).pages()
    with couchapp.connect(target) as db:
        harvester = Harvester(db)
        for _ in range(2):
            again = harvester.ask(f"verb=ListRecords&resumptionToken={token(first)}")
            last = harvester.ask(f"verb=ListRecords&resumptionToken={token(again)}")
            assert sorted(headers(again) + headers(last)) == sorted(headers(second) + headers(third))
            if target == "test.db":  # CouchDB mixes the changes of its shards in no fixed order.
                assert headers(again) == headers(second)
        assert errors(harvester.ask(f"verb=ListRecords&resumptionToken={token(first)[:-1]}")) == ["badResumptionToken"]


def test_a_token_is_refused_after_a_restore():
    with couchapp.connect("a.db", create=True) as db:
        db.put({"_id": "old", "title": "Old"})
    shutil.copy("a.db", "backup.db")
    with couchapp.connect("a.db") as db:
        fill(db)
        query = f"verb=ListRecords&resumptionToken={token(Harvester(db).ask(LIST))}"
    with couchapp.connect("backup.db") as db:
        assert errors(Harvester(db).ask(query)) == ["badResumptionToken"]
        fill(db, 9)
        assert errors(Harvester(db).ask(query)) == ["badResumptionToken"]


def test_a_token_of_another_database_is_refused(fixed, either_db, harvester):
    for giver, taker in ((fixed, harvester), (harvester, fixed)):
        assert errors(taker.ask(f"verb=ListRecords&resumptionToken={token(giver.ask(LIST))}")) == ["badResumptionToken"]


def test_a_long_search_goes_on_where_it_stopped(db, monkeypatch):
    monkeypatch.setattr(listing, "_SEARCH_SECONDS", -1)
    fill(db, 0)
    db.save({"_id": f"r{n:03}", "title": "T", "kind": "map" if n in (70, 180, 181) else "book"} for n in range(300))
    harvester, query, found, retries = Harvester(db), f"{LIST}&set=map", [], 0
    while query and retries < 20:
        try:
            page = harvester.ask(query)
        except StillSearching:
            retries += 1
            continue
        assert not errors(page)
        found += headers(page)
        query = token(page) and f"verb=ListRecords&resumptionToken={token(page)}"
    assert found == [("r070", "map"), ("r180", "map"), ("r181", "map")]
    assert not query and retries > 0


def test_a_page_reads_only_its_own_part_of_the_database(db, monkeypatch):
    fill(db, 300)
    until = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time()))
    since = next_second()
    db.save({"_id": f"s{n}", "title": "Later"} for n in range(1000))
    backend, read = backend_of(db), []
    changes = backend.changes
    monkeypatch.setattr(backend, "changes", lambda *a, **k: (read.append(row) or row for row in changes(*a, **k)))
    for query, size, most in (("", 3, 50), (f"&from={since}", 3, 50), (f"&until={until}", 400, 401)):
        read.clear()
        assert headers(Harvester(db, size).ask(LIST + query))
        assert len(read) <= most
