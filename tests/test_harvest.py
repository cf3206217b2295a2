"""Harvesting from a loopback OAI-PMH repository that plays each thing that real ones do."""

import gzip
from pathlib import Path
from types import SimpleNamespace

import pytest
from oai_repository import LATER, NOW, OLD, Repository, marc, mods
from support import json_lines, mock_server, run

from couchapp.base import http
from couchapp.base.errors import CouchAppError, RecordError, UsageError

ALL = ["m1", "m2", "m3", "m4", "m5"]
HTML = 200, {}, b"<!DOCTYPE html><html><body>Down for maintenance<br></body></html>"


@pytest.fixture
def oai():
    with mock_server(repository := Repository()) as url:
        repository.url = f"{url}/oai"
        yield repository


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    monkeypatch.setattr(http, "time", SimpleNamespace(sleep=(asked := []).append, time=http.time.time))
    return asked


def ids(db):
    return [doc["_id"] for doc in db.documents() if "oai_identifier" in doc]


def test_the_next_harvest_fetches_only_changes_and_applies_deletions(oai, either_db):
    assert either_db.harvest(oai.url).new == 5
    assert (oai.asked[0], oai.starts) == ({"metadataPrefix": "mods"}, [0, 2, 4])
    oai.records |= {"oai:1": (LATER, mods("m1", "Lakes")), "oai:2": (LATER, None), "oai:6": (LATER, mods("m6"))}
    oai.records["oai:never-seen"], oai.now = (LATER, None), "2024-07-01T00:00:00Z"
    assert str(either_db.harvest(oai.url)) == "3 records: 1 new, 0 unchanged, 1 updated, 1 deleted, 0 rejected."
    assert oai.asked[3]["from"] == NOW
    assert ids(either_db) == ["m1", "m3", "m4", "m5", "m6"]
    assert either_db.get("m1")["title"] == "Lakes"
    assert str(either_db.harvest(oai.url)).startswith("0 records")  # noRecordsMatch
    assert oai.asked[-1]["from"] == oai.now
    oai.records["oai:2"] = (oai.now, mods("m2"))
    either_db.harvest(oai.url)
    assert ids(either_db) == [*ALL, "m6"]


def test_the_command(oai):
    oai.faults = {2: HTML}
    stopped = run("harvest", oai.url, "digital.db", "--set", "maps", status=1).err
    assert "page of <html>" in stopped
    assert "2 new" in stopped
    assert "3 new" in run("harvest", oai.url, "digital.db", "--set", "maps").err
    assert oai.asked[0] == {"metadataPrefix": "mods", "set": "maps"}


def test_a_password_is_neither_printed_nor_stored(oai):
    assert "hush" not in run("harvest", oai.url.replace("//", "//ana:hush#1@"), "a.db", status=2).err
    assert "hush" not in run("harvest", oai.url.replace("//", "//ana:hush%231@"), "a.db").err
    assert b"hush" not in b"".join(path.read_bytes() for path in Path().glob("a.db*"))


def test_a_wrong_address_leaves_no_database():
    with mock_server(lambda _: (404, {}, b"Not found")) as url:
        assert "status is 404" in run("harvest", url, "digital.db", status=1).err
    assert not Path("digital.db").exists()


@pytest.mark.parametrize(
    "fault",
    [
        HTML,
        (200, {}, b"<html><body/></html>"),
        (200, {}, b""),
        (404, {}, b"Not found"),
        lambda page: page[:300],
        lambda page: page[: page.index(b"<resumptionToken")],
        lambda page: page[: page.index(b"<ListRecords")] + b"</OAI-PMH>",
    ],
    ids=["HTML", "XHTML", "empty", "404", "cut in a record", "cut before the token", "no list"],
)
def test_a_broken_page_is_an_error_and_the_harvest_resumes_there(oai, db, fault):
    oai.faults = {2: fault}
    with pytest.raises(CouchAppError, match="broken answer to ListRecords"):
        db.harvest(oai.url, skip_bad=True)
    assert ids(db) == ["m1", "m2"]
    oai.now = LATER
    assert db.harvest(oai.url).new == 3
    assert oai.starts == [0, 2, 2, 4]
    db.harvest(oai.url)
    assert oai.asked[-1]["from"] == NOW  # When the list was begun, not when it was finished.


