"""A catalogue's displays: look-ups, safe HTML, privacy, and `couchapp show`."""

import json
import random
from contextlib import closing
from pathlib import Path

import pytest
from support import ROOT, run, write_files

import couchapp
from couchapp.base.errors import DatabaseError, DesignError, UsageError
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.displays import FIRST_TAB_LABELS, display_names, render_display
from couchapp.catalog.labelled import labelled_fields
from couchapp.catalog.lookups import snapshot_documents
from couchapp.catalog.show import show
from couchapp.catalog.site.displays import compile_displays
from couchapp.catalog.site.layout import Site
from couchapp.fst.alphabet import Tables
from couchapp.fst.display import Display
from couchapp.fst.search import Dictionary
from couchapp.fst.snapshot import Snapshot
from couchapp.fst.view import write_view

RECORDS = [
    [["24", "Rivers"], ["26", "^aParis^bUnesco"], ["70", "A"], ["70", "B"], ["70", "C"], ["40", "es"], ["99", "key"]],
    [["24", "Lakes and rivers"], ["70", "X"], ["70", "Y"], ["99", "secret"]],
]
FIELDS = [
    {"tag": "24", "label": {"en": "Title", "es": "Título"}, "role": "title"},
    {"tag": "26", "label": {"en": "Imprint"}, "subfields": [{"code": "a", "label": {"en": "Place"}}]},
    {"tag": "40", "label": {"en": "Language"}, "choices": {"es": {"en": "Spanish"}}},
    {"tag": "99", "label": {"en": "Password"}, "private": True},
]
FIRST = "lib-0000001"


