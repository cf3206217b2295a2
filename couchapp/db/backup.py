"""Copy a whole database into one file, and check a database for damage."""

from __future__ import annotations

import os
import stat
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from couchapp.base import jsontext, progress
from couchapp.base.documents import DESIGN, LOCAL, Entry, batched, entries_of, storable_body
from couchapp.base.errors import CouchAppError, DatabaseError, RecordError, UsageError
from couchapp.base.files import StrPath
from couchapp.base.jsontext import Doc
from couchapp.db.backend import Backend
from couchapp.db.copying import DateCopy
from couchapp.db.embedded.backend import Embedded
from couchapp.db.embedded.file import is_sqlite, side_files

_RECEIPT = f"{LOCAL}couchapp-backup"


@dataclass(frozen=True)
class CheckResult:
    """What `check` found: the number of records, and a sentence for each problem. A sound database has none."""

    records: int
    problems: list[str]


def check(backend: Backend) -> CheckResult:
    problems: list[str] = []
    records = 0
    try:
        with progress.task(f"Checking {backend.label}"):
            problems.extend(backend.problems())
            records = backend.count_records()
    except DatabaseError as problem:
        if problem.error not in ("damaged", "incomplete"):
            raise
        problems.append(str(problem))
    return CheckResult(records, problems)


def backup(backend: Backend, path: StrPath) -> int:
    """Write the file, which appears only when it is complete and checked. Returns the number of records in it."""
    target = Path(path)
    source = backend.identity()
    _check_replaceable(target, backend, source)
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        draft.touch()
        if target.exists():
            draft.chmod(target.stat().st_mode)
        elif isinstance(backend, Embedded):
            draft.chmod(backend.file.path.stat().st_mode | 0o200)
        with progress.task(f"Copying {backend.label}"):
            if isinstance(backend, Embedded):
                backend.file.copy_to(draft)
            else:
                _download(backend, draft)
        records = _finish(draft, backend, source)
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as problem:
        advice = "Check the folder, its permissions and the free space, and that no other program has the file open."
        raise CouchAppError(f"{path} cannot be written: {problem.strerror}. {advice}") from None
    finally:
        for leftover in (draft, *side_files(draft)):
            with suppress(OSError):  # On Windows, a virus scanner may have it open.
                leftover.unlink()
    return records


def _finish(draft: Path, backend: Backend, source: str) -> int:
    """Check the copy, and note in it where it comes from."""
    with closing(Embedded(str(draft), create=False)) as copy:
        result = check(copy)
        if result.problems:
            raise DatabaseError(
                f"{backend.label} is damaged, so no backup was written. Run: couchapp check {backend.label}"
            )
        receipt = copy.find(_RECEIPT) or {"_id": _RECEIPT}
        copy.put(receipt | {"source": source, "token": copy.latest_token()})
    return result.records


def _check_replaceable(target: Path, backend: Backend, source: str) -> None:
    """Only an earlier backup of the same database may be replaced, and only if nobody has edited it."""
    is_in_use = any(file.exists() for file in side_files(target))
    if not target.exists() and not is_in_use:
        return
    if not is_in_use and not target.stat().st_mode & stat.S_IWUSR:
        raise UsageError(f"{target} is write-protected. Name another file for the backup.")
    if is_sqlite(target) and not is_in_use:
        try:
            with closing(Embedded(str(target), create=False, read_only=True)) as earlier:
                receipt = earlier.find(_RECEIPT) or {}
                if (receipt.get("source"), receipt.get("token")) == (source, earlier.latest_token()):
                    return
        except DatabaseError:
            pass  # It belongs to another program, or is damaged.
    if is_in_use:
        raise UsageError(f"{target} is in use: it has a -wal file beside it. Name another file for the backup.")
    raise UsageError(f"{target} exists, and is not an unchanged backup of {backend.label}. Name another file.")


def _download(backend: Backend, draft: Path) -> None:
    """Follow the changes feed to its end, so that edits made meanwhile are in the copy too."""
    designs: dict[str, Doc] = {}
    with closing(Embedded(str(draft), create=True)) as copy:
        before, dates = backend.info(), DateCopy(backend, copy)
        for rows in batched(backend.changes("0", include_docs=True), lambda row: len(row.json), 2**21):
            docs: dict[str, Doc] = {}
            for row in rows:
                doc = jsontext.loads(row.json)
                if "_attachments" in doc and not row.deleted:
                    doc = backend.find(row.id, attachments=True) or {"_id": row.id, "_deleted": True}
                (designs if row.id.startswith(DESIGN) else docs)[row.id] = doc
            dates.catch_up()
            _store(copy, list(docs.values()))
        _store(copy, list(designs.values()))  # Last, so that their validation does not judge old records.
        backend.check_all_read(copy.info()["doc_count"], before)


def _store(copy: Embedded, docs: list[Doc]) -> None:
    entries: list[Entry] = []
    for entry in entries_of(docs, storable_body):
        if isinstance(entry, RecordError):
            raise entry
        entries.append(entry)
    for entry, outcome in zip(entries, copy.store(entries, update=True), strict=True):
        if isinstance(outcome, DatabaseError):
            raise entry.refused(f"{outcome} No backup was written.")
