"""The first import of a site: its records, its app and the report."""

import json
import shutil
from pathlib import Path

import pytest
from sites import BOOKS, abcd_site, winisis_site, write_master
from support import iso, run, write_files

import couchapp
from couchapp.catalog.importing import import_site
from couchapp.catalog.site.layout import SeveralDatabases, find_site


def stored_ids(name="test.db"):
    with couchapp.connect(name) as db:
        return [doc["_id"] for doc in db.records()]


def test_winisis_folder_becomes_a_catalogue_with_exact_text(either_db):
    report = import_site(winisis_site(records=[*BOOKS, None]), either_db, app="app")
    assert (report.records.new, report.deleted_in_source, report.failed) == (5, 1, False)
    assert either_db.count() == 5
    assert either_db.get("BOOKS-0000001")["fields"] == [list(field) for field in BOOKS[0]]
    design = either_db.get("_design/catalog")
    assert design["fields"] == json.loads(Path("app/fields.json").read_text("utf-8"))
    assert [row.id for row in either_db.query("fst", key="CORDILLERA", reduce=False)] == ["BOOKS-0000001"]
    assert not list(either_db.query("fst", key="THE", reduce=False))
    assert "secret" not in Path("app/.couchapprc").read_text()


def test_the_report_names_the_line_of_each_role_and_the_next_command():
    done = run("import", abcd_site(), "town.db")
    lines = Path("town-app/fields.json").read_text("utf-8").split("\n")
    line = next(number for number, text in enumerate(lines, 1) if '"role": "title"' in text)
    assert f"24 Title (line {line})" in done.err
    assert "town.db: 5 records: 5 new, 0 unchanged, 0 updated, 0 deleted, 0 conflicting, 0 rejected." in done.err
    assert "accents.mst is a character conversion table" in done.err
    assert "readers do not see: 90." in done.err
    assert done.err.endswith(" serve town.db --open\n")
    run("test", "town-app")
    assert "unchanged" in run("push", cwd="town-app").err


@pytest.mark.parametrize(
    "source", ["bases/books", "bases/books/data", "bases/books/data/books.mst", "all.zip", "one.zip"]
)
def test_every_way_to_name_a_database_gives_the_same_ids(source):
    abcd_site()
    shutil.make_archive("all", "zip", ".", "bases")
    shutil.make_archive("one", "zip", "bases/books")
    report = import_site(source, "test.db", language="es")
    assert stored_ids() == [f"books-000000{mfn}" for mfn in range(1, 6)]
    assert report.table.text(report.table.find("24").label) == "Título"


def test_the_top_folder_asks_which_database():
    abcd_site()
    error = run("import", "bases", "town.db", status=2).err
    assert "  books  Town library\n  users  Patrons (not a catalogue" in error
    assert "import bases town.db --database books" in error
    assert not Path("town.db").exists()
    assert "do not publish it" in run("import", "bases", "people.db", "--database", "USERS").err


def test_patrons_are_not_imported_unasked():
    write_master("dos/USUARIOS.mst", [[("30", "Vega, Luz")]])
    with pytest.raises(SeveralDatabases, match="no catalogue"):
        import_site("dos", "test.db")
    winisis_site("dos")
    assert import_site("dos", "test.db").skipped == [
        "USUARIOS.mst has personal data or loans, and is not imported as a catalogue."
    ]
    write_files("exports", {"books.iso": iso(*BOOKS), "users.iso": iso([("30", "Vega, Luz")])})
    assert import_site("exports", "other.db").records.new == 5


def test_faulty_files_of_the_site_are_listed_and_skipped():
    files = {"BOOKS.fst": "24 4 v24\n70 9 v70\n", "BOOKS.pft": "if v24 then", "isisuc.tab": "not a table"}
    report = import_site(winisis_site(files=files), "test.db")
    assert not report.failed
    for name in ("BOOKS.fst, line 2", "BOOKS.pft", "isisuc.tab, line 1"):
        assert name in "\n".join(report.skipped)
    assert Path("test-app/views/fst/map.js").is_file()


def test_marc_records_get_the_bundled_views(db):
    write_files(".", {"one.mrk": "=LDR  00000nam a2200000 a 4500\n=001  a1\n=245  10$aHarbour birds\n"})
    import_site("one.mrk", db)
    assert len(list(db.query("by_title"))) == 1


def test_a_folder_with_other_content_is_not_made_an_app():
    write_files("notes", {"plan.txt": "Move the shelves"})
    with pytest.raises(couchapp.UsageError, match="notes exists"):
        import_site(winisis_site(), "test.db", app="notes")
    assert not Path("test.db").exists()


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("fields.json", '{"fields": [\n{"tag": "24", "role": "titel"}]}', "fields.json, line 2"),
        ("summary.js", "function (doc) {\n  return {title: };\n}", "summary.js, line 2"),
    ],
)
def test_a_mistake_in_the_app_is_reported_with_its_line(name, text, expected):
    import_site(winisis_site(), "test.db")
    write_files("test-app", {name: text})
    assert expected in run("push", "test-app", "test.db", status=1).err
    assert expected in import_site("winisis", "test.db").not_pushed


