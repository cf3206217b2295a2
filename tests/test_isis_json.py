"""The seven ISIS-JSON types, and JSON as people save it."""

import json
from pathlib import Path

import pytest
from support import iso, json_lines, run

import couchapp
from couchapp import RecordError
from couchapp.formats.isis.shapes import fields_of, subfields

TEXT = "Lima, Ana^pBrasil"
PAIRS = [["_", "Lima, Ana"], ["p", "Brasil"]]
SHAPES = [
    {"fields": [["10", TEXT]]},
    {"10": [TEXT]},
    {"10": [PAIRS]},
    {"10": [{"_": "Lima, Ana", "p": "Brasil"}]},
    {"10": [{"_": "Lima, Ana", "p": ["Brasil"]}]},
    {"fields": [["10", [PAIRS]]]},
    {"fields": [["10", [TEXT]]]},
]
DOCS = [{"_id": "a", "t": 'é } ] \\"', "n": 10**25}, {"_id": "b", "docs": [{"x": 1}]}]
LINES = "\n".join(json.dumps(doc, ensure_ascii=False) for doc in DOCS)


@pytest.mark.parametrize("source", range(7))
@pytest.mark.parametrize("wanted", range(7))
def test_each_type_converts_to_each(source, wanted):
    Path("a.json").write_text(json.dumps([{"note": "kept", **SHAPES[source]}]))
    couchapp.write(couchapp.read("a.json"), "b.jsonl", "isis-json", type=wanted)
    assert json_lines(Path("b.jsonl").read_text()) == [{"_id": "a-0000001", "mfn": 1, "note": "kept", **SHAPES[wanted]}]


def test_reading_gives_plain_json_values():
    Path("a.iso").write_bytes(iso([("2", "77^x"), ("10", TEXT)]))
    assert list(couchapp.read("a.iso", id=2, prefix="v")) == [
        {"_id": "77", "mfn": 1, "v2": [[["_", "77"], ["x", ""]]], "v10": [PAIRS]}
    ]


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        (" a ^Bb ^b", [("_", " a"), ("b", "b"), ("b", "")]),
        ("a^^b", [("_", "a^^b")]),
        ("a^^^bc", [("_", "a^^"), ("b", "c")]),
        ("^ç^ ^1x^", [("_", "^ç^"), ("1", "x^")]),
    ],
)
def test_subfields_split_and_join_again(text, pairs):
    assert list(map(tuple, subfields(text))) == pairs
    assert list(map(tuple, subfields(fields_of({"1": [pairs]})[0][1]))) == pairs


def test_type_3_reports_each_loss():
    Path("a.iso").write_bytes(iso([("1", "x")], [("14", "^f1^f9")]))
    assert (
        "record 2 (byte 41): type 3 cannot repeat a subfield, so field 14 loses ^f1"
        in run("load", "a.iso", "a.db", "--type", 3).err
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    "text",
    [
        LINES,
        "\r\n\r\n" + LINES.replace("\n", "\r\n \r\n") + "\r\n\r\n",
        json.dumps(DOCS),
        json.dumps({"docs": DOCS}, indent=2),
        "[\n" + LINES.replace("\n", ",\n") + "\n]\n",
        "\n".join(json.dumps(doc, indent=1) for doc in DOCS),
    ],
    ids=["lines", "crlf", "array", "bulk", "array-lines", "indented"],
)
def test_json_as_people_save_it(text, encoding):
    Path("a.json").write_bytes(text.encode(encoding))
    assert list(couchapp.read("a.json")) == DOCS


def test_a_large_array_is_cut_across_reads():
    docs = [{"_id": str(n), "text": "{é" * 300} for n in range(3000)]
    Path("a.json").write_text(json.dumps(docs))
    assert list(couchapp.read("a.json")) == docs


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'[{"a": 1}, {"a": ', "record 2 .*never closed"),
        (b'[{"a": 1}', "ends too soon"),
        (b'{"a": 1}\n{"a": NaN}\n', r"record 2 \(byte 9\).*not valid JSON"),
        (b'{"a": 1}\n[1]\n', "not a JSON object"),
        (b'{"a": "\xe9"}', "--encoding"),
        (b'{"a":' + b"[" * 300 + b"]" * 300 + b"}", "200 levels"),
        (b'{"a":' + b"[" * 100_000 + b"]" * 100_000 + b"}", "depth|recursion"),
    ],
    ids=range(7),
)
def test_bad_json_is_named(content, message):
    Path("a.json").write_bytes(content)
    with pytest.raises(RecordError, match=message):
        list(couchapp.read("a.json"))


@pytest.mark.parametrize("newline", ["", "\r\n"])
def test_the_answer_to_a_query_is_not_taken_for_a_document(newline):
    Path("a.json").write_text(newline.join(['{"total_rows":1,"offset":0,"rows":[', '{"id":"a","doc":{}}', "]}"]))
    assert "answer to a query" in run("load", "a.json", "a.db", status=1).err
    assert not Path("a.db").exists()