@pytest.mark.parametrize("fault", [None, (200, {"Content-Length": 500}, b"<OAI-PMH>")], ids=["dropped", "short"])
def test_a_lost_connection_is_tried_again(oai, db, fault):
    oai.faults = {2: fault}
    assert (db.harvest(oai.url).new, oai.starts) == (5, [0, 2, 2, 4])


@pytest.mark.parametrize("code", ["badResumptionToken", "badArgument"])
def test_an_expired_token_starts_the_list_again(oai, db, code):
    oai.faults = {2: oai.error(code)}
    db.harvest(oai.url)
    assert (ids(db), oai.starts) == (ALL, [0, 2, 0, 2, 4])


def test_tokens_that_always_expire_end_in_an_error(oai, db):
    oai.faults = dict.fromkeys([2, 4, 6], oai.error("badResumptionToken"))
    with pytest.raises(CouchAppError, match=r"badResumptionToken.*smaller parts"):
        db.harvest(oai.url)


def test_a_token_that_only_gives_broken_pages_is_given_up(oai, db):
    oai.faults = dict.fromkeys([2, 3, 4], HTML)
    for _ in range(3):
        with pytest.raises(CouchAppError, match="broken answer"):
            db.harvest(oai.url)
    db.harvest(oai.url)
    assert (ids(db), oai.starts) == (ALL, [0, 2, 2, 2, 0, 2, 4])


@pytest.mark.parametrize("token", ["2&amp;", "2&amp;{}"], ids=["same token", "new tokens"])
def test_a_list_that_goes_in_a_circle_is_an_error(oai, db, token):
    oai.faults = {number: oai.page(["oai:1", "oai:2"], token.format(number)) for number in range(2, 9)}
    with pytest.raises(CouchAppError, match="would never end"):
        db.harvest(oai.url)
    oai.faults = {}
    assert db.harvest(oai.url).new == 3


def test_one_token_may_serve_a_whole_list(oai, db):
    oai.faults = {2: oai.page(["oai:3", "oai:4"], "2&amp;"), 3: oai.page(["oai:5"], "")}
    assert db.harvest(oai.url).new == 5


def test_such_a_list_is_not_resumed_past_its_broken_page(oai, db):
    oai.faults = {2: HTML, 3: oai.page(["oai:5"], "2&amp;"), 4: oai.page(["oai:1", "oai:2"], "2&amp;")}
    with pytest.raises(CouchAppError, match="broken answer"):
        db.harvest(oai.url)
    db.harvest(oai.url)
    assert (ids(db), oai.starts) == (ALL, [0, 2, 2, 0, 2, 4])


def test_an_empty_page_with_a_token_is_not_the_end(oai, db):
    oai.faults = {1: oai.page([], "0&amp;")}
    assert db.harvest(oai.url).new == 5


def test_a_list_shorter_than_announced_is_reported(oai, db, caplog):
    oai.faults = {2: oai.page(["oai:3"], "")}
    db.harvest(oai.url)
    assert "announced 5 records but sent 3" in caplog.text


def test_503_waits_as_long_as_either_form_of_retry_after_asks(oai, db, pauses, monkeypatch):
    # The server's clock is years behind ours.
    monkeypatch.setattr(
        "http.server.BaseHTTPRequestHandler.date_time_string", lambda _: "Mon, 06 May 2024 07:08:09 GMT"
    )
    oai.faults = {1: (503, {"Retry-After": 120}, b""), 3: (503, {"Retry-After": "Mon, 06 May 2024 07:08:39 GMT"}, b"")}
    assert (db.harvest(oai.url).new, pauses) == (5, [120, 30])


@pytest.mark.parametrize(("wait", "cause"), [(1, "status is 503"), (86400, "pause of 24.0 hours")])
def test_a_server_that_stays_busy_is_an_error(oai, db, wait, cause):
    oai.faults = dict.fromkeys(range(20), (503, {"Retry-After": wait}, b""))
    with pytest.raises(CouchAppError, match=cause):
        db.harvest(oai.url)


