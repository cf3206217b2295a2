"""The `couchapp` command. Modules here parse arguments and print; each imports the library only when it runs."""

from __future__ import annotations

import click

from couchapp.cli import apps, folders, isis, quality, records, terminal, testing, views

_CONTEXT = {"help_option_names": ["-h", "--help"], "max_content_width": 100}


@click.group(context_settings=_CONTEXT)
@click.version_option(package_name="isis-couchapp", prog_name="couchapp")
@click.option("-q", "--quiet", is_flag=True, help="Print only results, warnings and errors.")
@click.option(
    "-v",
    "--verbose",
    "-d",
    "--debug",
    is_flag=True,
    help="Also print each HTTP request, and the traceback of an error.",
)
def couchapp(quiet: bool, verbose: bool) -> None:
    """Library records in, CouchDB views out. Start with: couchapp demo

    \b
    SOURCE  record files, a folder of them, - for standard input, or a DB
    DB      an embedded database (catalog.db), a CouchDB URL, or a name from .couchapprc
    APP     a folder of views, or a bundled app: lilacs, marc, mods
    """
    terminal.set_verbosity(quiet, verbose)


@couchapp.command(hidden=True)
@click.argument("names", nargs=-1)
def help(names: tuple[str, ...]) -> None:
    """As --help."""
    couchapp.main([*names, "--help"], "couchapp", standalone_mode=False)


@couchapp.command(hidden=True)
def version() -> None:
    """As --version."""
    couchapp.main(["--version"], "couchapp", standalone_mode=False)


def _trailing_verbosity(command: click.Command) -> click.Command:
    """couchapp 1.0.2 also took -q and -v after the command's name."""
    for names, quiet in ((["-q", "--quiet"], True), (["-v", "--verbose", "-d", "--debug"], False)):

        def apply(_: click.Context, __: click.Parameter, given: bool, quiet: bool = quiet) -> None:
            if given:
                terminal.set_verbosity(quiet, not quiet)

        command.params.append(click.Option(names, is_flag=True, expose_value=False, hidden=True, callback=apply))
    return command


for module in (records, views, apps, folders, testing, isis, quality):
    for command in vars(module).values():
        if isinstance(command, click.Command):
            couchapp.add_command(_trailing_verbosity(command) if module in (apps, folders) else command)


def main() -> None:
    terminal.run(couchapp, "couchapp")
