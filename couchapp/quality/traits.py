"""A work's description, reduced to what two cataloguers would have typed alike."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from unicodedata import category, normalize

from couchapp.catalog.summary import Summary


class _Folding(dict[int, str]):
    """For `str.translate`: accents vanish, and whatever is no letter or digit becomes a blank."""

    def __missing__(self, point: int) -> str:
        letter = chr(point)
        self[point] = folded = "" if 0x300 <= point < 0x370 else letter if category(letter)[0] in "LNM" else " "
        return folded


_FOLDING = _Folding(str.maketrans({"ø": "o", "æ": "ae", "œ": "oe", "ł": "l", "đ": "d", "ı": "i", "'": "", "’": ""}))
_MARKUP = re.compile(r"</?(?:i|b|u|em|su[bp]|inf|scp?)>|\\[a-z]+(?=\{)", re.IGNORECASE)
_LOST_LETTER = re.compile(r"(?<=\w)[?\ufffd]+(?=[a-z])")
# What databases append to a title: [Spanish], [Review] [34 refs], [Erratum appears in ...], (Structured abstract).
_APPENDED = re.compile(
    r"(?<=\S)[\s.]*(?:(?:\[(?!(?:(?:parte?|pt|teil|vol)\W*)?[\divx]{1,4}\])[^\[\]]{0,30}\][\s.]*)+$"
    r"|\[(?:corrected|(?:published )?errat|retract|comment).*)"
    r"|\((?:\w+ )?abstract\)\W*$",
    re.IGNORECASE,
)
_CORRECTED = re.compile(r"\(vol \d+, pg \w+, \d{4}\)$")  # How citation indexes title an erratum.
_IDEOGRAPH = re.compile("[\u3400-\u9fff]")
# Where a title in another language begins.
_PARALLEL = re.compile(r"<original>|\s=\s|\s\[(?=[^\]]{31,}\]?\W*$)|(?<=\])\.?\s(?=.{30})", re.IGNORECASE)
_OTHER_NAME = re.compile(r"\s[=-]\s|[:/\"]|\s[(\[]")
_OCCASION = re.compile(r"\d+(?:st|nd|rd|th)?|annual|proceedings|proc")
SMALL_WORDS = frozenset(
    "a an and at d l da das de del della den der des di die do dos du e el en et for fur in la las le les los o of on "
    "the to und y".split()
)
_ROMAN = {name: str(number) for number, name in enumerate("i ii iii iv v vi vii viii ix x".split(), 1)}
_COUNTING = {
    word: str(number)
    for number, names in enumerate(
        (
            "one first erste erster erstes premier premiere primer primera primero primeira primeiro первыи первая 一",
            "two second zweite zweiter zweites deuxieme seconde segunda segundo второи вторая 二",
            "three third dritte dritter drittes troisieme tercer tercera tercero terceira terceiro третии третья 三",
            "four fourth vierte vierter viertes quatrieme cuarta cuarto quarta quarto четвертыи четвертая 四",
            "five fifth funfte funfter funftes cinquieme quinta quinto пятыи пятая 五",
            "six sixth sechste sechster sechstes sixieme sexta sexto 六",
            "seven seventh siebte siebter septieme septima septimo setima setimo 七",
            "eight eighth achte achter huitieme octava octavo oitava oitavo 八",
            "nine ninth neunte neunter neuvieme novena noveno nona nono 九",
            "ten tenth zehnte zehnter dixieme decima decimo 十",
        ),
        1,
    )
    for word in names.split()
}
_ORDINAL = re.compile(r"(\d{1,9})(?:st|nd|rd|th|e|er|re|eme|a|o)?")
_ROMAN_NUMBER = re.compile("l?x{0,3}(?:ix|iv|v?i{0,3})|xl(?:ix|iv|v?i{0,3})")
# As in e40211, CD004512, 104233 and d5928. Short numbers after S, A or P are pages of a supplement.
_ARTICLE_NUMBER = re.compile(r"[eE]\d{3,}|[A-Za-z]{0,2}\d{5,}|[b-df-hj-n]\d{3,}")
_NUMERALS = {"i": 1, "v": 5, "x": 10, "l": 50, "c": 100}
_NO_AUTHOR = frozenset(("anonymous", "anon", "unknown", "al", "others"))
_NONE: frozenset[str] = frozenset()
_LONGEST_TEXT = 500

Name = tuple[str, ...]


class Traits(NamedTuple):
    """Text is in lower case, without accents or punctuation. What is unknown is empty."""

    kind: str  # Of a book that is no text, with the letter of its medium after it.
    titles: tuple[str, ...]  # Words, set apart by blanks.
    authors: tuple[str, ...]  # Surnames.
    names: frozenset[str]  # Every longer word in the authors' names.
    hosts: tuple[Name, ...]  # The words that matter, in each name of the journal.
    issns: frozenset[str]
    year: int
    volume: str
    issue: str
    first_page: str
    last_page: str
    numbering: str  # `pages` for plain page numbers, `article` for an article number, else empty.
    doi: str
    edition: str
    # These are known of books only.
    isbns: frozenset[str]  # The nine digits that both forms of an ISBN share.
    part: tuple[str, ...]  # The words of the title that name a part.
    lead: tuple[str, ...]  # Each word in the first author's name.


def words(text: str) -> list[str]:
    text = _LOST_LETTER.sub("", text) if "?" in text or "\ufffd" in text else text
    return (text if text.isascii() else normalize("NFKD", text)).casefold().translate(_FOLDING).split()


def numeral(word: str) -> str | None:
    """The number that a word of `words` stands for: '2' for 'second', '2nd' and 'ii'."""
    if found := _ORDINAL.fullmatch(word):
        return str(int(found[1]))
    return _number(word) if _ROMAN_NUMBER.fullmatch(word) else _COUNTING.get(word)


def traits_of(summary: Summary) -> Traits:
    source = summary.source
    titles = (title for text in (summary.title, *summary.other_titles) for title in _titles(text))
    surnames = (_surname(author) for author in summary.authors)
    volume, is_book = _number(source.volume or summary.series_number), summary.kind == "book"
    return Traits(
        summary.kind + summary.medium if is_book else summary.kind,
        tuple(dict.fromkeys(filter(None, titles)))[:4],
        tuple(name for name in surnames if name and name not in _NO_AUTHOR)[:20],
        frozenset(word for word in words(" ".join(summary.authors[:20])) if len(word) > 2),
        _hosts(source.journal),
        frozenset(source.issns),
        summary.year or 0,
        volume if volume.isdecimal() and volume != str(summary.year) else "",  # A month or a year says nothing.
        _number(source.issue),
        _number(source.first_page),
        _number(source.last_page),
        _detect_numbering(summary),
        summary.doi.lower(),
        _number(summary.edition),
        frozenset(re.sub("[- ]", "", isbn)[-10:-1] for isbn in summary.isbns) if is_book and summary.isbns else _NONE,
        tuple(next(_titles(summary.part)).split()) if is_book and summary.part else (),
        tuple(words(summary.authors[0])) if is_book and summary.authors else (),
    )


def _detect_numbering(summary: Summary) -> str:
    first = summary.source.first_page
    if _ARTICLE_NUMBER.fullmatch(first) and summary.source.last_page in ("", first):
        return "article"
    return "pages" if first.isdecimal() else ""


def _titles(text: str) -> Iterator[str]:
    text = _APPENDED.sub("", _MARKUP.sub("", html.unescape(text[:_LONGEST_TEXT])).strip())
    text = _CORRECTED.sub("erratum", text if text.isascii() else _IDEOGRAPH.sub(r" \g<0> ", text))
    for title in _PARALLEL.split(text):
        found = [_ROMAN.get(word, word) for word in words(title.replace("&", " and "))]
        yield " ".join(found[found[:1] in (["the"], ["a"], ["an"]) :])


def _surname(author: str) -> str:
    """Of 'van der Berg, A.', 'Berg AB' and 'Anna Berg' alike."""
    if not author.isascii() and _IDEOGRAPH.match(author):  # Few surnames, and no initials: the whole name counts.
        return "".join(words(author))
    family, comma, _ = author.partition(",")
    parts = family.split()
    if not comma and len(parts) > 1:
        parts = parts[:-1] if len(parts[-1].replace(".", "")) <= 3 and parts[-1].isupper() else parts[-1:]
    return max(words(" ".join(parts)), key=len, default="")


@lru_cache(2**12)
def _hosts(text: str) -> tuple[Name, ...]:
    """The whole name; and its parts, of which any may be the name that others use."""
    text = html.unescape(text[:_LONGEST_TEXT])
    names = (
        tuple(word for word in words(name) if word not in SMALL_WORDS and not _OCCASION.fullmatch(word))
        for name in (text, *_OTHER_NAME.split(text)[:4])
    )
    return tuple(dict.fromkeys(filter(None, names)))


def _number(text: str | None) -> str:
    """The first number in '23 Suppl 1' or 'S187', or else the first word: in digits, if it is a number."""
    if not text:
        return ""
    if found := re.search(r"\d{1,20}", text):
        return str(int(found[0]) or "")
    word = "".join(words(text)[:1])
    if not re.fullmatch("[ivxlc]+", word):
        return _COUNTING.get(word, word)
    values = [_NUMERALS[letter] for letter in word]
    return str(sum(-value if value < following else value for value, following in pairwise([*values, 0])))
