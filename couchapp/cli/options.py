"""Options that several commands share, so that each means the same everywhere."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from couchapp.base.errors import UsageError
from couchapp.cli import output
from couchapp.formats.registry import READABLE

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

OUTPUT_HELP = "Write to this file. It appears only when it is complete. Default: standard output."

_INPUT_PARAMETERS = ("source", "db", "pft", "actab", "uctab", "issn_l")
_FORMAT_OF_EXTENSION = {"txt": "table", "bib": "bibtex"}


class WholeNumber(click.types.IntParamType):
    """A number from `least` to `most`. It says so in words, where click's IntRange writes `x>=0`."""

    name = "number"

    def __init__(self, least: int, most: int | None = None) -> None:
        self.least = least
        self.most = most

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        allowed = f"of {self.least} or more" if self.most is None else f"from {self.least} to {self.most}"
        advice = f"{value}. Give a whole number {allowed}."
        try:
            number = int(value)
        except ValueError:
            self.fail(advice, param, ctx)
        if number < self.least or (self.most is not None and number > self.most):
            self.fail(advice, param, ctx)
        return number


def together(*decorators: Decorator) -> Decorator:
    """One decorator that applies all the `decorators`."""

    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


encoding = click.option(
    "--encoding",
    metavar="NAME",
    help="Encoding of the files, such as utf-8, cp1252 (ansi) or cp850 (dos). Default: detected.",
)


def reading(shaping: bool, default_type: int = 2) -> Decorator:
    """The options for reading files, passed on as one argument `reading`.

    `shaping` adds --type, --prefix and --id. `default_type` is the default that the help of --type names.
    """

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
            help=f"Format of the files: {', '.join(READABLE)}. Default: detected.",
        ),
        encoding,
    ]
    if shaping:
        options += [
            click.option(
                "--type",
                type=WholeNumber(0, 6),
                metavar="N",
                help=f"How ISIS fields are written in JSON: the ISIS-JSON type, 0 to 6. Default: {default_type}.",
            ),
            click.option("--prefix", metavar="TEXT", help="Put this before each ISIS tag: with v, 10 becomes v10."),
            click.option(
                "--id", metavar="TAG", help="Take each record's id from this field. Default: file name and MFN."
            ),
        ]
    return together(*options, collect)


def output_format(*formats: str) -> Decorator:
    """The option --format, with these `formats` as its choices."""
    return click.option(
        "--format",
        "format",
        type=click.Choice(formats),
        help="Output format. Default: table on the screen, json in a file or a pipe.",
    )


def output_file(command: Command) -> Command:
    """The option --output, which sends what `command` prints to a file. The file's extension can choose --format."""

    @functools.wraps(command)
    def wrapper(output_path: str | None, **given: Any) -> Any:
        if not output_path:
            return command(**given)
        from couchapp.base.files import check_not_a_source

        inputs = [given[name] for name in _INPUT_PARAMETERS if given.get(name)]
        check_not_a_source(output_path, [*inputs, *given.get("sources", ())])
        for name in ("schema", "rejects"):
            if given.get(name) and Path(given[name]).resolve() == Path(output_path).resolve():
                raise UsageError(f"{output_path} is named for both --output and --{name}. Give each its own file.")
        if format := _format_named_by(output_path):
            given["format"] = format
        with output.saved_to(output_path):
            return command(**given)

    return click.option("-o", "--output", "output_path", metavar="FILE", help=OUTPUT_HELP)(wrapper)


def _format_named_by(path: str) -> str | None:
    """The choice of --format that the extension of `path` stands for. None if there is none, or --format was given."""
    context = click.get_current_context()
    if context.get_parameter_source("format") is not click.core.ParameterSource.DEFAULT:
        return None
    option = next(parameter for parameter in context.command.params if parameter.name == "format")
    extension = Path(path).suffix.lower().removeprefix(".")
    format = _FORMAT_OF_EXTENSION.get(extension, extension)
    return format if isinstance(option.type, click.Choice) and format in option.type.choices else None


def limit(items: str, default: int | None = None, least: int = 0) -> Decorator:
    """The option --limit. `items` names what is counted, and `least` is the lowest number allowed."""
    text = f"Show at most N {items}. Default: {default or 'all'}."
    return click.option("--limit", type=WholeNumber(least), default=default, metavar="N", help=text)


def force(help: str) -> Decorator:
    """The option --force, which goes on where the command would stop to protect data. `help` says where that is."""
    return click.option("-f", "--force", is_flag=True, help=help)


dry_run = click.option("--dry-run", is_flag=True, help="Show what would change, and change nothing.")

watch = click.option("--watch", is_flag=True, help="Run again each time a file changes. Ctrl-C stops it.")

schema = click.option("--schema", metavar="FILE", help="Reject records that do not match this JSON Schema.")

issn_l = click.option(
    "--issn-l", metavar="FILE", help="The ISSN-L table from ISSN.org, so that print and online ISSNs match."
)

bad_records = together(
    click.option("--skip-bad", is_flag=True, help="Skip bad records, and keep them in a rejects file."),
    click.option("--rejects", metavar="FILE", help="The file for skipped records. Default: NAME.rejects.jsonl."),
)

parse_773 = click.option(
    "--parse-773", is_flag=True, help="Add volume ($v), issue ($l) and first page ($q) to MARC 773, from its $g."
)
