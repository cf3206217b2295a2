"""Present a sheet of an Excel or LibreOffice workbook as text with tabs, in which each row keeps its number."""

from __future__ import annotations

import csv
import io
import logging
import posixpath
import re
import zlib
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from zipfile import BadZipFile, ZipFile

from lxml import etree

from couchapp.base.errors import CouchAppError
from couchapp.formats.inputfile import Input, UnpackLimit
from couchapp.formats.xmlfile import SAFE, Element, local_name

log = logging.getLogger(__name__)

Cells = list[str]
Rows = dict[int, Cells]  # The rows that have text, by their numbers.

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SAVE_AGAIN = "In Excel or LibreOffice, choose File > Save As > CSV UTF-8, and load that file."
_MAX_ROWS = 2**20
_MAX_COLUMNS = 256
_DATE_FORMATS = frozenset(map(str, (*range(14, 18), 22)))  # Excel's own formats, which a workbook does not define.
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|\[[^]]*]|\\.|General', re.IGNORECASE)
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


class TableInput(Input):
    """The file at `path`. If it is a workbook, then its first sheet for whose rows `is_wanted` is true."""

    def __init__(self, path: str, is_wanted: Callable[[list[Cells]], bool]) -> None:
        super().__init__(path)
        if self.head.startswith(_OLD_EXCEL):
            raise CouchAppError(f"{self.name} is an old .xls workbook, or has a password. {_SAVE_AGAIN}")
        self.is_workbook = self.head.startswith(_ZIP)
        if not self.is_workbook:
            return
        sheets = {name: rows for name, rows in self._sheets().items() if rows}
        if not sheets:
            raise CouchAppError(f"{self.name} has only empty sheets. Check the file.")
        chosen = next((name for name, rows in sheets.items() if is_wanted(list(rows.values()))), next(iter(sheets)))
        if others := ", ".join(name for name in sheets if name != chosen):
            log.warning(
                "%s: reading only the sheet %s. Save others as files of their own: %s.", self.name, chosen, others
            )
        self._spool(_lines(sheets[chosen]))

    def _sheets(self) -> dict[str, Rows]:
        try:
            with self.open() as file, ZipFile(file) as archive:
                UnpackLimit(self.name, self.size).check(sum(item.file_size for item in archive.infolist()))
                if "xl/workbook.xml" in archive.namelist():
                    return _Excel(archive).sheets()
                if "content.xml" in archive.namelist():
                    return _open_document_sheets(archive)
        except (
            BadZipFile,
            zlib.error,
            etree.XMLSyntaxError,
            EOFError,
            LookupError,
            ValueError,
            OverflowError,
            RuntimeError,
        ) as problem:
            raise CouchAppError(f"{self.name} cannot be read as a workbook ({problem}). {_SAVE_AGAIN}") from None
        raise CouchAppError(
            f"{self.name} is a ZIP archive, but not an .xlsx or .ods workbook. Unpack it, or save it as CSV."
        )


