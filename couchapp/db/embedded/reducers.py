"""Reducers: CouchDB's built-in ones in Python, and the bridge to those written in JavaScript."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import groupby, zip_longest
from operator import itemgetter
from typing import Any

from couchapp.base import jsontext
from couchapp.base.errors import DatabaseError
from couchapp.db.embedded import distinct
from couchapp.db.embedded.collation import unicode_key
from couchapp.js.sandbox import Sandbox, is_builtin

Rows = Sequence[tuple[bytes, bytes, bytes, bytes]]  # key, id, key_json, value_json

OVERFLOW = "reduce_overflow_error"
_SUM_ERROR = "builtin_reduce_error"
_STATISTICS = ("sum", "count", "min", "max", "sumsqr")


class Reducer:
    """Works on many groups a call, as a call into V8 is dear. Partial results are JSON values."""

    needs_rows = True  # If not, the partial result of some rows is their number.

    def reduce(self, groups: Sequence[Rows]) -> list[Any]:
        return [self._of_rows(rows) for rows in groups]

    def rereduce(self, groups: Sequence[list[Any]]) -> list[Any]:
        return [self._of_partials(partials) for partials in groups]

    def finished(self, partial: Any) -> bytes:
        """The members of the answer's row that follow its key."""
        return b'"value":' + self.saved(self._value(partial))

    def saved(self, partial: Any) -> bytes:
        if type(partial) is not int and jsontext.has_nan(partial):
            raise DatabaseError("A reduction is too large for a JSON number.", 500, "badarith")
        return jsontext.dumps(partial)

    def _of_rows(self, rows: Rows) -> Any:
        return self._of_partials(_values(_as_handed(rows)))

    def _of_partials(self, partials: list[Any]) -> Any:
        raise NotImplementedError

    def _value(self, partial: Any) -> Any:
        return partial


def reducer_for(source: str, sandbox: Sandbox, view: str) -> Reducer:
    if not is_builtin(source):
        return _JavaScript(sandbox, view)
    name, _, size = source[1:].partition("_")
    kinds: dict[str, Callable[[], Reducer]] = {
        "count": _Count,
        "sum": lambda: _Sum(sandbox.name(view)),
        "stats": lambda: _Stats(sandbox.name(view)),
        "approx": _Distinct,
        "first": lambda: _End(last=False),
        "last": lambda: _End(last=True),
        "top": lambda: _Ranked(int(size), descending=True),
        "bottom": lambda: _Ranked(int(size), descending=False),
    }
    return next(make() for start, make in kinds.items() if name.startswith(start))


def _as_handed(rows: Rows) -> Rows:
    """CouchDB hands a reducer its rows last first, but one document's rows for one key in their own order."""
    runs = [list(run) for _, run in groupby(rows, itemgetter(0, 1))]
    return [row for run in reversed(runs) for row in run]


def _values(rows: Rows) -> list[Any]:
    return jsontext.loads(b"[%s]" % b",".join([row[3] for row in rows]))  # type: ignore[no-any-return]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


class _Count(Reducer):
    needs_rows = False

    def _of_rows(self, rows: Rows) -> Any:
        return len(rows)

    def _of_partials(self, partials: list[Any]) -> Any:
        return sum(partials)


class _Unsummable(Exception):
    pass


class _Sum(Reducer):
    def __init__(self, view: str) -> None:
        self.view = view

    def _of_rows(self, rows: Rows) -> Any:
        values = _values(rows)
        return sum(values) if set(map(type, values)) == {int} else super()._of_rows(rows)

    def _of_partials(self, partials: list[Any]) -> Any:
        if set(map(type, partials)) == {int}:
            return sum(partials)
        try:
            return reduce(lambda total, value: self._add(value, total), partials, 0)
        except _Unsummable as problem:
            return problem.args[0]

    def _add(self, value: Any, total: Any) -> Any:
        if _is_number(value) and _is_number(total):
            return total + value
        if all(_is_number(item) or isinstance(item, list) for item in (value, total)):
            left, right = (item if isinstance(item, list) else [item] for item in (total, value))
            for index, pair in enumerate(zip(left, right, strict=False)):
                if not all(map(_is_number, pair)):
                    raise self._unsummable(left[index:])
            shared = min(len(left), len(right))
            return [a + b for a, b in zip(left, right, strict=False)] + left[shared:] + right[shared:]
        if not isinstance(value, dict):
            raise self._unsummable(value)
        if value.get("error") == _SUM_ERROR:
            raise _Unsummable(value)
        if isinstance(total, dict):
            both = {name: self._add(value[name], total[name]) for name in sorted(value) if name in total}
            return dict(sorted((total | value | both).items()))
        if type(total) is not int or total:
            raise DatabaseError(
                f"The _sum of {self.view} received both objects and numbers. Emit only one kind.", 500, "case_clause"
            )
        return value

    @staticmethod
    def _unsummable(cause: Any) -> _Unsummable:
        reason = "_sum adds numbers, arrays of numbers, or objects of either, and does not mix objects with the others."
        return _Unsummable({"error": _SUM_ERROR, "reason": reason, "caused_by": cause})


