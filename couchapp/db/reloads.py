"""Load a file into a database that may hold an earlier copy of it.

Most ids are made from a file's path below the folder that was named, and a record's position. So they change when
another folder is named, and when a record is deleted before an export.
"""

from __future__ import annotations

import logging
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import islice

from couchapp.base import jsontext
from couchapp.base.documents import Entry
from couchapp.base.errors import counted
from couchapp.base.jsontext import Doc
from couchapp.db.backend import Backend, Outcome, content_of
from couchapp.formats.reader import Reader
from couchapp.records import samples
from couchapp.records.source import Records

log = logging.getLogger(__name__)

_POSITIONAL_ID = re.compile(r"(.*)-([0-9]{7,10})", re.DOTALL)
_SHOWN = 10


class Reload:
    """Compares the files of one load with the records that `backend` already holds. `update` is the load's option."""

    def __init__(self, backend: Backend, update: bool) -> None:
        self._backend, self._update = backend, update
        self._own_stems: set[str] = set()
        self._files: dict[str, str] = {}  # The name of each file, by the stem of its ids.
        self._positions: dict[str, list[list[int]]] = {}  # For each stem, the first and last of each run of positions.

    def with_stored_ids(self, records: Records) -> Records:
        """The `records`, with the ids that they already have in the database."""
        self._own_stems = records.stems()
        return records.with_readers(self._with_stored_stem)

    def _with_stored_stem(self, reader: Reader) -> Reader:
        """`reader`, changed to give the ids that its file's records already have in the database."""
        if reader.options.id or reader.kind == "mods":
            return reader
        own = reader.stem.lstrip("_")
        sample = [doc for doc in samples.first_records(reader) if _split(doc["_id"])[0] == own]
        if not sample:
            return reader
        stem = self._stored_stem(reader, sample) or own
        self._files[stem] = reader.name
        if stem == own:
            return reader
        log.info("%s is already stored with ids that start with %r. Using those ids.", reader.name, f"{stem}-")
        return reader.with_stem(stem)

    def add(self, id: str) -> None:
        """Remember that the load has a record with this `id`."""
        stem, position = _split(id)
        if stem is None or stem not in self._files:
            return
        runs = self._positions.setdefault(stem, [])
        if runs and runs[-1][1] == position - 1:
            runs[-1][1] = position
        else:
            runs.append([position, position])

    def is_named_after_file(self, id: str) -> bool:
        """Whether `id` was made from the name of a file of this load."""
        return _split(id)[0] in self._files

    def report_leftovers(self) -> None:
        """Warn of the stored records that have the ids of a loaded file, but are not in that file any more."""
        for stem, name in self._files.items():
            leftovers = self._leftovers(stem)
            if first := list(islice(leftovers, _SHOWN)):
                log.warning(
                    "%s still holds %s that %s does not have now, such as %s. load never deletes records. "
                    "To remove deleted records, load into a new database.",
                    self._backend.label,
                    counted(len(first) + sum(1 for _ in leftovers), "record"),
                    name,
                    ", ".join(first),
                )

    def leftovers(self) -> Iterator[str]:
        """The stored ids that are made from the name of a loaded file, but are not in that file any more."""
        return (id for stem in self._files for id in self._leftovers(stem))

    def _leftovers(self, stem: str) -> Iterator[str]:
        runs = sorted(self._positions.get(stem, []))
        start = f"{stem}-0"
        if len(runs) == 1 and runs[0][0] == 1 and runs[0][1] < 10**6:  # The usual case: look only past the end.
            start = f"{stem}-{runs[0][1]:07d}"
        for row in self._backend.query(None, "_all_docs", {"startkey": start, "endkey": f"{stem}-:"}):
            found, position = _split(row.key)
            if found == stem:
                index = bisect_right(runs, position, key=lambda run: run[0])
                if index == 0 or runs[index - 1][1] < position:
                    yield row.key

    def _stored_stem(self, reader: Reader, sample: list[Doc]) -> str | None:
        """The stem under which the sample's records are stored. A name alone is not enough: the content must agree."""
        own = reader.stem.lstrip("_")
        others = [stem for stem in _possible_stems(reader) if stem not in self._files and stem not in self._own_stems]
        stems = list(dict.fromkeys([own, *others]))
        endings = [doc["_id"].removeprefix(own) for doc in sample]
        stored = _fetch(self._backend, [stem + ending for stem in stems for ending in endings])
        for stem in stems:
            docs = [stored[stem + ending] for ending in endings if stem + ending in stored]
            if samples.same_catalog(sample, docs):
                return stem
        if self._update and sum(own + ending in stored for ending in endings) > 1:
            log.warning(
                "%s differs from most of the stored records whose ids start with %r, and --update replaces them. "
                "If they came from another file of the same name, rename one file and load both again.",
                reader.name,
                f"{own}-",
            )
        return None


def ignoring_mfn(backend: Backend, results: Iterable[tuple[Entry, Outcome]]) -> Iterator[tuple[Entry, Outcome]]:
    """The `results` of storing in `backend`. A record whose only difference is its `mfn` becomes unchanged."""
    conflicts: list[Entry] = []
    for entry, outcome in results:
        if outcome != "conflicting":
            yield entry, outcome
            continue
        conflicts.append(entry)
        if len(conflicts) == 500:
            yield from _compare_without_mfn(backend, conflicts)
            conflicts = []
    yield from _compare_without_mfn(backend, conflicts)


def _compare_without_mfn(backend: Backend, entries: list[Entry]) -> Iterator[tuple[Entry, Outcome]]:
    stored = _fetch(backend, [entry.id for entry in entries])
    for entry in entries:
        old = content_of(stored.get(entry.id, {})) | {"mfn": None}
        new = content_of(jsontext.loads(entry.body)) | {"mfn": None}
        yield entry, "unchanged" if jsontext.same(old, new) else "conflicting"


def _possible_stems(reader: Reader) -> list[str]:
    """The stems that the reader's file gets when it is named, or when any folder above it is.

    Those with the extension are for a file that shares its stem with another in its folder. A name may also have been
    typed or copied in another letter case.
    """
    source = reader.source
    parts = [*source.folders(), source.relative.rpartition("/")[2]]
    paths = ["/".join(parts[start:]).lstrip("_") for start in range(len(parts))]
    stems = [path[: len(path) - len(source.suffix)] for path in paths]
    return [*stems, *paths, stems[-1].lower(), stems[-1].upper(), stems[-1].capitalize()]


def _fetch(backend: Backend, ids: list[str]) -> dict[str, Doc]:
    if not ids:
        return {}
    rows = backend.query(None, "_all_docs", {"keys": ids, "include_docs": True})
    return {row.key: row.doc for row in rows if row.doc}


def _split(id: object) -> tuple[str | None, int]:
    """The stem and the position of an id such as `cds-0000042`. For any other id the stem is None."""
    match = _POSITIONAL_ID.fullmatch(str(id))
    return (match[1], int(match[2])) if match else (None, 0)
