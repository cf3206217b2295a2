"""ABCD's data entry worksheets: which fields each type of record has."""

from __future__ import annotations

from collections.abc import Mapping

from couchapp.catalog.site.fdt import parse_fdt
from couchapp.catalog.site.sitefiles import SiteFiles, listing
from couchapp.catalog.table import Worksheet


def read_worksheets(files: SiteFiles, languages: Mapping[str, str], tags: set[str]) -> list[Worksheet]:
    """The worksheets of a site. `languages` has the language of each folder in `def`; `tags` are the known fields."""
    worksheets: dict[str, Worksheet] = {}
    for folder, language in languages.items():
        for name, label, where in _listed(files, folder):
            worksheet = worksheets.setdefault(name.lower(), Worksheet(name=name))
            if label:
                worksheet.label.setdefault(language, label)
            worksheet.where = worksheet.where or where
            if not worksheet.tags:
                fields = parse_fdt(files.text(files.site.file("def", folder, f"{name}.fmt")), language).fields
                worksheet.tags = list(dict.fromkeys(field.tag for field in fields if field.tag in tags))
    if missing := [f"{worksheet.name}.fmt" for worksheet in worksheets.values() if not worksheet.tags]:
        files.notes.append(f"Worksheets that are missing or have no known field were skipped: {listing(missing)}.")
    return [worksheet for worksheet in worksheets.values() if worksheet.tags]


def _listed(files: SiteFiles, folder: str) -> list[tuple[str, str, dict[str, str]]]:
    """The name, label and `where` of each worksheet. The first line of `typeofrecord.tab` has tags, and no label."""
    plain = files.rows(files.site.file("def", folder, "formatos.wks"))
    listed: list[tuple[str, str, dict[str, str]]] = [(row[0], row[1], {}) for row in plain]
    types = files.rows(files.site.file("def", folder, "typeofrecord.tab"))
    tags = [str(int(tag)) for row in types[:1] if not any(row[1:]) for tag in row[0].split() if tag.isdecimal()]
    for row in types:
        if any(row[1:]):
            listed.append((row[0], row[3], {tag: text for tag, text in zip(tags, row[1:3], strict=False) if text}))
    return [
        (name[:-4] if name.lower().endswith(".fmt") else name, label, where) for name, label, where in listed if name
    ]
