"""Importing again: the source's changes come in, and nothing that was edited here is lost."""

import itertools
import shutil
from pathlib import Path

import pytest
from sites import BOOKS, winisis_site, write_master
from support import iso, run, write_files

import couchapp
from couchapp.catalog.importing import import_site
from couchapp.db.embedded.backend import Embedded

MASTER = "winisis/BOOKS.mst"
NEW = [("24", "Maps of the coast"), ("70", "Silva, Rui")]
LATER = [[*BOOKS[0], ("69", "<rivers>")], None, *BOOKS[2:], NEW]
MANY = [[("2", f"n{number}"), ("24", f"Report number {number}")] for number in range(40)]


def content(db):
    return {doc["mfn"]: list(map(tuple, doc["fields"])) for doc in db.records()}


def numbered(records):
    return {mfn: fields for mfn, fields in enumerate(records, 1) if fields}


def revisions(db):
    return {doc["_id"]: doc["_rev"] for doc in db.documents()}


def edit(db, mfn):
    doc = db.get(f"BOOKS-{mfn:07}")
    db.put(doc | {"fields": [*doc["fields"], ["99", "Edited here"]]})


def delete(db, mfn):
    db.put(db.get(f"BOOKS-{mfn:07}") | {"_deleted": True})


def test_new_changed_deleted_and_restored_records_come_in(either_db):
    import_site(winisis_site(), either_db)
    write_master(MASTER, LATER)
    counts = import_site("winisis", either_db).records
    assert (counts.new, counts.unchanged, counts.updated, counts.deleted) == (1, 3, 1, 1)
    assert content(either_db) == numbered(LATER)
    write_master(MASTER, [*BOOKS, NEW])
    import_site("winisis", either_db)
    assert content(either_db) == numbered([*BOOKS, NEW])


def test_an_unchanged_source_changes_no_document(either_db):
    import_site(winisis_site(), either_db)
    edit(either_db, 1)
    delete(either_db, 2)
    either_db.put({"_id": "made-here", "mfn": 9, "fields": [["24", "Our own"]]})
    before = revisions(either_db)
    report = import_site("winisis", either_db)
    assert (report.records.edited, report.failed) == (["BOOKS-0000001", "BOOKS-0000002"], False)
    assert revisions(either_db) == before


@pytest.mark.parametrize("choice", ["--update", "--keep-edits"])
def test_conflicts_are_listed_until_they_are_settled(db, choice):
    import_site(winisis_site(), db)
    edit(db, 1)
    edit(db, 2)
    ours = content(db)
    write_master(MASTER, LATER)
    for _ in range(2):
        assert "Not overwritten: BOOKS-0000001, BOOKS-0000002." in run("import", "winisis", "test.db", status=1).err
        assert content(db) == ours | {6: NEW}
    run("import", "winisis", "test.db", choice)
    assert not import_site("winisis", db).failed
    assert content(db) == (numbered(LATER) if choice == "--update" else ours | {6: NEW})


def test_a_copy_of_the_database_knows_what_was_edited(either_db):
    import_site(winisis_site(), "first.db")
    with couchapp.connect("first.db") as first:
        edit(first, 3)
        delete(first, 4)
        first.compact()
        either_db.load(first.documents())
    write_master(MASTER, LATER)
    write_files("winisis", {"BOOKS.fst": "24 4 v24\n"})
    report = import_site("winisis", either_db)
    assert (report.records.edited, report.failed) == (["BOOKS-0000003", "BOOKS-0000004"], False)
    assert sorted(content(either_db)) == [1, 3, 5, 6]
    assert "v70" not in either_db.get("_design/catalog")["views"]["fst"]["map"]


@pytest.mark.parametrize("type", range(7))
def test_records_that_load_stored_are_recognised_in_any_type(db, type):
    db.load(couchapp.read(winisis_site() / "BOOKS.mst", type=type, prefix="v"))
    db.put(db.get("BOOKS-0000005") | {"note": "Edited here"})
    counts = import_site("winisis", db).records
    assert (counts.converted, counts.conflicts) == (4, ["BOOKS-0000005"])
    assert db.get("BOOKS-0000001")["fields"] == [list(field) for field in BOOKS[0]]


@pytest.mark.parametrize("is_first", [True, False])
def test_an_import_may_be_stopped_after_any_write(monkeypatch, is_first):
    writes_left = [None]

    def stopping(method):
        def write(*arguments):
            result = method(*arguments)
            if writes_left[0] is not None:
                writes_left[0] -= 1
                if writes_left[0] < 0:
                    raise KeyboardInterrupt
            return result

        return write

    monkeypatch.setattr(Embedded, "store", stopping(Embedded.store))
    monkeypatch.setattr(Embedded, "write", stopping(Embedded.write))
    last = [[*BOOKS[0], ("69", "<lakes>")], *BOOKS[1:], None]
    for count in itertools.count():
        name = f"stopped-{count}.db"
        winisis_site()
        if not is_first:
            import_site("winisis", name)
        winisis_site(records=LATER, files={"BOOKS.fst": "24 4 v24\n"})
        writes_left[0] = count
        try:
            import_site("winisis", name)
        except KeyboardInterrupt:
            writes_left[0] = None
        else:
            break
        winisis_site(records=last, files={"BOOKS.fst": "69 2 v69\n"})
        assert not import_site("winisis", name).failed
        with couchapp.connect(name) as db:
            assert content(db) == numbered(last)
            assert "v69" in db.get("_design/catalog")["views"]["fst"]["map"]
    assert count > 4


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (MANY, "very different from those with the same ids"),
        (BOOKS[:4], "older copy"),
        ([BOOKS[0], *[None] * 4], "lacks 4 records"),
    ],
)
def test_an_implausible_master_file_changes_nothing(db, records, message):
    import_site(winisis_site(), db)
    before = revisions(db)
    write_master(MASTER, records)
    with pytest.raises(couchapp.CouchAppError, match=message):
        import_site("winisis", db, update=True)
    assert revisions(db) == before
    import_site("winisis", db, force=True)
    assert content(db) == numbered(records)


