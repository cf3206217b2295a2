"""Record models: saving, references, mirrors, the catalogue app and generated classes."""

import copy
import json
import re
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from editing_site import editing
from form_site import open_form
from support import COUCHDB_URL, public, run

import couchapp
from couchapp import models as m
from couchapp.catalog.editing.draft import replace_values
from couchapp.catalog.history import Editor, History
from couchapp.catalog.models import generating, refreshing
from couchapp.catalog.models.store import Store
from couchapp.catalog.table import Field, FieldTable, Subfield
from couchapp.db.database import backend_of
from couchapp.formats.isis import shapes
from couchapp.formats.marc import record as marc
from couchapp.web.edit.comparison import disagreements


class Book(m.CheckedModel):
    title = m.SingularProperty(required=True, subfields="s")
    authors = m.PluralProperty(required=True, subfields="y")
    pages = m.NumberProperty(validator=lambda number: number > 0)
    binding = m.SingularProperty(choices=["paper", "cloth"])


class Chapter(m.CheckedModel):
    title = m.SingularProperty(required=True)
    book = m.ObjectReference(Book, required=True)
    book_title = m.MirrorProperty(book, "title", deferred=True)
    book_authors = m.MirrorProperty(book, "authors")


class Figure(m.CheckedModel):
    chapter = m.ObjectReference(Chapter)
    book_title = m.MirrorProperty(chapter, "book_title", deferred=True)


def shelf(db):
    book = Book(title="Rivers^san atlas", authors=["Lima, Ana^y1950"], pages=120).save(db)
    return book, Chapter(title="The delta", book=book).save(db)


def rename(db, book, title):
    book.title = title
    book.save(db)


def typed(db, id, label, old, new):
    """The record as a form would save it."""
    table = couchapp.Catalog(db).table
    doc = db.get(id)
    for field in table.fields:
        if table.text(field.label) == label:
            doc = replace_values(doc, table, field.tag, None, old, new)
    return doc


def test_records_are_saved_read_and_deleted_with_history(exact_db):
    db = exact_db
    book, chapter = shelf(db)
    found = Book.get(db, book.id)
    assert (found.title, found.title["s"], found.title["z"], found.pages) == ("Rivers^san atlas", "an atlas", "", 120)
    assert dict(copy.deepcopy(found.authors[0])) == {"_": "Lima, Ana", "y": "1950"}
    assert (chapter.book, chapter.book_title, chapter.book_authors) == (book, None, ["Lima, Ana^y1950"])
    assert (list(Book.all(db)), list(Chapter.all(db)), Book.get(db, chapter.id)) == ([book], [chapter], None)
    found.authors.append({"y": 1960, "_": "Paz, Rui"})
    found.save(db, who="ana")
    assert Book.get(db, book.id).authors == ["Lima, Ana^y1950", "Paz, Rui^y1960"]
    with pytest.raises(couchapp.ConflictError):
        rename(db, book, "Stale")
    with pytest.raises(couchapp.ValidationError, match=f"Chapter.book: {chapter.id}"):
        found.delete(db)
    chapter.delete(db)
    found.delete(db)
    assert db.count() == 0
    assert [edit.action for edit in History(db).edits()] == ["delete", "delete", "edit", "create", "create"]


def test_a_record_that_is_gone_is_not_called_changed(db):
    book = Book(title="Rivers", authors=["Lima"]).save(db)
    with pytest.raises(couchapp.CouchAppError, match="is a text"):
        Book.get(db, book)
    book.delete(db)
    with pytest.raises(couchapp.ConflictError, match="does not have it"):
        book.save(db)


def test_every_fault_is_listed(db):
    with pytest.raises(couchapp.ValidationError) as refusal:
        Book(title="A^zb", pages=0, binding="steel").save(db)
    assert list(refusal.value.problems) == ["title", "authors", "pages", "binding"]
    assert list(db.documents()) == []
    _, chapter = shelf(db)
    for target in ("nowhere", chapter.id):
        with pytest.raises(couchapp.ValidationError, match=f"has no Book '{target}'"):
            Chapter(title="x", book=target).save(db)
    with pytest.raises(couchapp.ValidationError, match="Book is not saved"):
        Chapter(title="x", book=Book()).save(db)
    with pytest.raises(couchapp.UsageError, match="is a mirror"):
        chapter.book_title = "x"


