"""What the search box finds, and in which order."""

import json
import random
import unicodedata
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from search_support import catalog_design, fill, found, ranked
from support import run, write_files

import couchapp
from couchapp.base.errors import UsageError
from couchapp.search.find import find
from couchapp.search.highlight import marked
from couchapp.search.index import WordIndex
from couchapp.search.parser import MAX_WORDS
from couchapp.search.results import Search
from couchapp.search.text import MAX_WORD, heading_key, words_of
from couchapp.search.tree import And, Not, Or, Phrase, Prefix, Range, Words

RECORDS = {
    "rivers": {
        "title": "The rivers of Brazil",
        "authors": ["Lima, Ana", "Paz, Rui"],
        "subjects": ["Hydrology."],
        "year": 1995,
        "type": "book",
        "isbns": ["85-359-0277-5 (pbk.)"],
        "barcode": "BC-0042/7",
    },
    "lakes": {
        "title": "Lakes and rivers",
        "authors": ["LIMA, ANA."],
        "subjects": ["Hydrology", "Água"],
        "year": 2001,
        "type": "article",
        "source": {"journal": "Deltas", "issns": ["2434-561X"]},
        "doi": "10.1000/Lake.12-b",
    },
    "lima": {"title": "A history of Lima", "authors": ["Zapata, Eva"], "abstract": "One river.", "year": 1980},
    "pt": unicodedata.normalize("NFD", "Educação em saúde dos animais"),
    "es": "Las mujeres y la luz: investigaci&oacute;n^bnacional",
    "fr": "L'œuvre des journaux",
    "ru": "История библиотеки",
    "ar": "تَارِيخ المكتبات",
    "zh": "中国图书馆历史",
    "odd": 'Title: TO BE OR NOT -maybe [a "play"] (2nd*)',
}


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    with couchapp.connect(tmp_path_factory.mktemp("words") / "test.db", create=True) as db, WordIndex(db) as index:
        fill(db, RECORDS)
        yield index


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("RIVER", "lakes lima rivers"),
        ("rivers brazil", "rivers"),
        ("educacoes SAÚDE animal", "pt"),
        ("mujer luces investigaciones nacionales", "es"),
        ("l'oeuvre journal", "fr"),
        ("библиотека", "ru"),
        ("تاريخ مكتبات", "ar"),
        ("图书馆", "zh"),
        ("馆图", ""),
        ('"rivers of brazil"', "rivers"),
        ('"brazil rivers"', ""),
        ('"ana paz"', ""),
        ("river -lake", "lima rivers"),
        ('river -"of brazil" -author:zapata', "lakes"),
        ("hydrolog*", "lakes rivers"),
        ("educaç*", "pt"),
        ("river brazil OR lakes", "lakes rivers"),
        ("river AND history", "lima"),
        ("title:lima", "lima"),
        ("autor: lima", "lakes rivers"),
        ('author:"lima, ana" subject:agua', "lakes"),
        ("year:1980-1999", "lima rivers"),
        ("year:1995-", "lakes rivers"),
        ("type:article", "lakes"),
        ("8535902775", "rivers"),
        ("ISBN 978-85-359-0277-8", "rivers"),
        ("isbn:978 85 359 0277 8", "rivers"),
        ("2434561x", "lakes"),
        ("https://doi.org/10.1000/LAKE.12-B", "lakes"),
        ("BC-0042/7", "rivers"),
        ("id:zh", "zh"),
        ("Lakes - and: rivers?", "lakes"),
        (RECORDS["odd"], "odd"),
        ("?!", ""),
    ],
)
def test_words_find_their_records(index, words, expected):
    assert found(index, words) == expected.split()


def test_a_tree_is_searched_exactly(index):
    assert found(index, And((Or((Prefix("riv", "title"), Range(None, 1980))), Not(Phrase("of brazil"))))) == [
        "lakes",
        "lima",
    ]
    assert ranked(index, Words("rivers brasil")) == []


def test_a_misspelling_is_corrected_unless_it_is_quoted(index):
    for typed, better, hits in [("Lima hidrology", "Lima hydrology", 2), ("deucacao", "educação", 1)]:
        results = index.search(Search(words=typed))
        assert (results.corrected, results.total, results.is_partial) == (better, hits, False)
    assert ranked(index, '"hidrology"') == []


def test_partial_matches_are_announced_and_keep_exclusions(index):
    results = index.search(Search(words="brazil rivers zapata -lakes"))
    assert (results.is_partial, sorted(hit.id for hit in results.hits)) == (True, ["lima", "rivers"])
    assert not index.search(Search(words="brazil zapata", match_any=True)).is_partial
    assert ranked(index, "rivers brazil", filters=(("type", "article"),)) == []


def test_a_whole_title_comes_first(db):
    fill(db, {"long": {"title": "On war", "abstract": "word " * 500}, "short": "War on war", "sub": "On war: a guide"})
    with WordIndex(db) as index:
        assert ranked(index, "on war") == ["long", "sub", "short"]


