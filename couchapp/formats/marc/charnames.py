"""The names in braces by which MarcEdit and MARCMaker write characters, as in `{dollar}` and `caf{acute}e`."""

from __future__ import annotations

import re
from collections.abc import Callable
from html.entities import html5
from itertools import groupby
from unicodedata import normalize

from couchapp.formats.marc import marc8
from couchapp.formats.reader import Warn


def _numbered(first: int, names: str) -> dict[str, int]:
    """Names for consecutive bytes. Synonyms are joined by `/`, and `-` stands for a byte that has no name."""
    return {name: byte for byte, group in enumerate(names.split(), first) for name in group.split("/") if name != "-"}


_MARKS = _numbered(
    0xE0,
    "hooka grave acute circ tilde macr breve dot uml/diaer caron ring llig rlig rcommaa dblac candra cedil ogon/hookr "
    "dotb/vlineb dbldotb ringb/circb dblunder under commab/hookl rcedil breveb ldbltil rdbltil - - commaa",
)
# The byte of MARC-8 that each name stands for.
_BYTES = {
    **_MARKS,
    **_numbered(0x1B, "esc - gs rs us space excl quot num dollar percnt amp apos lpar rpar ast plus comma hyphen"),
    **_numbered(0x2E, "period sol - - - - - - - - - - colon semi lt equals gt quest commat"),
    **_numbered(0x5B, "lsqb bsol rsqb spcirc spundscr spgrave"),
    **_numbered(0x7B, "lcub verbar/pipe rcub sptilde"),
    **_numbered(0x8D, "joiner nonjoin"),
    **_numbered(0xA1, "Lstrok Ostrok Dstrok THORN AElig OElig softsign/mlprime middot flat reg plusmn Ohorn Uhorn"),
    **_numbered(0xAE, "mlrhring/alif - mllhring/ayn lstrok ostrok dstrok thorn aelig oelig hardsign/mlPrime inodot"),
    **_numbered(0xB9, "pound eth - ohorn uhorn - - deg scriptl phono copy sharp iquest iexcl eszett euro"),
}
# These mean what they mean in HTML.
_SYMBOLS = frozenset(
    "ETH IJlig ijlig szlig laquo raquo ldquo rdquo lsquo rsquo ndash mdash hellip bull cent curren yen sect para "
    "dagger Dagger divide times trade micro ordf ordm sup1 sup2 sup3 frac12 frac14 frac34 shy nbsp".split()
)
_MNEMONIC = re.compile(r"(\{[A-Za-z0-9+]{2,10}\}|&#x[0-9A-Fa-f]{4,5};)")
_CODE_POINT = re.compile(r"(?:\{U\+|&#x)([0-9A-Fa-f]{4,5})[};]")
_HEX_BYTE = re.compile("[0-9A-F]{2}")
_FIRST_MARK = 0xE0
_SPECIAL = re.compile(r"[$\\{}\x00-\x1f]|&(?=#x)|\ufeff|=(?=LDR)")
_ESCAPES = {"$": "{dollar}", "\\": "{bsol}", "{": "{lcub}", "}": "{rcub}", "&": "{amp}", "=": "{equals}"}
_ESCAPES |= {"\x1b": "{U+001B}", "\ufeff": "{U+FEFF}"}  # {esc} would start a MARC-8 escape sequence.


def escape(text: str) -> str:
    """`text` with a mnemonic for each character that has a meaning in MarcEdit text."""
    return _SPECIAL.sub(lambda found: _ESCAPES.get(found[0]) or f"{{{ord(found[0]):02X}}}", text)


def expand(text: str, warn: Warn, has_references: bool) -> str:
    """Unicode `text` with its mnemonics replaced. `warn` receives the unknown ones, which stay as they are.

    `has_references` says that `&#x00E9;` stands for a character, as it does in a MARC-8 record.
    """
    if "{" not in text and "&" not in text:
        return text
    pieces, marks = [], ""
    for token in _tokens(text, warn, has_references):
        if isinstance(token, bytes):
            character = token.decode() if token.isascii() else marc8.decode(token)
            if token[0] >= _FIRST_MARK:
                marks += character  # MARC-8 puts a mark before its letter, and Unicode after.
                continue
            token = character
        pieces.append(token[:1] + marks + token[1:])
        marks = ""
    return "".join(pieces) + marks


def decode(data: bytes, warn: Warn, decode_bytes: Callable[[bytes], str]) -> str:
    """The text of `data`, which mixes mnemonics with bytes that `decode_bytes` reads. `warn` is as in `expand`."""
    tokens = _tokens(data.decode("latin-1"), warn, has_references=False, plain_as_bytes=True)
    pieces = []
    for is_bytes, group in groupby(tokens, lambda token: isinstance(token, bytes)):
        run = b"".join(token if isinstance(token, bytes) else token.encode() for token in group)
        pieces.append(decode_bytes(run) if is_bytes else run.decode())
    return "".join(pieces)


def _tokens(text: str, warn: Warn, has_references: bool, plain_as_bytes: bool = False) -> list[str | bytes]:
    """The text in pieces: bytes for what is still MARC-8, and strings for the rest."""
    tokens: list[str | bytes] = []
    for index, piece in enumerate(_MNEMONIC.split(text)):
        meaning = None
        if index % 2 and (has_references or piece.startswith("{")):
            meaning = _meaning(piece)
            if meaning is None:
                warn(f"{piece} is not a known mnemonic, so it is kept as text.")
        if piece:
            tokens.append(meaning or (piece.encode("latin-1") if plain_as_bytes else piece))
    return tokens


def _meaning(mnemonic: str) -> str | bytes | None:
    if found := _CODE_POINT.fullmatch(mnemonic):
        code = int(found[1], 16)
        return None if 0xD800 <= code <= 0xDFFF else chr(code)
    name = mnemonic[1:-1]
    if name in _BYTES:
        return bytes([_BYTES[name]])
    if _HEX_BYTE.fullmatch(name):
        return bytes.fromhex(name)
    if name in _SYMBOLS:
        return html5[f"{name};"]
    if name[0].isalpha() and name[1:] in _MARKS:  # A letter with its mark, as in {eacute}.
        return normalize("NFC", name[0] + marc8.decode(bytes([_MARKS[name[1:]]])))
    return None