def test_tags_stay_when_a_class_is_edited(db):
    names = [f"p{number}" for number in range(200)]
    first = type("Wide", (m.CheckedModel,), {name: m.SingularProperty() for name in names})
    id = first(**{name: name for name in names}).save(db).id
    second = type("Wide", (m.CheckedModel,), {name: m.SingularProperty() for name in ["new", *names[:0:-1]]})
    found = second.get(db, id)
    assert found.new is None and [getattr(found, name) for name in names[1:]] == names[1:]


@pytest.mark.parametrize("shape", [None, 1, 2, 3, 4, 5, 6])
def test_a_loaded_record_changes_only_where_assigned(db, shape):
    class Loaded(m.CheckedModel):
        title = m.SingularProperty(tag=24, required=True)
        authors = m.PluralProperty(tag=70, subfields="y")
        year = m.NumberProperty(tag=26, required=True)
        isbn = m.SingularProperty(tag=20, required=True)

    def doc(*authors):
        tags, texts = ["24", "26", *["70"] * len(authors), "99"], ["Old^qfault", "s.d.", *authors, "unknown"]
        return {"_id": "a", "mfn": 1} | shapes.shaped(tags, texts, shape, None, print)

    db.load([doc("Lima^zodd", "Paz")])
    m.install(db, Loaded)
    found = Loaded.get(db, "a")
    assert (found.title["q"], found.year) == ("fault", None)
    found.authors[1] = "Sol^y1970"
    found.save(db)
    assert db.get("a") == doc("Lima^zodd", "Sol^y1970") | {"_rev": found.rev}


def test_the_same_text_assigned_again_keeps_its_blanks(db):
    class Loaded(m.CheckedModel):
        collations = m.PluralProperty(tag=30, subfields="ab")

    db.load([{"_id": "a", "mfn": 1, "fields": [["30", "^ap. 1-9 ^billus."]]}])
    found = Loaded.get(db, "a")
    found.collations = [str(found.collations[0])]
    found.collations.append("^a2 maps")
    found.save(db)
    assert db.get("a")["fields"] == [["30", "^ap. 1-9 ^billus."], ["30", "^a2 maps"]]


def test_marc_keeps_its_indicators(db):
    class Item(m.CheckedModel):
        title = m.SingularProperty(tag=245, subfields="ab")
        copies = m.NumberProperty()

    db.load([{"_id": "a", **marc.build("00000nam a2200000 a 4500", [["245", "1", "4", [["a", "The sea"]]]])}])
    m.install(db, Item)
    item = Item.get(db, "a")
    assert (item.title, item.title["a"]) == ("14^aThe sea", "The sea")
    item.title, item.copies = "The bay", 2
    item.save(db)
    assert (item.title, item.copies) == ("14^aThe bay", 2)
    assert Item(title="00^aTides").save(db).title.indicators == "00"


def test_refresh_follows_chains_and_reads_only_what_changed(exact_db, monkeypatch):
    db = exact_db
    book, chapter = shelf(db)
    other, other_chapter = shelf(db)
    figure = Figure(chapter=chapter).save(db)
    assert m.refresh(db) == m.RefreshResult(3)
    read, record = set(), Store.record
    monkeypatch.setattr(Store, "record", lambda store, doc: read.add(doc["_id"]) or record(store, doc))
    rename(db, book, "Lakes")
    assert m.refresh(db).updated == 2 and Figure.get(db, figure.id).book_title == "Lakes"
    assert m.refresh(db).updated == 0
    assert chapter.id in read and not read & {other.id, other_chapter.id}
    figure = Figure.get(db, figure.id)
    figure.chapter = None
    figure.save(db)
    Editor(db).delete(db.get(book.id))
    assert list(m.refresh(db).left) == [chapter.id]
    assert (Figure.get(db, figure.id).book_title, Chapter.get(db, chapter.id).book_title) == (None, "Lakes")


