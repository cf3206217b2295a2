"""Availability on the reader's pages, the link resolver, and DAIA."""

import json
from urllib.parse import quote

import jsonschema_rs
import pytest
import requests
from editing_site import editing
from reader_site import SECRET, found, get, in_process, served
from support import ROOT, public
from test_manual import check_examples
from union_site import make_union

import couchapp
from couchapp.base.errors import UsageError
from couchapp.catalog.holdings import Holdings
from couchapp.exchange.openurl_query import read_openurl
from couchapp.exchange.resolver import find_cited
from couchapp.search.index import WordIndex
from couchapp.web.settings import Settings

OWN = "//strong[contains(@class, 'status')]"
LIBRARY = "//details[contains(@class, 'library-menu')]/summary"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with served(make_union(tmp_path_factory.mktemp("union")), "--public", "--proxy", "127.0.0.1") as url:
        yield url


def daia(site, query):
    response = requests.get(f"{site}/-/daia?format=json&{query}")
    assert response.status_code == 200
    assert SECRET not in response.text
    return response.json()


@pytest.mark.parametrize(
    ("forwarded", "shown"),
    [
        ("192.0.2.7", "Your library: City Hospital"),
        ("2001:db8::7", "Your library: Lakeside College"),
        ("::ffff:192.0.2.7", "Your library: City Hospital"),
        ("2001:db8::7, 192.0.2.7, 127.0.0.1", "Your library: City Hospital"),
        ("192.0.2.7, 198.51.100.1", "Choose your library"),
        ("192.0.2.7, unknown", "Choose your library"),
    ],
)
def test_the_library_is_that_of_the_address_that_the_proxy_saw(site, forwarded, shown):
    assert found(requests.get(f"{site}/-/search", headers={"X-Forwarded-For": forwarded}), LIBRARY) == [shown]


@pytest.mark.parametrize("options", [[], ["--proxy", "198.51.100.1"]])
def test_an_unnamed_proxy_is_not_believed(tmp_path, options):
    with served(make_union(tmp_path), *options) as url:
        page = requests.get(f"{url}/-/search", headers={"X-Forwarded-For": "192.0.2.7"})
    assert found(page, LIBRARY) == ["Choose your library"]


def test_a_proxy_must_be_an_address():
    with pytest.raises(UsageError, match="--proxy must be an IP address"):
        Settings(proxies=("*",))


def test_the_menu_wins_and_is_remembered(site):
    with requests.Session() as reader:
        reader.headers["X-Forwarded-For"] = "192.0.2.7"
        page = reader.get(f"{site}/-/search?q=night")
        assert found(page, OWN) == ["Your library has it"]
        reader.get(site + found(page, "//a[.='Lakeside College']/@href")[0])
        page = reader.get(f"{site}/-/search?q=night")
        assert found(page, OWN) == ["Not at your library"]
        assert found(reader.get(f"{site}/-/search?q=night&library=typo"), OWN) == ["Not at your library"]
        reader.get(site + found(page, "//a[.='Forget my choice']/@href")[0])
        assert found(reader.get(f"{site}/-/search?q=night"), OWN) == ["Your library has it"]


def test_a_record_lists_the_other_libraries(site):
    page = get(f"{site}/-/records/night é", library="M")
    assert found(page, OWN) == ["Your library may have it"]
    assert found(page, "//ul[@class='holders']/li") == ["City Hospital Has it In print Z 120"]
    assert "javascript:" not in page.text
    assert not found(page, "//img[@onerror]")
    assert SECRET not in page.text
    assert not found(get(f"{site}/-/records/book", library="M"), OWN)


def test_a_page_of_results_makes_one_look_up(tmp_path, monkeypatch):
    calls, look_up = [], Holdings.availability
    monkeypatch.setattr(Holdings, "availability", lambda *given: calls.append(len(given[1])) or look_up(*given))
    with couchapp.connect(make_union(tmp_path)) as db, in_process(db) as (url, _):
        get(f"{url}/-/search.json")
        assert len(found(get(f"{url}/-/search", library="H"), OWN)) == 4
    assert calls == [5]


def test_a_catalogue_without_holdings_shows_nothing_of_them(tmp_path):
    with served(make_union(tmp_path, with_holdings=False)) as url:
        for path in ("/-/search", "/-/records/falls", "/-/openurl?issn=1234-5679"):
            assert "your library" not in get(url + path, library="H").text.lower()


