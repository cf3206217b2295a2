"""How surprising a word is in each language: the evidence from which an encoding is detected.

Costs are natural logarithms of odds, so they add up over letters and words.
"""

from __future__ import annotations

import math
import re
from functools import cache, lru_cache

# Each language's letters beyond ASCII, the commonest first.
LETTERS = {
    "pt": "ãçéáíóêúõâôàü",
    "es": "óíéáñúü",
    "fr": "éèàêçôîâûïëœù",
    "de": "üäöß",
    "it": "àèòùìé",
    "ca": "óàéèíçòúïü",
    "sv": "äöåé",
    "da": "åøæé",
    "is": "ðáíþóæöúéý",
    "et": "äõüöšž",
    "sq": "ëç",
    "pl": "łęąóżśćńź",
    "cs": "íáěéčřýžšůúňťď",
    "sk": "áíýčéžšúťľóňôäďĺŕ",
    "hu": "éáőöóíüúű",
    "hr": "čšžćđ",
    "ro": "ăţşîâ",
    "tr": "ıüşçğöİâî",
    "lt": "ėšųžįąūčę",
    "lv": "āēīšūņļžķģč",
    "vi": "\u0323\u0301\u0300\u0309ưđôêơâáàă\u0303óíúùéè",
    "ru": "оеаинтсрвлкмдпуяыьзгбчйхжцюшфщэъё",
    "uk": "оаніивртесклудмпязьбгчхцйюжїшфєщґ",
    "sr": "аиоенрстјвудкмплзгбчцшћњжхљфђџ",
    "el": "αοτεινσρηκπμυλςίάέόδγήωχύθφώβξζψϊΐϋ",
    "ar": "اليمونرتبةعدسفهكقأحجشطصىخإزثضذغئءظؤآپچگکژ",
    "he": "יוהלמרתאבשנעדקםחפכסןגטצזךףץ",
    "th": "านรอกเ่งม้ยลวดัีทิสตะบปคไแหพขจใชุืู็ำโ์ถึผซศธณษฟญภฐ",
}
_NOT_LATIN = {"ru", "uk", "sr", "el", "ar", "he", "th"}

# Code pages with two bytes to a character, and the range of those pairs that holds the everyday characters.
TWO_BYTE = {
    "cp949": re.compile(rb"\xa1[\xa1-\xb9]|[\xb0-\xc8][\xa1-\xfe]"),
    "gbk": re.compile(rb"[\xa1\xa3][\xa1-\xbf]|[\xb0-\xd7][\xa1-\xfe]"),
    "big5": re.compile(rb"[\xa1\xa4-\xc6].", re.DOTALL),
    "cp932": re.compile(rb"[\x81-\x83\x88-\x98].", re.DOTALL),
}

_EVERYDAY_CHARACTER, _RARE_CHARACTER = 7.5, 13.0
_FOREIGN_LETTER = 10.0
_PUNCTUATION, _SYMBOL, _JUNK = 4.5, 7.0, 14.0
_COMMON_MARKS = "ºª°–—‘’“”«»¿¡´…\xa0،؛؟№„\u064b\u064c\u064d\u064e\u064f\u0650\u0651\u0652"
_RARER_MARKS = "©®™±µ§·•×²³¹½¼¾€£¥¢¨‰†\xad\u200c\u200e\u200fـ"
_MAY_JOIN_LETTERS = "’´–—·\xa0\xad\u200cـ،\u064b\u064c\u064d\u064e\u064f\u0650\u0651\u0652"

# Spellings that the languages which own these letters avoid, but that a wrong code page produces.
_UNLIKELY = re.compile(
    "ñ(?![aeiouáéíóú])|ń[aeiou]|ăo|ő[e]s|ã[^oesi]|[^hmlçfri]ã$|[a-z]{4}º|^º|(?<![aeiouyrln])[ðæ]$|iæ|^è[a-z]|ì[a-z]|è[aeiou]"
)