def test_a_title_with_its_author_comes_first(db):
    book = {"title": "Tidal flats", "authors": ["Lima, Ana"], "abstract": "word " * 500}
    fill(db, {"book": book, "review": {"title": "Ana Lima on tidal flats", "authors": ["Lima, Ana"]}})
    with WordIndex(db) as index:
        assert ranked(index, "Tidal flats / Ana Lima")[0] == ranked(index, "lima tidal flats")[0] == "book"


def test_a_phrase_may_span_the_parts_of_a_title(db):
    summary = "function (doc) { return {title: doc.main + ': ' + doc.rest}; }"
    db.put_many([catalog_design(summary=summary), {"_id": "a", "main": "Tides", "medium": "[film]", "rest": "a guide"}])
    with WordIndex(db) as index:
        assert found(index, '"Tides: a guide"') == ["a"]


def test_the_signs_of_a_programming_language_count(db):
    fill(db, {"plus": "Learn C++11", "sharp": "Learn C#", "plain": "Learn C", "calcium": "Ca<sup>++</sup> ions"})
    with WordIndex(db) as index:
        assert found(index, "c++") == found(index, "title:C++") == found(index, '"learn C++"') == ["plus"]
        assert found(index, "learn (C#)") == ["sharp"]
        assert found(index, "learn c -c++ -c#") == ["plain"]
        assert found(index, "c") == ["plain", "plus", "sharp"]
        assert found(index, "Ca++") == found(index, "Ca#") == ["calcium"]


def test_words_are_joined_split_or_completed_if_nothing_is_found(db):
    fill(db, {"a": "Pre-eclampsia and health care", "b": "Socioeconomic effects of B12", "c": "Rocks in formation"})
    rewritten = {
        "title:healthcare": 'title:"health care"',
        "preeclampsia care": '"pre eclampsia" care',
        "socio-economic effects": "socioeconomic effects",
        "effects b 12": "effects b12",
        "socioec": "socioec*",
        "information": None,
        '"healthcare"': None,
    }
    with WordIndex(db) as index:
        assert {typed: index.search(Search(words=typed)).corrected for typed in rewritten} == rewritten
        assert found(index, "healthcare") == []


@pytest.mark.parametrize(("most", "sorts"), [(300, ["relevance", "newest", "title"]), (2, ["oldest", "author"])])
def test_ties_keep_their_order_after_an_edit(db, most, sorts, monkeypatch):
    monkeypatch.setattr("couchapp.search.ordering._MOST_TIES", most)
    fill(db, dict.fromkeys("gfedcba", "Tides"))
    with WordIndex(db) as index:
        before = {sort: ranked(index, "tides", sort=sort) for sort in sorts}
        db.put(db.get("d") | {"title": "TIDES"})
        for sort, ids in before.items():
            pages = [ranked(index, "tides", sort=sort, offset=offset, limit=3) for offset in (0, 3, 6)]
            assert [id for page in pages for id in page] == ids == list("abcdefg")


def test_facets_join_spellings_and_filter(index):
    facets = index.search(Search(words="river")).facets
    assert facets["author"] == [("Lima, Ana", 2), ("Paz, Rui", 1), ("Zapata, Eva", 1)]
    assert facets["subject"] == [("Hydrology", 2), ("Água", 1)]
    assert facets["year"] == [(2001, 1), (1995, 1), (1980, 1)]
    assert found(index, filters=(("author", "lima, ana"), ("year", "1990-1999"))) == ["rivers"]


@pytest.mark.parametrize("seed", range(6))
def test_facets_hold_the_commonest_values_of_all_segments(db, seed, monkeypatch):
    limits = {"FEW_MATCHES": 0, "MANY_MATCHES": 0, "CANDIDATES": 8, "CANDIDATES_PER_SEGMENT": 8}
    for name, limit in limits.items():
        monkeypatch.setattr(f"couchapp.search.facets._{name}", limit)
    chance, names, counts = random.Random(seed), [f"A{n}" for n in range(40)], Counter()
    weights = [1 / (rank + 1 + 10 * (seed % 3)) for rank in range(40)]
    fill(db, {})
    with WordIndex(db) as index:
        for segment in range(4):
            authors = chance.choices(names, weights, k=200)
            counts.update(authors)
            db.put_many({"_id": f"{segment}-{n}", "title": "Tides", "authors": [a]} for n, a in enumerate(authors))
            index.refresh()
        listed = index.search(Search(words="tides", facet_size=3)).facets["author"]
    assert [count for _, count in listed] == [count for _, count in counts.most_common(3)]
    assert listed == [(name, counts[name]) for name, _ in listed]


