"""The shortcut from ISO 2709 to JSON, which runs in V8, gives exactly what the Python reader gives."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import iso, run

import couchapp
from couchapp.base import jsontext
from couchapp.base.documents import json_body
from couchapp.formats.encodings.names import named
from couchapp.formats.isis import isojson
from couchapp.formats.reader import JsonStyle, Raw

PIECES = [b"^", b"^^", b"^a", b"^Z", b"^1", b" ", b"\t", b"\n", b"#", b'"', b"\\", b"x", b"plain text", b"\x1e"]
PIECES += [b"\x00", b"\x1f", b"\x7f", b"\x81", b"\x85", b"\xa0", b"\xe9", b"\xff", b"\xc3\xa9"]
TEXTS = st.lists(st.sampled_from(PIECES) | st.binary(max_size=3), max_size=8).map(b"".join)
FIELDS = st.lists(st.tuples(st.sampled_from([0, 1, 10, 12, 100, 999]), TEXTS), max_size=6)
DAMAGE = st.none() | st.tuples(st.integers(0, 200), st.sampled_from(b"019 #a\x1e"))


def reader(**options):
    Path("a.iso").write_bytes(iso([(1, "a")]))
    return couchapp.read("a.iso", **options).first


@pytest.mark.parametrize("type", isojson.TYPES)
@pytest.mark.parametrize(
    ("encoding", "prefix", "style"),
    [
        ("cp1252", None, JsonStyle()),
        ("cp850", "é", JsonStyle(has_mfn=False, is_ascii=True)),
        ("latin1", "v", JsonStyle()),
    ],
)
def test_both_ways_are_equal(type, encoding, prefix, style):
    source, taken = reader(encoding=encoding, type=type, prefix=prefix), []

    @settings(max_examples=120)
    @given(FIELDS, DAMAGE, st.sampled_from([b"##", b"\x1e\x1d"]))
    def check(fields, damage, ends):
        data = bytearray(iso(fields, ends=ends, newline=b""))
        if damage:
            data[damage[0] % len(data)] = damage[1]
        raw = Raw(7, 0, bytes(data))
        (body,) = source.json_bodies([raw], style)
        if body is None:
            assert damage or not fields or encoding == "cp1252"  # Only cp1252 has undefined bytes.
            return
        doc = source.decode(raw, pytest.fail)
        if not style.has_mfn:
            del doc["mfn"]
        assert body == (jsontext.as_ascii(json_body(doc)) if style.is_ascii else json_body(doc))
        taken.append(body)

    check()
    assert len(taken) > 20


@pytest.mark.parametrize("name", ["utf-8", "gbk", "big5", "shift_jis", "euc-kr", "iso2022_jp", "hz"])
def test_an_encoding_with_longer_characters_is_left_to_python(name):
    assert not isojson.can_read(named(name))


def test_a_large_file_keeps_its_order_its_warnings_and_its_errors():
    records = [[(1, str(number)), (12, "São Tomé e Príncipe, educação ^ipt " * 100)] for number in range(1, 1001)]
    records[699] = [(1, "700"), (12, "educação".encode())]
    Path("big.iso").write_bytes(iso(*records))
    done = run("load", "big.iso", "big.db")
    assert "record 700" in done.err and "looks like UTF-8" in done.err
    with couchapp.connect("big.db") as db:
        assert list(map(json_body, db.records())) == list(map(json_body, couchapp.read("big.iso")))

    records[799] = [(1, b"\x81")]
    Path("big.iso").write_bytes(iso(*records))
    assert "record 800" in run("load", "big.iso", "other.db", "--encoding", "cp1252", status=1).err
