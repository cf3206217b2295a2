"""The guard of every route under /-/edit: who is asking, from which site, and with which token."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from couchapp.base.errors import DatabaseError
from couchapp.web.edit.signin import EditRoute, SignIn
from couchapp.web.edit.staff import TOKEN_FIELD, Staff, is_edit_path, is_same
from couchapp.web.errors import PageError
from couchapp.web.middleware import log_fault

if TYPE_CHECKING:
    from couchapp.web.pages import Pages

__all__ = ["Handler", "Staff", "StaffRoute", "staff_route"]

Handler = Callable[[Request, Staff, FormData], Response]


def staff_route(
    pages: Pages, path: str, handler: Handler, methods: Sequence[str] = ("GET",), heavy: bool = False
) -> Route:
    """A route of `pages` for `path`, which only signed-in staff reach. It is the only way to add one under /-/edit.

    `handler(request, staff, form)` runs in a thread, and may write only for a POST. `form` is empty for a GET.
    `methods` are GET, POST or both. `heavy` is for work that may take minutes.
    If an unexpected error leaves the handler of a POST, the person gets a page that keeps the form.
    """
    if not is_edit_path(path) or not set(methods) <= {"GET", "POST"}:
        raise ValueError(f"{path}: a staff route is under /-/edit, and answers GET or POST.")
    return StaffRoute(pages, path, handler, methods, heavy)


class StaffRoute(EditRoute):
    """See `staff_route`."""

    def __init__(self, pages: Pages, path: str, handler: Handler, methods: Sequence[str], heavy: bool) -> None:
        super().__init__(pages, path, self._answer, methods)
        self._handler, self._sign_in = handler, SignIn(pages)
        self._pool = self.roster.heavy if heavy else self.roster.ordinary

    async def _answer(self, request: Request, form: FormData) -> Response:
        if self.roster.find(request) is None:
            return self._sign_in.ask(request, form)
        try:
            return await self._pool.run(lambda: self._guarded(request, form))
        except PageError as problem:
            if problem.status != 503 or request.method != "POST":
                raise
            return self._sign_in.after_failure(request, form, problem)
        except Exception as problem:
            if isinstance(problem, DatabaseError) and problem.status in (401, 403):
                return self._sign_in.after_denial(request, form, problem)
            if request.method != "POST":
                raise
            log_fault(request.scope, problem)
            return self._sign_in.after_failure(request, form, problem)

    def _guarded(self, request: Request, form: FormData) -> Response:
        staff = self.roster.confirm(request)
        if staff is None:
            return self._sign_in.ask(request, form)
        if request.method == "POST" and not is_same(str(form.get(TOKEN_FIELD, "")), staff.token):
            return self._sign_in.after_old_token(request, form)
        self.pages.read_table()
        try:
            return self._handler(request, staff, form)
        except DatabaseError as problem:
            if problem.status in (401, 403) and self.roster.confirm(request) is None:
                return self._sign_in.ask(request, form)
            raise
