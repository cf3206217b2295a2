"""Options that several commands share, so that each means the same everywhere."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import click

from couchapp.formats.registry import READABLE

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def reading(shaping: bool) -> Decorator:
    """The options for reading files, passed on as one argument `reading`."""

    def collect(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**given: Any) -> Any:
            from couchapp.formats.reader import Options

            values = [given.pop(name, None) for name in ("from_format", "encoding", "type", "prefix", "id")]
            return command(reading=Options(*values), **given)

        return wrapper

    options: list[Decorator] = [
        click.option(
            "--from",
            "from_format",
            type=click.Choice(READABLE),
            metavar="FORMAT",
            help=f"Format of the files, if not the one detected: {', '.join(READABLE)}.",
        ),
        click.option(
            "--encoding",
            metavar="NAME",
            help="Encoding of the files, if not the one detected: utf-8, cp1252 (ansi), cp850 (dos), ...",
        ),
    ]
    if shaping:
        options += [
            click.option("--type", type=click.IntRange(0, 6), metavar="N", help="ISIS-JSON type, 0 to 6. Default: 2."),
            click.option("--prefix", metavar="P", help="Put this before each ISIS tag: v makes 10 into v10."),
            click.option(
                "--id", metavar="TAG", help="Take each record's id from this field. Default: file name and MFN."
            ),
        ]
    return together(*options, collect)


def output_format(*formats: str) -> Decorator:
    return click.option(
        "--format", "format", type=click.Choice(formats), help="Default: a table on a terminal, JSON in a pipe."
    )


bad_records = together(
    click.option("--skip-bad", is_flag=True, help="Go on past bad records, and keep them in a rejects file."),
    click.option("--rejects", metavar="FILE", help="The rejects file. Default: NAME.rejects.jsonl."),
)

parse_773 = click.option(
    "--parse-773", is_flag=True, help="Add volume ($v), issue ($l) and first page ($q) to MARC 773, from its $g."
)