def test_redirects_are_followed(oai, db):
    assert db.harvest(oai.url.replace("/oai", "/moved")).new == 5


def test_an_address_from_a_browser_keeps_its_selection(oai, db):
    db.harvest(f"{oai.url}?verb=ListRecords&metadataPrefix=mets&set=a%3Ab&from=2019-01-01")
    assert oai.asked[0] == {"metadataPrefix": "mets", "set": "a:b", "from": "2019-01-01T00:00:00Z"}


@pytest.mark.parametrize(
    ("claims", "takes", "dates"),
    [
        (True, True, ["2019-01-01T12:00:00Z", "2030-01-01T23:59:59Z", NOW]),
        (False, False, ["2019-01-01", "2030-01-01", NOW[:10]]),
        (True, False, ["2019-01-01", "2030-01-01", NOW[:10]]),
    ],
)
def test_dates_go_in_the_servers_granularity(oai, db, claims, takes, dates):
    oai.claims_seconds, oai.seconds = claims, takes
    selection = {"since": "2019-01-01T12:00:00Z", "until": "2030-01-01"}
    assert db.harvest(oai.url, **selection).new == 5
    first = oai.asked[-3]
    db.harvest(oai.url, **selection)
    assert [first["from"], first["until"], oai.asked[-1]["from"]] == dates


def test_a_response_date_in_another_zone(oai, db):
    oai.now = "2024-05-06T09:08:09.5+02:00"
    db.harvest(oai.url)
    db.harvest(oai.url)
    assert oai.asked[-1]["from"] == NOW


@pytest.mark.parametrize("dates", [{"since": "2024"}, {"until": "2024-13-01"}, {"since": LATER, "until": OLD}])
def test_wrong_dates(oai, db, dates):
    with pytest.raises(UsageError, match=r"not a date|later than"):
        db.harvest(oai.url, **dates)


def test_each_set_remembers_its_own_place(oai, db):
    db.harvest(oai.url, set="maps")
    assert db.harvest(oai.url, set="books").unchanged == 5


def test_a_repository_without_our_formats(oai, db):
    oai.prefixes = ["oai_dc"]
    with pytest.raises(CouchAppError, match=r"offers oai_dc.*--metadata-prefix"):
        db.harvest(oai.url)


@pytest.mark.parametrize(("policy", "warning"), [("no", "does not report deletions"), ("transient", "may forget")])
def test_a_repository_that_hides_deletions_is_named(oai, db, caplog, policy, warning):
    oai.deletions = policy
    db.harvest(oai.url)
    db.harvest(oai.url)
    assert caplog.text.count(warning) == 1


def test_marc_records_that_lack_or_share_an_id_are_all_kept_and_deleted_singly(oai, db):
    contents = [marc("b"), marc("b"), marc(""), f"<collection>{marc('b')}{marc('b')}{marc('h')}</collection>"]
    oai.prefixes, oai.records = ["marc21"], {f"oai:{n}": (NOW, content) for n, content in enumerate(contents)}
    db.harvest(oai.url)
    assert ids(db) == ["b", "b~oai:1", "b~oai:3", "b~oai:3~2", "h", "oai:2"]
    assert db.harvest(oai.url).unchanged == 6
    oai.records |= {"oai:0": (NOW, None), "oai:3": (NOW, marc("h"))}
    db.harvest(oai.url)
    assert ids(db) == ["b~oai:1", "h", "oai:2"]


def test_a_harvest_leaves_other_documents_alone(oai, db):
    db.save([{"_id": "m1", "note": "mine"}])
    db.harvest(oai.url)
    assert (db.get("m1")["note"], ids(db)[0]) == ("mine", "m1~oai:1")


@pytest.mark.parametrize("content", ["<dc/>", mods("m3", "a\x0bb"), mods("m3", "a & b")])
def test_a_bad_record_is_named_and_can_be_skipped(oai, db, content):
    oai.records["oai:3"] = (OLD, content)
    with pytest.raises(RecordError, match="record oai:3"):
        db.harvest(oai.url)
    summary = db.harvest(oai.url, skip_bad=True)
    assert ids(db) == ["m1", "m2", "m4", "m5"]
    assert [content in reject["text"] for reject in json_lines(summary.rejects.read_text("utf-8"))] == [True]


