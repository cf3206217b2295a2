"""Whether a span of a journal contains a wanted issue. Where the data cannot decide, the answer is "maybe"."""

from __future__ import annotations

import re
from calendar import monthrange
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple, TypeVar

from couchapp.catalog.summary import Summary

Status = Literal["yes", "maybe", "no"]
BEST_FIRST: tuple[Status, ...] = ("yes", "maybe", "no")
EMBARGO = re.compile(r"(?:R[1-9][0-9]{0,3}[YMD];)?P[1-9][0-9]{0,3}[YMD]|R[1-9][0-9]{0,3}[YMD]")

_NUMBER = re.compile(
    r"(?:(?:v|vol|volume|volumen|t|tomo|tome|n|no|nr|num|núm|issue|fasc)[.º°]* ?)?"
    r"([0-9]{1,6})(?: ?[-/\u2013] ?([0-9]{1,6}))?\.?",
    re.IGNORECASE,
)
_YEARS_AS_VOLUMES = range(1700, 2200)

Day = tuple[int, int, int]
Point = TypeVar("Point", int, Day)


@dataclass(frozen=True)
class Wanted:
    """An article, an issue or a book that a reader wants. Leave out what is not known."""

    issns: Sequence[str] = ()
    isbns: Sequence[str] = ()
    year: int | None = None
    month: int | None = None
    day: int | None = None
    volume: str = ""
    issue: str = ""

    @classmethod
    def of(cls, summary: Summary) -> Wanted:
        """What a library must have, to have the record of this `summary`."""
        source = summary.source
        if summary.type == "serial":  # Its year is that of its first issue, which is not what the reader wants.
            return cls(tuple(source.issns))
        return cls(tuple(source.issns), tuple(summary.isbns), summary.year, volume=source.volume, issue=source.issue)


class Bound(NamedTuple):
    """The first or last issue of a span. `is_vague` means that it lies somewhere in its year, at an unknown date."""

    year: int | None = None
    month: int | None = None
    day: int | None = None
    volume: str = ""
    issue: str = ""
    is_vague: bool = False

    @property
    def is_empty(self) -> bool:
        return not (self.year or self.volume or self.issue)


class Span(NamedTuple):
    """The issues from `first` to `last`. An empty `last` means up to the present.

    `embargo` has KBART's moving walls, such as `R10Y;P30D`. `is_partial` means that only some articles are there.
    """

    first: Bound = Bound()
    last: Bound = Bound()
    embargo: str = ""
    is_partial: bool = False

    def covers(self, wanted: Wanted, today: date) -> Status:
        """Whether the span has what is `wanted`, when asked on the day `today`."""
        answers = [self._wall_answer(wall, wanted, today) for wall in self.embargo.split(";") if wall]
        if not self.first.is_empty:
            answers.append(self._bound_answer(wanted, is_first=True))
        elif not self.embargo.startswith("R"):
            answers.append("maybe")
        if not self.last.is_empty:
            answers.append(self._bound_answer(wanted, is_first=False))
        if self.is_partial or (wanted.year and _days(wanted)[0] > _day(today)):
            answers.append("maybe")
        return max(answers, key=BEST_FIRST.index)

    def _bound_answer(self, wanted: Wanted, is_first: bool) -> Status:
        """Dates and numbers each may decide alone, but they must not contradict each other."""
        bound = self.first if is_first else self.last
        by_date, by_number = _date_answer(bound, wanted, is_first), self._number_answer(bound, wanted, is_first)
        if bound.volume and bound.year == wanted.year and by_date == "yes" and not _has_other_month(bound, wanted):
            # A year, or even a month, may have issues of several volumes.
            if wanted.volume:
                is_same_volume = _numbers(wanted.volume) == _numbers(bound.volume)
                return "yes" if is_same_volume and not bound.issue else by_number
            is_very_first = is_first and _numbers(bound.volume) == (1, 1)
            if not bound.month and not is_very_first and self._has_several_volumes_a_year():
                return "maybe"
        answers: set[Status] = {by_date, by_number}
        answers.discard("maybe")
        return answers.pop() if len(answers) == 1 else "maybe"

    def _number_answer(self, bound: Bound, wanted: Wanted, is_first: bool) -> Status:
        if bound.volume and wanted.volume:
            limit, asked = _numbers(bound.volume), _numbers(wanted.volume)
            if not limit or not asked or (limit[0] in _YEARS_AS_VOLUMES) != (asked[0] in _YEARS_AS_VOLUMES):
                return "maybe"
            answer = _compare(asked, limit, is_first)
            is_outermost = asked[0] == limit[0] if is_first else asked[1] == limit[1]
            if answer != "yes" or not is_outermost:
                return answer
            if not bound.issue and _cuts_year(bound, is_first):  # The date may cut the volume too, at any issue.
                return "yes" if not is_first and _numbers(wanted.issue) == (1, 1) else "maybe"
            if not _cuts_volume(bound, is_first):
                return answer
        elif not bound.year or bound.year != wanted.year or bound.volume:
            return "maybe"
        limit, asked = _numbers(bound.issue), _numbers(wanted.issue)
        return _compare(asked, limit, is_first) if limit and asked else "maybe"

    def _has_several_volumes_a_year(self) -> bool:
        first, last = _numbers(self.first.volume), _numbers(self.last.volume)
        if not (first and last and self.first.year and self.last.year):
            return False
        return last[1] - first[0] > self.last.year - self.first.year

    def _wall_answer(self, wall: str, wanted: Wanted, today: date) -> Status:
        if not wanted.year:
            return "maybe"
        earliest, latest = _days(wanted)
        start = _wall_start(int(wall[1:-1]), wall[-1], today)
        if latest < start:
            return "no" if wall[0] == "R" else "yes"
        if earliest < start:
            return "maybe"
        if wall[0] == "R":
            return "yes"
        # Providers differ on whether the day of the wall itself is open.
        return "maybe" if wall[-1] == "D" and earliest == start else "no"


