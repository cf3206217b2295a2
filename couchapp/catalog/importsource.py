"""From the source that the user names to its site and its records."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from couchapp.base import progress
from couchapp.base.errors import CouchAppError, UsageError
from couchapp.catalog.site import choosing
from couchapp.catalog.site.layout import Site, find_path, is_master, stem_of
from couchapp.db.connect import is_url
from couchapp.db.embedded.file import is_sqlite
from couchapp.formats.encodings import names as encodings
from couchapp.formats.inputfile import STDIN, shown_name
from couchapp.formats.reader import Options
from couchapp.formats.registry import SUFFIXES
from couchapp.records import archives
from couchapp.records.inputs import NEVER_RECORDS
from couchapp.records.source import Records

log = logging.getLogger(__name__)


@dataclass
class ImportSource:
    """`path` is the master file, or else the file or folder that has the records. `name` identifies the source.

    `skipped` has a sentence for each other database that was found. `unpacked` is the folder of an archive.
    """

    path: Path
    name: str
    skipped: list[str] = field(default_factory=list)
    unpacked: Path | None = None

    def records(self, options: Options, earlier_encoding: str | None) -> Records:
        """The records, read with `options`. `earlier_encoding` is the one that the last import of this name used."""
        fallback = earlier_encoding if earlier_encoding != encodings.UTF8.name else None
        options = replace(options, records_only=True, fallback_encoding=fallback)
        try:
            records = Records([self.path], options, self._is_skipped)
        except CouchAppError as problem:
            for sentence in dict.fromkeys(self.skipped):  # They may be the reason that no file is left.
                problem.add_note(sentence)
            raise
        detected = records.first.encoding
        if detected and earlier_encoding and not options.encoding and self.path.is_file():
            earlier = encodings.named(earlier_encoding)
            # Detection is statistical, so a few new records must not change the accents of all the others.
            if earlier.codec != detected.codec and not {earlier, detected} & {encodings.UTF8, encodings.ASCII}:
                log.warning("Reading as %s, as the last import did. To change that, pass --encoding.", earlier.name)
                records = Records([self.path], replace(options, encoding=earlier.name))
        if options.type is None and records.first.kind == "isis" and records.first.encoding:
            records = records.with_options(type=0)
        return records

    def site(self, records: Records, language: str | None) -> Site:
        """The site of `records`, with `language` as its default."""
        is_one_file = self.path.is_file() or len(records.stems()) == 1
        site = Site(records.first.source.origin if is_one_file else self.path, encoding_of(records), language)
        if not is_one_file:
            site.name = self.name
        return site

    def shown(self, text: str) -> str:
        """`text`, with the archive's name in place of its temporary folder."""
        return text.replace(str(self.unpacked), shown_name(self.unpacked)[:-2]) if self.unpacked else text

    def _is_skipped(self, path: Path) -> bool:
        if path.suffix.lower() in (*SUFFIXES, ".gz") and choosing.has_private_name(path):
            self.skipped.append(f"{path.name} seems to have personal data or loans. To import it, name that file.")
            return True
        if is_master(path) and choosing.is_conversion_table(path):
            self.skipped.append(choosing.why_skipped(path))
            return True
        return False


@contextmanager
def opened(source: str, database: str | None) -> Iterator[ImportSource]:
    """What `source` stands for. `database` picks one of several. An archive is unpacked until the block ends."""
    path = Path(source)
    if is_url(source) or (path.is_file() and is_sqlite(path)):
        raise UsageError(f"{source} is a database. Name the library's files first, or copy a database with load.")
    if source != STDIN and not path.exists():  # ISIS programs name a database without an extension.
        path = find_path(path.parent, f"{path.name}.mst") or path
    with ExitStack() as stack:
        unpacked = None
        name = Path(os.path.abspath(path)).name if path.is_dir() else stem_of(path)  # noqa: PTH100 - keeps links.
        if source != STDIN and archives.is_archive(path):
            path = unpacked = stack.enter_context(archives.unpacked(path, leave_empty=NEVER_RECORDS))
            name = name.removesuffix(".tar")
        master, skipped = None, list[str]()
        if path.is_dir():
            with progress.quietly():
                master, skipped = choosing.choose_master(path, name, database, is_archive=bool(unpacked))
        elif database:
            raise UsageError(f"--database is for a folder or an archive, and {source} is neither. Leave it out.")
        found = ImportSource(master or path, stem_of(master) if master else name, skipped, unpacked)
        if found.path.is_file() and choosing.is_private(Site(found.path)):
            log.warning(
                "%s seems to have personal data, loans or passwords. Anyone who can open the catalogue will see "
                "its records, so do not publish it.",
                shown_name(found.path),
            )
        yield found


def encoding_of(records: Records) -> str | None:
    """The encoding of the `records`, if they are in an ISIS file that has more than ASCII."""
    found = records.first.encoding
    return found.name if found and found != encodings.ASCII and records.first.kind == "isis" else None
