"""Try an app's views on sample records, for the faults that otherwise show only on a large database."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from couchapp.base import jsontext
from couchapp.base.documents import batched
from couchapp.base.errors import CouchAppError, counted
from couchapp.base.jsontext import Doc
from couchapp.design.document import locate, views_of
from couchapp.js import engine
from couchapp.js.sandbox import MapOutcome, Sandbox, is_builtin, mapped_here
from couchapp.js.testing import TestResult

SAMPLE = 2000
_GROUPS, _SPLITS, _MOST_ROWS = 20, 6, 5000

# An index is built bit by bit over years, so the second pass runs on another day.
_ANOTHER_DAY = """(function () {
  const RealDate = Date, later = () => RealDate.now() + 400.5 * 864e5;
  globalThis.Date = new Proxy(RealDate, {
    construct: (type, args) => new type(...(args.length ? args : [later()])),
    apply: () => String(new RealDate(later())),
    get: (type, name) => (name === "now" ? later : type[name])
  });
})"""

Row = tuple[bytes, bytes, bytes]  # The JSON of key, id and value.


def check_views(sandbox: Sandbox, docs: Iterable[Doc]) -> Iterator[TestResult]:
    """Two results for each map, and one for each JavaScript reducer, from the first SAMPLE documents."""
    sample = list(islice(docs, SAMPLE))
    if not sample:
        raise CouchAppError("There are no records to test with. Name another source with --records.")
    for view in sandbox.views:
        file, member = f"views/{view}", ("views", view, "map")
        try:
            first = _mapped(sandbox.program(views=[view], fresh=random.random()), sample)
            again = _mapped(sandbox.program(_ANOTHER_DAY, views=[view], fresh=random.random()), sample[::-1])[::-1]
        except engine.Stopped as stop:
            yield TestResult(file, "the map ends", [f"{locate(sandbox.design, member)}: the map {stop}"])
            continue
        thrown = [
            f"{doc['_id']!r}: {sandbox.explain(fault)}"
            for doc, fault in zip(sample, first, strict=True)
            if isinstance(fault, dict)
        ]
        yield _result(file, "the map throws on no record", thrown, "it throws on")
        varying = [
            f"{doc['_id']!r}. It must not use the time, random numbers or other records."
            for doc, a, b in zip(sample, first, again, strict=True)
            if a != b
        ]
        yield _result(file, "the map is repeatable", varying, "it gave different rows the second time for")
        if not is_builtin(views_of(sandbox.design)[view].get("reduce", "_count")):
            rows = [
                (key, jsontext.dumps(doc["_id"]), value)
                for doc, cells in zip(sample, first, strict=True)
                if isinstance(cells, list)
                for key, value in zip(cells[0::2], cells[1::2], strict=True)
            ]
            fault = next(_reducer_faults(sandbox, view, rows[:_MOST_ROWS]), None)
            failures = [f"{locate(sandbox.design, ('views', view, 'reduce'))}: {fault}"] if fault else []
            yield TestResult(
                file, "the reducer gives one result however its rows are split", failures, skipped=not rows
            )


def _result(file: str, name: str, found: list[str], verb: str) -> TestResult:
    return TestResult(file, name, [f"{verb} {counted(len(found), 'record')}; the first is {found[0]}"] if found else [])


def _mapped(program: engine.Program, docs: list[Doc]) -> list[MapOutcome]:
    texts = (jsontext.dumps({"_rev": "1-0"} | doc) for doc in docs)
    batches = (engine.guarded(mapped_here, program, batch, engine.SECONDS) for batch in batched(texts, len, 2**20))
    return [outcomes[0] for batch in batches for outcomes in batch]


class _Fault(Exception):
    pass


def _reducer_faults(sandbox: Sandbox, view: str, rows: list[Row]) -> Iterator[str]:
    by_key: dict[bytes, list[Row]] = {}
    for row in rows:
        by_key.setdefault(row[0], []).append(row)
    groups = [
        (f"key {key.decode()}", group)
        for key, group in sorted(by_key.items(), key=lambda item: -len(item[1]))[:_GROUPS]
    ]
    chance = random.Random(0)

    def results(calls: list[bytes]) -> list[Any]:
        answers = sandbox.reduce(view, calls)
        for call, answer in zip(calls, answers, strict=True):
            if isinstance(answer, dict):
                raise _Fault(f"it throws {sandbox.explain(answer)}")
            if overflow := sandbox.overflow(call, answer):
                raise _Fault(f"its result grows with its input, which CouchDB refuses ({overflow})")
        return [answer[0] for answer in answers]

    def reduced(parts: list[list[Row]]) -> list[Any]:
        return results([sandbox.reduce_call(part) for part in parts])

    def split(items: list[Any], size: int) -> list[list[Any]]:
        return [items[at : at + size] for at in range(0, len(items), size)]

    for name, group in [*groups, ("all rows", rows)] if rows else []:
        try:
            (whole,) = reduced([group])
            for size in (len(group), 1, *(chance.randint(1, len(group)) for _ in range(_SPLITS))):
                partials = reduced(split(group, size))
                chance.shuffle(partials)  # Shards answer in any order.
                while True:
                    partials = results([jsontext.dumps([None, part]) for part in split(partials, chance.randint(2, 9))])
                    if len(partials) == 1:
                        break
                if not _agree(whole, partials[0]):
                    one, other = (jsontext.text(value)[:200] for value in (whole, partials[0]))
                    raise _Fault(
                        f"it gives {one} at once, but {other} in parts of {size}. "
                        "Check how it uses its third argument, rereduce"
                    )
        except _Fault as fault:
            yield f"for {name}, {fault}."
        except CouchAppError as stop:
            yield str(stop)


def _agree(left: Any, right: Any) -> bool:
    """Equality, but for the rounding of sums taken in another order."""
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(_agree(item, right[name]) for name, item in left.items())
    if isinstance(left, list) and isinstance(right, list):
        return len(left) == len(right) and all(map(_agree, left, right))
    if float in (type(left), type(right)) and {type(left), type(right)} <= {int, float}:
        return math.isclose(left, right, abs_tol=1e-9)
    return jsontext.same(left, right)
