"""Another library's MARC record becomes a record of the catalogue's own kind."""

import copy
from dataclasses import replace

import pytest
from form_site import TABLE
from lookup_site import ISBN, TITLE, book, catalog_with, field

import couchapp
from couchapp.base.errors import InvalidRecord
from couchapp.catalog.editing.draft import NotEditable
from couchapp.catalog.editing.foreign import draft_from_marc
from couchapp.catalog.editing.isislayout import stored_type
from couchapp.catalog.infer import default_table
from couchapp.catalog.standards import standard_fields
from couchapp.catalog.table import FieldTable
from couchapp.catalog.tablefile import bundled_table, table_to_json
from couchapp.formats.marc import record

KINDS = ["marc21", "unimarc", "lilacs", "marc21 in isis", "unimarc in isis", "json"]


def table_of(kind):
    if kind.endswith("isis"):
        standard = kind.split()[0]
        return table_to_json(FieldTable(standard=standard, fields=standard_fields(standard, {})))
    return table_to_json(default_table(kind) if kind == "json" else replace(bundled_table(kind), agency="XxUs"))


def unimarc_book():
    fields = [
        ["001", "their-77"],
        field("010", "  ", f"$a{ISBN}"),
        field("100", "  ", "$a19950101d1995    u  u0pory50      ba"),
        field("101", "0 ", "$apor"),
        field("200", "1 ", "$aOs manguezais do delta$eum guia"),
        field("210", "  ", "$aBelém$cEditora Maré$d1995"),
        field("345", "  ", "$aLivraria Sol"),
        field("700", " 1", "$aLima$bAna"),
        field("701", " 1", "$aPaz$bRui C."),
        field("995", "  ", "$fbarcode-1"),
    ]
    return record.build("00000nam  2200000   450 ", fields)


def lines(draft, *tags):
    return ["".join(f"${part.code}{part.text}" for part in item.parts) for item in draft.find(*tags)]


@pytest.mark.parametrize("source", [book, unimarc_book])
@pytest.mark.parametrize("kind", KINDS)
def test_the_copy_describes_the_same_book_under_an_id_of_its_own(db, kind, source):
    catalog, marc = catalog_with(db, table_of(kind)), source()
    doc = couchapp.record_from_marc(catalog, marc)
    found = catalog.summary(doc)
    assert (found.title, found.authors, found.year) == (TITLE, ["Lima, Ana", "Paz, Rui C."], 1995)
    assert (found.isbns, found.publisher, found.languages, found.type) == ([ISBN], "Editora Maré", ["por"], "book")
    assert "their" not in doc["_id"]
    assert str(doc).count("their-77") == ("marc" in kind)
    assert "barcode" not in str(doc)
    assert "THEIR SHELF" not in str(doc)
    assert marc == source()


def test_marc21_is_copied_as_it_is_and_credits_its_source(db):
    draft, left_out = draft_from_marc(catalog_with(db, table_of("marc21")), book())
    assert lines(draft, "245") == ["$aOs manguezais do delta :$bum guia /$cAna Lima."]
    assert draft.find("245")[0].indicators == "13"
    assert lines(draft, "035", "040") == ["$a(XxRio)their-77", "$aXxRio$dXxUs"]
    assert [(item.tag, item.is_local) for item in left_out] == [(tag, True) for tag in ("001", "003", "852", "952")]


def test_unimarc_gets_its_own_subfields(db):
    draft, _ = draft_from_marc(catalog_with(db, table_of("unimarc")), book())
    assert lines(draft, "700", "701") == ["$aLima$bAna$f1950-", "$aPaz$bRui C."]
    assert lines(draft, "606") == ["$aManguezais$xEcologia$xManuais", "$aDeltas"]


