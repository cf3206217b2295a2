"""Any catalogue as MARC 21, Dublin Core and references."""

import csv
import io
import json
import random
import shutil
import subprocess
from unicodedata import normalize

import pymarc
import pytest
from lxml import etree
from support import public, run

import couchapp
from couchapp.catalog.definition import Definition
from couchapp.catalog.export import EXPORTS, citation_text, dublin_core, export, marc_record
from couchapp.catalog.summary import Source, Summary
from couchapp.formats import registry
from couchapp.formats.isis import shapes
from couchapp.formats.marc import record
from couchapp.formats.marc.output import escape_controls

FIELDS = [
    {"tag": "1", "role": "title"},
    {"tag": "2", "role": "author", "subfields": [{"code": "u", "marc": "100$u"}, {"code": "e", "private": True}]},
    {"tag": "3", "role": "corporate_author"},
    {"tag": "4", "role": "place", "subfields": [{"code": "b", "role": "publisher"}]},
    {"tag": "5", "role": "year"},
    {"tag": "6", "role": "journal"},
    {"tag": "7", "role": "volume"},
    {"tag": "8", "role": "pages"},
    {"tag": "9", "role": "issn"},
    {"tag": "10", "marc": "504$a"},
    {"tag": "11", "label": "Price", "private": True},
]
DESIGN = {"_id": "_design/catalog", "fields": {"records": "isis", "fields": FIELDS}}
BOOK = {
    "_id": "b1",
    "1": ["Ríos del sur", "Southern rivers"],
    "2": ["Lima, Ana^uUniv. Sur^pChile^esecret@example.org", "Paz, Eva"],
    "3": ["Instituto del Agua"],
    "4": ["Quito^bAndes"],
    "5": ["1998"],
    "8": ["120 p."],
    "10": ["Has an index"],
    "11": ["secret price"],
    "77": ["odd^Xtext"],
}
ARTICLE = {"_id": "a1", "1": ["Dunes"], "5": ["2001"], "6": ["Sand"], "7": ["12"], "8": ["45-52"], "9": ["0378-5955"]}
AWKWARD = Summary(
    "x",
    title="=50% {off} \\input & co_\x01\nER  - ",
    authors=["Núñez, Ana", "Salt and Sea"],
    year=1998,
    type="article",
    source=Source("Sand", ["0378-5955"], "12", "3", "45", "52"),
    doi="10.1000/a_{b}",
)


def written(docs, format, **options):
    summary = couchapp.write(docs, output := io.BytesIO(), format, **options)
    return output.getvalue(), summary


def mrk(doc, **options):
    return written([doc], "mrk", catalog=DESIGN, **options)[0].decode().strip().splitlines()


def rendered(summary, format):
    writer = registry.writer_class(format)()
    return writer.header + writer.finished(summary.id, writer.render(summary), 1) + writer.footer


def schema(name):
    return etree.XMLSchema(etree.parse(public(f"standards/xsd/{name}.xsd")))


def test_book_goes_through_its_targets():
    assert mrk(BOOK) == [
        r"=LDR  00000nam\a2200000uu\4500",
        "=001  b1",
        r"=008  000000s1998\\\\xx\|||||||||||||||||und\d",
        r"=100  1\$aLima, Ana$uUniv. Sur",
        "=245  10$aRíos del sur",
        r"=246  3\$aSouthern rivers",
        r"=260  \\$aQuito$bAndes$c1998",
        r"=300  \\$a120 p.",
        r"=504  \\$aHas an index",
        r"=700  1\$aPaz, Eva",
        r"=710  2\$aInstituto del Agua",
        r"=990  \\$a2$b^pChile^esecret@example.org",
        r"=990  \\$a11$bsecret price",
        r"=990  \\$a77$bodd^Xtext",
    ]


def test_article_has_one_host_field():
    lines = mrk(ARTICLE)
    assert lines[0] == r"=LDR  00000naa\a2200000uu\4500"
    assert lines[3:] == [
        "=245  00$aDunes",
        r"=260  \\$c2001",
        r"=773  0\$tSand$gVol. 12 (2001), p. 45-52$x0378-5955",
    ]


