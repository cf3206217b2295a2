"""What a query gives back."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

from couchapp.base import jsontext
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc


@dataclass(frozen=True, slots=True)
class Row:
    """One row of a view. A reduced row has no id; `error` is set for a key that `_all_docs` does not know."""

    key: Any
    value: Any = None
    id: str | None = None
    doc: Doc | None = None
    error: str | None = None


class Dropped(NamedTuple):
    """The documents on which a map threw: how many, and the first one's id and error."""

    documents: int
    id: str
    error: str


class ViewResult:
    """Rows that are read as they are asked for, once. `total_rows` and `offset` are None for reduced rows."""

    def __init__(self, head: Doc, lines: Generator[bytes, None, None], dropped: Dropped | None = None) -> None:
        self._head, self._lines = head, lines
        self.total_rows: int | None = head.get("total_rows")
        self.offset: int | None = head.get("offset")
        self.dropped = dropped

    def __iter__(self) -> Iterator[Row]:
        for line in self.json_rows():
            row = jsontext.loads(line)
            yield Row(row.get("key"), row.get("value"), row.get("id"), row.get("doc"), row.get("error"))

    def json_rows(self) -> Iterator[bytes]:
        """Each row as JSON text. Raises DatabaseError at a row that reports a failed reducer."""
        for line in self._lines:
            if b'"error":' in line and "reason" in (row := jsontext.loads(line)):
                advice = ""
                if row["error"] == "reduce_overflow_error":
                    advice = " A reducer must return less than it is given; use the map's rows for lists."
                raise DatabaseError(
                    f"Key {jsontext.text(row.get('key'))}: {row['error']}: {row['reason']}.{advice}", 500, row["error"]
                )
            yield line

    def json_body(self, strict: bool = True) -> Iterator[bytes]:
        """CouchDB's response body, in pieces. Unless `strict`, error rows pass as CouchDB passes them."""
        piece = bytearray(jsontext.dumps({**self._head, "rows": []})[:-2])
        separator = b"\n"
        for line in self.json_rows() if strict else self._lines:
            piece += separator + line
            separator = b",\n"
            if len(piece) > 2**16:
                yield bytes(piece)
                piece.clear()
        yield bytes(piece + b"\n]}\n")

    def table(self) -> tuple[list[str], Iterator[list[Any]]]:
        """The names of the columns that the rows fill, and the rows as lists."""
        rows = iter(self)
        first = list(islice(rows, 200))
        columns = [
            name
            for name in ("id", "key", "value", "doc", "error")
            if name in ("key", "value") or any(getattr(row, name) for row in first)
        ]
        return columns, ([getattr(row, name) for name in columns] for row in chain(first, rows))

    def close(self) -> None:
        """Give up the rows not yet read."""
        self._lines.close()
