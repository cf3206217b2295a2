import json
from dataclasses import replace
from urllib.parse import parse_qs

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import json_lines, run

import couchapp
from couchapp.catalog.definition import Definition
from couchapp.catalog.summary import Source, Summary, summary_from_json
from couchapp.catalog.tablefile import bundled_table, table_from_json, table_to_json
from couchapp.exchange.openurl import context_object
from couchapp.formats.isis import shapes
from couchapp.formats.marc import record

LILACS = Definition(bundled_table("lilacs"))
ROLES = {1: "title", 2: "author", 3: "subject", 4: "year", 5: "language", 6: "link", 7: "isbn", 8: "type", 9: "pages"}
LOCAL_TABLE = table_from_json({"fields": [{"tag": tag, "role": role} for tag, role in ROLES.items()]}, "table")
LOCAL = Definition(LOCAL_TABLE)
CHAPTER = [
    (5, "M"), (6, "amc"), (10, "Paz, Rui^1USP^pBrasil"), (11, "Grupo Água"), (12, "O delta^ipt"), (13, "The delta"),
    (14, "^f113^l64"), (16, "Lima, Ana"), (18, "Rios"), (19, "Rivers"), (25, "Atlas"), (40, "Pt"), (61, "secret"),
    (62, "Ed. Sul"), (64, "c1984"), (65, "19850300"), (66, "s.l"), (87, "^dÁgua^s/análise"),
]  # fmt: skip


def isis(fields, type=1, prefix=""):
    return {"_id": "a"} | shapes.shaped(
        [str(tag) for tag, _ in fields], [text for _, text in fields], type, prefix, print
    )


@pytest.mark.parametrize("prefix", ["", "v", "tag_"])
@pytest.mark.parametrize("type", range(7))
def test_a_lilacs_chapter_in_every_stored_type(type, prefix):
    definition = Definition(replace(bundled_table("lilacs"), prefix=prefix))
    for fields in (CHAPTER, [field for field in CHAPTER if field[0] != 61]):
        assert definition.summary(isis(fields, type, prefix)).to_json() == {
            "title": "O delta", "sort_title": "delta", "other_titles": ["The delta"], "year": 1985, "type": "chapter",
            "authors": ["Paz, Rui", "Grupo Água"], "corporate_authors": ["Grupo Água"], "languages": ["por"],
            "subjects": ["Água -- análise"], "publisher": "Ed. Sul", "series": "Atlas",
            "source": {"journal": "Rios", "first_page": "113", "last_page": "164"},
        }  # fmt: skip
    assert "secret" not in json.dumps(definition.public(isis(CHAPTER, type, prefix)))


def test_a_chapter_does_not_take_the_author_of_its_book():
    assert LILACS.summary(isis([(6, "am"), (12, "Uno"), (16, "Lima, Ana"), (18, "Libro")])).authors == []


def test_the_journal_of_a_monograph_is_its_series():
    found = LILACS.summary(isis([(5, "TS"), (6, "ms"), (16, "Lima, Ana"), (18, "Libro"), (30, "Cuadernos")]))
    assert (found.type, found.authors, found.series, found.source.journal) == ("thesis", ["Lima, Ana"], "Cuadernos", "")


@pytest.mark.parametrize(
    ("text", "title", "sort_title"),
    [
        ("<The> sea /", "The sea", "sea"),
        ("Larvae of Aedes sp.", "Larvae of Aedes sp.", "Larvae of Aedes sp."),
        ("<A> study of <20=twenty> rivers.", "A study of 20 rivers", "study of twenty rivers"),
        ("Caf&eacute; &amp; <i>t&#233;</i>", "Café & té", "Café & té"),
        ("If a < b and c > d", "If a < b and c > d", "If a < b and c > d"),
        ("&constructor; &#0;\x01 &#x1F600;", "&constructor; 😀", "&constructor; 😀"),
        ("^aRios", "Rios", "Rios"),
    ],
)
def test_titles(text, title, sort_title):
    found = LOCAL.summary(isis([(1, text)]))
    assert (found.title, found.sort_title) == (title, sort_title)


