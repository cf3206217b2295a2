"""HTTP to CouchDB: credentials, TLS, time-outs, retries and error messages, all in this one place."""

from __future__ import annotations

import io
import logging
import os
from collections.abc import Mapping
from typing import Any

import requests

from couchapp.base import http, jsontext
from couchapp.base.errors import DatabaseError
from couchapp.db.remote.address import Address

log = logging.getLogger(__name__)

_HEADERS = {"Accept": "application/json", "Content-Type": "application/json"}
_LOGIN = "Put the user and password in the URL, or in COUCHDB_USER and COUCHDB_PASSWORD."


class Session:
    def __init__(self, address: Address) -> None:
        self.address = address
        self._has_warned_of_quorum = False
        self.client = http.Client(os.environ.get("COUCHDB_CA_FILE"), "COUCHDB_CA_FILE")
        if address.credentials:  # As bytes, since requests would encode text as Latin-1.
            user, password = (part.encode(errors="surrogateescape") for part in address.credentials)
            self.client.session.auth = requests.auth.HTTPBasicAuth(user, password)

    def send(
        self, method: str, url: str, body: bytes | None = None, *, attempts: int = http.ATTEMPTS, **options: Any
    ) -> requests.Response:
        """The response to a request that succeeded. A refusal, or no answer, raises DatabaseError."""
        try:
            response = self.client.send(
                method, url, attempts, data=body, headers=_HEADERS, allow_redirects=False, **options
            )
        except http.NoAnswer as problem:
            raise DatabaseError(
                f"{self.address.server} {problem}", 0, "timeout" if problem.timed_out else "no_answer"
            ) from None
        if response.status_code >= 300:
            raise self._refusal(response)
        if response.status_code == 202 and not url.endswith("/_view_cleanup") and "/_compact" not in url:
            self._warn_of_quorum()
        return response

    def json(self, method: str, url: str, body: bytes | None = None, **options: Any) -> Any:
        return self.parsed(self.send(method, url, body, **options).content)

    def parsed(self, content: bytes) -> Any:
        try:
            return jsontext.loads(content)
        except ValueError:
            reason = f"{self.address.server} did not answer with complete JSON. Check that it is CouchDB's address."
            raise DatabaseError(reason, 0, "no_answer") from None

    def request(self, method: str, url: str, body: Any = None, **_: Any) -> tuple[int, Mapping[str, str], io.BytesIO]:
        """What couchdb-python asks of a session."""
        response = self.send(method, url, None if body is None else jsontext.dumps(body))
        self.parsed(response.content)
        return response.status_code, {"content-type": "application/json"}, io.BytesIO(response.content)

    def _warn_of_quorum(self) -> None:
        if not self._has_warned_of_quorum:
            self._has_warned_of_quorum = True
            log.warning(
                "%s stored the documents on fewer nodes than its quorum, so one more failure could lose them. "
                "Keep your files until all the nodes of the cluster run again, then repeat this command.",
                self.address.url,
            )

    def _refusal(self, response: requests.Response) -> DatabaseError:
        status, url = response.status_code, self.address.url
        try:
            body = jsontext.loads(response.content)
            if isinstance(body, list):  # From _bulk_docs, with a result for each document.
                body = next((result for result in body if "error" in result), {})
            error, reason = str(body["error"]), str(body.get("reason", body["error"]))
        except (ValueError, LookupError, TypeError, requests.RequestException):
            error = "no_answer"
            reason = f"{self.address.server} answered {status} {response.reason}, which is not a CouchDB answer."
            advice = (
                "Try again later." if status in http.PASSING else "Check the address, and any proxy in front of it."
            )
            reason += f" {advice}"
        if status < 400:
            reason = f"{url} redirects to {response.headers.get('Location')}. Use that server's address instead."
        elif status == 401 and not self.address.credentials:
            reason = f"{url} needs a login. {_LOGIN}"
        elif status == 401 and ("password" in reason.lower() or error == "no_answer"):
            reason = (
                f"{url} refused the user name or the password. Check both before trying again: "
                "five wrong tries lock the user out."
            )
        elif status == 403 and "locked" in reason:
            reason = f"{url}: the user is locked out after wrong passwords. Wait five minutes, and check the password."
        elif status in (401, 403) and ("admin" in reason or "not allowed" in reason or "not authorized" in reason):
            reason = f"{url} does not let this user do that ({reason}) Log in as an administrator. {_LOGIN}"
        elif status == 404 and ("does not exist" in reason or reason == "no_db_file"):
            error = "not_found"
            reason = f"{url}: no such database. Check the name, or make it with: couchapp load RECORDS {url}"
        elif error == "nodedown":
            reason = f"{url}: a part of the database is on a node that is down. Start it, then run the command again."
        elif status >= 500 and error != "no_answer":
            reason = f"{url} failed with {error}: {reason.rstrip('.')}. CouchDB's log says more."
        return DatabaseError(reason, status, error)
