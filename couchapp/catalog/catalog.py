"""A database seen as a catalogue."""

from __future__ import annotations

from couchapp.base.documents import is_record_id
from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import DESIGN_ID, Definition, is_catalog
from couchapp.catalog.summary import Summary
from couchapp.catalog.table import FieldTable, SruServer
from couchapp.db.database import Database, backend_of, first_records

_SAMPLE_SIZE = 300


class Catalog:
    """The records of `db`, with the field table and the summary that it has at this moment.

    They come from `_design/catalog`. Without it, they are the bundled ones for its kind of record, or inferred.
    """

    def __init__(self, db: Database) -> None:
        self.db = db
        self._token = backend_of(db).latest_token()
        design = db.get(DESIGN_ID)
        self.design = design if is_catalog(design) else None
        self._sample = [] if self.design else first_records(db, _SAMPLE_SIZE)
        if self.design:
            self.definition = Definition.of_design(self.design, f"{DESIGN_ID} in {db}")
        else:
            self.definition = Definition.of_records(self._sample)

    @property
    def table(self) -> FieldTable:
        return self.definition.table

    @property
    def name(self) -> str:
        """The name in the field table, or else that of the database."""
        return self.table.name or self.db.name

    @property
    def sru_servers(self) -> list[SruServer]:
        """The other catalogues from which records may be copied."""
        return self.table.sru_servers

    def current(self) -> Catalog:
        """This catalogue; or a new one, if its definition may have changed. A server calls it for each request."""
        token = backend_of(self.db).latest_token()
        if token == self._token:
            return self
        design = self.db.get(DESIGN_ID)
        if self.design:
            is_same = design == self.design
        else:
            is_same = not is_catalog(design) and first_records(self.db, _SAMPLE_SIZE) == self._sample
        if is_same:
            self._token = token
            return self
        return Catalog(self.db)

    def record(self, id: str) -> Doc | None:
        """The record with this `id`, private fields included. None if it is missing, deleted, or no record."""
        if not id or not is_record_id(id) or id.startswith("_"):
            return None
        return self.db.get(id)

    def summary(self, doc: Doc) -> Summary:
        """The summary of the record `doc`."""
        return self.definition.summary(doc)
