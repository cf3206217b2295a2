"""ISIS searches over the view `fst`."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from itertools import islice

from couchapp.base import jsontext
from couchapp.base.documents import DESIGN, batched
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.db.backend import STAGING
from couchapp.db.database import Database
from couchapp.design.document import value_at, views_of
from couchapp.fst.alphabet import fold
from couchapp.fst.query import Combined, Node, Qualified, Term, parse
from couchapp.fst.view import VIEW

log = logging.getLogger(__name__)

Postings = dict[str, list[list[int]]]  # By document: [FST line id, occurrence, position].


class Dictionary:
    """The terms of a database. `design` picks among several design documents that have an `fst` view."""

    def __init__(self, db: Database, design: str | None = None) -> None:
        found = {
            doc["_id"].removeprefix(DESIGN): value_at(doc, (VIEW, "alphabet"))
            for doc in db._backend.designs()
            if VIEW in views_of(doc) and value_at(doc, (VIEW, "alphabet")) and not doc["_id"].endswith(STAGING)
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
        self.alphabet: Doc = found[self.design]

    def search(self, expression: str) -> list[str]:
        """The ids of the records that match, in order."""
        return sorted(self._postings(parse(expression)))

    def terms(self, prefix: str = "", limit: int | None = None) -> Iterator[tuple[str, int]]:
        """The terms that start so, each with its number of postings."""
        start = self._key(prefix)
        most = None if limit is None else 2 * limit + 20  # ICU also lets in some spellings that start otherwise.
        rows = self.db.query(f"{self.design}/{VIEW}", startkey=start, endkey=f"{start}\uffff", group=True, limit=most)
        return islice(((row.key, row.value) for row in rows if row.key.startswith(start)), limit)

    def records(self, ids: list[str]) -> Iterator[Doc]:
        for some in batched(ids, lambda _: 1, 200):
            yield from (row.doc for row in self.db.query("_all_docs", keys=some, include_docs=True) if row.doc)

    def _key(self, text: str) -> str:
        """Folded, and cut as JavaScript cuts: in UTF-16 units."""
        units = fold(self.alphabet, text.lstrip()).encode("utf-16-le", "replace")
        return units[: 2 * self.alphabet["keyLength"]].decode("utf-16-le", "ignore")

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
        key = self._key(term.text)
        truncated = term.truncated and len(key) < self.alphabet["keyLength"]
        whole = key.rstrip(" ")  # ISIS pads its terms with blanks, so `WATER $` also finds WATER itself.
        key = key if truncated else whole
        result = self.db.query(f"{self.design}/{VIEW}", startkey=whole, endkey=key + "\uffff" * truncated, reduce=False)
        postings: Postings = {}
        rows = result.json_rows()
        while lines := list(islice(rows, 5000)):
            for row in jsontext.loads(b"[%s]" % b",".join(lines)):
                if row["key"] == whole or (truncated and row["key"].startswith(key)):
                    postings.setdefault(row["id"], []).append(row["value"])
        if not postings:
            log.info("No record has the term %s%s.", key, "$" * truncated)
        return postings


def _together(node: Combined, left: list[list[int]], right: list[list[int]]) -> list[list[int]]:
    """The postings of either side that have a partner in the same field, occurrence or neighbourhood."""

    def partners(one: list[int], other: list[int]) -> bool:
        if node.operator in "GF":
            return one[0] == other[0] and (node.operator == "G" or one[1] == other[1])
        apart = abs(one[2] - other[2])
        return one[:2] == other[:2] and (apart == node.distance if node.operator == "$" else apart <= node.distance)

    return [
        place
        for own, others in ((left, right), (right, left))
        for place in own
        if any(partners(place, other) for other in others)
    ]
