"""How terms are folded and split: from ISIS tables, or by default for any Unicode text."""

from __future__ import annotations

import logging
import re
import string
import unicodedata
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from couchapp.base.errors import DesignError, UsageError
from couchapp.base.files import StrPath, decode_text, marked_encoding, read_bytes
from couchapp.base.jsontext import Doc
from couchapp.formats.encodings import names as encodings

log = logging.getLogger(__name__)

KEY_LENGTH = 60
_LONGEST_STOP_WORD = 16  # CISIS looks up no longer one.

# Everything but spaces, punctuation and symbols, in the blocks where a catalogue has those.
_LETTER = (
    r"[^\x00-\x2f\x3a-\x40\x5b-\x60\x7b-\xbf\xd7\xf7\u037e\u0387\u0589\u05be\u060c\u061b\u061f\u06d4\u0964\u0965"
    r"\u2000-\u200b\u200e-\u2bff\u2e00-\u2e7f\u3000-\u3004\u3008-\u3020\u30fb\ufeff-\uff0f\uff1a-\uff20\ufffd]"
)
_MARKS = "".join(
    map(
        chr,
        (*range(0x300, 0x370), *range(0x5B0, 0x5BE), 0x5C1, 0x5C2, 0x640, *range(0x64B, 0x653), *range(0xFE20, 0xFE24)),
    )
)
_STROKED = {"Ø": "O", "Ł": "L", "Đ": "D", "Ħ": "H", "\xa0": " "}


@dataclass(frozen=True)
class Tables:
    """The files that go with a format, and the encoding that they and the format are in.

    `guessed` says that the encoding is only that of the records, so that a format may well be in another.
    """

    encoding: str | None = None
    actab: StrPath | None = None
    uctab: StrPath | None = None
    stw: StrPath | None = None
    key_length: int = KEY_LENGTH
    guessed: bool = False

    def source(self, path: StrPath) -> str:
        """The text of a format or an FST, whose literals are compared with records character by character."""
        text = self.text(path)
        if self.encoding != "cp1258" and not unicodedata.is_normalized("NFC", text):
            log.warning(
                "%s has accents stored as separate characters, which match only records written that way. "
                "If your records are not, type those letters again.",
                path,
            )
        return text

    def text(self, path: StrPath) -> str:
        """The text of a format, an FST or a stop-word file, up to any Ctrl-Z."""
        data = read_bytes(path)
        given = encodings.named(self.encoding) if self.encoding else None
        is_utf8 = encodings.is_utf8(data)
        if marked_encoding(data) or (is_utf8 and (self.guessed or given in (None, encodings.UTF8))):
            try:
                return decode_text(data).partition("\x1a")[0]
            except UnicodeDecodeError:
                raise DesignError(
                    f"{path} starts as Unicode text, but the rest is not valid. Save it as UTF-8."
                ) from None
        from couchapp.formats.encodings.detect import choose
        from couchapp.fst.code_page import choose_code_page

        if not given or (self.guessed and given == encodings.UTF8):
            chosen = choose(str(path), [data], [])
        elif is_utf8:
            chosen = given
        else:
            chosen = choose_code_page(str(path), data, given, self.guessed)
        if is_utf8 and not data.isascii():
            log.warning(
                "%s looks like UTF-8, but is read as %s. If it is UTF-8, save it with a byte-order mark.",
                path, chosen.name,
            )  # fmt: skip
        try:
            return data.partition(b"\x1a")[0].decode(chosen.codec, chosen.errors)
        except UnicodeDecodeError as problem:
            line = data.count(b"\n", 0, problem.start) + 1
            raise DesignError(f"{path}, line {line}: this is not {chosen.name} text. Pass its --encoding.") from None


def alphabet(tables: Tables) -> Doc:
    """The settings that the runtime takes, and that a search needs to fold its terms alike."""
    upper = _upper_table(tables) if tables.uctab else _without_accents()
    if tables.uctab:
        odd = {old: new for old, new in upper.items() if new != (old.upper() if old in string.ascii_lowercase else old)}
        plain = "".join(letter for letter in string.ascii_letters + " " if letter not in odd)
        foldable = f"{_class_of(plain)}+|{_class_of(''.join(odd))}"
        upper = odd
    settings = {
        "unicode": not tables.uctab,
        "from": "".join(upper),
        "to": "".join(upper.values()),
        "marks": "" if tables.uctab else _MARKS,
        "foldable": foldable if tables.uctab else r"[^\x00-\x7f]",
        "letter": _class_of(_letters(tables)) if tables.actab else _LETTER,
        "keyLength": tables.key_length,
    }
    return settings | {"stopWords": _stop_words(tables, settings) if tables.stw else []}


def fold(settings: Doc, text: str) -> str:
    """The runtime's `upper`, for search terms."""
    table = dict(zip(string.ascii_lowercase, string.ascii_uppercase, strict=True))
    table |= dict.fromkeys(settings["marks"], "")
    table |= zip(settings["from"], settings["to"], strict=True)
    return "".join(table.get(letter, letter) for letter in (text.upper() if settings["unicode"] else text))


