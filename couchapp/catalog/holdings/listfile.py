"""Read a KBART file, a spreadsheet of print holdings, or an ISSN-L table."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from couchapp.base import progress
from couchapp.base.errors import CouchAppError, InvalidRecord, Place, RecordError
from couchapp.catalog.holdings import values
from couchapp.catalog.holdings.columns import find_columns, is_kbart
from couchapp.catalog.holdings.coverage import EMBARGO, Bound, Span
from couchapp.catalog.holdings.issuelist import without_gaps
from couchapp.catalog.holdings.workbook import TableInput
from couchapp.formats import textfile
from couchapp.formats.csvfile import CsvReader
from couchapp.formats.inputfile import Input
from couchapp.formats.reader import Options, Raw

log = logging.getLogger(__name__)

ISSN_LINK = re.compile(r"^\W*(\d{4}-\d{3}[\dX])[^\w\n]+(\d{4}-\d{3}[\dX])", re.MULTILINE | re.IGNORECASE)

_KBART_WITH_TABS = re.compile(rb'(?:print|online)_identifier"? *\t', re.IGNORECASE)
_NOTHING = frozenset(("", "-", "--", "n/a", "na", "#n/a", "n/d", "null", "none", "s/n", "0000-0000"))
_UNKNOWN = frozenset(("#n/a", "n/d"))  # As the end of a span, these do not mean that it is open.
_PRESENT = re.compile(
    r"\b(present|presente|current|ongoing|now|today|to date|actual|actualidad|atual|vigente|corrente|hoy|hoje|"
    r"(en|em) (curso|cours))\b|^(\.\.\.|\+)$"
)
_DENIAL = re.compile(r"\b(not?|non|nao|pas)\b")
_YEAR_AND_WORDS = re.compile(r"[0-9]{4}\W*(?:(?:to|to the|a|al|ao|hasta|ate)\s+)?(.*?)\W*")
_FULL_TEXT = re.compile(r"|full ?-?text|volltext|texto (completo|integral)|texte integral|print|ebook")
_NO_GAPS = ("", "no", "nao", "non", "0", "ninguna", "ninguno", "nenhuma", "aucune")
_YEAR_SHOWN_AS_DATE = 1905  # The day with Excel's number 1998 is in that year.
_MAX_TITLE_ROWS = 20
_MAX_TEXT = 2000
_SHOWN_WARNINGS = 10


class Row(NamedTuple):
    """One row of a list. `identifiers` are its ISSNs or ISBNs, and `former` the ISSNs of earlier titles."""

    identifiers: list[str]
    former: list[str]
    title_id: str
    preceding_id: str
    title: str
    url: str
    shelf_mark: str
    is_online: bool
    spans: list[Span]


class ListFile(CsvReader):
    """The holdings list in the file `path`. Without an `encoding`, it is detected."""

    def __init__(self, path: str, encoding: str | None = None) -> None:
        source = TableInput(path, _has_identifiers)
        self._splits_on_tabs = bool(_KBART_WITH_TABS.search(source.head))
        if self._splits_on_tabs:
            textfile.accept_cr_line_ends(source)
        with progress.quietly():  # The header is found below, by its names.
            super().__init__(source, Options(None, "utf-8" if source.is_workbook else encoding))
        if source.is_workbook:
            self.delimiter = "\t"
        self._warnings = 0
        self._header_offset, self.header = self._find_header()
        self._columns = find_columns(self.header)
        self._is_kbart = is_kbart(self.header)
        used = {position for positions in self._columns.values() for position in positions}
        unused = [name for position, name in enumerate(self.header) if name and position not in used]
        if unused and not self._is_kbart:
            log.warning("%s: these columns are not used: %s.", self.name, ", ".join(unused))
        ends = ("last_date",) if "first_date" in self._columns else ("last_date", "last_volume", "last_issue")
        has_end = any(meaning in self._columns for meaning in ends)
        self._is_end_unknown = bool(unused) and not has_end and not self._is_kbart
        if self._is_end_unknown:
            log.warning('%s has no column such as "Last year", so readers will see "may have it".', self.name)

    def holdings(self) -> Iterator[Row | RecordError]:
        """Each row under the header, or what is wrong with it."""
        line, position = 1, 0
        with self.source.open() as file:
            for raw in self._rows():
                offset = (raw.offset if isinstance(raw, Raw) else raw.place.offset) or 0
                line += file.read(offset - position).count(b"\n")
                position = offset
                if offset <= self._header_offset:
                    continue
                place = Place(f"{self.name}, line {line}")
                try:
                    if isinstance(raw, RecordError):
                        raise InvalidRecord(raw.cause)
                    if (cells := self._cells(raw)) != self.header:  # Joined files repeat their header.
                        yield self._holding(cells, place)
                except InvalidRecord as problem:
                    yield RecordError(place, str(problem), raw.data)

    def preceding(self, row: Row, by_title_id: dict[str, str]) -> list[str]:
        """The ISSNs of the titles before `row`. Providers name them by `title_id`, or else by ISSN."""
        if row.preceding_id in by_title_id:
            return [by_title_id[row.preceding_id]]
        names = [name.strip() for name in re.split("[;,]", row.preceding_id)]
        written = [values.identifier(name) for name in names if "-" in name]
        return list(filter(None, [*map(by_title_id.get, names), *written]))

    def _warn(self, place: Place, text: str) -> None:
        self._warnings += 1
        if self._warnings <= _SHOWN_WARNINGS:
            log.warning("%s: %s", place, text)

    def _rows(self) -> Iterator[Raw | RecordError]:
        if not self._splits_on_tabs:
            yield from super()._rows()
            return
        with self.source.open() as file:  # KBART has no quoting, so a title may start with a quotation mark.
            for offset, line in textfile.read_lines(file):
                if line.strip(b' \t\r\n"'):
                    yield Raw(0, offset, line.rstrip(b"\r\n"))

    def _cells(self, raw: Raw) -> list[str]:
        if not self._splits_on_tabs:
            return super()._cells(raw)
        textfile.check_part_count(raw.data.count(b"\t"))
        return [_unquoted(cell.strip()) for cell in self.code_page.decode(raw.data).split("\t")]

    def _find_header(self) -> tuple[int, list[str]]:
        for raw in islice(self._rows(), _MAX_TITLE_ROWS):
            if isinstance(raw, Raw):
                try:
                    cells = self._cells(raw)
                except InvalidRecord:
                    continue
                columns = find_columns(cells)
                if "identifier" in columns and (len(columns) > 1 or cells == self.header):
                    return raw.offset or 0, cells
        raise CouchAppError(
            f"{self.name} has no column ISSN or print_identifier. Give a KBART file, or a spreadsheet whose first row "
            "has names such as: ISSN, First year, Last year, Shelf mark."
        )

    def _holding(self, cells: list[str], place: Place) -> Row:
        if self._is_shifted(cells):
            cells = cells[1:]
        if not self._splits_on_tabs and any(cells[len(self.header) :]):
            raise InvalidRecord(
                f"it has {len(cells)} cells, but the header has {len(self.header)}. "
                f"Put quotation marks around text that contains {self.delimiter!r}."
            )
        found: dict[str, str] = {}
        for meaning, positions in self._columns.items():
            texts = [cells[at] for at in positions if at < len(cells) and cells[at].lower() not in _NOTHING]
            if meaning.startswith(("first_", "last_")) and any(
                text not in texts[0] and texts[0] not in text for text in texts
            ):
                names = " and ".join(repr(self.header[at]) for at in positions)
                raise InvalidRecord(
                    f"the columns {names} mean the same, but differ. Remove one; write each span in its own row."
                )
            if texts:
                found[meaning] = (
                    ";".join(texts) if meaning in ("identifier", "other_identifier", "former") else texts[0]
                )
        ends = [at for meaning in ("last_date", "last_volume") for at in self._columns.get(meaning, ())]
        is_cut_short = self._is_kbart and bool(ends) and len(cells) <= min(ends)
        is_end_lost = is_cut_short or any(cells[at].lower() in _UNKNOWN for at in ends if at < len(cells))
        return Row(
            self._identifiers(found, place),
            _valid_identifiers(found.get("former", "")),
            found.get("title_id", ""),
            found.get("preceding_id", ""),
            found.get("title", "")[:_MAX_TEXT],
            values.web_address(found.get("url", "")),
            ", ".join(found[name] for name in ("location", "shelf_mark") if name in found)[:_MAX_TEXT],
            self._is_kbart and found.get("depth", "").lower() != "print" and "shelf_mark" not in found,
            without_gaps(self._span(found, is_end_lost), found.get("issue_list", "")),
        )

    def _is_shifted(self, cells: list[str]) -> bool:
        """Whether a tab before the title has moved every cell one column to the right."""
        if not self._is_kbart or self._columns.get("title") != [0] or len(cells) < 2 or cells[0]:
            return False
        return cells[1].lower() not in _NOTHING and not re.fullmatch(r"[-0-9Xx ]+", cells[1])

    def _identifiers(self, found: dict[str, str], place: Place) -> list[str]:
        valid, invalid = [], []
        for text in values.split_identifiers(found.get("identifier", "")):
            if number := values.identifier(text):
                valid.append(number)
            else:
                invalid.append(text)
        if invalid:
            cause = f"{invalid[0][:40]!r} is not a valid ISSN or ISBN. Correct it; in Excel, format its column as text."
            if not valid:
                raise InvalidRecord(cause)
            self._warn(place, f"{cause} The row is loaded with its other number.")
        valid += _valid_identifiers(found.get("other_identifier", ""))
        books = [number for number in valid if len(number) > values.ISSN_LENGTH]
        is_book = found.get("type", "").lower() in ("monograph", "book")
        if books and (is_book or not any(name in found for name in ("first_date", "first_volume"))):
            return sorted(set(books))  # An ISSN beside an ISBN is that of a series, of which this is only one book.
        return sorted(set(valid) - set(books) or set(books))

    def _span(self, found: dict[str, str], is_end_lost: bool) -> Span:
        first, last = self._bound(found, "first"), self._bound(found, "last")
        if first.year and last.year and first.year > last.year:
            raise InvalidRecord(f"its first year, {first.year}, is after its last year, {last.year}. Correct them.")
        embargo = found.get("embargo", "").upper().replace(" ", "")
        if embargo and not EMBARGO.fullmatch(embargo):
            raise InvalidRecord(f"{found['embargo'][:40]!r} is not an embargo. Write it as P1Y, R6M or R10Y;P30D.")
        is_full = _FULL_TEXT.fullmatch(values.fold(found.get("depth", "")))
        has_gaps = values.fold(found.get("gaps", "")) not in _NO_GAPS
        is_end_lost = is_end_lost or (self._is_end_unknown and last.is_empty)
        return Span(first, last, embargo, not is_full or has_gaps or is_end_lost)

    def _bound(self, found: dict[str, str], end: str) -> Bound:
        when, volume, issue = (found.get(f"{end}_{unit}", "") for unit in ("date", "volume", "issue"))
        if end == "last" and _is_present(values.fold(when or volume)):
            return Bound()
        bound = values.parse_date(when, end == "first") if when else Bound()
        if bound.year == _YEAR_SHOWN_AS_DATE and (bound.day or bound.is_vague) and not self._is_kbart:
            raise InvalidRecord(
                f"{when!r} may be a year that Excel shows as a date. Format the column as a number, or write 1905."
            )
        return Bound(bound.year, bound.month, bound.day, _numbering(volume), _numbering(issue), bound.is_vague)


def read_issn_links(path: str) -> Iterator[list[str]]:
    """The pairs of different ISSNs that the ISSN-L table at `path` links."""
    source = Input(path)
    textfile.accept_cr_line_ends(source)
    has_pairs = False
    with source.open() as file:
        for _, line in textfile.read_lines(file):
            if match := ISSN_LINK.match(line.decode("latin-1")):
                has_pairs = True
                if match[1] != match[2] and len(pair := _valid_identifiers(f"{match[1]};{match[2]}")) == 2:
                    yield pair
    if not has_pairs:
        raise CouchAppError(
            f"{source.name} has no line with two ISSNs. Name ISSN.org's file ISSN-to-ISSN-L.txt, unpacked."
        )


def _has_identifiers(rows: list[list[str]]) -> bool:
    return any("identifier" in find_columns(cells) for cells in rows[:_MAX_TITLE_ROWS])


def _valid_identifiers(cell: str) -> list[str]:
    return list(filter(None, map(values.identifier, values.split_identifiers(cell)))) if cell else []


def _is_present(end: str) -> bool:
    """Whether the `end` of a span means that it goes on. "2019 (present)" does, but not "2001, now online"."""
    if after_year := _YEAR_AND_WORDS.fullmatch(end):
        return end.startswith("9999") or bool(_PRESENT.fullmatch(after_year[1]))
    return bool(_PRESENT.search(end)) and not _DENIAL.search(end)


def _numbering(text: str) -> str:
    return text.removesuffix(".0").removesuffix(",0")[:40]


def _unquoted(cell: str) -> str:
    """Excel adds quotation marks when it saves a KBART file again."""
    if cell.endswith('"') and (match := re.fullmatch(r'=?"((?:[^"]|"")*)"', cell)):
        return match[1].replace('""', '"').strip()
    return cell
