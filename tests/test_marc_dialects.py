"""UNIMARC, MARC held in ISIS, and MARC files that were joined, recoded or are too large."""

import io
import random
import shutil
import subprocess
import unicodedata
from pathlib import Path
from xml.sax.saxutils import escape

import pytest

import couchapp
from couchapp.base.documents import support_id
from couchapp.formats import iso2709, xmlfile
from couchapp.formats.kinds import kind_of
from couchapp.formats.marc import binary, in_isis, iso5426, record

MARC21 = b"00000nam  2200000 a 4500"
UNIMARC = b"00000nam0 2200000   450 "
FORMATS = ["marc", "marcxml", "marc-in-json", "marc-hash"]


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "in").write_bytes(data)
        return couchapp.read(tmp_path / "in", **options)

    return read


def written(docs, format, **options):
    file = io.BytesIO()
    couchapp.write(docs, file, format, **options)
    return file.getvalue()


def marc(title, leader=MARC21):
    return iso2709.assemble(leader, [(b"245", b"10\x1fa" + title)], b"\x1e", b"\x1d")


def unimarc(title, sets=b"0103"):
    fields = [(b"100", b"  \x1fa20010101d1998    m  y0frey%s    ba" % sets), (b"200", b"1 \x1fa" + title)]
    return iso2709.assemble(UNIMARC, fields, b"\x1e", b"\x1d")


def xml(title, leader="00000nam a2200000 a 4500"):
    field = f'<datafield tag="245" ind1="1" ind2="0"><subfield code="a">{title}</subfield></datafield>'
    return f'<record xmlns="http://www.loc.gov/MARC21/slim"><leader>{leader}</leader>{field}</record>'


def titles(docs):
    return [record.control(doc, "245") or record.control(doc, "200") for doc in docs]


@pytest.mark.parametrize(
    ("title", "sets", "expected"),
    [
        (b"Soci\xc2et\xc2e", b"0103", "Société"),
        (b"\xc2Et\xc2e \xc1a la for\xc3et", b"    ", "Été à la forêt"),
        (b"\x88Le \x89c\xfaur", b"0103", "\x98Le \x9ccœur"),
        ("Société".encode(), b"0103", "Société"),
        ("Société générale des forêts à Genève".encode("cp1252"), b"0103", "Société générale des forêts à Genève"),
        (b"Soci\xe2et\xe2e", b"01  ", "Société"),
    ],
)
def test_encoding_of_unimarc(read, title, sets, expected):
    docs = read(unimarc(title, sets))
    assert (titles(docs), docs.first.kind, kind_of(next(iter(docs)))) == ([expected], "unimarc", "unimarc")


def test_marc8_and_iso5426_in_one_file(read):
    assert titles(read(marc(b"caf\xe2e") + unimarc(b"caf\xc2e"))) == ["café", "café"]
    assert titles(read(marc(b"caf\xc2e"), encoding="iso5426")) == ["café"]


@pytest.mark.skipif(not shutil.which("yaz-iconv"), reason="needs yaz")
def test_iso5426_agrees_with_yaz():
    undefined = bytes.fromhex("b3b4b5dcdedfe0e3e4e5e7ebedeeeff0f4f7fdfe")
    data = b" ".join(bytes([byte]) + b"a" for byte in range(0xA1, 0xFF) if byte not in undefined)
    result = subprocess.run(["yaz-iconv", "-f", "iso5426", "-t", "utf-8"], input=data, capture_output=True, check=True)
    assert iso5426.decode(data) == unicodedata.normalize("NFC", result.stdout.decode())


@pytest.mark.parametrize("format", FORMATS)
def test_unimarc_keeps_its_leader_and_declares_unicode(read, format):
    (doc,) = read(written(read(unimarc(b"caf\xc2e")), format))
    assert doc["leader"][5:12] + doc["leader"][17:] == "nam0 22   450 "
    assert (record.control(doc, "100"), titles([doc])) == ("20010101d1998    m  y0frey50      ba", ["café"])