class _Stats(Reducer):
    def __init__(self, view: str) -> None:
        self.view = view

    def _of_partials(self, partials: list[Any]) -> Any:
        return reduce(self._merged, map(self._statistics, partials))

    def _statistics(self, value: Any) -> Any:
        if _is_number(value):
            return {"sum": value, "count": 1, "min": value, "max": value, "sumsqr": value * value}
        if isinstance(value, list):
            return list(map(self._statistics, value))
        if isinstance(value, dict) and all(_is_number(value.get(name)) for name in _STATISTICS):
            return {name: value[name] for name in _STATISTICS}
        raise self._invalid(f"{jsontext.text(value)[:80]}, which is not a number")

    def _merged(self, left: Any, right: Any) -> Any:
        if isinstance(left, list) and isinstance(right, list):
            return [self._merged(*pair) for pair in zip_longest(left, right)]
        if not (isinstance(left, dict) and isinstance(right, dict)):
            raise self._invalid("values of different lengths")
        extremes = {"min": min(left["min"], right["min"]), "max": max(left["max"], right["max"])}
        return {name: left[name] + right[name] for name in _STATISTICS} | extremes

    def _invalid(self, what: str) -> DatabaseError:
        reason = (
            f"The _stats of {self.view} received {what}. Correct the map. "
            "Until then, no view of this design document can be queried."
        )
        return DatabaseError(reason, 500, "invalid_value")


class _Distinct(Reducer):
    def _of_rows(self, rows: Rows) -> Any:
        return distinct.sketch(map(jsontext.loads, {row[2] for row in rows}))

    def _of_partials(self, partials: list[Any]) -> Any:
        return distinct.union(partials)

    def _value(self, partial: Any) -> Any:
        return distinct.estimate(partial)


class _End(Reducer):
    """`_first` and `_last`. A partial result is [key, id, value]."""

    def __init__(self, last: bool) -> None:
        self.last = last

    def _of_rows(self, rows: Rows) -> Any:
        return self._of_partials([[jsontext.loads(row[2]), row[1].decode(), jsontext.loads(row[3])] for row in rows])

    def _of_partials(self, partials: list[Any]) -> Any:
        return sorted(partials, key=lambda partial: (unicode_key(partial[0]), partial[1].encode()))[-self.last]

    def _value(self, partial: Any) -> Any:
        return partial[2]


class _Ranked(Reducer):
    """`_top_N` and `_bottom_N`: the N greatest or least distinct values."""

    def __init__(self, size: int, descending: bool) -> None:
        self.size, self.descending = size, descending

    def _of_rows(self, rows: Rows) -> Any:
        return self._of_partials([_values(rows)])

    def _of_partials(self, partials: list[Any]) -> Any:
        by_key = {unicode_key(value): value for values in partials for value in values}
        return [by_key[key] for key in sorted(by_key, reverse=self.descending)[: self.size]]


class _JavaScript(Reducer):
    def __init__(self, sandbox: Sandbox, view: str) -> None:
        self.sandbox, self.view = sandbox, view

    def reduce(self, groups: Sequence[Rows]) -> list[Any]:
        handed = (
            [(key, jsontext.dumps(id.decode()), value) for _, id, key, value in _as_handed(rows)] for rows in groups
        )
        return self._run(list(map(self.sandbox.reduce_call, handed)))

    def rereduce(self, groups: Sequence[list[Any]]) -> list[Any]:
        overflows = [next(filter(_overflowed, partials), None) for partials in groups]
        calls = [
            jsontext.dumps([None, partials])
            for partials, overflow in zip(groups, overflows, strict=True)
            if not overflow
        ]
        results = iter(self._run(calls))
        return [overflow or next(results) for overflow in overflows]

    def finished(self, partial: Any) -> bytes:
        if _overflowed(partial):
            return jsontext.dumps({"error": OVERFLOW, "reason": partial[OVERFLOW]})[1:-1]
        return super().finished(partial)

    def _run(self, calls: list[bytes]) -> list[Any]:
        results: list[Any] = []
        for call, result in zip(calls, self.sandbox.reduce(self.view, calls), strict=True):
            if isinstance(result, dict):
                if result["fatal"]:
                    reason = f"The reducer of {self.sandbox.name(self.view)} failed: {self.sandbox.explain(result)}"
                    raise DatabaseError(reason, 500, "os_process_error")
                result = [None]
            overflow = self.sandbox.overflow(call, result)
            results += [{OVERFLOW: overflow}] if overflow else result
        return results


def _overflowed(partial: Any) -> bool:
    return isinstance(partial, dict) and list(partial) == [OVERFLOW]
