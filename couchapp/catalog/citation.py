"""Volume, issue, year and pages out of free text, such as MARC 773 $g.

Numbers with a caption are read first, then the date. Each part that is found leaves a mark in the text. The remaining
numbers are read by their position among the marks.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from unicodedata import normalize


@dataclass(frozen=True, slots=True)
class Citation:
    """The place of an article in its journal. A part that the text does not state is None."""

    volume: str | None = None
    issue: str | None = None
    year: int | None = None
    first_page: str | None = None
    last_page: str | None = None


_MAX_LENGTH = 500
_MARKS = {"volume": "\1", "issue": "\2", "year": "\3", "pages": "\4"}

_VOLUME = "vol(?:s|umes?|umen|úmenes|ym)?|v|b(?:an|in)?de?|tom(?:es?|os?)?|sv|nide"
_YEAR_VOLUME = (
    "j(?:ahr|r)?g|ja[ah]rgang|[åá]rg(?:[aå]ng(?:ur)?)?|aarg(?:ang)?|vsk|vuosik(?:erta)?|roč(?:ník)?|a[ñn]o|ann[ée]e"
    r"|anno|year|^an?(?=\.)|^any"
)
_ISSUE = (
    r"n(?:[.:]?[or°]s?|ro|úms?|ums?)?|n[úu]m[ée]ros?|numbers?|nummer|iss(?:ues?)?|h(?:e?ft(?:e|et)?|[äæ]ftet?|f)?"
    "|ausg(?:abe)?|stück|fasc(?:icules?|[íi]c[uo]los?)?|cahier|cu?adernos?|livr(?:aison)?|lieferung|lfg|entrega|vihko"
    "|č(?:ís(?:lo)?)?|afl|tbl"
)
_PAGES = (
    "pp?|p[aá]g(?:es?|s|inas?)?|pgs?|ss?|seiten?|sid(?:a|an|or|er?)?|siv(?:ut?)?|str|bls?|sp|spalten?|cols?|leaf|leaves"
)
_IGNORED = (
    r"pt|parte?s?|partie|teil|tl|del|osa|supp?l[a-zé]*|beih(?:eft)?|s[eé]r(?:ies?)?|folge|[ée]poca"
    r"|(?:art(?:icle|ikel)?|paper|whole|serial)\.?(?: n(?:o|r|umber))?|gesamt|day|month|extent"
)
_MONTH = (
    r"(?:jan|ene|f[eé][bv]|m[aä]r|maa?rt|a[pbv]r|ma[iyj]|ju[inl]|aug|ago|ao[uû]|se[pt]|o[ckut]t|out|nov|d[eéi][csz]"
    r"|tammi|helmi|maalis|huhti|touko|kesä|heinä|elo|syys|loka|marras|joulu)[^\W\d]*\.?"
)
_YEAR = r"(?:1[5-9]|20)\d\d(?!\d)"
_AND = r"\s(?:&|and|und|u\.|et|y|e|och|og)\s"
_ROMAN = r"(?<=[\s.:])(?:(?-i:[IVXLCDM]+|[ivxl]+))\b"
_NUMBER = rf"\d{{4}}[-/]\d{{4}}|\d+(?:[a-z]\b)?(?:(?:[-/]|\s-\s|\+)(?!{_YEAR})\d+(?:[a-z]\b)?)*"
_CAPTIONED = rf"(?:\d{{1,3}}{_AND}\d{{1,3}}\b|{_NUMBER}|{_ROMAN}(?:[-/][IVXLCDM]+\b)?|(?-i:[A-Z])\d+)"
_PAGE = r"(?:[a-z]{0,2}\d+(?:[a-z]\b)?|(?-i:[IVXLC]+|[ivxlc]+)\b)"
_TO = r"\s?(?:-+|\s(?:à|a|al|to|bis|till?)\s)\s?"
_RANGE = rf"{_PAGE}(?:{_TO}{_PAGE})?"
# More pages, unless they are a date, or a number that a word follows, as in '3 plates' and '2. sem.'.
_MORE_PAGES = (
    rf"(?:\s?[,;]\s?|{_AND})(?:(?:{_PAGES})\.\s?)?"
    rf"(?!(?<!\d{{4}}, ){_YEAR}|{_YEAR}(?!-)|\d+(?:{_TO}\d+)?\.?\s?(?:de )?{_MONTH}|\d+[./]\d)"
    rf"(?:\d+{_TO}{_PAGE}|\d+(?!\d|\.?\s?[^\W\d]))"
)


def _caption(words: str) -> str:
    return rf"(?<![^\W\d])(?:{words})(?![^\W\d])[.:°\s]*"


def _ordinal_pattern(part: str, words: str) -> str:
    """As in '39. Jahrgang' and '12e année', unless the caption has a number of its own."""
    return (
        rf"\b(?P<{part}>\d{{1,3}}|(?-i:[IVXLC]+(?=e)))\s?(?:\.|[.:]?[eoa]|ème|è?re|er|st|[nr]d|th)\s?"
        rf"{_caption(words)}(?![.:\s]*\d{{1,3}}\b)"
    )


def _number_patterns(part: str, words: str, number: str = _CAPTIONED) -> list[str]:
    return [_ordinal_pattern(part, words), rf"{_caption(words)}(?P<{part}>{number})"]


# What is corrected or removed before the text is read.
_CORRECTIONS = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"https?://\S+|\b10\.\d{4,9}/\S*[a-z]\S*|\bIS[SB]N:?\s?[\d-]+X?|\d+\s?cm\b\.?|\bside [A-D], band \d+", ""),
        (r"\w+ i\.\s?e\.,? ", ""),  # Vol. 41 [i.e. 42]
        (r"\bn°", "no"),
        (r"(?<=\d)(?:\*|\s?ff?\b\.?|\.o\b(?!\s?[^\W\d]))", ""),  # S. 45f., vol. 3.º
        (r"(?<=\()([12])\.(?=\d{3}\))|(?<=\()[c©](?=\d{4})", r"\1"),  # (1.992), (c1992)
        (r"(?<=p\. )(\d),(\d{3})-(\d),(?=\d{3})", r"\1\2-\3"),
        (rf"(?<=\d)\s?-\s?(?:{_PAGES})\.\s?(?=\d+\W*$)(?<!\s-\s[sp]\.\s)", "-"),  # p. 455-p. 470
        (rf"\b({_MONTH})(?={_YEAR})", r"\1 "),
        (r"(?<=\d)\s?\([^()]*[^\W\d]{4}[^()]*: [^()]*\s[^()]*\)", " "),  # A note, such as an issue's title.
        (rf"\b(?:special issue|n[o.]+ sp[ée]cial)(?=\s{_YEAR})|(?<=[.o] )extra(?:ordin[aá]rio|\.)?\s", ""),
        (r"^s\.\s?\d+,? (?=(?:vol|[vtn]o?)\b.*\bp)", ""),  # A series, where pages follow.
        (
            rf"{_caption(_IGNORED)}(?:{_NUMBER}|(?-i:[A-Z]|[IVX]+)\b)|\bn\.\s?[sf]\.|\b\d+(?:\.|\.?[ea]) s[eé]r\w*\.?",
            "",
        ),
        (r"(?<=\d)\s(?:supp?l\w*\.?)?(?=\))", ""),
        (rf"^{_caption(_ISSUE)}({_YEAR})[:/](1[0-2]|0?[1-9])\b(?!.*{_YEAR})", r"\1 no. \2"),  # Nr. 2012/4
        (rf"^(\d{{1,3}}\.\s?{_YEAR}(?:/\d+)?)\s?\({_YEAR}\)", r"\1"),  # The year of printing comes second.
    )
]
_BY_CAPTION = [
    rf"(?<![^\W\d])(?!(?-i:S)\d)(?:{_PAGES})(?:[.:\s]+|(?=\d))(?P<pages>{_RANGE}(?:{_MORE_PAGES})*)-?",
    *_number_patterns("volume", _VOLUME),
    *_number_patterns("volume", _YEAR_VOLUME, rf"(?!{_YEAR}){_CAPTIONED}"),
    *_number_patterns("volume", r"t|^b(?=\.)"),
    *_number_patterns("issue", _ISSUE),
    rf"#\s?(?P<issue>{_NUMBER})",
]
_COUNTS_AND_DAYS = re.compile(
    rf"\b\d+\s?{_caption(_PAGES)}|\b\d\d?(?:\.?-\d\d?)?(?:\.|st|[nr]d|th|er|o)?\s?(?:de )?(?={_MONTH})"
    rf"|(?P<month>\b{_MONTH})\s?\d\d?(?:[-/]\d\d?)?(?:st|[nr]d|th)?\b(?!\()",
    re.IGNORECASE,
)
_YEAR_SPAN = rf"(?<!\w)(?P<year>{_YEAR})(?:[-/](?:{_YEAR}|\d\d\b))?"
_BY_DATE = [
    rf"\b\d\d?[./]\s?\d\d?[./]\s?(?P<year>{_YEAR})",
    r"\b(?P<year>(?:1[5-9]|20)\d\d)(?:-?(?:0\d|1[0-2])-?[0-3]\d\b|(?:0\d|1[0-2])(?=\))(?<=\(\d{6}))",
    rf"(?<=\()[^()\d\1-\4]*{_YEAR_SPAN}[^()\d\1-\4]*(?=\))",
    rf"\b{_MONTH},?\s?(?:de )?{_YEAR_SPAN}",
    rf"(?<![\w-])(?P<year>{_YEAR})(?:/(?:{_YEAR}|\d\d\b))?(?![-\w])",
    rf"(?<![:\s])\s?{_YEAR_SPAN}|^{_YEAR_SPAN.replace('year', 'year_')}",
]
_N = rf"(?:{_NUMBER})"
_DASH_RANGE = rf"{_PAGE}\s?-\s?{_PAGE}"
_BARE_PAGES = rf"(?P<pages>{_DASH_RANGE})"
_BY_POSITION = [
    rf"\3\s?\((?P<volume>{_N})(?::(?P<issue>{_N}))?\)",  # 1992 (33:1)
    rf"(?<=\3)[.;]\s?\((?P<issue>{_N})\)",  # 2009;(3):45-7
    rf"^(?P<volume>{_N})\s?:\s?(?P<pages>\d{{2,}}\s?-\s?\d{{2,}}|\d{{3,}})(?=\s?[(,.]\s?\3\)?\.?$)",  # 41:455 (2009)
    rf"^\3,\s?(?P<volume>{_N}),\s?{_BARE_PAGES}\.?$",  # 2009, 41, 455-470
    rf"^(?P<volume>{_N})\s?[,.:]\s?(?P<issue>{_N})\s?[(,.]\s?\3",  # 24,10A(1970)
    rf"(?:^|(?<=[\3.,;])\s?)(?P<volume>{_N})\s?\((?P<issue>{_N})\)",  # 131 (1)
    rf"^(?P<volume>{_N}|(?-i:[IVXLC]+))(?=\s?[(,.:]\s?[\2\3]|\s\2|\s?:\s?{_DASH_RANGE})",  # 50(2010)
    rf"(?<=\3)[^\d\1-\4]*[;.]\s?(?P<volume>{_N})(?=\s?[:(]|,?\s?[\2\4]|$)",  # 2019;47:1913-26
    rf"(?<=\1)\s?(?:\((?P<issue>{_N})\)|[,.:]\s?(?P<issue_>{_N})(?=[\s,(]*[\3\4]))",  # vol. 3(2)
    rf"^[\3][^\d\1-\4]*\1\s?:\s?(?P<pages>{_PAGE})\.?$|^\3\1:\s?(?P<pages_>{_PAGE})\.?$",  # 2009;41:455
    rf"(?<=[\1\3])\)?\s?[,:.]\s?(?P<issue>{_N})(?=\s?[,:(]?[^\d\1-\4]*\4|\s?[,:]\s?\d)",  # (2010), 4, S. 6
    rf"(?<=\3)\)\s?(?P<issue>\d{{1,3}}(?:/\d+)*(?=$|\s?[,:]\s?[\4\d])|{_N}(?=,\s?\4))",  # 45(2001)3
    r"(?<=\3)\)?\s?[,:]\s?(?P<issue>\d+(?:/\d+)*)(?![-\d/]|\s-)|(?<=\1)\):(?P<issue_>\d+(?:/\d+)*)$",  # 1994:2
    rf"(?:^|(?<=[\1-\3])(?:[^\d\1-\4]*[,:;]\s?|\)\s)){_BARE_PAGES}",  # (2013), 185-193
    rf"(?<=\2)\)?\s?:\s?(?P<pages>{_PAGE})|(?<=\1\2),\s?(?P<pages_>{_PAGE})\.?$",  # 12(3):45
]
_CAPTIONS, _DATES, _POSITIONS = (
    [re.compile(re.sub(r"\\([1-4])", r"\\x0\1", pattern), re.IGNORECASE) for pattern in patterns]
    for patterns in (_BY_CAPTION, _BY_DATE, _BY_POSITION)
)
_PLAIN_CHARACTERS = str.maketrans("‐‑‒–—−\1\2\3\4", "------    ", "[]")
_SUPPLEMENT_NUMBER = re.compile(r"^supp?l\w*\.?\s?\d+\s?[:,]", re.IGNORECASE)  # Suppl 2:S41-7
# A range that lost its start, as in 'Suppl-7', or that a spreadsheet changed into a date, as in 'Nov-25'.
_DAMAGED_RANGE = re.compile(rf"(?:supp?l[a-z]*\.?|{_MONTH})\s?-\s?\d+", re.IGNORECASE)


def parse_citation(text: str) -> Citation:
    """Read volume, issue, year and pages from a citation, in the styles of most European languages.

    :param text: Free text such as '50(2010), no. 3, p. 352-362'. Only its first 500 characters are read.
    :returns: The parts. One that the text does not state is None.
    """
    found: dict[str, str] = {}
    text = _normalize_text(text)
    for pattern in _CAPTIONS:
        text = _extract_parts(pattern, text, found)
    text = _COUNTS_AND_DAYS.sub(lambda match: match["month"] or "", text)
    for pattern in (*_DATES, *_POSITIONS):
        text = _extract_parts(pattern, text, found)
    volume, issue = (found[part].replace(" - ", "-") if part in found else None for part in ("volume", "issue"))
    year = int(found["year"]) if "year" in found else None
    first_page, last_page = parse_pages(found.get("pages", ""))
    return Citation(volume, issue, year, first_page, last_page)


def parse_pages(text: str) -> tuple[str | None, str | None]:
    """The first and the last page of '235-48', '376 -- 383' or '4-8, 96-99'. A shortened last page is completed."""
    text = _SUPPLEMENT_NUMBER.sub("", text[:_MAX_LENGTH].strip())
    pages = re.findall(rf"(?<!\w)(?:pp?(?=\d))?({_PAGE})", text, re.IGNORECASE)
    if not pages or _DAMAGED_RANGE.fullmatch(text):
        return None, None
    if len(pages) == 1:
        return pages[0], None
    previous, last = pages[-2:]
    if last.isdigit() and (match := re.fullmatch(r"(\D*)(\d+)", previous)):
        letters, digits = match.groups()
        last = letters + digits[: -len(last)] + last
    return pages[0], last


def _normalize_text(text: str) -> str:
    text = normalize("NFKC", text[:_MAX_LENGTH]).translate(_PLAIN_CHARACTERS)
    text = " ".join(text.split())
    for pattern, replacement in _CORRECTIONS:
        text = pattern.sub(replacement, text)
    return " ".join(text.split()).strip(" ,")


def _extract_parts(pattern: re.Pattern[str], text: str, found: dict[str, str]) -> str:
    """Add the parts in the first match to `found`, and return the text with marks in their place.

    A match is skipped if one of its parts is in `found` already.
    """
    match = pattern.search(text)
    if not match:
        return text
    parts = {name.rstrip("_"): value for name, value in match.groupdict().items() if value}
    if parts.keys() & found.keys():
        return text
    found.update(parts)
    return text[: match.start()] + "".join(_MARKS[name] for name in parts) + text[match.end() :]
