import json

import pytest
from support import iso, public, run, write_files

import couchapp
from couchapp.formats.marc import record
from couchapp.quality import tally


def catalogue(*odd):
    usual = [(5, "S"), (6, "as"), (10, "Lima, A^pBrasil"), (10, "Peña, B^pEspaña"), (35, "1234-5679")]
    write_files(".", {"x.iso": iso(*[usual] * 10, *odd)})
    return couchapp.profile(couchapp.read("x.iso", encoding="cp1252"))


def found(profile, kind):
    return [
        (item["field"], item["count"], [example["id"][-2:] for example in item["examples"]])
        for item in profile.findings
        if item["kind"] == kind
    ]


def test_fields_are_counted():
    profile = catalogue([(5, "M"), (6, "m"), (14, "^f1^l2^f30^l41")])
    rows = {row["field"]: row for row in profile.fields}
    assert list(rows) == ["5", "6", "10", "10 (main text)", "10^p", "14", "14^f", "14^l", "35"]
    assert [rows["10"][name] for name in ("records", "occurrences", "repeated", "most")] == [10, 20, 10, 2]
    assert [rows["14^f"][name] for name in ("records", "repeated", "shortest", "longest")] == [1, 1, 1, 2]
    assert rows["5"]["commonest"] == [{"value": "S", "count": 10}, {"value": "M", "count": 1}]
    assert found(profile, "repeated subfield") == [("14^f", 1, ["11"]), ("14^l", 1, ["11"])]


def test_a_clean_catalogue_has_no_findings():
    assert (
        catalogue([(5, "T"), (6, "m"), (10, "Lima, B^PChile"), (64, "1985-1986"), (18, "Não, SÃO João")]).findings == []
    )


def test_findings():
    start = [(5, "S"), (6, "as")]
    profile = catalogue(
        [*start, (10, "X^pBrsil"), (10, "Y^p España"), (35, "1234-5678")],
        [*start, (82, "POSTOS^MANAUS"), (83, "x^ 2 and a^"), (12, "SÃ£o Paulo"), (35, "1234-56")],
        [(5, "S"), (6, "m"), (69, "85-240-0224-8")],
    )
    assert found(profile, "spelling") == [("10^p", 1, ["11"])] * 2
    assert found(profile, "stray caret") == [("83", 2, ["12"]), ("82", 1, ["12"])]
    assert found(profile, "encoding") == [("12", 1, ["12"])]
    assert found(profile, "check digit") == [("35", 1, ["12"]), ("35", 1, ["11"]), ("69", 1, ["13"])]
    assert found(profile, "type and level") == [("5, 6", 1, ["13"])]
    assert [(row["type_name"], row["level"], row["percent"], row["allowed"]) for row in profile.literature_types] == [
        ("serial", "as", 92.31, True),
        ("serial", "m", 7.69, False),
    ]


def test_standard_numbers_are_found_in_any_isis_field():
    records = [[(7, f"^n{number}"), (8, "1985-1986")] for number in ["1234-5679"] * 4 + ["1234-5670"]]
    write_files(".", {"x.iso": iso(*records)})
    profile = couchapp.profile(couchapp.read("x.iso"))
    assert found(profile, "check digit") == [("7^n", 1, ["05"])] and profile.literature_types == []


def test_marc():
    fields = [
        ["008", "x" * 40],
        ["020", " ", " ", [["a", "0306406153 (pbk.)"], ["z", "0306406150"]]],
        ["245", "1", "0", [["a", "One^two"], ["a", "Again"]]],
        ["650", " ", "0", [["a", "Water"], ["x", "Law"], ["x", "History"]]],
    ]
    marc = {"_id": "m1", **record.build("0" * 24, fields)}
    profile = couchapp.profile([marc, {"_id": "note"}])
    assert (profile.kind, profile.records, profile.passed_over) == ("marc", 1, 1)
    assert [(item["kind"], item["field"]) for item in profile.findings] == [
        ("check digit", "020$a"),
        ("repeated subfield", "245$a"),
    ]
    with pytest.raises(couchapp.CouchAppError, match="both ISIS and MARC"):
        couchapp.profile([marc, {"_id": "i", "10": ["x"]}])
    with pytest.raises(couchapp.CouchAppError, match="no ISIS or MARC record"):
        couchapp.profile([{"_id": "note"}])


def test_the_punctuation_of_marc_is_no_misspelling():
    places = ["London :"] * 5 + ["London ;", "[London] :", "Lodnon :", "\x98The\x9c Hague", "ÐœÐ¾ÑÐºÐ²Ð°"]
    docs = [
        {"_id": f"{n:02}", **record.build("0" * 24, [["260", " ", " ", [["a", place]]]])}
        for n, place in enumerate(places)
    ]
    profile = couchapp.profile(docs)
    assert (found(profile, "spelling"), found(profile, "encoding")) == ([("260$a", 1, ["07"])], [("260$a", 1, ["09"])])


def test_other_isis_databases_are_not_held_to_the_wrong_rules():
    doc = {"_id": "a", "6": ["m"], "245": ["10^aRivers"], "650": ["04^aWater^zPeru^zChile"]}
    assert couchapp.profile([doc]).findings == []


def test_a_type_that_is_spelt_out_is_counted():
    profile = catalogue([(5, "Serial"), (6, "as")])
    assert found(profile, "type and level") == [("5, 6", 1, ["11"])]
    assert sum(row["records"] for row in profile.literature_types) == 11


def test_values_are_kept_within_bounds(monkeypatch):
    monkeypatch.setattr(tally, "MOST_VALUES", 50)
    (row,) = couchapp.profile({"_id": str(n), "1": [str(n) if n % 3 else "often"]} for n in range(3000)).fields
    assert (row["occurrences"], row["commonest"][0]) == (3000, {"value": "often", "count": 1000})


def test_the_command_reports_a_damaged_record_and_goes_on():
    good = iso([(5, "S"), (6, "as"), (12, "\x1b[31mred")])
    write_files(".", {"x.iso": good + good.replace(b"005000", b"005x00") + good})
    report = json.loads(run("profile", "x.iso", status=1).out)
    assert report["records"] == 2 and "x.iso, record 2" in report["findings"][0]["examples"][0]["id"]
    table = run("profile", "x.iso", "--format", "table", status=1).out
    assert "2 ISIS records" in table and "serial: article in a serial" in table and "\x1b" not in table


def test_a_file_and_its_database_agree():
    source = public("isis/lilacs/lilacs3225.iso")
    run("load", source, "test.db", "--type", "1")
    assert json.loads(run("profile", source).out) == json.loads(run("profile", "test.db").out)
