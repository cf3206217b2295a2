"""Open record files, and find them among the other files of a folder or an archive."""

from __future__ import annotations

import logging
import os
import re
import weakref
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from xml.parsers import expat

from couchapp.base import progress, workers
from couchapp.base.errors import CouchAppError, Place, RecordError, counted
from couchapp.base.files import SQLITE_HEADER, readable_name, unreadable
from couchapp.base.jsontext import Doc
from couchapp.formats import detect, registry
from couchapp.formats.inputfile import Input, shown_name
from couchapp.formats.reader import Options, Reader
from couchapp.records import archives, samples
from couchapp.records.rejects import is_rejects_file

log = logging.getLogger(__name__)

PARALLEL_BYTES = 2**21  # Below this, starting helper processes costs more than it saves.
IMPORT_LEDGER = ".couchappimport"  # In each app that `import` wrote.
MASTER_HELPERS = frozenset(".xrf .ifp .iyp .cnt .n01 .n02 .l01 .l02 .ly1 .ly2 .fdt .fst .pft .fmt .stw .par".split())

NEVER_RECORDS = frozenset(
    ".png .jpg .jpeg .jp2 .gif .tif .tiff .bmp .webp .ico .svg .pdf .djvu .epub .hocr .doc .docx .xls .xlsx .ppt .pptx "
    ".odt .ods .mp3 .mp4 .wav .avi .exe .dll .jar .db-wal .db-shm".split()
)
_BACKUP = re.compile(r"(?i)(\.(bkp|bak|bck|backup|old|orig|sav|tmp)\d*|~)(\.gz)?$")
_ARCHIVE_EXTENSION = re.compile(r"(?i)(\.tar)?\.\w+$")
_UNSUPPORTED_ARCHIVES = (b"Rar!", b"7z\xbc", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_TABLE_FORMATS = ("csv", "ris")  # Any list or note can look like these.

Skip = Callable[[Path], bool]


def open_reader(source: Input, options: Options) -> Reader:
    """A reader for the file `source`, in the format that `options` names or else the detected one."""
    format = options.format or detect.format_of(source)
    if format is None:
        raise CouchAppError(f"{source.name} {_why_unreadable(source)}")
    if source.size > PARALLEL_BYTES:
        workers.warm_up("couchapp.records.source")
    return registry.reader_class(format)(source, options)


def is_backup(name: str) -> bool:
    """Whether a file `name` is that of a backup copy, such as CDS.BKP."""
    return bool(_BACKUP.search(name))


def files_under(folder: Path) -> Iterator[Path]:
    """Every file below `folder` that is not hidden, in the same order on every machine.

    The app and the word index of a catalogue are left out, because they may have been written beside its source.
    """
    try:
        with os.scandir(folder) as listing:
            entries = sorted((entry.name, entry.is_dir(follow_symlinks=False)) for entry in listing)
    except OSError as problem:
        raise unreadable(shown_name(folder), problem) from None
    for name, is_folder in entries:
        if name.startswith("."):
            continue
        if not is_folder:
            yield folder / name
        elif not _belongs_to_catalog(folder / name):
            yield from files_under(folder / name)


def _belongs_to_catalog(folder: Path) -> bool:
    marker = "lock" if folder.suffix == ".search" else IMPORT_LEDGER
    return os.path.isfile(folder / marker)  # noqa: PTH113 - is_file() fails in a folder that cannot be read.


class _File(NamedTuple):
    """`relative` is its path below the named folder. `archived` is true in an archive that lies in that folder."""

    path: Path
    relative: str
    archived: bool = False

    @property
    def plain(self) -> PurePosixPath:
        """The relative path in lower case, without `.gz`."""
        return PurePosixPath(self.relative.lower().removesuffix(".gz"))

    def open(self) -> Input:
        return Input(str(self.path), relative=self.relative)


class Folder:
    """The files of the folder or archive at `path`. `name` is what messages call it.

    Archives are unpacked at once, and their temporary folders last as long as this object.
    A file is left out if `skip` is true for its path.
    """

    def __init__(self, path: Path, name: str, skip: Skip | None = None) -> None:
        self.name = name
        self._temporary = ExitStack()
        weakref.finalize(self, self._temporary.close)
        self._files: list[_File] = []
        self._unarchived_contents: set[int] | None = None
        self._problems: list[RecordError] = []
        if path.is_dir():
            for file in files_under(path):
                self._add(file, readable_name(file.relative_to(path).as_posix()))
        else:
            self._files = [_File(*member) for member in self._unpack(path, name)]
        if skip:
            self._files = [file for file in self._files if not skip(file.path)]
        self._masters = {file.plain.with_suffix(""): file for file in self._files if file.plain.suffix == ".mst"}

    def readers(self, options: Options) -> Iterator[Reader | RecordError]:
        """A reader with these `options` for each record file, or what is wrong with it. Other files are counted."""
        skipped: Counter[str] = Counter()
        by_stem: dict[str, _File] = {}
        for file in self._files:
            try:
                reader = self._open(file, options)
                if reader is None:
                    skipped[file.plain.suffix or "no extension"] += 1
                    continue
                earlier = by_stem.setdefault(reader.stem, file)
                if earlier != file and reader.kind != "mods" and not _are_copies(earlier, reader, options):
                    reader = reader.with_stem(file.relative)  # The extension keeps the ids of the two apart.
            except CouchAppError as problem:
                yield _file_error(file.path, problem)
            else:
                yield reader
        yield from self._problems
        del skipped[".xrf"]  # It is read with its master file.
        if skipped:
            kinds = ", ".join(f"{extension}: {count:,}" for extension, count in skipped.most_common(8))
            log.info("%s: skipped %s (%s).", self.name, counted(skipped.total(), "other file"), kinds)

    def stems(self) -> set[str]:
        """What the positional ids of each record file start with."""
        files = (file for file in self._files if file.plain.suffix in registry.SUFFIXES)
        return {file.relative[: len(str(file.plain.with_suffix("")))] for file in files}

    def first_reader(self, options: Options) -> Reader:
        """The reader, with these `options`, of the first record file that can be opened."""
        problem = CouchAppError(f"{self.name} holds no record files. Name a file, or another folder or archive.")
        with progress.quietly():  # The messages about this file are shown when it is read.
            for found in self.readers(options):
                if isinstance(found, Reader):
                    return found
                problem = found
        raise problem

    def _add(self, path: Path, relative: str) -> None:
        type = None if path.suffix.lower() in NEVER_RECORDS or is_backup(path.name) else archives.archive_type(path)
        if type is None:
            self._files.append(_File(path, relative))
            return
        parent = PurePosixPath(relative).parent if type == "bzip2" else _ARCHIVE_EXTENSION.sub("", relative)
        try:
            members = self._unpack(path, shown_name(path))
        except CouchAppError as problem:
            self._problems.append(_file_error(path, problem))
        else:
            self._files += [_File(member, str(PurePosixPath(parent, name)), True) for member, name in members]

    def _unpack(self, path: Path, name: str) -> list[tuple[Path, str]]:
        folder = self._temporary.enter_context(archives.unpacked(path, name=name, leave_empty=NEVER_RECORDS))
        return [(file, file.relative_to(folder).as_posix()) for file in files_under(folder)]

    def _open(self, file: _File, options: Options) -> Reader | None:
        """The file's reader, or None if the file is skipped."""
        if file.plain.suffix in NEVER_RECORDS or file.plain.suffix in MASTER_HELPERS:
            return None
        source = file.open()
        if source.head.startswith(SQLITE_HEADER) or is_rejects_file(source.head):
            return None
        if source.head.startswith(_UNSUPPORTED_ARCHIVES) or archives.is_archive(source.path):
            log.warning("Skipped the archive %s. If it holds records, unpack it first.", source.name)
            return None
        format = detect.format_of(source)
        if not _may_hold_records(source, format):
            return None
        if reason := self._reason_to_skip(file, format, options):
            log.warning("Skipped %s, which %s. To read it too, name it.", source.name, reason)
            return None
        reader = open_reader(source, options)
        master = self._masters.get(file.plain.with_suffix(""))
        if master and file.plain.suffix != ".mst" and _are_copies(master, reader, options):
            log.warning("Skipped %s, which is an export of the master file beside it.", source.name)
            return None
        if file.archived and self._repeats_unarchived_file(reader, options):
            log.warning("Skipped %s, which is a copy of a file outside the archive.", source.name)
            return None
        return reader

    def _repeats_unarchived_file(self, reader: Reader, options: Options) -> bool:
        if self._unarchived_contents is None:
            self._unarchived_contents = {
                samples.fingerprint(doc)
                for file in self._files
                if not file.archived and file.plain.suffix in registry.SUFFIXES
                for doc in _first_records(file, options)
            }
        return samples.mostly_known(samples.first_records(reader), self._unarchived_contents)

    def _reason_to_skip(self, file: _File, format: str | None, options: Options) -> str | None:
        if is_backup(file.relative) and self._has_record_files:
            return "is a backup"
        if format == "mst" and file.plain.suffix != ".mst" and file.plain.with_suffix("") in self._masters:
            return "is a backup of the master file beside it"
        if file.archived and file.plain.stem in self._unarchived_stems:
            return "looks like a backup of a file outside the archive"
        # Plain JSON or a table among library records is a note or a listing. By itself, it is what the user wants.
        if format == "json" and not options.format and self._has_library_files:
            return "holds no library records"
        is_table = format in _TABLE_FORMATS or (
            format in (None, "json") and file.plain.suffix in registry.LIST_SUFFIXES
        )
        if is_table and options.format not in _TABLE_FORMATS and self._has_record_files:
            return "holds no library records"
        return None

    @cached_property
    def _unarchived_stems(self) -> set[str]:
        extensions = registry.LIBRARY_SUFFIXES - {".xml"}  # Each work of a collection may have its own mets.xml.
        return {file.plain.stem for file in self._files if not file.archived and file.plain.suffix in extensions}

    @cached_property
    def _has_library_files(self) -> bool:
        files = (file for file in self._files if file.plain.suffix in registry.LIBRARY_SUFFIXES)
        return any(file.plain.suffix != ".xml" or _detected_format(file) for file in files)

    @cached_property
    def _has_record_files(self) -> bool:
        """Whether some file holds records, and is neither a backup nor a table."""
        for file in self._files:
            if is_backup(file.relative) or file.plain.suffix in NEVER_RECORDS | MASTER_HELPERS:
                continue
            format = _detected_format(file)
            if format == "json" and file.plain.suffix not in registry.JSON_SUFFIXES:
                continue
            if format and format not in _TABLE_FORMATS:
                return True
        return False


def _detected_format(file: _File) -> str | None:
    with suppress(CouchAppError):  # It is reported when the file is read.
        source = file.open()
        if not is_rejects_file(source.head) and not source.head.startswith(SQLITE_HEADER):
            return detect.format_of(source)
    return None


def _may_hold_records(source: Input, format: str | None) -> bool:
    """A file with the extension of a record file is never skipped just because it is damaged."""
    if format not in (None, "json"):
        return True
    if source.suffix == ".xml" and _is_well_formed_xml(source):
        return False
    return source.suffix in registry.SUFFIXES


def _is_well_formed_xml(source: Input) -> bool:
    try:
        with source.open() as file:
            expat.ParserCreate("utf-8" if source.recoded else None).ParseFile(file)
    except (expat.ExpatError, ValueError, LookupError):
        return False
    return True


def _are_copies(file: _File, reader: Reader, options: Options) -> bool:
    return samples.same_catalog(_first_records(file, options), samples.first_records(reader))


def _first_records(file: _File, options: Options) -> list[Doc]:
    with suppress(CouchAppError), progress.quietly():  # A problem is reported when the file is read.
        return samples.first_records(open_reader(file.open(), options))
    return []


def _file_error(path: Path, problem: CouchAppError) -> RecordError:
    name = shown_name(path)
    return RecordError(Place(name), str(problem).removeprefix(name).lstrip(": "))


def _why_unreadable(source: Input) -> str:
    if not source.head.strip():
        return "is empty. Export the records again."
    if source.suffix in MASTER_HELPERS:
        return "is a helper file of an ISIS database. Name the .mst file beside it."
    if source.head.startswith(b"PK\x03\x04"):
        return "is an office document, not an archive of records. Save a spreadsheet as CSV, and name that file."
    if source.head.startswith(_UNSUPPORTED_ARCHIVES):
        return "is a type of archive that is not supported. Unpack it, and name the folder."
    return (
        "is not in a recognised format. If you know the format, add --from with one of: "
        f"{', '.join(registry.READABLE)}."
    )
