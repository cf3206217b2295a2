"""The `couchapp` command. Modules here parse arguments and print; each imports the library only when it runs."""

from __future__ import annotations

import click

from couchapp.cli import (
    apps,
    editing,
    feed,
    find,
    folders,
    holdings,
    importing,
    isis,
    maintenance,
    quality,
    records,
    serve,
    show,
    terminal,
    testing,
    views,
)

_CONTEXT = {"help_option_names": ["-h", "--help"], "max_content_width": 100}


# Every command, where --help lists it.
_CONTENTS = {
    "Start": {
        "demo": "Try the program with invented records.",
        "import": "Make a catalogue from an ISIS folder or a record file.",
        "serve": "Show the catalogue in the browser, to read or to edit.",
    },
    "Search": {
        "find": "Search for words, as in the catalogue's search box.",
        "search": "Search with the ISIS search language.",
        "show": "Print one record.",
    },
    "Print reports": {
        "query": "Print a report: the rows of a view.",
        "format": "Print records with an ISIS display format (PFT).",
        "profile": "Count the fields, and list possible errors.",
        "dedupe": "List duplicate records.",
    },
    "Correct records": {
        "replace": "Replace a value in many records.",
        "merge": "Merge duplicate records.",
        "history": "List the changes to records.",
        "undo": "Undo a change.",
    },
    "Exchange records": {
        "load": "Add records to a database, or copy a database.",
        "convert": "Export records, or convert a file to another format.",
        "harvest": "Download records from an OAI-PMH repository.",
        "holdings": "Load a library's holdings from KBART files or spreadsheets.",
        "feed": "Send the records and their changes to Solr, for VuFind.",
    },
    "Maintain a database": {
        "backup": "Copy a whole database into one file.",
        "check": "Check a database for damage.",
        "compact": "Reduce the disk space that a database uses.",
    },
    "Develop CouchApps": {
        "init": "Create an app in a folder.",
        "generate": "Add a view, a validator or another part to an app.",
        "fst": "Compile an ISIS field select table (FST) into a view.",
        "test": "Run an app's tests.",
        "push": "Store an app in a database.",
        "clone": "Copy an app from a database into a folder.",
    },
    "More CouchApp commands": {
        "startapp": "Create an app in a new folder, like init.",
        "autopush": "Push after each change, like push --watch.",
        "pushapps": "Push each app in a folder.",
        "pushdocs": "Save each JSON file in a folder as a document.",
        "vendor": "Copy shared code into an app.",
        "browse": "Open an app's own web page.",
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
    """A library catalogue for ISIS, MARC and MODS records, and CouchApp tools.

    \b
    To try it:             couchapp demo
    For a command's help:  couchapp import --help

    \b
    The commands use these names:
      DB      a database file (catalog.db), a CouchDB URL, or a name from .couchapprc
      SOURCE  a record file, a folder of record files, a DB, or - for standard input
      APP     a folder of views (reports), or a bundled app: lilacs, marc, mods
    """
    terminal.set_verbosity(quiet, verbose)


@couchapp.command(hidden=True)
@click.argument("names", nargs=-1)
def help(names: tuple[str, ...]) -> None:
    """The same as --help."""
    couchapp.main([*names, "--help"], "couchapp", standalone_mode=False)


@couchapp.command(hidden=True)
def version() -> None:
    """The same as --version."""
    couchapp.main(["--version"], "couchapp", standalone_mode=False)


def _trailing_verbosity(command: click.Command) -> click.Command:
    """-q and -v may also come after the command's name."""
    for names, quiet in ((["-q", "--quiet"], True), (["-v", "--verbose", "-d", "--debug"], False)):

        def apply(_: click.Context, __: click.Parameter, given: bool, quiet: bool = quiet) -> None:
            if given:
                terminal.set_verbosity(quiet, not quiet)

        command.params.append(click.Option(names, is_flag=True, expose_value=False, hidden=True, callback=apply))
    return command


for module in (
    holdings,
    editing,
    show,
    importing,
    find,
    feed,
    serve,
    records,
    maintenance,
    views,
    apps,
    folders,
    testing,
    isis,
    quality,
):
    for command in vars(module).values():
        if isinstance(command, click.Command):
            couchapp.add_command(_trailing_verbosity(command))


def main() -> None:
    terminal.run(couchapp, "couchapp")
