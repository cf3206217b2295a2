from pathlib import Path

import pytest

import couchapp
from couchapp.base.errors import DesignError
from couchapp.catalog import tablefile
from couchapp.catalog.table import STANDARDS
from couchapp.catalog.tablefile import bundled_table, read_table, table_text

TEXT = """{
  "records": "isis",
  "fields": [
    {"tag": "10", "role": "title"},
    %s
  ]
}
"""


def read(text):
    Path("fields.json").write_text(text, "utf-8")
    return read_table(Path("fields.json"))


@pytest.mark.parametrize("name", STANDARDS)
def test_a_bundled_table_is_complete_and_survives_writing(name):
    table = bundled_table(name)
    assert read(table_text(table)) == table
    for field in table.fields:
        assert all(list(item.label) == ["en", "es", "pt", "fr"] for item in (field, *field.subfields))
    assert {"title", "author", "year", "language", "subject"} <= {role for _, _, role in table.roles()}


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ('{"tag": "20", "role": "autor"}', 'line 5: "role" cannot be "autor". Did you mean author'),
        ('{"tag": "20",\n"rol": "author"}', 'line 6: "rol" is not a property here'),
        ('{"tag": "20", "private": "yes"}', 'line 5: "private" must be true or false'),
        ('{"tag": "20", "marc": "245a"}', 'line 5: "marc" must be a MARC 21 tag'),
        ('{"tag": "010"}', "line 5: the tag 010 is listed twice"),
        ('{"role": "author"}', 'line 5: "tag" is missing'),
        ('{"tag": "20", "subfields": [\n{"code": "a"},\n{"code": "a"}]}', "line 7: the code a is listed twice"),
        ('{"subfields": [\n{"code": "a", "role": "year"}],\n"tag": "20", "role": "x"}', 'line 7: "role" cannot be'),
        ('{"tag": "20", "level": 4}', 'line 5: "level" must be 1, 2 or 3'),
        ('{"tag": "20", "private": true,\n"private": false}', 'line 6: "private" is given twice'),
        ('{"tag": "20" "role": "author"}', "line 5"),
    ],
)
def test_a_mistake_is_reported_with_its_line(field, message):
    with pytest.raises(DesignError, match=f"fields.json.*{message}"):
        read(TEXT % field)


def test_short_forms():
    field = read(TEXT % '{"tag": 20, "label": "Autor", "codes": ["a", 1], "choices": {"x": "Libro"}}').find("020")
    assert (field.label, field.codes, field.choices) == ({"en": "Autor"}, ["a", "1"], {"x": {"en": "Libro"}})


def test_a_subfield_code_of_isis_has_no_case():
    table = read(TEXT % '{"tag": "20", "codes": ["A"], "subfields": [{"code": "B", "private": true}]}')
    assert (table.find("20").codes, table.find("20").subfield("b").private) == (["a"], True)


def test_a_long_pick_list_is_written_once_under_a_name():
    choices = {f"c{n}": {"en": f"Choice {n}"} for n in range(30)}
    given = {
        "fields": [{"tag": "1", "choices": choices}, {"tag": "2", "subfields": [{"code": "a", "choices": choices}]}]
    }
    table = tablefile.table_from_json(given, "test")
    text = tablefile.table_text(table)
    assert text.count("Choice 29") == 1 and text.count('"choices": "1"') == 2
    Path("fields.json").write_text(text, "utf-8")
    assert tablefile.read_table(Path("fields.json")) == table
    Path("fields.json").write_text(text.replace('"choices": "1"', '"choices": "one"', 1), "utf-8")
    with pytest.raises(couchapp.DesignError, match='line 5: "lists" has no pick list "one"'):
        tablefile.read_table(Path("fields.json"))
