"""ISO 2709 as ISIS writes it."""

from __future__ import annotations

from collections.abc import Iterator
from operator import itemgetter

from couchapp.base.errors import RecordError, Unfit
from couchapp.base.jsontext import Doc
from couchapp.formats import iso2709
from couchapp.formats.isis.base import IsisReader, IsisWriter, tag_name
from couchapp.formats.reader import Raw

_LEADER = b"000000000000000000004500"
_TAG_NAMES: iso2709.Memo[bytes, str] = iso2709.Memo(tag_name)


class IsoReader(IsisReader):
    def cut(self) -> Iterator[Raw | RecordError]:
        return iso2709.cut(self)

    def fields(self, raw: Raw) -> tuple[int, list[str], list[str]]:
        area, end = iso2709.data_area(raw.data)
        if end:
            try:
                text = self.encoding.decode(area)
            except Unfit:
                text = ""  # The slower way names the fault.
            texts = text.split(end.decode())
            sizes = list(map(len, texts if len(text) == len(area) else area.split(end)))
            if len(sizes) == len(texts) and (tags := iso2709.tags_in_order(raw.data, sizes)):
                return raw.number, list(itemgetter(*tags)(_TAG_NAMES)), texts
        tags, area, starts, ends = iso2709.directory(raw.data)
        return raw.number, list(map(tag_name, tags)), self.slices(area, starts, ends)


class IsoWriter(IsisWriter):
    """Writes what CISIS exports and imports: `#` as terminator, in lines of 80 bytes."""

    def __call__(self, doc: Doc) -> bytes:
        fields = []
        for tag, text in self.fields(doc):
            if len(tag) > 3 or not (tag.isascii() and tag.isalnum()):
                raise Unfit(f"ISO 2709 has no room for tag {tag}; tags end at 999. Use --to id, which keeps it.")
            fields.append((tag.zfill(3).encode(), self.encode_field(tag, text)))
        data = iso2709.assemble(_LEADER, fields, b"#", b"#")
        return b"".join(data[at : at + iso2709.WIDTH] + self.newline for at in range(0, len(data), iso2709.WIDTH))