class _Excel:
    """The .xlsx workbook in an `archive`."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._strings = [_excel_text(item) for item in _elements(archive, "xl/sharedStrings.xml", "si")]
        self._date_styles = self._find_date_styles()
        settings = _elements(archive, "xl/workbook.xml", "workbookPr")
        starts_in_1904 = any(item.get("date1904") in ("1", "true") for item in settings)
        self._day_zero = date(1904, 1, 1) if starts_in_1904 else date(1899, 12, 30)

    def sheets(self) -> dict[str, Rows]:
        """The sheets that are not hidden, by name."""
        links = _elements(self._archive, "xl/_rels/workbook.xml.rels", "Relationship")
        paths = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/") for link in links}
        sheets = {}
        for sheet in _elements(self._archive, "xl/workbook.xml", "sheet"):
            attributes = {local_name(name): str(value) for name, value in sheet.items()}
            if attributes.get("state", "visible") == "visible":
                sheets[attributes["name"]] = self._rows(paths[attributes["id"]])
        return sheets

    def _find_date_styles(self) -> set[str]:
        formats = set(_DATE_FORMATS)
        for item in _elements(self._archive, "xl/styles.xml", "numFmt"):
            if re.search("[dmy]", _LITERAL_IN_FORMAT.sub("", item.get("formatCode", "")), re.IGNORECASE):
                formats.add(item.get("numFmtId", ""))
        found: set[str] = set()
        for styles in _elements(self._archive, "xl/styles.xml", "cellXfs"):
            found.update(str(number) for number, style in enumerate(styles) if style.get("numFmtId") in formats)
        return found

    def _rows(self, path: str) -> Rows:
        rows: Rows = {}
        number = 0
        for row in _elements(self._archive, path, "row"):
            number = int(row.get("r") or number + 1)
            cells: Cells = []
            for cell in row.iterfind("{*}c"):
                position = _column_of(cell.get("r", ""), len(cells))
                if position < _MAX_COLUMNS:
                    cells += [""] * (position - len(cells))
                    cells.append(self._value(cell))
            _add_row(rows, number, cells)
        return rows

    def _value(self, cell: Element) -> str:
        kind, value = cell.get("t", "n"), cell.findtext("{*}v") or ""
        if kind == "inlineStr":
            return _excel_text(cell)
        if value and kind == "s":
            return self._strings[int(value)]
        if not value or kind != "n":
            return value
        number = float(value)
        if cell.get("s", "0") in self._date_styles and 0 < number < (date.max - self._day_zero).days:
            return (self._day_zero + timedelta(days=int(number))).isoformat()
        return f"{number:.15g}"


def _excel_text(element: Element) -> str:
    """The text of all its runs, without the guides to pronunciation."""
    parts = [part.text or "" for part in element.iter("{*}t") if next(part.iterancestors("{*}rPh"), None) is None]
    return "".join(parts).replace("_x000D_", " ")


def _column_of(reference: str, default: int) -> int:
    """The position of the cell with this `reference`: 0 for A7."""
    position = 0
    for letter in reference.rstrip("0123456789"):
        position = position * 26 + ord(letter) - ord("A") + 1
    return position - 1 if position else default


def _open_document_sheets(archive: ZipFile) -> dict[str, Rows]:
    sheets: dict[str, Rows] = {}
    counts: dict[str, int] = {}
    for row in _elements(archive, "content.xml", "table-row"):
        name = "".join(table.get(_TABLE + "name", "") for table in row.iterancestors(_TABLE + "table"))
        cells: Cells = []
        for cell in row:
            repeats = min(int(cell.get(_TABLE + "number-columns-repeated", "1")), _MAX_COLUMNS - len(cells))
            cells += [_open_document_value(cell)] * repeats
        # Equal rows are stored once, and say nothing new.
        _add_row(sheets.setdefault(name, {}), counts.get(name, 0) + 1, cells)
        counts[name] = counts.get(name, 0) + int(row.get(_TABLE + "number-rows-repeated", "1"))
    return sheets


def _open_document_value(cell: Element) -> str:
    if day := cell.get(_OFFICE + "date-value"):
        return day[:10]
    if number := cell.get(_OFFICE + "value"):
        return f"{float(number):.15g}"
    for space in cell.iter("{*}s", "{*}tab", "{*}line-break"):
        space.text = " "
    return " ".join("".join(map(str, paragraph.itertext())) for paragraph in cell.iterfind("{*}p"))


def _elements(archive: ZipFile, path: str, name: str) -> Iterator[Element]:
    """The elements with this local `name` in the member `path`, if there is one. Each is emptied after its turn."""
    if path not in archive.namelist():
        return
    with archive.open(path) as file:
        for _, element in etree.iterparse(file, tag="{*}" + name, **SAFE):
            yield element
            element.clear()


def _add_row(rows: Rows, number: int, cells: Cells) -> None:
    while cells and not cells[-1].strip():
        cells.pop()
    if cells and number > _MAX_ROWS:
        raise ValueError(f"it has more than {_MAX_ROWS:,} rows")
    if cells:
        rows[number] = [" ".join(cell.split()) for cell in cells]


def _lines(rows: Rows) -> Iterator[bytes]:
    width = max(map(len, rows.values()))
    written = 0
    for number, cells in rows.items():
        line = io.StringIO()
        line.write("\n" * (number - written - 1))
        csv.writer(line, delimiter="\t", lineterminator="\n").writerow(cells + [""] * (width - len(cells)))
        written = number
        yield line.getvalue().encode()
