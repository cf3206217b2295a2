"""Field tables and roles that are inferred from records."""

import pytest

from couchapp.catalog import labels
from couchapp.catalog.definition import Definition
from couchapp.catalog.infer import default_table, infer_table
from couchapp.catalog.roles import describe_roles, guess_roles
from couchapp.catalog.tablefile import bundled_table, table_from_json, table_to_json

RIVERS = "Amazon Paraná Orinoco Magdalena Uruguay Xingu Negro Madeira Tocantins Pilcomayo Bermejo Cauca".split()


def roles_of(table):
    return {f"{field.tag}^{part.code}" if part else field.tag: role for field, part, role in table.roles()}


@pytest.mark.parametrize(
    ("label", "meaning", "level"),
    [
        ("Title (A)", "title", 1),
        ("Título (nivel monográfico)", "title", 2),
        ("12 Título", "title", None),
        ("TITRE", "title", None),
        ("Título de la revista", "journal", None),
        ("Título traducido al inglés", "other_title", None),
        ("Autor(es)", "author", None),
        ("Autor pessoal - analítico", "author", 1),
        ("Inst. authors (C)", "corporate_author", 3),
        ("Collectivité auteur", "corporate_author", None),
        ("Año de edición", "year", None),
        ("publicationYear", "year", None),
        ("Lugar de edición", "place", None),
        ("Edição", "edition", None),
        ("Mots-clés", "subject", None),
        ("palavras_chave", "subject", None),
        ("Colección", "series", None),
        ("Pie de imprenta", "imprint", None),
        ("Author's address", None, None),
        ("Date of birth", None, None),
        ("Idioma del resumen", None, None),
        ("", None, None),
    ],
)
def test_meaning_of_a_label(label, meaning, level):
    assert (labels.meaning_of(label), labels.level_of(label)) == (meaning, level)


def test_usual_properties_have_their_roles_whatever_the_sample():
    usual = roles_of(default_table("json"))
    assert (len(usual), usual["authors"], usual["keywords"], usual["url"]) == (16, "author", "subject", "link")
    assert roles_of(infer_table([])) == usual
    assert roles_of(infer_table([{"title": 5, "": 1, "colour": None}])) == usual


def test_properties_in_other_languages_and_passwords():
    table = infer_table([{"Título": "Ríos", "autores": ["Lima", "Paz"], "senha": "x", "user": {"password": "y"}}])
    assert (table.find("Título").role, table.find("Título").marc) == ("title", "245$a")
    assert (table.find("autores").role, table.find("autores").repeatable) == ("author", True)
    assert table.find("senha").private
    assert table.find("user").subfield("password").private
    assert table_from_json(table_to_json(table), "fields.json") == table


def test_roles_from_the_content_of_isis_records():
    sample = [
        {
            "v1": [f"Floods of the {river} in the last century"],
            "v2": ["Lima, Ana", f"{river}, J.C."],
            "v3": [f"^aQuito^bAndes^c19{number + 60}"],
            "v4": ["Includes a list of maps"],
            "v5": [f"<floods><{river}>"],
            "v7": ["0-306-40615-2"],
        }
        for number, river in enumerate(RIVERS)
    ]
    table = infer_table([*sample, {"v1": [5]}, {"title": "Another kind"}])
    assert (table.records, table.prefix, table.standard) == ("isis", "v", None)
    assert [field.tag for field in table.fields if field.repeatable] == ["2"]
    assert describe_roles(table) == [
        "title: 1 (Title)",
        "author: 2 (Authors)",
        "year: 3^c (Year)",
        "subject: 5 (Subjects)",
        "publisher: 3^b (Publisher)",
        "place: 3^a (Place)",
        "isbn: 7 (ISBN)",
    ]


def test_cepal_records_are_not_lilacs():
    cepal = infer_table([{"4": ["M"], "6": ["m"], "16": ["Lima^bAna"], "18": ["Ríos"], "43": ["1990"]}])
    assert cepal.standard is None
    assert roles_of(cepal) == {"16": "author", "18": "title", "43": "year"}
    assert (cepal.find("16").codes, cepal.find("18").level) == (["_", "b"], 2)
    assert infer_table([{"5": ["M"], "6": ["m"], "18": ["Ríos"], "65": ["19900000"]}]).standard == "lilacs"


@pytest.mark.parametrize(
    ("doc", "standard", "title", "leader"),
    [
        ({"906": ["a"], "907": ["m"], "245": ["10^aRivers"]}, "marc21", "245", "906"),
        ({"3006": ["a"], "3007": ["m"], "200": ["1#^aFleuves"]}, "unimarc", "200", "3006"),
    ],
)
def test_marc_held_in_isis(doc, standard, title, leader):
    table = infer_table([doc])
    assert (table.records, table.standard, table.find(title).role) == ("isis", standard, "title")
    assert (table.find(leader).label["en"], table.find(leader).shown) == ("Type of record", False)


def test_coded_data_without_its_subfield_code():
    doc = {"100": ["20100927d2007    k  y0frey50      ba"], "200": ["1#^aFleuves"]}
    assert Definition(infer_table([doc])).summary(doc).year == 2007


def test_a_bundled_table_is_copied():
    table = infer_table([{"leader": "00000nam a2200000   4500", "fields": [{"001": "1"}]}])
    assert table == bundled_table("marc21")
    table.find("245").private = True
    assert not bundled_table("marc21").find("245").private


def test_a_number_is_the_issue_only_after_the_volume():
    names = ["Número", "Título", "Volumen", "Número"]
    fields = [{"tag": str(tag), "label": name} for tag, name in enumerate(names, 101)]
    table = table_from_json({"records": "isis", "fields": fields}, "fields.json")
    guess_roles(table, {})
    assert roles_of(table) == {"102": "title", "103": "volume", "104": "issue"}
