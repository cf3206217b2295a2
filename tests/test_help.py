"""--help has an example for each command, and the examples are valid command lines."""

import shlex

import click
import pytest

from couchapp.cli import couchapp

NAMES = couchapp.list_commands(click.Context(couchapp))


@pytest.mark.parametrize("name", NAMES)
def test_the_examples_are_accepted(name):
    command = couchapp.commands[name]
    lines = [line.strip() for line in command.help.splitlines()]
    examples = [shlex.split(line)[2:] for line in lines if line.startswith(f"couchapp {name}")]
    assert examples
    for arguments in examples:
        command.make_context(name, arguments)


@pytest.mark.parametrize("name", NAMES)
def test_each_option_is_explained(name):
    options = [item for item in couchapp.commands[name].params if isinstance(item, click.Option)]
    assert [option.name for option in options if not option.help and not option.hidden] == []
