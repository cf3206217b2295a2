"""RIS, which reference managers and bibliographic databases export, as flat JSON records."""

from __future__ import annotations

import re
from collections.abc import Iterator

from couchapp.base.errors import InvalidRecord, RecordError
from couchapp.base.jsontext import Doc
from couchapp.formats import textfile
from couchapp.formats.inputfile import Input
from couchapp.formats.reader import Options, Raw, Reader, Warn

# Text copied from a web page or a word processor may have no-break spaces and dashes after the tag.
_LINE = re.compile(r"[ \t]*([A-Z][A-Z0-9])(?:  -|[ \t\xa0]+[-\u2013](?=\s|$))(.*)")
_LINE_BYTES = re.compile(  # The same, in UTF-8 or cp1252.
    rb"[ \t]*([A-Z][A-Z0-9])(?:  -|(?:[ \t]|\xc2?\xa0)+(?:-|\xe2\x80\x93|\x96)(?=\s|\xc2?\xa0|$))"
)
_JOINED_START = re.compile(rb"TY  - (?=[A-Z]+\s*$)")
# What providers write above the first record: `Provider: JSTOR`, `1.` or `Record #1 of 20`.
_PREAMBLE = re.compile(rb"[\w -]{1,30}:.*|<?\d+\.\s*>?|Record #\d+.*|")
_ISSN = re.compile(r"(?<![\d-])\d{4}[- ]?\d{3}[\dXx](?![\dXx-])")
_ISBN = re.compile(r"(?:\d[- ]?){9}[\dXx]")
_YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)")

# Each property takes the first value of the first of its tags that the record has.
_SINGLE = {
    "type": ("TY",),
    "title": ("TI", "T1"),
    "journal": ("JF", "JO", "JA"),
    "volume": ("VL",),
    "issue": ("IS",),
    "edition": ("ET",),
    "series": ("T3",),
    "doi": ("DO",),
    "abstract": ("AB", "N2"),
    "publisher": ("PB",),
    "place": ("CY",),
    "language": ("LA",),
    "url": ("UR",),
}
# Each property is a list of all the values of its tags.
_LISTS = {"authors": ("AU", "A1"), "editors": ("ED", "A2"), "keywords": ("KW",), "notes": ("N1",)}
_ONE_PER_LINE = ("KW", "UR", "AU", "A1")  # EndNote writes further values on lines without a tag.
_ARTICLES = ("JOUR", "JFULL", "EJOUR", "MGZN", "NEWS", "ABST", "INPR")
_PARTS_OF_BOOKS = ("CHAP", "ECHAP", "CONF", "CPAPER", "ENCYC", "DICT")

Tagged = list[tuple[str, str]]


def recognises(head: bytes, suffix: str) -> bool:
    """Whether a file that starts with `head`, and has the extension `suffix`, is RIS."""
    if b"TY" not in head:
        return False
    lines = [line.strip() for line in head.lstrip(textfile.FILLER).splitlines()]
    tags = [_tag_of(line) for line in lines]
    if b"TY" not in tags:
        return False
    if suffix == ".ris":
        return True
    above = lines[: tags.index(b"TY")]
    has_only_preamble = len(above) < 20 and all(_PREAMBLE.fullmatch(line) or _tag_of(line) for line in above)
    return has_only_preamble and len(set(tags) - {None}) > 1


