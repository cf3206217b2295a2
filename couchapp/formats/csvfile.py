"""CSV as spreadsheets save it in any locale, as flat JSON records whose values are all text."""

from __future__ import annotations

import csv
import io
import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from couchapp.base.documents import MAX_DOCUMENT_BYTES
from couchapp.base.errors import CouchAppError, InvalidRecord, RecordError, counted, suggest
from couchapp.base.jsontext import Doc
from couchapp.formats import textfile
from couchapp.formats.inputfile import HEAD_BYTES, Input
from couchapp.formats.reader import Options, Raw, Reader, Warn

log = logging.getLogger(__name__)

SUFFIXES = frozenset((".csv", ".tsv"))

_DELIMITERS = "\t;,|"  # Of two that fit equally well, the earlier wins: it is less common inside text.
_SEP_LINE = re.compile(rb'"?sep=([^\w\r\n"])"?[,;\t]*\r?(?:\n|$)', re.IGNORECASE)
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")
_COLUMN_NAME = re.compile(r"[A-Za-z_\x80-\xff][\w\x80-\xff/()#.-]{0,29}(?: [\w\x80-\xff/()#.-]{1,20}){0,3}")
_BRACKETED_NAME = re.compile(rb'(?:\[[^\]\[{"\r\n]+\]|<[^<>=?!\r\n]+>)[,;\t]')
_TEXT_FORMULA = re.compile(r'="([^"]*)"')  # How exporters stop Excel from removing leading zeros.
_ROUNDED_NUMBER = re.compile(r"\d[.,]\d+E\+(?:09|1\d)")
_TOO_LONG = (
    f"it is longer than {MAX_DOCUMENT_BYTES:,} bytes. Split it, or look for a quotation mark that is not closed."
)
_OTHER_COLUMNS = (
    "it is in a joined export whose header has other columns than the first header. Read each export separately."
)
_YEAR_OR_ISBN = re.compile(r"(?:1[5-9]|20)\d\d|(?:\d-?){9}[\dXx]|97[89](?:-?\d){10}")
_MAX_COLUMNS = 16_384  # As in Excel.
_SAMPLE_ROWS = 100
_MAX_TITLE_ROWS = 10

Row = list[str]


class _Layout(NamedTuple):
    delimiter: str
    title_rows: int  # The rows with text above the header.
    rows: list[Row]  # The header and the first rows under it.


def recognises(head: bytes, suffix: str) -> bool:
    """Whether a file that starts with `head`, and has the extension `suffix`, is CSV.

    Without the extension or a `sep=` line, it must be a regular table under a row of short names.
    """
    text = head.removeprefix(textfile.BOM)
    if not text.strip() or _BINARY.search(text.splitlines()[0]):
        return False
    if suffix in SUFFIXES or _SEP_LINE.match(text):
        return True
    if suffix not in ("", ".txt") or _BINARY.search(text):
        return False
    delimiter, title_rows, rows = _detect_layout(head)
    if title_rows or delimiter == "|" or len(rows) < 3 or len(rows[0]) < (2 if delimiter == "\t" else 3):
        return False
    header = rows[0]
    if f"{delimiter} ".encode() in text.lstrip().splitlines()[0]:  # As in prose.
        return False
    has_names = all(_COLUMN_NAME.fullmatch(name) for name in header) and len(set(header)) == len(header)
    return has_names and all(len(row) == len(header) for row in rows) and any(row[0] for row in rows[1:])


def has_bracketed_header(head: bytes, suffix: str) -> bool:
    """Whether a file with a `suffix` of CSV has a `head` like `[Title],`, which would pass for JSON or XML."""
    return suffix in SUFFIXES and bool(_BRACKETED_NAME.match(head.removeprefix(textfile.BOM)))


