"""Whether a span has an issue: yes, no, or maybe where the data cannot decide."""

import random
from datetime import date

import pytest

from couchapp.catalog.holdings import Bound, Span, Wanted

TODAY = date(2018, 12, 14)
DELTAS = Span(Bound(1990, volume="5", issue="3"), Bound(2001, volume="16", issue="2"))


@pytest.mark.parametrize(
    ("wanted", "status"),
    [
        ({"year": 1995}, "yes"),
        ({"volume": "v. 12"}, "yes"),
        ({"year": 1989}, "no"),
        ({"year": 1990}, "maybe"),
        ({"year": 1990, "volume": "5"}, "maybe"),
        ({"year": 1990, "volume": "5", "issue": "2"}, "no"),
        ({"year": 1990, "volume": "5", "issue": "03"}, "yes"),
        ({"year": 1990, "issue": "4"}, "maybe"),
        ({"year": 1990, "volume": "5", "issue": "2/3"}, "maybe"),
        ({"year": 2001, "volume": "16", "issue": "S1"}, "maybe"),
        ({"year": 2001, "volume": "16", "issue": "3"}, "no"),
        ({"year": 1995, "volume": "30"}, "maybe"),
        ({"year": 2005, "volume": "10"}, "maybe"),
        ({"volume": "B"}, "maybe"),
        ({}, "maybe"),
    ],
)
def test_boundaries(wanted, status):
    assert DELTAS.covers(Wanted(**wanted), TODAY) == status


@pytest.mark.parametrize(
    ("embargo", "when", "status"),
    [
        ("P1Y", (2018,), "no"),
        ("P1Y", (2017,), "yes"),
        ("R2Y", (2017,), "yes"),
        ("R2Y", (2016,), "no"),
        ("P12M", (2017, 12), "yes"),
        ("P6M", (2018, 7), "no"),
        ("P6M", (2018,), "maybe"),
        ("R10Y;P30D", (2008, 12, 31), "no"),
        ("R10Y;P30D", (2009, 1, 1), "yes"),
        ("R10Y;P30D", (2018, 11, 14), "yes"),
        ("R10Y;P30D", (2018, 11, 15), "maybe"),
        ("R10Y;P30D", (2018, 11, 16), "no"),
        ("P1Y", (), "maybe"),
        ("", (2019,), "maybe"),
    ],
)
def test_moving_walls(embargo, when, status):
    assert Span(Bound(2000), embargo=embargo).covers(Wanted((), (), *when), TODAY) == status


def test_a_row_with_no_dates_or_with_only_some_articles_is_never_a_yes():
    assert Span().covers(Wanted(year=1995), TODAY) == "maybe"
    assert [DELTAS._replace(is_partial=True).covers(Wanted(year=y), TODAY) for y in (1995, 2005)] == ["maybe", "no"]


def test_a_year_with_several_volumes_needs_the_volume():
    span = Span(Bound(1990, volume="10"), Bound(1995, volume="20"))
    asked = [(1990, ""), (1990, "9"), (1990, "10"), (1990, "Suppl"), (1995, ""), (1995, "21"), (1993, "")]
    found = [span.covers(Wanted(year=year, volume=volume), TODAY) for year, volume in asked]
    assert found == ["maybe", "no", "yes", "maybe", "maybe", "no", "yes"]
    assert Span(Bound(1990, volume="10")).covers(Wanted(year=1990), TODAY) == "yes"


def test_a_date_inside_a_year_may_cut_its_volume():
    span = Span(Bound(1990, 7, 1, "5"), Bound(2001, 3, 31, "16"))
    asked = [(1990, ""), (1990, "5"), (2001, ""), (2001, "16"), (None, "16"), (2001, "15"), (2000, "16")]
    found = [span.covers(Wanted(year=year, volume=volume), TODAY) for year, volume in asked]
    assert found == ["maybe"] * 5 + ["yes"] * 2
    assert [span.covers(Wanted(year=2001, volume="16", issue=issue), TODAY) for issue in "19"] == ["yes", "maybe"]
    assert [span.covers(Wanted(year=2001, month=month, volume="16"), TODAY) for month in (3, 4)] == ["yes", "no"]
    whole_years = Span(Bound(1990, 1, 1, "5"), Bound(2001, 12, 1, "16"))
    assert whole_years.covers(Wanted(year=2001, volume="16"), TODAY) == "yes"


def test_answers_agree_with_a_list_of_all_the_issues():
    chance = random.Random(7)
    for _ in range(5000):
        per_volume, offset = chance.choice((4, 6, 12, 24)), chance.randrange(12)
        issues = [
            (2012 + (n + offset) // 12, (n + offset) % 12 + 1, str(n // per_volume + 1), str(n % per_volume + 1))
            for n in range(72)
        ]
        first, last = sorted(chance.choices(range(72), k=2))
        has_months, has_numbers = chance.choice(((True, True), (True, False), (False, True)))
        bounds = [
            Bound(year, month if has_months else None, None, *(numbers if has_numbers else ()))
            for year, month, *numbers in (issues[first], issues[last])
        ]
        closed = chance.choice((0, 0, 7, 30))
        span = Span(*bounds, f"P{closed}M" if closed else "")
        position = chance.randrange(72)
        year, month, volume, issue = issues[position]
        is_held = first <= position <= last and (2018 - year) * 12 + 12 - month >= closed
        whole = {"year": year, "month": month, "volume": volume, "issue": issue}
        truth = "yes" if is_held else "no"
        assert span.covers(Wanted(**whole), TODAY) == truth, (span, whole)
        known = {name: value for name, value in whole.items() if chance.random() < 0.6}
        # A bound with a year and no month claims that whole year, unless an issue or a volume says otherwise.
        is_claimed = not has_months and span.first.issue == "1" and year == span.first.year
        if "volume" in known or not is_claimed:
            assert span.covers(Wanted(**known), TODAY) in (truth, "maybe"), (span, known)
