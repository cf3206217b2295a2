"""What a failed request is told: a page for a reader, and CouchDB's JSON for a program."""

from __future__ import annotations

from typing import TYPE_CHECKING

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from couchapp.base.errors import CouchAppError, DatabaseError, UsageError
from couchapp.web.api import READ_ONLY
from couchapp.web.languages import translatable
from couchapp.web.middleware import log_fault
from couchapp.web.routing import daia_refusal, json_response, wants_html

if TYPE_CHECKING:
    from couchapp.web.pages import Pages

_RETRY_SECONDS = 10
_CODES = {400: "bad_request", 404: "not_found", 405: "method_not_allowed", 503: "service_unavailable"}


class PageError(CouchAppError):
    """A refusal that any reader may see. `message` is `translatable`, and `values` fill its `%(name)s` places."""

    def __init__(self, status: int, message: str, **values: object) -> None:
        super().__init__(message % values)
        self.status, self.message, self.values = status, message, values


def not_found() -> PageError:
    return PageError(404, translatable("There is no page at this address. Check the address, or try a search."))


def busy() -> PageError:
    return PageError(503, translatable("The catalogue is busy. Try again in a few seconds."))


class Refusals:
    """Turns any exception into an answer. A public server shows only the text of a PageError."""

    def __init__(self, pages: Pages) -> None:
        self.pages = pages

    async def expected(self, request: Request, problem: Exception) -> Response:
        """The answer to one of our own errors, or to an unknown route."""
        if not self._is_for_readers(request):
            return _as_couchdb(request, problem)
        if isinstance(problem, PageError):
            return self._answer(request, problem)
        is_unknown_page = request.path_params.get("db") == "-"  # CouchDB's routes take what no page matched.
        if is_unknown_page or (isinstance(problem, HTTPException) and problem.status_code == 404):
            return self._answer(request, not_found())
        if isinstance(problem, HTTPException):
            refusal = PageError(problem.status_code, translatable("This address does not accept this request."))
            response = self._answer(request, refusal)
            response.headers.update(problem.headers or {})
            return response
        is_too_large = isinstance(problem, DatabaseError) and problem.status == 413
        if isinstance(problem, UsageError) or is_too_large:
            message = translatable("This request cannot be answered. Check the address, or try a simpler search.")
            return self._answer(request, PageError(413 if is_too_large else 400, message), str(problem))
        log_fault(request.scope, problem)
        is_unreachable = isinstance(problem, DatabaseError) and problem.status in (0, 502, 503, 504)
        return self._answer(request, _failure(503 if is_unreachable else 500), str(problem))

    def unexpected(self, request: Request) -> Response:
        """The answer after a fault that is already logged."""
        if self._is_for_readers(request):
            return self._answer(request, _failure(500))
        return json_response({"error": "unknown_error", "reason": "The server failed. Its log has the details."}, 500)

    def _is_for_readers(self, request: Request) -> bool:
        path: str = request.scope["path"]
        is_home = path == "/" and wants_html(request)
        return self.pages.settings.public or is_home or path.startswith("/-/") or path == "/sitemap.xml"

    def _answer(self, request: Request, refusal: PageError, details: str = "") -> Response:
        """`details` may name files and servers, so only staff see them."""
        if self.pages.settings.public:
            details = ""
        if request.scope["path"] == "/-/daia":
            code = "invalid_request" if refusal.status < 500 else "internal_error"
            if refusal.status == 503:
                code = "service_unavailable"
            response = daia_refusal(refusal.status, code, details or str(refusal))
        elif request.scope["path"].endswith(".json"):
            body = {"error": _CODES.get(refusal.status, "unknown_error"), "reason": details or str(refusal)}
            response = json_response(body, refusal.status)
        else:
            message = self.pages.language(request).translate(refusal.message, **refusal.values)
            response = self.pages.render(request, "error.html", status=refusal.status, message=message, details=details)
        if refusal.status == 503:
            response.headers["Retry-After"] = str(_RETRY_SECONDS)
        return response


def _failure(status: int) -> PageError:
    return PageError(status, translatable("The catalogue cannot answer now. Try again later, or tell the library."))


def _as_couchdb(request: Request, problem: Exception) -> Response:
    status, error, reason = 400, "bad_request", str(problem)
    if isinstance(problem, DatabaseError):
        status, error = problem.status or 502, problem.error
    elif isinstance(problem, HTTPException) and problem.status_code == 405:
        return json_response({"error": "method_not_allowed", "reason": READ_ONLY}, 405, {"Allow": "GET, HEAD"})
    elif isinstance(problem, HTTPException) and problem.status_code == 404:
        status, error, reason = 404, "not_found", "missing"
    if status >= 500:
        log_fault(request.scope, problem)
    return json_response({"error": error, "reason": reason}, status)