@pytest.mark.parametrize("is_killed", [False, True])
def test_refresh_survives_a_concurrent_edit_and_a_stop(exact_db, monkeypatch, is_killed):
    db = exact_db
    book, chapter = shelf(db)
    m.refresh(db)
    rename(db, book, "Lakes")
    outdated = refreshing._Refresh._outdated

    def disturbed(self, ids):
        docs = list(outdated(self, ids))
        monkeypatch.setattr(refreshing._Refresh, "_outdated", outdated)
        rename(db, Chapter.get(db, chapter.id), "The mouth")
        if is_killed:
            raise KeyboardInterrupt
        return docs

    monkeypatch.setattr(refreshing._Refresh, "_outdated", disturbed)
    if is_killed:
        with pytest.raises(KeyboardInterrupt):
            m.refresh(db)
    assert m.refresh(db) == m.RefreshResult(1)
    found = Chapter.get(db, chapter.id)
    assert (found.title, found.book_title) == ("The mouth", "Lakes")


def test_a_copy_is_refreshed_by_a_program_without_the_classes(exact_db):
    book, chapter = shelf(exact_db)
    m.refresh(exact_db)
    rename(exact_db, book, "Lakes")
    exact_db.backup("copy.db")
    run("-c", "import couchapp, couchapp.models as m; m.refresh(couchapp.connect('copy.db'))", program=sys.executable)
    with couchapp.connect("copy.db") as db:
        assert Chapter.get(db, chapter.id).book_title == "Lakes"


def test_a_cycle_of_mirrors_is_refused():
    class Left(m.CheckedModel):
        right = m.ObjectReference("Right")
        name = m.MirrorProperty(right, "name")

    with pytest.raises(couchapp.UsageError, match=r"Right\.name -> Left\.name -> Right\.name"):

        class Right(m.CheckedModel):
            left = m.ObjectReference(Left)
            name = m.MirrorProperty(left, "name")


@pytest.mark.parametrize("app", [None, "app"])
def test_install_gives_search_and_a_validator(exact_db, app):
    db = exact_db
    table = m.install(db, Book, app=app)
    assert m.install(db, Book, app=app) == table
    book, chapter = shelf(db)
    m.refresh(db)
    summary = couchapp.Catalog(db).summary(db.get(chapter.id))
    assert (summary.title, summary.source.journal) == ("The delta", "Rivers")
    editor = Editor(db)
    for id, change, message in [
        (book.id, ("Pages", "120", "many"), "must be a number"),
        (chapter.id, ("Title", "The delta", ""), "is required"),
        (chapter.id, ("Book title", "Rivers", "Typed"), "is a copy"),
    ]:
        with pytest.raises(couchapp.DatabaseError, match=message):
            editor.save(typed(db, id, *change))
    editor.save(typed(db, book.id, "Title", "Rivers", "Seas"))
    assert m.refresh(db) == m.RefreshResult(1) and Chapter.get(db, chapter.id).book_title == "Seas^san atlas"
    assert editor.undo().records == 1


def test_a_form_checks_references_and_fills_mirrors(exact_db):
    db = exact_db
    m.install(db, Book)
    book, chapter = shelf(db)
    other = Book(title="Lakes", authors=["Paz, Rui"]).save(db)
    login = urlsplit(COUCHDB_URL or "")
    with editing(db) as site:
        ana = site.sign_in(login.username, login.password) if backend_of(db).url else site.sign_in()
        form = open_form(ana, f"/-/edit/records/{chapter.id}")
        assert form.node.xpath(".//input[@readonly][@value='Lima, Ana']")
        form = form.retype(book.id, chapter.id).press("save")
        assert "There is no Book with the id" in form.problems[0]
        assert form.node.xpath(".//input[@aria-invalid]/@value") == [chapter.id]
        form = form.retype(chapter.id, other.id).retype("Lima, Ana", "Typed").press("save")
        assert "is filled in from another record" in form.problems[0]
        form.retype("Typed", "Lima, Ana").press("save")

        form = open_form(ana, "/-/edit/new?worksheet=Chapter").type("The shore")
        form.retype("", other.id).press("save")
        assert [item.book_authors for item in Chapter.all(db)] == [["Paz, Rui"]] * 2

        refusal = ana.submit(ana.get(f"/-/edit/delete/{other.id}"))
        assert refusal.status_code == 409 and chapter.id in refusal.text
        pair = [("id", book.id), ("id", other.id), ("rev", book.rev), ("rev", other.rev)]
        refusal = ana.send_form("/-/edit/duplicates/merge", [*pair, ("keep", book.id), ("merge", other.id)])
        assert refusal.status_code == 409 and chapter.id in refusal.text
        assert ana.submit(ana.get(f"/-/edit/delete/{book.id}")).ok and db.get(book.id) is None