class CsvReader(Reader):
    """Each row under the header is a record. Empty cells are omitted."""

    def __init__(self, source: Input, options: Options) -> None:
        if _ends_rows_with_cr(source.head):
            source.use_line_feeds()
        super().__init__(source, options)
        self.delimiter, self.title_rows, first_rows = _detect_layout(source.head)
        self.code_page = textfile.detect_encoding(self, self._rows())
        opening = list(islice(self._rows(), self.title_rows + 1))
        try:
            header = self._header_cells(opening)
        except InvalidRecord as problem:
            raise CouchAppError(f"{self.name}: its header cannot be read: {problem}") from None
        if _starts_with_record(first_rows):
            log.warning(
                "%s: the first row looks like a record, but it is used as the header and is not read as a record. "
                "If it is a record, add a row of column names above it.",
                self.name,
            )
        self.names = _property_names(header)
        self.header = header
        if options.id:
            self._id_column(options.id)

    def cut(self) -> Iterator[Raw | RecordError]:
        rows = islice(self._rows(), self.title_rows, None)
        header = next(rows, None)
        if not isinstance(header, Raw):
            return
        delimiter = self.delimiter.encode("latin-1")
        columns = _bare_cells(header.data, delimiter)
        names = {form for name in columns if name and not name.isdigit() for form in (name, b'"%s"' % name)}
        number, is_shifted = 0, False
        for row in rows:
            # Joined exports repeat their header, and a later one may have other columns.
            if row.data == header.data or 2 * len(names.intersection(row.data.split(delimiter))) > max(2, len(columns)):
                is_shifted = _bare_cells(row.data, delimiter) != columns
                if not is_shifted:
                    continue
            number += 1
            if isinstance(row, Raw) and is_shifted:
                yield self.damaged(row._replace(number=number), _OTHER_COLUMNS)
            elif isinstance(row, Raw):
                yield row._replace(number=number)
            else:
                yield self.damaged(Raw(number, row.place.offset, row.data), row.cause)

    def decode(self, raw: Raw, warn: Warn) -> Doc:
        cells = self._cells(raw)
        if any(cells[len(self.names) :]):
            raise InvalidRecord(
                f"it has {len(cells)} cells, but the header has {len(self.names)}. "
                f"Put quotation marks around text that contains {self.delimiter!r}, or add a column name."
            )
        if len(cells) < len(self.names):
            warn(f"it has only {len(cells)} of the header's {len(self.names)} cells. Check that it is complete.")
        doc = {name: cell for name, cell in zip(self.names, cells, strict=False) if cell}
        for name, cell in doc.items():
            if _ROUNDED_NUMBER.fullmatch(cell):
                warn(f"{name} is {cell}, a number that Excel shortened. Format the column as text and save it again.")
        if not self.options.id:
            return {"_id": self.positional_id(raw.number)} | doc
        name = self._id_column(self.options.id)
        if name not in doc:
            raise InvalidRecord(f"its cell {name!r}, which should give its id, is empty. Fill it, or leave out --id.")
        return {"_id": ""} | doc | {"_id": doc[name]}

    def _id_column(self, wanted: str) -> str:
        for candidates in (self.names, self.header):
            if wanted in candidates:
                return self.names[candidates.index(wanted)]
        for name in self.names:
            if name.casefold() == wanted.casefold():
                return name
        raise CouchAppError(f"{self.name} has no column {wanted!r} for --id. {suggest(wanted, self.names)}")

    def _header_cells(self, opening: list[Raw | RecordError]) -> Row:
        if not opening:
            raise InvalidRecord("the file has no rows. Export the records again.")
        rows = []
        for row in opening:
            if isinstance(row, RecordError):
                raise InvalidRecord(row.cause)
            rows.append(self._cells(row))
        *titles, header = rows
        if len(header) > _MAX_COLUMNS:
            raise InvalidRecord(f"it has more than {_MAX_COLUMNS:,} columns. Check that the file is CSV.")
        if titles:
            shown = " ".join(filter(None, titles[0]))[:60]
            log.warning("%s: skipping %s above the header: %r.", self.name, counted(len(titles), "row"), shown)
        return header

    def _cells(self, raw: Raw) -> Row:
        textfile.check_part_count(raw.data.count(self.delimiter.encode("latin-1")))
        text = self.code_page.decode(raw.data).replace("\r\n", "\n")
        try:
            row = next(_parse_rows(iter([text]), self.delimiter), [])
        except csv.Error as problem:
            raise InvalidRecord(_explain(problem)) from None
        return list(map(_cell_text, row))

    def _rows(self) -> Iterator[Raw | RecordError]:
        """Every row that has any text, with its bytes. The rows are not numbered yet."""
        start, data = 0, bytearray()

        def lines() -> Iterator[str]:
            nonlocal start
            with self.source.open() as file:
                for offset, line in textfile.read_lines(file):
                    if not data:
                        start = offset
                        if _SEP_LINE.match(line):
                            continue
                    data.extend(line)
                    yield line.decode("latin-1")

        def limited(line: str) -> str:
            """A row that no database can store is not split into cells, which could fill the memory."""
            if len(data) > MAX_DOCUMENT_BYTES:
                raise csv.Error
            return line

        rows = _parse_rows(map(limited, lines()), self.delimiter)
        while True:
            try:
                row = next(rows, None)
                if row is None:
                    return
                if _has_text(row):
                    yield Raw(0, start, bytes(data).rstrip(b"\r\n"))
            except csv.Error as problem:
                cause = _TOO_LONG if len(data) > MAX_DOCUMENT_BYTES else _explain(problem)
                yield self.damaged(Raw(0, start, bytes(data)), cause)
            data.clear()


