"""From text to the words that the index holds: small letters, no accents, no punctuation."""

from __future__ import annotations

import html
import re
import unicodedata
from collections.abc import Callable
from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")

MAX_WORD = 60
ENTITY = re.compile(r"&(?:amp;)?(#?\w{1,10};)")
# Thai, Lao, Myanmar, Khmer, Japanese and Chinese have no spaces, so each character is indexed as a word.
UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003134f"

_MAX_KEY = 200
_IS_UNSPACED = re.compile(f"[{UNSPACED}]")
_INLINE_TAG = re.compile(r"</?(?:i|b|u|em|strong|sub|sup|inf)>", re.IGNORECASE)
_SUBFIELD_MARK = re.compile(r"\^[0-9A-Za-z*]")
_SIGNED_NAME = re.compile(r"(?<![\w+#&])[A-Za-z]{1,2}(?:\+\+(?![A-Za-z+])|#(?![\w#]))")
_LETTERS = dict(zip("øđðłıħŧęىةٱ", "oddlihteيها", strict=True)) | {"æ": "ae", "œ": "oe", "þ": "th"}
_IGNORED = "\u0640\u02b9\u02ba\u02bb\u02be\u02bf"  # The Arabic stretch mark, and signs of romanisation.
_WESTERN = "cp1252"
_NOT_ASCII = 0xFF
_X_UNLESS_SPACE = bytes(byte if byte == ord(" ") else ord("x") for byte in range(256))
_TOO_LONG = b"x" * (MAX_WORD + 1)
_INDIC_AND_THAI = range(0x0900, 0x1AB0)  # Their marks are vowels, not accents.


class Memo(dict[K, V], Generic[K, V]):
    """Remembers the results of `function`, up to `size` of them. It is quicker than `functools.lru_cache`."""

    def __init__(self, function: Callable[[K], V], size: int = 150_000) -> None:
        self.function, self.size = function, size

    def __missing__(self, key: K) -> V:
        if len(self) >= self.size:
            self.clear()
        value = self[key] = self.function(key)
        return value


class _Translation:
    """Replaces each character with what `function` gives for its code point."""

    def __init__(self, function: Callable[[int], str]) -> None:
        self._characters = Memo(function)
        results = [function(ord(letter)) for letter in bytes(range(256)).decode(_WESTERN, "replace")]
        self._bytes = bytes(ord(text) if len(text) == 1 and text.isascii() else _NOT_ASCII for text in results)

    def apply(self, text: str) -> str:
        """Bytes are translated many times faster. That serves if each character becomes one of ASCII."""
        try:
            return text.encode(_WESTERN).translate(self._bytes).decode("ascii")
        except UnicodeError:
            return text.translate(self._characters)


def words_of(text: str) -> list[str]:
    """The words of `text`, as they are indexed."""
    return spaced_words(text).split()


def spaced_words(text: str) -> str:
    """The words of `text`, with one or more spaces between them."""
    if "&" in text or "<" in text or "^" in text:
        text = _SUBFIELD_MARK.sub(" ", _INLINE_TAG.sub("", unescaped(text)))
    words = folded(text)
    if len(words) > MAX_WORD and _TOO_LONG in words.encode().translate(_X_UNLESS_SPACE):
        return " ".join([word[:MAX_WORD] for word in words.split()])
    return words


def folded(text: str) -> str:
    """`text` in the characters of the index. Unlike `spaced_words`, it takes markup for text, and cuts no word."""
    return _WORD_CHARACTERS.apply(text)


def signed_names(text: str) -> list[str]:
    """The names in `text` that would be mere initials without their signs, such as `c++` and `f#`."""
    if "++" not in text and "#" not in text:
        return []
    return [name.lower() for name in _SIGNED_NAME.findall(_INLINE_TAG.sub("", text))]


def compact(text: str) -> str:
    """The letters and digits of an identifier, so that its punctuation does not matter."""
    return "".join(folded(text).split())[:_MAX_KEY]


def heading_key(text: str) -> str:
    """One spelling for the headings that differ only in case, accents, spaces or the punctuation around them."""
    bare = " ".join(_WITHOUT_ACCENTS.apply(unescaped(text)).split())
    return bare.lstrip("\"'[(¿¡«“<* ")[:_MAX_KEY].rstrip(".,;:/=]\"'»”> ")


def is_unspaced(text: str) -> bool:
    """Whether `text` starts in a script that is written without spaces."""
    return bool(_IS_UNSPACED.match(text))


def unescaped(text: str) -> str:
    """`text` with characters in place of its HTML entities."""
    return ENTITY.sub(lambda found: html.unescape(f"&{found[1]}"), text) if "&" in text else text


def _without_accents(code: int) -> str:
    letters = []
    for letter in unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", chr(code)).casefold()):
        category = unicodedata.category(letter)
        if category == "Nd":
            letters.append(str(unicodedata.digit(letter)))
        elif category in ("Cc", "Cs") or letter == "\u200b":
            letters.append(" ")
        elif category.startswith("M"):
            letters.append(letter if ord(letter) in _INDIC_AND_THAI else "")
        elif category != "Cf" and letter not in _IGNORED:
            letters.append(_LETTERS.get(letter, letter))
    return "".join(letters)


def _word_characters(code: int) -> str:
    if unicodedata.category(chr(code)).startswith("S") or code == 0x02BC:  # Or "™" would join the word before it.
        return " "
    letters = []
    for letter in _without_accents(code):
        if unicodedata.category(letter)[0] not in "LNM":
            letters.append(" ")
        else:
            letters.append(f" {letter} " if is_unspaced(letter) else letter)
    return "".join(letters)


_WITHOUT_ACCENTS = _Translation(_without_accents)
_WORD_CHARACTERS = _Translation(_word_characters)