def test_a_page_loads_nothing_external(oai, db):
    Path("secret.txt").write_text("SECRET")
    doctype = f'<!DOCTYPE OAI-PMH [<!ENTITY x SYSTEM "{Path("secret.txt").resolve().as_uri()}">]>'.encode()
    oai.faults = {1: lambda page: doctype + page.replace(b"Rivers", b"&x;", 1)}
    assert db.harvest(oai.url, skip_bad=True).rejected == 1
    assert "SECRET" not in str(list(db.documents()))


@pytest.mark.parametrize("packed", [False, True])
def test_a_page_beyond_the_limit_is_refused_and_the_harvest_resumes(oai, db, monkeypatch, packed):
    monkeypatch.setattr("couchapp.exchange.oai.client.MAX_PAGE_BYTES", 2**20)
    page = b" " * 2**21
    oai.faults = {2: (200, {"Content-Encoding": "gzip"}, gzip.compress(page)) if packed else (200, {}, page)}
    with pytest.raises(CouchAppError, match=r"beyond the limit of 1 MiB.*--set"):
        db.harvest(oai.url)
    db.harvest(oai.url)
    assert (ids(db), oai.starts) == (ALL, [0, 2, 2, 4])


def test_an_uncompressed_answer_is_accepted(oai, db):
    db.harvest(oai.url)
    assert {"gzip", "identity"} <= {name.strip() for name in oai.headers["Accept-Encoding"].split(",")}


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b"<br />\n<b>Warning</b>: ol\xe9 in <b>oai.php</b><br />\n<?xml version='1.0' encoding='UTF-8'?>\n", b""),
        (b"\xef\xbb\xbfWarning: a & b in oai.php\n", b""),
        (b"", b"\n<b>Warning</b>: in oai.php"),
    ],
)
def test_a_php_warning_around_a_page_is_skipped(oai, db, caplog, before, after):
    oai.faults = dict.fromkeys([1, 2, 3], lambda page: before + page + after)
    db.harvest(oai.url)
    assert (ids(db), caplog.text.count("oai.php")) == (ALL, 1)


def test_a_php_error_does_not_make_a_cut_page_whole(oai, db):
    oai.faults = {1: lambda page: b"Warning: x" + page[: page.index(b"<resumptionToken")] + b"<b>Fatal error</b>"}
    with pytest.raises(CouchAppError, match="broken answer"):
        db.harvest(oai.url)


@pytest.mark.parametrize("is_error", [True, False])
def test_an_empty_answer_in_the_middle_starts_the_list_again(oai, db, is_error):
    oai.faults = {2: oai.error("noRecordsMatch") if is_error else oai.page([], "")}
    db.harvest(oai.url)
    assert (ids(db), oai.starts) == (ALL, [0, 2, 0, 2, 4])


def test_a_list_that_always_ends_too_soon_does_not_move_the_checkpoint(oai, db):
    oai.faults = dict.fromkeys([2, 4], oai.error("noRecordsMatch"))
    with pytest.raises(CouchAppError, match="after 2 records of 5"):
        db.harvest(oai.url)
    assert db.harvest(oai.url).new == 3


def test_nor_does_one_of_unknown_size(oai, db, caplog):
    first, empty = oai.page(["oai:1", "oai:2"], "2&amp;"), oai.error("noRecordsMatch")
    oai.faults = {1: first, 2: empty, 3: first, 4: empty}
    db.harvest(oai.url)
    assert "no proof that it is complete" in caplog.text
    assert db.harvest(oai.url).new == 3


def test_no_records_match_may_end_a_list_that_has_its_announced_size(oai, db):
    oai.faults = {1: oai.page(["oai:1", "oai:2"], "2&amp;", 2), 2: oai.error("noRecordsMatch")}
    db.harvest(oai.url)
    db.harvest(oai.url)
    assert (oai.starts, oai.asked[-1]["from"]) == ([0, 2, 0], NOW)
