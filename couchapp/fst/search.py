"""ISIS searches over the view `fst`."""

from __future__ import annotations

import logging
import re
from bisect import bisect_left
from collections.abc import Iterator
from itertools import islice
from typing import Any

from couchapp.base import jsontext
from couchapp.base.documents import DESIGN, batched
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.db.database import Database, backend_of
from couchapp.db.embedded.backend import Embedded
from couchapp.db.embedded.postings import IdReader
from couchapp.db.results import ViewResult
from couchapp.design.document import value_at, views_of
from couchapp.fst.alphabet import key_of
from couchapp.fst.query import Combined, Node, Qualified, Term, parse
from couchapp.fst.view import VIEW, lines_of

log = logging.getLogger(__name__)

_PREFIX = re.compile(r'(?:"|(?<="[/|#$%!~]))((?:[^\W_]{1,20}[_=:])+ ?)')  # At the start of a literal.

Postings = dict[str, list[list[int]]]  # By document: [FST line id, occurrence, position].


class Dictionary:
    """The terms of a database. `design` picks among several design documents that have an `fst` view.

    After a search or a list of terms, `left_out` counts the records on which the FST failed, if the database knows.
    """

    def __init__(self, db: Database, design: str | None = None) -> None:
        found = {
            doc["_id"].removeprefix(DESIGN): doc
            for doc in db.designs()
            if VIEW in views_of(doc) and value_at(doc, (VIEW, "alphabet"))
        }
        if design not in found and (design or len(found) != 1):
            advice = (
                f"Choose with --design: {', '.join(found)}."
                if found
                else f"Make one: couchapp fst FILE.fst APP, then couchapp push APP {db}"
            )
            raise DatabaseError(
                f"{db} has {'several FST views' if found and not design else 'no such FST view'}. {advice}",
                404,
                "not_found",
            )
        self.db, self.design = db, design or next(iter(found))
        self.alphabet: Doc = value_at(found[self.design], (VIEW, "alphabet"))
        self._lines = lines_of(str(value_at(found[self.design], ("views", VIEW, "map"))))
        backend = backend_of(db)
        self._reader = IdReader(backend.file, found[self.design], VIEW) if isinstance(backend, Embedded) else None
        self._absent: list[Term] = []
        self.left_out = 0

    def search(self, expression: str) -> list[str]:
        """The ids of the records that match, in order."""
        self._absent = []
        ids = sorted(self._ids(parse(expression)))
        for term in [] if ids else self._absent:
            if prefixed := self._with_prefixes(term):
                log.info("The index has this term with a prefix. Search for %s.", " or ".join(prefixed))
        return ids

    def terms(self, prefix: str = "", limit: int | None = None) -> Iterator[tuple[str, int]]:
        """The terms that start so, each with its number of postings."""
        start = self._key(prefix)
        most = None if limit is None else 2 * limit + 20  # ICU also lets in some spellings that start otherwise.
        rows = self._query(startkey=start, endkey=f"{start}\uffff", group=True, limit=most)
        return islice(((row.key, row.value) for row in rows if row.key.startswith(start)), limit)

    def records(self, ids: list[str]) -> Iterator[Doc]:
        for some in batched(ids, lambda _: 1, 200):
            yield from (row.doc for row in self.db.query("_all_docs", keys=some, include_docs=True) if row.doc)

    def _query(self, **params: Any) -> ViewResult:
        result = self.db.query(f"{self.design}/{VIEW}", **params)
        self.left_out = result.dropped.documents if result.dropped else 0
        return result

    def _key(self, text: str) -> str:
        return key_of(self.alphabet, text)

    def _with_prefixes(self, term: Term) -> list[str]:
        """The searches for `term`, after one of the FST's prefixes, that find something."""
        prefixes = {self._key(prefix) for _, code in self._lines or [] for prefix in _PREFIX.findall(code)}
        found = []
        for prefix in sorted(prefixes):
            key = self._key(prefix + term.text.lstrip())
            if not term.truncated:
                key = key.rstrip(" ")
            rows = self._query(startkey=key, endkey=f"{key}\uffff" if term.truncated else key, reduce=False, limit=20)
            if any(row.key.startswith(key) for row in rows):
                search = f"{key}$" if term.truncated else key
                found.append(search if re.fullmatch(r"[\w=:]+\$?", search) else f'"{search}"')
        return found

    def _ids(self, node: Node) -> set[str]:
        """The records that match. Postings are read only for the operators that ask where a term stands."""
        if isinstance(node, Term):
            return self._ids_at_once(node) or set(self._look_up(node))
        if isinstance(node, Combined) and node.operator in "+*^":
            left, right = self._ids(node.left), self._ids(node.right)
            if node.operator == "^":
                return left - right
            return left | right if node.operator == "+" else left & right
        return set(self._postings(node))

    def _ids_at_once(self, term: Term) -> set[str] | None:
        """None if only the postings can tell."""
        key, truncated = self._sought(term)
        if not self._reader or key.endswith(" "):
            return None
        list(self._query(limit=0, reduce=False))  # Brings the index up to date.
        return self._reader.ids(key, truncated)

    def _sought(self, term: Term) -> tuple[str, bool]:
        """The key of `term`, and whether longer keys that start with it match too."""
        key = self._key(term.text)
        if term.truncated and len(key) < self.alphabet["keyLength"]:
            return key, True
        return key.rstrip(" "), False

    def _postings(self, node: Node) -> Postings:
        if isinstance(node, Term):
            return self._look_up(node)
        if isinstance(node, Qualified):
            kept = {
                id: [place for place in places if place[0] in node.ids]
                for id, places in self._postings(node.operand).items()
            }
            return {id: places for id, places in kept.items() if places}
        left, right = self._postings(node.left), self._postings(node.right)
        if node.operator == "^":
            return {id: places for id, places in left.items() if id not in right}
        if node.operator in "+*":
            ids = left.keys() | right.keys() if node.operator == "+" else left.keys() & right.keys()
            return {id: left.get(id, []) + right.get(id, []) for id in ids}
        return {id: places for id in left.keys() & right.keys() if (places := _together(node, left[id], right[id]))}

    def _look_up(self, term: Term) -> Postings:
        key, truncated = self._sought(term)
        whole = key.rstrip(" ")  # ISIS pads its terms with blanks, so `WATER $` also finds WATER itself.
        last = key + "\uffff" if truncated else key
        result = self._query(startkey=whole, endkey=last, reduce=False)
        postings: Postings = {}
        rows = result.json_rows()
        while lines := list(islice(rows, 5000)):
            for row in jsontext.loads(b"[%s]" % b",".join(lines)):
                if row["key"] == whole or (truncated and row["key"].startswith(key)):
                    postings.setdefault(row["id"], []).append(row["value"])
        if not postings:
            self._absent.append(term)
            log.info("No record has the term %s%s.", key, "$" if truncated else "")
        return postings


def _together(node: Combined, left: list[list[int]], right: list[list[int]]) -> list[list[int]]:
    """The postings of either side that have a partner in the same field, occurrence or neighbourhood."""
    return _with_partner(node, left, right) + _with_partner(node, right, left)


def _with_partner(node: Combined, own: list[list[int]], others: list[list[int]]) -> list[list[int]]:
    if node.operator in "GF":
        shared = 1 if node.operator == "G" else 2
        fields = {tuple(other[:shared]) for other in others}
        return [place for place in own if tuple(place[:shared]) in fields]
    ordered = sorted(others)

    def has_partner(place: list[int], start: int, end: int) -> bool:
        line, occurrence, position = place
        at = bisect_left(ordered, [line, occurrence, position + start])
        return at < len(ordered) and ordered[at] <= [line, occurrence, position + end]

    far = node.distance
    if node.operator == "$":
        return [place for place in own if has_partner(place, -far, -far) or has_partner(place, far, far)]
    return [place for place in own if has_partner(place, -far, far)]
