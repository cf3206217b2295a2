"""`couchapp fst`: from a field select table to the rows of a view."""

from collections import Counter
from pathlib import Path

import pytest
from support import iso, run, write_files

import couchapp
from couchapp.base.errors import CouchAppError, DesignError
from couchapp.fst.alphabet import Tables, alphabet, fold
from couchapp.fst.display import Display
from couchapp.fst.view import write_view

FIELDS = [
    ("10", "Lima, Ana^pBrasil"),
    ("10", "Pérez, Eva^pChile"),
    ("12", "The river of towns"),
    ("26", "^aParis^bUnesco"),
    ("30", "a /b c/ d /e/"),
    ("69", "on <water><soil>"),
]
UPPER = " ".join(str(ord("E") if byte == 0xE9 else bytes([byte]).upper()[0]) for byte in range(256))
LETTERS = " ".join(map(str, range(65, 91)))


def rows(db, fst, fields=FIELDS, **tables):
    """(term, FST line id, occurrence, position) for each posting, in the order of the record."""
    write_files(".", {"t.fst": fst})
    write_view(Path("t.fst"), Path("index"), Tables(**tables))
    if fields:
        db.save([{"_id": "a", "mfn": 1, "fields": fields}])
    db.push(couchapp.assemble("index"))
    found = [(row.key, *row.value) for row in db.query("index/fst", reduce=False)]
    return sorted(found, key=lambda row: (row[1:], row[0]))


def terms(db, fst, fields=FIELDS, **tables):
    return [row[0] for row in rows(db, fst, fields, **tables)]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("0 (v10^*/)", ["LIMA, ANA", "PEREZ, EVA"]),
        ("1 v26", ["PARIS", "UNESCO"]),
        ("2 v69", ["WATER", "SOIL"]),
        ("3 v30", ["B C", "E"]),
        ("4 v12", ["THE", "RIVER", "OF", "TOWNS"]),
        ("5 '/p_/',v26", ["P_PARIS", "P_UNESCO"]),
        ("6 '/K=/',v69", ["K=WATER", "K=SOIL"]),
        ("7 '|S_|',v30", ["S_B C", "S_E"]),
        ("8 '/AU_/',(v10^*/)", ["AU_LIMA", "AU_ANA", "AU_PEREZ", "AU_EVA"]),
        ("8 '/AU_/',v99", []),
        ("0 '  a  '/'   '", ["A"]),
    ],
)
def test_technique(db, line, expected):
    assert terms(db, f"1 {line}") == expected


def test_the_value_is_line_occurrence_and_position_and_the_reducer_counts(exact_db):
    found = rows(exact_db, "10 4 (v10^*|%|)\r\n\r\n11\t0\tv10[1]^*.4")
    assert found == [("LIMA", 10, 1, 1), ("ANA", 10, 1, 2), ("PEREZ", 10, 2, 1), ("EVA", 10, 2, 2), ("LIMA", 11, 1, 1)]
    assert [row.value for row in exact_db.query("index/fst", key="LIMA")] == [2]


def test_lines_do_not_share_modes_or_variables(db):
    assert terms(db, "1 0 mhl,s1:=('x')\n2 0 s1,v26") == ["^APARIS^BUNESCO"]


def test_a_term_is_cut_and_then_trimmed(db):
    assert terms(db, "1 0 v12/'a😀😀'/'a 😀😀'/'abc😀'", key_length=4) == ["THE", "A😀", "A 😀", "ABC"]


@pytest.mark.parametrize("prefix", [None, "v", "tag_"])
def test_every_isis_json_type_gives_the_same_terms(db, prefix):
    write_files(".", {f"type{type}.iso": iso(FIELDS) for type in range(7)})
    for type in range(7):
        db.load(couchapp.read(f"type{type}.iso", encoding="cp1252", type=type, prefix=prefix))
    db.save([{"_id": "no record", "sha10": "x"}])
    found = Counter(terms(db, "1 0 (v10/),v26^b/'ALL'", fields=None))
    assert found == dict.fromkeys(["LIMA, ANA^PBRASIL", "PEREZ, EVA^PCHILE", "UNESCO", "ALL"], 7)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("uctab", [None, "uc.tab"])
def test_stop_words_work_with_any_line_ending(db, ending, uctab):
    write_files(".", {"t.stw": f"OF{ending}THE{ending}\x1a", "uc.tab": UPPER})
    found = rows(db, "1 4 v12\n2 8 '/T_/',v12\n3 0 'the'", stw="t.stw", uctab=uctab, encoding="cp1252")
    assert found == [
        ("RIVER", 1, 1, 2),
        ("TOWNS", 1, 1, 4),
        ("T_RIVER", 2, 1, 2),
        ("T_TOWNS", 2, 1, 4),
        ("THE", 3, 1, 1),
    ]


def test_stop_words_follow_the_quirks_of_cisis_only_with_an_upper_case_table(caplog):
    write_files(".", {"t.stw": "B\nA\nC\nd\nEF", "uc.tab": UPPER})
    assert alphabet(Tables(stw="t.stw"))["stopWords"] == ["A", "B", "C", "D", "EF"]
    assert alphabet(Tables("cp1252", uctab="uc.tab", stw="t.stw"))["stopWords"] == ["B", "C"]
    assert "have no effect: A, d, EF." in caplog.text


def test_tables_decide_what_is_folded_and_what_is_a_word(db):
    write_files(".", {"uc.tab": UPPER, "ac.tab": LETTERS})
    found = terms(db, "1 0 v1\n2 4 mpu,v1", [("1", "é2añb")], uctab="uc.tab", actab="ac.tab", encoding="cp1252")
    assert found == ["E2AñB", "E", "A", "B"]