@pytest.mark.parametrize("words", ["tides", "tid*"])
@pytest.mark.parametrize("few", [0, 100])
def test_facet_counts_are_true_across_segments(db, words, few, monkeypatch):
    monkeypatch.setattr("couchapp.search.facets._MATCHES_FOR_TWO_THREADS", 1)
    monkeypatch.setattr("couchapp.search.facets._FEW_MATCHES", few)
    many = [f"A{n}" for n in range(400)]
    fill(db, {"a": {"title": "Tides", "authors": ["Zed", *many]}, "b": {"title": "Tides", "authors": many}})
    with WordIndex(db) as index:
        index.refresh()
        db.put_many({"_id": f"z{n}", "title": "Tides", "authors": ["Zed"]} for n in range(5))
        assert index.search(Search(words=words, facet_size=1)).facets["author"] == [("Zed", 6)]


@pytest.mark.parametrize(
    ("sort", "expected"),
    [("newest", "lakes rivers lima"), ("oldest", "lima rivers lakes"), ("title", "lima lakes rivers")],
)
def test_sorts_and_pages(index, sort, expected):
    assert [id for offset in range(4) for id in ranked(index, "river", sort=sort, offset=offset, limit=1)] == (
        expected.split()
    )


def test_suggestions_and_browsing(index):
    assert index.suggest("saude edu") == [("saude educação", 1)]
    assert index.suggest("ana", "author") == index.suggest("LIM", "author") == [("Lima, Ana", 2)]
    assert index.browse("author", "lima, b") == [("Paz, Rui", 1), ("Zapata, Eva", 1)]
    assert index.browse("subject", limit=1) == [("Água", 1)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sort": "newst"}, "Did you mean newest"),
        ({"filters": (("autor", "x"),)}, "Did you mean author"),
        ({"filters": (("year", "soon"),)}, "not a year"),
        ({"offset": 10_001}, "after result 10,000"),
        ({"words": Words("x", "titel")}, "Did you mean title"),
    ],
)
def test_bad_arguments_are_explained(index, options, message):
    with pytest.raises(UsageError, match=message):
        index.search(Search(**options))


def test_the_end_of_a_long_query_is_ignored(index):
    results = index.search(Search(words="brazil " * MAX_WORDS + "zapata"))
    assert (results.total, results.is_partial, results.is_shortened) == (1, False, True)


PIECES = [*'"-*:()\\^. ', " OR ", "title:", "year:", "isbn:", "id:", "river", "1995", "图", "\ud800", "\0", "&#0;"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=6), max_size=12).map("".join), st.booleans())
def test_no_input_is_an_error(index, text, match_any):
    results = index.search(Search(words=text, match_any=match_any))
    assert len(results.hits) == results.total
    assert ranked(index, filters=(("author", f"x{text}"),)) == []
    assert all(item.records for item in index.suggest(text) + index.suggest(text, "author"))
    assert len(index.browse("author", text)) <= 3
    assert "".join(piece for piece, _ in marked(text, text)) == text


def test_marking():
    assert marked("The Rivers of Sa\u0303o Tomé", "the river sao -tome") == [
        ("The ", False),
        ("Rivers", True),
        (" of ", False),
        ("Sa\u0303o", True),
        (" Tomé", False),
    ]
    assert marked("中国图书馆 hydrology", "图书 hyd*") == [
        ("中国", False),
        ("图书", True),
        ("馆 ", False),
        ("hydrology", True),
    ]


def test_find_reads_record_files():
    write_files(".", {"books.jsonl": '{"_id": "a", "title": "Tides"}\n{"_id": "b", "title": "Winds"}\n'})
    assert [hit.id for hit in find("books.jsonl", "tide").hits] == ["a"]


def test_the_command(db):
    fill(db, RECORDS)
    body = json.loads(run("find", "test.db", "river", "--filter", "type=book").out)
    assert (body["total"], body["hits"][0]["id"]) == (1, "rivers")
    assert body["facets"]["year"] == [{"value": 1995, "count": 1}]
    done = run("find", "test.db", "brazill", "--format", "table")
    assert "The rivers of Brazil" in done.out
    assert "Showing results for: brazil" in done.err
    assert "TI  - The rivers of Brazil" in run("find", "test.db", "brazil", "--format", "ris").out
    assert "FACET=VALUE" in run("find", "test.db", "--filter", "year", status=2).err
    assert "To leave out a word" in run("find", "test.db", "river", "-lake", status=2).err


def test_western_text_is_read_as_it_is_beside_another_script():
    for letter in bytes(range(256)).decode("cp1252", "ignore"):
        text = f"a{letter}b"
        assert [*words_of(text), "дом"] == words_of(f"{text} дом")
        assert f"{heading_key(text)} дом" == heading_key(f"{text} дом")
        assert marked(f"{text} дом", "ab")[0][1] == marked(text, "ab")[0][1]
    assert words_of(f"a {'é' * 99} {'д' * 40}") == ["a", "e" * MAX_WORD, "д" * 40]
