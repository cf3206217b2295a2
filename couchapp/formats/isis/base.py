"""What the readers of ISIS files share: the encoding, and the way from fields to a document."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import lru_cache

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.formats import textfile
from couchapp.formats.encodings.names import UTF8, Encoding, is_utf8, named
from couchapp.formats.inputfile import Input
from couchapp.formats.isis import shapes
from couchapp.formats.reader import Options, Raw, Reader, Warn
from couchapp.formats.writer import Writer


class IsisReader(Reader):
    """A reader whose records are tagged byte strings in an encoding that the file does not declare."""

    kind = "isis"
    encoding: Encoding

    def __init__(self, source: Input, options: Options) -> None:
        super().__init__(source, options)
        self.id_tag = options.id and (shapes.bare_tag(options.id, options.prefix or "") or options.id)
        self.warns_of_utf8 = False
        if source.recoded:
            self.encoding = UTF8
        elif options.encoding:
            self.encoding = named(options.encoding)
        else:
            from couchapp.formats.encodings.detect import choose

            self.encoding = choose(self.name, self._texts(), self.text_blocks(), options.fallback_encoding)
            self.warns_of_utf8 = self.encoding != UTF8

    @abstractmethod
    def fields(self, raw: Raw) -> tuple[int, list[str], list[str]]:
        """The MFN, the tags and the texts of the record `raw`."""

    def text_bytes(self, raw: Raw) -> bytes:
        """The part of the record `raw` that is text."""
        return raw.data

    def text_blocks(self) -> Iterator[bytes]:
        """All the file's text, read in the quickest way."""
        return textfile.read_blocks(self.source)

    def decode(self, raw: Raw, warn: Warn) -> Doc:
        mfn, tags, texts = self.fields(raw)
        if self.looks_like_utf8(raw):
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

    def looks_like_utf8(self, raw: Raw) -> bool:
        """Whether the record `raw` is valid UTF-8 with accents, although another encoding was detected."""
        if not self.warns_of_utf8:
            return False
        text = self.text_bytes(raw)
        return not text.isascii() and is_utf8(text)

    def slices(self, area: bytes, starts: Sequence[int], ends: Sequence[int]) -> list[str]:
        """The decoded text of `area` from each byte position in `starts` to its partner in `ends`."""
        if self.encoding != UTF8 or area.isascii():
            try:
                text = self.encoding.decode(area)
            except InvalidRecord:
                text = ""  # The bad byte may lie outside every field.
            if len(text) == len(area):
                return [text[start:end] for start, end in zip(starts, ends, strict=True)]
        return [self.encoding.decode(area[start:end]) for start, end in zip(starts, ends, strict=True)]

    def _texts(self) -> Iterator[bytes]:
        return (self.text_bytes(raw) for raw in self.cut() if isinstance(raw, Raw))


class IsisWriter(Writer):
    """A writer of files that hold tagged text and nothing else."""

    def fields(self, doc: Doc) -> list[shapes.Field]:
        """The fields of `doc`. Raises InvalidRecord if its other properties would be lost."""
        fields = shapes.fields_of(doc, self.prefix)
        others = [
            name
            for name in doc
            if name not in ("_id", "_rev", "mfn", "fields") and not shapes.bare_tag(name, self.prefix)
        ]
        if others and not fields and (prefixed := re.fullmatch(r"(\D+)\d+", others[0])):
            raise InvalidRecord(
                f"its property {others[0]} looks like a tag with a prefix. Pass --prefix {prefixed[1]}."
            )
        if others and not self.fields_only:
            raise InvalidRecord(
                f"an ISIS file cannot store its {', '.join(others)}. To omit such properties, pass --fields-only."
            )
        return fields

    def encode_field(self, tag: str, text: str) -> bytes:
        """The bytes of `text`. `tag` names the field in the error message."""
        try:
            return self.encoding.encode(text)
        except InvalidRecord as problem:
            raise InvalidRecord(f"field {tag} cannot be written: {problem}") from None


@lru_cache(maxsize=4096)
def tag_name(tag: bytes | int) -> str:
    """`tag` as ISIS-JSON writes it: in decimal, without leading zeros."""
    if isinstance(tag, int) or tag.strip().isdigit():
        return str(int(tag))
    if not tag.isalnum():
        raise InvalidRecord(f"its directory holds {tag!r}, which is not a tag. Export the record again.")
    return tag.decode()
