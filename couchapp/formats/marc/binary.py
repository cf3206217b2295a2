"""Binary MARC. A record's encoding is judged from its bytes, since leaders lie in both directions."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterator
from itertools import islice

from couchapp.base.errors import EncodingError, RecordError, Unfit
from couchapp.base.jsontext import Doc
from couchapp.formats import iso2709
from couchapp.formats.encodings import names as encodings
from couchapp.formats.marc import marc8, record
from couchapp.formats.marc.jsonforms import MarcReader
from couchapp.formats.reader import Options, Raw, Warn
from couchapp.formats.writer import Writer
from couchapp.records.inputs import Input

log = logging.getLogger(__name__)

_FIELD_END, _RECORD_END, _MARK = b"\x1e", b"\x1d", b"\x1f"
_ESCAPE = marc8.ESCAPE[0]  # Bytes are searched for a number much faster than for bytes.
_SEPARATOR = re.compile("[\x1d\x1e\x1f]")
_SAMPLE = 300


def recognises(head: bytes) -> bool:
    """Whether ISO 2709 is MARC: its leader gives a type of record, and its data fields have indicators."""
    return bool(re.search(rb"(?:^|\x1d)[\s\0\x1a\xef\xbb\xbf]*.{6}[a-z].{17}", head, re.DOTALL)) and bool(
        re.search(rb"\x1e[^\x1e\x1f]{2}\x1f", head)
        or (head[10:12] == b"22" and _FIELD_END in head and b"^" not in head)
    )


class BinaryReader(MarcReader):
    def __init__(self, source: Input, options: Options) -> None:
        super().__init__(source, options)
        self.forces_marc8 = options.encoding is not None and options.encoding.lower() in encodings.MARC8_NAMES
        if options.encoding:
            self.code_page = None if self.forces_marc8 else encodings.named(options.encoding)
        else:
            self.code_page = self._code_page()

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
        return {"leader": raw.data[: iso2709.LEADER].decode("latin-1"), "fields": fields}

    def _texts(self, data: bytes, contents: list[bytes]) -> list[list[str]]:
        """The text of each field, split at the marks of its subfields."""
        if data.isascii() and _ESCAPE not in data:
            return [content.decode().split("\x1f") for content in contents]
        decode = self._decoder(data)
        return [
            content.decode().split("\x1f") if content.isascii() and _ESCAPE not in content else _parts(content, decode)
            for content in contents
        ]

    def _decoder(self, data: bytes) -> Callable[[bytes], str]:
        if self.forces_marc8 or (data.isascii() and not self.code_page):
            return marc8.decode
        is_utf8 = encodings.is_utf8(data) or _is_damaged_utf8(data)
        encoding = self.code_page if self.options.encoding or not is_utf8 else encodings.UTF8
        return (lambda text: record.nfc(encoding.decode(text))) if encoding else marc8.decode

    def _code_page(self) -> encodings.Encoding | None:
        """Many systems write cp1252 and the like into MARC, which as MARC-8 would silently give wrong letters."""
        records = (raw.data for raw in islice(self.cut(), 50 * _SAMPLE) if isinstance(raw, Raw))
        doubtful = (
            data
            for data in records
            if not encodings.is_utf8(data) and marc8.ESCAPE not in data and not _is_damaged_utf8(data)
        )
        sample = list(islice(doubtful, _SAMPLE))
        suiting, marks = marc8.plausibility(b" ".join(sample)) if sample else (0, 0)
        if suiting >= 0.7 * marks:
            return None
        from couchapp.formats.encodings.detect import choose

        try:
            return choose(self.name, sample, [])
        except EncodingError as doubt:
            doubt.add_note("If it is MARC-8 after all, pass --encoding marc-8.")
            raise


class BinaryWriter(Writer):
    def __call__(self, doc: Doc) -> bytes:
        try:
            return self._record(doc)
        except Unfit as problem:
            if not record.is_record(doc) or "_id" not in doc:
                raise
            raise Unfit(f"{doc['_id']!r} cannot be written: {problem}") from None

    def _record(self, doc: Doc) -> bytes:
        fields = []
        for tag, *rest in record.fields_of(doc):
            *indicators, subfields = rest if len(rest) == 3 else (None, None, [])
            codes = [code for at, (code, _) in enumerate(subfields) if code or at]
            marks = [*indicators, *codes] if len(rest) == 3 else []
            if (
                not re.fullmatch("[0-9A-Za-z]{3}", tag)
                or any(len(mark) != 1 for mark in marks)
                or not "".join(marks[:2]).isascii()
            ):
                raise Unfit(
                    f"field {tag} has a tag, indicator or code of a length that binary MARC cannot hold. Correct it."
                )
            texts = ["".join(indicators), *(code + text for code, text in subfields)] if len(rest) == 3 else rest
            if _SEPARATOR.search("".join(texts)) and (len(rest) == 3 or _SEPARATOR.search(rest[0].replace("\x1f", ""))):
                raise Unfit(f"field {tag} holds a character that binary MARC uses as a separator. Remove it.")
            if subfields and not subfields[0][0]:
                texts[:2] = ["".join(texts[:2])]
            fields.append((tag.encode(), "\x1f".join(texts).encode()))
        if (escaped := [tag for tag, data in fields if _ESCAPE in data]) and all(data.isascii() for _, data in fields):
            raise Unfit(
                f"field {escaped[0].decode()} holds an escape character, which would read as MARC-8. Remove it."
            )
        leader = doc["leader"].encode("ascii", "replace").ljust(iso2709.LEADER)
        return iso2709.assemble(b"%sa22%s4500" % (leader[:9], leader[12:20]), fields, _FIELD_END, _RECORD_END)


def _fields(data: bytes, warn: Warn) -> tuple[list[str], list[bytes]]:
    try:
        tags, area, starts, ends = iso2709.directory(data)
        contents = [area[start:end] for start, end in zip(starts, ends, strict=True)]
    except Unfit:
        entries, *contents = data[iso2709.LEADER : -2].split(_FIELD_END)
        tags = re.findall(rb"(...)\d{9}", entries)
        if not tags or len(entries) != 12 * len(tags) or len(tags) != len(contents):
            raise
        warn("the lengths in its directory are wrong, so its fields were told apart by their terminators.")
    if not b"".join(tags).isascii():
        raise Unfit("its directory holds something that is no tag. Export the record again.")
    return list(map(bytes.decode, tags)), contents


def _parts(content: bytes, decode: Callable[[bytes], str]) -> list[str]:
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
