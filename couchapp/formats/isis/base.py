"""What the readers of ISIS files share: the encoding, and the way from fields to a document."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import lru_cache

from couchapp.base.errors import Unfit
from couchapp.base.jsontext import Doc
from couchapp.formats.encodings.names import UTF8, Encoding, is_utf8, named
from couchapp.formats.isis import shapes
from couchapp.formats.reader import Options, Raw, Reader, Warn
from couchapp.formats.writer import Writer
from couchapp.records.inputs import Input


class IsisReader(Reader):
    """A reader whose records are tagged byte strings in an encoding that the file does not declare."""

    kind = "isis"
    encoding: Encoding

    def __init__(self, source: Input, options: Options) -> None:
        super().__init__(source, options)
        self.id_tag = options.id and (shapes.bare_tag(options.id, options.prefix or "") or options.id)
        self.doubts_utf8 = False
        if source.recoded:
            self.encoding = UTF8
        elif options.encoding:
            self.encoding = named(options.encoding)
        else:
            from couchapp.formats.encodings.detect import choose

            self.encoding = choose(self.name, self._texts(), self.text_blocks(), options.fallback_encoding)
            self.doubts_utf8 = self.encoding != UTF8

    @abstractmethod
    def fields(self, raw: Raw) -> tuple[int, list[str], list[str]]:
        """The MFN, the tags and the texts."""

    def text_bytes(self, raw: Raw) -> bytes:
        """The part of a record that is text."""
        return raw.data

    def text_blocks(self) -> Iterator[bytes]:
        """All the file's text, as quickly as it can be had."""
        with self.source.open() as file:
            yield from iter(lambda: file.read(2**18), b"")

    def decode(self, raw: Raw, warn: Warn) -> Doc:
        mfn, tags, texts = self.fields(raw)
        if self.doubts_utf8 and not (text := self.text_bytes(raw)).isascii() and is_utf8(text):
            warn(f"it was read as {self.encoding.name}, like the rest, but looks like UTF-8. Check its accents.")
        if self.id_tag:
            identifier = shapes.subfields(shapes.id_field(zip(tags, texts, strict=True), self.id_tag))[0][1]
        else:
            identifier = self.positional_id(mfn)
        return {
            "_id": identifier,
            "mfn": mfn,
            **shapes.shaped(tags, texts, self.options.type, self.options.prefix, warn),
        }

    def slices(self, area: bytes, starts: Sequence[int], ends: Sequence[int]) -> list[str]:
        """The decoded text between each pair of byte positions."""
        if self.encoding != UTF8 or area.isascii():
            try:
                text = self.encoding.decode(area)
            except Unfit:
                text = ""  # The bad byte may lie outside every field.
            if len(text) == len(area):
                return [text[start:end] for start, end in zip(starts, ends, strict=True)]
        return [self.encoding.decode(area[start:end]) for start, end in zip(starts, ends, strict=True)]

    def _texts(self) -> Iterator[bytes]:
        return (self.text_bytes(raw) for raw in self.cut() if isinstance(raw, Raw))


class IsisWriter(Writer):
    """A writer of files that hold tagged text and nothing else."""

    def fields(self, doc: Doc) -> list[shapes.Field]:
        fields = shapes.fields_of(doc, self.prefix)
        others = [
            name
            for name in doc
            if name not in ("_id", "_rev", "mfn", "fields") and not shapes.bare_tag(name, self.prefix)
        ]
        if others and not fields and (prefixed := re.fullmatch(r"(\D+)\d+", others[0])):
            raise Unfit(f"its member {others[0]} looks like a tag with a prefix. Pass --prefix {prefixed[1]}.")
        if others and not self.fields_only:
            raise Unfit(
                f"an ISIS file has no place for its {', '.join(others)}. To leave such members out, pass --fields-only."
            )
        return fields

    def encode_field(self, tag: str, text: str) -> bytes:
        try:
            return self.encoding.encode(text)
        except Unfit as problem:
            raise Unfit(f"field {tag} cannot be written: {problem}") from None


@lru_cache(maxsize=4096)
def tag_name(tag: bytes | int) -> str:
    """A tag as ISIS-JSON writes it: in decimal, without leading zeros."""
    if isinstance(tag, int) or tag.strip().isdigit():
        return str(int(tag))
    if not tag.isalnum():
        raise Unfit(f"its directory holds {tag!r}, which is no tag. Export the record again.")
    return tag.decode()
