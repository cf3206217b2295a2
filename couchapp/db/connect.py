"""From the way a user names a database to an open one."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from couchapp.base.errors import UsageError
from couchapp.base.files import StrPath
from couchapp.db.database import Database
from couchapp.formats.registry import SUFFIXES

if TYPE_CHECKING:
    from couchapp.design.config import Config

LOCAL_SERVER = "http://127.0.0.1:5984"

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+]+://")
_URL_WITHOUT_SCHEME = re.compile(r"(.+:.*@)?[\w.-]{2,}:\d+(/|$)")


def connect(target: StrPath | Any, *, create: bool = False) -> Database:
    """Open a database: a file such as `catalog.db`, a URL, an environment of `.couchapprc`, the name of a
    database on this machine's CouchDB, or a `couchdb.Database`. With `create`, make it if it is missing.
    """
    if isinstance(target, str):
        target, *others = resolve(target)
        if others:
            raise UsageError("That environment names several databases, which only push can use. Name one of them.")
    if isinstance(target, os.PathLike) or (isinstance(target, str) and not is_url(target)):
        from couchapp.db.embedded.backend import Embedded

        path = Path(target)
        if create and not path.exists() and path.suffix.lower() in (*SUFFIXES, ".gz"):
            raise UsageError(f"{path} is named like a record file. Put the database last, as in catalog.db.")
        return Database(Embedded(os.fspath(target), create))
    from couchapp.db.remote.backend import Remote

    return Database(Remote(target, create))


def is_url(name: str) -> bool:
    return bool(_URL.match(name))


def is_path(name: str) -> bool:
    """A CouchDB name holds no dot and starts with a letter, so these never collide with one."""
    return not is_url(name) and ("." in name or "\\" in name or name.startswith("/"))


def resolve(name: str, config: Config | None = None) -> list[str]:
    """The URLs and files that a name stands for."""
    if is_url(name):
        return [name]
    if _URL_WITHOUT_SCHEME.match(name):
        raise UsageError("A server's address must start with http:// or https://.")
    if is_path(name) and config is None:
        return [name]
    from difflib import get_close_matches

    from couchapp.design import apps
    from couchapp.design.config import Config

    config = config or Config(apps.surrounding())
    if name in config.environments:
        return [_located(target) for target in config.databases(name)]
    if not is_path(name) and (near := get_close_matches(name, config.environments, n=1, cutoff=0.75)):
        raise UsageError(
            f"There is no environment {name}. Did you mean {near[0]}? For a database, write {_located(name)}."
        )
    return [_located(name)]


def _located(name: str) -> str:
    return name if is_url(name) or is_path(name) else f"{LOCAL_SERVER}/{name.replace('/', '%2F')}"
