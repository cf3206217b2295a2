"""The addresses of the site. They have no scheme or host, so they work behind a reverse proxy."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from urllib.parse import quote, urlencode

from starlette.requests import Request

from couchapp.web import languages
from couchapp.web.reader.query import Query
from couchapp.web.settings import Settings

ASSET_FOLDER = Path(__file__).with_name("assets")
LIBRARY_PARAMETER = "library"  # Also the name of the cookie that remembers it.


class Links:
    """Every link in a page comes from here, so that it starts with the prefix in `settings`."""

    def __init__(self, settings: Settings) -> None:
        self._prefix, self._origin = settings.prefix, settings.origin

    def to(self, path: str, pairs: Iterable[tuple[str, object]] = (), /, **more: object) -> str:
        """The link to the route `path`, with the parameters in `pairs` and `more`. Those that are None are left out."""
        given = [(name, value) for name, value in [*pairs, *more.items()] if value is not None]
        query = urlencode(given, errors="replace")
        return f"{self._prefix}{path}?{query}" if query else self._prefix + path

    def record(self, id: str, /, **parameters: object) -> str:
        """The permanent page of the record `id`."""
        return self.for_record("/-/records", id, **parameters)

    def for_record(self, path: str, id: str, /, **parameters: object) -> str:
        """The page under `path` that is about the record `id`."""
        if id in (".", ".."):  # Browsers remove these from a path, however they are escaped.
            return self.to(path, id=id, **parameters)
        return self.to(f"{path}/{quote(id, safe='')}", **parameters)

    def search(self, query: Query) -> str:
        """The results of `query`."""
        return self.to("/-/search", query.pairs())

    def filter(self, facet: str, value: object) -> str:
        """All the records with this `value` of a `facet`."""
        return self.to("/-/search", [(facet, value)])

    def asset(self, name: str) -> str:
        """A file of the `assets` folder. The link changes with its content, so browsers can keep it."""
        return self.to(f"/-/assets/{name}", v=_version(name))

    def in_language(self, request: Request, code: str) -> str:
        """The page of `request` in the language with this `code`."""
        return self._with(request, languages.PARAMETER, code)

    def at_library(self, request: Request, code: str, query: bytes | None = None) -> str:
        """The page of `request` for readers of the library with this `code`. `query` replaces that of `request`."""
        return self._with(request, LIBRARY_PARAMETER, code, query)

    def absolute(self, request: Request, link: str) -> str:
        """A `link` with the scheme and host of --base-url, or else those of `request`."""
        return (self._origin or f"{request.url.scheme}://{request.url.netloc}") + link

    def _with(self, request: Request, name: str, value: str, query: bytes | None = None) -> str:
        """The other parameters keep their bytes, because an OpenURL may not be in UTF-8."""
        pieces = (request.scope["query_string"] if query is None else query).split(b"&")
        kept = [quote(piece, safe="%+=;:/,") for piece in pieces if piece and piece.split(b"=")[0] != name.encode()]
        path = quote(request.scope["path"], safe="/%+")
        return f"{self.to(path)}?{'&'.join([*kept, urlencode({name: value})])}"


@cache
def _version(name: str) -> str:
    return hashlib.sha256((ASSET_FOLDER / name).read_bytes()).hexdigest()[:8]
