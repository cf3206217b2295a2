"""Loading holdings lists, and asking who has an article."""

import json
import random
from datetime import date
from pathlib import Path

import pytest
from support import public, run

import couchapp
from couchapp.base.errors import CouchAppError, DesignError, RecordError
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.holdings import Holdings, Wanted, holdings_lists, load_holdings, remove_holdings
from couchapp.catalog.holdings.loading import source_of
from couchapp.catalog.holdings.store import PIECE, Revision
from couchapp.catalog.holdings.values import identifier, parse_date
from couchapp.catalog.tablefile import read_table
from couchapp.db.backend import after_prefix
from couchapp.db.database import backend_of

A, B, C, D = "1234-5679", "2049-3630", "2434-561X", "0006-2499"
COLUMNS = (
    "publication_title|print_identifier|online_identifier|date_first_issue_online|date_last_issue_online|"
    "title_url|title_id|preceding_publication_title_id|embargo_info|coverage_depth|holding_list"
)


def kbart(*rows, name="list.txt"):
    Path(name).write_text("\n".join((COLUMNS, *rows)).replace("|", "\t") + "\n", "utf-8")
    return name


def answers(db, issn, year, **more):
    return Holdings(Catalog(db)).availability([Wanted([issn], year=year, **more)])[0]


def who(db, issn, year, **more):
    return [(item.institution.code, item.status) for item in answers(db, issn, year, **more)]


def pieces(db):
    return backend_of(db).ids_between(PIECE, after_prefix(PIECE))


def test_a_list_replaces_that_of_its_source_and_an_unchanged_one_changes_nothing(either_db):
    db = either_db
    load_holdings(db, kbart(f"Deltas|{A}||1990|1999", name="jstor_2024-01-31.txt"), "X")
    load_holdings(db, kbart(f"Lagos|{C}||1990|1999"), "X")
    reader = Holdings(Catalog(db))
    assert reader.availability([Wanted([A], year=1995)])[0][0].status == "yes"
    name = kbart(f"Deltas|{A}||2000|", name="JSTOR_2024-02-29.txt")
    assert [item.source for item in load_holdings(db, name, "x").replaced] == ["jstor"]
    found = reader.availability([Wanted([issn], year=1995) for issn in (A, C, D)])
    assert [[item.status for item in own] for own in found] == [["no"], ["yes"], []]
    before = db.info()["update_seq"]
    assert not load_holdings(db, name, "X").changed
    assert (db.info()["update_seq"], db.count(), len(pieces(db))) == (before, 0, 4)
    remove_holdings(db, "X", "jstor")
    assert [item.source for item in holdings_lists(db)] == ["list"]
    remove_holdings(db, "X")
    assert (pieces(db), who(db, C, 1995)) == ([], [])


@pytest.mark.parametrize(
    "name",
    ["Wiley_2024-05-01.txt", "wiley 20240501 (1).tsv", "wiley-01.05.2024.csv", "Wiley março 2024.csv", "wiley.txt.gz"],
)
def test_the_source_has_no_date(name):
    assert source_of(name) == "wiley"


def test_a_stopped_or_overtaken_load_leaves_the_other_list(either_db, monkeypatch):
    db, commit = either_db, Revision.commit
    load_holdings(db, kbart(f"Deltas|{A}||1990|1999"), "X")

    def stop(*_):
        assert who(db, A, 1995) == [("X", "yes")]
        raise KeyboardInterrupt

    monkeypatch.setattr(Revision, "commit", stop)
    with pytest.raises(KeyboardInterrupt):
        load_holdings(db, kbart(f"Deltas|{A}||2000|"), "X")

    def overtake(*arguments):
        monkeypatch.setattr(Revision, "commit", commit)
        load_holdings(db, kbart(f"Deltas|{A}||1980|1985"), "Y")
        commit(*arguments)

    monkeypatch.setattr(Revision, "commit", overtake)
    with pytest.raises(CouchAppError, match="Another command changed"):
        load_holdings(db, kbart(f"Deltas|{A}||2001|"), "X")
    assert who(db, A, 1995) == [("X", "yes"), ("Y", "no")]
    remove_holdings(db, "Y")
    assert len(pieces(db)) == 3  # The next change deletes what the two failed loads left.