def test_daia_by_id(site):
    response = requests.get(f"{site}/-/daia?id=night%20%C3%A9%7Cmissing|_design/catalog&format=json")
    assert response.headers["X-DAIA-Version"] == "1.0.0"
    assert response.headers["Access-Control-Allow-Origin"] == "*"
    [document] = response.json()["document"]
    assert (document["id"], document["requested"]) == (f"{site}/-/records/night%20%C3%A9", "night é")
    items = {item["department"]["content"][:6]: item for item in document["item"]}
    assert (items["City H"]["available"], items["City H"]["label"]) == ([{"service": "presentation"}], "Z 120")
    assert items["Lakesi"]["unavailable"] == [{"service": "remote"}]
    assert items["Museum"].keys() == {"part", "about", "department"}


def test_daia_takes_the_prefixed_ids_of_vufind(site):
    link = f"{site}/-/records/falls"
    answer = daia(site, f"id=falls|{quote(link)}&institution=C")
    [document] = answer["document"]
    assert (document["id"], document["requested"]) == (link, "falls")
    assert [item["available"] for item in document["item"]] == [
        [{"service": "remote", "href": "https://example.org/nursing%20today"}]
    ]
    assert answer["institution"] == {"content": "Lakeside College"}


def test_daia_for_what_is_not_in_the_catalogue(site):
    assert daia(site, "id=missing") == daia(site, "id=doi:10.1000/missing") == {"document": []}
    [document] = daia(site, "issn=12345679&date=2000&institution=H")["document"]
    assert document["item"][0]["available"] == [{"service": "presentation"}]


def test_daia_ignores_the_format_and_institution_of_an_appended_openurl(site):
    answer = daia(site, "institution=H&issn=12345679&date=2000&format=journal&institution=ELSEWHERE")
    assert answer["institution"] == {"content": "City Hospital"}


def test_daia_links_to_the_ids_that_it_left(site):
    ids = "|".join([*map(str, range(100)), "falls"])
    response = requests.get(f"{site}/-/daia?format=json&id={ids}")
    assert response.json() == {"document": []}
    assert requests.get(response.links["next"]["url"]).json()["document"][0]["requested"] == "falls"


@pytest.mark.parametrize("query", ["id=falls", "id=falls&format=xml", "id=falls&format=json&institution=X"])
def test_daia_refuses_in_json(site, query):
    response = requests.get(f"{site}/-/daia?{query}")
    assert (response.status_code, response.json()["error"], response.json()["code"]) == (422, "invalid_request", 422)
    assert response.headers["X-DAIA-Version"] == "1.0.0"


@pytest.mark.parametrize(
    ("query", "id"),
    [
        ("id=doi:10.1000/FALLS", "falls"),
        ("rft_id=info:doi/10.1000/fall.s", None),
        ("issn=12345679&volume=50&spage=352", "falls"),
        ("?rft.issn=1234-5679&amp;rft.volume=50&amp;rft.pages=352-362", "falls"),
        ("issn=12345679&volume=50&spage=352&atitle=Another+letter", None),
        ("issn=1234%E2%80%935679&volume=50&spage=352", "falls"),
        ("sici=1234-5679(201003)50:3%3C352:PFINH%3E2.0.CO;2-X", "falls"),
        ("issn=12345679&volume=50&spage=353", None),
        ("issn=12345679&volume=50", None),
        ("issn=12345679", None),
        ("atitle=preventing+falls+in+nursing+homes.", "falls"),
        ("atitle=Preventing+falls+in+nursing+homes&date=2011", None),
        ("atitle=Preventing+falls+in+nursing+homes&aulast=Other", None),
        ("atitle=Preventing+falls+in+nursing+homes&issn=2434-561X", None),
        ("atitle=Preventing+falls+in+nursing+homes&id=doi:10.1000/other", None),
        ("atitle=Preventing+falls", None),
        ("atitle=Night+shifts&aulast=Rossi&title=Nursing+Today&date=1995", "night%20%C3%A9"),
        ("atitle=Editorial&issn=12345679&volume=55&spage=1", None),
        ("atitle=Editorial&issn=12345679&volume=55&spage=1&issue=2", "second"),
        ("isbn=978-0-306-40615-7", "book"),
        ("isbn=9780306406157&genre=bookitem&atitle=A+chapter", None),
        ("title=Educaci%F3n+y+salud&aulast=Paz", "book"),
    ],
)
def test_the_resolver_finds_the_record_or_none(site, query, id):
    for page in (requests.get(f"{site}/-/openurl?{query}"), requests.post(f"{site}/-/openurl", query)):
        assert (page.status_code, SECRET in page.text) == (200, False)
        assert found(page, "//li[@class='hit']/h3/a/@href") == ([f"/-/records/{id}"] if id else [])


