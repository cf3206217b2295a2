"""The field table that is made from the FDT, pick lists, worksheets and indexes of a site."""

import pytest

from couchapp.catalog.roles import describe_roles
from couchapp.catalog.site.fdt import parse_fdt
from couchapp.catalog.site.layout import Site
from couchapp.catalog.site.tables import table_of
from couchapp.catalog.table import Worksheet


def row(kind, tag, label, *, flag="", repeats="0", codes="", input="X", pick="", default="", required=""):
    cells = [kind, tag, label, flag, repeats, codes, "", input, "", "", "P" if pick else "", pick]
    return "|".join([*cells, "", "", "", default, "", "", "", required])


def site_of(folder, files, master="books/data/books.mst"):
    for name, lines in ({master: b""} | files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(lines if isinstance(lines, bytes) else "\r\n".join(lines).encode())
    return Site(folder / master, encoding="cp1252")


def test_winisis_table(tmp_path):
    lines = [
        "F:LIBROS",
        "***",
        f"{'Título':30}{'ab':20}1 200 0 0",
        f"{'Pie de imprenta':30}{'abc':20}2 100 0 0",
        f"{'Autores':50}3 100 0 1  ",
        f"{'Fecha de ingreso':30}{'99-99-99':20}4 8 3 0",
        f"{'Ejemplares':30}abcdefghijklmnopqrst5 8 0 1",
        "not a field",
    ]
    site = site_of(tmp_path, {"LIBROS.FDT": "\r\n".join(lines).encode("cp1252")}, "libros.mst")
    table, notes = table_of(site, [{"1": ["^aRíos^bun atlas"], "2": ["^aLima^c1990"], "9": ["x", "y"]}])
    assert (table.name, table.language, table.find("1").label) == ("libros", "es", {"es": "Título"})
    assert (table.find("1").codes, table.find("1").marc) == (["a", "b"], "245$a")
    assert [part.role for part in table.find("2").subfields] == ["place", "publisher", "year"]
    assert (table.find("4").shown, table.find("4").subfields, len(table.find("5").subfields)) == (False, [], 20)
    assert [field.tag for field in table.fields if field.repeatable] == ["3", "5", "9"]
    assert notes == [
        "Read the field table from LIBROS.FDT.",
        "LIBROS.FDT: skipped lines that define no field: 8.",
        "Added fields that the records have, but the FDT lacks: 9.",
        "These have no label, and are left off readers' pages: 9. "
        'To show one, give it a "label" and remove "shown" from its line.',
    ]


def test_abcd_table_in_two_languages(tmp_path):
    english = [
        row("H", "", "General"),
        row("F", "012", "Title (A)", required="1"),
        row("F", "18", "Title (M)"),
        row("F", "9", "Material type", pick="Types.tab", default="b"),
        row("F", "39", "City", pick="gone.tab"),
        row("F", "54", "City"),
        row("T", "101", "Copies", repeats="1", codes="vp"),
        row("S", "", "Volume", codes="v"),
        row("S", "", "Price", codes="p", input="I"),
        row("OD", "980", "Stamp"),
    ]
    spanish = [row("F", "12", "Título (A)"), row("F", "9", "Tipo", pick="types.tab"), row("F", "7", "Clave", input="P")]
    files = {
        "books/def/en/books.fdt": english,
        "books/def/en/types.tab": ["b|Book", "", "m"],
        "books/def/en/formatos.wks": ["mm|Monograph", "lost|Lost"],
        "books/def/en/MM.fmt": [row("F", "18", "Title"), row("F", "9", "Type"), row("F", "77", "Unknown")],
        "books/def/es/books.fdt": "\n".join(spanish).encode("cp1252"),
        "books/def/es/types.tab": ["b|Libro"],
        "books/def/es/typeofrecord.tab": ["4 6", "mm.fmt|M|m|Monografía"],
        "books/def/pt/books.fdt": b"\x00\x01",
    }
    table, notes = table_of(site_of(tmp_path, files), [])
    assert (table.find("12").label, table.find("12").required) == ({"en": "Title (A)", "es": "Título (A)"}, True)
    assert (table.find("12").level, table.find("18").level) == (1, 2)
    assert table.find("9").choices == {"b": {"en": "Book", "es": "Libro"}, "m": {"en": "m"}}
    assert (table.find("9").default, table.find("980").shown) == ("b", False)
    label, where = {"en": "Monograph", "es": "Monografía"}, {"4": "M", "6": "m"}
    assert table.worksheets == [Worksheet(name="mm", label=label, tags=["18", "9"], where=where)]
    assert describe_roles(table) == [
        "title: 12 (Title (A)), 18 (Title (M))",
        "type: 9 (Material type)",
        "place: 39 (City)",
    ]
    assert notes[1:] == [
        "def/pt/books.fdt was skipped: no field was found in it.",
        "The files of these pick lists were not found: gone.tab.",
        "Worksheets that are missing or have no known field were skipped: lost.fmt.",
        "Private fields, which readers cannot see or search: 7, 101^p.",
    ]


def test_the_name_of_a_folder_does_not_prove_its_language(tmp_path):
    rows = [row("F", "1", "Nombre del autor"), row("F", "2", "Fecha de edición"), row("F", "3", "Título")]
    table, notes = table_of(site_of(tmp_path, {"books/def/en/books.fdt": rows}), [])
    assert (table.language, table.find("3").label) == ("es", {"es": "Título"})
    assert notes[1] == 'The labels in def/en/books.fdt are in the language "es".'


def test_marc_site_takes_roles_from_the_bundled_table(tmp_path):
    rows = [
        row("T", "245", "Our title", codes="12a"),
        row("S", "", "Indicator 1", codes="1", pick="i.tab", default="#"),
        row("S", "", "Characters to skip", codes="2"),
        row("S", "", "Title", codes="a"),
        row("F", "650", "Topic", codes="12a2", input="I"),
    ]
    files = {
        "books/def/en/books.fdt": rows,
        "books/def/en/i.tab": ["#|None"],
        "books/def/en/leader.fdt": [row("LDR", "3000", "Leader"), row("S", "3006", "Kind")],
    }
    table, notes = table_of(site_of(tmp_path, files), [{"245": ["10^aRivers"], "3006": ["a"]}])
    title = table.find("245")
    assert (table.standard, title.role, title.label["en"]) == ("marc21", "title", "Our title")
    assert title.label["es"]
    assert (title.subfield("ind1").default, title.subfield("ind1").choices) == (" ", {" ": {"en": "None"}})
    assert [part.code for part in table.find("650").subfields][:4] == ["ind1", "ind2", "a", "2"]
    assert (table.find("3006").label["en"], table.find("3006").shown) == ("Kind", False)
    assert table.find("650").private
    assert notes[-1].startswith("The roles of private fields are not used: 650 (subject).")


def test_roles_from_the_flag_and_the_indexes(tmp_path):
    files = {
        "books/def/en/books.fdt": [row("F", "1", "Name", flag="I"), row("F", "2", "Who"), row("F", "3", "About")],
        "books/data/books.fst": ["2 0 if p(v9) then (|AU_|v2/) fi", "3 8 '/XX=/',v3"],
        "books/pfts/en/camposbusqueda.tab": ["Materias|3|XX="],
    }
    table, _ = table_of(site_of(tmp_path, files), [])
    assert describe_roles(table) == ["title: 1 (Name)", "author: 2 (Who)", "subject: 3 (About)"]


def test_winisis_columns_that_were_counted_in_bytes():
    line = "Descripción física".encode().ljust(30) + b"abc".ljust(20) + b"215 100 0 0"
    (field,) = parse_fdt(line.decode(), "es").fields
    assert (field.tag, field.label, len(field.subfields)) == ("215", {"es": "Descripción física"}, 3)


def test_lines_in_two_encodings(tmp_path):
    data = row("F", "1", "Título").encode() + b"\n" + row("F", "2", "Año de edición").encode("cp1252")
    table, _ = table_of(site_of(tmp_path, {"books/def/es/books.fdt": data}), [])
    assert describe_roles(table) == ["title: 1 (Título)", "year: 2 (Año de edición)"]


@pytest.mark.parametrize("bad", ["T|x|Bad|0|0|a", "T||Bad|0|0|a"])
def test_subfields_of_a_faulty_row_do_not_go_to_another_field(bad):
    fdt = parse_fdt("\n".join([row("F", "1", "Title"), bad, row("S", "", "Part", codes="a")]), "en")
    assert (fdt.fields[0].subfields, fdt.bad_lines) == ([], [2, 3])


def test_prices_suppliers_and_staff_are_private(tmp_path):
    labels = ["Inventario", "Precio (USD)", "Proveedor", "Documentalista", "Sistema operativo"]
    lines = [
        row("F", "1", "Título"),
        row("F", "2", "Prix d'achat"),
        row("F", "3", "Terms of availability and/or price"),
        row("F", "4", "Moneda"),
        row("T", "5", "Ejemplares", codes="npqzo"),
        *(row("S", "", label) for label in labels),  # Their codes are those of the field, in order.
    ]
    table, _ = table_of(site_of(tmp_path, {"books/def/es/books.fdt": lines}), [])
    assert [field.tag for field in table.fields if field.private] == ["2"]
    assert [(part.code, part.label["es"]) for part in table.find("5").subfields] == list(
        zip("npqzo", labels, strict=True)
    )
    assert [part.code for part in table.find("5").subfields if part.private] == ["p", "q", "z"]


def test_an_export_in_the_data_folder_gets_the_table_of_its_site_in_the_language_of_a_region(tmp_path):
    files = {"books/def/en/books.fdt": [row("F", "1", "Title")], "books/def/pt/books.fdt": [row("F", "2", "Assunto")]}
    site_of(tmp_path, files, "books/data/books.iso")
    table, _ = table_of(Site(tmp_path / "books/data/books.iso", language="pt-BR"), [], "pt-BR")
    assert [field.tag for field in table.fields] == ["2", "1"]
