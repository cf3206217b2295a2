"""Volume, issue, year and pages out of free text, such as MARC 773 $g.

What has a caption is taken first, then the date. Each find leaves a mark in the text, and the numbers that
remain are read by where they stand among the marks.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from unicodedata import normalize


@dataclass(frozen=True, slots=True)
class Citation:
    """Where an article lies in its journal. What the text does not tell is None."""

    volume: str | None = None
    issue: str | None = None
    year: int | None = None
    first_page: str | None = None
    last_page: str | None = None


_LONGEST = 500
_MARKS = {"volume": "\1", "issue": "\2", "year": "\3", "pages": "\4"}

_VOLUME = "vol(?:s|umes?|umen|úmenes|ym)?|v|b(?:an|in)?de?|tom(?:es?|os?)?|sv"
_YEARLY = "j(?:ahr|r)?g|ja[ah]rgang|[åá]rg(?:[aå]ng(?:ur)?)?|aarg|vsk|vuosikerta|roč(?:ník)?|a[ñn]o|ann[ée]e|anno|year"
_ISSUE = (
    "n(?:[.:]?[or°]s?|ro|úms?|ums?)?|n[úu]m[ée]ros?|numbers?|nummer|iss(?:ues?)?|h(?:e?fte?|[äæ]fte)?|ausg(?:abe)?"
    "|fasc(?:icule|[íi]c[uo]lo)?|cahier|livraison|č(?:ís(?:lo)?)?|afl|tbl"
)
_PAGES = "pp?|p[aá]g(?:es?|s|inas?)?|pgs?|ss?|seiten?|sid(?:a|or|er?)?|sivut?|str|bls?|sp|spalten?|cols?"
_OTHER = (
    r"pt|parte?s?|partie|teil|del|osa|supp?l[a-zé]*|beih(?:eft)?|art(?:icle|ikel)?\.?(?: n(?:o|r|umber))?"
    "|s[eé]r(?:ies?)?|folge|[ée]poca"
    "|whole no|gesamt|day|month|extent"
)
_MONTH = (
    r"(?:jan|ene|f[eé][bv]|m[aä]r|maa?rt|a[pbv]r|ma[iyj]|ju[inl]|aug|ago|ao[uû]|se[pt]|o[ckut]t|out|nov|d[eéi][csz]"
    r"|tammi|helmi|maalis|huhti|touko|kesä|heinä|elo|syys|loka|marras|joulu)[^\W\d]*\.?"
)
_YEAR = r"(?:1[5-9]|20)\d\d(?!\d)"
_ROMAN = r"(?<=[\s.:])(?:(?-i:[IVXLCDM]+|[ivxl]+))\b"
_NUMBER = rf"\d{{4}}[-/]\d{{4}}|\d+(?:[a-z]\b)?(?:(?:[-/]|\s-\s|\+)(?!{_YEAR})\d+(?:[a-z]\b)?)*"
_CAPTIONED = rf"(?:{_NUMBER}|{_ROMAN}(?:[-/][IVXLCDM]+\b)?|(?-i:[A-Z])\d+)"
_PAGE = r"(?:[a-z]{0,2}\d+(?:[a-z]\b)?|(?-i:[IVXLC]+|[ivxlc]+)\b)"
_RANGE = rf"{_PAGE}(?:\s?(?:-+|\s(?:à|a|to|bis)\s)\s?{_PAGE})?"
_FURTHER = rf"\s?[,;]\s?(?:(?:{_PAGES})\.\s?)?(?!{_YEAR}(?!-)|\d+\.?\s?(?:de )?{_MONTH}|\d+\.\d)(?=\d){_RANGE}"


def _caption(words: str) -> str:
    return rf"(?<![^\W\d])(?:{words})(?![^\W\d])[.:°\s]*"


def _ordinal(words: str) -> str:
    """As in '39. Jahrgang' and '12e année', unless the caption has a number of its own."""
    return (
        rf"\b(?P<{{0}}>\d{{{{1,3}}}})\s?(?:\.|e|ème|re|[oa]|st|[nr]d|th)\s?{_caption(words)}(?![.:\s]*\d{{{{1,3}}}}\b)"
    )


def _numbered(part: str, words: str, number: str = _CAPTIONED) -> list[str]:
    return [_ordinal(words).format(part), rf"{_caption(words)}(?P<{part}>{number})"]


_NOISE = re.compile(
    rf"\d+\s?cm\b\.?|{_caption(_OTHER)}(?:{_NUMBER}|(?-i:[A-Z]|[IVX]+)\b)|\bn\.\s?[sf]\.|\b\d+(?:\.|e|a) s[eé]r\w*\.?",
    re.IGNORECASE,
)
_BY_CAPTION = [
    rf"(?<![^\W\d])(?!(?-i:S)\d)(?:{_PAGES})(?:[.:\s]+|(?=\d))(?P<pages>{_RANGE}(?:{_FURTHER})*)-?",
    *_numbered("volume", _VOLUME),
    *_numbered("volume", _YEARLY, rf"(?!{_YEAR}){_CAPTIONED}"),
    *_numbered("volume", "t"),
    *_numbered("issue", _ISSUE),
    rf"#\s?(?P<issue>{_NUMBER})",
]
_COUNTS_AND_DAYS = re.compile(
    rf"\b\d{{1,3}}\s?{_caption(_PAGES)}|\b\d\d?(?:\.?-\d\d?)?(?:\.|st|[nr]d|th|er|o)?\s?(?:de )?(?={_MONTH})"
    rf"|(?P<month>\b{_MONTH})\s?\d\d?(?:[-/]\d\d?)?(?:st|[nr]d|th)?\b(?!\()",
    re.IGNORECASE,
)
_SPAN = rf"(?<!\w)(?P<year>{_YEAR})(?:[-/](?:{_YEAR}|\d\d\b))?"
_BY_DATE = [
    rf"\b\d\d?[./]\s?\d\d?[./]\s?(?P<year>{_YEAR})",
    r"\b(?P<year>(?:1[5-9]|20)\d\d)-?(?:0\d|1[0-2])-?[0-3]\d\b",
    rf"(?<=\()[^()\d\1-\4]*{_SPAN}[^()\d\1-\4]*(?=\))",
    rf"\b{_MONTH},?\s?(?:de )?{_SPAN}",
    rf"(?<![\w-])(?P<year>{_YEAR})(?![-\w])",
    rf"(?<![:\s])\s?{_SPAN}|^{_SPAN.replace('year', 'year_')}",
]
_N = rf"(?:{_NUMBER})"
_WIDE = rf"(?P<pages>{_PAGE}\s?-\s?{_PAGE})"
_BY_PLACE = [
    rf"\3\s?\((?P<volume>{_N})(?::(?P<issue>{_N}))?\)",  # 1992 (33:1)
    rf"^(?P<volume>{_N})\s?[,.:]\s?(?P<issue>{_N})\s?[(,.]\s?\3",  # 24,10A(1970)
    rf"(?:^|(?<=[\3.,;])\s?)(?P<volume>{_N})\s?\((?P<issue>{_N})\)",  # 131 (1)
    rf"^(?P<volume>{_N}|(?-i:[IVXLC]+))(?=\s?[(,.:]\s?[\2\3]|\s\2|\s?:\s?{_WIDE.replace('?P<pages>', '')})",  # 50(2010)
    rf"(?<=\3)[^\d\1-\4]*[;.]\s?(?P<volume>{_N})(?=\s?[:(]|,?\s?[\2\4]|$)",  # 2019;47:1913-26
    rf"(?<=\1)\s?(?:\((?P<issue>{_N})\)|[,.:]\s?(?P<issue_>{_N})(?=[\s,(]*[\3\4]))",  # vol. 3(2)
    rf"(?<=[\1\3])\)?\s?[,:.]\s?(?P<issue>{_N})(?=\s?[,:(]?[^\d\1-\4]*\4|\s?[,:]\s?\d)",  # (2010), 4, S. 6
    r"(?<=\3)\)\s?(?P<issue>\d{1,3}(?:/\d+)*)(?=$|\s?[,:]\s?[\4\d])",  # 45(2001)3
    r"(?<=\3)\)?\s?[,:]\s?(?P<issue>\d+(?:/\d+)*)(?![-\d/]|\s-)|(?<=\1)\):(?P<issue_>\d+(?:/\d+)*)$",  # 1994:2
    rf"(?:^|(?<=[\1-\3])[^\d\1-\4]*[,:;]\s?){_WIDE}",  # (2013), 185-193
    rf"(?<=\2)\)?\s?:\s?(?P<pages>{_PAGE})",  # 12(3):45
]
_CAPTIONS, _DATES, _PLACES = (
    [re.compile(re.sub(r"\\([1-4])", r"\\x0\1", pattern), re.IGNORECASE) for pattern in patterns]
    for patterns in (_BY_CAPTION, _BY_DATE, _BY_PLACE)
)
_PLAIN = str.maketrans("‐‑‒–—−\1\2\3\4", "------    ", "[]")


def parse_citation(text: str) -> Citation:
    """Read '50(2010), no. 3, p. 352-362' and its like, in the styles of most European languages."""
    found: dict[str, str] = {}
    text = _NOISE.sub("", " ".join(normalize("NFKC", text[:_LONGEST]).translate(_PLAIN).split())).strip(" ,")
    for pattern in _CAPTIONS:
        text = _taken(pattern, text, found)
    text = _COUNTS_AND_DAYS.sub(lambda match: match["month"] or "", text)
    for pattern in (*_DATES, *_PLACES):
        text = _taken(pattern, text, found)
    volume, issue = (found[part].replace(" ", "") if part in found else None for part in ("volume", "issue"))
    return Citation(volume, issue, int(found["year"]) if "year" in found else None, *page_range(found.get("pages", "")))


def page_range(text: str) -> tuple[str | None, str | None]:
    """The first and the last page of '235-48', '376 -- 383' or '4-8, 96-99'. A shortened last page is filled up."""
    pages = re.findall(rf"(?<!\w){_PAGE}", text, re.IGNORECASE)
    if len(pages) < 2:
        return (pages[0] if pages else None), None
    before, last = pages[-2:]
    if last.isdigit() and (digits := re.search(r"\d+$", before)) and len(last) < len(digits[0]):
        last = before[: -len(last)] + last
    return pages[0], last


def _taken(pattern: re.Pattern[str], text: str, found: dict[str, str]) -> str:
    """The text with marks in place of the first match, unless a part that it names is known already."""
    if not (match := pattern.search(text)):
        return text
    parts = {name.rstrip("_"): value for name, value in match.groupdict().items() if value}
    if parts.keys() & found.keys():
        return text
    found.update(parts)
    return text[: match.start()] + "".join(_MARKS[name] for name in parts) + text[match.end() :]
