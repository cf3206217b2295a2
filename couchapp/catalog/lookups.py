"""Where a catalogue's displays look things up: its own records, and other databases kept as support documents.

Another database has one document that describes it, and its records and its dictionary in parts of a bounded size.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator

from couchapp.base.documents import DESIGN, batched, support_id
from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.definition import DESIGN_ID
from couchapp.catalog.table import FieldTable
from couchapp.db.database import Database
from couchapp.fst.lookups import DatabaseSource, Lookups, Postings, Source, database_key, term_of
from couchapp.fst.snapshot import Snapshot

_KIND = "lookup"
_RECORDS_IN_PART, _TERMS_IN_PART = 50, 1000


def public_copy_of(name: str) -> str:
    """The name of the copy of the database `name` that has no private fields."""
    return f"{name}:public"


def id_prefix(name: str) -> str:
    """The start of the id of each support document of the database `name`, and of its public copy."""
    return support_id(_KIND, f"{database_key(name)}:")


def snapshot_documents(name: str, snapshot: Snapshot, has_public_copy: bool = False) -> Iterator[Doc]:
    """The support documents for the `snapshot` of the database `name`. Readers use the public copy, if it has one."""
    next_mfn = snapshot.next_mfn()
    for first in range(0, next_mfn, _RECORDS_IN_PART):
        records = snapshot.records(list(range(first, first + _RECORDS_IN_PART)))
        fields = {str(mfn): doc.get("fields", []) for mfn, doc in records.items()}
        yield {"_id": _part_id(name, "records", first // _RECORDS_IN_PART), "data": fields}
    first_terms = []
    for number, rows in enumerate(batched(snapshot.dictionary(), lambda _: 1, _TERMS_IN_PART)):
        first_terms.append(rows[0][0])
        yield {"_id": _part_id(name, "terms", number), "data": [list(row) for row in rows]}
    description = {
        "next_mfn": next_mfn,
        "alphabet": snapshot.alphabet,
        "first_terms": first_terms,
        "has_public_copy": has_public_copy,
    }
    yield {"_id": _description_id(name), "data": description}


def catalog_lookups(catalog: Catalog, name: str, *, public: bool = False) -> Lookups:
    """The look-ups of `catalog`, whose ISIS database was called `name`. With `public`, only what readers may see."""
    db, table = catalog.db, catalog.table
    design = DESIGN_ID.removeprefix(DESIGN)

    def find(key: str) -> Source | None:
        if not key and public:
            return DatabaseSource(db, design, catalog.definition.public, _private_tags(table))
        if not key:
            return DatabaseSource(db, design)
        if public and key not in map(database_key, table.public_lookups):
            return None
        found = db.get(_description_id(key))
        if found and public and found["data"]["has_public_copy"]:
            key = public_copy_of(key)
            found = db.get(_description_id(key))
        return _StoredSource(db, key, found["data"]) if found else None

    return Lookups(name, find, quiet=public)


class _StoredSource:
    def __init__(self, db: Database, name: str, description: Doc) -> None:
        self._db, self._name, self._description = db, name, description

    def records(self, mfns: list[int]) -> dict[int, Doc]:
        ids = {mfn: _part_id(self._name, "records", mfn // _RECORDS_IN_PART) for mfn in mfns if mfn < self.next_mfn()}
        parts = self._db.get_many(set(ids.values()))
        fields = {mfn: parts[id]["data"].get(str(mfn), []) for mfn, id in ids.items() if id in parts}
        return {mfn: {"mfn": mfn, "fields": found} for mfn, found in fields.items()}

    def terms(self, texts: list[str]) -> dict[str, Postings] | None:
        if not self._description["alphabet"]:
            return None
        keys = {text: term_of(self._description["alphabet"], text) for text in texts}
        numbers = {bisect_right(self._description["first_terms"], key) - 1 for key in keys.values()}
        parts = self._db.get_many(_part_id(self._name, "terms", number) for number in numbers if number >= 0)
        postings = {term: (first, count) for part in parts.values() for term, first, count in part["data"]}
        return {text: postings[key] for text, key in keys.items() if key in postings}

    def next_mfn(self) -> int:
        return int(self._description["next_mfn"])


def _description_id(name: str) -> str:
    return support_id(_KIND, f"{name}:description")


def _part_id(name: str, content: str, number: int) -> str:
    return support_id(_KIND, f"{name}:{content}:{number}")


def _private_tags(table: FieldTable) -> set[int]:
    hidden = (field for field in table.fields if field.private or any(item.private for item in field.subfields))
    return {int(field.tag) for field in hidden if field.tag.isdecimal()}