@lru_cache(maxsize=2**14)
def shape_cost(word: str) -> float:
    """The cost of what no language does in a `word`: stray symbols, capitals in the middle, mixed scripts."""
    cost = 4.0 * len(_UNLIKELY.findall(word.lower()))
    padded = f"  {word} "
    for earlier, before, letter, after in zip(padded, padded[1:], word, padded[3:], strict=False):
        if letter.isascii():
            if letter.isupper() and before.islower() and not before.isascii():
                cost += 4
        elif _is_letter(letter):
            cost += _case_cost(earlier, before, letter) + _neighbour_cost(earlier, before, letter, after)
        else:
            cost += _symbol_cost(before, letter, after)
    if len(word) > 1 and all("\x7f" < letter < "\u0370" and _is_letter(letter) for letter in word):
        cost += 2 * len(word)
    return cost


def _symbol_cost(before: str, symbol: str, after: str) -> float:
    if symbol in _COMMON_MARKS:
        cost = _PUNCTUATION
    elif symbol in _RARER_MARKS:
        cost = _SYMBOL
    else:
        cost = _JUNK
    if _is_letter(before) and _is_letter(after) and symbol not in _MAY_JOIN_LETTERS:
        cost += 6
    if before == " " and _is_letter(after) and symbol in "”»…†‰™ºª":
        cost += 4
    if _is_letter(before) and symbol in "¿¡«“‘„£¥¢§":
        cost += 4
    return cost


def _case_cost(earlier: str, before: str, letter: str) -> float:
    if letter.isupper():
        if before.islower():
            return 6
        return 0.5 if before.isupper() else 2
    return 3 if letter.islower() and before.isupper() and earlier.isupper() else 0


def _neighbour_cost(earlier: str, before: str, letter: str, after: str) -> float:
    cost = 0.0
    is_latin = letter < "\u0370"
    if before == after == " ":
        cost += 2 if is_latin else 3
    if is_latin:
        if not before.isascii() and not earlier.isascii():
            cost += 2.5
        if letter < "\u0300" and before == letter and letter not in "äöõü":
            cost += 5
    else:
        if _touches_ascii_letter(before, after):
            cost += 6
        if letter in "ςםןךףץةى" and _is_letter(after):  # These forms only end a word.
            cost += 6
    return cost


def _touches_ascii_letter(before: str, after: str) -> bool:
    return any(near.isascii() and near.isalpha() for near in (before, after))


@lru_cache(maxsize=2**14)
def letter_cost(word: str, language: str) -> float:
    """The cost of the letters of `word` that are not ASCII, in `language`, a key of LETTERS."""
    costs = _costs(language)
    return sum(costs.get(letter, _FOREIGN_LETTER) for letter in word if letter > "\x7f" and _is_letter(letter))


def two_byte_cost(word: bytes, codec: str) -> float:
    """The cost of `word` as Chinese, Japanese or Korean in `codec`, a key of TWO_BYTE."""
    padded, cost = f" {word.decode(codec, 'replace')} ", 0.0
    for before, letter, after in zip(padded, padded[1:], padded[2:], strict=False):
        if letter == "\ufffd":
            cost += 2 * _JUNK
        elif not letter.isascii():
            cost += _EVERYDAY_CHARACTER if TWO_BYTE[codec].match(letter.encode(codec, "replace")) else _RARE_CHARACTER
            if _touches_ascii_letter(before, after):
                cost += 6
    return cost


def has_inner_symbol(word: str) -> bool:
    """Whether `word` has a symbol between two letters, as a wrong code page often gives."""
    return any(
        _is_letter(before) and _is_letter(after) and not _is_letter(letter) and letter not in _MAY_JOIN_LETTERS
        for before, letter, after in zip(word, word[1:], word[2:], strict=False)
    )


def _is_letter(letter: str) -> bool:
    return (letter.isalpha() and letter not in "ºªµƒˆˇـ") or "\u0300" <= letter < "\u0370" or "ก" <= letter <= "์"


@cache
def _costs(language: str) -> dict[str, float]:
    """Letter frequencies fall off roughly geometrically with rank."""
    letters = LETTERS[language]
    fall = (4.5 if language in _NOT_LATIN else min(4.0, len(letters) / 2.5)) / len(letters)
    scale = math.log(sum(math.exp(-fall * rank) for rank in range(len(letters))))
    costs = {letter: scale + fall * rank for rank, letter in enumerate(letters)}
    return {letter.upper(): cost for letter, cost in costs.items()} | costs
