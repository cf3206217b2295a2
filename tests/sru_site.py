"""An invented catalogue for the tests of SRU."""

from reader_site import ODD_ID, SECRET, TABLE, record

SRW = "{http://www.loc.gov/zing/srw/}"
MORE_FIELDS = [
    {"tag": "10", "label": {"en": "ISBN"}, "role": "isbn"},
    {"tag": "11", "label": {"en": "ISSN"}, "role": "issn"},
    {"tag": "12", "label": {"en": "Journal"}, "role": "journal"},
    {"tag": "13", "label": {"en": "Publisher"}, "role": "publisher"},
]
RECORDS = [
    record(
        "delta",
        "Águas do delta: um estudo",
        (2, f"Lima, Ana^t{SECRET}"),
        (3, "1995"),
        (4, "Hydrology"),
        (5, "por"),
        (9, SECRET),
        (10, "0-306-40615-2"),
        (13, "Editora Sul"),
    ),
    record("river", "The delta river", (2, "Limas, Rui"), (3, "2001"), (4, "Hydrology, urban"), (5, "eng")),
    record("women", 'Women of the "great" river', (2, "Paz, Eva"), (3, "1990"), (11, "1234-5679"), (12, "Tides")),
    record("life", "What is a woman's life?", (2, "Abreu, Ana"), (3, "1989"), (6, "Bell\x07 and \x1b escape <&>")),
    record("a-1", "Covid-19 in 長江流域"),
    record("a1", "19 notes on covid"),
    record(ODD_ID, "Odd"),
    record("back\\", "Slash"),
    *(record(f"lake{n:02}", f"Lakes, part {n:02}", (3, str(1900 + n))) for n in range(25)),
]


def fill(db):
    table = {"name": TABLE["name"], "records": "isis", "fields": [*TABLE["fields"], *MORE_FIELDS]}
    db.save([dict(doc) for doc in [*RECORDS, {"_id": "_design/catalog", "fields": table}]])
