"""METS and MODS, the bundled app, and what all XML reading shares."""

import io
import json
from pathlib import Path

import pytest
from support import json_lines, mock_server, pairs, public, public_cases, run, write_files

import couchapp
from couchapp.base.errors import RecordError
from couchapp.formats import xmlfile
from couchapp.records.convert import write

FACTS = ("identifier", "title", "year", "languages", "host_identifier", "top_type", "main_type")
VOLUME = """\
<mets:mets xmlns:mets="http://www.loc.gov/METS/" xmlns:mods="http://www.loc.gov/mods/v3"
    xmlns:xlink="http://www.w3.org/1999/xlink">
  <mets:dmdSec ID="PART"><mets:mdWrap><mets:xmlData><mods:mods>
    <mods:titleInfo><mods:title>Tagebuch</mods:title></mods:titleInfo>
  </mods:mods></mets:xmlData></mets:mdWrap></mets:dmdSec>
  <mets:dmdSec ID="VOL"><mets:mdWrap><mets:xmlData><mods:mods>
    <mods:titleInfo type="alternative"><mods:title>Other</mods:title></mods:titleInfo>
    <mods:titleInfo xlink:type="simple"><mods:title>Über
       Flüsse</mods:title></mods:titleInfo>
    <mods:name lang="ger" xml:lang="de"><mods:namePart type="family">Kern</mods:namePart></mods:name>
    <mods:originInfo eventType="digitization"><mods:dateIssued keyDate="yes">2011</mods:dateIssued></mods:originInfo>
    <mods:originInfo><mods:dateIssued>[1790]</mods:dateIssued></mods:originInfo>
    <mods:language><mods:languageTerm>ger</mods:languageTerm><mods:languageTerm>dt</mods:languageTerm></mods:language>
    <mods:relatedItem type="host" xlink:type="simple">
      <mods:recordInfo><mods:recordIdentifier>series</mods:recordIdentifier></mods:recordInfo>
    </mods:relatedItem>
    <mods:recordInfo><mods:recordIdentifier>v1</mods:recordIdentifier></mods:recordInfo>
  </mods:mods></mets:xmlData></mets:mdWrap></mets:dmdSec>
  <mets:structMap TYPE="LOGICAL"><mets:div TYPE="multivolume_work"><mets:mptr xlink:href="series.xml"/>
    <mets:div ID="L1" TYPE="volume" DMDID="VOL" ORDER="002"><mets:div TYPE="contained_work" DMDID="PART"/></mets:div>
  </mets:div></mets:structMap>
</mets:mets>"""


def mods(id, title="Rivers"):
    info = f"<recordInfo><recordIdentifier>{id}</recordIdentifier></recordInfo>" if id else ""
    return f"<mods><titleInfo><title>{title}</title></titleInfo>{info}</mods>"


def collection(*records):
    return "<modsCollection>\n" + "\n".join(records) + "\n</modsCollection>"


def saved(content, name="work.xml"):
    return write_files(".", {name: content}) / name


def sifted(path, **options):
    """The good documents, and the rejects."""
    summary = write(couchapp.read(path, **options), output := io.BytesIO(), "mods-json", skip_bad=True)
    return json_lines(output.getvalue().decode()), json_lines(
        summary.rejects.read_text("utf-8")
    ) if summary.rejects else []


@pytest.fixture(params=["whole", "streamed"])
def either_way(request, monkeypatch):
    """As a small file is read, and as a large one is."""
    if request.param == "streamed":
        monkeypatch.setattr(xmlfile, "_WHOLE_BYTES", 0)
        monkeypatch.setattr(xmlfile, "_BLOCK", 61)


@pytest.mark.parametrize("case", public_cases("mets/cases.json"))
def test_public_samples_give_their_facts_whole_or_streamed(case, monkeypatch):
    docs = list(couchapp.read(path := public(f"mets/{case['file']}")))
    assert [[doc[name] or None for name in FACTS] for doc in docs] == [
        [record.get(name) or None for name in FACTS] for record in case["records"]
    ]
    monkeypatch.setattr(xmlfile, "_WHOLE_BYTES", 0)
    assert list(couchapp.read(path)) == docs
    assert list(couchapp.read(saved(path.read_bytes() + b"\x1a", path.name))) == docs  # Each record by itself.


def test_the_shape_of_mods_json(either_way):
    (doc,) = couchapp.read(saved(VOLUME))
    assert [doc[name] for name in FACTS] == [
        "v1",
        "Über Flüsse",
        1790,
        ["ger", "dt"],
        "series",
        "multivolume_work",
        "volume",
    ]
    assert doc["mods"]["name"] == [
        {"@lang": "ger", "@xml:lang": "de", "namePart": [{"@type": "family", "#text": "Kern"}]}
    ]
    assert (doc["main_section"], doc["sections"]) == ("VOL", {"PART": {"titleInfo": [{"title": ["Tagebuch"]}]}})
    part = {"type": "contained_work", "sections": ["PART"]}
    volume = {"id": "L1", "type": "volume", "sections": ["VOL"], "order": "002", "children": [part]}
    assert doc["structure"] == [{"type": "multivolume_work", "links": ["series.xml"], "children": [volume]}]


