"""Replace one value in many records, after a preview."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from couchapp.base.errors import CouchAppError, DatabaseError
from couchapp.catalog.fields import LEADER, MAIN
from couchapp.catalog.table import POSITIONS, FieldTable
from couchapp.quality.corrections import Replacement, replace
from couchapp.quality.findings import field_name
from couchapp.web.edit.access import Staff, staff_route
from couchapp.web.edit.review.common import Render, field_label, link_for, redirect, titles_of
from couchapp.web.languages import translatable
from couchapp.web.pages import Pages

_MISSING = translatable("Choose a field, and type the value to replace.")
_SAME = translatable("The two values are the same. Type a different new value.")
_MOVED = translatable("Nothing was replaced, because the records changed after the preview. Check the new preview.")
_REFUSED = translatable("This replacement cannot be made.")


@dataclass(frozen=True)
class _Wish:
    """What the cataloguer typed. `origin` is `findings` if a finding led here."""

    field: str
    old: str
    new: str
    where: str
    origin: str

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> _Wish:
        return cls(*(str(given.get(name, "")) for name in ("field", "old", "new", "where", "from")))

    def run(self, staff: Staff, dry_run: bool) -> Replacement:
        where = self.where.strip() or None
        return replace(staff.db, self.field, self.old, self.new, where=where, dry_run=dry_run, who=staff.name)


class ReplacePages:
    def __init__(self, pages: Pages) -> None:
        self.pages = pages

    def routes(self) -> list[Route]:
        return [staff_route(self.pages, "/-/edit/replace", self._replace, methods=("GET", "POST"), heavy=True)]

    def _replace(self, request: Request, staff: Staff, form: FormData) -> Response:
        is_confirmed = request.method == "POST"
        wish = _Wish.of(form if is_confirmed else request.query_params)
        if not is_confirmed and "old" not in request.query_params:
            return self._page(request, staff, wish)
        if not wish.field or not wish.old:
            return self._page(request, staff, wish, 400, _MISSING)
        if wish.old == wish.new:
            return self._page(request, staff, wish, 400, _SAME)
        try:
            preview = wish.run(staff, dry_run=True)
        except DatabaseError:
            raise
        except CouchAppError as problem:
            return self._page(request, staff, wish, 400, _REFUSED, details=str(problem))
        if not is_confirmed:
            return self._page(request, staff, wish, preview=preview)
        if form.get("records") != str(preview.records):
            return self._page(request, staff, wish, 409, _MOVED, preview=preview)
        done = wish.run(staff, dry_run=False)
        if done.edit is None:
            return self._page(request, staff, wish, 409, _MOVED, preview=wish.run(staff, dry_run=True))
        notice: dict[str, object] = {"done": 1, "from": wish.origin or None, "left": len(done.left) or None}
        return redirect(link_for(self.pages, "history", done.edit.id, **notice))

    def _page(
        self,
        request: Request,
        staff: Staff,
        wish: _Wish,
        status: int = 200,
        message: str = "",
        *,
        details: str = "",
        preview: Replacement | None = None,
    ) -> Response:
        render, catalog = Render(self.pages, request), staff.catalog
        menu = _field_menu(catalog.table, render.language.code)
        if wish.field:
            menu.setdefault(wish.field, "")
        ids = list(dict.fromkeys(example.id for example in preview.examples)) if preview else []
        titles = titles_of(catalog, staff.db.get_many(ids).values())
        return render(
            "replace",
            status,
            wish=wish,
            menu=menu,
            message=message,
            details=details,
            preview=preview,
            examples={id: titles.get(id, id) for id in ids},
        )


def _field_menu(table: FieldTable, language: str) -> dict[str, str]:
    """The label of each field and subfield, by the name that `replace` takes."""
    menu = {}
    for field in table.fields:
        codes = [part.code for part in field.subfields if part.code not in (MAIN, "ind1", "ind2")]
        codes = [code for code in codes if not POSITIONS.fullmatch(code)]
        has_main_text = table.records not in ("marc", "unimarc") or (not codes and field.tag != LEADER)
        for code in [MAIN, *codes] if has_main_text else codes:
            menu[field_name(field.tag, code, table.records)] = field_label(language, table, field.tag, code)
    return menu
