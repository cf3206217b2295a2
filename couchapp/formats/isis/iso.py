"""ISO 2709 as ISIS writes it."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from operator import itemgetter

from couchapp.base.errors import InvalidRecord, RecordError
from couchapp.base.jsontext import Doc
from couchapp.formats import iso2709
from couchapp.formats.isis import isojson, shapes
from couchapp.formats.isis.base import IsisReader, IsisWriter, tag_name
from couchapp.formats.marc import in_isis
from couchapp.formats.reader import JsonStyle, Raw

log = logging.getLogger(__name__)

_LEADER = b"000000000000000000004500"
_TAG_NAMES: iso2709.Memo[bytes, str] = iso2709.Memo(tag_name)


class IsoReader(IsisReader):
    is_recoded = False

    def cut(self) -> Iterator[Raw | RecordError]:
        return iso2709.cut(self, on_recoded=self._warn_of_recoding)

    def fields(self, raw: Raw) -> tuple[int, list[str], list[str]]:
        tags, texts = self._tags_and_texts(raw)
        if _may_hold_marc(raw.data):
            leader = _leader_fields(raw.data, tags)
            if in_isis.holds_marc([*leader.items(), *zip(tags, texts, strict=True)]):
                return raw.number, [*leader, *tags], [*leader.values(), *texts]
        return raw.number, tags, texts

    def json_bodies(self, raws: list[Raw], style: JsonStyle) -> list[bytes | None]:
        type = shapes.DEFAULT_TYPE if self.options.type is None else self.options.type
        if self.id_tag or type not in isojson.TYPES or not isojson.can_read(self.encoding):
            return super().json_bodies(raws, style)
        records = [raw.data for raw in raws]
        all_fields = isojson.properties(records, self.encoding, type, self.options.prefix or "", style.is_ascii)
        bodies: list[bytes | None] = []
        for raw, fields in zip(raws, all_fields, strict=True):
            if not fields or _may_hold_marc(raw.data) or self.looks_like_utf8(raw):
                bodies.append(None)
            elif style.has_mfn:
                bodies.append(b'{"mfn":%d,%s}' % (raw.number, fields))
            else:
                bodies.append(b"{%s}" % fields)
        return bodies

    def _warn_of_recoding(self) -> None:
        if not self.is_recoded:
            log.warning(
                "%s was saved again as Unicode after its export, so it is read as Unicode. Check the accents.",
                self.name,
            )
        self.is_recoded = True

    def _tags_and_texts(self, raw: Raw) -> tuple[list[str], list[str]]:
        area, end = iso2709.data_area(raw.data)
        if end:
            try:
                text = self.encoding.decode(area)
            except InvalidRecord:
                text = ""  # The slower way reports the problem.
            texts = text.split(end.decode())
            sizes = list(map(len, texts if len(text) == len(area) else area.split(end)))
            if len(sizes) == len(texts) and (tags := iso2709.tags_in_order(raw.data, sizes)):
                return list(itemgetter(*tags)(_TAG_NAMES)), texts
        tags, area, starts, ends = iso2709.directory(raw.data)
        return list(map(tag_name, tags)), self.slices(area, starts, ends)


class IsoWriter(IsisWriter):
    """Writes what CISIS exports and imports: `#` as terminator, in lines of 80 bytes."""

    def __call__(self, doc: Doc) -> bytes:
        leader, others = _split_leader(self.fields(doc))
        fields = []
        for tag, text in others:
            if len(tag) > 3 or not (tag.isascii() and tag.isalnum()):
                raise InvalidRecord(f"ISO 2709 cannot store tag {tag}; tags end at 999. Use --to id, which keeps it.")
            fields.append((tag.zfill(3).encode(), self.encode_field(tag, text)))
        data = iso2709.assemble(leader, fields, b"#", b"#")
        return b"".join(data[at : at + iso2709.WIDTH] + self.newline for at in range(0, len(data), iso2709.WIDTH))


def _may_hold_marc(data: bytes) -> bool:
    return data[6:7].isalpha()


def _leader_fields(data: bytes, tags: list[str]) -> dict[str, str]:
    """The codes of a MARC leader, in the fields where ABCD keeps them. ISIS writes 0 where it has no code."""
    is_unimarc = "200" in tags and "245" not in tags  # Its position 08 has the code 0.
    return {
        str(in_isis.ABCD_LEADER + position): chr(data[position])
        for position in in_isis.LEADER_CODES
        if data[position] != ord("0") or (position == 8 and is_unimarc)
    }


def _split_leader(fields: list[tuple[str, str]]) -> tuple[bytes, list[tuple[str, str]]]:
    """The leader with the codes that ABCD keeps in fields, and the other fields."""
    if all(tag != str(in_isis.ABCD_LEADER + 6) for tag, _ in fields) or not in_isis.holds_marc(fields):
        return _LEADER, fields
    positions = {str(in_isis.ABCD_LEADER + position): position for position in in_isis.LEADER_CODES}
    leader, others = bytearray(_LEADER), []
    for tag, text in fields:
        if tag in positions and len(text) <= 1 and text.isascii() and text.isprintable():
            leader[positions.pop(tag)] = ord(text or " ")
        else:
            others.append((tag, text))
    return bytes(leader), others