def key_of(settings: Doc, text: str) -> str:
    """`text` as a term of the index with these `settings`: folded, and cut as JavaScript cuts, in UTF-16 units."""
    units = fold(settings, text.lstrip()).encode("utf-16-le", "replace")
    return units[: 2 * settings["keyLength"]].decode("utf-16-le", "ignore")


@cache
def _without_accents() -> dict[str, str]:
    """Latin, Greek and Cyrillic capitals to their base letters. A fixed Unicode version keeps a view's bytes fixed."""
    capitals = (
        chr(code)
        for code in (*range(0xC0, 0x500), *range(0x1E00, 0x2000))
        if unicodedata.ucd_3_2_0.category(chr(code)) == "Lu"
    )
    bases = {letter: unicodedata.ucd_3_2_0.normalize("NFD", letter)[0] for letter in capitals}
    return {letter: _STROKED.get(base, base) for letter, base in bases.items() if base != letter} | _STROKED


def _class_of(letters: str) -> str:
    return (
        "["
        + "".join(letter if letter.isalnum() else f"\\u{ord(letter):04x}" for letter in letters if letter < "\ud800")
        + "]"
    )


def _lines_of_bytes(path: StrPath) -> list[list[bytes]]:
    """A table's lines, each as the decimal bytes on either side of any `=`."""
    data = read_bytes(path)
    text = decode_text(data) if marked_encoding(data) else data.decode("latin-1")
    lines = []
    for number, line in enumerate(re.split(r"\r\n?|\n", text.partition("\x1a")[0]), 1):
        # The UTF-8 table that comes with ABCD has a hyphen between two bytes.
        numbers = re.sub(r"(?<=[0-9])-(?=[0-9])", " ", line.partition("#")[0])
        try:
            lines.append([bytes(map(int, side.split())) for side in numbers.split("=")])
        except ValueError:
            raise DesignError(
                f"{path}, line {number}: a table holds only numbers from 0 to 255. Check that this file is a table."
            ) from None
    return lines


def _characters(data: bytes, tables: Tables, path: StrPath | None) -> list[str]:
    """The character for each byte; an empty string where the encoding has none."""
    if not tables.encoding and not data.isascii():
        raise UsageError(f"{path} lists bytes, whose meaning depends on the database's encoding. Pass --encoding.")
    encoding = encodings.named(tables.encoding or "ascii")
    if encoding == encodings.UTF8 and not data.isascii():
        log.warning("%s lists single bytes, so in UTF-8 it covers no accented letter. The default table does.", path)
    return [bytes([byte]).decode(encoding.codec, "ignore") for byte in data]


def _upper_table(tables: Tables) -> dict[str, str]:
    assert tables.uctab
    lines = _lines_of_bytes(tables.uctab)
    if any(len(line) == 2 for line in lines):  # CISIS's table for UTF-8.
        pairs = [[side.decode(errors="ignore") for side in line] for line in lines if len(line) == 2]
    else:
        data = b"".join(line[0] for line in lines)
        if len(data) != 256:
            raise DesignError(
                f"{tables.uctab} holds {len(data)} numbers, and an upper-case table has 256. Is it the alphabet table?"
            )
        sides = (_characters(side, tables, tables.uctab) for side in (bytes(range(256)), data))
        pairs = [[old, new] for old, new in zip(*sides, strict=True)]
    return {old: new for old, new in pairs if len(old) == len(new) == 1 and max(old, new) < "\ud800"}


def _letters(tables: Tables) -> str:
    assert tables.actab
    lines = [line[0] for line in _lines_of_bytes(tables.actab)]
    if not any(lines):
        raise DesignError(f"{tables.actab} lists no letters, so no word would be indexed. Name the alphabet table.")
    if tables.encoding and encodings.named(tables.encoding) == encodings.UTF8 and all(map(encodings.is_utf8, lines)):
        return b"".join(lines).decode()
    return "".join(_characters(b"".join(lines), tables, tables.actab))


def _stop_words(tables: Tables, settings: Doc) -> list[str]:
    """With an upper-case table, only the words that CISIS would stop; without one, every word listed."""
    assert tables.stw
    *lines, unterminated = re.split(r"\r\n?|\n", tables.text(tables.stw))
    listed = [word for word in map(str.strip, (*lines, unterminated)) if word]
    if not listed:
        log.warning("%s lists no stop words.", Path(tables.stw))
    if not tables.uctab:
        return sorted({fold(settings, word) for word in listed})
    entries = [word for word in (*lines, unterminated[:-1]) if word]
    order = [word.encode(encodings.named(tables.encoding or "utf-8").codec, "replace") for word in entries]
    reached = {
        word for at, word in enumerate(entries) if len(word) <= _LONGEST_STOP_WORD and _is_reached(order, order[at])
    }
    stopped = sorted(word for word in reached if word == fold(settings, word))
    if idle := [word for word in listed if word not in stopped]:
        log.warning(
            "%s: as in CISIS, these stop words have no effect: %s. "
            "Write the words in capitals and in alphabetical order, and end the last line with a line break.",
            Path(tables.stw), ", ".join(idle[:20]),
        )  # fmt: skip
    return stopped


def _is_reached(entries: list[bytes], word: bytes) -> bool:
    """CISIS reads the list until an entry is not less than the word."""
    return next(entry for entry in entries if entry >= word) == word
