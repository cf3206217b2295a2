"""The findings of `profile`, each with the way to its correction."""

from __future__ import annotations

from collections import Counter

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from couchapp.quality.worklists import FindingList
from couchapp.web.edit.access import Staff, staff_route
from couchapp.web.edit.review.checks import Check
from couchapp.web.edit.review.common import Paging, Render, redirect, titles_of
from couchapp.web.languages import translatable
from couchapp.web.pages import Pages

_PATH = "/-/edit/findings"
_TITLE = translatable("Findings")
_KIND_NAMES = {
    "spelling": translatable("Spelling"),
    "encoding": translatable("Wrong encoding"),
    "check digit": translatable("ISBN and ISSN"),
    "repeated subfield": translatable("Repeated subfield"),
    "stray caret": translatable("Stray caret"),
    "type and level": translatable("Type and level"),
    "unreadable": translatable("Damaged record"),
}


class FindingPages:
    def __init__(self, pages: Pages, check: Check[FindingList]) -> None:
        self.pages, self.check = pages, check

    def routes(self) -> list[Route]:
        return [
            staff_route(self.pages, _PATH, self._list),
            self.check.restart_route(_PATH),
            staff_route(self.pages, _PATH + "/{id}", self._records),
        ]

    def _list(self, request: Request, staff: Staff, form: FormData) -> Response:
        render, worklist = Render(self.pages, request), self.check.result()
        if worklist is None:
            return self.check.progress_page(render, _TITLE)
        found = worklist.current()
        counts = Counter(finding.kind for finding in found)
        kind = request.query_params.get("kind")
        if kind not in counts:
            kind = None
        found = [finding for finding in found if kind in (None, finding.kind)]
        found.sort(key=lambda finding: (list(_KIND_NAMES).index(finding.kind), -len(finding.records)))
        paging = Paging.of(request, 40, len(found))
        return render(
            "findings",
            findings=found[paging.part],
            paging=paging,
            counts=counts,
            kind=kind,
            kind_names=_KIND_NAMES,
            made=worklist.made,
        )

    def _records(self, request: Request, staff: Staff, form: FormData) -> Response:
        render, worklist = Render(self.pages, request), self.check.result()
        if worklist is None:
            return self.check.progress_page(render, _TITLE)
        finding = next((found for found in worklist.current() if found.id == request.path_params["id"]), None)
        if finding is None:  # Its last record was corrected.
            return redirect(self.pages.links.to(_PATH))
        paging = Paging.of(request, 50, len(finding.records))
        ids = sorted(finding.records)[paging.part]
        titles = titles_of(staff.catalog, staff.db.get_many(ids).values())
        return render("finding", finding=finding, ids=ids, titles=titles, paging=paging, kind_names=_KIND_NAMES)
