"""Invented records of another library, and catalogues to copy them into."""

from couchapp.catalog.catalog import Catalog
from couchapp.formats.marc import record

ISBN = "9780306406157"
TITLE = "Os manguezais do delta : um guia"


def field(tag, indicators, text):
    return [tag, *indicators, [[piece[0], piece[1:]] for piece in text.split("$")[1:]]]


def book(*more):
    fields = [
        ["001", "their-77"],
        ["003", "XxRio"],
        ["008", "950101s1995    bl            000 0 por d"],
        field("020", "  ", f"$a{ISBN}"),
        field("040", "  ", "$aXxRio"),
        field("082", "04", "$a577.69"),
        field("100", "1 ", "$aLima, Ana,$d1950-"),
        field("245", "13", "$aOs manguezais do delta :$bum guia /$cAna Lima."),
        field("264", " 1", "$aBelém :$bEditora Maré,$c1995."),
        field("264", " 3", "$bGráfica Sol"),
        field("650", " 4", "$aManguezais$xEcologia$xManuais."),
        field("650", " 4", "$aDeltas."),
        field("700", "1 ", "$aPaz, Rui C."),
        field("852", "  ", "$hTHEIR SHELF"),
        field("952", "  ", "$pbarcode-1"),
    ]
    return record.build("00000cam a2200000 i 4500", [*fields, *more])


def catalog_with(db, table):
    db.save([{"_id": "_design/catalog", "fields": table}])
    return Catalog(db)
