"""The bundled views, citations, duplicates and profiles of MARC 21 and UNIMARC records."""

import io
import json
from urllib.parse import parse_qs

import pytest
from hypothesis import given
from hypothesis import strategies as st
from py_mini_racer import MiniRacer
from support import ROOT

import couchapp
from couchapp.catalog.definition import Definition
from couchapp.formats.marc import record
from couchapp.formats.marc.unimarc import is_unimarc

CODED = "20010101d1998    m  y0frey50      ba"


def marc(*lines, id="r", level="m"):
    """Each line is a tag, then the text of a control field or a second indicator and subfields: '245 0$aTitle'."""
    fields = []
    for line in lines:
        head, *subfields = line.split("$")
        if subfields:
            fields.append([head[:3], " ", head[4:] or " ", [[text[0], text[1:]] for text in subfields]])
        else:
            fields.append([line[:3], line[4:]])
    return {"_id": id, **record.build(f"00000na{level} a2200000 a 4500", fields)}


def fixed(year="uuuu", language="   "):
    return f"008 990101s{year}{' ' * 24}{language} d"


BOOK = marc(
    "010$a0-306-40615-2", "011$a0378-5955", "020$aFR$b123", f"100$a{CODED}", "101$afre$aspa",
    "200$a\x88L'\x89été à la rivière$eroman$fH. Lefèvre", "210$aLyon$d1998", "600$aHugo$bVictor$f1802-1885$xCritique",
    "606$aRivières$yFrance$2rameau", "610$aeau$apêche", "700$aLefèvre$bHélène$4070", "712$aFrance$bSénat", id="u",
)  # fmt: skip
BOOK_21 = marc("020$a9780306406157", "100$aLefèvre, Hélène", "245 2$aL'été à la rivière :$broman", "260$c1998", id="m")


@pytest.fixture(scope="module")
def v8():
    with MiniRacer() as engine:
        engine.eval((ROOT / "apps/marc/lib/marc.js").read_text("utf-8"))
        engine.eval("var rows, views = {}; function emit(key, value) { rows.push([key, value]); }")
        for name, view in couchapp.assemble("marc")["views"].items():
            engine.eval(f"views.{name} = (\n{view['map']}\n); 0")
        yield engine


def rows(v8, view, doc):
    return json.loads(v8.eval(f"rows = []; views.{view}({json.dumps(doc)}); JSON.stringify(rows)"))


def summary_of(doc):
    return Definition.of_records([doc]).summary(doc)


def keys(v8, view, doc):
    return [key for key, _ in rows(v8, view, doc)]


@pytest.mark.parametrize(
    ("lines", "year"),
    [
        ([fixed("1984"), "260$c1985"], 1984),
        ([fixed("8858"), "260$c1858."], 1858),
        ([fixed("1058"), "260$c1858."], 1858),
        ([fixed("2091"), "264 1$c2019"], 2019),
        ([fixed("9999")], None),
        ([fixed("0001"), "260$c[n.d.]"], None),
        ([fixed("1200"), "260$c[between 1200 and 1500]"], 1200),
        (["260$c5745 [1985]"], 1985),
        ([fixed(), "264 4$c©2001", "264 3$c2007", "264 1$c2005."], 2005),
        (["264 1$c[no date]", "264 3$c2007", "264 4$c©2001"], 2001),
        ([f"100$a{CODED}", "200$aT", "210$d1999"], 1998),
        (["200$aT", "214 4$dC 2001", "214 0$dDL 2005"], 2005),
    ],
)
def test_year(v8, lines, year):
    assert keys(v8, "by_year", marc(*lines)) == ([year] if year else [])
    assert summary_of(marc(*lines)).year == year


@pytest.mark.parametrize(
    ("line", "key", "title"),
    [
        ("245 0$a<<Das>> Moorlicht", "Moorlicht", "Das Moorlicht"),
        ("245 4$a<<Das>> Moorlicht", "Moorlicht", "Das Moorlicht"),
        ("245 0$a¬Das¬ Moor :$b<<ein>> Roman /$cX", "Moor : ein Roman", "Das Moor : ein Roman"),
        ("245 0$aIf a << b and c >> d", "If a << b and c >> d", "If a << b and c >> d"),
        ("245 0$kLetters,$f1901-1910", "Letters, 1901-1910", "Letters, 1901-1910"),
        (
            "200 2$a<<La >>mer$eessai$hTome 2$iLes îles",
            "mer : essai. Tome 2. Les îles",
            "La mer : essai. Tome 2. Les îles",
        ),
        ("200 2$aMer :$eessai", "Mer : essai", "Mer : essai"),
    ],
)
def test_title(v8, line, key, title):
    assert rows(v8, "by_title", marc(line)) == [[key, title]]
    assert (summary_of(marc(line)).sort_title, summary_of(marc(line)).title) == (key, title)


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("Bulgarian", ["bulgarian"]),
        ("German", ["german"]),
        ("Old Norse", ["old norse"]),
        ("Español", ["español"]),
        ("ENGSPAscc", ["eng", "spa", "scc"]),
        ("eng, bul.", ["eng"]),
        ("|||", []),
    ],
)
def test_language(v8, text, codes):
    assert keys(v8, "by_language", marc(fixed(language="bul"), f"041$a{text}")) == ["bul", *codes]


