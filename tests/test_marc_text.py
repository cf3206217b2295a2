"""MarcEdit text and Aleph sequential."""

import io
from pathlib import Path
from unicodedata import normalize

import pytest
from hypothesis import given
from hypothesis import strategies as st

import couchapp
from couchapp import RecordError
from couchapp.formats.marc import record

LEADER = "00000nam a2200000 a 4500"
MRK_LEADER = b"=LDR  00000nam\\\\2200000\\a\\4500\r\n"


def read(data, **options):
    Path("a.txt").write_bytes(data)
    return list(couchapp.read("a.txt", **options))


def as_mrk(docs):
    output = io.BytesIO()
    couchapp.write(docs, output, "mrk", newline="crlf")
    return output.getvalue()


def test_marcedit_text_is_read_and_written_back_unchanged():
    text = (
        "=LDR  00000nam\\a2200000\\a\\4500\r\n=001  k1\r\n=008  990101s1999\\\\bl\\\r\n=FMT  BK\r\n"
        "=020  \\\\$cUS{dollar}5\r\n=245  1\\$aAção {lcub}x{rcub} $bC:{bsol}\r\n\r\n"
    ).encode()
    (doc,) = read(text)
    assert (doc["_id"], doc["leader"]) == ("k1", LEADER)
    assert record.fields_of(doc) == [
        ["001", "k1"],
        ["008", "990101s1999  bl "],
        ["FMT", "BK"],
        ["020", " ", " ", [["c", "US$5"]]],
        ["245", "1", " ", [["a", "Ação {x} "], ["b", "C:\\"]]],
    ]
    assert as_mrk([doc]) == text


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (b"caf{acute}e {Lstrok}{acute}od{acute}z {copy}", "café Łódź ©"),
        (b"Jos{eacute} {E2}a {acute}{aelig} {U+4E2D} &#x20AC;", "José á ǽ 中 €"),
        (b"{uml}uber {euro}{eszett}{phono}{deg}{pound}{inodot}{ayn}{gt}{commat}{colon}", "über €ß℗°£ıʻ>@:"),
        (b"{llig}t{rlig}s", "t\u0361s"),
        (b"H{esc}b2{esc}sO {esc}(NMIR{esc}(B", "H₂O мир"),
        (b"caf\xe2e S\xe4ao {dollar}5 {ntilde}", "café São $5 ñ"),
        ("Atenção à saúde, educação e nutrição".encode("cp1252"), "Atenção à saúde, educação e nutrição"),
        (b"{unknown} a\\b", "{unknown} a\\b"),
    ],
)
def test_mnemonics_and_encodings(data, text):
    (doc,) = read(MRK_LEADER + b"=245  10$a" + data)
    assert record.fields_of(doc) == [["245", "1", "0", [["a", text]]]]


_PIECES = st.sampled_from([*"$\\{} \n\r\t\x1a\x1b\ufeffé\u0301a=", "{dollar}", "&#x0041;", "=LDR  " + LEADER])
_TEXT = st.lists(_PIECES).map(lambda pieces: normalize("NFC", "".join(pieces)))


@given(_TEXT, _TEXT, st.sampled_from(" 1\\$"), st.sampled_from(" a"))
def test_any_text_survives_marcedit_text(control, text, indicator, coding):
    fields = [["008", control], ["245", indicator, " ", [["a", text], ["b", control]]], ["500", " ", " ", []]]
    doc = record.build(LEADER[:9] + coding + LEADER[10:], fields)
    assert read(as_mrk([{"_id": "a"} | doc])) == [{"_id": "a-0000001"} | doc]


def test_a_field_that_would_read_back_differently_is_refused():
    with pytest.raises(RecordError, match="field 001 has a tag, indicator or code"):
        as_mrk([{"_id": "a"} | record.build(LEADER, [["001", "0", "0", [["a", "x"]]]])])


@pytest.mark.parametrize("joint", [b"", b"\x1a", b"\r\n\x1a", b"\r\n\xef\xbb\xbf"])
def test_joined_marcedit_files(joint):
    assert [doc["_id"] for doc in read(joint.join(MRK_LEADER + b"=001  %d" % n for n in (1, 2)))] == ["1", "2"]


def test_a_record_without_a_leader_is_not_merged_with_the_one_above():
    with pytest.raises(RecordError, match="second record seems to start at field 001"):
        read(MRK_LEADER + b"=001  1\r\n\r\n=001  2\r\n")


def test_unimarc_text_in_iso_5426():
    (doc,) = read(MRK_LEADER + b"=200  1\\$aL'\xc2et\xc2e \xc1a Paris")
    assert record.fields_of(doc) == [["200", "1", " ", [["a", "L'été à Paris"]]]]


def test_aleph_sequential():
    first, second = read(
        "000000007 FMT   L BK  \n000000007 LDR   L 00000nam^a2200000^a^4500\n000000007 008   L 99^^s\n"
        "000000007 2451  L $$aSão x^2$$bUS$$$c5\n000000007 CAT   L $$aADA\n"
        "000000009 LDR   L 00000nam^a2200000^a^4500\n000000009 001   L s2\n".encode()
    )
    assert (first["_id"], first["system_number"], first["leader"]) == ("a-0000007", "000000007", LEADER)
    assert record.fields_of(first) == [
        ["FMT", "BK"],
        ["008", "99  s"],
        ["245", "1", " ", [["a", "São x^2"], ["b", "US$"], ["c", "5"]]],
        ["CAT", " ", " ", [["a", "ADA"]]],
    ]
    assert second["_id"] == "s2"


def test_a_broken_aleph_line_is_named():
    with pytest.raises(RecordError, match="the line 'stray' should start"):
        read(b"000000001 24510 L $$aDunes\nstray\n")


def test_an_aleph_leader_may_have_hyphens_for_blanks():
    (doc,) = read(b"000000001 LDR   L -----nam-a22------a-4500\n000000001 24510 L $$aDunes\n")
    assert doc["leader"] == "     nam a22      a 4500"
