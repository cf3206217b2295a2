"""Which stored documents a harvest may replace or delete: those with its record's identifier, in its own format.

A document does not name its format, unless another format of the same kind (MARC, METS or MODS) was harvested
first. So a database that holds one format needs no mark on any record.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

from couchapp.base.documents import LOCAL
from couchapp.base.jsontext import Doc
from couchapp.db.backend import Backend
from couchapp.design.macros import md5

# A deletion names a record only by its OAI identifier, so this finds the document.
_DESIGN = {
    "_id": "_design/oai",
    "views": {
        "by_oai_identifier": {
            "map": "function (doc) {\n  if (doc.oai_identifier) {\n    emit(doc.oai_identifier, null);\n  }\n}"
        }
    },
}
_MARK = "oai_metadata_prefix"
_KINDS = ("marc", "mets", "mods")


class Ownership:
    """The documents that one format of one repository has in `backend`.

    `label` is the repository's address and `prefix` the format. `earlier_prefixes` lists the formats that
    release 1.0.0 harvested, unless it also harvested this one.
    """

    def __init__(self, backend: Backend, label: str, prefix: str, earlier_prefixes: Callable[[], list[str]]) -> None:
        self.backend, self.prefix, self.earlier_prefixes = backend, prefix, cache(earlier_prefixes)
        if not backend.find(str(_DESIGN["_id"])):
            backend.put(_DESIGN)
        id = f"{LOCAL}couchapp-harvest-formats-{md5(label.encode())}"
        self.saved = backend.find(id) or {"_id": id, "unmarked": {}}
        self.has_marks = False
        self.unmarked: dict[str, str] = self.saved["unmarked"]  # For each kind, the format whose records have no mark.

    def find_documents(self, changes: dict[str, list[Doc]]) -> dict[str, str]:
        """The ids of this format's stored documents for `changes`, each with its OAI identifier.

        `changes` holds the new documents by OAI identifier, and none for a deleted record.
        """
        rows = self.backend.query("oai", "by_oai_identifier", {"keys": list(changes), "include_docs": True})
        stored = [row.doc for row in rows if row.doc]
        # A copy of a database has the marks, but not the _local document that explains them.
        self.has_marks = self.has_marks or any(doc.get(_MARK) == self.prefix for doc in stored)
        new_kinds = {_kind(doc) for docs in changes.values() for doc in docs} - self.unmarked.keys()
        if new_kinds and not self.has_marks:
            self.unmarked.update({kind: self._first_prefix(kind) for kind in new_kinds})
            self.saved["_rev"] = self.backend.put(self.saved)
        return {doc["_id"]: doc["oai_identifier"] for doc in stored if self._owns(doc)}

    def mark(self, doc: Doc) -> Doc:
        """`doc`, with the name of its format if that is needed. Call `find_documents` first."""
        if self.unmarked.get(_kind(doc)) == self.prefix:
            return doc
        return doc | {_MARK: self.prefix}

    def _first_prefix(self, kind: str) -> str:
        return next((prefix for prefix in self.earlier_prefixes() if kind in self._kinds_of(prefix)), self.prefix)

    def _owns(self, doc: Doc) -> bool:
        if _MARK in doc:
            return bool(doc[_MARK] == self.prefix)
        kind = _kind(doc)
        if kind in self.unmarked:
            return self.unmarked[kind] == self.prefix
        return not self.has_marks and kind in self._kinds_of(self.prefix) and self._first_prefix(kind) == self.prefix

    def _kinds_of(self, prefix: str) -> Sequence[str]:
        """The kinds that a format is known to hold, or else that its name suggests."""
        known = [kind for kind, owner in self.unmarked.items() if owner == prefix]
        return known or [kind for kind in _KINDS if kind in prefix.lower()] or _KINDS


def _kind(doc: Doc) -> str:
    if "leader" in doc:
        return "marc"
    return "mets" if doc.keys() & {"main_section", "sections", "structure"} else "mods"
