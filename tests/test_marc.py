"""MARC in its four forms, and the bundled app."""

import io
import json
import re
import shutil
import subprocess
import unicodedata
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import json_lines, lacking, pairs, public, public_cases, run, stored, write_files

import couchapp
from couchapp.base.errors import RecordError
from couchapp.records.convert import write

FORMS = ("marc", "marcxml", "marc-in-json", "marc-hash")
LEADER = "00000nam a2200000 a 4500"
XML = '<record><leader>%s</leader><controlfield tag="001">%%s</controlfield></record>' % LEADER  # noqa: UP031


def binary(*fields, coding=b"a", length=None):
    """Binary MARC from (tag, bytes with $ before each code), written without the code under test."""
    directory = area = b""
    for tag, content in fields:
        directory += b"%s%04d%05d" % (tag.encode(), len(content) + 1, len(area) % 100_000)
        area += re.sub(rb"(?<!\x1b)\$", b"\x1f", content) + b"\x1e"
    base = 25 + len(directory)
    length = base + len(area) + 1 if length is None else length
    return b"%05dnam %s22%05d a 4500%s\x1e%s\x1d" % (length, coding, base, directory, area)


def book(number, title=b"Rivers", **options):
    return binary(("001", b"b%d" % number), ("245", b"10$a" + title), **options)


def saved(content, name="books.mrc"):
    return write_files(".", {name: content}) / name


def converted(docs, form, **options):
    write(docs, output := io.BytesIO(), form, **options)
    return output.getvalue()


def fields(path, **options):
    return [line["fields"] for line in json_lines(converted(couchapp.read(path, **options), "marc-hash").decode())]


def titles(path, **options):
    return [record[1][3][0][1] for record in fields(path, **options)]


def ids(*paths):
    return [doc["_id"] for doc in json_lines(converted(couchapp.read(*paths), "json", skip_bad=True).decode())]


def hashed(*records):
    lines = ({"type": "marc-hash", "version": [1, 0], "leader": LEADER, "fields": one} for one in records)
    return saved("".join(json.dumps(line) + "\n" for line in lines), "books.jsonl")


@pytest.mark.parametrize("case", public_cases("marc/cases.json"))
def test_public_samples_read_as_expected_and_survive_every_form(case):
    path, expected = public(f"marc/{case['file']}"), stored(public(f"marc/{case['expected']}"))
    assert json_lines(converted(couchapp.read(path), "marc-hash").decode()) == expected
    docs = list(couchapp.read(path))[:150]
    for form in FORMS:
        assert fields(saved(converted(docs, form), "copy")) == [record["fields"] for record in expected[:150]], form


letters = st.characters(exclude_categories=("Cs", "Cc", "Cn")) | st.sampled_from(' \t\r\n&<>"$#^e\u0301\x98')
texts = st.text(letters, max_size=12)
marks = st.sampled_from("az09 ")
subfields = st.lists(st.tuples(st.sampled_from("abz09"), texts).map(list), min_size=1, max_size=3)
control_fields = st.tuples(st.sampled_from(["001", "003", "008", "FMT"]), texts.filter(lambda text: text != "  "))
data_fields = st.tuples(st.sampled_from(["010", "245", "999", "LOK"]), marks, marks, subfields)
records = st.lists(st.lists((control_fields | data_fields).map(list), min_size=1, max_size=4), min_size=1, max_size=3)


def in_nfc(value):
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else list(map(in_nfc, value))


@settings(max_examples=150)
@given(records, st.permutations(FORMS))
def test_round_trips_keep_every_field_in_nfc(originals, route):
    path = hashed(*originals)
    for form in route:
        path = saved(converted(couchapp.read(path), form), "copy")
    assert fields(path) == in_nfc(originals)


def test_marc_hash_is_one_record_a_line_as_specified():
    done = run("convert", saved(book(1) + book(2)), "--to", "marc-hash")
    assert done.out.splitlines()[1] == (
        '{"type":"marc-hash","version":[1,0],"leader":"00064nam a2200049 a 4500",'
        '"fields":[["001","b2"],["245","1","0",[["a","Rivers"]]]]}'
    )


