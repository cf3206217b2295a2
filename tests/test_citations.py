import io
from dataclasses import astuple
from urllib.parse import parse_qs

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import iso, json_lines, public, run, stored, write_files

import couchapp
from couchapp.formats.marc import record

# Invented and model-labelled: volume|issue|year|first page|last page.
CASES = """
50(2010), no. 3, p. 352-362 => 50|3|2010|352|362
Vol. 12, no. 4 (Apr. 1998), p. 235-48 => 12|4|1998|235|248
v. 7, n. 2, p. 11-19, jul./dez. 2004 => 7|2|2004|11|19
Vol. 33, núm. 1 (enero-marzo 1991), págs. 5-21 => 33|1|1991|5|21
Año 14, no. 52 (2001), p. 30-41 => 14|52|2001|30|41
Ano 3, n. 9 (set. 1987), p. 101-115 => 3|9|1987|101|115
T. 61, fasc. 2 (1974), p. 203-230 => 61|2|1974|203|230
12e année, n° 3 (mars 1963), p. 45 à 52 => 12|3|1963|45|52
Bd. 27 (1985), H. 4, S. 310-322 => 27|4|1985|310|322
39. Jahrgang, Heft 1/2 (2011), Seite 7-9 => 39|1/2|2011|7|9
45(2001)3, S. 12-20 => 45|3|2001|12|20
22 (2004) 4, S. 1960-1975 => 22|4|2004|1960|1975
Årg. 18, nr. 6 (1999), s. 14-17 => 18|6|1999|14|17
2010(89):1, s. 3-12 => 89|1|2010|3|12
2019;47(2):1913-26 => 47|2|2019|1913|1926
Vol. XI, no. 1-2 (1950) => XI|1-2|1950||
no. 1483/1484 (1973) => |1483/1484|1973||
v. 88, suppl. 1 (2008), p. S187-S195 => 88||2008|S187|S195
Vol. 14 (1990), p. 23-45, 2 figs. => 14||1990|23|45
v. 6, n. 11, p. 99-118, 1. sem. 2002 => 6|11|2002|99|118
v. 3, n. 1, p. 12-20, 1998-1999 => 3|1|1998|12|20
p. 1987-1989, 1995-1999 => |||1987|1999
Bd. 3 (1911), S. 45f. => 3||1911|45|
S. 2, vol. 14 (1997), p. 301-330 => 14||1997|301|330
N°s 12-13, 1902, p. 3-9 => |12-13|1902|3|9
Vol. 12, n. 1 y 2 (1990) => 12|1 y 2|1990||
XIIe année, livr. 3 (1935) => XII|3|1935||
3:e årg., 2:a häftet (1892) => 3|2|1892||
Nr 2012:4, s. 3-9 => |4|2012|3|9
1987/88(12):1, s. 3-9 => 12|1|1987|3|9
41: 455-470. 2009 => 41||2009|455|470
2009;41(3 Suppl):S4-9 => 41|3|2009|S4|S9
Vol. 41 [i.e. 42] (c2009), p. 1,234-1,240 => 42||2009|1234|1240
Nº 12, 1992 (Dedicado a: La guerra de 1936), págs. 3-9 => |12|1992|3|9
Vol. 5 (2012), https://example.org/2015/no3/p17 => 5||2012||
ISSN 1998-2011 => ||||
1850 Seiten => ||||
Article number 1234 => ||||
48 Seiten => ||||
Track 2, band of the river => ||||
"""


def article(*hosts, id="a1"):
    fields = [["001", id], ["100", "1", " ", [["a", "Quispe, Inés"]]], ["245", "1", "0", [["a", "Salt & water /"]]]]
    fields += [["773", "0", " ", [list(pair) for pair in host]] for host in hosts]
    return {"_id": id, **record.build("00000naa a2200000 a 4500", fields)}


def hosts_of(doc):
    return [[tuple(pair) for pair in field[3]] for field in record.fields_of(doc) if field[0] == "773"]


@pytest.mark.parametrize("case", CASES.strip().split("\n"))
def test_styles(case):
    text, expected = case.split(" => ")
    assert "|".join(str(part or "") for part in astuple(couchapp.parse_citation(text))) == expected


