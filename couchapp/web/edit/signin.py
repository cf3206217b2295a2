"""Signing in and out, and the pages that keep a refused form until it can be sent again."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Sequence
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from couchapp.base.errors import CouchAppError, DatabaseError
from couchapp.web.edit.staff import EDIT_PATH, SIGN_IN_PATH, TOKEN_FIELD, Roster, TooManyTries, is_same
from couchapp.web.edit.unsent import Unsent, address_of, is_edit_address
from couchapp.web.errors import PageError, not_found
from couchapp.web.languages import translatable
from couchapp.web.middleware import MAX_BODY_BYTES, log_fault

if TYPE_CHECKING:
    from couchapp.web.pages import Pages

_MAX_FIELDS = 100_000
_LONGEST_NAME = 100
_INVITED = "invited"  # In the session of a browser that gave the secret, and has yet to give a name.


class EditRoute(Route):
    """A route of `pages` for `path` and `methods`. It refuses forms from other sites, and gives `answer` the others."""

    def __init__(
        self,
        pages: Pages,
        path: str,
        answer: Callable[[Request, FormData], Awaitable[Response]],
        methods: Sequence[str],
    ) -> None:
        self.pages, self.roster = pages, _roster_of(pages)

        async def endpoint(request: Request) -> Response:
            if request.method == "POST":
                form = await self._read_form(request)
            else:  # No handler must take a HEAD for a POST.
                request, form = Request({**request.scope, "method": "GET"}, request.receive), FormData()
            response = await answer(request, form)
            response.headers["Cache-Control"] = "no-store"
            return response

        super().__init__(path, endpoint, methods=list(methods))

    async def handle(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] not in (self.methods or ()) and _is_hidden(self.pages, Request(scope)):
            raise not_found()
        await super().handle(scope, receive, send)

    async def _read_form(self, request: Request) -> FormData:
        if _is_same_origin(request, self.pages.settings.origin):
            return await request.form(max_files=0, max_fields=_MAX_FIELDS, max_part_size=MAX_BODY_BYTES)
        if _is_hidden(self.pages, request):
            raise not_found()
        raise PageError(403, translatable("This form came from another site, so nothing was changed."))


class SignIn:
    """The routes of `pages` that need no sign-in, and the answers to requests that the guard refuses."""

    def __init__(self, pages: Pages) -> None:
        self.pages, self.roster = pages, _roster_of(pages)

    def routes(self) -> list[Route]:
        return [
            EditRoute(self.pages, SIGN_IN_PATH, self._sign_in, ("GET", "POST")),
            EditRoute(self.pages, "/-/edit/sign-out", self._sign_out, ("POST",)),
        ]

    def ask(self, request: Request, form: FormData) -> Response:
        """The answer to a `request` of somebody who is not signed in. It keeps the posted `form`."""
        if _is_hidden(self.pages, request) and TOKEN_FIELD not in form:  # Only pages for staff have that field.
            raise not_found()
        unsent = Unsent.of(request, form) if request.method == "POST" else None
        return self._ask(request, 403, next=address_of(request), unsent=unsent)

    def after_old_token(self, request: Request, form: FormData) -> Response:
        """The answer to a `request` whose `form` was opened under an earlier sign-in."""
        message = translatable("This form was opened before you signed in, so nothing was changed yet.")
        return self._offer(request, 403, Unsent.of(request, form), message)

    def after_denial(self, request: Request, form: FormData, problem: DatabaseError) -> Response:
        """The answer when CouchDB refuses a `request` with this `form`. The `problem` has its reason."""
        message = translatable(
            "CouchDB does not allow your account to do this. Ask its administrator, or sign in with another account."
        )
        unsent = Unsent.of(request, form) if request.method == "POST" else None
        return self._ask(request, 403, next=address_of(request), unsent=unsent, message=message, details=str(problem))

    def after_failure(self, request: Request, form: FormData, problem: Exception) -> Response:
        """The answer when a `problem` stops a `request` with this `form`."""
        message = translatable(
            "The database did not confirm the change. Look at the history in another tab before you send it again."
        )
        details = str(problem) if isinstance(problem, CouchAppError) else ""
        return self._offer(request, 503, Unsent.of(request, form), message, details)

    async def _sign_in(self, request: Request, form: FormData) -> Response:
        if request.method == "POST":
            return await self.roster.signing_in.run(lambda: self._submit(request, form))
        if self.roster.is_secret(request.query_params.get("secret", "")):
            if not self.roster.find(request):
                request.session[_INVITED] = True
            return self._go_to(SIGN_IN_PATH)  # At once, so that no page has the secret in its address.
        if _is_hidden(self.pages, request):
            raise not_found()
        if self.roster.find(request):
            return self._go_to(EDIT_PATH)
        if "secret" in request.query_params:
            return self._go_to(SIGN_IN_PATH)
        return self._ask(request, 200)

    def _submit(self, request: Request, form: FormData) -> Response:
        name, next = " ".join(str(form.get("name", "")).split()), str(form.get("next", ""))
        unsent = Unsent.unpack(str(form.get("unsent", "")))

        def refuse(status: int, message: str) -> Response:
            return self._ask(request, status, next=next, unsent=unsent, name=name, message=message)

        if self.roster.secret and not self._knows_secret(request):
            # People paste the whole link, or only its end.
            if not self.roster.is_secret(str(form.get("secret", "")).rpartition("=")[2].strip()):
                if _is_hidden(self.pages, request) and unsent is None:
                    raise not_found()
                return refuse(403, translatable("This is not the current link. It changes when the server starts."))
            request.session[_INVITED] = True
        if not name or len(name) > _LONGEST_NAME or not name.isprintable():
            return refuse(400, translatable("Type your name, in at most 100 characters."))
        try:
            self.roster.sign_in(request, name, str(form.get("password", "")))
        except TooManyTries:
            return refuse(429, translatable("There were too many wrong passwords. Wait five minutes, and try again."))
        except DatabaseError as problem:
            if problem.status in (400, 401):
                return refuse(403, translatable("The user name or the password is wrong."))
            if problem.status == 403:
                return refuse(403, translatable("Your account may not read this database. Ask its administrator."))
            log_fault(request.scope, problem)
            return refuse(503, translatable("CouchDB does not answer. Try again later."))
        if unsent:
            return self._offer(request, 200, unsent, translatable("You are signed in. Nothing was changed yet."))
        return self._go_to(next if is_edit_address(next) else EDIT_PATH)

    async def _sign_out(self, request: Request, form: FormData) -> Response:
        staff = self.roster.find(request)
        if staff and not is_same(str(form.get(TOKEN_FIELD, "")), staff.token):
            return self.after_old_token(request, form)
        if _is_hidden(self.pages, request) and TOKEN_FIELD not in form:
            raise not_found()
        self.roster.sign_out(request)
        return self._go_to("/")

    def _knows_secret(self, request: Request) -> bool:
        return bool(request.session.get(_INVITED) or self.roster.find(request))

    def _ask(self, request: Request, status: int, **values: Any) -> Response:
        usual = {
            "has_accounts": self.roster.secret is None,
            "knows_secret": self._knows_secret(request),
            "next": "",
            "name": "",
            "unsent": None,
            "message": "",
            "details": "",
        }
        return self.pages.render(request, "edit/signin/ask.html", status=status, **usual | values)

    def _offer(self, request: Request, status: int, unsent: Unsent, message: str, details: str = "") -> Response:
        template = "edit/signin/send_again.html"
        return self.pages.render(request, template, status=status, unsent=unsent, message=message, details=details)

    def _go_to(self, address: str) -> Response:
        return RedirectResponse(self.pages.links.to(address), 303, {"Referrer-Policy": "no-referrer"})


def _roster_of(pages: Pages) -> Roster:
    if pages.roster is None:
        raise ValueError("Routes under /-/edit need Settings(edit=True).")
    return pages.roster


def _is_hidden(pages: Pages, request: Request) -> bool:
    """Whether the sender of `request` is a reader, who must not learn that these pages exist."""
    roster = _roster_of(pages)
    if not pages.settings.public or roster.secret is None:
        return False
    return not request.session.get(_INVITED) and roster.find(request) is None


def _is_same_origin(request: Request, base_origin: str | None) -> bool:
    """Whether a page of this server sent `request`. Browsers always say so, and no site controls other programs."""
    if site := request.headers.get("sec-fetch-site"):
        return site in ("same-origin", "none")
    source = request.headers.get("origin") or request.headers.get("referer")
    if source is None:
        return True
    try:
        host = urlsplit(source).netloc.lower()
    except ValueError:
        return False
    own_hosts = (request.headers.get("host", "").lower(), urlsplit(base_origin or "").netloc.lower())
    return bool(host) and host in own_hosts
