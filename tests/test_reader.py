"""The reader's pages, as any HTTP client sees them."""

import csv
import io
import itertools
from urllib.parse import parse_qs, quote

import pytest
import requests
from lxml import etree
from reader_site import LOGO, MARKUP, ODD_ID, SECRET, fill, found, get, in_process, make_site, record, served
from support import run

from couchapp.web import theme
from couchapp.web.reader import downloads, home, sitemap

TITLES = "//li[@class='hit']/h3"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with served(make_site(tmp_path_factory.mktemp("site"))) as url:
        yield url


def locations(url):
    return [element.text for element in etree.fromstring(requests.get(url).content).iter("{*}loc")]


def test_a_browser_gets_the_home_page_and_a_program_gets_couchdb(site):
    page = get(site)
    assert found(page, "//h1") == ["Biblioteca do Rio"]
    assert "Search 28 records" in page.text
    assert len(found(page, TITLES)) == 6
    assert found(page, "//a[@class='staff']/@href") == ["/-/console"]
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert requests.get(site).json()["couchdb"] == "Welcome"


def test_json_takes_words_filters_an_order_and_a_page(site):
    def ids(**parameters):
        return [hit["id"] for hit in get(f"{site}/-/search.json", **parameters).json()["hits"]]

    assert ids(q="aguas") == ["delta"]
    assert ids(q="lakes", sort="newest", limit=2, page=2) == ["lake22", "lake21"]
    assert ids(year="1961-1962", author="Paz, Rui", sort="oldest") == ["lake01", "lake02"]
    assert ids(year_from="1984", sort="oldest") == ["lake24", "delta"]
    assert sorted(ids(q="delta dots", match="any")) == ["..", "delta"]
    assert ids(limit=0) == []


@pytest.mark.parametrize(
    "wrong", ["limit=x", "limit=1001", "page=0", "page=501", "page=²", "sort=up", "match=some", "year=soon"]
)
def test_a_wrong_parameter_is_explained_in_the_readers_language(site, wrong):
    assert requests.get(f"{site}/-/search.json?{wrong}").json()["error"] == "bad_request"
    page = get(f"{site}/-/search?{wrong}", "es")
    assert (page.status_code, found(page, "//h1")) == (400, ["Revise su solicitud"])


def test_results_mark_the_words_and_show_the_abstract_around_them(site):
    page = get(f"{site}/-/search", q="aguas mangrove")
    assert found(page, "//h1") == ["1 result for “aguas mangrove”"]
    assert found(page, "//mark") == ["Águas", "mangroves"]
    (excerpt,) = found(page, "//p[@class='excerpt']")
    assert excerpt.startswith("… ") and excerpt.endswith("…")
    assert parse_qs(found(page, "//span[@class='Z3988']/@title")[0])["rft.date"] == ["1995"]


def test_results_say_what_was_really_searched(site):
    assert "Showing results for “limnology”." in get(f"{site}/-/search", q="limnolgy").text
    assert "No results for “limnolgy”" in get(f"{site}/-/search", q="limnolgy", correct="no").text
    assert "No record has all the words." in get(f"{site}/-/search", q="delta lakes").text
    assert "Only the first 150 words" in get(f"{site}/-/search", q="lakes " * 200).text


def test_pages_lead_to_each_other_and_keep_the_search(site):
    first = get(f"{site}/-/search", q="lakes", sort="title", language="ger")
    second = get(site + found(first, "//a[@rel='next']/@href")[0])
    assert found(first, TITLES) + found(second, TITLES) == [f"Lakes, part {n:02}" for n in range(25)]
    assert found(second, "//a[@rel='next']") == []
    assert found(get(f"{site}/-/search", q="lakes", sort="title", page=9), TITLES) == found(second, TITLES)


def test_languages_are_named_in_the_readers_language(site):
    assert found(get(f"{site}/-/search", "fr"), "//*[@id='facet-language']//a") == ["Allemand 25", "Portugais 1"]


def test_a_record_has_its_own_labels_and_staff_see_private_fields(site):
    page = get(f"{site}/-/records/delta", "es")
    assert found(page, "//h1") == ["Águas do delta"]
    assert found(page, "//dt")[0] == "Nombre de la obra"
    assert found(page, "//dt")[-1] == "Donor Solo para el personal"
    assert found(page, "//dd")[-1] == SECRET
    assert found(page, "//dd//a/@href") == ["/-/search?author=Lima%2C+Ana", "/-/search?subject=Hydrology"]


def test_text_stays_text_and_any_id_has_a_page(site):
    page = get(f"{site}/-/records/{quote(ODD_ID, safe='')}")
    assert page.status_code == 200
    assert MARKUP in found(page, "//dd")[0]
    for response in (page, get(f"{site}/-/search", q=MARKUP, author=MARKUP), get(f"{site}/-/browse/author")):
        assert found(response, "//*[@onerror] | //a[starts-with(@href, 'javascript')]") == []
    (link,) = found(get(f"{site}/-/search", q="dots"), f"{TITLES}/a/@href")
    assert found(get(site + link), "//h1") == ["Dots"]


@pytest.mark.parametrize(
    "path", ["records/none", "records/_design%2Fcatalog", "records/delta?display=none", "browse/year", "records/%00%ff"]
)
def test_what_is_missing_is_a_page_with_status_404(site, path):
    page = get(f"{site}/-/{path}", "fr")
    assert (page.status_code, found(page, "//h1")) == (404, ["Introuvable"])


