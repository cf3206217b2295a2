"""The roles that a site's indexes suggest: the prefixes of its FST, and their labels in the search form."""

from __future__ import annotations

import re
from collections.abc import Mapping

from couchapp.catalog.labels import meaning_of
from couchapp.catalog.site.fdt import split_lines
from couchapp.catalog.site.sitefiles import SiteFiles
from couchapp.catalog.table import ROLES

_USUAL_PREFIXES = {
    "title": "TI TIT TITLE",
    "author": "AU AUT AUTOR AUTHOR",
    "corporate_author": "AI AC",
    "subject": "MA MAT DE DES SU SUB KW MH",
    "abstract": "AB",
    "year": "PY YR ANO",
    "journal": "TA JN",
    "publisher": "ED PU",
    "series": "SE",
    "language": "LA",
    "isbn": "ISBN",
    "issn": "ISSN",
}
_FST_LINE = re.compile(r"\s*([0-9]+)\s+[0-8]\s+(.*)")
# A prefix in a literal, as in |AU_| or '/TI=/'; any other literal; or a field.
_PREFIX_OR_FIELD = re.compile(
    r"""(['"|])[/|#$%]?(?P<prefix>[A-Z]{2,6})[_=:][/|#$%]?\1|'[^']*'|"[^"]*"|\|[^|]*\||(?<![AP]\()V(?P<tag>[0-9]{1,5})"""
)


def index_hints(files: SiteFiles, prefixes: Mapping[str, str]) -> dict[str, str]:
    """The role that the indexes suggest for each tag. `prefixes` has the prefix that the FDT gives to a tag."""
    site = files.site
    role_of_prefix: dict[str, str | None] = {
        prefix: role for role, names in _USUAL_PREFIXES.items() for prefix in names.split()
    }
    labelled: dict[str, str | None] = {}
    role_of_line: dict[str, str] = {}
    for folder in dict.fromkeys([site.language, *site.languages]):
        for label, ids, prefix, *_ in files.rows(site.file("pfts", folder, "camposbusqueda.tab")):
            role = meaning_of(label)
            role = role if role in ROLES else None
            labelled[_bare(prefix)] = labelled.get(_bare(prefix)) or role
            if role and not prefix:
                role_of_line = dict.fromkeys(re.findall("[0-9]+", ids), role) | role_of_line
    role_of_prefix |= labelled
    hints: dict[str, str] = {}
    for id, prefix, tag in _indexed_fields(files.text(site.fst)):
        if role := role_of_prefix.get(prefix) if prefix else role_of_line.get(id):
            hints.setdefault(tag, role)
    for tag, prefix in prefixes.items():
        if _bare(prefix) and (role := role_of_prefix.get(_bare(prefix))):
            hints.setdefault(tag, role)
    return hints


def _bare(prefix: str) -> str:
    return prefix.upper().rstrip("_=:")


def _indexed_fields(fst: str) -> list[tuple[str, str, str]]:
    """The id of the line, the prefix and the tag, for each field that `fst` prints."""
    found = []
    for line in split_lines(fst):
        if not (match := _FST_LINE.match(line)):
            continue
        prefix = ""
        for item in _PREFIX_OR_FIELD.finditer(match[2].upper()):
            prefix = item["prefix"] or prefix
            if item["tag"]:
                found.append((match[1], prefix, str(int(item["tag"]))))
    return found
