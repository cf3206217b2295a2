import pytest

from couchapp.formats.mods.dates import choose_year


@pytest.mark.parametrize(
    ("texts", "encoding", "year"),
    [
        (["0000", "[ca. 1750]"], None, 1750),
        (["9999", "0001-01-01", "8858"], "w3cdtf", None),
        (["2091", "2019"], None, 2019),
        (["0000/1790"], None, 1790),
        (["17900412"], "iso8601", 1790),
        (["0079"], "edtf", 79),
        (["-0300"], None, -300),
        (["-1200/-1100"], "edtf", -1200),
        (["Y-12000"], "edtf", -12000),
        (["-1850"], None, 1850),
        (["ca. 1500 B.C."], None, -1500),
        (["300-250 v. Chr."], None, -300),
    ],
)
def test_year(texts, encoding, year):
    assert choose_year((text, encoding) for text in texts) == year