def test_a_change_to_every_record_is_plausible(db):
    import_site(winisis_site(), db)
    write_master(MASTER, [[*fields, ("98", "Main branch")] for fields in BOOKS])
    assert import_site("winisis", db).records.updated == 5


def test_a_damaged_source_deletes_nothing(db):
    import_site(winisis_site(), db)
    Path(MASTER).write_bytes(Path(MASTER).read_bytes()[:-30])
    with pytest.raises(couchapp.RecordError):
        import_site("winisis", db)
    report = import_site("winisis", db, skip_bad=True)
    assert (report.records.rejected, report.records.not_deleted, report.failed) == (1, 1, True)
    assert content(db) == numbered(BOOKS)


def test_exports_that_are_cut_off_or_renamed_are_refused(db):
    write_files(".", {"books.iso": iso(*MANY), "copy.iso": iso(*MANY)})
    import_site("books.iso", db)
    with pytest.raises(couchapp.CouchAppError, match="stored twice"):
        import_site("copy.iso", db)
    write_files(".", {"books.iso": iso(*MANY[:-3])})
    with pytest.raises(couchapp.CouchAppError, match="lacks 3 records"):
        import_site("books.iso", db)


def test_with_an_id_field_an_export_may_shift_and_be_renamed(db):
    write_files(".", {"may.iso": iso(*MANY), "june.iso": iso(*MANY[1:])})
    import_site("may.iso", db, id=2)
    db.put(db.get("n7") | {"note": "Edited here"})
    counts = import_site("june.iso", db, id=2).records
    assert (counts.unchanged, counts.deleted, counts.edited, counts.conflicts) == (38, 1, ["n7"], [])


def test_a_second_source_leaves_the_first_and_its_app_alone(db):
    import_site(winisis_site(), db)
    design = db.get("_design/catalog")
    write_files(".", {"reports.iso": iso(*MANY)})
    for _ in range(2):
        import_site("reports.iso", db)
    assert (db.count(), db.get("_design/catalog")) == (45, design)


def test_edited_files_are_kept_and_the_others_follow_the_site(db):
    import_site(winisis_site(), db)
    table = Path("test-app/fields.json")
    table.write_text(table.read_text("utf-8").replace('"Title"', '"Our title"'), "utf-8")
    Path("test-app/catalog.test.js").unlink()
    run("push", "test-app", "test.db")
    write_files("winisis", {"BOOKS.fst": "69 2 v69\n"})
    assert import_site("winisis", db).edited_files == ["catalog.test.js", "fields.json"]
    design = db.get("_design/catalog")
    assert "v69" in design["views"]["fst"]["map"]
    assert "Our title" in str(design["fields"])
    shutil.rmtree("test-app")
    assert "is kept" in str(import_site("winisis", db))
    assert db.get("_design/catalog") == design


def test_a_design_document_edited_in_the_database_is_kept(either_db):
    import_site(winisis_site(), either_db)
    revision = either_db.put(either_db.get("_design/catalog") | {"note": "Edited here"})
    write_files("winisis", {"BOOKS.fst": "69 2 v69\n"})
    assert "is kept" in str(import_site("winisis", either_db))
    assert either_db.get("_design/catalog")["_rev"] == revision


def test_a_copy_of_the_records_alone_does_not_replace_the_app(db):
    assert "Roles." in import_site(winisis_site(), db, app="app").text()
    assert "Roles." not in import_site("winisis/BOOKS", db, app="app").text()
    design = db.get("_design/catalog")
    report = import_site(write_master("usb/books.mst", LATER), db, app="app")
    assert (report.records.new, report.records.updated, report.records.deleted) == (1, 1, 1)
    assert db.get("BOOKS-0000006") and db.get("_design/catalog") == design
    assert "keeps its app" in report.text()
    assert not import_site("usb/books.mst", db, app="app", force=True).table.displays


def test_keep_edits_ends_the_conflict_of_a_file(db):
    import_site(winisis_site(), db, app="app")
    write_files(".", {"app/displays/pft/BOOKS.pft": "v70", "winisis/BOOKS.pft": "v24"})
    assert import_site(MASTER, db, app="app", keep_edits=True).edited_files == ["displays/pft/BOOKS.pft"]
    assert not import_site(MASTER, db, app="app").conflicting_files