ABCD = [
    ["3005", "C"],
    ["3006", "g"],
    ["3007", "m"],
    ["3008", "081120s2007####spb###########000#0#por#d"],
    ["3017", "#"],
    ["3018", "a"],
    ["245", "1 ^aRios^cNº #1"],
    ["650", "##"],
    ["502", "##Tese"],
    ["20", "^a123"],
    ["1101", "^iana"],
    ["1", "7"],
]
AS_MARC = [
    ["001", "7"],
    ["008", "081120s2007    spb           000 0 por d"],
    ["020", " ", " ", [["a", "123"]]],
    ["245", "1", " ", [["a", "Rios"], ["c", "Nº #1"]]],
    ["502", " ", " ", [["a", "Tese"]]],
    ["886", "2", " ", [["2", "isis"], ["a", "1101"], ["i", "ana"]]],
]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("type", range(7))
def test_abcd_to_marc(read, format, type):
    isis = written([{"_id": "a", "fields": ABCD}], "isis-json", type=type, prefix="v")
    (doc,) = read(written(read(isis), format))
    assert (doc["leader"][5:12], doc["leader"][17:], record.fields_of(doc)) == ("cgm a22", " a 4500", AS_MARC)


def test_a_second_005_or_008_is_kept_in_886_and_a_dated_008_comes_first():
    fields = [["8", "      s bl"], ["5", "20081120101010.0"], *ABCD, ["5", "n"]]
    converted = record.fields_of(in_isis.to_marc({"fields": fields}))
    assert [field for field in converted if field[0] in ("005", "008")] == [["005", "20081120101010.0"], AS_MARC[1]]
    foreign = [field[3][1:] for field in converted if field[0] == "886"]
    assert foreign[:2] == [[["a", "008"], ["b", "      s bl"]], [["a", "1101"], ["i", "ana"]]]
    assert foreign[2:] == [[["a", "005"], ["b", "n"]]]


def test_blank_indicators_before_a_blank_date_do_not_shift_unimarc_100():
    coded = "        d1998    m  y0frey50      ba"
    doc = in_isis.to_marc({"fields": [["100", f"  {coded}"], ["200", "1 ^aRivers"]]})
    assert record.fields_of(doc)[0] == ["100", " ", " ", [["a", coded]]]


def test_catalis_to_marc():
    fields = [["10", "##^a###87002755"], ["245", "00^aPoems"], ["905", "c"], ["906", "a"], ["907", "s"], ["917", "4"]]
    assert in_isis.to_marc({"fields": fields}) == record.build(
        "00000cas a22000004  4500", [["010", " ", " ", [["a", "   87002755"]]], ["245", "0", "0", [["a", "Poems"]]]]
    )


def test_other_isis_records_are_not_marc():
    fields = [("24", "Rivers"), ("26", "^aParis^c1965"), ("245", "text")]
    assert not in_isis.holds_marc(fields)
    with pytest.raises(couchapp.CouchAppError, match="not a MARC record"):
        in_isis.to_marc({"_id": "a", "fields": fields})


def test_leader_of_an_iso_export(read):
    data = iso2709.assemble(b"00000cas0000000005a04500", [(b"245", b"10^aRios")], b"#", b"#") + b"\n"
    assert written(read(data), "iso", newline="lf") == data
    assert written(read(data), "marc")[5:24] == b"cas a22000375a 4500"


@pytest.mark.parametrize("leader", ["nam a22     7a 4500", "\n  00000nam a22000007a 4500\n", "00000nam a22000007a"])
def test_leader_of_the_wrong_length(read, leader):
    assert written(read(xml("A", leader).encode()), "marc")[5:24] == b"nam a22000377a 4500"


def test_leader_that_cannot_be_restored(read):
    with pytest.raises(couchapp.CouchAppError, match="leader 'nam a22 7a 4500' has 15 characters"):
        written(read(xml("A", "nam a22 7a 4500").encode()), "marcxml")


def test_character_references(read):
    unicode = marc(b"&#x2014;", b"00000nam a2200000 a 4500")
    data = marc(b"a&#x2014;b &#x001E;") + marc(b"\xe2&#x03B1; caf\xe2e") + unicode
    assert titles(read(data)) == ["a—b &#x001E;", "ά café", "&#x2014;"]


@pytest.mark.parametrize("length", [b"99999", b"120300"])
def test_oversize_record(read, length):
    content = b"  \x1fa" + b"x" * 12_000 + b"\x1e"
    entries = b"".join(b"952%04d%05d" % (len(content), number * len(content)) for number in range(10))
    first, second = read(length + MARC21[5:] + entries + b"\x1e" + content * 10 + b"\x1d" + marc(b"Next"))
    assert first["leader"] == "99999nam  2200000 a 4500"
    assert (record.fields_of(first), titles([second])) == ([["952", " ", " ", [["a", "x" * 12_000]]]] * 10, ["Next"])


