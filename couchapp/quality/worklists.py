"""The findings and the duplicates of a database, kept up to date while cataloguers correct them."""

from __future__ import annotations

import hashlib
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import combinations

from couchapp.base.documents import batched, is_record_id
from couchapp.base.errors import RecordError
from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.db.database import backend_of
from couchapp.formats.marc.unimarc import is_unimarc
from couchapp.quality.dedupe import find_duplicates
from couchapp.quality.findings import Finding, findings
from couchapp.quality.matching import judge
from couchapp.quality.profile import count_fields
from couchapp.quality.tally import CaseKey, cases_in
from couchapp.quality.traits import traits_of
from couchapp.records.streams import Stream

Reader = Callable[[], Iterable[Doc]]


class Worklist(ABC):
    """The result of reading all the records of a `catalog`. Several threads may use it.

    `read` gives the records each time that it is called, which is `passes` times.
    """

    passes = 1

    def __init__(self, catalog: Catalog, read: Reader | None = None) -> None:
        self.catalog = catalog
        self.made = datetime.now(UTC)
        self._token = backend_of(catalog.db).latest_token()
        self._lock = threading.Lock()
        self._build(read or catalog.db.records)

    @abstractmethod
    def _build(self, read: Reader) -> None:
        """Examine every record."""

    @abstractmethod
    def _recheck(self, ids: set[str]) -> None:
        """Examine again the records that were changed, added or deleted."""

    def _catch_up(self) -> None:
        rows = list(backend_of(self.catalog.db).changes(self._token, include_docs=False))
        if rows:
            self._recheck({row.id for row in rows if is_record_id(row.id)})
            self._token = rows[-1].token


@dataclass(frozen=True)
class OpenFinding:
    """A finding, with the `records` that still have it: from each id to the texts in question.

    `rule`, `tag`, `code` and `detail` are the parts of its first case key. `field` is a name such as `10^p`.
    """

    id: str
    kind: str
    field: str
    rule: str
    tag: str
    code: str
    detail: str
    usual: str
    is_unimarc: bool
    records: dict[str, list[str]]

    def replacements(self) -> dict[str, str]:
        """For a spelling, each whole value with its correction. MARC's punctuation around the value stays."""
        if self.kind != "spelling":
            return {}
        values = (text for texts in self.records.values() for text in texts)
        return {value: value.replace(self.detail, self.usual, 1) for value in values}


class FindingList(Worklist):
    """The findings of `profile`, each with all its records."""

    passes = 2

    def current(self) -> list[OpenFinding]:
        """The findings that are not corrected yet."""
        with self._lock:
            self._catch_up()
            return [
                _open(finding, unimarc, records) for (finding, unimarc), records in self._records.items() if records
            ]

    def _build(self, read: Reader) -> None:
        main, unimarc = count_fields(Stream(read(), prefix=self.catalog.table.prefix))
        kind = main.shapes.most_common(1)[0][0][0] if main.shapes else "isis"
        self._records: dict[tuple[Finding, bool], dict[str, list[str]]] = {}
        self._by_key: dict[tuple[CaseKey, bool], dict[str, list[str]]] = {}
        for found, of_unimarc in ((findings(main, kind), False), (findings(unimarc, "unimarc"), True)):
            for finding in found:
                records = self._records[finding, of_unimarc] = {}
                self._by_key.update({(key, of_unimarc): records for key in finding.keys})
        self._tags = {key[1] for key, _ in self._by_key}
        if self._records:
            self._locate(read())

    def _recheck(self, ids: set[str]) -> None:
        for records in self._records.values():
            for id in records.keys() & ids:
                del records[id]
        for some in batched(sorted(ids), lambda _: 1, 500):
            self._locate(self.catalog.db.get_many(some).values())

    def _locate(self, docs: Iterable[Doc]) -> None:
        for doc in docs:
            unimarc = is_unimarc(doc)
            for key, text in cases_in(doc, self.catalog.table.prefix, self._tags):
                records = self._by_key.get((key, unimarc))
                if records is not None and text not in records.setdefault(doc["_id"], []):
                    records[doc["_id"]].append(text)


def _open(finding: Finding, unimarc: bool, records: dict[str, list[str]]) -> OpenFinding:
    id = hashlib.sha256(ascii((finding.keys[0], unimarc)).encode()).hexdigest()[:12]
    return OpenFinding(id, finding.kind, finding.field, *finding.keys[0], finding.usual, unimarc, dict(records))


@dataclass
class Group:
    """The records that `dedupe` `found` alike, and the `ids` of those that still are."""

    found: list[str]
    ids: list[str]
    is_doubtful: bool


class DuplicateList(Worklist):
    """The groups and the doubtful pairs of `dedupe`, also those that were dismissed."""

    def current(self) -> list[Group]:
        """The groups that still have two records or more."""
        with self._lock:
            self._catch_up()
            return [Group(group.found, group.ids, group.is_doubtful) for group in self._groups if len(group.ids) > 1]

    def _build(self, read: Reader) -> None:
        catalog = self.catalog
        records = Stream(read(), prefix=catalog.table.prefix, design=catalog.design)
        self.skipped = 0
        found = find_duplicates({str(catalog.db): records}, "", self._skip)
        self._groups = [Group(group["ids"], group["ids"], False) for group in found.groups]
        self._groups += [Group(group["ids"], group["ids"], True) for group in found.doubtful]
        self.skipped += found.passed_over

    def _skip(self, _: RecordError) -> None:
        self.skipped += 1

    def _recheck(self, ids: set[str]) -> None:
        for group in self._groups:
            if not ids.isdisjoint(group.found):
                docs = list(self.catalog.db.get_many(group.found).values())
                traits = {doc["_id"]: traits_of(self.catalog.summary(doc)) for doc in docs}
                titled = [id for id in traits if traits[id].titles]
                alike: set[str] = set()
                for one, other in combinations(titled, 2):
                    if not alike.issuperset((one, other)) and judge(traits[one], traits[other]):
                        alike.update((one, other))
                group.ids = [id for id in titled if id in alike]
