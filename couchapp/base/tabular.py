"""Rows as CSV that a spreadsheet opens correctly, and never runs as a formula."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from couchapp.base import jsontext


def cell(value: Any) -> str:
    """Text as it is, and any other value as JSON."""
    return value if isinstance(value, str) else jsontext.text(value)


def csv_pieces(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[bytes]:
    """The `header` and the `rows` as CSV, in pieces.

    A byte-order mark lets Excel detect UTF-8. Text that looks like a formula gets an apostrophe.
    """
    buffer = io.StringIO("\ufeff")
    buffer.seek(1)
    # Quoting all text also keeps a semicolon from starting a new cell where Excel splits on that.
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
    for row in chain([header], rows):
        writer.writerow(map(_safe_cell, row))
        if buffer.tell() > 2**16:
            yield buffer.getvalue().encode()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue().encode()


def _safe_cell(value: Any) -> Any:
    if type(value) in (int, float):
        return value
    text = "" if value is None else cell(value)
    if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")):
        return f"'{text}"
    return text
