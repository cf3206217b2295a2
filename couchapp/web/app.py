"""The web application: its areas and its middleware."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.routing import Match, Route
from starlette.types import Scope

from couchapp.base.errors import CouchAppError
from couchapp.web import middleware
from couchapp.web.api import Api
from couchapp.web.console import Console
from couchapp.web.edit.cookies import Sessions
from couchapp.web.edit.signin import SignIn
from couchapp.web.edit.staff import is_edit_path
from couchapp.web.errors import Refusals
from couchapp.web.pages import Pages
from couchapp.web.reader.assets import Assets
from couchapp.web.reader.downloads import Downloads
from couchapp.web.reader.feeds import Feeds
from couchapp.web.reader.home import HomePages
from couchapp.web.reader.oai import Oai
from couchapp.web.reader.records import RecordPages
from couchapp.web.reader.resolver import Daia, OpenUrlPage
from couchapp.web.reader.search import SearchPages
from couchapp.web.reader.sitemap import Sitemap
from couchapp.web.reader.sru import Sru
from couchapp.web.routing import wants_html
from couchapp.web.settings import Settings

# The areas that everybody may use, also with --public.
_PUBLIC_AREAS = (HomePages, SearchPages, RecordPages, Downloads, Feeds, OpenUrlPage, Daia, Oai, Sru, Sitemap, Assets)
_PUBLIC_BODY_BYTES = 2**16
_PUBLIC_FORM_BYTES = 2**22


def create_app(pages: Pages, hosts: Sequence[str] = ()) -> Starlette:
    """The application of `pages`. `hosts` are the names that it answers to, besides localhost and addresses."""
    is_public = pages.settings.public
    routes: list[Route] = [route for area in _PUBLIC_AREAS for route in area(pages).routes()]
    sessions = []
    if pages.settings.edit:
        routes += _edit_routes(pages)
        sessions.append(Middleware(Sessions, pages.settings))
    if not is_public:
        api = Api(pages.db)
        routes = [_Welcome(api), *routes, *Console(pages.db).routes(), *api.routes()]
    refusals = Refusals(pages)
    app = Starlette(
        routes=routes,
        middleware=[
            Middleware(middleware.DefaultHeaders),
            Middleware(middleware.RawPaths),
            *sessions,
            Middleware(middleware.LogFaults, refusals.unexpected),
            Middleware(middleware.AllowedHosts, [*hosts, *pages.settings.host_names]),
            Middleware(middleware.BodyLimit, partial(_body_limit, pages.settings)),
        ],
        exception_handlers={CouchAppError: refusals.expected, HTTPException: refusals.expected},
    )
    app.router.redirect_slashes = False
    return app


def _edit_routes(pages: Pages) -> list[Route]:
    """These modules are imported only for a server that edits."""
    from couchapp.web.edit.forms import Forms
    from couchapp.web.edit.review import Review

    return [*SignIn(pages).routes(), *Forms(pages).routes(), *Review(pages).routes()]


def _body_limit(settings: Settings, path: str) -> int:
    if not settings.public:
        return middleware.MAX_BODY_BYTES
    return _PUBLIC_FORM_BYTES if settings.edit and is_edit_path(path) else _PUBLIC_BODY_BYTES


class _Welcome(Route):
    """CouchDB's answer at `/`. A browser's request passes on to the home page."""

    def __init__(self, api: Api) -> None:
        super().__init__("/", lambda _: api.welcome())

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        return (Match.NONE, {}) if wants_html(Request(scope)) else super().matches(scope)
