"""Detect a source that is not a later version of the stored records: another catalogue, or an incomplete copy."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NoReturn

from couchapp.base import jsontext
from couchapp.base.documents import Entry
from couchapp.base.errors import CouchAppError, InvalidRecord, counted
from couchapp.base.jsontext import Doc
from couchapp.db.backend import content_of
from couchapp.db.ledger import Ledger
from couchapp.formats.inputfile import shown_name
from couchapp.formats.isis import shapes
from couchapp.formats.isis.master import MasterReader
from couchapp.formats.reader import Reader

_SAMPLE_SIZE = 300
_FEW, _MANY = 2, 100  # Deletions: so few are always accepted, and so many only if a master file marks them.


class Comparison:
    """Collects how the records of `source` differ from those in `database`. Both are names for messages."""

    def __init__(self, source: str, database: str) -> None:
        self._source, self._database = shown_name(source), database
        self.shared = 0  # Ids that both have.
        self._changed = self._examined = self._missing = self._beyond_last_mfn = 0
        self._unrelated: list[str] = []
        self._new_fingerprints: set[str] = set()

    def add(self, entry: Entry, fingerprint: str, stored: Doc | None, is_known: bool) -> None:
        """Count the source's `entry`. `stored` has the same id. `is_known` says that its `fingerprint` is not new."""
        if stored is None and not is_known:
            if len(self._new_fingerprints) < _SAMPLE_SIZE:
                self._new_fingerprints.add(fingerprint)
            return
        self.shared += 1
        if stored and not is_known:
            self._changed += 1
            if self._examined < _SAMPLE_SIZE:
                self._examined += 1
                if not _are_related(stored, jsontext.loads(entry.body)):
                    self._unrelated.append(entry.id)

    def add_missing(self, stored: Doc, reader: Reader) -> None:
        """Count the imported record `stored`, which the file of `reader` does not have now."""
        self._missing += 1
        if isinstance(reader, MasterReader) and isinstance(stored.get("mfn"), int):
            self._beyond_last_mfn += stored["mfn"] >= reader.next_mfn

    def check(self, ledger: Ledger, is_master: bool) -> None:
        """Raise CouchAppError if the changes are not plausible. `is_master` says that deletions are marked."""
        unrelated = self._changed * len(self._unrelated) // max(self._examined, 1)
        if 2 * unrelated > self.shared:
            cause = f"most of its records are very different from those with the same ids, such as {self._unrelated[0]}"
            advice = "If it is another catalogue with the same name, import it into a new database."
            if not is_master:
                advice += " If the records of an export have moved, import into a new database with --id TAG."
            self._refuse(cause, advice)
        if not self.shared and 2 * ledger.count_known(self._new_fingerprints) > len(self._new_fingerprints):
            self._refuse(
                "its records are already there under other ids, and would be stored twice",
                "Ids are made from the file's name, so give the file the name that it had at the first import.",
            )
        missing = counted(self._missing, "record")
        if self._beyond_last_mfn:
            self._refuse(
                f"it ends before the last MFN that was imported, and lacks {missing}",
                "It may be an older copy of the database. Import the current one.",
            )
        if self._has_too_many_missing(ledger, is_master):
            self._refuse(
                f"it lacks {missing} of the last import, which would be deleted",
                "It may be incomplete. Copy or export it again.",
            )

    def _has_too_many_missing(self, ledger: Ledger, is_master: bool) -> bool:
        if self._missing > self.shared:
            return True
        if is_master or self._missing <= _FEW:
            return False
        is_cut_off = ledger.lacks_only_the_end() and not self._changed
        return is_cut_off or self._missing > min(_MANY, self.shared // 10)

    def _refuse(self, cause: str, advice: str) -> NoReturn:
        raise CouchAppError(
            f"{self._source} was not imported into {self._database}: {cause}. Nothing was changed.\n"
            f"{advice} If the change is intended, add --force."
        )


def is_other_type_of(stored: Doc, entry: Entry, prefix: str) -> bool:
    """Whether `stored` is what `load` makes of `entry` in some ISIS-JSON type, with `prefix`, `v` or no prefix."""
    new, content = jsontext.loads(entry.body), content_of(stored)
    with suppress(InvalidRecord):
        fields = shapes.fields_of(new, prefix)
        tags, texts = [tag for tag, _ in fields], [text for _, text in fields]
        mfn = {"mfn": new["mfn"]} if "mfn" in new else {}
        for tag_prefix in dict.fromkeys(["", "v", prefix]):
            for type in (2, 1, 3, 4, 5, 6, 0):
                if content == content_of(mfn | shapes.shaped(tags, texts, type, tag_prefix, lambda _: None)):
                    return True
    return False


def _are_related(left: Doc, right: Doc) -> bool:
    """Whether at least half of the text of the shorter record is also in the other."""
    left_texts, right_texts = _texts(left), _texts(right)
    shorter = min(sum(map(len, left_texts)), sum(map(len, right_texts)))
    return 2 * sum(map(len, left_texts & right_texts)) >= shorter


def _texts(doc: Doc) -> set[str]:
    """The subfields or values of a record. Codes, tags and numbers are left out: all catalogues share those."""
    values = _strings([value for name, value in doc.items() if not name.startswith("_")])
    parts = (text.strip() for value in values for _, text in shapes.subfields(value))
    return {text for text in parts if len(text) > 3 and not text.isdigit()}


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)
