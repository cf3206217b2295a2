"""The routes that create, edit, copy and delete a record, and resolve its conflicts."""

from __future__ import annotations

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route

from couchapp.base.errors import DatabaseError
from couchapp.catalog.history import conflicting_versions
from couchapp.db.errors import ConflictError
from couchapp.search.entries import HEADINGS
from couchapp.web.edit import comparison, lookup
from couchapp.web.edit.access import Staff, staff_route
from couchapp.web.edit.choices import choices_of, matching
from couchapp.web.edit.formpage import FormPage
from couchapp.web.edit.saving import NewRecords, Saving, is_refusal
from couchapp.web.edit.sheet import Sheet, damaged_form
from couchapp.web.edit.starting import start_sheet
from couchapp.web.edit.visit import CHANGED_AGAIN, Visit
from couchapp.web.pages import Pages
from couchapp.web.reader.records import find_record
from couchapp.web.routing import json_response


class Forms:
    def __init__(self, pages: Pages) -> None:
        self.pages = pages
        self._new_records = NewRecords()

    def routes(self) -> list[Route]:
        handlers = {"records": self._edit, "copy": self._copy, "delete": self._delete, "conflicts": self._conflicts}
        routes = [
            staff_route(self.pages, f"/-/edit/{name}{ending}", handler, ("GET", "POST"))
            for name, handler in handlers.items()
            for ending in ("/{id:id}", "")
        ]
        return [
            staff_route(self.pages, "/-/edit/new", self._new, ("GET", "POST")),
            # Heavy, so that a slow server cannot hold up a save.
            staff_route(self.pages, "/-/edit/lookup", self._lookup, heavy=True),
            staff_route(self.pages, "/-/edit/suggest.json", self._suggest),
            *routes,
        ]

    def _new(self, request: Request, staff: Staff, form: FormData) -> Response:
        visit, query = Visit(self.pages, request, staff, form), request.query_params
        if request.method == "POST":
            return lookup.form_from_hit(visit) if "hit" in form else self._submitted(visit, "")
        kind = next((name for name in ("article", "next") if name in query), "new")
        opened = None if kind == "new" else find_record(staff.catalog, query[kind])
        return FormPage(visit, start_sheet(staff.catalog, kind, opened, query.get("worksheet"))).opening()

    def _lookup(self, request: Request, staff: Staff, form: FormData) -> Response:
        return lookup.search_page(Visit(self.pages, request, staff, form))

    def _edit(self, request: Request, staff: Staff, form: FormData) -> Response:
        visit, id = Visit(self.pages, request, staff, form), _id_in(request)
        if request.method == "POST":
            return self._submitted(visit, id)
        return FormPage(visit, start_sheet(staff.catalog, "edit", find_record(staff.catalog, id))).opening()

    def _copy(self, request: Request, staff: Staff, form: FormData) -> Response:
        visit = Visit(self.pages, request, staff, form)
        if request.method == "POST":
            return self._submitted(visit, "")
        source = find_record(staff.catalog, _id_in(request))
        return FormPage(visit, start_sheet(staff.catalog, "copy", source)).opening()

    def _submitted(self, visit: Visit, id: str) -> Response:
        """`id` is the record in the address, which is the only one that the form may change. Empty for a new one."""
        sheet = Sheet.unpacked(visit.form)
        if id != ((sheet.opened or {}).get("_id") if sheet.kind == "edit" else ""):
            raise damaged_form()
        page = FormPage(visit, sheet)
        sheet.read(visit.form, page.table)
        action = str(visit.form.get("do", "enter"))
        if action == "enter":
            action = "add" if str(visit.form.get("add", "")).strip() else "save"
        if action in ("save", "next", "revive") or action.startswith("keep-"):
            return Saving(page, self._new_records).answer(action)
        return page.after(action)

    def _delete(self, request: Request, staff: Staff, form: FormData) -> Response:
        visit, id, problem = Visit(self.pages, request, staff, form), _id_in(request), ""
        history = RedirectResponse(self.pages.links.for_record("/-/edit/versions", id), 303)
        if request.method == "POST":
            if staff.catalog.record(id) is None:
                return history
            try:
                if not (problem := visit.objection_to_deleting([id])):
                    staff.editor.delete({"_id": id, "_rev": str(form.get("rev", ""))})
                    return history
            except DatabaseError as refusal:
                problem = _explained(visit, refusal)
        doc = find_record(staff.catalog, id)
        record = staff.catalog.summary(doc)
        return visit.render("delete.html", 409 if problem else 200, record=record, rev=doc["_rev"], problem=problem)

    def _conflicts(self, request: Request, staff: Staff, form: FormData) -> Response:
        """Compares the current version with one other at a time, until none is left."""
        visit, current = Visit(self.pages, request, staff, form), find_record(staff.catalog, _id_in(request))
        others = [doc for doc in conflicting_versions(staff.db, current["_id"]) if doc["_rev"] != current["_rev"]]
        if not others:
            return visit.to_record(current["_id"], is_saved=False)
        other, problem = others[0], ""
        if request.method == "POST":
            chosen = visit.chosen_version(other, current, None)
            problem = visit.language.translate(CHANGED_AGAIN)
            try:
                if chosen is not None:
                    staff.editor.resolve(comparison.in_place_of(chosen, current), [other["_rev"]])
                    if len(others) == 1:
                        return visit.to_record(current["_id"])
                    return RedirectResponse(visit.address, 303)
            except DatabaseError as refusal:
                problem = _explained(visit, refusal)
        return visit.compare(other, current, None, problem)

    def _suggest(self, request: Request, staff: Staff, _: FormData) -> Response:
        query, table = request.query_params, staff.catalog.table
        typed, values = query.get("q", ""), []
        if "tag" in query:
            choices = choices_of(table, query["tag"], query.get("code", ""))
            values = matching(choices, typed, table, self.pages.language(request).code)
        elif query.get("facet") in HEADINGS and Visit(self.pages, request, staff, FormData()).has_index():
            values = [str(item.value) for item in self.pages.index.suggest(typed, query["facet"])]
        return json_response({"suggestions": [{"value": value} for value in values]})


def _id_in(request: Request) -> str:
    return str(request.path_params.get("id") or request.query_params.get("id", ""))


def _explained(visit: Visit, refusal: DatabaseError) -> str:
    """What to say about a conflict or a validator's refusal. Any other error is raised again."""
    if isinstance(refusal, ConflictError):
        return visit.language.translate(CHANGED_AGAIN)
    if not is_refusal(refusal):
        raise refusal
    return visit.refusal_text(refusal)