class RisReader(Reader):
    """Common tags get plain names. Every other value is kept in a list under its own tag."""

    def __init__(self, source: Input, options: Options) -> None:
        textfile.accept_cr_line_ends(source)
        super().__init__(source, options)
        self.code_page = textfile.detect_encoding(self, self.cut())

    def cut(self) -> Iterator[Raw | RecordError]:
        is_open = has_type = False

        def starts_record(line: bytes) -> bool:
            nonlocal is_open, has_type
            tag = _tag_of(line)
            if tag is None:
                return False
            starts = not is_open or (tag == b"TY" and has_type)
            has_type = tag == b"TY" or (has_type and not starts)
            is_open = tag != b"ER"
            return starts

        number = 0
        for piece in textfile.cut_records(self, starts_record, _JOINED_START):
            if isinstance(piece, RecordError):
                number += 1
                yield piece
            elif _tag_of(piece.data) not in (None, b"ER"):  # Text above the first record is not a record.
                number += 1
                yield piece._replace(number=number)
        if not number and self.source.head.strip(textfile.FILLER):
            yield self.damaged(Raw(1, 0, self.source.head), "it has no RIS tag such as 'TY  - '. Check --from.")

    def decode(self, raw: Raw, warn: Warn) -> Doc:
        textfile.check_part_count(raw.data.count(b"\n"))
        tagged = _parse_lines(self.code_page.decode(raw.data), warn)
        doc = _flat_record(list(tagged))
        if not (name := self.options.id):
            return {"_id": self.positional_id(raw.number)} | doc
        id = next((text for tag, text in tagged if tag == name.upper()), doc.get(name))
        if not isinstance(id, str):
            raise InvalidRecord(f"it has no text under {name!r} to give its id. Correct it, or leave out --id.")
        return {"_id": id} | doc


def _tag_of(line: bytes) -> bytes | None:
    found = _LINE_BYTES.match(line)
    return found[1] if found else None


def _parse_lines(text: str, warn: Warn) -> Tagged:
    entries: list[tuple[str, list[str]]] = []
    for line in text.split("\n"):
        if found := _LINE.match(line):
            if found[1] == "ER":
                break
            entries.append((found[1], [found[2].strip()]))
        elif entries and line.strip():
            tag, lines = entries[-1]
            if tag in _ONE_PER_LINE:
                entries.append((tag, [line.strip()]))
            else:
                lines.append(line.strip())
    else:
        warn("it has no 'ER  -' line at its end. Check that the record is complete.")
    return [(tag, " ".join(lines).strip()) for tag, lines in entries if any(lines)]


def _flat_record(tagged: Tagged) -> Doc:
    """Each step removes from `tagged` what it has used, and the rest is kept under its tags."""
    doc: Doc = {}
    kind = next((text.upper() for tag, text in tagged if tag == "TY"), "")
    names = dict(_SINGLE)
    if kind in _ARTICLES:
        names["journal"] = ("JF", "T2", "JO", "JA", "J2")
    elif kind in _PARTS_OF_BOOKS:
        names["book_title"] = ("T2", "BT")
    else:
        names["title"] += ("BT",)
    for name, tags in names.items():
        if value := _take_first(tagged, tags):
            doc[name] = value
    for name, tags in _LISTS.items():
        if values := [text for tag, text in tagged if tag in tags]:
            doc[name] = values
            tagged[:] = [item for item in tagged if item[0] not in tags]
    if year := _take_year(tagged):
        doc["year"] = year
    if first_page := _take_first(tagged, ("SP",)):
        last_page = None if "-" in first_page else _take_first(tagged, ("EP",))
        doc["pages"] = f"{first_page}-{last_page}" if last_page else first_page
    for tag, text in tagged:
        if tag == "SN" and (scheme := _standard_number_name(text)):
            doc[scheme] = f"{doc[scheme]}; {text}" if scheme in doc else text
        else:
            doc.setdefault(tag, []).append(text)
    return doc


def _take_first(tagged: Tagged, tags: tuple[str, ...]) -> str | None:
    for wanted in tags:
        for index, (tag, _) in enumerate(tagged):
            if tag == wanted:
                return tagged.pop(index)[1]
    return None


def _take_year(tagged: Tagged) -> int | None:
    """A date that says more than the year also stays under its tag."""
    for wanted in ("PY", "Y1", "DA"):
        for tag, text in tagged:
            if tag == wanted and (found := _YEAR.search(text)):
                if text.rstrip("/") == found[0]:
                    tagged.remove((tag, text))
                return int(found[0])
    return None


def _standard_number_name(text: str) -> str | None:
    if _ISSN.search(text):
        return "issn"
    return "isbn" if _ISBN.search(text) else None