def test_levels_codes_and_fields_that_join():
    fields = [
        {"tag": "1", "role": "title", "level": 1},
        {"tag": "2", "role": "title", "level": 2},
        {"tag": "3", "role": "author", "level": 2},
        {"tag": "4", "marc": "711$a"},
        {"tag": "5", "marc": "711$c"},
        {"tag": "6", "role": "type", "choices": {"C": "Chapter"}},
        {"tag": "7", "role": "subject", "marc": "650$a"},
    ]
    definition = Definition.of_design({"fields": {"fields": fields}}, "")
    texts = ["Deserts", "The dunes", "Paz, Eva", "Sand Forum", "Lima", "C", "On: <wind><sand>"]
    doc = {"_id": "c", "fields": [[tag, text] for tag, text in zip("2134567", texts, strict=True)]}
    summary = Summary("c", "The dunes", "dunes", type="chapter", subjects=["wind", "sand"])
    assert record.fields_of(marc_record(definition, doc, summary))[2:] == [
        ["245", "0", "4", [["a", "The dunes"]]],
        ["650", " ", "4", [["a", "wind"]]],
        ["650", " ", "4", [["a", "sand"]]],
        ["655", " ", "4", [["a", "Chapter"]]],
        ["711", "2", " ", [["a", "Sand Forum"], ["c", "Lima"]]],
        ["773", "0", " ", [["a", "Paz, Eva"], ["t", "Deserts"]]],
        ["990", " ", " ", [["a", "6"], ["b", "C"]]],
        ["990", " ", " ", [["a", "7"], ["b", "On: <wind><sand>"]]],
    ]


def test_control_character_of_marc_in_isis_becomes_a_reference():
    data, _ = written([{"_id": "i", "245": ["10^aRi\x02vers"]}], "marcxml")
    assert etree.fromstring(data).findtext(".//{*}subfield") == "Ri&#x0002;vers"


@pytest.mark.parametrize("type", ["book", "thesis", "report", "conference", "serial", "map"])
def test_fixed_fields_have_their_length(type):
    marc = marc_record(Definition.of_design(DESIGN, ""), BOOK, Summary("b1", type=type, year=987, languages=["spa"]))
    fixed = record.control(marc, "008")
    assert (len(marc["leader"]), len(fixed), fixed[7:11], fixed[35:38]) == (24, 40, "0987", "spa")
    assert (fixed[24] == "m", fixed[29] == "1") == (type == "thesis", type == "conference")


def test_command_uses_the_catalogue_and_reports(tmp_path):
    with couchapp.connect(path := tmp_path / "c.db", create=True) as db:
        db.load([BOOK, ARTICLE, DESIGN])
    done = run("convert", path, "--to", "marcxml")
    assert "secret price" in done.out
    assert "  2^p (1)\n  2^e (1)\n  11 Price (1)\n  77 (1)\n" in done.err
    assert "private fields: 11, 2^e." in done.err
    assert "private fields: 11, 2^e." in run("convert", path, "--to", "json").err
    done = run("convert", path, "--to", "marcxml", "--public")
    assert "Lima, Ana" in done.out
    assert "secret" not in done.out
    assert "private" not in done.err
    assert "Leave out --public" in run("convert", path, "--to", "json", "--public", status=2).err


@pytest.mark.parametrize("format", EXPORTS)
def test_public_export_has_no_private_field(format):
    data = b"".join(export(Definition.of_design(DESIGN, ""), [BOOK, DESIGN, ARTICLE], format, public=True))
    assert b"Lima" in data
    assert b"secret" not in data
    assert data == written([BOOK, ARTICLE], format, catalog=DESIGN, public=True)[0]


def test_record_too_large_for_binary_marc(tmp_path):
    docs = [BOOK | {"10": ["x" * 10_000]}, ARTICLE]
    with pytest.raises(couchapp.RecordError, match=r"b1.*field 504 takes 10,005 bytes"):
        written(docs, "marc", catalog=DESIGN)
    data, summary = written(docs, "marc", catalog=DESIGN, skip_bad=True, rejects=tmp_path / "bad.jsonl")
    assert [item["001"].data for item in pymarc.MARCReader(data)] == ["a1"]
    assert json.loads(json.loads(summary.rejects.read_bytes())["text"]) == docs[0]


def test_mixed_records_keep_their_order():
    native = record.build("00000nam a2200000   4500", [["001", "n"], ["245", "0", "0", [["a", "Own"]]]])
    docs = [(native if number % 3 else ARTICLE) | {"_id": f"r{number}"} for number in range(1200)]
    data, _ = written(iter(docs), "marc-in-json", catalog=DESIGN)
    ids = [record.control(json.loads(line), "001") for line in data.splitlines()]
    assert ids == ["n" if number % 3 else f"r{number}" for number in range(1200)]


