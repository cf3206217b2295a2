"""The year in the dates of a MODS record."""

from __future__ import annotations

import re
from collections.abc import Iterable

# A minus sign counts only where a date starts. In '-1850' it may also be an open range, which the encoding decides.
_NEGATIVE = re.compile(r"\s*[\[{]?(?:Y[-−](?P<long>[0-9]{4,9})|[-−](?P<year>[0-9]{4}))(?![0-9])")
_BEFORE_COMMON_ERA = re.compile(
    r"(?<![0-9])([0-9]{1,4})(?:\s?[-/]\s?[0-9]{1,4})?\??\s?(?:B\.?\s?C\.?(?:E\.?)?|v\.\s?Chr|a\.\s?(?:de\s)?C|av\.\s?J)(?!\w)"
)
_POSSIBLE_YEAR = re.compile(r"(?<![0-9])(?:0[1-9]|1[0-9]|20)[0-9]{2}")
_EARLY_YEAR = re.compile(r"00(?!0[01])[0-9]{2}(?![0-9])")  # 0000 and 0001 are placeholders.
_SIGNED_ENCODINGS = ("edtf", "iso8601", "w3cdtf")
_LATEST_LIKELY = 2050


def choose_year(dates: Iterable[tuple[str, str | None]]) -> int | None:
    """The first real year, or None. A year before the common era is negative.

    :param dates: The text and the `encoding` attribute of each date, in order of preference.
    """
    years = [year for text, encoding in dates if (year := _read_year(text, encoding))]
    likely = [year for year in years if year <= _LATEST_LIKELY]
    return next(iter(likely or years), None)


def _read_year(text: str, encoding: str | None) -> int | None:
    if match := _NEGATIVE.match(text):
        digits = match["long"] or match["year"]
        if digits == "9999":
            return None
        if match["long"] or digits.startswith("0") or encoding in _SIGNED_ENCODINGS:
            return -int(digits)
    if match := _BEFORE_COMMON_ERA.search(text):
        return -int(match[1])
    match = _EARLY_YEAR.match(text) or _POSSIBLE_YEAR.search(text)
    return int(match[0]) if match else None
