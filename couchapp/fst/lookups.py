"""The answers to a format's look-ups: `ref`, `l`, `npost` and `maxmfn`."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Collection, Iterable
from functools import cached_property
from typing import Any, Protocol

from couchapp.base import jsontext
from couchapp.base.documents import DESIGN, is_record_id
from couchapp.base.jsontext import Doc
from couchapp.db.backend import after_prefix
from couchapp.db.database import Database, backend_of, first_records
from couchapp.design.document import value_at, views_of
from couchapp.fst.alphabet import key_of
from couchapp.fst.view import VIEW, lines_of

log = logging.getLogger(__name__)

Postings = tuple[int, int]  # The MFN of a term's first posting, and the number of its postings.

_POSITIONAL_ID = re.compile(r"(.*-)([0-9]{7,})", re.DOTALL)


class Source(Protocol):
    """A database that a format looks into."""

    def records(self, mfns: list[int]) -> dict[int, Doc]:
        """Those of the records that exist."""

    def terms(self, texts: list[str]) -> dict[str, Postings] | None:
        """The postings of those `texts` that are terms. None if there is no index."""

    def next_mfn(self) -> int:
        """The MFN after the last one."""


def database_key(name: str) -> str:
    """One spelling for the name of a database, whatever its letter case, folder and extension."""
    return re.split(r"[/\\]", name.strip())[-1].lower().removesuffix(".mst")


def term_of(alphabet: Doc, text: str) -> str:
    """The term that `l` and `npost` look for, when their format prints `text`. Blanks count only at the start."""
    text = re.sub(r"[\x00-\x1f]", " ", text)
    start = " " if text.startswith(" ") else ""
    return (start + key_of(alphabet, text)).rstrip(" ")


class Lookups:
    """The databases around the one called `name`. `find` gives one by its key, or this one for an empty key.

    Where `find` gives None, the commands that need that database print nothing. That gives one warning,
    unless `quiet`.
    """

    def __init__(self, name: str, find: Callable[[str], Source | None], *, quiet: bool = False) -> None:
        self.name, self._find, self._quiet = name, find, quiet
        self._sources: dict[str, Source | None] = {}
        self._warned: set[str] = set()

    def answers(self, questions: Iterable[str]) -> Doc:
        """The answer to each of the `questions` that display.js asks."""
        groups: dict[tuple[str, str], dict[str, Any]] = {}
        for question in questions:
            kind, name, key = jsontext.loads(question.encode())
            groups.setdefault((kind, database_key(name)), {})[question] = key
        answers: Doc = {}
        for (kind, name), keys in groups.items():
            found = self._answer(kind, name, list(keys.values()))
            answers |= {question: False if found is None else found[key] for question, key in keys.items()}
        return answers

    def _answer(self, kind: str, name: str, keys: list[Any]) -> dict[Any, Any] | None:
        if name == database_key(self.name):
            name = ""
        if name not in self._sources:
            self._sources[name] = self._find(name)
        source = self._sources[name]
        if source is None:
            self._warn(f"The format reads the database {name or self.name!r}, which was not found.")
            return None
        if kind == "next":
            return dict.fromkeys(keys, source.next_mfn())
        if kind == "record":
            records = source.records(keys)
            return {mfn: records.get(mfn, {"mfn": mfn}) for mfn in keys}
        terms = source.terms(keys)
        if terms is None:
            self._warn(f"The format looks up a term in {name or self.name!r}, which has no FST.")
            return None
        return {text: terms.get(text, (0, 0)) for text in keys}

    def _warn(self, message: str) -> None:
        if not self._quiet and message not in self._warned:
            self._warned.add(message)
            log.warning("%s The commands that depend on it print nothing.", message)


class DatabaseSource:
    """The records of `db` by MFN, and the terms of its `fst` view. `design` is preferred, if several have the view.

    Each record goes through `visible`. An FST line that reads one of the `private_tags` gives no postings.
    """

    def __init__(
        self,
        db: Database,
        design: str | None = None,
        visible: Callable[[Doc], Doc] = lambda doc: doc,
        private_tags: Collection[int] = (),
    ) -> None:
        self._db, self._preferred, self._visible, self._private_tags = db, design, visible, set(private_tags)
        self._ids: dict[int, str] = {}  # Of the records that terms led to.

    def records(self, mfns: list[int]) -> dict[int, Doc]:
        ids = {mfn: id for mfn in mfns if (id := self._id_of(mfn))}
        docs = self._db.get_many(ids.values())
        return {mfn: self._visible(docs[id]) | {"mfn": mfn} for mfn, id in ids.items() if id in docs}

    def terms(self, texts: list[str]) -> dict[str, Postings] | None:
        design = self._design
        private_lines = self._private_lines(design) if design else None
        if design is None or private_lines is None:
            return None
        keys = {text: term_of(design[VIEW]["alphabet"], text) for text in texts}
        view = f"{design['_id'].removeprefix(DESIGN)}/{VIEW}"
        firsts: dict[str, str] = {}
        counts: dict[str, int] = {}
        for row in self._db.query(view, keys=sorted(set(keys.values())), reduce=False):
            if row.id and row.value[0] not in private_lines:
                counts[row.key] = counts.get(row.key, 0) + 1
                firsts[row.key] = min(firsts.get(row.key, row.id), row.id)
        mfns = {id: _mfn_of(doc) for id, doc in self._db.get_many(set(firsts.values())).items()}
        self._ids |= {mfn: id for id, mfn in mfns.items()}
        return {text: (mfns.get(firsts[key], 0), counts[key]) for text, key in keys.items() if key in firsts}

    def next_mfn(self) -> int:
        if self._id_start is None:
            return max(self._all_ids, default=0) + 1
        start = f"{self._id_start}0"
        end = after_prefix(f"{self._id_start}9")
        last = backend_of(self._db).ids_between(start, end, 1, descending=True)
        return _mfn_of({"_id": last[0]}) + 1 if last else 1

    def _id_of(self, mfn: int) -> str | None:
        if mfn in self._ids:
            return self._ids[mfn]
        return self._all_ids.get(mfn) if self._id_start is None else f"{self._id_start}{mfn:07d}"

    @cached_property
    def _id_start(self) -> str | None:
        """What comes before the MFN in the ids. None if they were made from a field."""
        for doc in first_records(self._db, 20):
            found = _POSITIONAL_ID.fullmatch(doc["_id"])
            if found and doc.get("mfn", int(found[2])) == int(found[2]):
                return found[1]
        return None

    @cached_property
    def _all_ids(self) -> dict[int, str]:
        docs = (doc for doc in self._db.records() if is_record_id(doc["_id"]))
        return {_mfn_of(doc): doc["_id"] for doc in docs}

    @cached_property
    def _design(self) -> Doc | None:
        found = [doc for doc in self._db.designs() if VIEW in views_of(doc) and value_at(doc, (VIEW, "alphabet"))]
        preferred = [doc for doc in found if doc["_id"].removeprefix(DESIGN) == self._preferred]
        return next(iter(preferred or found), None)

    def _private_lines(self, design: Doc) -> set[int] | None:
        """The ids of the FST lines whose terms may come from a private field. None if that cannot be known."""
        if not self._private_tags:
            return set()
        lines = lines_of(str(value_at(design, ("views", VIEW, "map"))))
        if lines is None:
            return None
        private: set[int] = set()
        is_copied = False  # proc can put private text into any field, for the later lines.
        for id, code in lines:
            if is_copied or self._private_tags.intersection(map(int, re.findall(r"\{tag: (\d+)", code))):
                private.add(id)
                is_copied = is_copied or "f.proc(" in code
        return private


def _mfn_of(doc: Doc) -> int:
    """As the runtime gives it: the property `mfn`, or else the number at the end of the id."""
    if isinstance(doc.get("mfn"), int):
        return int(doc["mfn"])
    digits = re.search(r"[0-9]{1,15}$", doc["_id"])
    return int(digits[0]) if digits else 0
