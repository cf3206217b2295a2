"""The stylesheets and the script of the pages, and the library's logo."""

from __future__ import annotations

import re

from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from couchapp.catalog.definition import DESIGN_ID
from couchapp.db.database import backend_of
from couchapp.web.errors import not_found
from couchapp.web.links import ASSET_FOLDER
from couchapp.web.pages import Pages
from couchapp.web.theme import stylesheet

_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_KEPT = {"Cache-Control": "public, max-age=31536000, immutable"}
_IMAGE_TYPE = re.compile(r"image/[a-z0-9.+-]+")


class Assets:
    """The files are served without a thread or the database, so error pages have their style too."""

    def __init__(self, pages: Pages) -> None:
        self.pages = pages
        paths = [path for path in ASSET_FOLDER.iterdir() if path.suffix in _TYPES]
        self._files = {path.name: (path.read_bytes(), _TYPES[path.suffix]) for path in paths}

    def routes(self) -> list[Route]:
        return [
            Route("/-/assets/{name}", self._file, middleware=[Middleware(GZipMiddleware)]),
            Route("/-/theme.css", self._theme),
            self.pages.route("/-/logo", self._logo),
        ]

    async def _file(self, request: Request) -> Response:
        if request.path_params["name"] not in self._files:
            raise not_found()
        data, media_type = self._files[request.path_params["name"]]
        return Response(data, 200, _KEPT if "v" in request.query_params else None, media_type)

    async def _theme(self, request: Request) -> Response:
        color = request.query_params.get("color", "")
        if not re.fullmatch("#[0-9A-Fa-f]{6}", color):
            raise not_found()
        return Response(stylesheet(color), 200, {"Cache-Control": "public, max-age=86400"}, "text/css")

    def _logo(self, _: Request) -> Response:
        catalog = self.pages.catalog
        name = catalog.table.logo
        if not name or name not in (catalog.design or {}).get("_attachments", {}):
            raise not_found()
        content_type, data = backend_of(self.pages.db).attachment(DESIGN_ID, name)
        image_type = _IMAGE_TYPE.match(content_type.lower())
        if not image_type:
            raise not_found()
        # An SVG file may have scripts, which must not run if it is opened on its own.
        policy = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:"
        return Response(data, 200, {"Content-Security-Policy": policy, "Cache-Control": "max-age=300"}, image_type[0])
