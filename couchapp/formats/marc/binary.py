"""Binary MARC. A record's encoding is detected from its bytes, because what it declares is often wrong."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import islice

from couchapp.base.errors import EncodingError, InvalidRecord, RecordError
from couchapp.base.jsontext import Doc
from couchapp.formats import iso2709
from couchapp.formats.encodings import names as encodings
from couchapp.formats.inputfile import Input
from couchapp.formats.marc import iso5426, marc8, output, record, unimarc
from couchapp.formats.marc.jsonforms import MarcReader
from couchapp.formats.reader import Options, Raw, Warn
from couchapp.formats.writer import Writer

_FIELD_END, _RECORD_END, _MARK = b"\x1e", b"\x1d", b"\x1f"
_ESCAPE, _AMPERSAND = marc8.ESCAPE[0], marc8.REFERENCE[0]  # Bytes are searched for a number much faster than for bytes.
_SEPARATOR = re.compile("[\x1d\x1e\x1f]")
_SAMPLE = 300
_LIKELY_SHARE = 0.7  # Of the characters outside ASCII, for a character set to be accepted.
# A leader with a type of record, and then the first entry of a directory or the usual numbers of a leader.
_RECORD_START = re.compile(
    rb"(?:^|\x1d)[\s\0\x1a\xef\xbb\xbf]{0,4096}"
    rb"(?:.{6,7}[a-z].{17}[0-9A-Za-z ]{3}\d{9}|\d{5}.[a-z].{3}22\d{5}.{3}45)",
    re.DOTALL,
)

Decoder = Callable[[bytes], str]


def recognises(head: bytes) -> bool:
    """Whether `head`, the start of a file, is MARC: it has a leader and a directory, and fields have indicators."""
    if not _RECORD_START.search(head):
        return False
    if re.search(rb"\x1e[^\x1e\x1f]{2}\x1f", head):
        return True
    return head[10:12] == b"22" and _FIELD_END in head and b"^" not in head


class BinaryReader(MarcReader):
    def __init__(self, source: Input, options: Options) -> None:
        super().__init__(source, options)
        self.forced: Decoder | None = None  # For every record.
        self.code_page: encodings.Encoding | None = None
        self.unimarc_is_iso5426 = False
        if not options.encoding:
            self._detect_encodings()
        elif options.encoding.lower() in encodings.ISO5426_NAMES:
            self.forced = iso5426.decode
        elif options.encoding.lower() in encodings.MARC8_NAMES:
            self.forced = marc8.decode
        else:
            self.code_page = encodings.named(options.encoding)

    def cut(self) -> Iterator[Raw | RecordError]:
        return iso2709.cut(self, trust_terminators=True)

    def parse(self, raw: Raw, warn: Warn) -> Doc:
        tags, contents = _fields(raw.data, warn)
        fields: list[Doc] = []
        for tag, parts in zip(tags, self._texts(raw.data, contents), strict=True):
            head = parts[0]
            if (len(head) != 2 or len(parts) == 1) and _is_control(tag, parts):
                fields.append({tag: "\x1f".join(parts)})
                continue
            subfields = []
            for text in parts[1:]:
                if text:
                    subfields.append({text[0]: text[1:]})
            if len(head) > 2:
                warn(f"field {tag} has text before its first subfield, which is kept under an empty code.")
                subfields.insert(0, {"": head[2:]})
            fields.append({tag: {"ind1": head[:1] or " ", "ind2": head[1:2] or " ", "subfields": subfields}})
        return {"leader": iso2709.leader_of(raw.data).decode("latin-1"), "fields": fields}

    def _texts(self, data: bytes, contents: list[bytes]) -> list[list[str]]:
        """The text of each field, split at the marks of its subfields."""
        if _is_plain_ascii(data):
            return [content.decode().split("\x1f") for content in contents]
        decode = self._decoder(data)
        return [
            content.decode().split("\x1f") if _is_plain_ascii(content) else _decode_field(content, decode)
            for content in contents
        ]

    def _decoder(self, data: bytes) -> Decoder:
        if self.forced:
            return self.forced
        if data.isascii() and not self.code_page:
            is_marc8 = _ESCAPE in data or (data[9:10] != b"a" and not unimarc.is_unimarc(_outline(data)))
            return marc8.decode if is_marc8 else bytes.decode
        encoding = self.code_page
        if not self.options.encoding:
            if encodings.is_utf8(data) or _is_damaged_utf8(data):
                encoding = encodings.UTF8
            elif self.unimarc_is_iso5426 and unimarc.is_unimarc(_outline(data)):
                return iso5426.decode
        if encoding is None:
            return marc8.decode
        return lambda text: record.nfc(encoding.decode(text))

    def _detect_encodings(self) -> None:
        """Decide how to read the records that are not UTF-8. Many systems write a code page and do not declare it."""
        records = (raw.data for raw in islice(self.cut(), 50 * _SAMPLE) if isinstance(raw, Raw))
        sample, has_iso5426_declaration = [], False
        for number, data in enumerate(records):
            if number == 0:  # Decides if the only accents come after the sample.
                has_iso5426_declaration = _declares_iso5426(data)
            if not encodings.is_utf8(data) and marc8.ESCAPE not in data and not _is_damaged_utf8(data):
                sample.append(data)
                if len(sample) == _SAMPLE:
                    break
        in_unimarc = [data for data in sample if unimarc.is_unimarc(_outline(data))]
        self.unimarc_is_iso5426 = _is_iso5426(in_unimarc) if in_unimarc else has_iso5426_declaration
        if self.unimarc_is_iso5426:
            sample = [data for data in sample if data not in in_unimarc]
        if sample:
            self.code_page = self._detect_code_page(sample)

    def _detect_code_page(self, sample: list[bytes]) -> encodings.Encoding | None:
        """None for MARC-8."""
        likely, total = marc8.plausibility(b" ".join(sample))
        if likely >= _LIKELY_SHARE * total:
            return None
        from couchapp.formats.encodings.detect import choose

        try:
            return choose(self.name, sample, [])
        except EncodingError as doubt:
            doubt.add_note("If it is MARC-8, pass --encoding marc-8. If it is ISO 5426, pass --encoding iso5426.")
            raise


class BinaryWriter(Writer):
    uses_catalog = "unless MARC"

    def __call__(self, doc: Doc) -> bytes:
        try:
            return self._record(doc)
        except InvalidRecord as problem:
            if not record.is_record(doc) or "_id" not in doc:
                raise
            raise InvalidRecord(f"{doc['_id']!r} cannot be written: {problem}") from None

    def _record(self, doc: Doc) -> bytes:
        leader, fields, is_unimarc = output.prepare(doc, self.prefix)
        encoded = [(field[0].encode(), _field_text(field).encode()) for field in fields]
        escaped = [tag for tag, data in encoded if _ESCAPE in data]
        if escaped and all(data.isascii() for _, data in encoded):
            raise InvalidRecord(
                f"field {escaped[0].decode()} has an escape character, which would be read as MARC-8. Remove it."
            )
        leader = output.unicode_leader(leader, is_unimarc)
        return iso2709.assemble(leader.encode("ascii", "replace"), encoded, _FIELD_END, _RECORD_END)


def _field_text(field: record.Field) -> str:
    """A field as binary MARC holds it, without its terminator."""
    tag = field[0]
    fits = bool(re.fullmatch("[0-9A-Za-z]{3}", tag))
    if len(field) == 2:
        parts = field[1].split("\x1f")
    else:
        _, first, second, subfields = field
        parts = [first + second]
        if subfields and not subfields[0][0]:  # Text before the first subfield.
            parts[0] += subfields[0][1]
            subfields = subfields[1:]
        parts += [code + text for code, text in subfields]
        marks = [first, second, *(code for code, _ in subfields)]
        fits = fits and (first + second).isascii() and all(len(mark) == 1 for mark in marks)
    if not fits:
        raise InvalidRecord(
            f"field {tag} has a tag, indicator or code of a length that binary MARC cannot hold. Correct it."
        )
    if _SEPARATOR.search("".join(parts)):
        raise InvalidRecord(f"field {tag} has a character that binary MARC uses as a separator. Remove it.")
    return "\x1f".join(parts)


def _fields(data: bytes, warn: Warn) -> tuple[list[str], list[bytes]]:
    try:
        tags, area, starts, ends = iso2709.directory(data)
        contents = [area[start:end] for start, end in zip(starts, ends, strict=True)]
    except InvalidRecord:
        found = iso2709.split_at_terminators(data)
        if found is None:
            raise
        tags, contents = found
        warn("the lengths in its directory are wrong, so its fields were separated by their terminators.")
    if not b"".join(tags).isascii():
        raise InvalidRecord("its directory has a tag that is not valid. Export the record again.")
    return list(map(bytes.decode, tags)), contents


def _outline(data: bytes) -> Doc:
    """As much of a record as shows its kind and its character set: the leader, the tags and field 100."""
    try:
        tags, contents = _fields(data, lambda _: None)
    except InvalidRecord:
        return {}
    fields: list[record.Field] = [[tag, ""] for tag in tags if tag != "100"]
    if "100" in tags:
        _, *subfields = contents[tags.index("100")].decode("latin-1").split("\x1f")
        fields.append(["100", " ", " ", [[text[:1], text[1:]] for text in subfields]])
    return record.build(iso2709.leader_of(data).decode("latin-1"), fields)


def _declares_iso5426(data: bytes) -> bool:
    outline = _outline(data)
    return unimarc.is_unimarc(outline) and unimarc.declares_iso5426(outline)


def _is_iso5426(sample: list[bytes]) -> bool:
    """Of UNIMARC records that are not UTF-8. Without a declaration, only the diacritics of ISO 5426 are evidence."""
    text = b" ".join(sample)
    likely, total = iso5426.plausibility(text)
    if any(map(_declares_iso5426, sample)):
        return likely > total / 2
    return likely >= _LIKELY_SHARE * total and len(re.findall(rb"[\xc1-\xd6][A-Za-z]", text)) > total / 2


def _is_plain_ascii(data: bytes) -> bool:
    return data.isascii() and _ESCAPE not in data and (_AMPERSAND not in data or marc8.REFERENCE not in data)


def _decode_field(content: bytes, decode: Decoder) -> list[str]:
    head, *subfields = content.split(_MARK)
    # A code is decoded apart from its text, or a combining mark that opens the text would join it.
    return [
        head.decode("latin-1") if subfields and len(head) <= 2 else decode(head),
        *(chr(data[0]) + decode(data[1:]) if data and data[0] < 0x80 else decode(data) for data in subfields),
    ]


def _is_control(tag: str, parts: list[str]) -> bool:
    """Of a field that is not two indicators and subfields. Aleph has control fields such as FMT, with `BK`."""
    if tag[:2] == "00" or len(parts) > 1:
        return tag[:2] == "00"
    return len(parts[0]) > 2 or not (tag.isdigit() or parts[0] == "  ")


def _is_damaged_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken >= max(2, broken)
