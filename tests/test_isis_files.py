"""Reading and writing ISO 2709, master files and .id text."""

import gzip
import io
import logging
import random
import struct
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import iso, json_lines, public, public_cases, run, stored, write_files

import couchapp
from couchapp import CouchAppError, RecordError

RECORDS = [
    [
        ("1", "BR1.1"),
        ("10", "Gonçalves, Inês^pBrasil"),
        ("12", "Atenção à saúde #1\r\nem São Paulo " + "x" * 150),
        ("10", ""),
    ],
    [],
    [("2", "7")],
]
LAYOUTS = {
    "packed": ("ih6xHHH", "HHH"),
    "aligned": ("ih8xHHH", "HHH"),
    "ffi": ("ii6xIHH", "HII"),
    "ffi-aligned": ("ii8xIHH", "H2xII"),
}


def fields_in(path, **options):
    return [[tuple(field) for field in doc["fields"]] for doc in couchapp.read(path, type=0, **options)]


def written(docs, format, **options):
    output = io.BytesIO()
    couchapp.write(docs, output, format, **options)
    return output.getvalue()


def master(versions, layout="packed", shift=0, order="<", deleted=(), locked=()):
    """(.mst, .xrf) holding each (mfn, fields) in turn, so that a later version replaces an earlier one."""
    leader, entry = (struct.Struct(order + part) for part in LAYOUTS[layout])
    last = max(mfn for mfn, _ in versions)
    data, pointers = struct.pack(order + "iiiHH", 0, last + 1, 1, 65, shift << 8).ljust(64, b"\0"), [0] * 127
    for mfn, fields in versions:
        directory = area = b""
        for tag, text in fields:
            directory += entry.pack(int(tag), len(area), len(text))
            area += text.encode("cp1252")
        base = leader.size + len(directory)
        length = base + len(area) + -(base + len(area)) % max(2, 1 << shift)
        pointer = ((len(data) // 512 + 1) * 2048 + 1024 + len(data) % 512) >> shift
        pointers[mfn - 1] = -pointer if mfn in deleted else pointer
        data += (leader.pack(mfn, -length if mfn in locked else length, base, len(fields), 0) + directory + area).ljust(
            length, b"\x81"
        )
    return data, struct.pack(order + "128i", -1, *pointers)


@pytest.mark.parametrize("case", public_cases("isis/cases.json"))
def test_public_samples_read_as_by_cisis_with_no_encoding_given(case):
    docs = couchapp.read(public("isis") / case["file"], type=0, format="iso" if case["file"].endswith(".mrc") else None)
    assert [{"mfn": doc["mfn"], "fields": list(map(list, doc["fields"]))} for doc in docs] == stored(
        public("isis") / case["expected"]
    )


@pytest.mark.parametrize("ends", [b"##", b"\x1e\x1d"])
@pytest.mark.parametrize("newline", [b"", b"\n", b"\r\n", b"\r"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_every_wrapping_and_terminator(ends, newline, encoding):
    Path("a.iso").write_bytes(iso(*RECORDS, ends=ends, newline=newline, encoding=encoding) + b"\r\n\x1a")
    assert fields_in("a.iso") == RECORDS


def test_another_width():
    records = [[("12", "word " * 60)]] * 2
    Path("a.iso").write_bytes(iso(*records, width=72, newline=b"\r\n"))
    assert fields_in("a.iso") == records


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("shift", "order"), [(0, "<"), (3, "<"), (6, "<"), (0, ">")])
def test_master_layouts(layout, shift, order, caplog):
    versions = [(1, [("1", "old")]), (2, [("1", "gone")]), (3, RECORDS[1]), (5, [("1101", "high")]), (1, RECORDS[0])]
    mst, xrf = master(versions, layout, shift, order, deleted=[2], locked=[5])
    write_files(".", {"CDS.MST": mst, "cds.XRF": xrf})
    assert fields_in("CDS.MST") == [RECORDS[0], [], [("1101", "high")]]
    assert [doc["_id"] for doc in couchapp.read("CDS.MST")] == ["CDS-0000001", "CDS-0000003", "CDS-0000005"]
    assert "1 record marked as deleted" in caplog.text


def test_a_master_file_needs_its_own_whole_xrf():
    mst, xrf = master([(1, RECORDS[0]), (2, RECORDS[2])])
    write_files(".", {"a.mst": mst, "b.mst": mst, "b.xrf": xrf[:8], "c.mst": mst[:-9], "c.xrf": xrf})
    for name, message in (
        ("a", "xrf file is not beside it"),
        ("b", "record 2: b.xrf ends here"),
        ("c", "record 2 .*master file"),
    ):
        with pytest.raises(CouchAppError, match=message):
            fields_in(f"{name}.mst")


def test_id_text():
    Path("a.id").write_bytes(b"!ID 000007\r\n!v010!one\r\ntwo\r\n!v1101!\r\n\r\n!ID 9\r\n!v5!S")
    assert fields_in("a.id") == [[("10", "one\r\ntwo"), ("1101", "")], [("5", "S")]]
    assert [doc["mfn"] for doc in couchapp.read("a.id")] == [7, 9]


def test_gzip_standard_input_and_folders():
    write_files("data", {"a.iso.gz": gzip.compress(iso(*RECORDS)), "sub/a": iso(RECORDS[2]), "notes.txt": "hello"})
    assert [doc["_id"] for doc in couchapp.read("data")] == ["a-0000001", "a-0000002", "a-0000003", "sub/a-0000001"]
    done = run("convert", "-", "--to", "isis-json", "--type", 1, input=gzip.compress(iso(RECORDS[2])))
    assert json_lines(done.out) == [{"_id": "stdin-0000001", "mfn": 1, "2": ["7"]}]


records = st.lists(
    st.lists(st.tuples(st.integers(0, 999).map(str), st.text("aZ9 ^#!\r\n\x1e\x1d\x1fé€", max_size=120)), max_size=5),
    min_size=1,
    max_size=4,
)


@given(records, st.sampled_from(["utf-8", "cp1252"]), st.sampled_from(["lf", "crlf"]))
def test_type_0_round_trips_through_iso_byte_for_byte(records, encoding, newline):
    original = iso(*records, encoding=encoding, newline=b"\n" if newline == "lf" else b"\r\n")
    Path("a.iso").write_bytes(original)
    couchapp.write(couchapp.read("a.iso", encoding=encoding), "a.jsonl", "isis-json", type=0)
    assert fields_in("a.jsonl") == records
    assert written(couchapp.read("a.jsonl"), "iso", encoding=encoding, newline=newline) == original


@given(records, st.sampled_from(["lf", "crlf"]))
def test_type_0_round_trips_through_id_text_or_is_refused(records, newline):
    try:
        couchapp.write([{"_id": "x", "fields": fields} for fields in records], "a.id", "id", newline=newline)
    except RecordError as refusal:
        assert "line break" in str(refusal) and any(
            set(text) & {"\r", "\n"} for fields in records for _, text in fields
        )
    else:
        assert fields_in("a.id") == records


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ([["1101", "x"]], "tag 1101"),
        ([["83", "x" * 9999]], "field 083 takes 10,000"),
        ([["12", "Ω"]], "field 12 .*'Ω'"),
        ([["1", "x" * 9000]] * 12, "99,999"),
    ],
)
def test_what_iso_cannot_hold_is_refused_by_name(fields, message):
    Path("out.iso").write_text("earlier")
    with pytest.raises(RecordError, match=f"'r1'.*{message}"):
        couchapp.write([{"_id": "r1", "fields": fields}], "out.iso", "iso", encoding="ansi")
    assert [path.read_text() for path in Path().iterdir()] == ["earlier"]


def test_a_database_is_written_back_without_its_design_documents(target):
    Path("a.iso").write_bytes(iso(*RECORDS))
    run("load", "a.iso", target, "--type", 0)
    run("push", "lilacs", target)
    assert run("convert", target, "--to", "iso", "--encoding", "cp1252", "--newline", "lf").stdout == iso(*RECORDS)


@pytest.mark.parametrize(
    ("name", "rejected"), [("marcuni70.iso", None), ("marcuniw.iso", None), ("unicode.iso", [30, 37, 38])]
)
def test_public_damaged_files_lose_no_record(db, name, rejected):
    path = public(f"isis/damaged/{name}")
    summary = db.load(couchapp.read(path), skip_bad=True)
    assert summary.new and summary.rejected
    assert summary.total == sum(line.endswith(b"##") or line == b"#" for line in path.read_bytes().splitlines())
    assert rejected in (None, [line["record"] for line in stored(summary.rejects)])


@pytest.mark.parametrize("name", ["a.iso", "a.mst", "a.xrf", "a.id", "a.json", "a.jsonl"])
def test_fuzzed_files_raise_only_our_errors(name):
    docs = [{"_id": str(number), "mfn": number, "fields": fields} for number, fields in enumerate(RECORDS, 1)]
    lines = written(docs, "json")
    mst, xrf = master(list(enumerate(RECORDS, 1)), "ffi")
    sound = {"a.iso": iso(*RECORDS), "a.mst": mst, "a.xrf": xrf[:24], "a.id": written(docs, "id"), "a.jsonl": lines}
    sound["a.json"] = b'{"docs": [%s]}' % b",".join(lines.splitlines())
    chance, outcomes = random.Random(name), set()
    write_files(".", sound)
    for _ in range(250):
        data = bytearray(sound[name])
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data))
            data[at : at + chance.choice([0, 1, 1, 4, 30])] = chance.choice(
                [b"", b"9", b"\xff\xff\xff\x7f", b"99999", b"\n", b'"', chance.randbytes(1)]
            )
            data = data or bytearray(b"0")
        Path(name).write_bytes(data)
        try:
            summary = couchapp.write(
                couchapp.read(name.replace("xrf", "mst")), io.BytesIO(), "isis-json", skip_bad=True
            )
            outcomes.add("rejected" if summary.rejected else "read")
            if summary.rejects:
                summary.rejects.unlink()
        except CouchAppError:
            outcomes.add("refused")
    assert "rejected" in outcomes


