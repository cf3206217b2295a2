"""The `couchapp` command. Modules here parse arguments and print; each imports the library only when it runs."""

from __future__ import annotations

import click

from couchapp.cli import apps, folders, isis, quality, records, terminal, testing, views

_CONTEXT = {"help_option_names": ["-h", "--help"], "max_content_width": 100}


# Every command, where --help lists it.
_CONTENTS = {
    "Records": {
        "demo": "Load invented records, and print the four reports.",
        "load": "Store records in a database.",
        "convert": "Write records in another format.",
        "harvest": "Fetch records from an OAI-PMH repository.",
        "compact": "Give a database's free space back.",
    },
    "Reports": {
        "query": "Print the rows of a view.",
        "search": "Search with the ISIS search language.",
        "format": "Print records through an ISIS display format.",
        "profile": "Count the fields, and list what seems wrong.",
        "dedupe": "List the records that describe the same work.",
        "serve": "Show a database in the browser.",
    },
    "Apps": {
        "init": "Make a folder an app.",
        "generate": "Add a view, a validator or another part to an app.",
        "fst": "Compile an ISIS field select table into a view.",
        "test": "Run an app's tests.",
        "push": "Store an app in a database.",
        "clone": "Write a stored design document as an app.",
    },
    "More for apps": {
        "startapp": "As init, in a new folder.",
        "autopush": "As push --watch.",
        "pushapps": "Push each app in a folder.",
        "pushdocs": "Save each file in a folder as a document.",
        "vendor": "Copy shared code into an app.",
        "browse": "Open an app's own page.",
    },
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for section in _CONTENTS.values() for name in section]

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in _CONTENTS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(8), summary) for name, summary in section.items()])


@click.group(cls=_Commands, context_settings=_CONTEXT)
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
    """-q and -v may also come after the command's name."""
    for names, quiet in ((["-q", "--quiet"], True), (["-v", "--verbose", "-d", "--debug"], False)):

        def apply(_: click.Context, __: click.Parameter, given: bool, quiet: bool = quiet) -> None:
            if given:
                terminal.set_verbosity(quiet, not quiet)

        command.params.append(click.Option(names, is_flag=True, expose_value=False, hidden=True, callback=apply))
    return command


for module in (records, views, apps, folders, testing, isis, quality):
    for command in vars(module).values():
        if isinstance(command, click.Command):
            couchapp.add_command(_trailing_verbosity(command))


def main() -> None:
    terminal.run(couchapp, "couchapp")