def catalog_with(db, format, **table):
    write_files(".", {"lib.fst": "24 8 '/TW_/',v24\n1 0 'PW_'v99", "loans.fst": "1 0 'CN_'v1"})
    fields = json.dumps({"displays": ["t"], "fields": FIELDS} | table)
    write_files("catalog", {"fields.json": fields, "displays/pft/t.pft": format})
    write_view(Path("lib.fst"), Path("catalog"), Tables())
    db.save({"_id": f"lib-{mfn:07d}", "mfn": mfn, "fields": fields} for mfn, fields in enumerate(RECORDS, 1))
    loans = [{"fields": [["1", str(number // 2)], ["2", f"due {number}"]]} for number in range(1, 121)]
    with closing(Snapshot(loans, Path("loans.fst"), Tables())) as snapshot:
        db.save(snapshot_documents("loans", snapshot))
    db.push(couchapp.assemble("catalog"))
    return Catalog(db)


def shown(db, format, text=None, public=False, **table):
    catalog = catalog_with(db, format, **table)
    doc = db.get(FIRST) if text is None else {"_id": "a", "mfn": 1, "fields": [["1", text]]}
    return render_display(catalog, doc, "T", public=public)


@pytest.mark.parametrize(
    ("format", "expected"),
    [
        ("proc('d70/1d70/2'),v70+|;|", "B"),
        ("proc('d70 a70~x~ a70#y#'),v70+|;|", "x;y"),
        ("proc('d*','a1~~','h2 3 abc'),v1,v2,v24,f(nocc(v1),1,0)", "abc0"),
        ("(proc('<9>'v70'</9>')),v9+|;|", "A;B;C"),
        ("proc('=7'),mfn(1)", "7"),
        ("ref(2,mfn(1),v24),v24", "2Lakes and riversRivers"),
        ("ref(0,'x'),ref(9,'y',v24)", "y"),
        ("(v70,ref(2,(v70)),';')", "AXY;BXY;CXY;"),
        ("ref(2,proc('a9~y~'),v9,e1:=4),v9,f(e1,1,0)", "y4"),
        ("f(l('tw_lakes '),1,0),f(l('tw_lak$'),1,0),f(npost('TW_rivers'),1,0)", "202"),
        ("f(l(' tw_lakes'),1,0),f(npost(['loans']' CN_55'),1,0)", "00"),
        ("datex(seconds('20240228 040506')+86400)", "20240229 040506 4  59"),
        ("datex(seconds('20011332')),' ',f(seconds('1960')-seconds('19700102'),1,0)", "20020201 000000 5  31 0"),
        ("procx('d24'),v24,if core>64000 then '!' fi", "Rivers!"),
        ("f(maxmfn,1,0),ref(['LOANS']1,f(maxmfn,4,0))", "3 121"),
        ("ref(['loans']l(['loans'],'cn_55'),v2),f(npost(['lo','ans']'CN_55'),2,0)", "due 110 2"),
        ("REF->loans(L->loans('CN_'f(mfn,1,0)),v2,' of ',mstname)", "due 2 of loans"),
        ("if ref(2,v24):'Lakes' then 'yes' fi", "yes"),
        ("v24,' open", "Rivers open"),
        ("mhl,v26,mpu,' ',v24", "Paris, Unesco RIVERS"),
    ],
)
def test_commands(db, format, expected):
    assert shown(db, format).text == expected


def test_an_endless_chain_of_lookups_stops(db):
    with pytest.raises(DesignError, match="a chain of more than 30"):
        shown(db, "e1:=1,while e1<99 (e1:=val(ref(e1,mfn))+1,if e1=1 then break fi)")


def test_files_and_programs_are_never_used(db, caplog):
    assert shown(db, "'a',cat('lib.fst'),system('exit'),getenv('PATH'),proc('Gload/9=lib.fst'),v9,'b'").text == "ab"
    assert [record.getMessage() for record in caplog.records if record.levelname == "WARNING"] == [
        f"{Path('displays/pft/t.pft')}: Nothing is printed for cat, getenv, system: "
        "a format may not use files or programs."
    ]


@pytest.mark.parametrize(
    "format", ["v1", "s0:=(v1),s0", "proc('<9>'v1'</9>'),v9", "replace(v1,'zz','y')", "left(v1,2),mid(v1,3,99)"]
)
def test_the_text_of_a_record_is_not_markup(db, format):
    result = shown(db, f"'<p>',{format}", "<i>a</i> &amp; </9>d1")
    assert result.html == "<p>&lt;i&gt;a&lt;/i&gt; &amp;amp; &lt;/9&gt;d1</p>"
    assert result.text == "<i>a</i> &amp; </9>d1"


def test_the_text_of_a_record_stays_inside_an_attribute(db):
    result = shown(db, "'<a href=http://example.org/'v1'>x</a> <'v1'>'", "b lang=es")
    assert result.html == '<a href="http://example.org/b lang=es" rel="noopener noreferrer">x</a> &lt;b lang=es&gt;'


def test_marks_change_no_result(db):
    format = (
        "if v1:'<' or v1^a='b' or v1>'a' then 'y' fi,f(instr(v1,'b'),2,0),replace(v1,'>','-'),f(val(v1),3,0),type(v1),"
        "select v1.1 case 'a': 'A' endsel,v1^b*1.2,mdu,v1,mhl,v1,'.'"
    )
    catalog = catalog_with(db, format)
    generator = random.Random(1)
    texts = ["".join(generator.choices("ab^<>=1 .é\\", k=8)) for _ in range(60)]
    docs = [{"_id": "a", "fields": [["1", text]]} for text in texts]
    unmarked = Display(Path("catalog/displays/pft/t.pft"), Tables()).texts(docs)
    assert [render_display(catalog, doc, "t").text for doc in docs] == list(unmarked)


def test_html_is_sanitised(db):
    result = shown(
        db,
        "`<td style='color:red' onclick='f()'><script>code()</script><b>`v24`<td><a href='javascript:f()'>one</a> "
        "<a href=../show.php>two</a><img src=http://example.org/a.png><form><input><button>Go</button>`",
    )
    link = '<a rel="noopener noreferrer">'
    assert (
        result.html
        == f"<table> <tbody><tr><td><b>Rivers </b></td><td>{link}one</a> {link}two</a></td></tr></tbody></table>"
    )
    assert result.text == "Rivers one two"


def test_plain_text_keeps_its_layout_and_typography(db):
    result = shown(db, "fonts((nil,Arial)),f2,cl4,{b,'<T>'},i(v24)/x2,v40/m(480,-240),'a',tab(480),'b'")
    assert result.text == "<T>Rivers\n  es\n  a\tb"
    assert result.html == '<pre><b>&lt;T&gt;</b><i>Rivers</i>\n  es\n<span class="hanging">  a\tb</span></pre>'


def test_readers_cannot_reach_private_fields(db):
    format = "v99,'|',ref(2,v99),'|',f(l('PW_secret'),1,0),f(npost('PW_key'),1,0),f(l('TW_lakes'),1,0)"
    assert shown(db, format).text == "key|secret|212"
    assert shown(db, format, public=True).text == "||002"


@pytest.mark.parametrize(
    "format",
    [
        "if npost(['loans']'CN_1')=0 then 'free' else 'lent' fi",
        "e1:=npost(['loans']'CN_1'),if e1>0 then 'lent' else 'free' fi",
        "ref(['loans']2,e1:=1),if e1=0 then 'free' else 'lent' fi",
        "if s(ref(['loans']2,v2))='' then 'free' else 'lent' fi",
    ],
)
def test_a_private_database_gives_no_false_statement(db, format):
    format = f"'(',{format},e1:=5,f(e1,1,0),')'"
    assert shown(db, format, public=True).text == "(5)"
    assert shown(db, format, public=True, public_lookups=["Loans"]).text == "(lent5)"


def test_a_site_is_compiled_and_an_edited_format_wins(db):
    write_files(
        "bases",
        {
            "bases.dat": "lib|Library",
            "par/lib.par": "head.pft=%path_database%lib/pfts/%lang%/top.pft",
            "lib/data/lib.mst": "",
            "lib/pfts/en/formatos.dat": "full|Full\nbad|Bad\ngone|Gone",
            "lib/pfts/en/FULL.PFT": "@head.pft,v24,' ',v5001",
            "lib/pfts/en/top.pft": "'Title: '",
            "lib/pfts/en/bad.pft": "if",
            "lib/pfts/es/formatos.dat": "full|Completo",
            "lib/pfts/es/top.pft": "'Título: '",
        },
    )
    compiled = compile_displays(Site("bases/lib/data/lib.mst"))
    assert compiled.names == ["full"]
    assert [message.split()[2] for message in compiled.skipped] == ["bad", "gone"]
    write_files("catalog", compiled.files)
    catalog = catalog_with(db, "v1", displays=["full"])
    assert display_names(catalog, "es") == [("full", "Completo")]
    assert show(db, FIRST, display="full") == "Title: Rivers lib"
    assert show(db, FIRST, display="full", language="es") == "Título: Rivers lib"
    write_files("catalog", {"displays/include/head.pft": "'Name: '"})
    db.push(couchapp.assemble("catalog"))
    assert show(db, FIRST, display="full") == "Name: Rivers lib"
    with pytest.raises(UsageError, match=r"Did you mean full\?"):
        show(db, FIRST, display="Ful")
    with pytest.raises(UsageError, match="no display 't'"):
        render_display(catalog, db.get(FIRST), "t", public=True)


def test_labels(db):
    catalog = catalog_with(db, "v1")
    assert show(db, FIRST, language="es").splitlines() == [
        FIRST,
        "Título (24)              Rivers",
        "Imprint (26)             Place: Paris | Unesco",
        "70                       A",
        "                         B",
        "                         C",
        "Language (40)            Spanish",
        "Password (99) [private]  key",
    ]
    assert [field.tag for field in labelled_fields(catalog, db.get(FIRST), public=True)] == ["24", "26", "70", "40"]
    with pytest.raises(DatabaseError, match=f"ids look like {FIRST}"):
        show(db, "1")


def test_a_search_that_finds_nothing_names_the_prefix(db, caplog):
    catalog_with(db, "v1")
    caplog.set_level("INFO", "couchapp")
    assert Dictionary(db).search("lakes") == []
    assert "Search for TW_LAKES." in caplog.text


def test_proc_in_an_fst(db):
    write_files(".", {"t.fst": "1 0 proc('a9~new~'),v9\n2 0 v9,v1"})
    write_view(Path("t.fst"), Path("index"), Tables())
    db.save([{"_id": "a", "fields": [["1", "er"]]}])
    db.push(couchapp.assemble("index"))
    assert [row.key for row in db.query("index/fst", reduce=False)] == ["NEW", "NEWER"]


def test_format_looks_into_its_file():
    records = "".join(json.dumps({"mfn": mfn, "fields": fields}) + "\n" for mfn, fields in enumerate(RECORDS, 1))
    write_files(".", {"a.jsonl": records, "a.fst": "1 4 v24", "t.pft": "ref(l('lakes'),v70),ref(['gone']1,v1)/"})
    done = run("format", "a.jsonl", "--pft", "t.pft")
    assert done.out == "XY\nXY\n"
    assert done.err.count("'gone', which was not found") == 1


def test_no_two_tabs_have_the_same_label(db):
    labels = {"a": {"en": "Details"}, "b": {"en": "Brief"}, "c": {"en": "brief"}, "d": {"en": "Full"}}
    files = {f"displays/pft/{name}.pft": "v24" for name in labels}
    write_files("catalog", files | {"displays/settings.json": json.dumps({"labels": labels})})
    names = display_names(catalog_with(db, "v1", displays=list(labels)))
    assert [label for _, label in names] == ["Details (a)", "Brief (b)", "brief (c)", "Full"]
    for path in (ROOT / "couchapp/web/locale").glob("*.po"):
        assert path.read_text("utf-8").partition('msgid "Details"\nmsgstr "')[2].partition('"')[0] in FIRST_TAB_LABELS