@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_id_text_that_somebody_edited(newline):
    Path("a.id").write_bytes(newline.join([b"!ID 1", b"!v001!kept ", b"  ", b"\t", b"!v002!b", b" ", b""]))
    assert fields_in("a.id") == [[("1", "kept "), ("2", "b")]]
    Path("a.id").write_bytes(newline.join([b"!ID 1", b"!v001!a", b" !v002!indented", b""]))
    with pytest.raises(RecordError, match="should start with a tag"):
        fields_in("a.id")
    with pytest.raises(RecordError, match="line break in field 1"):
        written([{"_id": "a", "1": ["a\n "]}], "id")


@pytest.mark.parametrize(
    ("source", "output"),
    [("in/a.iso", "in/../in/a.iso"), ("in", "in/a.iso"), ("in/b.mst", "in/b.xrf"), ("in/b.mst", "in/b.XRF")],
)
def test_convert_never_writes_over_what_it_reads(source, output):
    mst, xrf = master([(1, RECORDS[2])])
    files = {"a.iso": iso(*RECORDS), "b.mst": mst, "b.xrf": xrf}
    write_files("in", files)
    assert "would destroy it" in run("convert", source, "--to", "id", "-o", output, status=2).err
    assert {path.name: path.read_bytes() for path in Path("in").iterdir()} == files