def test_paths_of_another_computer_are_found_inside_the_site_only():
    par = "head.pft=C:\\ABCD\\www\\bases\\BOOKS\\pfts\\%lang%\\Head.pft\nout.pft=%path_database%../outside.pft\n"
    write_files(".", {"outside.pft": "v1"})
    site = find_site(abcd_site(files={"par/books.par": par, "books/pfts/en/head.pft": "v24"}))
    assert site.resolve("HEAD.PFT") == Path("bases/books/pfts/en/head.pft").absolute()
    assert site.resolve("out.pft") is None
    assert site.resolve("../outside.pft") is None
    assert (site.title, site.languages, site.database("users").name) == ("Town library", ["en", "es"], "users")


def test_look_up_databases_are_stored_and_follow_their_source(db):
    folder = abcd_site(files={"books/pfts/en/books.pft": "v24,ref(['users']l(['users']'P001'),v30)"})
    import_site(folder, db)
    assert db.count() == 5
    assert "Vega, Luz" in json.dumps(list(db.documents()))
    write_master("bases/users/data/users.mst", [None])
    import_site(folder, db)
    assert "Vega, Luz" not in json.dumps(list(db.documents()))


@pytest.mark.parametrize(("label", "is_private"), [("Name", True), ("Title", False)])
def test_a_password_field_marks_a_database_as_private_unless_it_has_titles(caplog, label, is_private):
    fdt = f"F|24|{label}|0|0|||X\nF|70|Key|0|0|||P\n"
    import_site(abcd_site(files={"books/def/en/books.fdt": fdt}), "test.db")
    assert ("do not publish it" in caplog.text) == is_private


def test_lilacs_records_get_the_four_reports():
    run("demo", "demo.db")
    run("convert", "demo.db", "--to", "iso", "-o", "lilacs.iso")
    import_site("lilacs.iso", "test.db")
    assert run("query", "test.db", "by_type", "--group").out == run("query", "demo.db", "by_type", "--group").out


def test_a_stray_master_file_does_not_replace_a_lost_one():
    folder = abcd_site()
    write_master(folder / "data/quote.mst", BOOKS)
    (folder / "data/books.mst").unlink()
    assert "books.xrf has no books.mst beside it" in run("import", folder, "test.db", status=1).err
    assert not Path("test.db").exists()
    assert import_site(folder / "data/quote.mst", "test.db").records.new == 5


@pytest.mark.parametrize(
    ("name", "labels", "is_private"),
    [
        ("proveedores", ["Nombre"], True),
        ("suggestions", ["Title", "Recommended by"], True),
        ("staff", ["Name", "Personal title", "Street"], True),
        ("copying", ["Title of article", "Data of requester", "E-mail"], True),
        ("serials", ["Title", "Telephone of the publisher"], False),
        ("buecher", ["Titel", "E-Mail"], False),
    ],
)
def test_personal_data_gets_a_warning(name, labels, is_private):
    fdt = "".join(f"F|{tag}|{label}|0|0|||X\n" for tag, label in enumerate(labels, 1))
    write_files("site", {f"{name}.fdt": fdt})
    master = write_master(f"site/{name}.mst", [[("1", "Vega")]])
    assert ("do not publish it" in run("import", master, "test.db").err) == is_private


def test_fields_that_the_fdt_lacks_are_shown_only_if_they_have_a_role():
    records = [[*book, ("91", "mlv"), ("856", "https://example.org/book")] for book in BOOKS]
    report = import_site(winisis_site(records=records), "test.db")
    assert [field.tag for field in report.table.fields if not field.shown] == ["91"]
    assert report.table.find("856").role == "link"
    assert "left off readers' pages: 91." in str(report)


def test_spanish_questions_after_a_subfield_code_are_no_mixed_encoding():
    records = [*BOOKS, [("24", "^aEducación^c¿Qué sigue?")], [("24", "^aLa región andina^c¿Para quién?")]]
    assert "Warning" not in run("import", winisis_site(records=records), "test.db").err


def test_the_help_names_the_default_type_of_import():
    assert "0 to 6. Default: 0." in " ".join(run("import", "--help").out.split())


def test_a_folder_with_only_a_conversion_table_says_why_it_has_no_records():
    write_master("tables/accents.mst", [[("1", "&aacute;"), ("2", "a")]])
    assert "accents.mst is a character conversion table" in run("import", "tables", "test.db", status=1).err


@pytest.mark.parametrize("value", ["7", "-1", "two", "1.5"])
def test_a_wrong_type_is_answered_in_words(value):
    refused = run("import", "books.iso", "test.db", "--type", value, status=2)
    assert f"{value}. Give a whole number from 0 to 6." in refused.err