def test_downloads_of_a_record_and_of_all_pages_of_results(site):
    one = get(f"{site}/-/download/record", id="delta", format="ris")
    assert "Águas do delta" in one.content.decode()
    assert one.headers["Content-Disposition"].endswith("delta.ris")
    table = get(f"{site}/-/download/results", q="lakes", page=2, format="csv").content.decode("utf-8-sig")
    assert len(list(csv.DictReader(io.StringIO(table)))) == 25
    assert len(etree.fromstring(get(f"{site}/-/download/results", year="1995", format="marcxml").content)) == 1
    assert get(f"{site}/-/download/results", format="pdf").status_code == 400


def test_a_download_stops_at_its_bound(db, monkeypatch):
    fill(db)
    monkeypatch.setattr(downloads, "MAX_RECORDS", 3)
    with in_process(db) as (url, _):
        requests.get(f"{url}/-/search.json")
        assert get(f"{url}/-/download/results", format="ris").text.count("ER  -") == 3


def test_browsing_goes_on_from_page_to_page(db, monkeypatch):
    fill(db)
    monkeypatch.setattr(home, "_BROWSE_SIZE", 1)
    with in_process(db) as (url, _):
        requests.get(f"{url}/-/search.json")
        first = get(f"{url}/-/browse/subject")
        second = get(url + found(first, "//a[@rel='next']/@href")[0])
    assert [found(page, "//main//li") for page in (first, second)] == [["Hydrology 1"], ["Limnology 25"]]


def test_the_sitemap_lists_each_record_once_and_splits_into_parts(either_db, monkeypatch):
    either_db.save([record(id, "Title") for id in ("A", "B&", "a", "d", "e")] + [{"_id": "_design/x"}])
    with in_process(either_db) as (url, _):
        expected = [f"{url}/", *(f"{url}/-/records/{id}" for id in ("A", "B%26", "a", "d", "e"))]
        assert locations(f"{url}/sitemap.xml") == expected
    monkeypatch.setattr(sitemap, "PART_SIZE", 2)
    with in_process(either_db) as (url, _):
        parts = [locations(part) for part in locations(f"{url}/sitemap.xml")]
        assert [[link.rpartition("/")[2] for link in part] for part in parts] == [["", "A", "B%26"], ["a", "d"], ["e"]]
        assert requests.get(f"{url}/sitemap.xml?part=4").status_code == 404


def test_links_follow_the_base_url(tmp_path):
    base = "https://library.example/opac"
    with served(make_site(tmp_path), "--public", "--base-url", f"{base}/") as url:
        for path in ("/", "/-/search?q=delta", "/-/records/delta", "/-/browse/author", "/-/help", "/nothing"):
            page = requests.get(url + path, headers={"Host": "library.example"})
            links = found(page, "//@href | //@src | //@action | //@data-suggest")
            assert {
                link for link in links if not link.startswith(("/opac/", base, "#", "https://example.org"))
            } == set()
            assert "/opac/-/help" in links
        assert f"Sitemap: {base}/sitemap.xml" in requests.get(f"{url}/robots.txt").text
        assert f"{base}/-/records/delta" in locations(f"{url}/sitemap.xml")
    assert "--base-url must be" in run("serve", "rio.db", "--base-url", "library.example", status=2).err


def test_the_language_is_the_choice_or_the_browsers_or_the_catalogues(site):
    def language(accepted, client=requests, **parameters):
        page = client.get(f"{site}/-/help", params=parameters, headers={"Accept-Language": accepted})
        return found(page, "/html/@lang")[0]

    assert language("de, en;q=0.5, fr-CA;q=0.8") == "fr"
    assert language("de, es;q=0, ;q=x") == "pt"
    assert language("es", lang="xx") == "es"
    with requests.Session() as session:
        assert [language("es", session, lang="fr"), language("es", session)] == ["fr", "fr"]


def test_the_logo_and_the_colour_come_from_the_app(site):
    page = get(site)
    logo = requests.get(site + found(page, "//img/@src")[0])
    assert (logo.content, logo.headers["Content-Security-Policy"][:7]) == (LOGO, "sandbox")
    colors = requests.get(site + found(page, "//link[contains(@href, 'theme')]/@href")[0]).text
    assert "--brand: #ffd400; --on-brand: #000000" in colors
    assert requests.get(f"{site}/-/theme.css?color=red").status_code == 404


def test_text_is_readable_with_any_colour():
    for color in itertools.product(range(0, 256, 51), repeat=3):
        codes = theme.stylesheet(f"#{bytes(color).hex()}").split("#")[1:]
        brand, on_brand, light_link, dark_link = (tuple(bytes.fromhex(code[:6])) for code in codes)
        pairs = [(brand, on_brand), (light_link, (240, 238, 232)), (dark_link, (42, 47, 54))]
        assert min(theme.contrast(*pair) for pair in pairs) >= 4.5


def test_an_empty_database_has_every_page(db):
    with in_process(db) as (url, _):
        requests.get(f"{url}/-/search.json")
        assert "no records yet" in get(url).text
        paths = ("/-/search", "/-/browse/author", "/-/download/results", "/sitemap.xml", "/-/suggest.json?q=ab")
        assert [get(url + path).status_code for path in paths] == [200] * 5
