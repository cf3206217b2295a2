"""What a query in CQL finds, and which diagnostic a wrong one gets."""

import random

import pytest
from reader_site import ODD_ID, SECRET
from sru_site import RECORDS, fill

import couchapp
from couchapp.base.errors import UsageError
from couchapp.exchange.sru.diagnostics import Diagnostic
from couchapp.exchange.sru.indexes import INDEXES
from couchapp.exchange.sru.query import search_of
from couchapp.search.index import WordIndex
from couchapp.search.results import Search
from couchapp.search.tree import Mask, Whole

FINDS = {
    "delta": "delta river",
    '"river delta"': "river",
    "DC.Title = AGUAS": "delta",
    "title=aguas": "delta",
    "srw.serverChoice scr hydrology": "delta river",
    'dc.title all "river delta"': "river",
    'dc.title any "aguas great"': "delta women",
    'dc.title cql.ADJ "delta river"': "river",
    'dc.title adj "river delta"': "",
    'dc.title == "the delta river"': "river",
    'dc.title exact "delta river"': "",
    'dc.title == "Águas do delta"': "delta",
    'dc.title =/string "delta"': "",
    'dc.title == "the del*"': "river",
    'dc.creator == "lima, ana"': "delta",
    "dc.subject == hydrology": "delta",
    "cql.serverChoice == tides": "women",
    "delta and dc.subject <> hydrology": "river",
    'dc.title = "^the delta"': "river",
    'dc.title = "^delta"': "",
    'dc.title all "^the river"': "river",
    'dc.title = "^the delta^"': "",
    'dc.title = "^odd^"': ODD_ID,
    "bath.name = ^lima": "delta",
    "bath.name = ^lima*": "delta river",
    "dc.title = riv*": "river women",
    "dc.title = wom?n": "life women",
    "dc.title = *LTA": "delta river",
    "dc.title = á*s": "delta",
    "dc.title = rive?": "river women",
    'dc.title = "gr*t riv*"': "women",
    r'dc.title = "riv\*"': "",
    'dc.title =/unmasked "riv*"': "",
    'dc.title = "life?"': "life",
    'dc.title = "What is a woman\'s life?"': "life",
    'dc.title == "What is a woman\'s life?"': "life",
    'dc.title = "長江*"': "a-1",
    'dc.title="of the "great" river"': "women",
    'dc.creator="paz" and dc.title=""great" river" and "women"': "women",
    '"the "great" river"': "women",
    'dc.title="great" river"': "women",
    r'dc.title="\"great\" river"': "women",
    "bath.ISBN=^9780306406157": "delta",
    "bath.isbn=0306*": "delta",
    'bath.isbn any "9999999999 0306406152"': "delta",
    'dc.identifier="978-0-306-40615-7"': "delta",
    "bath.issn=12345679": "women",
    "rec.id=a-1": "a-1",
    f'rec.id="{ODD_ID.replace("?", chr(92) + "?")}"': ODD_ID,
    r'rec.id="back\\" or rec.id="a1"': "a1 back\\",
    "dc.source=tides": "women",
    "dc.publisher=sul": "delta",
    "dc.language=POR": "delta",
    "dc.date=1995": "delta",
    "dc.date>1995": "river",
    "dc.date>=1995": "delta river",
    "dc.date<1901": "lake00",
    "dc.date<=1901": "lake00 lake01",
    'dc.date within "1989 1990"': "life women",
    'dc.date any "1989 2001"': "life river",
    "dc.date=199?": "delta women",
    "delta and dc.date<>1995": "river",
    "aguas or women and river": "women",
    "aguas or (women and river)": "delta women",
    "river NOT delta": "women",
    "covid not covid-19": "",
    '> x = "info:srw/cql-context-set/1/dc-v1.1" x.title = aguas': "delta",
    "deltta": "",
    '"aguas women"': "",
    "aguas\x00\x01": "delta",
    " or ".join(["aguas"] * 100): "delta",
    SECRET: "",
    f"dc.subject=={SECRET} or dc.creator=zq* or *secret or z?xsecret or dc.subject=^zq*": "",
}
REFUSALS = {
    "(a and": 10,
    "two words": 10,
    '"open': 10,
    'dc.title="a or dc.title="b"': 10,
    "a" * 2001: 12,
    '"' + "a " * 151 + '"': 12,
    "(" * 17 + "a" + ")" * 17: 13,
    "zz.title=a": 15,
    '> dc = "urn:other" dc.title=a': 15,
    'dc.title="a" or dc.titel="b"': 16,
    "dc.title near a": 19,
    "dc.title =/fuzzy a": 20,
    "dc.title > a": 22,
    "dc.publisher == a": 22,
    'dc.title=""': 27,
    'dc.title adj "the riv*"': 28,
    "dc.title=a*": 29,
    " or ".join(["ab*"] * 9): 30,
    "*ab" + "?" * 200 + "c": 30,
    "dc.publisher=^sul": 31,
    "dc.title=river^": 32,
    "dc.title=a^b": 32,
    "dc.date=soon": 36,
    "dc.date=1995-03": 36,
    " or ".join("a" * 102): 38,
    "a" + " or b and c" * 10: 38,
    "a prox b": 39,
    "a and/rel.combine=sum b": 46,
    "bath.isbn=97?8": 49,
    "a sortby dc.title dc.date": 84,
    "a sortby dc.subject": 88,
    "a sortby dc.title/sort.descending": 90,
    "a sortby dc.title/sort.respectCase": 91,
    "a sortby dc.date/sort.missingOmit": 92,
}


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    with couchapp.connect(tmp_path_factory.mktemp("cql") / "cql.db", create=True) as db:
        fill(db)
        with WordIndex(db) as index:
            yield index


