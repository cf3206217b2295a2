"""MarcEdit text (.mrk), also called mnemonic or MARCMaker format: `=245  10$aTitle`, one field per line."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import islice

from couchapp.base.errors import EncodingError, InvalidRecord, RecordError
from couchapp.base.jsontext import Doc
from couchapp.formats import textfile
from couchapp.formats.encodings import names as encodings
from couchapp.formats.inputfile import Input
from couchapp.formats.isis import shapes
from couchapp.formats.marc import charnames, in_isis, iso5426, marc8, record
from couchapp.formats.marc.jsonforms import MarcReader
from couchapp.formats.reader import Options, Raw, Warn
from couchapp.formats.writer import Writer

LEADER_LENGTH = 24

_LEADER_TAGS = ("LDR", "000")
_START = re.compile(rb"[ \t]*=(?:LDR|000)\s")
_JOINED_START = re.compile(rb"=LDR  (?=.{24}\r?$)")
_LINE = re.compile(rb"[ \t]*=([0-9A-Za-z]{3})(?:  |[ \t]|$)(.*)", re.DOTALL)
_TAG = re.compile("[0-9A-Za-z]{3}")
_MARC8_ESCAPE = re.compile(rb"\x1b|\{esc\}|\{1B\}")
_NOT_REPEATABLE = ("001", "008", "245")
_TITLE_TAG = re.compile(rb"^(?:=|\d{9} )(200|245)", re.MULTILINE)  # Of UNIMARC, and of MARC 21.
_SAMPLE = 300

Decode = Callable[[bytes], str]


def recognises(head: bytes) -> bool:
    """Whether a file that starts with `head` is MarcEdit text."""
    return bool(_START.match(head.lstrip(textfile.FILLER)))


def checked_leader(text: str) -> str:
    """The leader in `text`, with the final blanks that an editor may have removed or added put right."""
    leader = text.rstrip(" \t")
    if len(leader) > LEADER_LENGTH or (len(leader) < LEADER_LENGTH and leader.endswith("4500")):
        raise InvalidRecord(f"its leader has {len(leader)} characters instead of {LEADER_LENGTH}. Correct it.")
    return leader.ljust(LEADER_LENGTH)


class MarcTextReader(MarcReader):
    """A reader of MARC as lines of text. Each record is UTF-8, or else in the file's code page or MARC-8."""

    def __init__(self, source: Input, options: Options) -> None:
        textfile.accept_cr_line_ends(source)
        super().__init__(source, options)
        self.code_page = textfile.declared_encoding(source)
        self.given_encoding = "" if self.code_page else (options.encoding or "").lower()
        self.is_iso5426 = self.given_encoding in encodings.ISO5426_NAMES
        if self.given_encoding and self.given_encoding not in encodings.MARC8_NAMES:
            self.code_page = encodings.named(self.given_encoding)
        elif not self.given_encoding and not self.code_page:
            self.code_page = self._detect_code_page()

    def encoding_of(self, raw: Raw) -> encodings.Encoding | None:
        """The encoding of the record `raw`. None stands for a character set of MARC, which `decode_marc` reads."""
        if not self.given_encoding and encodings.is_utf8(raw.data):
            return encodings.UTF8
        return self.code_page

    def decode_marc(self, data: bytes) -> str:
        """The text of `data` in MARC-8, or in ISO 5426 if that was named or detected."""
        return iso5426.decode(data) if self.is_iso5426 else marc8.decode(data)

    def _detect_code_page(self) -> encodings.Encoding | None:
        records = (raw for raw in islice(self.cut(), 50 * _SAMPLE) if isinstance(raw, Raw))
        sample = list(islice((raw for raw in records if not encodings.is_utf8(raw.data)), _SAMPLE))
        if not sample:
            return encodings.UTF8  # A later record that is not UTF-8 is refused, so it cannot be misread.
        text = b"\n".join(raw.data for raw in sample)
        title_tags = _TITLE_TAG.findall(text)
        is_unimarc = title_tags.count(b"200") > title_tags.count(b"245")
        suitable, marks = iso5426.plausibility(text) if is_unimarc else marc8.plausibility(text)
        if suitable >= 0.7 * marks:
            self.is_iso5426 = is_unimarc
            return None
        try:
            return textfile.detect_encoding(self, sample)
        except EncodingError as doubt:
            doubt.add_note("If it is MARC-8, pass --encoding marc-8. If it is ISO 5426, pass --encoding iso5426.")
            raise