def test_mods_json_reads_back():
    write(couchapp.read(saved(VOLUME)), "copy.jsonl", "mods-json")
    assert list(couchapp.read("copy.jsonl")) == list(couchapp.read("work.xml"))


def test_the_id_is_the_records_else_oais_else_the_path(either_way):
    def envelope(name, content, status=""):
        return (
            f"<record><header {status}><identifier>{name}</identifier></header><metadata>{content}</metadata></record>"
        )

    page = (
        envelope("oai:1", mods("m1")) + envelope("oai:2", mods("")) + envelope("oai:3", mods("m3"), 'status="deleted"')
    )
    files = {
        "a.xml": f"<OAI-PMH><ListRecords>{page}</ListRecords></OAI-PMH>",
        "b/c.xml": collection(mods(""), mods(""), mods("m1")),
    }
    docs, _ = sifted(write_files("tree", files))
    assert [doc["_id"] for doc in docs] == ["m1", "oai:2", "b/c.xml", "b/c.xml#2", "m1~b/c-0000003"]


def declared(encoding, codec=None):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{VOLUME}'.encode(codec or encoding)


SPELLINGS = {
    "BOM": declared("UTF-8", "utf-8-sig"),
    "UTF-16": declared("UTF-16"),
    "UTF-16 without a mark": declared("UTF-16", "utf-16-be"),
    "UTF-32": declared("UTF-32"),
    "Latin-1": declared("ISO-8859-1"),
    "Windows": declared("windows-1252"),
    "DOS": declared("IBM850"),
    "Chinese": declared("GB18030"),
    "saved as UTF-16": declared("UTF-8", "utf-16"),
    "saved as UTF-8": declared("UTF-16", "utf-8"),
    "Latin-1 saved as UTF-8": declared("ISO-8859-1", "utf-8"),
    "a blank line first": b"\r\n" + declared("UTF-8"),
    "other prefixes": VOLUME.replace("mets:", "")
    .replace("xmlns:mets", "xmlns")
    .replace("mods:", "n.1:")
    .replace(":mods=", ":n.1=")
    .replace("xlink:", "x:")
    .replace(":xlink", ":x"),
    "decomposed": VOLUME.replace("ü", "u\u0308"),
    "CDATA and a comment": VOLUME.replace("Flüsse", "<![CDATA[Flü]]><!-- <mods> -->sse"),
    "an internal entity": '<!DOCTYPE mets [<!ENTITY u "ü">]>' + VOLUME.replace("ü", "&u;"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_reads_the_same(spelling, either_way):
    assert list(couchapp.read(saved(SPELLINGS[spelling], "other.xml"))) == list(couchapp.read(saved(VOLUME)))


@pytest.mark.parametrize("content", [VOLUME.encode("cp1252"), declared("no-such", "cp1252")], ids=["none", "unknown"])
def test_an_unclear_encoding_asks_for_the_option(content, either_way):
    with pytest.raises(RecordError, match=r"work.xml.*--encoding"):
        list(couchapp.read(saved(content)))
    assert [doc["title"] for doc in couchapp.read("work.xml", encoding="cp1252")] == ["Über Flüsse"]


@pytest.mark.parametrize(
    "doctype",
    ['[<!ENTITY x SYSTEM "{0}/secret.txt">]', 'SYSTEM "{0}/secret.dtd"', '[<!ENTITY % p SYSTEM "{0}/secret.dtd"> %p;]'],
    ids=["entity", "DTD", "parameter entity"],
)
def test_nothing_external_is_loaded(doctype, either_way):
    write_files(".", {"secret.txt": "SECRET", "secret.dtd": '<!ENTITY x "SECRET">'})
    asked = []
    with mock_server(asked.append) as url:
        for base in (Path.cwd().as_uri(), url):
            text = f"<!DOCTYPE modsCollection {doctype.format(base)}>" + collection(mods("m1", "a&x;b"), mods("m2"))
            docs, rejects = sifted(saved(text))
            assert [doc["_id"] for doc in docs] == ["m2"]
            assert "External and very large entities are not read" in rejects[0]["cause"]
            assert "SECRET" not in json.dumps(rejects)
    assert not asked


@pytest.mark.parametrize(
    ("entities", "use"),
    [
        ('<!ENTITY e0 "ha">' + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9)), "&e9;"),
        (f'<!ENTITY e "{"ha" * 10_000}">', "&e;" * 5000),
    ],
    ids=["nested", "repeated"],
)
def test_entity_bombs_are_refused(entities, use, either_way):
    with pytest.raises(RecordError, match=r"work.xml, record 1: .*very large entities are not read"):
        list(couchapp.read(saved(f"<!DOCTYPE mods [{entities}]>{mods('m1', use)}")))