def test_unimarc_becomes_marc21_only_in_marc_record():
    fields = [["001", "u1"], ["200", "1", " ", [["a", "Marés"]]], ["700", " ", "1", [["a", "Reis"], ["b", "Rui"]]]]
    doc = {"_id": "u1"} | record.build("00000nam  2200000   450 ", fields)
    definition = Definition.of_records([doc])
    converted = record.fields_of(marc_record(definition, doc, definition.summary(doc)))
    assert ["100", "1", " ", [["a", "Reis, Rui"]]] in converted
    assert ["245", "1", "0", [["a", "Marés"]]] in converted
    assert json.loads(written([doc], "marc-hash")[0])["fields"] == fields


def test_faulty_marc_becomes_valid_and_keeps_its_text():
    pick = random.Random(1).choice
    tags, marks = ["001", "245", "FMT", "9", "aB1", "000", "650"], ["a", "", "|", "é", "ab", "#", "\x1f", "A"]
    docs = []
    for number in range(200):
        fields = [[pick(tags), pick(marks), pick(marks), [[pick(marks), f"one{number}\x1b"]]], [pick(tags), "two\0"]]
        leader = pick(["", "x", "é" * 24, "00000n#m a2200000#|#4500", "0" * 30])
        docs.append({"_id": str(number)} | record.build(leader, fields))
    docs.append({"_id": "200", "leader": "", "fields": [{"245": ["one200\x1b", "two\0"]}]})
    definition = Definition.of_records(docs[:1])
    root = etree.fromstring(b"".join(export(definition, docs, "marcxml")))
    for number, element in enumerate(root):
        assert {f"one{number}&#x001B;", "two&#x0000;"} <= set(element.itertext())
    assert len(list(pymarc.MARCReader(b"".join(export(definition, docs, "marc"))))) == len(root) == 201
    schema("MARC21slim").assertValid(root)


def test_json_and_mods_lose_no_text():
    mods = {"titleInfo": [{"title": "Maps"}], "note": [{"@type": "gift", "#text": "From Ana"}], "odd": {"@to": "far"}}
    for doc, texts in [
        ({"_id": "j", "title": "Maps", "shelf": {"row": 7, "ok": True}}, ["Maps", "7", "true"]),
        ({"_id": "m", "mods": mods, "files": [{"href": "a.tif"}]}, ["Maps", "gift", "From Ana", "far", "a.tif"]),
    ]:
        root = etree.fromstring(written([doc], "marcxml")[0])
        assert root.findtext(".//{*}datafield[@tag='245']/{*}subfield") == "Maps"
        assert set(texts) <= set(root.itertext())


@pytest.mark.parametrize(
    "path",
    [
        "isis/lilacs/lilacs3225.iso",
        "sites/winisis-cds/CDS.mst",
        "sites/abcd-biblo/biblo/data/biblo.mst",
        "sites/abcd-marc/marc/data/marc.mst",
        "sites/abcd-unimarc/unimarc/data/unimarc.mst",
        "sites/catalis-celtic/celtic/biblio.mst",
    ],
)
def test_every_text_of_a_real_catalogue_is_in_valid_marc(path, tmp_path):
    docs = list(couchapp.read(public(path), type=0))
    definition = Definition.of_records(docs[:300])
    exported = etree.fromstring(b"".join(export(definition, docs, "marcxml")))
    schema("MARC21slim").assertValid(exported)
    converted = etree.fromstring(written(couchapp.read(public(path)), "marcxml")[0])
    for root in (exported, converted):
        for doc, element in zip(docs, root, strict=True):
            assert missing_texts(doc, element, definition.table.standard in ("marc21", "unimarc")) == [], doc["_id"]
    couchapp.write(couchapp.read(public(path)), binary := tmp_path / "all.mrc", "marc")
    assert sum(item is not None for item in pymarc.MARCReader(binary.read_bytes(), force_utf8=True)) == len(docs)
    if shutil.which("yaz-marcdump"):
        done = subprocess.run(["yaz-marcdump", "-n", binary], capture_output=True, check=True)
        assert done.stdout + done.stderr == b""


