"""The parts of a database's URL."""

from __future__ import annotations

import os
import re
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from couchapp.base.addresses import is_web_address, split_login
from couchapp.base.errors import UsageError

_NAME = re.compile(r"[a-z][a-z0-9_$()+/-]{0,237}|_users|_replicator")
_EXAMPLE = "as in http://127.0.0.1:5984/catalog"

Credentials = tuple[str, str]


class Address(NamedTuple):
    """`server` may end in a path prefix, and holds no credentials."""

    server: str
    name: str
    credentials: Credentials | None

    def __repr__(self) -> str:
        return self.url

    @property
    def url(self) -> str:
        return f"{self.server}/{quote(self.name, safe='')}"


def parse(url: str) -> Address:
    """Credentials come from the URL, or else from COUCHDB_USER and COUCHDB_PASSWORD."""
    url, login = split_login(url)
    if not is_web_address(url):
        raise UsageError(f"{url} is not the address of a CouchDB database. Write it {_EXAMPLE}.")
    parts = urlsplit(url)
    prefix, _, name = parts.path.rstrip("/").rpartition("/")
    if not _NAME.fullmatch(name := unquote(name)):
        raise UsageError(
            f"{url} must end in a database's name, {_EXAMPLE}. A name starts with a lower-case letter, "
            "and has only those, digits and _$()+-. For an embedded database, name a file such as catalog.db."
        )
    user, colon, password = login.partition(":")
    user = unquote(user) or os.environ.get("COUCHDB_USER", "")
    password = unquote(password) if colon else os.environ.get("COUCHDB_PASSWORD", "")
    return Address(f"{parts.scheme}://{parts.netloc}{prefix}", name, (user, password) if user else None)


def document_path(id: str) -> str:
    """An id as part of a URL. The slash of `_design/` and `_local/` stays bare."""
    kind, slash, rest = id.partition("/")
    return f"{kind}/{segment(rest)}" if slash and kind in ("_design", "_local") else segment(id)


def segment(name: str) -> str:
    return quote(name, safe="")
