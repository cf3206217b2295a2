"""The page of the record form, as it opens and after each button that does not save."""

from __future__ import annotations

from collections.abc import Sequence

from starlette.responses import Response

from couchapp.catalog.summary import Summary
from couchapp.web.edit import arranging
from couchapp.web.edit.layout import Layout, Message
from couchapp.web.edit.sheet import Sheet
from couchapp.web.edit.starting import is_in_journal, opened_draft, start_sheet
from couchapp.web.edit.visit import Visit
from couchapp.web.languages import translatable

_HEADINGS = {
    "edit": translatable("Edit the record"),
    "new": translatable("New record"),
    "copy": translatable("New record from a copy"),
    "lookup": translatable("New record"),
    "article": translatable("New article"),
    "next": translatable("New article"),
}


class FormPage:
    """The form of this `sheet`, as the answer to a `visit`."""

    def __init__(self, visit: Visit, sheet: Sheet) -> None:
        self.visit, self.sheet = visit, sheet
        self.catalog = visit.staff.catalog
        self.table = opened_draft(self.catalog, sheet).table
        self.layout = Layout(sheet, self.table, visit.language.code)

    def opening(self) -> Response:
        """A new record starts at its first input. A stored one starts at the top of the page."""
        if self.sheet.kind == "edit":
            return self.show("")
        if self.sheet.issue:
            return self.show("issue-pages" if self.sheet.kind == "next" else "issue-year")
        order = arranging.shown_order(self.sheet, self.table)
        return self.show(arranging.first_input(self.sheet, order[0]) if order else "add")

    def after(self, action: str) -> Response:
        """The form after the button `action`, with the focus where the work continues."""
        if action == "back":
            return self.show("")
        if action == "worksheet":
            return self._with_worksheet(str(self.visit.form.get("worksheet", "")))
        if action != "add" and not action.startswith("field:"):
            return self.show(arranging.rearrange(self.sheet, self.table, action))
        wanted = str(self.visit.form.get("add", "")) if action == "add" else action.removeprefix("field:")
        tag = arranging.tag_for(wanted, self.table)
        if tag is None:
            return self.show("add", wanted_field=wanted, is_unknown_field=True)
        return self.show(arranging.add_field(self.sheet, self.table, tag))

    def show(
        self,
        focus: str,
        messages: Sequence[Message] = (),
        duplicates: Sequence[Summary] = (),
        status: int = 200,
        **values: object,
    ) -> Response:
        """The form with the focus on the element with this id. `values` replace the template's usual ones."""
        sheet, request = self.sheet, self.visit.request
        record = self.catalog.summary(sheet.opened) if sheet.kind == "edit" and sheet.opened else None
        saved = self.catalog.record(request.query_params.get("saved", ""))
        first_problem = next((message.target for message in messages if message.target), "")
        usual = {
            "heading": self.visit.language.translate(_HEADINGS[sheet.kind]),
            "sheet": sheet,
            "layout": self.layout,
            "rows": self.layout.rows(first_problem or focus),
            "focus": focus,
            "messages": messages,
            "duplicates": duplicates,
            "record": record,
            "offers_article": record and is_in_journal(self.table, record),
            "saved": saved and self.catalog.summary(saved),
            "is_unsaved": request.method == "POST",
            "is_deleted": False,
            "is_unknown_field": False,
            "wanted_field": "",
            "repeated_action": "save",
        }
        return self.visit.render("form.html", status, **usual | values)

    def _with_worksheet(self, name: str) -> Response:
        sheet = self.sheet
        if sheet.kind == "new" and sheet.rows == start_sheet(self.catalog, "new", None, sheet.first_worksheet).rows:
            return FormPage(self.visit, start_sheet(self.catalog, "new", None, name)).show("worksheet")
        sheet.worksheet = name
        return self.show("worksheet")