def _wall_start(count: int, unit: str, today: date) -> Day:
    """The first day of the last `count` calendar years, months or days, including the current one."""
    if unit == "Y":
        return today.year - count + 1, 1, 1
    if unit == "M":
        year, month = divmod(today.year * 12 + today.month - count, 12)
        return year, month + 1, 1
    return _day(today - timedelta(days=count - 1))


def _date_answer(bound: Bound, wanted: Wanted, is_first: bool) -> Status:
    if not bound.year or not wanted.year:
        return "maybe"
    asked = _days(wanted)
    if bound.year == wanted.year:
        has_months = bound.month and wanted.month
        is_unreadable = bound.volume and not _numbers(bound.volume)
        if bound.is_vague or is_unreadable or (_cuts_volume(bound, is_first) and not has_months):
            return "maybe"
        if bound.month and bound.month == wanted.month and not bound.day and _cuts_volume(bound, is_first):
            return "maybe"
        if not is_first and bound.day == 1 and bound.month == wanted.month and wanted.day != 1:
            return "maybe"  # Providers write day 1 for an issue that has only a month.
    return _compare(asked, _days(bound), is_first)


def _has_other_month(bound: Bound, wanted: Wanted) -> bool:
    """Whether the months show on which side of the bound the wanted issue lies, within the bound's year."""
    return bool(bound.month) and bound.month != wanted.month


def _cuts_volume(bound: Bound, is_first: bool) -> bool:
    """Whether issues of the bound's own volume may lie outside the span."""
    numbers = _numbers(bound.issue)
    return bool(bound.issue) and not (is_first and numbers and numbers[0] <= 1)


def _cuts_year(bound: Bound, is_first: bool) -> bool:
    """Whether months of the bound's own year may lie outside the span."""
    return bound.is_vague or bound.month not in (None, 1 if is_first else 12)


def _compare(asked: tuple[Point, Point], limit: tuple[Point, Point], is_first: bool) -> Status:
    """Whether the range `asked` lies on the inner side of the range `limit`. Each is (lowest, highest)."""
    inside = [end >= limit[0] if is_first else end <= limit[1] for end in asked]
    if all(inside):
        return "yes"
    return "maybe" if any(inside) else "no"


@lru_cache(maxsize=1024)
def _numbers(text: str | None) -> tuple[int, int] | None:
    """The lowest and highest number of `12`, `v. 12` or `1/2`. None for other text, such as `S1`."""
    match = _NUMBER.fullmatch(text.strip()) if text else None
    if not match:
        return None
    low, high = int(match[1]), int(match[2] or match[1])
    return (low, high) if low <= high else None


def _days(when: Wanted | Bound) -> tuple[Day, Day]:
    """The first and last day that a date may mean. An impossible month or day counts as unknown."""
    return _days_of(when.year or 0, when.month, when.day)


@lru_cache(maxsize=1024)
def _days_of(year: int, month: int | None, day: int | None) -> tuple[Day, Day]:
    if not month or not 1 <= month <= 12 or not 1 <= year <= date.max.year:
        return (year, 1, 1), (year, 12, 31)
    length = monthrange(year, month)[1]
    if not day or not 1 <= day <= length:
        return (year, month, 1), (year, month, length)
    return (year, month, day), (year, month, day)


def _day(day: date) -> Day:
    return day.year, day.month, day.day
