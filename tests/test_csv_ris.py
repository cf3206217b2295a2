"""CSV and RIS, read as flat JSON records."""

from pathlib import Path

import pytest
from support import ROOT

import couchapp
from couchapp import CouchAppError, RecordError

TABLE = (
    'title;isbn;note\r\n"Atenção à saúde; educação, nutrição";0306406152;"São ""Paulo""\nBrasil"\r\n;;\r\nRios;007;\r\n'
)
ROWS = [
    {"title": "Atenção à saúde; educação, nutrição", "isbn": "0306406152", "note": 'São "Paulo"\nBrasil'},
    {"title": "Rios", "isbn": "007"},
]


def read(data, name="a.csv", **options):
    Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return list(couchapp.read(name, **options))


def without_ids(docs):
    return [{name: value for name, value in doc.items() if name != "_id"} for doc in docs]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "cp850"])
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("above", ["", "sep=;\r\n", "Books;;\r\n", "Books\r\nSaved in 2020\r\n\r\n"])
def test_csv_in_every_locale(encoding, delimiter, above):
    text = (above + TABLE).replace("; ", "\0").replace(";", delimiter).replace("\0", "; ")
    docs = read(text.encode(encoding))
    assert without_ids(docs) == ROWS
    assert [doc["_id"] for doc in docs] == ["a-0000001", "a-0000002"]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("a,a,,_rev,a_2\n1,2,3,4,5", [{"a": "1", "a_3": "2", "column_3": "3", "rev": "4", "a_2": "5"}]),
        (
            "name;price\nSilva, Ana;1,50\nPaz, Eva;2,00",
            [{"name": "Silva, Ana", "price": "1,50"}, {"name": "Paz, Eva", "price": "2,00"}],
        ),
        ("author\nSilva, Ana\nPaz, Eva\n", [{"author": "Silva, Ana"}, {"author": "Paz, Eva"}]),
        (',title\n0,A\n1,"=""007"""', [{"column_1": "0", "title": "A"}, {"column_1": "1", "title": "007"}]),
        ("a,b\r1,2\r", [{"a": "1", "b": "2"}]),
        ("a,b\n1,2\n\x1a\ufeffa,b\n3,4\n\x1a", [{"a": "1", "b": "2"}, {"a": "3", "b": "4"}]),
        ("a,b\n", []),
        ("[Title];[Year]\nRivers;1995", [{"[Title]": "Rivers", "[Year]": "1995"}]),
        ("<id>,title\n1,Rivers", [{"<id>": "1", "title": "Rivers"}]),
        ('[{"a": "1"}, {"a": "2"}]', [{"a": "1"}, {"a": "2"}]),
        ("a,b\n1\0,2", [{"a": "1\0", "b": "2"}]),
        ("a,b,c,d\n1,,,\n\n1,2,3,4\n1,2,3,4", [{"a": "1"}, *[dict(zip("abcd", "1234", strict=True))] * 2]),
    ],
)
def test_csv_headers_and_cells(text, rows):
    assert without_ids(read(text)) == rows


def test_a_column_gives_the_id():
    assert [doc["_id"] for doc in read(TABLE, id="ISBN")] == ["0306406152", "007"]
    assert read("_id,title\nx,A") == [{"_id": "x", "title": "A"}]
    with pytest.raises(CouchAppError, match=r"no column 'isbm'.*Did you mean isbn"):
        read(TABLE, id="isbm")
    with pytest.raises(RecordError, match=r"record 2.*'note'.*is empty"):
        read(TABLE, id="note")


@pytest.mark.parametrize(("row", "message"), [("1,2,3", "it has 3 cells"), ('1,"open\n2,3', "quotation marks")])
def test_a_broken_row_is_refused(row, message):
    with pytest.raises(RecordError, match=f"record 2.*{message}"):
        read(f"a,b\n0,0\n{row}\n")


def test_a_row_that_is_cut_off_gets_a_warning(caplog):
    assert without_ids(read("a,b,c\n1,2,3\n4,5"))[1] == {"a": "4", "b": "5"}
    assert "only 2 of the header's 3 cells" in caplog.text


def test_a_number_that_excel_shortened_gets_a_warning(caplog):
    read("title;isbn\nA;9,78031E+12")
    assert "isbn is 9,78031E+12" in caplog.text