def test_a_copy_answers_and_a_lost_part_is_made_again(db):
    load_holdings(db, kbart(f"Deltas|{A}||1990|1999"), "X")
    with couchapp.connect("copy.db", create=True) as copy:
        copy.load(db.documents())
        assert who(copy, A, 1995) == [("X", "yes")]
        copy.save({"_id": id, "_deleted": True} for id in pieces(copy))
        assert who(copy, A, 1995) == []
        load_holdings(copy, "list.txt", "X")
        assert who(copy, A, 1995) == [("X", "yes")]


def test_bad_rows_are_named_and_counted(db):
    bad = ["T|1234-5678||1990|", f"T|{B}||soon|", f"T|{B}||1999|1990", f"T|{B}||1990|||||R4Y;R9D"]
    name = kbart(f"Deltas|{A}||1990|", "", *bad, "No number|n/a||1990|")
    with pytest.raises(RecordError, match=r"list\.txt, line 4: '1234-5678' is not a valid ISSN"):
        load_holdings(db, name, "X")
    assert holdings_lists(db) == []
    summary = load_holdings(db, name, "X", skip_bad=True)
    assert (summary.rows, summary.rejected, summary.unidentified) == (1, 4, 1)
    with pytest.raises(CouchAppError, match="no good row"):
        load_holdings(db, kbart(), "X")
    assert who(db, A, 1995) == [("X", "yes")]


def test_issns_are_linked_across_institutions_and_by_a_table(db):
    Path("links.txt").write_text(f"ISSN\tISSN-L\n{C}\t{B}\n")
    load_holdings(db, kbart(f"Deltas|{A}||1990|"), "X", issn_l="links.txt")
    assert who(db, C, 1995) == []
    load_holdings(db, kbart(f"Deltas|{A}|{B}|2000|"), "Y")
    assert who(db, C, 1995) == [("X", "yes"), ("Y", "no")]


def test_a_title_with_many_issns(db):
    numbers = [number for number in map(str, range(10_000_000, 10_000_300)) if identifier(number)]
    load_holdings(db, kbart(*(f"Deltas|{A}|{number}|1990|" for number in numbers)), "X")
    assert [who(db, number, 1995) for number in numbers] == [[("X", "yes")]] * len(numbers)


def test_former_titles_count_but_titles_that_split_stay_apart(db):
    rows = [f"Part 1|{B}||2000|||b|a", f"Part 2|{C}||2000|||c|a", f"Whole|{A}||1980|1999||a|"]
    load_holdings(db, kbart(*rows), "X")
    load_holdings(db, kbart(f"Part 1|{B}||1980|"), "Y")
    assert ("Y", "yes") in who(db, A, 1990)
    assert who(db, C, 1990) == [("X", "maybe"), ("X", "no")]
    assert who(db, C, 2005) == [("X", "yes"), ("X", "no")]


def test_a_volume_alone_does_not_decide_across_a_change_of_title(db):
    Path("print.csv").write_text(f"ISSN,Former ISSN,First volume,Last volume\n{B},{A},1,9\n")
    load_holdings(db, "print.csv", "X")
    assert [who(db, issn, None, volume="5") for issn in (B, A)] == [[("X", "yes")], [("X", "maybe")]]


def test_a_book_does_not_stand_for_its_series(db):
    header = "publication_title\tprint_identifier\tonline_identifier\tdate_first_issue_online\tpublication_type"
    Path("books.txt").write_text(f"{header}\nBook\t0-306-40615-2\t{A}\t1990\tMonograph\n")
    load_holdings(db, "books.txt", "X")
    assert (who(db, A, 1995), who(db, "", None, isbns=["0306406152"])) == ([], [("X", "yes")])


