"""A CouchDB database under one person's own login. CouchDB's session cookie is kept, and the password is not."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import requests

from couchapp.base import jsontext
from couchapp.base.errors import DatabaseError
from couchapp.db.remote.address import Address
from couchapp.db.remote.backend import Remote, couchdb  # type: ignore[attr-defined]
from couchapp.db.remote.feed import DateLog
from couchapp.db.remote.session import Session

_COOKIE = "AuthSession"


class _CookieAuth(requests.auth.AuthBase):
    """Sends the newest cookie that CouchDB gave. It also stops `requests` from using a login in .netrc."""

    def __init__(self) -> None:
        self.cookie = ""

    def __call__(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        if self.cookie:
            request.headers["Cookie"] = f"{_COOKIE}={self.cookie}"
        request.register_hook("response", self._renew)  # type: ignore[no-untyped-call]
        return request

    def _renew(self, response: requests.Response, **_: Any) -> None:
        self.cookie = response.cookies.get(_COOKIE) or self.cookie


class _PersonalSession(Session):
    def __init__(self, address: Address) -> None:
        super().__init__(address._replace(credentials=None))
        self.client.session.auth = _CookieAuth()

    def _refusal(self, response: requests.Response) -> DatabaseError:
        """CouchDB's own reason for a denial, since advice about URLs is of no use to a person in a browser."""
        if response.status_code in (401, 403):
            with suppress(ValueError, LookupError, TypeError):
                body = jsontext.loads(response.content)
                return DatabaseError(str(body["reason"]), response.status_code, str(body["error"]))
        return super()._refusal(response)


class PersonalRemote(Remote):
    """The database at `address`, as the user `name` with this `password`. The login in `address` is never used.

    Raises DatabaseError with status 401 for a wrong password, and 403 if CouchDB has locked the user out.
    """

    def __init__(self, address: Address, name: str, password: str) -> None:
        self.name, self.label, self.url = address.name, address.url, address.url
        self.user = name
        self.session = _PersonalSession(address)
        self.date_log = DateLog(self.session)
        self.db = couchdb.Database(address.url, session=self.session)
        self._session_url = f"{address.server}/_session"
        try:  # Only once, since CouchDB counts wrong passwords.
            self.session.json(
                "POST", self._session_url, jsontext.dumps({"name": name, "password": password}), attempts=1
            )
        except DatabaseError:
            self.close()
            raise

    def is_logged_in(self) -> bool:
        """Whether CouchDB still knows who this is. Asking also renews the cookie.

        Ask before writing: CouchDB treats a request with an expired cookie as anonymous, and may accept it.
        """
        try:
            answer = self.session.json("GET", self._session_url, attempts=2)
        except DatabaseError as problem:
            if problem.status in (400, 401, 403):
                return False
            raise
        return bool(answer.get("userCtx", {}).get("name") == self.user)