def test_a_member_that_is_no_field_is_refused_unless_only_fields_are_wanted():
    Path("a.jsonl").write_text('{"mfn": 4, "1": ["a"], "note": "checked"}')
    message = run("convert", "a.jsonl", "--to", "id", status=1).err
    assert "cannot store its note" in message and "--fields-only" in message
    assert run("convert", "a.jsonl", "--to", "id", "--fields-only", "--newline", "lf").out == "!ID 0000004\n!v001!a\n"


@pytest.mark.parametrize("name", ["catalog.db", "CDS.MST"])
@pytest.mark.parametrize("command", [["convert", "a.iso", "--to", "iso"], ["push", "lilacs"]])
def test_no_output_replaces_a_database(command, name):
    write_files(".", {"a.iso": iso(*RECORDS), name: "years of work"})
    assert "would destroy it" in run(*command, "-o", name, status=2).err
    assert Path(name).read_text() == "years of work"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_id_text_may_end_its_lines_with_bare_carriage_returns(encoding):
    Path("a.id").write_bytes("!ID 7\r!v010!Inês\r!v012!Rivers\r\r!ID 9\r!v010!Ben\r".encode(encoding))
    assert list(couchapp.read("a.id", type=1)) == [
        {"_id": "a-0000007", "mfn": 7, "10": ["Inês"], "12": ["Rivers"]},
        {"_id": "a-0000009", "mfn": 9, "10": ["Ben"]},
    ]


