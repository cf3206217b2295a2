"""HTTP requests that ride out a passing fault. CouchDB and OAI-PMH both go through here."""

from __future__ import annotations

import logging
import random
import time
from collections.abc import Container
from datetime import UTC
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any

import requests

from couchapp.base.errors import CouchAppError

log = logging.getLogger(__name__)

ATTEMPTS = 7
PASSING = frozenset((429, 500, 502, 503, 504))
FIRST_PAUSE = 0.25
LONGEST_PAUSE = 3600.0
_TIMEOUTS = (15, 180)  # To connect, and between two bytes of the answer.


class NoAnswer(CouchAppError):
    """No whole answer came. The text completes a sentence that starts with the server's address."""

    timed_out = False


class TooLarge(CouchAppError):
    """An answer is longer than its caller will hold."""


class Client:
    """`ca_file` holds the certificates to trust; `ca_setting` is how a user names that file."""

    def __init__(self, ca_file: str | None = None, ca_setting: str = "REQUESTS_CA_BUNDLE") -> None:
        if ca_file and not Path(ca_file).exists():
            raise CouchAppError(f"{ca_setting} names {ca_file}, which does not exist. Correct it.")
        self.session = requests.Session()
        self.session.headers["User-Agent"] = "isis-couchapp"
        self.verify, self.ca_setting = ca_file or None, ca_setting
        self.has_answered = False

    def send(
        self, method: str, url: str, attempts: int = ATTEMPTS, passing: Container[int] = PASSING, **options: Any
    ) -> requests.Response:
        """The last response, whatever its status. Dropped connections and `passing` statuses are tried again."""
        for attempt in range(attempts):
            pause = FIRST_PAUSE * 2**attempt * random.uniform(0.75, 1.25)
            try:
                response = self.session.request(method, url, timeout=_TIMEOUTS, verify=self.verify, **options)
            except requests.RequestException as problem:
                if attempt == attempts - 1 or not self._may_pass(problem):
                    raise self._explained(problem) from None
            else:
                self.has_answered = True
                if response.status_code not in passing or attempt == attempts - 1:
                    return response
                pause = max(pause, _retry_after(response))
                if pause > LONGEST_PAUSE:
                    raise NoAnswer(f"asks for a pause of {pause / 3600:.1f} hours. Run the same command again then.")
                response.close()
            if pause > 3:
                log.info("The server is busy or away; trying again in %.0f seconds.", pause)
            time.sleep(pause)
        raise ValueError("attempts must be at least 1")

    def fetch(self, url: str, params: dict[str, str], most_bytes: int) -> tuple[requests.Response, bytes]:
        """The response to a GET, and its body. Raises TooLarge once that passes `most_bytes`, unpacked."""
        body = bytearray()

        def receive(response: requests.Response, **_: Any) -> None:
            body.clear()
            for piece in response.iter_content(2**16):
                body.extend(piece)
                if len(body) > most_bytes:
                    response.close()
                    raise TooLarge

        # As a hook, it reads within each attempt, so that a connection dropped half-way is tried again.
        return self.send("GET", url, params=params, stream=True, hooks={"response": receive}), bytes(body)

    def _may_pass(self, problem: requests.RequestException) -> bool:
        """A server that was never reached is reported at once; one that goes away may be restarting."""
        if isinstance(problem, requests.exceptions.SSLError | requests.ConnectTimeout):
            return self.has_answered
        if isinstance(problem, requests.Timeout | requests.TooManyRedirects | ValueError):
            return False
        was_reached = "Connection aborted" in str(problem) or not isinstance(problem, requests.ConnectionError)
        return self.has_answered or was_reached

    def _explained(self, problem: requests.RequestException) -> NoAnswer:
        if isinstance(problem, requests.exceptions.SSLError):
            if "CERTIFICATE_VERIFY_FAILED" in str(problem):
                return NoAnswer(
                    f"has a certificate that is not trusted. For a private CA, set {self.ca_setting} to its PEM file."
                )
            return NoAnswer(
                "does not speak TLS as expected. Check the port, and whether the address starts with http://."
            )
        if isinstance(problem, requests.ReadTimeout):
            failure = NoAnswer(
                f"sent nothing for {_TIMEOUTS[1]} seconds. Run the same command again when it is less busy."
            )
            failure.timed_out = True
            return failure
        if isinstance(problem, requests.TooManyRedirects):
            return NoAnswer("redirects in a circle. Check the address.")
        if self.has_answered:
            return NoAnswer("stopped answering. Check that it is running, then run the same command again.")
        return NoAnswer("cannot be reached. Check the address, and that the server is running.")


def _retry_after(response: requests.Response) -> float:
    """The header gives either seconds, or a date by the server's own clock."""
    value = response.headers.get("Retry-After", "").strip()
    if value.isascii() and value.isdigit():
        return float(value)
    then, now = _timestamp(value), _timestamp(response.headers.get("Date", ""))
    return then - (now or time.time()) if then else 0.0


def _timestamp(date: str) -> float | None:
    try:
        moment = parsedate_to_datetime(date)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None