@pytest.mark.parametrize(
    ("type", "sample"),
    [
        (0, {"fields": [["245", "10^aOld"]]}),
        (1, {"245": ["10^aOld"]}),
        (2, {"245": [[["_", "10"], ["a", "Old"]]]}),
        (3, {"245": [{"_": "10", "a": "Old"}]}),
        (4, {"245": [{"_": "10", "a": ["Old"]}]}),
        (5, {"fields": [["245", [[["_", "10"], ["a", "Old"]]]]]}),
        (6, {"fields": [["245", ["10^aOld"]]]}),
    ],
)
def test_every_stored_type_of_isis(db, type, sample):
    db.save([{"_id": "old", "mfn": 1} | sample])
    catalog = catalog_with(db, table_of("marc21 in isis"))
    doc = couchapp.record_from_marc(catalog, book())
    assert (stored_type([doc], ""), catalog.summary(doc).title) == (type, TITLE)
    assert "Ecologia" in str(doc)
    assert "Manuais" in str(doc)


def test_a_local_table_decides_and_the_rest_is_listed(db):
    table = copy.deepcopy(TABLE)
    table["fields"][4] |= {"role": "language", "choices": {"es": "Castellano", "pt": "Lusitano"}}
    table["fields"] += [
        {"tag": "20", "marc": "082$a"},
        {"tag": "21", "role": "subject"},
        {"tag": "22", "marc": "001"},
        {"tag": "23", "role": "publisher", "private": True},
        {"tag": "24", "default": "new"},
    ]
    draft, left_out = draft_from_marc(catalog_with(db, table), book(field("020", "  ", "$a0000000000")))
    assert lines(draft, "5", "20", "21", "22", "23", "24") == [
        "$_pt",
        "$_577.69",
        "$_Manguezais -- Ecologia -- Manuais; Deltas",
        "$_new",
    ]
    unplaced = {(item.tag, item.text) for item in left_out if not item.is_local}
    assert unplaced >= {("100", "$d 1950-"), ("264", "$a Belém : $b Editora Maré,"), ("020", "$a 0000000000")}


def test_what_unimarc_has_no_target_for_is_listed_under_its_own_tag(db):
    _, left_out = draft_from_marc(catalog_with(db, TABLE), unimarc_book())
    assert ("unimarc", "345", "$a Livraria Sol") in [(item.standard, item.tag, item.text) for item in left_out]


@pytest.mark.parametrize("kind", ["marc21", "lilacs", "json"])
def test_an_article_keeps_its_place_in_the_journal(db, kind):
    fields = [field("245", "00", "$aMarés."), field("773", "0 ", "$tRevista do Delta$gVol. 12, no. 3 (1998), p. 45-52")]
    catalog = catalog_with(db, table_of(kind))
    found = catalog.summary(couchapp.record_from_marc(catalog, record.build("00000nab a2200000 a 4500", fields)))
    assert (found.title, found.type, found.year) == ("Marés", "article", 1998)
    source = found.source
    assert (source.journal, source.volume, source.issue, source.pages) == ("Revista do Delta", "12", "3", "45-52")


def test_a_chapter_fills_both_levels(db):
    fields = [field("245", "00", "$aMarés."), field("773", "0 ", f"$aPaz, Rui$tO delta$gp. 5-9$z{ISBN}")]
    draft, _ = draft_from_marc(catalog_with(db, table_of("lilacs")), record.build("00000naa a2200000 a 4500", fields))
    assert lines(draft, "6", "12", "14", "16", "18") == ["$_am", "$_Marés", "$_5-9", "$_Paz, Rui", "$_O delta"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_faulty_record_still_gives_one_that_can_be_saved(db, kind):
    odd = [["500", "no subfields"], field("CAT", "  ", "$ax"), field("520", "?!", "$aone\ntwo$%odd$b ")]
    catalog = catalog_with(db, table_of(kind))
    assert catalog.summary(couchapp.record_from_marc(catalog, book(*odd) | {"leader": ""})).abstract == "one two"


def test_refusals(db):
    catalog = catalog_with(db, table_of("mods"))
    with pytest.raises(NotEditable):
        draft_from_marc(catalog, book())
    with pytest.raises(InvalidRecord, match="not a MARC record"):
        draft_from_marc(catalog, {"title": "x"})


def test_python_refuses_a_copy_that_the_form_would_refuse(db):
    fields = [{"tag": "title", "role": "title"}, {"tag": "shelf", "required": True}]
    with pytest.raises(couchapp.ValidationError) as refusal:
        couchapp.record_from_marc(catalog_with(db, {"records": "json", "fields": fields}), book())
    assert list(refusal.value.problems) == ["shelf"]
