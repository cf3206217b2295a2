"""The environments in `.couchapprc`: names for the databases that an app is pushed to."""

from __future__ import annotations

import logging
import os
from pathlib import Path
from string import Template
from typing import Any

from couchapp.base.errors import DesignError
from couchapp.base.jsontext import Doc
from couchapp.design.apps import RC_FILE
from couchapp.design.text import read_json

log = logging.getLogger(__name__)

DEFAULT = "default"
_PYTHON_CODE = ("hooks", "extensions", "vendors")


class Config:
    """The user's and the app's settings. A later file replaces a top-level key of an earlier one whole."""

    def __init__(self, app: Path | None) -> None:
        listed = os.environ.get("COUCHAPPCONF_PATH")
        paths = (
            [Path(path).expanduser() for path in listed.split(os.pathsep)]
            if listed
            else [Path.home() / ".couchapp.conf"]
        )
        self._settings: dict[str, tuple[Any, Path]] = {}
        for path in [*paths, *([app / "couchapp.json", app / RC_FILE] if app else [])]:
            content = read_json(path) if path.is_file() else {}
            if isinstance(content, dict):
                self._settings |= {name: (value, path) for name, value in content.items()}
            elif path.name != "couchapp.json":
                raise DesignError(
                    f'{path} must hold an object, such as {{"env": {{"default": {{"db": "catalog.db"}}}}}}.'
                )

    @property
    def environments(self) -> Doc:
        value, path = self._settings.get("env", ({}, None))
        if not isinstance(value, dict):
            raise DesignError(f'{path}: "env" must map names to objects such as {{"db": "catalog.db"}}.')
        return value

    def databases(self, environment: str) -> list[str]:
        """An environment's databases, with `$NAME` filled in. A file is relative to the settings that name it."""
        entry, path = self.environments[environment], self._settings["env"][1]
        given = entry.get("db") if isinstance(entry, dict) else None
        targets = [given] if isinstance(given, str) else given
        if not targets or not isinstance(targets, list) or not all(isinstance(target, str) for target in targets):
            raise DesignError(f'{path}: the environment {environment} needs "db", a URL or a list of them.')
        try:
            filled = [Template(target).substitute(os.environ) for target in targets]
        except KeyError as unset:
            raise DesignError(
                f"{path} uses ${unset.args[0]}, which is not set. Set it, or write $$ for a dollar sign."
            ) from None
        except ValueError:
            raise DesignError(
                f"{path}: the environment {environment} has a stray $. Write $$ for a dollar sign."
            ) from None
        return [str(path.parent / target) if "." in target and ":" not in target else target for target in filled]

    def warn_of_python_code(self) -> None:
        for name in _PYTHON_CODE:
            value, path = self._settings.get(name, (None, None))
            if value:
                log.warning('%s: "%s" names Python code, which is not run. Call it from your own script.', path, name)
