"""Load, list and remove the holdings lists of a database."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from couchapp.base import jsontext, progress
from couchapp.base.documents import batched
from couchapp.base.errors import CouchAppError, RecordError, UsageError, suggest
from couchapp.base.files import StrPath, readable_name
from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import DESIGN_ID, is_catalog
from couchapp.catalog.holdings.index import write_index
from couchapp.catalog.holdings.listfile import ListFile, Row, read_issn_links
from couchapp.catalog.holdings.store import ROOT_ID, HoldingsList, Revision, content_of_root
from couchapp.catalog.holdings.values import MONTHS, fold
from couchapp.catalog.tablefile import table_from_json
from couchapp.db.database import Database
from couchapp.records.rejects import Rejects

_PAGE_BYTES = 2**19
_MONTH = "|".join(name for names in MONTHS for name in names.split())
_DATE_IN_NAME = re.compile(
    r"(?<![0-9])(?:"
    r"20[0-9]{2}(?: ?[0-9]{1,2}){0,2}(?:[ t]?[0-9]{2}(?: ?[0-9]{2}){1,2}z?)?"
    r"|(?:[0-9]{1,2} ){1,2}20[0-9]{2}|[0-9]{4}20[0-9]{2}"
    r")(?![0-9])"
)
_MONTH_IN_NAME = re.compile(rf"(?<![a-z])(?:[0-9]{{1,2}} )?(?:{_MONTH})(?: [0-9]{{1,2}})?(?: de)? ?(?=20[0-9]{{2}})")


@dataclass
class HoldingsSummary:
    """What a load did. `rows` were loaded, `unidentified` rows had no ISSN or ISBN, and `rejected` rows were bad.

    `lists` are the lists that were read, and `replaced` the earlier versions of those that differ.
    `changed` is false if the database had all of it already. `rejects` is the file with the bad rows, if any.
    """

    rows: int = 0
    unidentified: int = 0
    rejected: int = 0
    rejects: Path | None = None
    changed: bool = False
    lists: list[HoldingsList] = field(default_factory=list)
    replaced: list[HoldingsList] = field(default_factory=list)


def load_holdings(
    db: Database,
    files: StrPath | Iterable[StrPath],
    institution: str,
    *,
    source: str | None = None,
    encoding: str | None = None,
    issn_l: StrPath | None = None,
    skip_bad: bool = False,
    rejects: StrPath | None = None,
) -> HoldingsSummary:
    """Store holdings lists, in place of those from the same sources. If it fails, the old ones stay.

    :param db: The catalogue's database.
    :param files: The paths of KBART files, or of spreadsheets as CSV, .xlsx or .ods.
    :param institution: The code of the library that has these holdings.
    :param source: One name for the list in all the files. By default each file's name, without dates, is its source.
    :param encoding: The encoding of the files, if not the one detected.
    :param issn_l: The path of ISSN.org's table ISSN-to-ISSN-L.txt. It is stored, and serves all institutions.
    :param skip_bad: Continue after a bad row, and write it to the rejects file. The default is to raise RecordError.
    :param rejects: The path of the rejects file.
    """
    revision = Revision(db)
    paths: dict[str, list[str]] = {}
    for file in [files] if isinstance(files, str | os.PathLike) else files:
        paths.setdefault((source or "").strip().lower() or source_of(file), []).append(os.fspath(file))
    summary, bad = HoldingsSummary(), Rejects(skip_bad, rejects, "holdings")
    entries = []
    for name, own in paths.items():
        code = _institution_code(db, revision, institution)
        rows = (row for path in own for row in _rows(ListFile(path, encoding), summary, bad))
        entries.append(_write_list(revision, code, name, own, rows))
    if issn_l:
        links = ([pair] for pair in read_issn_links(os.fspath(issn_l)))
        entries.append(_write_list(revision, "", source_of(issn_l), [os.fspath(issn_l)], links))
    lists = {_key(entry): entry for entry in revision.lists}
    for entry in entries:
        old = lists.get(_key(entry))
        if not old or old["pages"] != entry["pages"]:
            summary.changed = True
            lists[_key(entry)] = entry
            if old:
                summary.replaced.append(_described(old))
        summary.lists.append(_described(lists[_key(entry)]))
    if summary.changed or not revision.is_complete:
        _commit(revision, [lists[key] for key in sorted(lists)])
    summary.rejected, summary.rejects = bad.count, bad.path
    return summary


def holdings_lists(db: Database) -> list[HoldingsList]:
    """The lists that `db` has, by institution and source."""
    return [_described(entry) for entry in content_of_root(db.get(ROOT_ID))["lists"]]


def remove_holdings(db: Database, institution: str, source: str | None = None) -> list[HoldingsList]:
    """Remove lists from `db`, and return them.

    :param institution: The code of the library. It is empty for an ISSN-L table.
    :param source: The source of the one list to remove. By default, all the institution's lists are removed.
    """
    revision = Revision(db, allow_missing=True)
    removed = [entry for entry in revision.lists if entry["institution"].casefold() == institution.casefold()]
    if not removed:
        codes = {entry["institution"] for entry in revision.lists} - {""}
        raise UsageError(f"{db} has no holdings of the institution {institution!r}. {suggest(institution, codes)}")
    if source is not None:
        sources = [entry["source"] for entry in removed]
        removed = [entry for entry in removed if entry["source"] == source.strip().lower()]
        if not removed:
            raise UsageError(f"{db} has no such list from {source!r}. {suggest(source, sources)}")
    _commit(revision, [entry for entry in revision.lists if entry not in removed])
    return [_described(entry) for entry in removed]


def source_of(path: StrPath) -> str:
    """The name of the file at `path`, without its extension, its date, and the "(1)" that browsers add."""
    stem = Path(fold(readable_name(Path(path).name)).removesuffix(".gz")).stem
    words = re.sub(r"[\W_]+", " ", re.sub(r"\([0-9]{1,2}\)$", "", stem))
    return "-".join(_DATE_IN_NAME.sub(" ", _MONTH_IN_NAME.sub(" ", words)).split()) or "holdings"


def _institution_code(db: Database, revision: Revision, given: str) -> str:
    """The code as the catalogue spells it already, whatever capitals were typed."""
    code = given.strip()
    if not code or not code.isprintable():
        raise UsageError("The institution needs a code, such as BR1.1. Give it with --institution.")
    known = [entry["institution"] for entry in revision.lists]
    design = db.get(DESIGN_ID)
    if design and is_catalog(design):
        known += [item.code for item in table_from_json(design["fields"], f"{DESIGN_ID} in {db}").institutions]
    return next((item for item in known if item.casefold() == code.casefold()), code)


def _rows(file: ListFile, summary: HoldingsSummary, bad: Rejects) -> Iterator[list[Any]]:
    """The rows as they are stored. Those that name a preceding title come last, when all the titles are known."""
    by_title_id: dict[str, str] = {}
    waiting: list[Row] = []
    before = summary.rows
    with progress.task(f"Reading {file.name}") as task:
        for task.done, row in enumerate(file.holdings(), 1):
            if isinstance(row, RecordError):
                bad.add(row)
            elif not row.identifiers:
                summary.unidentified += 1
            else:
                summary.rows += 1
                if row.title_id:
                    by_title_id[row.title_id] = row.identifiers[0]
                if row.preceding_id:
                    waiting.append(row)
                else:
                    yield _stored(row)
    if summary.rows == before:
        raise CouchAppError(
            f"{file.name} has no good row with an ISSN or ISBN, so nothing was changed. "
            "Check the file. To remove a list, use --remove."
        )
    for row in waiting:
        row.former.extend(file.preceding(row, by_title_id))
        yield _stored(row)


def _stored(row: Row) -> list[Any]:
    spans = [
        [_without_empty_end(first), _without_empty_end(last), embargo, int(is_partial)]
        for first, last, embargo, is_partial in row.spans
    ]
    return [row.identifiers, row.former, row.title, row.url, row.shelf_mark, int(row.is_online), spans]


def _without_empty_end(values: Iterable[Any]) -> list[Any]:
    kept = list(values)
    while kept and not kept[-1]:
        kept.pop()
    return kept


def _write_list(revision: Revision, institution: str, source: str, paths: list[str], rows: Iterable[Any]) -> Doc:
    names = [readable_name(Path(path).name) for path in paths]
    entry: Doc = {"institution": institution, "source": source, "rows": 0, "files": names}

    def pages() -> Iterator[bytes]:
        for page in batched(map(jsontext.dumps, rows), len, _PAGE_BYTES, most=50_000):
            entry["rows"] += len(page)
            yield b'{"rows":[' + b",".join(page) + b"]}"

    entry["pages"] = revision.write(pages())
    entry["loaded"] = date.today().isoformat()
    return entry


def _commit(revision: Revision, lists: list[Doc]) -> None:
    with progress.task("Indexing the holdings"):
        revision.commit(lists, write_index(revision, lists))


def _key(entry: Doc) -> tuple[str, str]:
    return entry["institution"], entry["source"]


def _described(entry: Doc) -> HoldingsList:
    return HoldingsList(entry["institution"], entry["source"], entry["rows"], entry["files"], entry["loaded"])
