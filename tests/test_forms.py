"""The record form without JavaScript."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from editing_site import editing
from form_site import TABLE, TITLE, fill, journal, open_form

from couchapp.base.errors import DatabaseError
from couchapp.catalog.history import Editor, History
from couchapp.web.edit.comparison import combined

DELTA = "/-/edit/records/delta"


@pytest.fixture
def ana(db):
    fill(db)
    with editing(db) as site:
        yield site.sign_in()


def texts(db, tag, id="delta"):
    return [text for own, text in db.get(id)["fields"] if own == tag]


def saved_id(form):
    return form.page.xpath("string(//p[@class='record-facts']//code)")


@pytest.mark.parametrize("id", ["delta", "odd"])
def test_opening_and_saving_changes_nothing(db, ana, id):
    before = db.get(id)
    form = open_form(ana, f"/-/edit/records/{id}").press("repeat:1" if id == "delta" else "more:0").press("save")
    assert "saved=" in form.response.url
    assert db.get(id) == before
    assert not list(History(db).edits(10))


def test_an_edit_keeps_the_awkward_characters_around_it(db, ana):
    before = db.get("odd")["fields"]
    open_form(ana, "/-/edit/records/odd").retype("a\nb\n", "a\nb\nc").retype("nul␀␉␟␀", "nul␉␟!").press("save")
    before[1][1], before[4][1] = "a\r\nb\r\nc", "nul\t\x1f!"
    assert db.get("odd")["fields"] == before


def test_fields_and_subfields_are_added_moved_and_removed(db, ana):
    form = open_form(ana, DELTA).press("repeat:3").type("Sá, Eva").press("up:4")
    assert form.values[form.focus] == "Sá, Eva"
    form = form.press("remove:1")
    place = form.name_of("Belém")[1:]
    form = form.press(f"down:{place}")
    form.values["add"] = "donor"
    form.press("enter").type("Reis").press("enter")
    assert [texts(db, tag) for tag in "2459"] == [["Sá, Eva", "Paz, Rui"], ["^bRio^aBelém"], ["xx "], ["Reis"]]


def test_the_type_of_a_record_goes_with_its_worksheet(db, ana):
    worksheets = [*TABLE["worksheets"], {"name": "map", "tags": ["1"], "where": {"8": "M"}}]
    db.put(db.get("_design/catalog") | {"fields": TABLE | {"worksheets": worksheets}})
    form = open_form(ana, "/-/edit/new?worksheet=map").type("The coast").press("save")
    assert (texts(db, "8", saved_id(form)), form.values["worksheet"]) == (["M"], "map")
    assert open_form(ana, DELTA).values["worksheet"] == "book"


def test_a_long_pick_list_is_searched_or_shown_on_request(db, ana):
    form = open_form(ana, DELTA)
    form.values["add"] = "6"
    form = form.press("add")
    assert "Room 2999" not in form.response.text
    assert "Room 2999" in form.send(f"list:{form.focus[1:]}").text
    (found,) = ana.get("/-/edit/suggest.json?tag=6&code=_&q=room 2999").json()["suggestions"]
    form.type(found["value"]).press("save")
    assert texts(db, "6") == ["s2999"]


def test_an_error_stands_beside_its_field_and_keeps_the_text(db, ana):
    form = open_form(ana, DELTA).retype(TITLE, "").retype("1995", "1996").press("save")
    assert (form.response.status_code, form.focus) == (422, "problems")
    assert form.problems == ["1 Title: Field 1 is required. Fill it in."]
    assert form.page.xpath("//*[@aria-invalid]/@id") == ["v2-0"]
    assert form.values["v0-0"] == "1996"


def test_a_refusal_keeps_the_text(ana, monkeypatch):
    def refuse(*_):
        raise DatabaseError("Too early.", 403, "forbidden")

    monkeypatch.setattr(Editor, "save", refuse)
    form = open_form(ana, DELTA).retype("1995", "1066").press("save")
    assert (form.problems, form.values["v0-0"]) == (["The change was refused: Too early."], "1066")


def test_a_rule_of_the_database_speaks_in_its_own_words(db):
    fill(db)
    rule = 'function (doc) { if (doc._id === "delta") { throw {forbidden: "Ask the head <b>first</b>."}; } }'
    db.save([{"_id": "_design/rules", "validate_doc_update": rule}])
    with editing(db) as site:
        form = open_form(site.sign_in(), DELTA).retype("1995", "1066").press("save")
    assert (form.problems, form.values["v0-0"]) == (["Ask the head <b>first</b>."], "1066")


def test_a_bad_isbn_and_a_duplicate_warn_once(db, ana):
    form = open_form(ana, "/-/edit/copy/delta")
    form.values["add"] = "ISBN"
    form = form.press("add").type("0-306-40615-3").press("save")
    assert "not a valid ISBN" in form.problems[0]
    assert f"duplicate of: {TITLE}" in form.problems[1]
    assert texts(db, "7", saved_id(form.press("save"))) == ["0-306-40615-3"]


def test_a_new_record_that_is_sent_twice_is_made_once(db, ana):
    form = open_form(ana, "/-/edit/new").type("Lakes")
    with ThreadPoolExecutor() as pool:
        (id,) = {saved_id(answer) for answer in pool.map(form.press, ["save"] * 3)}
    assert db.get(id)["fields"] == [["1", "Lakes"]]
    assert len(list(History(db).edits(10))) == 1


@pytest.mark.parametrize(
    ("action", "expected"),
    [("keep-mine", ["1996", "xx "]), ("keep-theirs", ["1997", "spa"]), ("keep-chosen", ["1996", "spa"])],
)
def test_the_second_editor_chooses(db, ana, action, expected):
    mine = open_form(ana, DELTA).retype("1995", "1996")
    open_form(ana, DELTA).retype("1995", "1997").retype("xx ", "spa").press("save")
    choice = mine.press("save")
    assert choice.page.xpath("//mark/text()") == ["1996", "1997", "xx", "spa"]
    assert choice.press("back").values["v0-0"] == "1996"
    choice.values["keep-0"] = "mine"
    choice.press(action)
    assert texts(db, "3") + texts(db, "5") == expected


def test_a_choice_does_not_overwrite_a_version_that_was_not_shown(db, ana):
    mine = open_form(ana, DELTA).retype("1995", "1996")
    open_form(ana, DELTA).retype("1995", "1997").press("save")
    choice = mine.press("save")
    open_form(ana, DELTA).retype("1997", "1998").press("save")
    assert choice.press("keep-mine").page.xpath("//mark/text()") == ["1996", "1998"]
    assert texts(db, "3") == ["1998"]


def test_chosen_fields_take_their_places():
    mine, theirs = {"fields": [["1", "a"], ["2", "b"], ["3", "c"]]}, {"fields": [["1", "x"], ["3", "y"], ["4", "z"]]}
    assert combined(mine, theirs, ["fields/2", "fields/4"]) == {"fields": [["1", "x"], ["2", "b"], ["3", "y"]]}


def test_a_record_that_was_deleted_meanwhile_can_be_saved_again(db, ana):
    mine = open_form(ana, DELTA).retype("1995", "1996")
    open_form(ana, "/-/edit/delete/delta").send("")
    form = mine.press("save")
    assert db.get("delta") is None
    form.press("revive")
    assert texts(db, "3") == ["1996"]


def test_a_form_changes_only_the_record_of_its_address(ana):
    values = open_form(ana, DELTA).values
    assert ana.post("/-/edit/records/odd", values).status_code == 400
    assert ana.post(DELTA, values | {"sheet": values["sheet"][:40]}).status_code == 400


def test_a_huge_marc_record_shows_a_part_at_a_time(db):
    doc = journal()
    doc["fields"] += [{"700": {"ind1": "1", "ind2": " ", "subfields": [{"a": f"Name {n}"}]}} for n in range(600)]
    db.save([doc])
    with editing(db) as site:
        form = open_form(site.sign_in(), "/-/edit/records/j1")
        assert len(form.values) < 1000
        form.values["p2-0-35-37"] = "spa"
        form.press("open:604").retype("Name 599", "Last").press("save")
    doc["fields"][1]["008"] = doc["fields"][1]["008"].replace("por", "spa")
    doc["fields"][-1]["700"]["subfields"] = [{"a": "Last"}]
    assert db.get("j1")["fields"] == doc["fields"]


def test_save_and_next_keeps_the_issue(db):
    db.save([journal()])
    with editing(db) as site:
        ana = site.sign_in()
        link = open_form(ana, "/-/edit/records/j1").page.xpath("string(//a[contains(@href, 'article=')]/@href)")
        form = open_form(ana, link)
        title = form.page.xpath("string(//*[@class='field'][.//*[.='245']]//textarea/@name)")
        form.values |= {"issue-year": "2010", "issue-issue": "3", "issue-pages": "5-9", title: "Tides"}
        form = form.press("next")
    assert [form.values[f"issue-{name}"] for name in ("year", "volume", "issue", "pages")] == ["2010", "21", "3", ""]
    doc = db.get(form.response.url.rpartition("saved=")[2])
    (host,) = [field["773"] for field in doc["fields"] if "773" in field]
    assert {"g": "21(2010), no. 3, p. 5-9"} in host["subfields"]


def test_a_lilacs_article_starts_from_another(db):
    fields = {"5": "S", "6": "as", "12": "Tides", "14": "1-4", "30": "Rev. Delta", "31": "7", "32": "2", "64": "2001"}
    db.save([{"_id": "a", "mfn": 1, "fields": [list(pair) for pair in fields.items()]}])
    with editing(db) as site:
        form = open_form(site.sign_in(), "/-/edit/new?article=a")
        title = form.page.xpath("string(//*[@class='field'][.//*[.='12']]//textarea/@name)")
        form.values |= {"issue-year": "2003", "issue-issue": "1", "issue-pages": "5-9", title: "Winds"}
        id = saved_id(form.press("save"))
    found = [texts(db, tag, id) for tag in ("12", "14", "30", "31", "32", "65")]
    assert found == [["Winds"], ["5-9"], ["Rev. Delta"], ["9"], ["1"], ["20030000"]]


def test_flat_json_keeps_its_types(db):
    doc = {"_id": "a", "title": "Tides", "year": 2001, "open": True, "tags": ["x", "y"], "note": None}
    db.save([doc])
    with editing(db) as site:
        open_form(site.sign_in(), "/-/edit/records/a").retype("2001", "2002").press("save")
    assert db.get("a") == doc | {"year": 2002, "_rev": db.get("a")["_rev"]}


def test_shifted_codes_have_no_inputs_of_their_own(db):
    doc = journal()
    doc["fields"][1]["008"] = "  200101s2001    bl                  por d"
    db.save([doc])
    with editing(db) as site:
        form = open_form(site.sign_in(), "/-/edit/records/j1")
    assert form.values["v2-0"] == doc["fields"][1]["008"]
    assert not [name for name in form.values if name.startswith("p2-0")]