def test_what_providers_write(db):
    name = kbart(
        f'"Quoted title|{A}||1990||javascript:alert(1)',
        f"|Shifted|{B}||1990|||||||",
        f"Abstracts|{C.lower()}||1990||https://example.org/c||||abstracts",
        f"Gaps|{D}||1990|1993||||||1990 - v. 1 (1-4), 1991 - v. 2 (1-2, 4), 1993 - v. 4 (1-4)",
        f"Book|0-306-40615-2|{A}||",
    )
    load_holdings(db, name, "X")
    found = [(item.title, item.status, item.url) for issn in (A, B, C) for item in answers(db, issn, 1995)]
    assert found == [
        ('"Quoted title', "yes", ""),
        ("Shifted", "yes", ""),
        ("Abstracts", "maybe", "https://example.org/c"),
    ]
    assert [who(db, D, 1991, volume="2", issue=issue)[0][1] for issue in "234"] == ["yes", "no", "yes"]
    assert who(db, D, 1992) == [("X", "no")]
    assert who(db, "", None, isbns=["9780306406157"]) == [("X", "yes")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "header",
    [
        "ISSN;first_year;Start vol.;From issue;LastYear;Last volume;Last issue;Call number",
        "ISSN;Año de inicio;Volumen inicial;Número inicial;Año final;Último volumen;Último número;Signatura",
        "ISSN;Ano inicial;Volume inicial;Fascículo inicial;Ano final;Volume final;Nº final;Número de chamada",
        "ISSN;Année de début;Premier volume;Premier numéro;Année de fin;Dernier volume;Dernier numéro;Cote",
    ],
)
def test_spreadsheets(db, header, encoding):
    Path("print.csv").write_text(f"Hemeroteca\n\n{header}\n62499;1.990;5;3;2001;16;2;Depósito 1\n", encoding)
    load_holdings(db, "print.csv", "X")
    (found,) = answers(db, D, 1995)
    assert (found.status, found.is_online, found.shelf_mark) == ("yes", False, "Depósito 1")
    assert found.coverage[0][:2] == ((1990, None, None, "5", "3", False), (2001, None, None, "16", "2", False))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1998.0", (1998, None, None, False)),
        ("35885", (1998, 3, 31, False)),
        ("3/31/1998 0:00", (1998, 3, 31, False)),
        ("31 de março de 1998", (1998, 3, 31, False)),
        ("01/02/1998", (1998, None, None, True)),
        ("1998/99", (1998, None, None, True)),
    ],
)
def test_dates(text, expected):
    bound = parse_date(text, True)
    assert (*bound[:3], bound.is_vague) == expected


def test_institutions_by_address(db):
    institutions = [
        {"code": "U", "name": "University", "networks": ["192.0.2.*", "2001:db8::/32"]},
        {"code": "H", "networks": ["192.0.2.10 - 192.0.2.20"]},
    ]
    db.save([{"_id": "_design/catalog", "fields": {"fields": [], "institutions": institutions}}])
    load_holdings(db, kbart(f"Deltas|{A}||1990|"), "X")
    holdings = Holdings(Catalog(db))
    assert [item.name for item in holdings.institutions()] == ["University", "H", "X"]
    found = map(holdings.institution_at, ("192.0.2.9", "::ffff:192.0.2.10", "2001:db8::1", "192.0.3.1", "unknown"))
    assert [item and item.code for item in found] == ["U", "H", "U", None, None]
    Path("fields.json").write_text('{"institutions": [\n{"code": "U",\n"networks": ["192.0.2.300"]}]}')
    with pytest.raises(DesignError, match=r'line 3: "192\.0\.2\.300" of U is not an IP range'):
        read_table(Path("fields.json"))


def test_the_command_loads_lists_and_removes(db):
    name = kbart(f"Deltas|{A}||1990|", "T|123||1990|")
    run("holdings", name, "test.db", "--institution", "X", "--source", "Main", "--skip-bad", status=1)
    (listed,) = json.loads(run("holdings", "test.db").stdout)["lists"]
    assert (listed["institution"], listed["source"], listed["rows"]) == ("X", "main", 1)
    assert "must come last" in run("holdings", "test.db", name, "--institution", "X", status=2).err
    run("holdings", "test.db", "--institution", "X", "--remove")
    assert holdings_lists(db) == []


