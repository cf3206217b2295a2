"""Read one field definition table (FDT), in the form of WinISIS or of ABCD."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import takewhile

from couchapp.catalog import labels
from couchapp.catalog.fields import MAIN
from couchapp.catalog.table import Element, Field, Subfield

_WINISIS_ROW = re.compile(r"(?P<start>.*\S)?\s+(?P<tag>[0-9]{1,5})\s+[0-9]+\s+(?P<type>[0-9])\s+(?P<repeats>[01])")
_WINISIS_HEADER = re.compile(r"[A-Z]:.*|\*\*\*\s*")
_LABEL_WIDTH, _NUMBERS_START = 30, 50
_PATTERN_TYPE = "3"  # The column of subfield codes then holds a pattern, such as 99-AA.
_CELLS = 22
_PRIVATE_INPUTS = ("I", "P")
_CONTROL_INPUTS = ("OD", "OC", "DC", "AI")
_CONTROL_ROWS = ("OD", "AI", "M", "M5", "LDR")
_NO_INDICATOR = re.compile(r"(?i)link|lien|enlace|liga|source|fonte|fuente|system|sistema")


@dataclass
class Fdt:
    """The `fields` of one file. Their labels are under the language code that the reader was given.

    `pick_lists` pairs an element with the name of its file. `prefixes` has the index prefix of a tag, and `flagged`
    is the tag that is marked as the main entry. `bad_lines` are the numbers of the lines that were skipped.
    """

    fields: list[Field] = field(default_factory=list)
    pick_lists: list[tuple[Element, str]] = field(default_factory=list)
    prefixes: dict[str, str] = field(default_factory=dict)
    flagged: str | None = None
    bad_lines: list[int] = field(default_factory=list)


def parse_fdt(text: str, language: str, is_marc: bool = False) -> Fdt:
    """The table in `text`, with labels in `language`. If it `is_marc`, the first codes 1 and 2 are indicators."""
    lines = [(number, line) for number, line in enumerate(split_lines(text), 1) if line.strip()]
    if any(line.count("|") >= 4 for _, line in lines):
        fdt = _parse_abcd(lines, language, is_marc)
    else:
        fdt = _parse_winisis(lines, language, is_marc)
    for item in fdt.fields:
        for element in (item, *item.subfields):
            element.private = element.private or any(map(labels.names_password, element.label.values()))
        item.shown = item.shown and not any(map(labels.names_control_data, item.label.values()))
    return fdt


def split_lines(text: str) -> list[str]:
    """The lines of `text`. Unlike `splitlines`, it does not break at control characters of a wrong code page."""
    return re.split(r"\r\n|\r|\n", text.lstrip("\ufeff"))


def _parse_winisis(lines: list[tuple[int, str]], language: str, is_marc: bool) -> Fdt:
    fdt = Fdt()
    for number, line in lines:
        line = line.replace("\xa0", " ").rstrip()[:200]
        if len(line) > _NUMBERS_START and " " not in line[_NUMBERS_START - 10 : _NUMBERS_START]:
            line = f"{line[:_NUMBERS_START]} {line[_NUMBERS_START:]}"  # Twenty codes leave no blank before the tag.
        if row := _WINISIS_ROW.fullmatch(line):
            label, codes = _label_and_codes(row["start"] or "")
            item = Field(tag=str(int(row["tag"])), repeatable=row["repeats"] == "1")
            if label:
                item.label = {language: label}
            if row["type"] != _PATTERN_TYPE:
                _add_codes(item, codes, is_marc)
            fdt.fields.append(item)
        elif not _WINISIS_HEADER.fullmatch(line.strip()):
            fdt.bad_lines.append(number)
    return fdt


def _label_and_codes(text: str) -> tuple[str, str]:
    """The columns move if a label has letters of two bytes, so a gap near the end of the label also counts."""
    gap = re.fullmatch(r"(.*\S) {2,}(\S+)", text)
    if gap and gap.start(2) >= _LABEL_WIDTH - 6:
        return gap[1].strip(), gap[2]
    return text[:_LABEL_WIDTH].strip(), text[_LABEL_WIDTH:]


def _parse_abcd(lines: list[tuple[int, str]], language: str, is_marc: bool) -> Fdt:
    fdt = Fdt()
    codes: list[tuple[Field, str]] = []
    parent: Field | None = None
    rows = [[cell.strip() for cell in line.split("|")] + [""] * _CELLS for _, line in lines]
    _complete_codes(rows)
    for (number, _), cells in zip(lines, rows, strict=True):
        kind = re.sub(r"[^A-Z0-9]", "", cells[0].upper())
        tag = str(int(cells[1])) if re.fullmatch(r"[0-9]{1,5}", cells[1]) else ""
        if kind in ("H", "L") or (kind == "LDR" and not tag) or not any(cells[1:3] + cells[5:6]):
            continue
        if kind == "S" and parent and (not tag or (cells[5] and tag == parent.tag)):
            if subfield := _add_subfield(parent, cells, is_marc):
                _fill(subfield, cells, language, fdt)
        elif tag:
            parent = Field(tag=tag)
            parent.shown = kind not in (*_CONTROL_ROWS, "S") and cells[7].upper() not in _CONTROL_INPUTS
            _fill(parent, cells, language, fdt)
            fdt.fields.append(parent)
            codes.append((parent, cells[5]))
            if cells[12]:
                fdt.prefixes[tag] = cells[12]
            if cells[3].upper() in ("1", "I") and not fdt.flagged:
                fdt.flagged = tag
        else:
            fdt.bad_lines.append(number)
            if kind != "S":
                parent = None  # Its subfields must not go to the field before it.
    for item, listed in codes:
        if not item.subfields:
            _add_codes(item, listed, is_marc)
    return fdt


def _complete_codes(rows: list[list[str]]) -> None:
    """Subfield rows may all lack their codes. If their field lists one code for each, they go in that order."""
    for at, cells in enumerate(rows):
        if cells[1] and cells[5]:
            parts = list(takewhile(_is_subfield_row, rows[at + 1 : at + len(cells[5]) + 2]))
            if len(parts) == len(cells[5]) and not any(part[5] for part in parts):
                for part, code in zip(parts, cells[5], strict=True):
                    part[5] = code


def _is_subfield_row(cells: list[str]) -> bool:
    return cells[0].upper() == "S" and not cells[1]


def _fill(element: Element, cells: list[str], language: str, fdt: Fdt) -> None:
    if cells[2]:
        element.label.setdefault(language, cells[2])
    element.repeatable = cells[4] == "1"
    element.required = cells[19] == "1"
    element.private = element.private or cells[7].upper() in _PRIVATE_INPUTS
    element.default = stored_code(element, cells[15]) or None
    if cells[10].upper() == "P" and cells[11]:
        fdt.pick_lists.append((element, cells[11]))


def stored_code(element: Element, code: str) -> str:
    """`code` as the table has it for `element`: ABCD writes `#` for a blank indicator."""
    is_indicator = isinstance(element, Subfield) and element.code in ("ind1", "ind2")
    return " " if is_indicator and code == "#" else code


def _add_subfield(parent: Field, cells: list[str], is_marc: bool) -> Subfield | None:
    code, label = cells[5].lower().lstrip("^$")[:1], cells[2]
    if code in ("", "-", "_", "*"):
        code = MAIN
    elif not (code.isascii() and code.isalnum()):
        return None
    is_named = re.match(r"(?i)ind(i[ac]{2}|\b|[12])", label)
    if code in ("1", "2") and (is_named or (is_marc and _may_be_indicator(parent, code, label))):
        code = f"ind{code}"
    if not (subfield := parent.subfield(code)):
        subfield = Subfield(code=code)
        parent.subfields.append(subfield)
    return subfield


def _add_codes(item: Field, codes: str, is_marc: bool) -> None:
    for code in re.findall("[0-9a-z]", codes.lower()):
        if is_marc and code in "12" and _may_be_indicator(item, code, ""):
            code = f"ind{code}"
        if not item.subfield(code):
            item.subfields.append(Subfield(code=code))


def _may_be_indicator(parent: Field, code: str, label: str) -> bool:
    """Indicators come before the subfields, of which MARC also has a 1 and a 2."""
    before = [subfield.code for subfield in parent.subfields]
    if code == "2" and before == ["ind1"]:
        return True
    return not before and not _NO_INDICATOR.search(label)