@pytest.mark.parametrize("form", ["marc", "marcxml"])
def test_yaz_opens_our_output(form):
    if not shutil.which("yaz-marcdump"):
        lacking("yaz-marcdump, from Debian's yaz")
    source = saved(book(1, b"R\xe2ios & <lagos>", coding=b" ") + book(2, "Реки".encode()))
    copy = saved(converted(couchapp.read(source), form), "copy")
    done = subprocess.run(["yaz-marcdump", "-i", form, "-o", "line", copy], capture_output=True, check=True)
    lines = [line for line in done.stdout.decode().splitlines() if line]
    assert [line[9] for line in lines[0::3]] == ["a", "a"]
    assert lines[1:3] + lines[4:] == ["001 b1", "245 10 $a Ríos & <lagos>", "001 b2", "245 10 $a Реки"]
    assert not done.stderr


@pytest.mark.parametrize("coding", [b" ", b"a"])
@pytest.mark.parametrize(
    ("data", "text"),
    [
        (b"\xa1\xe2od\xe2z", "Łódź"),
        (b"Vi\xf2\xe3et", "Việt"),
        (b"\xebt\xecsar", "t\u0361sar"),
        (b"H\x1bb2\x1bsO", "H₂O"),
        (b"\x1b(NMIR\x1b(B 1", "мир 1"),
        (b"\x1b$1!0! !0!\x1b(B", "一 一"),
        ("Łódź".encode(), "Łódź"),
        ("Ri\u0301o".encode(), "Río"),
    ],
)
def test_the_bytes_tell_the_encoding_whatever_the_leader_says(data, text, coding):
    assert titles(saved(book(1, data, coding=coding))) == [text]


def test_one_file_may_mix_marc8_and_utf8():
    assert titles(saved(book(1, b"R\xe2io") + book(2, "Río".encode()))) == ["Río", "Río"]


def test_a_windows_code_page_is_not_taken_for_marc8():
    text = "Educação e saúde pública: avaliação da atenção às crianças em São Paulo"
    assert titles(saved(book(1, text.encode("cp1252")))) == [text]


def test_the_encoding_can_be_named():
    assert titles(saved(book(1, b"\xc3\xa5")), encoding="marc-8") == ["©Æ"]
    assert titles(saved(book(1, b"caf\xe2e")), encoding="cp1252") == ["cafâe"]


def test_a_byte_that_marc8_lacks_is_refused_not_blanked():
    with pytest.raises(RecordError, match=r"books.mrc, record 2 .*neither UTF-8 nor MARC-8"):
        fields(saved(book(1, b"R\xe2io") + book(2, b"R\xafo")))


@pytest.mark.parametrize("between", [b"\n", b"\r\n", b"\0\0", b"\r\n\x1a"])
def test_filler_between_records(between):
    assert ids(saved(between.join([b"", book(1), book(2), b""]))) == ["b1", "b2"]


@pytest.mark.parametrize("length", [0, 30, 63, 65, 128, 99999])
def test_wrong_record_lengths_lose_nothing(length):
    assert ids(saved(b"".join(book(number, length=length) for number in (1, 2, 3)))) == ["b1", "b2", "b3"]


def test_a_record_beyond_the_limit_of_its_own_format_is_read():
    notes = [("500", b"  $a%d" % number + b"x" * 9000) for number in range(13)]
    long, short = fields(saved(binary(("001", b"b1"), *notes, length=99999) + book(2)))
    assert [note[3][0][1].rstrip("x") for note in long[1:]] == list(map(str, range(13)))
    assert short[0] == ["001", "b2"]


def test_a_cut_record_is_named_and_its_neighbours_load():
    path = saved(book(1) + book(2)[:55] + book(3))
    assert "books.mrc, record 2 (byte 64)" in run("load", path, "a.db", status=1).err
    assert "2 new" in run("load", path, "b.db", "--skip-bad", status=1).err


@pytest.mark.parametrize(("size", "count", "cause"), [(10_000, 1, "field 500 takes"), (9000, 12, "allows 99,999")])
def test_a_record_too_long_for_binary_marc_is_refused_by_name(size, count, cause):
    path = hashed([["001", "b1"]], [["001", "big"], *[["500", " ", " ", [["a", "x" * size]]]] * count])
    with pytest.raises(RecordError, match=rf"books.jsonl, record 2 .*'big'.*{cause}.*--to"):
        write(couchapp.read(path), "out.mrc", "marc")
    assert not Path("out.mrc").exists()
    assert write(couchapp.read(path), "out.xml", "marcxml").written == 2