def test_the_public_strings():
    cases = [case for case in stored(public("citations/773g.json")) if case["clear"]]
    found = [couchapp.parse_citation(case["text"]) for case in cases]
    right = sum(
        all(getattr(one, part) == case[part] for part in one.__slots__) for one, case in zip(found, cases, strict=True)
    )
    assert right >= 0.97 * len(cases)


@given(st.text("0123456789 .,:;()-/vnopSIXé\1\3", max_size=60))
def test_nothing_is_made_up(text):
    found = couchapp.parse_citation(text)
    for part in (found.volume, found.issue, found.year, found.first_page):
        assert part is None or set(str(part)) <= set(text)


def test_773_gets_what_it_lacks():
    cited = ("g", "50(2010), no. 3, p. 352-362")
    keyed = [("g", "volume:14"), ("g", "year:2003"), ("g", "number:2"), ("g", "day:17"), ("g", "pages:636-643")]
    docs = [article([cited], [cited, ("v", "L")]), article(keyed), article([("g", "Side B")]), {"_id": "plain"}]
    both, from_keys, untold, plain = couchapp.with_citations(docs)
    assert hosts_of(both) == [
        [cited, ("v", "50"), ("l", "3"), ("q", "352")],
        [cited, ("v", "L"), ("l", "3"), ("q", "352")],
    ]
    assert hosts_of(from_keys) == [[*keyed, ("v", "14"), ("l", "2"), ("q", "636")]]
    assert (untold, plain) == (docs[2], docs[3])
    assert hosts_of(docs[0])[0] == [cited]


def test_load_and_convert_take_parse_773():
    couchapp.write([article([("g", "Vol. 5 (1999), p. 7")])], "a.mrc", "marc")
    run("load", "a.mrc", "test.db", "--parse-773")
    with couchapp.connect("test.db") as db:
        assert hosts_of(db.get("a1"))[0][1:] == [("v", "5"), ("q", "7")]
    for source in ("a.mrc", "test.db"):
        (doc,) = json_lines(run("convert", source, "--to", "marc-in-json", "--parse-773").out)
        assert hosts_of(doc)[0][1:] == [("v", "5"), ("q", "7")]


def queries(docs):
    summary = couchapp.write(docs, output := io.BytesIO(), "openurl")
    return summary, [parse_qs(line, strict_parsing=True) for line in output.getvalue().decode("ascii").splitlines()]


def test_openurl_of_marc():
    host = [("t", "Aguas=ríos"), ("x", "1234-5679"), ("g", "50(2010), no. 3, p. 352-62")]
    summary, (query, sici) = queries([article(host), article(), article([("q", "24:4<290")])])
    assert (summary.written, summary.passed_over) == (2, 1)
    assert {name[4:]: value[0] for name, value in query.items() if name.startswith("rft.")} == {
        "genre": "article", "atitle": "Salt & water", "jtitle": "Aguas=ríos", "issn": "1234-5679", "date": "2010",
        "volume": "50", "issue": "3", "spage": "352", "epage": "362", "aulast": "Quispe", "aufirst": "Inés",
        "au": "Quispe, Inés",
    }  # fmt: skip
    assert (query["ctx_ver"], query["rft_val_fmt"]) == (["Z39.88-2004"], ["info:ofi/fmt:kev:mtx:journal"])
    assert [sici[f"rft.{name}"] for name in ("volume", "issue", "spage")] == [["24"], ["4"], ["290"]]


def test_openurl_of_lilacs():
    paper = [(6, "as"), (12, "Asma^ies"), (14, "^f29^l46"), (30, "Rev. X"), (31, "2"), (65, "19850300")]
    chapter = [(6, "am"), (12, "Uno"), (14, "113-64"), (18, "Libro"), (724, "doi:10.1000/a&b")]
    write_files(".", {"x.iso": iso(paper, chapter, [(6, "m"), (18, "Libro")])})
    _, (first, second) = queries(couchapp.read("x.iso"))
    assert [first[f"rft.{name}"][0] for name in ("atitle", "spage", "epage", "date")] == ["Asma", "29", "46", "1985"]
    assert [second[name][0] for name in ("rft.genre", "rft.btitle", "rft.epage")] == ["bookitem", "Libro", "164"]
    assert (second["rft_id"], second["rfr_dat"]) == (["info:doi/10.1000/a&b"], ["x-0000002"])
    assert "Skipped 1" in run("convert", "x.iso", "--to", "openurl").err