def test_duplicates_do_not_hide_the_record(tmp_path):
    with couchapp.connect(make_union(tmp_path, with_holdings=False)) as db, WordIndex(db) as index:
        db.put({name: value for name, value in db.get("falls").items() if name != "_rev"} | {"_id": "twin"})
        for query in (b"id=doi:10.1000/falls", b"issn=12345679&volume=50&spage=352"):
            assert find_cited(index, read_openurl(query)).id == "falls"


def test_the_resolver_links_to_nothing_that_a_request_names(site):
    named = "&".join(f"{key}=https://elsewhere.example/" for key in ("rft_id", "id", "url", "doi", "rft.title"))
    page = requests.get(f"{site}/-/openurl?{named}&id=doi:10.1000/x&issn=12345679&date=2010", allow_redirects=False)
    outside = [link for link in found(page, "//@href") if not link.startswith(("/-/", "#")) and link != "/"]
    assert outside == ["https://doi.org/10.1000/x", "https://example.org/nursing%20today"]


def test_choosing_a_library_keeps_a_posted_citation(site):
    page = requests.post(f"{site}/-/openurl", "atitle=Educaci%F3n&issn=12345679&date=2000")
    page = requests.get(site + found(page, "//a[.='City Hospital']/@href")[0])
    assert (found(page, "//h1"), found(page, OWN)) == (["Educación"], ["Your library has it"])


def test_the_how_to_ends_as_it_says(installed):
    check_examples(ROOT / "docs/union-catalog.md")
    with couchapp.connect("union.db") as db, editing(db) as site:
        page = get(f"{site.url}/-/search", q="nursing", library="COLLEGE")
        assert found(page, LIBRARY) == ["Your library: Lakeside College"]
        assert sorted(found(page, OWN)) == ["Not at your library", "Your library has it"]
        page = requests.get(f"{site.url}/-/openurl?issn=1234-5679&date=1995&volume=35&spage=12")
        assert found(page, "//li[@class='hit']/h3/a/@href") == ["/-/records/hospital-2"]
        assert found(page, "//ul[@class='holders']/li") == ["City Hospital Has it In print Z 120"]
        link = "//a[.='New article in this journal']/@href"
        assert not found(get(f"{site.url}/-/records/college-1"), link)
        assert found(site.sign_in().get("/-/records/college-1"), link) == ["/-/edit/new?article=hospital-1"]


def test_sloppy_keys():
    citation = read_openurl(b"?title=Salt%20&%20Sea&atitle=Tides&issn=2434561x&date=20181020&id=doi:&spage=&pages=5-9")
    source = citation.summary.source
    assert (source.journal, source.issns, source.pages) == ("Salt & Sea", ["2434-561X"], "5-9")
    assert (citation.summary.year, citation.month, citation.day, citation.summary.doi) == (2018, 10, 20, "")


def test_real_openurls_give_a_page_and_valid_daia(site):
    schema = json.loads(public("standards/daia/daia.schema.json").read_text("utf-8"))
    validator = jsonschema_rs.Draft4Validator(schema, validate_formats=True)
    validator.validate(daia(site, "id=falls|night é|book"))
    for line in public("standards/openurl/openurls.jsonl").read_text("utf-8").splitlines():
        query = json.loads(line)["query"]
        assert not read_openurl(query.encode()).is_empty, query
        for page in (requests.get(f"{site}/-/openurl?{query}"), requests.post(f"{site}/-/openurl", query.encode())):
            assert page.status_code == 200, query
            assert not found(page, "//li[@class='hit']")
        answer = daia(site, f"{query}&institution=&format=json")
        validator.validate(answer)
        assert len(answer["document"]) == 1, query
