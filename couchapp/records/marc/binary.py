"""Binary MARC. A record's encoding is judged from its bytes, since leaders lie in both directions."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from couchapp.errors import EncodingError, RecordError, Unfit
from couchapp.jsontext import Doc
from couchapp.records import encoding as encodings
from couchapp.records import iso2709
from couchapp.records.inputs import Input
from couchapp.records.marc import marc8, record
from couchapp.records.marc.jsonforms import MarcReader
from couchapp.records.reader import Options, Raw, Warn
from couchapp.records.writer import Writer

log = logging.getLogger(__name__)

_FIELD_END, _RECORD_END, _MARK = b"\x1e", b"\x1d", b"\x1f"
_SEPARATOR = re.compile("[\x1d\x1e\x1f]")
_SAMPLE = 300


def recognises(head: bytes) -> bool:
    """Whether ISO 2709 is MARC: its leader gives a type of record, and its data fields have indicators."""
    return bool(re.search(rb"(?:^|\x1d)[\s\xef\xbb\xbf]*.{6}[a-z].{17}", head, re.DOTALL)) and bool(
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
        for item in iso2709.cut(self):
            # A wrong record length does no harm where the terminator leaves no doubt.
            data = item.data.strip(b"\r\n\x1a\0 ") if isinstance(item, RecordError) else b""
            if (
                isinstance(item, RecordError)
                and data.endswith(_FIELD_END + _RECORD_END)
                and data.count(_RECORD_END) == 1
            ):
                yield Raw(item.place.number or 0, item.place.offset, data)
            else:
                yield item

    def parse(self, raw: Raw, warn: Warn) -> Doc:
        tags, contents = _fields(raw.data, warn)
        is_plain = raw.data.isascii() and marc8.ESCAPE not in raw.data
        decode = bytes.decode if is_plain else self._decoder(raw.data)
        fields: list[Doc] = []
        for tag, content in zip(map(bytes.decode, tags), contents, strict=True):
            head, *subfields = content.split(_MARK)
            if (len(head) != 2 or not subfields) and (tag[:2] == "00" or (len(head) > 2 and not subfields)):
                fields.append({tag: decode(content)})
                continue
            indicators = head[:2].decode("latin-1").ljust(2)
            if is_plain or (content.isascii() and marc8.ESCAPE not in content):
                parts = [{text[0]: text[1:]} for text in map(bytes.decode, subfields) if text]
            else:
                parts = [_subfield(data, decode) for data in subfields if data]
            if len(head) > 2:
                warn(f"field {tag} has text before its first subfield, which is kept under an empty code.")
                parts.insert(0, {"": decode(head[2:])})
            fields.append({tag: {"ind1": indicators[0], "ind2": indicators[1], "subfields": parts}})
        return {"leader": raw.data[: iso2709.LEADER].decode("latin-1"), "fields": fields}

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
        from couchapp.records.detect import choose

        try:
            return choose(self.name, sample, [])
        except EncodingError as doubt:
            doubt.add_note("If it is MARC-8 after all, pass --encoding marc-8.")
            raise


class BinaryWriter(Writer):
    def __call__(self, doc: Doc) -> bytes:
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
        leader = doc["leader"].encode("ascii", "replace").ljust(iso2709.LEADER)
        return iso2709.assemble(b"%sa22%s4500" % (leader[:9], leader[12:20]), fields, _FIELD_END, _RECORD_END)


def _fields(data: bytes, warn: Warn) -> tuple[Sequence[bytes], list[bytes]]:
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
    return tags, contents


def _subfield(data: bytes, decode: Callable[[bytes], str]) -> dict[str, str]:
    if data[0] < 0x80:  # Apart, or a mark that opens the text would join the code.
        return {chr(data[0]): decode(data[1:])}
    text = decode(data)
    return {text[:1]: text[1:]}


def _is_damaged_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken >= max(2, broken)