@pytest.mark.parametrize(("form", "text"), [("marc", "a\x1eb"), ("marc", "a\x1bb"), ("marcxml", "a\x01b")])
def test_a_character_that_the_form_cannot_hold_is_refused(form, text):
    with pytest.raises(RecordError, match="field 245 has a"):
        converted(couchapp.read(hashed([["245", " ", " ", [["a", text]]]])), form)


def test_a_missing_or_repeated_001_loses_no_record(db):
    path = saved(book(1) + book(1, b"Again") + binary(("245", b"10$aNone")) + binary(("001", b"b1"), ("003", b"XX")))
    assert ids(path) == ["b1", "b1~books-0000002", "books-0000003", "(XX)b1"]
    assert db.load(couchapp.read(path)).new == 4
    assert db.load(couchapp.read(path)).unchanged == 4


@pytest.mark.parametrize("field", [{"245": {"subfields": [{"a": None}]}}, ["245", "1"] * 3, {"245": 7}])
def test_a_field_of_another_shape_is_shown(field):
    with pytest.raises(RecordError, match=r'record 1 .*the field ."245".* is neither'):
        fields(saved(json.dumps({"leader": LEADER, "fields": [{"001": "b1"}, field]}), "books.json"))


def test_marcxml_gets_numbers_where_the_leader_has_blanks():
    written = converted([{"_id": "a", "leader": "     nam         7i", "fields": [{"001": "a"}]}], "marcxml")
    assert b"<leader>00000nam a22000007i 4500</leader>" in written


def test_indicators_written_as_numbers():
    doc = {"leader": LEADER, "fields": [{"245": {"ind1": 1, "ind2": 0, "subfields": [{"a": "Rivers"}]}}]}
    assert fields(saved(json.dumps([doc]), "books.json")) == [[["245", "1", "0", [["a", "Rivers"]]]]]


@pytest.mark.parametrize(
    "text",
    [
        f"<collection>{XML % 'b1'}{XML % 'b2'}</collection>",
        f'<collection xmlns:m="http://www.loc.gov/MARC21/slim">{XML % "b1"}{XML % "b2"}</collection>'.replace(
            "<", "<m:"
        ).replace("<m:/", "</m:"),
        f"<OAI-PMH><record><header/><metadata><collection>{XML % 'b1'}{XML % 'b2'}</collection></metadata></record>"
        '<record><header status="deleted"/></record></OAI-PMH>',
        "<searchRetrieveResponse><records>"
        + "".join(f"<record><recordSchema/><recordData>{XML % id}</recordData></record>" for id in ("b1", "b2"))
        + "</records></searchRetrieveResponse>",
    ],
    ids=["no namespace", "prefix", "OAI-PMH", "SRU"],
)
def test_marcxml_in_any_wrapping(text):
    assert [doc["_id"] for doc in couchapp.read(saved(text, "books.xml"))] == ["b1", "b2"]


def test_the_bundled_views(db):
    record = binary(
        ("001", b"b1"),
        ("008", b"850101s1984    xx            000 0 spa d"),
        ("010", b"  $asn 83011407 "),
        ("020", b"  $a0-306-40615-2 (pbk.)"),
        ("022", b"  $a0378595x"),
        ("100", b"1 $aMu\xe4noz, Ana,$eauthor."),
        ("245", b"14$aLos r\xe2ios /$cA. Mu\xe4noz."),
        ("650", b" 0$aRivers$zPeru."),
        ("773", b"0 $tImaginary review.$g12(1984)"),
    )
    db.load(couchapp.read(saved(record)))
    db.push(couchapp.assemble("marc"))
    assert {view: [row.key for row in db.query(view, reduce=False)] for view in db.views()} == {
        "marc/by_author": ["Muñoz, Ana"],
        "marc/by_host": ["Imaginary review"],
        "marc/by_identifier": [["isbn", "9780306406157"], ["issn", "0378-595X"], ["lccn", "sn83011407"]],
        "marc/by_language": ["spa"],
        "marc/by_subject": [["Rivers", "Peru"]],
        "marc/by_title": ["ríos"],
        "marc/by_year": [1984],
    }
    assert pairs(db.query("by_identifier", key=["lccn", "83011407"])) == []
    assert json.loads(run("query", "books.mrc", "by_year", "--group").out)["rows"] == [{"key": 1984, "value": 1}]