def test_joined_binary_files_keep_their_released_ids(read):
    docs = list(read(b"\xef\xbb\xbf" + marc(b"A") + b"\r\n\xef\xbb\xbf" + marc(b"B")))
    assert (titles(docs), [doc["_id"] for doc in docs]) == (["A", "B"], ["in-0000001", "in-0000003"])


@pytest.mark.parametrize("whole_bytes", [0, 2**22])
@pytest.mark.parametrize("form", ["{}", "<collection>{}</collection>"])
@pytest.mark.parametrize(("encoding", "mark"), [("utf-8", "\ufeff"), ("iso-8859-1", ""), ("cp850", ""), ("gbk", "")])
def test_joined_xml_files(read, monkeypatch, whole_bytes, form, encoding, mark):
    monkeypatch.setattr(xmlfile, "_WHOLE_BYTES", whole_bytes)
    file = f'{mark}<?xml version="1.0" encoding="{encoding}"?>\n{form.format(xml("café"))}\n'.encode(encoding)
    assert titles(read(file * 3)) == ["café"] * 3


def test_joined_xml_files_in_different_encodings(read):
    files = [f'<?xml version="1.0" encoding="{name}"?>{xml("café")}'.encode(name) for name in ("latin1", "utf-8")]
    with pytest.raises(couchapp.CouchAppError, match="different encodings"):
        list(read(b"".join(files)))


def test_sru_answer(read, caplog):
    records = f"<records><record><recordData>{escape(xml('A &amp; B'))}</recordData></record></records>"
    answer = f"<searchRetrieveResponse><numberOfRecords>12</numberOfRecords>{records}</searchRetrieveResponse>"
    assert titles(read(answer.encode())) == ["A & B"]
    assert "holds 1 record, but the search found 12" in caplog.text


def test_mets_with_an_embedded_file(read):
    mods = "<mods><titleInfo><title>Work</title></titleInfo></mods>"
    mets = f'<mets><dmdSec ID="d">{mods}</dmdSec><binData>{"QUJD" * 2_600_000}</binData></mets>'
    assert [doc["title"] for doc in read(mets.encode())] == ["Work"]


@pytest.mark.parametrize("id", [None, "245"])
def test_documents_that_are_not_records_pass_unchanged(read, id):
    others = [{"_id": "_design/a", "views": {}}, {"_id": support_id("history", "1"), "type": "marc-hash"}]
    docs = read(written([*others, *read(unimarc(b"A"))], "json"), format="marc-in-json", id=id and "200")
    assert (list(docs)[:2], docs.first.kind) == (others, "unimarc")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["lf", "crlf"])
def test_iso_export_saved_again_as_unicode(read, encoding, newline):
    chance = random.Random(1)
    texts = ["".join(chance.choices("abcdefghi#ñé€", k=chance.randrange(1, 120))) for _ in range(400)]
    fields = [[["10", text], ["12", text[:3]]] for text in texts]
    data = written([{"_id": "a", "fields": one} for one in fields], "iso", encoding="cp1252", newline=newline)
    docs = read(data.decode("cp1252").encode(encoding), type=0)
    assert [(doc["mfn"], doc["fields"]) for doc in docs] == list(enumerate(fields, 1))


def test_random_bytes_are_not_records():
    heads = [random.Random(seed).randbytes(2**16) for seed in range(200)]
    assert not any(binary.recognises(head) or iso2709.recognises(head) for head in heads)


OAI_PAGE = (
    '<?xml version="1.0" encoding="ISO-8859-1"?><OAI-PMH><ListRecords><record><header/><metadata><record>'
    '<leader>00000nam a2200000 a 4500</leader><controlfield tag="001">año</controlfield>'
    "</record></metadata></record></ListRecords></OAI-PMH>"
)


@pytest.mark.parametrize("shape", ["<br />\n<b>Warning</b>: a & b<br />\n{}", "PHP Warning: x\n{}", "{}\nWarning: x"])
def test_a_saved_oai_page_is_read_without_the_warnings_of_php(shape, caplog):
    Path("page.xml").write_bytes(shape.format(OAI_PAGE).encode("latin-1"))
    assert [doc["_id"] for doc in couchapp.read("page.xml")] == ["año"]
    assert "which is skipped" in caplog.text


def test_a_page_that_is_cut_short_is_not_taken_for_a_warning():
    Path("page.xml").write_bytes((OAI_PAGE + OAI_PAGE[:150]).encode("latin-1"))
    with pytest.raises(couchapp.RecordError):
        list(couchapp.read("page.xml"))
