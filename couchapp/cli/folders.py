"""Commands that write an app's folder."""

from __future__ import annotations

import logging
from pathlib import Path

import click

from couchapp.base.errors import UsageError
from couchapp.cli import options

log = logging.getLogger(__name__)

_KINDS = ("app", "view", "list", "show", "filter", "update", "spatial", "function", "vendor", "validator", "models")
_template = click.option(
    "-t", "--template", metavar="NAME", help="Copy this template: a folder, or a name in ~/.couchapp/templates."
)
_empty = click.option("-e", "--empty", is_flag=True, help="Write only .couchapprc and .couchappignore.")


@click.command()
@click.argument("folder", default=".", type=click.Path(path_type=Path))
@_empty
@_template
def init(folder: Path, empty: bool, template: str | None) -> None:
    """Create an app in FOLDER, with a view, a test and the ISIS helper functions.

    The default is the current folder. Existing files are not changed.

    \b
      couchapp init reports
    """
    from couchapp.design import scaffold

    _wrote(scaffold.init(folder, template, empty))


@click.command()
@click.argument("names", metavar="[FOLDER] NAME", nargs=-1, required=True)
@_empty
@_template
def startapp(names: tuple[str, ...], empty: bool, template: str | None) -> None:
    """Create an app in a new folder, like init FOLDER/NAME.

    \b
      couchapp startapp reports
    """
    from couchapp.design import scaffold

    _wrote(scaffold.init(Path(*names), template, empty))


@click.command()
@click.argument("words", metavar="[KIND] [APP] NAME", nargs=-1, required=True)
@_template
def generate(words: tuple[str, ...], template: str | None) -> None:
    """Add a part to an app, or create an app.

    KIND is app (the default), view, list, show, filter, update, spatial, function, vendor, validator or models.

    For a validator, NAME is the JSON Schema file that records must match.

    For models, give a database, an app or a fields.json, and then the Python file to create. Without that file, the
    classes are printed.

    \b
      couchapp generate view by_author
      couchapp generate validator catalog.schema.json
      couchapp generate models catalog.db records.py
    """
    from couchapp.design import apps, scaffold

    kind, *rest = words if words[0] in _KINDS else ("app", *words)
    if kind == "models" and len(rest) <= 2:
        _generate_models(*rest)
        return
    if not 1 <= len(rest) <= 2 or (words[0] not in _KINDS and rest[1:] and not Path(rest[0]).is_dir()):
        raise UsageError(f"Give a kind ({', '.join(_KINDS)}) and a name, as in: couchapp generate view by_author")
    if kind == "app":
        _wrote(scaffold.init(Path(*rest), template))
    elif kind == "validator":
        from couchapp.quality.validator import write_validator

        _wrote(write_validator(rest[-1], apps.own(*rest[:-1])))
    else:
        _wrote(scaffold.generate(kind, apps.own(*rest[:-1]), rest[-1], template))


@click.command()
@click.argument("address", metavar="DB/_design/NAME")
@click.argument("folder", required=False, type=click.Path(path_type=Path))
@click.option("-r", "--rev", metavar="REV", help="Copy this revision, if the server still has it.")
@options.force("Overwrite the files of a folder that is not empty.")
def clone(address: str, folder: Path | None, rev: str | None, force: bool) -> None:
    """Copy an app (a design document) from a database into FOLDER. The default folder is NAME.

    \b
      couchapp clone catalog.db/_design/lilacs my-views
    """
    from couchapp.db.publish import fetch_design
    from couchapp.design import clone as cloning

    doc = fetch_design(address, rev)
    folder = folder or cloning.folder_name(doc)
    cloning.clone(doc, folder, force)
    log.info("Wrote %s into %s.", doc["_id"], folder)


@click.command()
@click.argument("action", type=click.Choice(["install", "update"]))
@click.argument("words", metavar="[APP] [FROM]", nargs=-1)
@options.force("Overwrite installed code that has the same name.")
def vendor(action: str, words: tuple[str, ...], force: bool) -> None:
    """Copy shared code into an app's vendor folder.

    With install, FROM is a folder or a git URL. With update, all the installed code is copied again from its origin; to
    update only one part, give its name as FROM.

    \b
      couchapp vendor install reports ../shared-code
      couchapp vendor update reports
    """
    from couchapp.design import apps
    from couchapp.design import vendor as vendors

    if len(words) > 2 or (action == "install" and not words):
        raise UsageError("Name the folder or the git URL to install from, as in: couchapp vendor install APP FROM")
    if action == "update" and len(words) == 1 and not apps.surrounding() and apps.looks_like_app(Path(words[0])):
        names = vendors.update(apps.own(words[0]))
    elif action == "update":
        names = vendors.update(apps.own(*words[:-1]), *words[-1:])
    else:
        names = vendors.install(apps.own(*words[:-1]), words[-1], force)
    log.info("Installed %s.", ", ".join(f"vendor/{name}" for name in names))


def _generate_models(source: str | None = None, file: str | None = None) -> None:
    from couchapp.catalog.models.generating import source_for
    from couchapp.design.folders import write_files

    code = source_for(source).encode()
    if file is None:
        click.echo(code, nl=False)
    else:
        _wrote(write_files(Path(file).parent, {Path(file).name: code}, overwrite=False))


def _wrote(paths: list[Path]) -> None:
    log.info("%s", "\n".join(f"Wrote {path}" for path in paths) or "All the files exist already. Nothing was written.")
