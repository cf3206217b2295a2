"""Aleph sequential: `000000001 24510 L $$aTitle`, one field per line, each with its record's system number."""

from __future__ import annotations

import re
from collections.abc import Iterator

from couchapp.base.errors import InvalidRecord, RecordError
from couchapp.base.jsontext import Doc
from couchapp.formats import textfile
from couchapp.formats.marc import record
from couchapp.formats.marc.mnemonic import Decode, MarcTextReader, checked_leader
from couchapp.formats.reader import Raw, Warn

# The system number, the tag, two indicators, a letter for the script, and the content.
_LINE = re.compile(rb"(\d{9}) ([0-9A-Za-z][0-9A-Za-z ]{2})([ -~])([ -~]) [A-Z](?: (.*))?")
_NUMBER = re.compile(rb"\d{9} ")
_JOINED_START = re.compile(rb"\d{9} (?:FMT|LDR)   L ")
_SUBFIELD = re.compile(rb"\$\$(?!\$)")  # In `US$$$c`, the first dollar sign is text.
_DEFAULT_LEADER = "00000nam a2200000   4500"


def recognises(head: bytes) -> bool:
    """Whether a file that starts with `head` is Aleph sequential."""
    lines = head.lstrip(textfile.FILLER).splitlines()
    return bool(lines and _LINE.fullmatch(lines[0])) and (b" L $$" in head or b" LDR   L " in head)


class AlephReader(MarcTextReader):
    """The system number is kept as `system_number`. It gives the id of a record that has no field 001."""

    def cut(self) -> Iterator[Raw | RecordError]:
        current = b""

        def starts_record(line: bytes) -> bool:
            nonlocal current
            if not _NUMBER.match(line) or line[:9] == current:
                return False
            current = line[:9]
            return True

        return textfile.cut_records(self, starts_record, _JOINED_START)

    def parse(self, raw: Raw, warn: Warn) -> Doc:
        textfile.check_part_count(raw.data.count(b"\n") + raw.data.count(b"$$"))
        encoding = self.encoding_of(raw)

        def decode(data: bytes) -> str:
            return record.nfc(encoding.decode(data) if encoding else self.decode_marc(data))

        fields = [_parse_line(line, decode, warn) for line in raw.data.splitlines() if line.strip()]
        leaders = [field[1] for field in fields if field[0] == "LDR"]
        if len(leaders) > 1:
            raise InvalidRecord("it has two leaders, so two records share its system number. Change one of them.")
        if not leaders:
            warn("it has no LDR line, so it gets the leader of a book.")
        leader = checked_leader(leaders[0]) if leaders else _DEFAULT_LEADER
        if "-" in leader[5:] and " " not in leader.rstrip():  # Aleph can be set to write a hyphen for a blank.
            leader = leader.replace("-", " ")
        doc = record.build(leader, [field for field in fields if field[0] != "LDR"])
        doc["system_number"] = raw.data[:9].decode()
        if not record.identifier(doc):
            doc["_id"] = self.positional_id(int(doc["system_number"]))
        return doc


def _parse_line(line: bytes, decode: Decode, warn: Warn) -> record.Field:
    found = _LINE.fullmatch(line)
    if not found:
        shown = line[:40].decode(errors="replace")
        raise InvalidRecord(f"the line {shown!r} should start like '000000001 24510 L '. Correct that line.")
    tag, first, second, content = found[2].decode(), found[3].decode(), found[4].decode(), found[5] or b""
    content = content.rstrip(b" \t")
    if tag == "LDR" or tag.startswith("00"):
        return [tag, decode(content).replace("^", " ")]  # Aleph writes a caret for each blank here.
    head, *parts = _SUBFIELD.split(content)
    if not parts and first == second == " ":
        return [tag, decode(head)]
    subfields = [[decode(part[:1]), decode(part[1:])] for part in parts if part]
    if head.strip():
        warn(f"field {tag} has text before its first subfield, which is kept under an empty code.")
        subfields.insert(0, ["", decode(head)])
    return [tag, first, second, subfields]
