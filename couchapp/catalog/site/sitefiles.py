"""Read the small text files of a site, so that a faulty one only adds a note to the report."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from couchapp.base.errors import CouchAppError
from couchapp.catalog.site.fdt import split_lines
from couchapp.catalog.site.layout import Site


class SiteFiles:
    """The files of `site`. `notes` collects what the report must say about them."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.notes: list[str] = []
        self._texts: dict[Path, str] = {}

    def text(self, path: Path | None) -> str:
        """The text of the file at `path`. Empty if there is none, or if it cannot be read."""
        if path is None:
            return ""
        if path not in self._texts:
            try:
                self._texts[path] = "\n".join(map(_clean_line, split_lines(self.site.text(path))))
            except (CouchAppError, OSError, UnicodeError) as error:
                self._texts[path] = ""
                self.notes.append(f"{self.name(path)} was skipped: {error}")
        return self._texts[path]

    def rows(self, path: Path | None) -> list[list[str]]:
        """The cells between `|` of each line that is not empty. Each row has at least four."""
        lines = [line for line in split_lines(self.text(path)) if line.strip("| \t")]
        return [[cell.strip() for cell in line.split("|")] + [""] * 3 for line in lines]

    def name(self, path: Path) -> str:
        """What notes call the file at `path`."""
        return path.relative_to(self.site.folder).as_posix() if path.is_relative_to(self.site.folder) else path.name


def _clean_line(line: str) -> str:
    """Without NULs, or the quotes of a spreadsheet. A file in a code page may have some lines in UTF-8."""
    line = line.replace("\0", "")
    if line.startswith('"') and line.endswith('"') and line.count('"') == 2:
        line = line[1:-1]
    with suppress(UnicodeError):
        return line.encode("cp1252").decode()
    return line


def listing(names: list[str], most: int = 8) -> str:
    """The first `most` of the `names`, and the number of the others."""
    text = ", ".join(names[:most])
    return f"{text} and {len(names) - most} more" if len(names) > most else text