def missing_texts(doc, element, holds_marc):
    """In MARC that is held in ISIS, indicators and the leader are codes, and # is a blank."""
    output = "\n".join(element.itertext())
    missing = []
    for tag, field in shapes.fields_of(doc):
        for code, text in shapes.subfields(normalize("NFC", field)):
            text = escape_controls(text)
            forms = [text]
            if holds_marc and code == "_" and len(text) <= 2:
                continue
            if holds_marc:
                forms += [text.replace("#", " "), text[2:]] if code == "_" else [text.replace("#", " ")]
            if holds_marc and tag == "100":  # UNIMARC declares its new character set here.
                forms.append(text[:26].replace("#", " "))
            if not any(form.strip() in output for form in forms):
                missing.append((tag, text))
    return missing


def test_ris_is_read_back(tmp_path):
    (path := tmp_path / "x.ris").write_bytes(rendered(AWKWARD, "ris"))
    assert list(couchapp.read(path, id="ID")) == [
        {
            "_id": "x",
            "ID": ["x"],
            "type": "JOUR",
            "title": "=50% {off} \\input & co_ ER -",
            "authors": AWKWARD.authors,
            "year": 1998,
            "journal": "Sand",
            "volume": "12",
            "issue": "3",
            "pages": "45-52",
            "issn": "0378-5955",
            "doi": "10.1000/a_{b}",
        }
    ]


def test_bibtex_escapes_text_and_has_unique_keys():
    lines = rendered(AWKWARD, "bibtex").decode().splitlines()
    assert lines[:3] == [
        "@article{nunez1998-1,",
        "  author = {Núñez, Ana and {Salt and Sea}},",
        r"  title = {=50\% \textbraceleft{}off\textbraceright{} \textbackslash{}input \& co\_ ER -},",
    ]
    assert "  doi = {10.1000/a_%7Bb%7D}," in lines
    lines = written([BOOK, BOOK], "bibtex", catalog=DESIGN)[0].decode().splitlines()
    assert [line for line in lines if line.startswith("@")] == ["@book{lima1998-1,", "@book{lima1998-2,"]


def test_csl_json_is_one_array():
    assert json.loads(written([], "csl-json")[0]) == []
    book, article = json.loads(written([BOOK, ARTICLE], "csl-json", catalog=DESIGN)[0])
    assert (book["author"][0], book["author"][2]) == (
        {"family": "Lima", "given": "Ana"},
        {"literal": "Instituto del Agua"},
    )
    assert article == {
        "id": "a1",
        "type": "article-journal",
        "title": "Dunes",
        "issued": {"date-parts": [[2001]]},
        "container-title": "Sand",
        "volume": "12",
        "page": "45-52",
        "ISSN": "0378-5955",
    }


def test_csv_runs_no_formula():
    (row,) = csv.DictReader(io.StringIO(rendered(AWKWARD, "csv").decode("utf-8-sig")))
    assert (row["title"], row["authors"]) == ("'" + AWKWARD.title, "Núñez, Ana; Salt and Sea")
    assert (row["id"], row["year"], row["pages"], row["issn"], row["isbn"]) == ("x", "1998", "45-52", "0378-5955", "")


def test_dublin_core_is_valid():
    element = dublin_core(AWKWARD)
    assert element.findtext("{*}title") == "=50% {off} \\input & co_ ER -"
    assert element.findtext("{*}source") == "Sand, Vol. 12, no. 3 (1998), p. 45-52"
    schema("oai_dc").assertValid(element)


def test_citation_text():
    article = Summary(title="Why?", authors=["Paz, E."], year=1998, type="article", source=AWKWARD.source)
    assert citation_text(article) == "Paz, E. (1998). Why? Sand, 12(3), 45-52."
    assert citation_text(Summary(title="Ríos", place="Quito", publisher="Andes")) == "Ríos. Quito: Andes."


def test_mods_packed_as_a_string_in_sru_is_detected(tmp_path):
    packed = '&lt;mods xmlns="http://www.loc.gov/mods/v3"&gt;&lt;note&gt;Hi&lt;/note&gt;&lt;/mods&gt;'
    records = f"<records><record><recordData>{packed}</recordData></record></records>"
    (path := tmp_path / "sru.xml").write_text(f"<searchRetrieveResponse>{records}</searchRetrieveResponse>")
    (doc,) = couchapp.read(path)
    assert "Hi" in json.dumps(doc["mods"]["note"])
