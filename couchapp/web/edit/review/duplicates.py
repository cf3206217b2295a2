"""The groups of `dedupe`, side by side, to be merged or dismissed."""

from __future__ import annotations

from dataclasses import dataclass

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from couchapp.base.jsontext import Doc
from couchapp.catalog.history import History
from couchapp.db.errors import ConflictError
from couchapp.quality.dismissals import Dismissals, dismiss, reopen
from couchapp.quality.worklists import DuplicateList
from couchapp.web.edit.access import Staff, staff_route
from couchapp.web.edit.review.checks import Check
from couchapp.web.edit.review.common import Paging, Render, posted, redirect, titles_of
from couchapp.web.edit.review.comparison import Row, compare
from couchapp.web.edit.visit import Visit
from couchapp.web.errors import not_found
from couchapp.web.languages import translatable
from couchapp.web.pages import Pages

_PATH = "/-/edit/duplicates"
_PAGE_SIZE = 5
_MOST_COLUMNS = 12  # A larger group is merged in several steps.
_LISTS = {
    "likely": translatable("Likely"),
    "doubtful": translatable("Doubtful"),
    "dismissed": translatable("Dismissed"),
}
_CHANGED = translatable("Nothing was merged, because a record changed after it was shown. Compare the records again.")
_INCOMPLETE = translatable("Nothing was merged. Choose the record to keep, and at least one other record.")


@dataclass(frozen=True)
class _Shown:
    """`ids` are those of the whole group, and `docs` the records that are shown."""

    ids: list[str]
    docs: list[Doc]
    title: str
    rows: list[Row]


class DuplicatePages:
    def __init__(self, pages: Pages, check: Check[DuplicateList]) -> None:
        self.pages, self.check = pages, check

    def routes(self) -> list[Route]:
        return [
            staff_route(self.pages, _PATH, self._list),
            self.check.restart_route(_PATH),
            staff_route(self.pages, f"{_PATH}/merge", self._merge, methods=("POST",)),
            staff_route(self.pages, f"{_PATH}/dismiss", self._dismiss, methods=("POST",)),
        ]

    def _list(self, request: Request, staff: Staff, form: FormData) -> Response:
        render, worklist = Render(self.pages, request), self.check.result()
        if worklist is None:
            return self.check.progress_page(render, translatable("Duplicates"))
        dismissals = Dismissals.of(staff.db)
        lists: dict[str, list[list[str]]] = {name: [] for name in _LISTS}
        for group in worklist.current():
            if dismissals.covering(group.ids):
                lists["dismissed"].append(group.ids)
            else:
                lists["doubtful" if group.is_doubtful else "likely"].append(group.ids)
        chosen = _chosen_list(request)
        paging = Paging.of(request, _PAGE_SIZE, len(lists[chosen]))
        merged = request.query_params.get("merged")
        return render(
            "duplicates",
            groups=[_show(staff, ids, render.language.code) for ids in lists[chosen][paging.part]],
            lists=lists,
            list_names=_LISTS,
            chosen=chosen,
            paging=paging,
            made=worklist.made,
            skipped=worklist.skipped,
            merged=History(staff.db).edit(merged) if merged else None,
        )

    def _merge(self, request: Request, staff: Staff, form: FormData) -> Response:
        ids, keep = _members(form), str(form.get("keep", ""))
        revs = dict(zip(ids, posted(form, "rev"), strict=False))
        others = [id for id in posted(form, "merge") if id in revs and id != keep]
        visit = Visit(self.pages, request, staff, form)
        if keep not in revs or not others:
            return self._refuse(visit, ids, visit.language.translate(_INCOMPLETE), 400)
        stored = staff.db.get_many([keep, *others])
        if any(stored.get(id, {}).get("_rev") != revs[id] for id in (keep, *others)):
            return self._refuse(visit, ids, visit.language.translate(_CHANGED), 409)
        if objection := visit.objection_to_deleting(others):
            return self._refuse(visit, ids, objection, 409)
        try:
            edit = staff.editor.merge(keep, others, revs=revs)
        except ConflictError:
            return self._refuse(visit, ids, visit.language.translate(_CHANGED), 409)
        return self._back(request, merged=edit.id)

    def _dismiss(self, request: Request, staff: Staff, form: FormData) -> Response:
        if form.get("reopen"):
            reopen(staff.db, _members(form))
            return self._back(request)
        dismiss(staff.db, _members(form), staff.name)
        return self._back(request, dismissed=1)

    def _refuse(self, visit: Visit, ids: list[str], message: str, status: int) -> Response:
        render = Render(self.pages, visit.request)
        group = _show(visit.staff, ids, render.language.code)
        return render("unmerged", status, group=group, message=message, chosen=_chosen_list(visit.request))

    def _back(self, request: Request, **notice: object) -> Response:
        page = request.query_params.get("page")
        return redirect(self.pages.links.to(_PATH, [("list", _chosen_list(request)), ("page", page), *notice.items()]))


def _chosen_list(request: Request) -> str:
    name = request.query_params.get("list", "")
    return name if name in _LISTS else "likely"


def _members(form: FormData) -> list[str]:
    ids = posted(form, "id")
    if len(ids) < 2:
        raise not_found()
    return ids


def _show(staff: Staff, ids: list[str], language: str) -> _Shown:
    catalog = staff.catalog
    docs = list(filter(None, map(catalog.record, ids[:_MOST_COLUMNS])))
    shown = [doc["_id"] for doc in docs]
    title = next(iter(titles_of(catalog, docs).values()), ids[0])
    return _Shown(shown + ids[_MOST_COLUMNS:], docs, title, compare(catalog, docs, language))