@pytest.mark.parametrize(
    ("tag", "text", "name", "value"),
    [
        (2, "Paz, R.; Lima, Ana.", "authors", ["Paz, R.", "Lima, Ana"]),
        (3, "Paper on: <soil><water>", "subjects", ["soil", "water"]),
        (3, "/soil/ /water/", "subjects", ["soil", "water"]),
        (3, "input/output; soil", "subjects", ["input/output", "soil"]),
        (4, "[c1.992?]", "year", 1992),
        (4, "s.f.", "year", None),
        (5, "Español e inglés", "languages", ["spa", "eng"]),
        (5, "Texto en francés", "languages", ["fre"]),
        (5, "pt-BR", "languages", ["por"]),
        (5, "engdeu", "languages", ["eng", "ger"]),
        (5, "und", "languages", []),
        (6, "javascript:alert(1)", "links", []),
        (6, "See www.example.org/a.", "links", ["http://www.example.org/a"]),
        (6, "https://doi.org/10.1000%2Fab", "doi", "10.1000/ab"),
        (7, "ISBN 0 8044 2957 x (pbk.)", "isbns", ["0-8044-2957-X"]),
        (8, "Tesis de maestría", "type", "thesis"),
        (8, "Capítulo de libro", "type", "chapter"),
        (9, "177 p.", "source", Source()),
    ],
)
def test_values(tag, text, name, value):
    assert getattr(LOCAL.summary(isis([(tag, text)])), name) == value


def test_a_record_about_a_journal():
    table = table_from_json({"fields": [{"tag": "1", "role": "journal"}, {"tag": "2", "role": "volume"}]}, "table")
    found = Definition(table).summary(isis([(1, "Aguas"), (2, "vol. 6")]))
    assert (found.title, found.type, found.source) == ("Aguas", "serial", Source(volume="6"))


def test_a_pick_list_explains_a_code():
    table = table_from_json({"fields": [{"tag": "1", "role": "type", "choices": {"X": {"fr": "Rapport"}}}]}, "table")
    assert Definition(table).summary(isis([(1, "X")])).type == "report"


@pytest.mark.parametrize("leader_tag", [906, 3006])
def test_marc_held_in_isis(leader_tag):
    fields = [(leader_tag, "g"), (8, "#" * 7 + "1999" + "#" * 24 + "spa##"), (245, "13^aEl río^bun viaje"), (700, "##")]
    fields += [(100, "1#^aPaz, Rui,^d1950-"), (650, "#4^aRíos -^zPerú."), (260, "##^a[Lima :^bs.n.]")]
    assert Definition(replace(bundled_table("marc21"), records="isis")).summary(isis(fields)).to_json() == {
        "title": "El río : un viaje", "sort_title": "río : un viaje", "authors": ["Paz, Rui"], "year": 1999,
        "type": "video", "medium": "g", "languages": ["spa"], "subjects": ["Ríos -- Perú"], "place": "Lima",
    }  # fmt: skip


@pytest.mark.parametrize(
    ("host", "expected"),
    [
        ([["g", "Bd. 2"]], ("book", "Atlas", "Bd. 2", "", ["0306406152"])),
        ([["g", "S. 5-9"], ["z", "080442957X"]], ("chapter", "", "", "Atlas", ["080442957X"])),
        ([["g", "volume:3"], ["g", "pages:5-9"]], ("article", "", "", "Atlas", [])),
    ],
)
def test_the_host_of_a_monograph_may_be_a_set(host, expected):
    fields = [["020", " ", " ", [["a", "0306406152"]]], ["245", "0", "0", [["a", "Rios"]]]]
    doc = record.build("00000nam a2200000 a 4500", [*fields, ["773", "0", " ", [["t", "Atlas"], *host]]])
    found = LILACS.summary(doc)
    assert (found.type, found.series, found.series_number, found.source.journal, found.isbns) == expected


@pytest.mark.parametrize("records", ["marc", "isis"])
def test_another_script_of_a_private_field_is_private(records):
    hidden = [{"tag": "590", "private": True}, {"tag": "700", "subfields": [{"code": "d", "private": True}]}]
    definition = Definition(table_from_json({"records": records, "standard": "marc21", "fields": hidden}, "table"))
    linked = [
        [["6", "590-01/(N"], ["a", "secret note"]],
        [["6", "700-02"], ["a", "Петров"], ["d", "secret dates"]],
        [["6", "245-03"], ["a", "Реки"]],
    ]
    if records == "marc":
        doc = record.build("00000nam a2200000 a 4500", [["880", " ", " ", parts] for parts in linked])
    else:
        doc = isis([(880, "  " + "".join(f"^{code}{text}" for code, text in parts)) for parts in linked])
    public = json.dumps(definition.public(doc), ensure_ascii=False)
    assert "secret" not in public and "Петров" in public and "Реки" in public


