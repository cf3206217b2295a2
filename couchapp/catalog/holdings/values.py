"""Identifiers, dates and addresses in holdings lists, as providers write them and as Excel changes them."""

from __future__ import annotations

import re
import unicodedata
from datetime import date, timedelta

from stdnum import isbn

from couchapp.base.errors import InvalidRecord
from couchapp.catalog.holdings.coverage import Bound

ISSN_LENGTH = 8
MONTHS = (
    "january jan enero ene janeiro janvier janv",
    "february feb febrero fevereiro fev fevrier fevr",
    "march mar marzo marco mars",
    "april apr abril abr avril avr",
    "may mayo maio mai",
    "june jun junio junho juin",
    "july jul julio julho juillet juil",
    "august aug agosto ago aout",
    "september sep sept septiembre setiembre setembro set septembre",
    "october oct octubre outubro out octobre",
    "november nov noviembre novembro novembre",
    "december dec diciembre dic dezembro dez decembre",
)

_MONTH_NUMBERS = {name: number for number, names in enumerate(MONTHS, 1) for name in names.split()}
_PUNCTUATION = re.compile(r"^[EP]?-?IS[SB]N:?|\(.*\)|[.,]0{1,2}$|[-\s.,'\u2010-\u2015\u2212]")
_ISSN = re.compile(r"[0-9]{7}[0-9X]")
_WRITTEN_ISSN = re.compile(r"(?<![0-9-])[0-9]{4}-[0-9]{3}[0-9Xx](?![0-9-])")
_ISSN_AS_DATE = re.compile(r"([0-9]{4})-([0-9]{2})-01")  # Excel takes 0006-2499 for June of the year 2499.
_TIME = re.compile(r"[t ][0-9]{1,2}:[0-9]{2}.*")
_YEAR = re.compile(r"([12])[., ]?([0-9]{3})(?:[.,]0+| ?-)?")
_YEAR_FIRST = re.compile(r"([0-9]{4})[-/.]?([0-9]{1,2})(?:[-/.]?([0-9]{1,2}))?")
_TWO_YEARS = re.compile(r"([0-9]{4})/([0-9]{4}|[0-9]{2})")
_YEAR_LAST = re.compile(r"(?:([0-9]{1,2})[-/.])?([0-9]{1,2})[-/.]([0-9]{4})")
_WEB_ADDRESS = re.compile(r"https?://[^\s/?#\x00-\x1f][^\x00-\x1f\x7f]*", re.IGNORECASE)
_EXCEL_DAY_ZERO = date(1899, 12, 30)
_YEARS = range(1450, 2200)


def fold(text: str) -> str:
    """The `text` in small letters without accents."""
    if text.isascii():
        return text.lower()
    return "".join(
        letter for letter in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(letter)
    )


def identifier(text: str) -> str | None:
    """The 8 characters of the ISSN, or the 13 of the ISBN, in `text`. None if it has no valid one."""
    if match := _ISSN_AS_DATE.fullmatch(text):
        text = f"00{match[2]}-{match[1]}"
    number = _PUNCTUATION.sub("", text.upper())
    if 4 < len(number) < ISSN_LENGTH and number.isdigit() and "-" not in text:  # Excel removes leading zeros.
        number = number.zfill(ISSN_LENGTH)
    if _ISSN.fullmatch(number):
        total = sum(int(digit) * (8 - at) for at, digit in enumerate(number[:7]))
        return number if total and "0123456789X"[-total % 11] == number[7] else None
    if len(number) in (10, 13) and number.strip("0") and isbn.is_valid(number):
        return str(isbn.compact(isbn.to_isbn13(number)))
    return None


def split_identifiers(cell: str) -> list[str]:
    """The parts of a `cell` that may have several ISSNs or ISBNs."""
    parts: list[str] = []
    for part in re.split(r"[;|/\n]|, ", cell):
        parts += _WRITTEN_ISSN.findall(part) or [part.strip()]
    return [part for part in parts if part]


def web_address(text: str) -> str:
    """The `text` if it is an http or https address, and otherwise nothing."""
    return text.replace(" ", "%20") if _WEB_ADDRESS.fullmatch(text) else ""


def parse_date(text: str, is_first: bool) -> Bound:
    """The date in `text`, at the start of a span if `is_first`. Raises InvalidRecord if it has none."""
    try:
        bound = _parse_date(_TIME.sub("", fold(text)), is_first)
        if bound.year in _YEARS:
            date(bound.year or 0, bound.month or 1, bound.day or 1)
            return bound
    except ValueError:
        pass
    raise InvalidRecord(f"{text[:40]!r} is not a date with a full year. Write it as 1998 or 1998-03-31.")


def _parse_date(text: str, is_first: bool) -> Bound:
    if match := _YEAR.fullmatch(text):
        return Bound(int(match[1] + match[2]))
    if re.fullmatch(r"[0-9]{5}([.,]0+)?", text):  # Excel's number for a day.
        day = _EXCEL_DAY_ZERO + timedelta(days=int(text[:5]))
        return Bound(day.year, day.month, day.day)
    if (match := _TWO_YEARS.fullmatch(text)) and str(int(match[1]) + 1).endswith(match[2]):
        return Bound(int(match[1]) if is_first else int(match[1]) + 1, is_vague=True)
    if match := _YEAR_FIRST.fullmatch(text):
        return Bound(int(match[1]), int(match[2]) or None, int(match[3] or 0) or None)
    if match := _YEAR_LAST.fullmatch(text):
        if not match[1]:
            return Bound(int(match[3]), int(match[2]))
        low, high = sorted((int(match[1]), int(match[2])))
        if low != high and high <= 12:  # The day or the month may come first.
            return Bound(int(match[3]), is_vague=True)
        return Bound(int(match[3]), low, high)
    months = [_MONTH_NUMBERS[word] for word in re.findall(r"[a-z]+", text) if word in _MONTH_NUMBERS]
    *days, year = sorted(map(int, re.findall(r"[0-9]+", text)))
    if len(months) == 1 and len(days) <= 1:
        return Bound(year, months[0], days[0] if days else None)
    if days:
        raise ValueError(text)
    return Bound(year, is_vague=True)  # Such as "Spring 1998" or "[1998?]".
