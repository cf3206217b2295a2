"""Detect the encoding of text that does not declare one, or ask the user to choose."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import add

from couchapp.base.errors import EncodingError
from couchapp.formats.encodings.languages import TWO_BYTE, has_inner_symbol, letter_cost, shape_cost, two_byte_cost
from couchapp.formats.encodings.names import ASCII, LATIN1, UTF8, Encoding, is_utf8, named

log = logging.getLogger(__name__)

_WESTERN = "pt es fr de it ca sv da is et sq"
_CENTRAL = "pl cs sk hu hr ro de"
# Code page: (how much less likely than the usual two it is before any text is seen, its languages).
_CANDIDATES = {
    "cp1252": (0, _WESTERN),
    "cp850": (0, _WESTERN),
    "cp437": (5, _WESTERN),
    "cp860": (6, "pt es"),
    "mac-roman": (8, _WESTERN),
    "cp1250": (5, _CENTRAL),
    "cp852": (5, _CENTRAL),
    "iso8859-2": (10, _CENTRAL),
    "cp1254": (5, "tr fr de"),
    "cp857": (4.5, "tr fr de"),
    "cp1257": (6, "lt lv et"),
    "cp775": (7, "lt lv et"),
    "cp1258": (6, "vi fr"),
    "cp1251": (5, "ru uk sr"),
    "cp866": (5, "ru"),
    "koi8-r": (7, "ru"),
    "koi8-u": (8, "uk"),
    "cp1125": (8, "uk"),
    "mac-cyrillic": (9, "ru uk sr"),
    "iso8859-5": (9, "ru uk sr"),
    "cp1253": (5, "el"),
    "cp737": (7, "el"),
    "cp1256": (5, "ar fr"),
    "cp720": (7, "ar fr"),
    "iso8859-6": (10, "ar"),
    "cp1255": (6, "he"),
    "cp862": (7, "he"),
    "cp874": (6, "th"),
}
_TWO_BYTE_PRIOR = 4  # These are offered but never chosen: without dictionaries, one looks like another.
# Wrong code pages often look like these languages, which few catalogues are in.
_RARE_LANGUAGES = {"is": 5, "sq": 3, "et": 2, "da": 1.5, "ca": 1}
_OTHER_LANGUAGE = 2.5  # Catalogues mix languages, so a word may come from any at this price.
_CLEAR_LEAD = 3.9  # The winner must be about 50 times as likely as any other reading.
_POOR_FIT = 4.6  # Cost per character, beyond which the text is in none of the candidates.
_SAMPLE_WORDS, _SAMPLE_RECORDS = 150, 20
_ENOUGH_RECORDS = 5000  # With accents. A file may never have as many different words as the sample needs.
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_ASCII = bytes(range(128))


@dataclass
class _Evidence:
    words: dict[bytes, bytes] = field(default_factory=dict)  # Each word, with the text around it.
    seen: bytes = _ASCII
    utf8: int = 0
    other: int = 0

    def add_record(self, text: bytes) -> None:
        if is_utf8(text):
            self.utf8 += 1
            return
        self.other += 1
        for match in _WORD.finditer(text):
            if len(self.words) < _SAMPLE_WORDS and not match[0].isascii():
                self._add_word(text, match)
        self.add_new_bytes(text)

    def add_new_bytes(self, text: bytes) -> None:
        """Past the sample, a word counts only if it brings a new byte, wherever in the file it stands."""
        for byte in sorted(set(text.translate(None, self.seen))):
            at = text.index(byte)
            near = _WORD.finditer(text, max(0, at - 20), at + 20)
            self._add_word(text, next(word for word in near if word.end() > at))

    def _add_word(self, text: bytes, match: re.Match[bytes]) -> None:
        word = match[0][:40]
        self.seen += bytes(set(word.translate(None, self.seen)))
        start = max(0, match.start() - 20)
        while 0 < start < match.start() and text[start - 1] > 127:  # Not in the middle of a two-byte character.
            start += 1
        self.words.setdefault(word, text[start : match.start() + 40])


def choose(name: str, records: Iterable[bytes], blocks: Iterable[bytes], fallback: str | None = None) -> Encoding:
    """Detect the encoding of the file called `name`, from the text of its first `records` and from `blocks`.

    `blocks` hold all its text. If detection fails, use `fallback` with a warning, or else raise EncodingError.
    """
    evidence = _Evidence()
    for text in records:
        if not text.isascii():
            evidence.add_record(text)
        if evidence.utf8 - evidence.other > _SAMPLE_RECORDS:
            break  # A later record that is not UTF-8 will fail to decode, so it cannot be misread.
        has_sample = len(evidence.words) >= _SAMPLE_WORDS or evidence.other >= _ENOUGH_RECORDS
        if has_sample and evidence.other - evidence.utf8 > _SAMPLE_RECORDS:
            for block in blocks:
                evidence.add_new_bytes(block)
            break
    if not evidence.utf8 and not evidence.other:
        return ASCII
    if evidence.utf8 > evidence.other:
        log.info("%s: reading as utf-8 (detected).", name)
        return UTF8
    ranking = sorted(_rank(list(evidence.words)) + _two_byte_rivals(evidence))
    if not _is_decided(ranking, evidence):
        if fallback is None:
            raise EncodingError(_ask_for_encoding(name, ranking, evidence))
        log.warning(
            "%s: its encoding cannot be detected; reading as %s. Check the accents, or pass --encoding.",
            name,
            fallback,
        )
        return LATIN1 if fallback == "cp1252" else named(fallback)
    winner = named(ranking[0][1])
    log.info("%s: reading as %s (detected).", name, winner.name)
    garbled = [word for word in _garbled_words(evidence, winner.name) if not _joins_a_question(word, winner.name)]
    if len(garbled) > 1 and (other := _rank(garbled)[0][1]) != winner.name:
        readings = [", ".join(word.decode(codec, "replace") for word in garbled[:3]) for codec in (winner.name, other)]
        log.warning(
            "%s may mix encodings: %s would in %s be %s. Check those records.", name, readings[0], other, readings[1]
        )
    if winner.name == "cp1252" and "\ufffd" in evidence.seen.decode("cp1252", "replace"):
        log.warning(
            "%s has bytes that are not text in cp1252. They are kept as control characters. "
            "To list those records, use couchapp profile.",
            name,
        )
        return LATIN1
    return winner


def _rank(words: list[bytes]) -> list[tuple[float, str]]:
    """(cost, code page), the likeliest first, one for each distinct reading of the words."""
    readings: dict[str, tuple[float, str]] = {}
    for codec, (prior, languages) in _CANDIDATES.items():
        reading = b" ".join(words).decode(codec, "replace")
        scored = (prior + _cost(reading.split(" "), languages.split()), codec)
        earlier = readings.setdefault(reading, scored)
        readings[reading] = (min(earlier[0], scored[0]), earlier[1])
    return sorted(readings.values())


def _two_byte_rivals(evidence: _Evidence) -> list[tuple[float, str]]:
    # The second byte of a word's last character may be ASCII punctuation, which ends the word too soon.
    words = [word + around.partition(word)[2][:1] for word, around in evidence.words.items()]
    return [(_TWO_BYTE_PRIOR + sum(two_byte_cost(word, codec) for word in words), codec) for codec in TWO_BYTE]


def _cost(words: list[str], languages: list[str]) -> float:
    table = [[letter_cost(word, language) for language in languages] for word in words]
    prices = [_OTHER_LANGUAGE + _RARE_LANGUAGES.get(language, 0) for language in languages]
    borrowed = [min(map(add, row, prices)) for row in table]
    columns = zip(languages, zip(*table, strict=True), strict=True)
    letters = min(_RARE_LANGUAGES.get(language, 0) + sum(map(min, column, borrowed)) for language, column in columns)
    return letters + sum(map(shape_cost, words))


def _garbled_words(evidence: _Evidence, codec: str) -> list[bytes]:
    """The words that have a symbol between their letters in this code page."""
    return [word for word in evidence.words if has_inner_symbol(word.decode(codec, "replace"))]


def _joins_a_question(word: bytes, codec: str) -> bool:
    """Whether the symbols in `word` only start Spanish sentences, as after the subfield code in `^c¿Qué`."""
    sentences = re.split("[¿¡]", word.decode(codec, "replace"))
    return all(text[:2].istitle() for text in sentences[1:]) and not any(map(has_inner_symbol, sentences))


def _is_decided(ranking: list[tuple[float, str]], evidence: _Evidence) -> bool:
    characters = sum(len(word.translate(None, _ASCII)) for word in evidence.words)
    fits = ranking[0][1] not in TWO_BYTE and ranking[0][0] <= _POOR_FIT * characters + 12 * characters**0.5
    fits = fits and len(_garbled_words(evidence, ranking[0][1])) <= 2 + len(evidence.words) // 8
    mostly_one_kind = evidence.other >= 2 * evidence.utf8
    return fits and mostly_one_kind and ranking[1][0] - ranking[0][0] >= _CLEAR_LEAD


def _ask_for_encoding(name: str, ranking: list[tuple[float, str]], evidence: _Evidence) -> str:
    codecs = [codec for _, codec in ranking[:5]]
    if evidence.utf8:
        codecs.append("utf-8")

    def disagreement(word: bytes) -> tuple[bool, int]:
        readings = [word.decode(codec, "replace") for codec in codecs]
        return len(set(readings[:2])) > 1, len(set(readings))

    line = re.sub(rb"^\d{6,}[#\x1e]", b"", evidence.words[max(evidence.words, key=disagreement)])  # Not the directory.
    line = line.removesuffix(b"##")  # The marks that end an ISO record.
    shown = [re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", line.decode(codec, "replace")) for codec in codecs]
    return "\n".join(
        [
            f"{name}: its encoding cannot be detected. Choose the option that shows this line correctly:",
            *(f"  --encoding {codec:<10} {text}" for codec, text in zip(codecs, shown, strict=True)),
            "If none does, name the code page of the computer that made the file.",
        ]
    )
