"""Results, on standard output and always as UTF-8."""

from __future__ import annotations

import codecs
import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, BinaryIO, cast

from couchapp.cli.terminal import printable

if TYPE_CHECKING:
    from couchapp.db.results import ViewResult


def chosen(format: str | None) -> str:
    """A table for people, JSON for programs."""
    return format or ("table" if sys.stdout.isatty() else "json")


@contextmanager
def saved_to(path: str) -> Iterator[None]:
    """Within the block, standard output is the file at `path`. It is replaced only if the block ends well."""
    from couchapp.base.files import replacing

    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace")
        try:
            with redirect_stdout(text):
                yield
        finally:
            text.detach()  # Flushes the text, and leaves the file open for `replacing`.


def line(text: str = "") -> None:
    print(printable(text), flush=True)


def pieces(content: Iterable[bytes]) -> None:
    """Write `content`, in pieces of UTF-8. Control characters are made visible on a terminal, and kept elsewhere."""
    if sys.stdout.isatty():
        content = (printable(text).encode() for text in codecs.iterdecode(content, "utf-8", "backslashreplace"))
    sys.stdout.flush()
    sys.stdout.buffer.writelines(content)
    sys.stdout.buffer.flush()


def standard_output() -> BinaryIO:
    """Where a writer of records puts its bytes. On a terminal they go through `pieces`."""
    return cast(BinaryIO, _Terminal()) if sys.stdout.isatty() else sys.stdout.buffer


class _Terminal(io.RawIOBase):
    def write(self, data: Any) -> int:
        pieces([bytes(data)])
        return len(data)


def document(value: Any, path: str | None = None) -> None:
    """Indented JSON, to a file if one is named."""
    import json

    from couchapp.base.files import replacing

    data = json.dumps(value, indent=2, ensure_ascii=False).encode(errors="backslashreplace") + b"\n"
    if not path:
        return pieces([data])
    with replacing(path) as file:
        file.write(data)
    return None


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], format: str = "table") -> None:
    from couchapp.base import tabular

    if format == "csv":
        return pieces(tabular.csv_pieces(header, rows))
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console(width=None if sys.stdout.isatty() else 10_000, highlight=False)
    remaining = iter(rows)
    if not (page := list(islice(remaining, 500))):
        line("(no rows)")
    while page:
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for index, name in enumerate(header):
            numeric = all(type(row[index]) in (int, float) for row in page)
            short = all(len(tabular.cell(row[index])) < 25 for row in page)
            heading = Text(printable(name))
            grid.add_column(heading, justify="right" if numeric else "left", overflow="fold", no_wrap=short)
        for row in page:
            grid.add_row(*(Text(printable(tabular.cell(value))) for value in row))
        with console.capture() as captured:
            console.print(grid)
        print("\n".join(text.rstrip() for text in captured.get().split("\n")), end="", flush=True)
        page = list(islice(remaining, 500))
    return None


def objects(name: str, items: Iterable[dict[str, Any]], format: str, **head: Any) -> None:
    """Like objects: as JSON Lines, as a table or CSV, or in JSON as the list `name` after the members of `head`."""
    from couchapp.base import jsontext

    if format == "jsonl":
        pieces(jsontext.dumps(item) + b"\n" for item in items)
    elif format == "json":
        rows = ((b",\n" if number else b"\n") + jsontext.dumps(item) for number, item in enumerate(items))
        pieces(chain([jsontext.dumps({**head, name: []})[:-2]], rows, [b"\n]}\n"]))
    else:
        first = next(items := iter(items), None)
        table(list(first or ()), (list(item.values()) for item in chain([first] if first else [], items)), format)


def view(result: ViewResult, format: str) -> None:
    if format == "json":
        pieces(result.json_body())
    elif format == "jsonl":
        pieces(row + b"\n" for row in result.json_rows())
    else:
        table(*result.table(), format)