def test_a_private_mods_element_is_private_in_a_related_item():
    definition = Definition(table_from_json({"records": "mods", "fields": [{"tag": "note", "private": True}]}, "table"))
    series = {"titleInfo": [{"title": ["Eaux"]}]}
    host = {"@type": "host", "note": ["secret"], "relatedItem": [series | {"note": ["secret"]}, "text"]}
    public = definition.public({"mods": {"relatedItem": [host]}})
    assert public["mods"] == {"relatedItem": [{"@type": "host", "relatedItem": [series, "text"]}]}


def test_mods():
    family, given = {"@type": "family", "#text": "Roy"}, {"@type": "given", "#text": "Anne"}
    part = {"detail": [{"@type": "volume", "number": ["9"]}], "extent": [{"start": ["5"], "end": ["8"]}]}
    mods = {
        "titleInfo": [{"nonSort": ["Les"], "title": ["crues"], "subTitle": ["essai"]}],
        "name": [{"namePart": [given, family]}, {"namePart": ["A fund"], "role": [{"roleTerm": ["fnd"]}]}],
        "originInfo": [{"@eventType": "digitization", "dateIssued": ["2020"]}, {"dateIssued": ["1901"]}],
        "identifier": [{"@type": "doi", "#text": "10.1000/a"}],
        "relatedItem": [{"@type": "host", "titleInfo": [{"title": ["Eaux"]}], "part": [part]}],
    }
    assert LILACS.summary({"mods": mods}).to_json() == {
        "title": "Les crues : essai", "sort_title": "crues : essai", "authors": ["Roy, Anne"], "year": 1901,
        "type": "article", "doi": "10.1000/a",
        "source": {"journal": "Eaux", "volume": "9", "first_page": "5", "last_page": "8"},
    }  # fmt: skip


@pytest.mark.parametrize(
    "authors",
    ["Paz, Rui; Lima, Ana", "Paz, Rui and Lima, Ana", ["Paz, Rui", {"given": "Ana", "family": "Lima"}, None]],
)
def test_authors_of_flat_json(authors):
    doc = {"title": "Rios", "authors": authors}
    assert Definition.of_records([doc]).summary(doc).authors == ["Paz, Rui", "Lima, Ana"]


NAMES = st.sampled_from("_ a t 6 12 245 773 title authors subfields titleInfo name relatedItem @type #text".split())
VALUES = st.recursive(
    st.none() | st.integers(0, 3000) | st.text("a^<>&;/ 1", max_size=8) | st.just("host"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=8,
)


@given(st.dictionaries(NAMES, VALUES, max_size=4))
def test_odd_records_have_a_summary(content):
    docs = [content, content | {"mfn": 1}, {"mods": content}, {"leader": "", "fields": [content]}]
    for summary in LILACS.summaries(docs):
        assert summary.error == ""
        assert summary_from_json(summary.id, summary.to_json()) == summary


def test_an_error_in_summary_js_affects_one_record():
    definition = Definition(LOCAL_TABLE, {"summary": "function (doc) { return {title: doc['1'][0], year: 'x'}; }"})
    good, bad = definition.summaries([isis([(1, "Rios")]), isis([(2, "Paz")])])
    assert (good, bad.error.split(":")[0]) == (Summary("a", title="Rios"), "TypeError")


def test_openurl_of_a_book():
    query = parse_qs(context_object(Summary("a", title="R&D", type="book", publisher="Sul", isbns=["0306406152"])))
    assert {name: value for name, (value,) in query.items() if name.startswith("rft.")} == {
        "rft.genre": "book", "rft.btitle": "R&D", "rft.isbn": "0306406152", "rft.pub": "Sul",
    }  # fmt: skip


def test_dedupe_follows_the_roles_of_a_database():
    fields = [(1, "Water supply of the river delta towns"), (2, "Paz, Rui"), (4, "1999"), (7, "0306406152")]
    with couchapp.connect("own.db", create=True) as db:
        design = {"_id": "_design/catalog", "fields": table_to_json(LOCAL_TABLE)}
        db.load([isis(fields), isis(fields) | {"_id": "b"}, design])
    assert [group["ids"] for group in json_lines(run("dedupe", "own.db", "--format", "jsonl").out)] == [["a", "b"]]