def test_the_default_folds_any_script(exact_db):
    text = "São Sa\u0303o straße Łódź Việt Ελλάδα ёлка كِتَاب 東京 «l’an»—2000"
    expected = "SAO SAO STRASSE LODZ VIET ΕΛΛΑΔΑ ЕЛКА كتاب 東京 L AN 2000"
    assert terms(exact_db, "1 4 v1", [("1", text)]) == expected.split()
    assert "normalize" not in couchapp.assemble("index")["views"]["fst"]["map"]


@pytest.mark.parametrize("uctab", [None, UPPER, UPPER.replace(" 95 ", " 32 "), "195 169 = 069 # é\n097 = 066"])
def test_search_terms_are_folded_as_the_runtime_folds(uctab):
    write_files(".", {"t.pft": "mpu,v1", "uc.tab": uctab or ""})
    tables = Tables("cp1252", uctab=uctab and "uc.tab")
    # U+019B and U+0264 have capitals only since Unicode 16, which V8 may know and Python not.
    codes = {*range(0x20, 0x700), *range(0x1E00, 0x2000), *range(0xFB00, 0xFB18)} - {0x19B, 0x264}
    texts = ["plain_ascii", "".join(map(chr, sorted(codes)))]
    printed = Display(Path("t.pft"), tables).texts({"1": [text]} for text in texts)
    assert list(printed) == [fold(alphabet(tables), text) for text in texts]


@pytest.mark.parametrize(
    ("tables", "content", "cause"),
    [
        ({"uctab": "t.tab", "encoding": "cp850"}, LETTERS, "holds 26 numbers"),
        ({"uctab": "t.tab"}, UPPER, "Pass --encoding"),
        ({"actab": "t.tab"}, "65\n256", "line 2: a table holds only numbers"),
        ({"actab": "t.tab"}, "", "lists no letters"),
    ],
)
def test_an_unfit_table_is_refused(tables, content, cause):
    write_files(".", {"t.tab": content})
    with pytest.raises(CouchAppError, match=cause):
        alphabet(Tables(**tables))


def test_a_table_of_bytes_for_utf8_text_is_pointed_out(caplog):
    write_files(".", {"uc.tab": UPPER})
    assert fold(alphabet(Tables("utf-8", uctab="uc.tab")), "aé") == "Aé"
    assert "covers no accented letter" in caplog.text


def test_text_in_a_format_stays_text(exact_db):
    texts = ['");emit("x");//', "\\", "\\u0041", "*/", "a\u2028emit(1)\u2029b", "// !code t.fst", "# !json fst", "{0}"]
    fst = "\n".join(f"{id} 0 '{text}',|{text}|v1 /* \u2028emit(2) // !code t.fst */" for id, text in enumerate(texts))
    assert terms(exact_db, fst, [("1", "-")]) == [f"{text}{text}-".upper() for text in texts]


def test_each_line_stands_as_a_comment_above_its_code(db):
    rows(db, "10 0 (v10/)")
    assert "  // 10 0 (v10/)\n  f.index(10, 0, function () {\n" in Path("index/views/fst/map.js").read_text()


def test_an_endless_while_is_reported_with_its_place(db):
    write_files(".", {"t.fst": "1 0 while e1<5 (e1:=e1*2)", "a.iso": iso([(1, "a")])})
    write_view(Path("t.fst"), Path("index"), Tables())
    done = run("search", "a.iso", "a", "--app", "index", status=1)
    assert "t.fst, line 1, column 5: this while has not ended" in done.err


def test_every_fault_is_listed_and_the_other_lines_compile_on_request(db):
    write_files(".", {"t.fst": "1 0 v12\n2 0 ref(1,v1)\n\n3 1000 v1\n4 0 (v1\nv10\n5 0 date"})
    places = ["line 2, column 5: ref", "line 4, column 3: technique 1000", "line 5, column 8", "line 6, column 1"]
    refused = run("fst", "t.fst", "index", status=1).err
    assert all(place in refused for place in [*places, "line 7, column 5: date", "--skip-unsupported"])
    assert not Path("index").exists()
    skipped = run("fst", "t.fst", "index", "--skip-unsupported", "--key-length", 9).err
    assert all(f"Left out t.fst, {place}" in skipped for place in places)
    db.save([{"_id": "a", "fields": FIELDS}])
    db.push(couchapp.assemble("index"))
    assert [row.key for row in db.query("index/fst", reduce=False)] == ["THE RIVER"]


def test_an_app_is_updated_and_keeps_its_other_views(db):
    write_files("index", {"views/own/map.js": "function (doc) { emit(1); }"})
    assert terms(db, "1 0 'old'") == ["OLD"]
    assert terms(db, "1 0 'new'") == ["NEW"]
    assert db.views() == ["index/fst", "index/own"]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"t.fst": "\n"}, "is empty"),
        ({"t.fst": "v10/"}, "Is this an FST"),
        ({"t.fst": "1 0 v1", "index": "a database"}, "index is a file"),
        ({"t.fst": "1 0 v1", "index/views/fst/map.js": "function (doc) {}"}, "written by hand"),
    ],
)
def test_nothing_is_written_where_it_should_not_be(files, cause):
    write_files(".", files)
    with pytest.raises(DesignError, match=cause):
        write_view(Path("t.fst"), Path("index"), Tables(), skip_unsupported=True)
    assert {path.as_posix(): path.read_text() for path in Path().rglob("*") if path.is_file()} == files
