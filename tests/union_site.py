"""An invented union catalogue: three libraries, their holdings, and a few articles and books."""

from reader_site import MARKUP, SECRET, record

import couchapp
from couchapp.catalog.holdings import load_holdings

ROLES = ["title", "author", "year", "journal", "issn", "volume", "issue", "pages", "doi", "isbn"]
TABLE = {
    "name": "Care Articles",
    "records": "isis",
    "institutions": [
        {"code": "H", "name": "City Hospital", "networks": ["192.0.2.0/24"]},
        {"code": "C", "name": "Lakeside College", "networks": ["2001:db8::/32"]},
        {"code": "M", "name": f"Museum {MARKUP}"},
    ],
    "fields": [
        *({"tag": str(tag), "role": role} for tag, role in enumerate(ROLES, 1)),
        {"tag": "99", "role": "author", "private": True},
    ],
}
KBART = (
    "publication_title\tprint_identifier\tdate_first_issue_online\tnum_first_vol_online\tnum_first_issue_online\ttitle_url\n"
    "Nursing Today\t1234-5679\t{}\t{}\t{}\t{}\n"
)
LISTS = {
    "H": "ISSN,First year,First volume,Last year,Last volume,Shelf mark\n1234-5679,1990,30,2012,52,Z 120\n",
    "C": KBART.format(2005, 45, "", "https://example.org/nursing today"),
    "M": KBART.format(1995, 35, 3, "javascript:alert(1)"),
}


def work(id, title, **values):
    return record(id, title, *((ROLES.index(role) + 1, text) for role, text in values.items()), (99, SECRET))


def article(id, title, year, pages, **values):
    host = {"journal": "Nursing Today", "issn": "1234-5679", "volume": str(year - 1960)}
    return work(id, title, year=str(year), pages=pages, **host, **values)


def make_union(folder, with_holdings=True):
    with couchapp.connect(folder / "union.db", create=True) as db:
        falls = "Preventing falls in nursing homes"
        db.save(
            [
                {"_id": "_design/catalog", "fields": TABLE},
                article("falls", falls, 2010, "352-362", issue="3", author="Keller, Anna", doi="10.1000/falls"),
                article("night é", "Night shifts: the sleep of nurses", 1995, "12-19", author="Rossi, Marco"),
                article("first", "Editorial", 2015, "1", issue="1"),
                article("second", "Editorial", 2015, "1", issue="2"),
                work("book", "Educación y salud", author="Paz, Rui", year="2001", isbn="0306406152"),
            ]
        )
        for code, text in LISTS.items() if with_holdings else ():
            path = folder / (f"{code}.csv" if code == "H" else f"{code}.txt")
            path.write_text(text, "utf-8")
            load_holdings(db, [path], code)
    return folder / "union.db"
