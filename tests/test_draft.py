"""A draft saves what was edited, and nothing else."""

import json
import re
from copy import deepcopy

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import public, public_cases

import couchapp
from couchapp.catalog.definition import Definition
from couchapp.catalog.editing.draft import Draft, DraftField, DraftPart, NotEditable, Unstorable, replace_values
from couchapp.catalog.editing.validation import validate
from couchapp.catalog.table import FieldTable
from couchapp.catalog.tablefile import bundled_table, table_from_json
from couchapp.formats.isis import shapes

ISIS, JSON, MARC = FieldTable(), FieldTable(records="json"), bundled_table("marc21")
MARC_IN_ISIS = FieldTable(standard="marc21")
TYPES = range(7)
TEXTS = st.text(st.sampled_from("^^^aA1# \r\n\0\te\u0301\x1f"), max_size=9)


def isis(fields, type=0, prefix=""):
    tags, texts = zip(*fields, strict=True)
    return {"_id": "a", "mfn": 1} | shapes.shaped(tags, texts, type, prefix, lambda _: None) | {"note": [1]}


def marc(*fields):
    return {"_id": "a", "leader": "00000nam a2200000   4500", "fields": list(fields)}


def data(tag, *pairs, marks="  "):
    return {tag: {"ind1": marks[0], "ind2": marks[1], "subfields": [{code: text} for code, text in pairs]}}


def posted(doc, table, line_end="\r\n"):
    draft = Draft.of(doc, table)
    for item in draft.fields:
        for part in item.parts:
            part.text = re.sub(r"\r\n|\r|\n", line_end, part.text).replace("\0", "\ufffd")
    return draft


def kinds(draft):
    return [(problem.kind, problem.tag, problem.code, problem.is_warning) for problem in validate(draft)]


def check_untouched_and_one_edit(doc, table, choice, line_end=""):
    before = json.dumps(doc)
    draft = posted(doc, table, line_end)
    assert json.dumps(draft.to_doc()) == before
    assert json.dumps(draft.layout.write(draft.layout.fields)) == before
    assert validate(draft) == []
    editable = [item for item in draft.fields if not item.read_only and item.parts]
    if editable:
        item = editable[choice % len(editable)]
        part = item.parts[choice % len(item.parts)]
        old = draft.stored(item).parts[part.origin].text
        part.text = "§§§"
        assert json.dumps(draft.to_doc()).replace(json.dumps("§§§")[1:-1], json.dumps(old)[1:-1]) == before
    assert json.dumps(doc) == before


@given(
    st.lists(st.tuples(st.sampled_from(["1", "010", "10", "245", "9999"]), TEXTS), min_size=1, max_size=5),
    st.sampled_from(TYPES),
    st.sampled_from(["", "v", "tag_"]),
    st.sampled_from([None, "marc21"]),
    st.integers(0, 99),
    st.sampled_from(["", "\r\n"]),
)
def test_isis_keeps_every_other_byte(fields, type, prefix, standard, choice, line_end):
    table = FieldTable(prefix=prefix, standard=standard)
    check_untouched_and_one_edit(isis(fields, type, prefix), table, choice, line_end)


@given(st.lists(st.lists(st.tuples(st.sampled_from("aA$"), TEXTS), max_size=3), max_size=4), st.integers(0, 99))
def test_marc_keeps_every_other_byte(fields, choice):
    doc = marc({"008": " x "}, *(data("500", *pairs, marks="#\0") for pairs in fields), {"bad": 1})
    check_untouched_and_one_edit(doc, MARC, choice)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-9, 9) | st.floats(-9, 9) | TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("ab_"), inner),
    max_leaves=8,
)


@given(st.dictionaries(st.sampled_from(["x", "y", "_attachments"]), VALUES))
def test_json_keeps_every_other_value(properties):
    doc = {"_id": "a", "title": "A"} | properties
    draft = posted(doc, JSON)
    draft.fields[0].parts[0].text = "B"
    assert json.dumps(draft.to_doc()) == json.dumps(doc | {"title": "B"})