@pytest.mark.parametrize("name", ["README", "notes.txt"])
@pytest.mark.parametrize(
    "text",
    [
        "Dear Ana, hello, again\nI came, I saw, I left\nYours, as ever, Eva\n",
        "one\ntwo\nthree\n",
        "Contents\n\tone\n\ttwo\n",
        "int a;\nint b;\nint c;\n",
        "A record starts with\nTY  - JOUR\nand ends with\nER  - \n",
        (ROOT / "README.md").read_bytes(),
    ],
    ids=range(6),
)
def test_other_text_is_not_taken_for_records(name, text):
    with pytest.raises(CouchAppError, match="--from"):
        read(text, name)


def test_the_unicode_text_of_excel_is_detected():
    assert without_ids(read("title\tyear\r\nA\t1\r\nB\t2\r\n".encode("utf-16"), "a.txt"))[1] == {
        "title": "B",
        "year": "2",
    }


RIS = (
    "Provider: A database\n\nTY  - JOUR\nID  - r1\nAU  - Gonçalves, Inês\nA1  - Paz, Eva\nTI  - Atenção\n à saúde\n"
    "T2  - Revista\nJO  - Rev.\nPY  - 2004/05//\nVL  - 3\nIS  - 2\nSP  - 10\nEP  - 19\nSN  - 0034-8910\n"
    "DO  - 10.1000/x\nKW  - rios\nlagos\nUR  - http://a.example\nUR  - http://b.example\nZZ  - odd\nER  - \n\n"
    "2.\nTY  - BOOK\nT1  - Dunes\nY1  - 1999///\nSN  - 978-0-306-40615-7\nPB  - Sol\nER  -"
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_ris_loses_no_tag(encoding, newline):
    assert read(RIS.replace("\n", newline).encode(encoding), "a.txt") == [
        {
            "_id": "a-0000001",
            "type": "JOUR",
            "title": "Atenção à saúde",
            "authors": ["Gonçalves, Inês", "Paz, Eva"],
            "journal": "Revista",
            "year": 2004,
            "volume": "3",
            "issue": "2",
            "pages": "10-19",
            "issn": "0034-8910",
            "doi": "10.1000/x",
            "keywords": ["rios", "lagos"],
            "url": "http://a.example",
            "ID": ["r1"],
            "JO": ["Rev."],
            "PY": ["2004/05//"],
            "UR": ["http://b.example"],
            "ZZ": ["odd"],
        },
        {
            "_id": "a-0000002",
            "type": "BOOK",
            "title": "Dunes",
            "year": 1999,
            "isbn": "978-0-306-40615-7",
            "publisher": "Sol",
        },
    ]


@pytest.mark.parametrize("separator", [" - ", "\xa0\xa0-\xa0", "  \u2013 "])
def test_ris_that_was_copied_from_a_page(separator):
    assert read(RIS.replace("  - ", separator), "a.ris") == read(RIS, "a.ris")


def test_ris_records_stay_apart_without_their_end_tag(caplog):
    docs = read("TY  - BOOK\nID  - a\nTY  - BOOK\nID  - b\nER  - TY  - BOOK\nID  - c\nER  - ", "a.ris", id="ID")
    assert [doc["_id"] for doc in docs] == ["a", "b", "c"]
    assert caplog.text.count("no 'ER  -' line") == 1


def test_rows_of_a_joined_export_never_go_under_the_wrong_columns():
    first = "title,author\r\nRios,Lima\r\n"
    assert len(read(first + '"title","author"\r\nMares,Paz\r\n')) == 2
    with pytest.raises(RecordError, match="Read each export separately"):
        read(first + "\ufeffauthor,title,year\r\nPaz,Mares,1999\r\n")
    Path("a.csv").write_text(first + "author,title\nPaz,Mares\n" + first)
    summary = couchapp.write(couchapp.read("a.csv"), "a.jsonl", "json", skip_bad=True)
    assert (summary.written, summary.rejected) == (2, 2)


def test_a_record_in_the_place_of_the_header_gets_a_warning(caplog):
    read("title;1998\nRios;12\n")
    assert not caplog.text
    read("Rios;Lima, Ana;1998\nMares;Paz, Eva;2001\n")
    assert "add a row of column names" in caplog.text