def test_a_number_that_excel_changed_counts_beside_another(db):
    for changed in ("62499", "2499-06-01"):
        load_holdings(db, kbart(f"Deltas|{changed}|{B}|1990|"), "X")
        assert who(db, D, 1995) == who(db, B, 1995) == [("X", "yes")]


def test_an_unknown_end_is_not_an_open_one(db):
    load_holdings(db, kbart(f"Deltas|{A}||1990|#N/A", f"Cut short|{B}||1990"), "X")
    assert who(db, A, 1995) == who(db, B, 1995) == [("X", "maybe")]


@pytest.mark.parametrize(
    ("header", "row", "status"),
    [
        ("startyear;endyear", "1990;2001", "no"),
        ("From;To", "1990;2001, now online", "no"),
        ("From;To", "1990;2001 (not current)", "no"),
        ("From;To", "1990;2001 to present", "yes"),
        ("From;To", "1990;9999-12-31", "yes"),
        ("From;Ceased;Last volume", "1990;2001;", "maybe"),
        ("print_identifier;date_first_issue_online;date_last_issue", f"{A};1990;2001", "no"),
        ("print_identifier;date_first_issue_online;embargo", f"{A};1990;P99Y", "no"),
        ("print_identifier;date_first_issue_online;date_last_issue_online;date_last_seen", f"{A};1990;;2001", "yes"),
    ],
)
def test_a_span_is_open_only_if_the_list_says_so(db, header, row, status):
    Path("list.csv").write_text(f"{header};ISSN\n{row};{A}\n")
    load_holdings(db, "list.csv", "X")
    assert who(db, A, 2010) == [("X", status)]


def test_two_columns_for_one_limit_must_agree(db):
    Path("list.csv").write_text(f"ISSN;First year;Date of last update;Last year\n{A};1990;2024;2001\n")
    with pytest.raises(RecordError, match="'Date of last update' and 'Last year' mean the same"):
        load_holdings(db, "list.csv", "X")


def test_holdings_are_not_records(either_db):
    db = either_db
    db.save([{"_id": "one", "title": "Lagos"}])
    load_holdings(db, kbart(f"Deltas|{A}||1990|"), "X")
    assert db.count() == 1
    assert [doc["_id"] for doc in db.records()] == ["one"]


def test_random_lists_answer_as_a_simple_model_does(either_db):
    db, chance = either_db, random.Random(3)
    numbers = [number for number in map(str, range(20_000_000, 20_000_130)) if identifier(number)][:10]
    journals = list(zip(numbers[::2], numbers[1::2], strict=True))
    load_holdings(db, kbart(*(f"T|{printed}|{online}|1900|1900" for printed, online in journals)), "Links")
    held = {}
    for _ in range(6):
        code, source = chance.choice("XY"), chance.choice("ab")
        rows, held[code, source] = [], set()
        for journal in chance.choices(journals, k=6):
            first, last = sorted(chance.choices(range(2005, 2019), k=2))
            is_open, closed_years = chance.random() < 0.3, chance.choice((0, 0, 3))
            wall = f"P{closed_years}Y" if closed_years else ""
            rows.append(f"T|{chance.choice(journal)}||{first}|{'' if is_open else last}||||{wall}")
            years = range(first, 2019 if is_open else last + 1)
            held[code, source] |= {(journal, year) for year in years if year <= 2018 - closed_years}
        load_holdings(db, kbart(*rows), code, source=source)
        asked = [(journal, year) for journal in journals for year in range(2004, 2019)]
        wanted = [Wanted([chance.choice(journal)], year=year) for journal, year in asked]
        found = Holdings(Catalog(db)).availability(wanted, today=date(2018, 12, 14))
        for question, own in zip(asked, found, strict=True):
            said = {(item.institution.code, item.source, item.status) for item in own if item.status != "no"}
            assert said == {(*key, "yes") for key in held if question in held[key]}, question


def test_real_lists(db):
    files = sorted(public("standards/kbart").iterdir())
    summary = load_holdings(db, files, "X", skip_bad=True)
    assert (summary.rows, summary.unidentified, summary.rejected) == (601, 140, 1)