@pytest.mark.parametrize("depth", [150, 400])
def test_endless_nesting_is_refused(depth):
    with pytest.raises(RecordError, match=r"work.xml, record 1: .*(nested|depth)"):
        list(couchapp.read(saved(mods("m1", "<i>" * depth + "</i>" * depth))))


@pytest.mark.parametrize("fault", [b"a & b", b"\x1b(B", b"&#1;", b"caf\xe9", b"<i>", b"<x:i/>", b"&eacute;"])
def test_a_fault_costs_only_its_own_record(fault, either_way):
    text = collection(mods("m1"), "<!-- <mods> -->", mods("m2", "@"), mods("m3"), mods("m4", "@"), mods("m5"))
    docs, rejects = sifted(saved(text.encode().replace(b"@", fault)))
    assert [doc["_id"] for doc in docs] == ["m1", "m3", "m5"]
    assert [reject["record"] for reject in rejects] == [2, 4]
    assert "line 6" in rejects[1]["cause"]


def test_a_file_cut_anywhere_is_reported_and_its_whole_records_are_kept(either_way):
    text = collection(mods("m1"), mods("m2"))
    for size in range(20, len(text), 7):
        docs, rejects = sifted(saved(text[:size]))
        assert (len(docs), len(rejects)) == (text[:size].count("</mods>"), 1), size


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<OAI-PMH><error code="badResumptionToken"/></OAI-PMH>', "error badResumptionToken"),
        ("<OAI-PMH><record><header/><metadata><dc/></metadata></record></OAI-PMH>", "not METS or MODS"),
        ("<html><body/></html>", "root element is <html>"),
    ],
)
def test_xml_without_our_records_does_not_pass_for_empty(text, cause):
    with pytest.raises(RecordError, match=cause):
        list(couchapp.read(saved(text), format="mets"))


def test_a_broken_mets_file_is_named_with_its_line(either_way):
    docs, (reject,) = sifted(saved(VOLUME.replace("Tagebuch", "Tag & Nacht")))
    assert docs == []
    assert "the XML is broken on line 4" in str(reject)


def test_mets_files_joined_into_one_are_all_read(either_way):
    docs, _ = sifted(saved(f"{VOLUME}\n{VOLUME.replace('>v1<', '>v2<')}"))
    assert [doc["_id"] for doc in docs] == ["v1", "v2"]


def test_one_broken_file_among_many():
    files = {f"{number // 50}/{number}.xml": mods(f"m{number}") for number in range(200)}
    write_files("tree", files | {"2/120.xml": VOLUME[:900], "readme.txt": "Scans"})
    stopped = run("load", "tree", "a.db", status=1).err
    assert str(Path("tree/2/120.xml")) in stopped
    assert "--skip-bad" in stopped
    assert (
        "199 new, 0 unchanged, 0 updated, 0 conflicting, 1 rejected"
        in run("load", "tree", "b.db", "--skip-bad", status=1).err
    )
    assert [reject["text"] for reject in json_lines(Path("b.rejects.jsonl").read_text("utf-8"))] == [VOLUME[:900]]


def test_a_large_file_streams_and_forgets(monkeypatch):
    positions, document = [], xmlfile.records_in

    def watched(element, names):
        positions.append(element.getparent().index(element))
        return document(element, names)

    monkeypatch.setattr(xmlfile, "records_in", watched)
    path = saved(collection(*(mods(f"m{number}", "x" * 5000) for number in range(1000))))
    assert [doc["_id"] for doc in couchapp.read(path)] == [f"m{number}" for number in range(1000)]
    assert max(positions) == 1


def test_the_bundled_views(db):
    db.load(couchapp.read(write_files("tree", {"a.xml": VOLUME, "b.xml": mods("")})))
    db.push(couchapp.assemble("mods"))
    assert {view: pairs(db.query(view, reduce=False)) for view in db.views()} == {
        "mods/analysis": [
            ([None, "Rivers"], None),
            (["contained_work", "Tagebuch"], "v1"),
            (["volume", "Über Flüsse"], "v1"),
        ],
        "mods/bad_languages": [("dt", "Über Flüsse")],
        "mods/by_language": [("dt", None), ("ger", None)],
        "mods/by_name": [("Kern", "Über Flüsse")],
        "mods/by_title": [("Rivers", None), ("Über Flüsse", 1790)],
        "mods/by_type": [(None, None), ("volume", None)],
        "mods/by_year": [(1790, "Über Flüsse")],
        "mods/missing": [("identifier", "Rivers"), ("main_type", "Rivers")],
    }
    rows = json.loads(run("query", "tree", "by_language", "--group").out)["rows"]
    assert rows == [{"key": "dt", "value": 1}, {"key": "ger", "value": 1}]
