"""A record's permanent page."""

from __future__ import annotations

import logging

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route

from couchapp.base.documents import is_record_id
from couchapp.base.errors import CouchAppError, InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.displays import display_names, render_display
from couchapp.catalog.export import citation_text
from couchapp.catalog.history import History
from couchapp.catalog.holdings import Wanted
from couchapp.catalog.labelled import labelled_fields
from couchapp.catalog.summary import Summary
from couchapp.web.errors import PageError
from couchapp.web.languages import translatable
from couchapp.web.pages import Pages
from couchapp.web.reader.libraries import Libraries
from couchapp.web.workload import Pool

log = logging.getLogger(__name__)


class RecordPages:
    def __init__(self, pages: Pages) -> None:
        self.pages = pages

    def routes(self) -> list[Route]:
        return [self.pages.route(path, self._record, pool=self._pool) for path in ("/-/records/{id:id}", "/-/records")]

    def _pool(self, request: Request) -> Pool:
        return self.pages.displays if request.query_params.get("display") else self.pages.ordinary

    def _record(self, request: Request) -> Response:
        catalog, language = self.pages.catalog, self.pages.language(request).code
        is_public = self.pages.settings.public and not self.pages.staff(request)
        id = request.path_params.get("id") or request.query_params.get("id", "")
        doc = catalog.record(id)
        if doc is None:
            return self._missing(request, id)
        displays = display_names(catalog, language)
        display = _chosen_display(request, displays)
        fields, display_html, problem = [], "", None
        try:
            if display:
                display_html = render_display(catalog, doc, display, language=language, public=is_public).html
            else:
                fields = labelled_fields(catalog, doc, language=language, public=is_public)
        except CouchAppError as failure:  # The rest of the page is still of use.
            log.warning("The record %r cannot be shown: %s", doc["_id"], failure)
            problem = failure
        summary = catalog.summary(doc)
        libraries = Libraries(catalog, request)
        return self.pages.render(
            request,
            "record.html",
            status=200 if problem is None or isinstance(problem, InvalidRecord) else 500,
            summary=summary,
            citation=citation_text(summary),
            libraries=libraries,
            offers=libraries.offers(Wanted.of(summary)),
            offers_article=bool(self.pages.staff(request)) and _starts_article(catalog, summary),
            fields=fields,
            displays=displays,
            display=display,
            display_html=display_html,
            has_failed=problem is not None,
            details="" if is_public else str(problem or ""),
        )

    def _missing(self, request: Request, id: str) -> Response:
        """The answer for an `id` that has no record now. It may have been merged or deleted."""
        if not id or not is_record_id(id) or id.startswith("_"):
            raise _no_record()
        history = History(self.pages.db)
        if kept := history.merged_into(id):  # Not a permanent redirect, since a merge can be undone.
            return RedirectResponse(self.pages.links.record(kept, display=request.query_params.get("display")), 302)
        if self.pages.staff(request) and history.versions(id, limit=1):
            return self.pages.render(request, "deleted.html", status=404, id=id)
        raise _no_record()


def find_record(catalog: Catalog, id: str) -> Doc:
    """The record `id` of `catalog`, private fields included. Raises a PageError with status 404 if there is none."""
    doc = catalog.record(id)
    if doc is None:
        raise _no_record()
    return doc


def _starts_article(catalog: Catalog, summary: Summary) -> bool:
    """The forms are imported only for a server that edits."""
    from couchapp.web.edit.starting import is_in_journal

    return is_in_journal(catalog.table, summary)


def _no_record() -> PageError:
    return PageError(404, translatable("This record is not in the catalogue. It may have been removed."))


def _chosen_display(request: Request, displays: list[tuple[str, str]]) -> str | None:
    wanted = request.query_params.get("display")
    if not wanted:
        return None
    for name, _ in displays:
        if name.lower() == wanted.lower():
            return name
    raise PageError(404, translatable("This catalogue has no display with this name."))