def test_both_apps_have_the_same_language_codes():
    assert (ROOT / "apps/marc/lib/iso639.js").read_bytes() == (ROOT / "apps/mods/lib/iso639.js").read_bytes()


def test_unimarc_views(v8):
    assert rows(v8, "by_title", BOOK) == [["été à la rivière : roman", "L'été à la rivière : roman"]]
    assert keys(v8, "by_author", BOOK) == ["Lefèvre, Hélène", "France. Sénat"]
    assert keys(v8, "by_language", BOOK) == ["fre", "spa"]
    assert keys(v8, "by_identifier", BOOK) == [["isbn", "9780306406157"], ["issn", "0378-5955"]]
    assert keys(v8, "by_subject", BOOK) == [
        ["Hugo, Victor, 1802-1885", "Critique"], ["Rivières", "France"], ["eau"], ["pêche"]
    ]  # fmt: skip


LINES = ["200$aT", "245$aT", "200 ", "245 ", "100 x", "100$aLima, Ana", "100$b1", f"100$a{CODED}", fixed()]
LINES += [f"100$a{' ' * 8}d1998    ", "100$a20010101", "100$a########u????????"]


@given(st.lists(st.sampled_from(LINES), max_size=4), st.booleans())
def test_javascript_and_python_detect_unimarc_alike(v8, lines, has_leader):
    doc = marc(*lines)
    if not has_leader:
        del doc["leader"]
    assert v8.eval(f"MARC.isUnimarc({json.dumps(doc)})") == is_unimarc(doc)


@pytest.mark.parametrize(
    "links",
    [
        ["461$tRevue des eaux$x0378-5955$vvol. 12, no 3, p. 45-52"],
        ["463$tRevue des eaux$x0378-5955$v12(1998), no 3", "215$ap. 45-52"],
        ["461$1001x$1011  $a0378-5955$12001 $aRevue des eaux$1700 1$aRoy", "463$12001 $aVol. 12, no 3$vP. 45-52"],
    ],
)
def test_unimarc_article(v8, links):
    doc = marc(f"100$a{CODED}", "200$aLes crues", "700$aRoy$bAnne", *links, level="a")
    assert keys(v8, "by_host", doc) == ["Revue des eaux"]
    couchapp.write([doc, BOOK], output := io.BytesIO(), "openurl")
    query = parse_qs(output.getvalue().decode())
    assert {name[4:]: value[0] for name, value in query.items() if name.startswith("rft.")} == {
        "genre": "article", "atitle": "Les crues", "jtitle": "Revue des eaux", "issn": "0378-5955", "date": "1998",
        "volume": "12", "issue": "3", "spage": "45", "epage": "52", "aulast": "Roy", "aufirst": "Anne",
        "au": "Roy, Anne",
    }  # fmt: skip


def test_unimarc_chapter_and_volume_of_a_set(v8):
    chapter = marc("200$aLes crues", "461$tAtlas", "463$tLe Rhône$y0-306-40615-2$vp. 5-9", level="a")
    found = summary_of(chapter)
    assert (found.kind, found.source.journal, found.source.pages) == ("chapter", "Le Rhône", "5-9")
    assert found.isbns == ["0-306-40615-2"]
    assert rows(v8, "by_host", chapter) == [["Le Rhône", {"title": "Les crues", "citation": "p. 5-9"}]]
    found = summary_of(marc("200$aLe Rhône", "461$tAtlas$v2"))
    assert (found.kind, found.series_number) == ("book", "2")


def test_a_book_in_both_formats_is_a_duplicate():
    other = marc(f"100$a{CODED}", "200$aHiver à la montagne", "700$aLefèvre$bHélène", id="other")
    assert [group["ids"] for group in couchapp.dedupe([BOOK, other, BOOK_21]).groups] == [["u", "m"]]


def test_profile_of_unimarc_alone_and_mixed():
    faulty = marc("010$a0-306-40615-3", "020$aFR", "200$aT$aU", "700$aA$aB", id="bad")
    alone = couchapp.profile([BOOK, faulty])
    assert (alone.kind, [item["field"] for item in alone.findings]) == ("unimarc", ["010$a", "700$a"])
    docs = [BOOK, faulty, BOOK_21]
    mixed = couchapp.profile(docs)
    assert (mixed.kind, mixed.records) == ("marc", 3)
    assert [item["field"] for item in mixed.findings] == ["UNIMARC 010$a", "UNIMARC 700$a"]
    assert {row["field"]: row["records"] for row in mixed.fields if row["tag"] == "100" and row["subfield"]} == {
        "100$a": 1, "UNIMARC 100$a": 1
    }  # fmt: skip
    assert list(couchapp.conforming(docs, mixed.schema)) == docs