def _bare_cells(data: bytes, delimiter: bytes) -> list[bytes]:
    return [cell.strip(b'" ') for cell in data.rstrip(delimiter).split(delimiter)]


def _starts_with_record(rows: list[Row]) -> bool:
    """Whether some column has a year or an ISBN in the place of its name, and another under it."""
    columns = zip(*rows[:2], strict=False) if len(rows) > 1 else ()
    return any(all(_YEAR_OR_ISBN.fullmatch(cell.strip()) for cell in column) for column in columns)


def _parse_rows(lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_DOCUMENT_BYTES))
    # Strict, because a quotation mark that is never closed would otherwise swallow the rows after it.
    return csv.reader(lines, delimiter=delimiter, strict=True, skipinitialspace=delimiter != " ")


def _explain(problem: csv.Error) -> str:
    return (
        f"its quotation marks or line ends are wrong ({problem}). "
        'Put quotation marks around the whole cell, and write each one inside it twice: "a ""good"" book".'
    )


def _has_text(row: Row) -> bool:
    return any(cell.strip(" \t\r\n") for cell in row)


def _cell_text(cell: str) -> str:
    text = cell.strip()
    formula = _TEXT_FORMULA.fullmatch(text)
    return formula[1] if formula else text


def _ends_rows_with_cr(head: bytes) -> bool:
    """Excel for Macintosh ends rows with a carriage return, but may break lines inside a cell with a line feed."""
    unquoted = b"".join(head.split(b'"')[::2])
    return b"\r" in unquoted and b"\n" not in unquoted


def _property_names(header: Row) -> Row:
    """A different name for each column. CouchDB reserves names that start with `_`, so only `_id` keeps it."""
    names: dict[str, None] = {}
    repeats: dict[str, int] = {}
    written = set(header)
    for position, cell in enumerate(header, 1):
        name = cell if cell == "_id" and cell not in names else cell.lstrip("_ ")
        name = " ".join(name.split()) or f"column_{position}"
        if name in names or (name != cell and name in written):
            stem = name
            while name in names or name in written:
                repeats[stem] = repeats.get(stem, 1) + 1
                name = f"{stem}_{repeats[stem]}"
        names[name] = None
    return list(names)


def _detect_layout(head: bytes) -> _Layout:
    """The delimiter under which most rows are as wide as their header."""
    data = head.removeprefix(textfile.BOM).rstrip(textfile.CTRL_Z)
    if len(head) >= HEAD_BYTES:
        data = data[: data.rfind(b"\n") + 1] or data
    if declared := _SEP_LINE.match(data):
        return _layout_with(data[declared.end() :].decode("latin-1"), declared[1].decode("latin-1"))
    text = data.decode("latin-1")
    best = max((_layout_with(text, delimiter) for delimiter in _DELIMITERS), key=lambda found: _fit(found, text))
    if _fit(best, text) == (0, 0):  # One column, in which commas and semicolons are text.
        return _Layout("\t", 0, [])
    return best


def _layout_with(text: str, delimiter: str) -> _Layout:
    rows: list[Row] = []
    before_gap = 0  # How many rows come before the first empty row under some text.
    parsed = _parse_rows(io.StringIO(text, newline=""), delimiter)
    for _ in range(_SAMPLE_ROWS):
        with suppress(csv.Error):
            if (row := next(parsed, None)) is None:
                break
            if _has_text(row):
                rows.append(row)
            elif not before_gap:
                before_gap = len(rows)
    width = max(map(_filled, rows), default=0)
    has_title_block = before_gap < len(rows) and all(2 * _filled(row) <= width for row in rows[:before_gap])
    title_rows = 0
    for row in rows[: min(_MAX_TITLE_ROWS, len(rows) - 2)]:
        is_lone_cell = _filled(row) == 1 and width > 1 and (bool(row[0].strip()) or width > 2)
        is_short_note = has_title_block and title_rows < before_gap
        if not (is_lone_cell or is_short_note):
            break
        title_rows += 1
    return _Layout(delimiter, title_rows, rows[title_rows:])


def _filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def _fit(layout: _Layout, text: str) -> tuple[int, int]:
    """How many rows are as wide as the header, and that width."""
    width = len(layout.rows[0]) if layout.rows else 0
    matching = sum(1 for row in layout.rows if len(row) == width)
    if width < 2:
        return 0, 0
    is_punctuation = text.count(layout.delimiter) == text.count(layout.delimiter + " ")
    if layout.title_rows and (is_punctuation or 2 * matching <= len(layout.rows) + layout.title_rows - 1):
        return 0, 0
    return matching, width
