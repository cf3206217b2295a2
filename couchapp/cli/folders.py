"""Commands that write an app's folder."""

from __future__ import annotations

import logging
from pathlib import Path

import click

from couchapp.base.errors import UsageError

log = logging.getLogger(__name__)

_KINDS = ("app", "view", "list", "show", "filter", "update", "spatial", "function", "vendor", "validator")
_template = click.option(
    "-t", "--template", metavar="NAME", help="Start from this folder, or from ~/.couchapp/templates/NAME."
)
_empty = click.option("-e", "--empty", is_flag=True, help="Write only .couchapprc and .couchappignore.")


@click.command()
@click.argument("folder", default=".", type=click.Path(path_type=Path))
@_empty
@_template
def init(folder: Path, empty: bool, template: str | None) -> None:
    """Make FOLDER an app, with a view, a test and the ISIS helpers. Existing files stay."""
    from couchapp.design import scaffold

    _wrote(scaffold.init(folder, template, empty))


@click.command()
@click.argument("names", metavar="[FOLDER] NAME", nargs=-1, required=True)
@_empty
@_template
def startapp(names: tuple[str, ...], empty: bool, template: str | None) -> None:
    """Make a new app, like init FOLDER/NAME."""
    from couchapp.design import scaffold

    _wrote(scaffold.init(Path(*names), template, empty))


@click.command()
@click.argument("words", metavar="[KIND] [APP] NAME", nargs=-1, required=True)
@_template
def generate(words: tuple[str, ...], template: str | None) -> None:
    """Add a part to an app, or make an app.

    KIND is app (the default), view, list, show, filter, update, spatial, function, vendor or validator.
    For a validator, NAME is the JSON Schema file that it is to enforce.

    \b
      couchapp generate view by_author
      couchapp generate validator catalog.schema.json
    """
    from couchapp.design import apps, scaffold

    kind, *rest = words if words[0] in _KINDS else ("app", *words)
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
@click.option("-r", "--rev", metavar="REV", help="Take this revision, if the server still has it.")
@click.option("-f", "--force", is_flag=True, help="Write over the files of a folder that is not empty.")
def clone(address: str, folder: Path | None, rev: str | None, force: bool) -> None:
    """Write a design document as an app, into FOLDER or one called NAME.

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
@click.option("-f", "--force", is_flag=True, help="Install over a vendor of the same name.")
def vendor(action: str, words: tuple[str, ...], force: bool) -> None:
    """Copy shared code into an app's vendor folder, FROM a folder or a git URL.

    update fetches every vendor again from where it came, or only the one that FROM names.
    """
    from couchapp.design import apps
    from couchapp.design import vendor as vendors

    if len(words) > 2 or (action == "install" and not words):
        raise UsageError("Name the folder or the git URL to install from, after the app if that is not around here.")
    if action == "update" and len(words) == 1 and not apps.surrounding() and apps.looks_like_app(Path(words[0])):
        names = vendors.update(apps.own(words[0]))
    elif action == "update":
        names = vendors.update(apps.own(*words[:-1]), *words[-1:])
    else:
        names = vendors.install(apps.own(*words[:-1]), words[-1], force)
    log.info("Installed %s.", ", ".join(f"vendor/{name}" for name in names))


def _wrote(paths: list[Path]) -> None:
    log.info("%s", "\n".join(f"Wrote {path}" for path in paths) or "No file needed writing.")