@pytest.mark.parametrize("site", public_cases("sites/sites.json"))
def test_every_record_of_a_site_in_every_type(site):
    for type in TYPES:
        docs = list(couchapp.read(public(f"sites/{site['database']}"), type=type))
        assert len(docs) == site["records"]
        table = Definition.of_records(docs[:50]).table
        for number, doc in enumerate(docs):
            check_untouched_and_one_edit(doc, table, number)


@pytest.mark.parametrize("case", public_cases("marc/cases.json"))
def test_every_record_of_a_marc_sample(case):
    for number, doc in enumerate(couchapp.read(public(f"marc/{case['file']}"))):
        check_untouched_and_one_edit(doc, MARC, number)


@pytest.mark.parametrize("type", TYPES)
def test_added_fields_take_their_place_and_the_stored_type(type):
    draft = Draft.of(isis([("10", "A^bB"), ("30", "C"), ("40", "gone")], type, "v"), ISIS)
    draft.fields[2].parts[0].text = ""
    for tag, text in [("20", "D"), ("10", "E"), ("25", " ")]:
        draft.fields.append(DraftField(tag, parts=[DraftPart("x", text), DraftPart("y", "")]))
    expected = isis([("10", "A^bB"), ("10", "^xE"), ("20", "^xD"), ("30", "C")], type, "v")
    assert json.dumps(draft.to_doc()) == json.dumps(expected)


@pytest.mark.parametrize("type", TYPES)
def test_a_typed_caret_is_never_a_subfield(type):
    draft = Draft.of(isis([("10", "A^bB")], type), ISIS)
    draft.fields[0].parts[0].text = "x^2"
    assert kinds(draft) == [("caret", "10", "_", False)]
    with pytest.raises(Unstorable, match=r'"\^2" would start a subfield'):
        draft.to_doc()
    draft.fields[0].parts[0].text = "x^"
    assert shapes.subfields(shapes.fields_of(draft.to_doc())[0][1]) == [["_", "x^"], ["b", "B"]]


@pytest.mark.parametrize(("type", "problem"), [(3, "repeated_subfield"), (4, "subfield_order")])
def test_what_a_type_cannot_hold_is_reported(type, problem):
    draft = Draft.of(isis([("10", "^aA^bB")], type), ISIS)
    draft.fields[0].parts.append(DraftPart("a", "C"))
    assert kinds(draft) == [(problem, "10", "a", type == 4)]


def test_indicators_in_isis():
    draft = Draft.of(isis([("245", "1^AOld ^bB"), ("650", "#0^aC")]), MARC_IN_ISIS)
    assert [item.indicators for item in draft.fields] == ["1 ", " 0"]
    draft.fields[0].parts[0].text = "New"
    draft.fields[1].indicators = " 4"
    assert draft.to_doc()["fields"] == [["245", "1^ANew^bB"], ["650", "#4^aC"]]


def test_an_edited_text_keeps_its_line_ends_and_nul():
    draft = posted(isis([("10", "a\nb\0")]), ISIS)
    draft.fields[0].parts[0].text += "c"
    assert (validate(draft), draft.to_doc()["fields"]) == ([], [["10", "a\nb\0c"]])


def test_json_values_keep_their_type():
    doc = {"_id": "a", "year": 1999, "open": True, "tags": ["x"], "by": {"name": "A", "at": {"x": 1}}, "grid": [[1]]}
    draft = Draft.of(doc, JSON)
    assert (draft.fields[3].parts[1].read_only, draft.fields.pop().read_only) == (True, True)
    for item, text in zip(draft.fields, ["2001", "false", "y", "B"], strict=True):
        item.parts[:] = [DraftPart(item.parts[0].code, text, 0)]
    changes = {"year": 2001, "open": False, "tags": ["y"], "by": {"name": "B", "at": {"x": 1}}}
    assert json.dumps(draft.to_doc()) == json.dumps(doc | changes)
    draft.fields[0].parts[0].text = "soon"
    assert validate(draft)[0].message == 'Field year must be a number, not "soon". Correct it.'