@pytest.mark.parametrize("query", FINDS, ids=lambda query: ascii(query[:50]))
def test_a_query_finds_exactly_its_records(index, query):
    assert " ".join(sorted(index.ids(search_of(query)))) == FINDS[query]


@pytest.mark.parametrize("query", REFUSALS, ids=lambda query: query[:50])
def test_a_query_that_cannot_be_answered_gets_its_diagnostic(query, caplog, capsys):
    with pytest.raises(Diagnostic) as caught:
        search_of(query)
    assert caught.value.code == REFUSALS[query]
    assert (caplog.text, capsys.readouterr().err) == ("", "")


@pytest.mark.parametrize("query", ["cql.allRecords=1", "*"])
def test_every_record_can_be_asked_for(index, query):
    assert index.search(search_of(query)).total == len(RECORDS)


@pytest.mark.parametrize(
    ("clause", "keys", "order"),
    [
        ("sortby dc.date", "", "life women delta river"),
        ("sortBy DC.date/sort.descending", "", "river delta women life"),
        ("sortby dc.creator/ascending/ignoreCase", "", "life delta river women"),
        ("", "dc.date,,0", "river delta women life"),
        ("", "creator,dc,1,0,highValue", "life delta river women"),
    ],
)
def test_records_are_sorted(index, clause, keys, order):
    assert " ".join(index.ids(search_of(f"dc.date>1980 {clause}", keys))) == order


@pytest.mark.parametrize("node", [Mask("1*", "year"), Whole("sul", "publisher")])
def test_a_tree_cannot_ask_a_field_for_what_it_lacks(index, node):
    with pytest.raises(UsageError, match=node.field):
        index.search(Search(words=node))


def test_any_query_is_answered_or_gets_a_diagnostic(index):
    chance = random.Random(20)
    names = [name for each in INDEXES for name in each.names]
    relations = ["=", "==", "<>", "<", ">=", " any ", " all ", " adj ", " within ", "=/unmasked "]
    pieces = [*'**??^\\"()/ -.,\x00é長́_', " ", "delta", "19", "1995", " and ", " not ", " sortby ", ">", "="]
    answered = 0
    for _ in range(2000):
        term = "".join(chance.choices(pieces, k=chance.randint(1, 5)))
        query = chance.choice([term, *[f'{chance.choice(names)}{chance.choice(relations)}"{term}"'] * 3])
        try:
            search = search_of(query)
        except Diagnostic:
            continue
        assert index.search(search).total <= len(RECORDS), query
        answered += 1
    assert answered > 400