def test_an_editor_is_asked_only_about_fields_after_a_refresh(db):
    book, chapter = shelf(db)
    opened = db.get(chapter.id)
    book.authors = ["Paz, Rui"]
    book.save(db)
    m.refresh(db)
    found = disagreements(opened, db.get(chapter.id), opened, FieldTable(records="json"), "en")
    assert found and not [item.key for item in found if item.key.startswith("couchapp")]


def test_the_command_does_not_merge_a_record_that_is_in_use(db):
    (book, chapter), (other, _) = shelf(db), shelf(db)
    assert chapter.id in run("merge", "test.db", other.id, book.id, status=1).err and db.get(book.id)


def test_the_mirror_of_a_private_field_is_private(db):
    class Donor(m.CheckedModel):
        address = m.SingularProperty(private=True)

    class Gift(m.CheckedModel):
        donor = m.ObjectReference(Donor)
        address = m.MirrorProperty(donor, "address")

    m.install(db, Gift)
    gift = Gift(donor=Donor(address="Rua Nova 1").save(db)).save(db)
    assert gift.address == "Rua Nova 1"
    assert "Rua" not in json.dumps(couchapp.Catalog(db).definition.public(db.get(gift.id)))


def test_generated_code_keeps_any_label_as_text():
    labels = [
        "class",
        "Save",
        "Title",
        "Title",
        "Título",
        "标题",
        '"""\n\\\0 ); 1/0 #',
        "",
        "2nd",
        "models",
        "ﬁn",
        "fin",
    ]
    fields = [
        Field(
            tag=str(tag), label={"en": label}, choices={label: {}}, subfields=[Subfield(code="'", label={"en": label})]
        )
        for tag, label in enumerate(labels, 1)
    ]
    space = {}
    exec(generating.table_source(FieldTable(fields=fields)).encode(), space)
    properties = space["Record"]._properties
    assert [item.label or "" for item in properties.values()] == labels
    assert list(properties)[:6] == ["class_", "save_2", "title", "title_2", "titulo", "标题"]


def test_generate_writes_the_remembered_models(db):
    _, chapter = shelf(db)
    run("generate", "models", "test.db", "again.py")
    run("generate", "models", "test.db", "again.py", status=1)
    space = {"__name__": "again"}
    exec(Path("again.py").read_bytes(), space)
    assert space["Chapter"].get(db, chapter.id).book.pages == 120


def test_the_listing_of_the_thesis_runs(db):
    text = public("papers/isis-thesis-pt.txt").read_text("utf-8")
    space = {"gt_zero": lambda number: number > 0, "__name__": "thesis"}
    exec("from couchapp.models import *\n" + re.search(r"class Book\(CheckedModel.*?(?=```)", text, re.S)[0], space)
    book = space["Book"](title="Rios", creators=["Lima, Ana^y1950"], pages=1).save(db)
    id = space["Chapter"](title="O delta", creators=["Paz, Rui"], book=book).save(db).id
    m.refresh(db)
    assert space["Chapter"].get(db, id).book_creators[0]["y"] == "1950"


@pytest.mark.parametrize("number", range(5))
def test_generated_classes_read_real_sites(number):
    site = json.loads(public("sites/sites.json").read_text("utf-8"))[number]
    run("import", public("sites") / site["database"], "site.db")
    run("generate", "models", "site.db", "site.py")
    space = {"__name__": "site"}
    exec(Path("site.py").read_bytes(), space)
    model = space["Record"]
    titles = [name for name, item in model._properties.items() if int(item.tag) in site["title_tags"]]
    with couchapp.connect("site.db") as db:
        records = list(model.all(db))
        assert len(records) == site["records"]
        with_title = {
            doc["_id"]
            for doc in db.get_many([record.id for record in records]).values()
            if any(int(tag) in site["title_tags"] and text.strip() for tag, text in doc["fields"])
        }
        assert with_title
        assert {record.id for record in records if any(getattr(record, name) for name in titles)} == with_title
        for record in records[:8]:
            for name in model._properties:
                setattr(record, name, getattr(record, name))
            assert record.rev == record.save(db).rev