def test_the_control_number_cannot_be_edited():
    doc = marc({"001": "7"}, data("245", ("a", "A")))
    draft = Draft.of(doc, MARC)
    draft.fields[1].parts[0].text = "8"
    assert draft.to_doc() == doc
    del draft.fields[1]
    assert draft.to_doc() == doc


def test_replace_values():
    doc = isis([("10", "Brsil^PBrsil ^cBrsil"), ("10", "^pBrsilia"), ("11", "^pBrsil")])
    assert replace_values(doc, ISIS, "010", "p", "Brsil", "Brasil")["fields"][0] == ["10", "Brsil^PBrasil ^cBrsil"]
    assert replace_values(doc, ISIS, "11", "p", "Brsil", "")["fields"] == doc["fields"][:2]
    assert replace_values(doc, ISIS, "10", "p", "Brs", "x") == doc


def test_mods_has_no_form_but_its_values_can_be_replaced():
    doc = {"_id": "a", "mods": {"subject": [{"topic": "Brsil"}, {"topic": {"@lang": "Brsil", "#text": "Brsil"}}]}}
    original = deepcopy(doc)
    with pytest.raises(NotEditable, match="MODS records cannot be edited"):
        Draft.of(doc, ISIS)
    changed = replace_values(doc, bundled_table("mods"), "subject", "topic", "Brsil", "Brasil")
    assert changed["mods"]["subject"] == [{"topic": "Brasil"}, {"topic": {"@lang": "Brsil", "#text": "Brasil"}}]
    assert doc == original


RULES = table_from_json(
    {
        "worksheets": [{"name": "book", "tags": ["69"]}],
        "fields": [
            {"tag": "5", "choices": {"M": "Book"}, "default": "M"},
            {"tag": "24", "required": True},
            {"tag": "69", "role": "isbn"},
        ],
    },
    "test",
)


def test_only_changes_are_checked():
    draft = Draft.of(isis([("5", "?"), ("5", "!"), ("69", "1"), ("70", "A")]), RULES)
    draft.fields[3].parts[0].text = "B"
    assert kinds(draft) == []
    draft.fields[0].parts[0].text = "X"
    draft.fields[2].parts[0].text = "0-306-40615-3"
    draft.add("69").parts[0].text = "0-306-40615-2 (pbk.)"
    assert kinds(draft) == [
        ("not_in_list", "5", "_", False),
        ("isbn", "69", "_", True),
        ("not_repeatable", "69", None, False),
    ]


def test_a_new_draft_has_its_worksheet_defaults_and_required_fields():
    draft = Draft.new(RULES, "book")
    assert [(item.tag, item.text()) for item in draft.fields] == [("69", ""), ("5", "M"), ("24", "")]
    assert [(problem.position, problem.message) for problem in validate(draft)] == [
        (2, "Field 24 is required. Fill it in.")
    ]


@pytest.mark.parametrize(
    ("item", "kind"),
    [
        (DraftField("24", "  ", [DraftPart("a", "x")]), "tag"),
        (DraftField("500", "!0", [DraftPart("a", "x")]), "indicator"),
        (DraftField("500", "  ", [DraftPart("ab", "x")]), "code"),
        (DraftField("500", "  ", [DraftPart("a", "x\x1fb")]), "control_character"),
        (DraftField("500", "  ", [DraftPart("a", "é" * 5000)]), "field_too_long"),
        (DraftField("500", "  ", [DraftPart("_", "x")]), "main_text"),
        (DraftField("007", None, [DraftPart("a", "x")]), "no_subfields"),
        (DraftField("008", None, [DraftPart("_", "x")]), "length"),
    ],
)
def test_marc_rules(item, kind):
    draft = Draft.of(marc(data("245", ("a", "A"))), MARC)
    draft.fields.append(item)
    assert [(problem.kind, problem.position, item.tag in problem.message) for problem in validate(draft)] == [
        (kind, 2, True)
    ]