class MnemonicReader(MarcTextReader):
    def cut(self) -> Iterator[Raw | RecordError]:
        return textfile.cut_records(self, lambda line: bool(_START.match(line)), _JOINED_START)

    def parse(self, raw: Raw, warn: Warn) -> Doc:
        textfile.check_part_count(sum(map(raw.data.count, (b"\n", b"$", b"{"))))
        (first_tag, leader), *lines = _tagged_lines(raw.data, warn)
        if first_tag not in _LEADER_TAGS:
            raise InvalidRecord("it does not start with a leader. Add its =LDR line.")
        encoding, is_marc8 = self.encoding_of(raw), leader[9:10] != b"a"

        def decode(data: bytes) -> str:
            if encoding is None or (data.isascii() and _MARC8_ESCAPE.search(data)):
                return record.nfc(charnames.decode(data, warn, self.decode_marc))
            return record.nfc(charnames.expand(encoding.decode(data), warn, has_references=is_marc8))

        fields = [_parse_field(tag, content, decode, warn) for tag, content in lines]
        return record.build(checked_leader(decode(leader.replace(b"\\", b" "))), fields)


class MnemonicWriter(Writer):
    """Writes UTF-8, and keeps the leader as it is."""

    uses_catalog = "unless MARC"

    def __call__(self, doc: Doc) -> bytes:
        if not record.is_record(doc) and shapes.is_record(doc, self.prefix):
            doc = in_isis.to_marc(doc, self.prefix)
        fields = record.fields_of(doc)
        lines = ["=LDR  " + _escape_fixed(checked_leader(doc["leader"])), *map(_format_field, fields)]
        return self.newline.join([*map(encodings.UTF8.encode, lines), b"", b""])


def _tagged_lines(data: bytes, warn: Warn) -> list[tuple[str, bytes]]:
    """(tag, content) for each field. A line with no tag continues the field above it."""
    fields: list[tuple[str, list[bytes]]] = []
    tags: set[str] = set()
    follows_blank_line = False
    for line in data.split(b"\n"):
        line = line.rstrip(b"\r")
        if found := _LINE.fullmatch(line):
            tag = found[1].decode()
            if follows_blank_line and tag in _NOT_REPEATABLE and tag in tags:
                raise InvalidRecord(f"a second record seems to start at field {tag}. Add its =LDR line.")
            fields.append((tag, [found[2]]))
            tags.add(tag)
        elif line.strip():
            if not fields or follows_blank_line or line.startswith(b"="):
                shown = line[:40].decode(errors="replace")
                raise InvalidRecord(f"the line {shown!r} should start with a tag, as in '=245  '. Correct that line.")
            warn(f"a line without a tag was joined to field {fields[-1][0]}.")
            fields[-1][1].append(line.strip())
        follows_blank_line = not line.strip()
    return [(tag, b" ".join(pieces)) for tag, pieces in fields]


def _parse_field(tag: str, content: bytes, decode: Decode, warn: Warn) -> record.Field:
    head, *parts = content.split(b"$")
    if tag.startswith("00") or (not parts and (len(head) > 2 or not tag.isdigit())):
        return [tag, decode(content.replace(b"\\", b" "))]
    subfields = [_parse_subfield(part, decode) for part in parts if part]
    indicators = decode(head.replace(b"\\", b" ")).ljust(2)
    if stray := indicators[2:].strip():
        warn(f"field {tag} has text before its first subfield, which is kept under an empty code.")
        subfields.insert(0, ["", stray])
    return [tag, indicators[0], indicators[1], subfields]


def _parse_subfield(data: bytes, decode: Decode) -> list[str]:
    if data[:1].isalnum():  # Decoded apart, so that a combining mark cannot join the code.
        return [chr(data[0]), decode(data[1:])]
    text = decode(data)
    return [text[:1], text[1:]]


def _format_field(field: record.Field) -> str:
    tag = field[0]
    if len(field) == 2:
        content = _escape_fixed(field[1])
        is_plain = tag.startswith("00")
    else:
        _, first, second, subfields = field
        indicators = first + second
        content = _escape_fixed(indicators)
        for index, (code, text) in enumerate(subfields):
            marker = "$" if code or index else ""
            content += marker + charnames.escape(code + text)
        has_plain_codes = all(len(code) == 1 and code.isascii() and code.isalnum() for code, _ in subfields)
        has_plain_indicators = len(indicators) == 2 and not indicators.strip("0123456789 ")
        is_plain = tag.isdigit() and not tag.startswith("00") and has_plain_codes and has_plain_indicators
    if not _TAG.fullmatch(tag) or tag in _LEADER_TAGS or not (is_plain or _reads_back(field, content)):
        raise InvalidRecord(
            f"field {tag} has a tag, indicator or code that MarcEdit text cannot hold. Correct it, or use --to marcxml."
        )
    return f"={tag}  {content}"


def _reads_back(field: record.Field, content: str) -> bool:
    def decode(data: bytes) -> str:
        return charnames.expand(data.decode(errors="replace"), lambda _: None, has_references=False)

    return _parse_field(field[0], encodings.UTF8.encode(content), decode, lambda _: None) == field


def _escape_fixed(text: str) -> str:
    """In the leader, control fields and indicators, a backslash stands for a blank."""
    return charnames.escape(text).replace(" ", "\\")
