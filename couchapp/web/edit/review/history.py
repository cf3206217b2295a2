"""The cataloguer's home page, the changes, the versions of a record, undo and restore."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from couchapp.catalog.history import Edit, History, UndoResult, Version, conflicts
from couchapp.catalog.history.editor import CHANGED_SINCE
from couchapp.db.errors import ConflictError
from couchapp.web.edit.access import Staff, staff_route
from couchapp.web.edit.review.common import Paging, Render, link_for, redirect, titles_of
from couchapp.web.edit.review.comparison import Row, changed_rows
from couchapp.web.errors import not_found
from couchapp.web.pages import Pages

_RECENT = 8
_PAGE_SIZE = 25
_MOST_CONFLICTS = 50


@dataclass(frozen=True)
class _Line:
    """A change in a list. If it is about one record, `record` is its id. `title` names what was changed."""

    edit: Edit
    record: str | None
    title: str


@dataclass(frozen=True)
class _Shown:
    version: Version
    title: str
    rows: list[Row]
    discarded: list[list[Row]]


class HistoryPages:
    def __init__(self, pages: Pages) -> None:
        self.pages = pages

    def routes(self) -> list[Route]:
        both = ("GET", "POST")
        return [
            staff_route(self.pages, "/-/edit", self._home),
            staff_route(self.pages, "/-/edit/history", self._changes),
            staff_route(self.pages, "/-/edit/history/{id}", self._change),
            staff_route(self.pages, "/-/edit/history/{id}/undo", self._undo, methods=("POST",), heavy=True),
            staff_route(self.pages, "/-/edit/versions/{id:id}", self._versions, methods=both),
            staff_route(self.pages, "/-/edit/versions", self._versions, methods=both),
        ]

    def _home(self, request: Request, staff: Staff, form: FormData) -> Response:
        conflicted = conflicts(staff.db)
        shown = conflicted[:_MOST_CONFLICTS]
        return Render(self.pages, request)(
            "home",
            lines=[_line(staff, edit) for edit in History(staff.db).edits(_RECENT)],
            conflicts=shown,
            conflict_count=len(conflicted),
            titles=titles_of(staff.catalog, staff.db.get_many(shown).values()),
        )

    def _changes(self, request: Request, staff: Staff, form: FormData) -> Response:
        before = request.query_params.get("before")
        edits = History(staff.db).edits(_PAGE_SIZE + 1, before)
        older = edits[_PAGE_SIZE - 1].id if len(edits) > _PAGE_SIZE else None
        lines = [_line(staff, edit) for edit in edits[:_PAGE_SIZE]]
        return Render(self.pages, request)("history", lines=lines, before=before, older=older)

    def _change(self, request: Request, staff: Staff, form: FormData) -> Response:
        return self._show_change(request, staff, _find_edit(request, staff))

    def _undo(self, request: Request, staff: Staff, form: FormData) -> Response:
        edit = _find_edit(request, staff)
        if edit.undone_by:  # The page was loaded again, or a colleague was faster.
            return redirect(link_for(self.pages, "history", edit.id))
        result = staff.editor.undo(edit.id)
        if result.edit and not result.left:
            return redirect(link_for(self.pages, "history", result.edit.id, done=1))
        return self._show_change(request, staff, _find_edit(request, staff), result)

    def _show_change(self, request: Request, staff: Staff, edit: Edit, undo: UndoResult | None = None) -> Response:
        render, paging = Render(self.pages, request), Paging.of(request, _PAGE_SIZE, edit.records)
        versions = History(staff.db).versions_in(edit.id, paging.part.start, _PAGE_SIZE)
        shown = _show(staff, versions, render.language.code)
        return render("change", edit=edit, shown=shown, paging=paging, undo=undo, changed_again=CHANGED_SINCE)

    def _versions(self, request: Request, staff: Staff, form: FormData) -> Response:
        id = request.path_params.get("id") or request.query_params.get("id", "")
        history = History(staff.db)
        doc, versions = staff.catalog.record(id), history.versions(id)
        if doc is None and not versions:
            raise not_found()
        if request.method == "POST":
            with suppress(ConflictError):  # It is not deleted any more.
                staff.editor.restore(id)
            return redirect(link_for(self.pages, "versions", id, restored=1))
        render, paging = Render(self.pages, request), Paging.of(request, _PAGE_SIZE, len(versions))
        latest = doc or versions[0].after or versions[0].before
        return render(
            "versions",
            id=id,
            title=titles_of(staff.catalog, [latest] if latest else []).get(id, id),
            exists=doc is not None,
            merged_into=history.merged_into(id),
            shown=_show(staff, versions[paging.part], render.language.code),
            paging=paging,
        )


def _find_edit(request: Request, staff: Staff) -> Edit:
    edit = History(staff.db).edit(request.path_params["id"])
    if edit is None:
        raise not_found()
    return edit


def _title(staff: Staff, version: Version) -> str:
    doc = version.after or version.before
    return titles_of(staff.catalog, [doc] if doc else []).get(version.id, version.id)


def _line(staff: Staff, edit: Edit) -> _Line:
    if edit.records > 1 or edit.action == "replace":
        return _Line(edit, None, edit.what)
    (version,) = History(staff.db).versions_in(edit.id, 0, 1)
    return _Line(edit, version.id, _title(staff, version))


def _show(staff: Staff, versions: list[Version], language: str) -> list[_Shown]:
    catalog = staff.catalog
    return [
        _Shown(
            version,
            _title(staff, version),
            changed_rows(catalog, version.before, version.after, language),
            [changed_rows(catalog, other, version.after, language) for other in version.discarded],
        )
        for version in versions
    ]