def test_reading_a_folder_leaves_the_callers_logging_as_it_was(caplog):
    write_files("records", {"a.id": "!ID 1\n!v010!Ana\n"})
    logging.disable(logging.INFO)
    try:
        assert len(list(couchapp.read("records"))) == 1
        logging.getLogger("couchapp").info("Held back")
    finally:
        logging.disable(logging.NOTSET)
    assert not caplog.text


def test_a_query_on_a_damaged_file_gives_advice_that_can_be_followed():
    Path("a.id").write_text("!ID 1\n!v001!BR1.1\n!ID x\n")
    cause, advice = run("-q", "query", "a.id", "center", status=1).err.splitlines()
    assert "a.id, record 2" in cause
    loaded = run(*advice.partition(": couchapp ")[2].replace("RECORDS", "a.id").split(), status=1)
    assert "1 new" in loaded.err


def whole_master(versions):
    """As `master`, with a control record that says where the data ends."""
    mst, xrf = master(versions)
    return mst[:8] + struct.pack("<iH", len(mst) // 512 + 1, len(mst) % 512 + 1) + mst[14:], xrf


def test_a_master_and_an_xrf_that_disagree_lose_no_record_silently():
    old = [(1, [("1", "one")]), (2, [("1", "two " * 20)])]
    (mst, xrf), (added, added_xrf) = whole_master(old), whole_master([*old, (3, [("1", "three")])])
    edited, _ = whole_master([*old, (1, [("1", "one, edited")])])
    for files, message in (
        ((mst, bytes(512)), "record 1 .*a.xrf does not list"),
        ((mst[:64], b"\xff" * 512), "record 1: its block of a.xrf is damaged"),
        ((mst, xrf[:8] + bytes(504)), "record 2 .*a.xrf does not list"),
        ((added, xrf), "record 3 .*older than the .mst"),
        ((edited, xrf), "record 1 .*latest version"),
        ((mst, added_xrf), "record 3: a.xrf goes on to MFN 3"),
        ((mst[:-50] + bytes(50), xrf), "record 2 .*zeros"),
    ):
        write_files(".", dict(zip(("a.mst", "a.xrf"), files, strict=True)))
        with pytest.raises(RecordError, match=message):
            fields_in("a.mst")


@pytest.mark.parametrize(
    "joint", [b"", b"\x1a", b"\r\n\x1a", b"\r\n\x1a\r\n", b"\x1a\xef\xbb\xbf", b"\r\n\xef\xbb\xbf"]
)
def test_joined_id_files(joint):
    Path("a.id").write_bytes(b"!ID 000001\r\n!v001!a" + joint + b"!ID 000002\r\n!v001!b\r\n\x1a")
    assert fields_in("a.id") == [[("1", "a")], [("1", "b")]]


def test_a_short_mfn_starts_a_joined_file_unless_it_reads_as_text():
    Path("a.id").write_bytes(b"!ID 1\n!v001!a!ID 2\n!v001!see !ID 1\n")
    assert fields_in("a.id") == [[("1", "a")], [("1", "see !ID 1")]]


def test_id_text_never_repeats_an_mfn(caplog):
    docs = [{"_id": f"r{n}", "1": ["x"]} | mfn for n, mfn in enumerate([{"mfn": 1}, {"mfn": 4}, {"mfn": 1}, {}])]
    Path("a.id").write_bytes(written(docs, "id"))
    assert [doc["mfn"] for doc in couchapp.read("a.id")] == [1, 4, 5, 6]
    assert "MFN 1 is repeated, so 'r2' is written as MFN 5" in caplog.text


@pytest.mark.parametrize(
    ("start", "part"),
    [
        (b"!ID 1\n!v010!", b"^a"),
        (b"!ID 1\n", b"!v1!\n"),
        (b"=LDR  00000nam a2200000 a 4500\n=245  10", b"$a"),
        (b"000000001 24510 L ", b"$$a"),
        (b'{"a": [', b"[],[],[],[],"),
    ],
)
def test_a_record_with_too_many_parts_is_refused_before_it_is_built(start, part):
    Path("a.txt").write_bytes(start + part * 510_000 + b"0]}")
    with pytest.raises(RecordError, match=r"more than [\d,]+ (fields and subfields|values)"):
        list(couchapp.read("a.txt"))
