"""HTTP requests that are retried after a temporary failure. CouchDB, OAI-PMH and SRU go through here."""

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
from requests.utils import DEFAULT_ACCEPT_ENCODING

from couchapp.base.errors import CouchAppError

log = logging.getLogger(__name__)

ATTEMPTS = 7
PASSING = frozenset((429, 500, 502, 503, 504))  # The statuses of a temporary failure.
FIRST_PAUSE = 0.25
LONGEST_PAUSE = 3600.0
_TIMEOUTS = (15, 180)


class NoAnswer(CouchAppError):
    """No complete answer came. The text completes a sentence that starts with the server's address."""

    timed_out = False


class TooLarge(CouchAppError):
    """An answer is longer than its caller allows."""


class Client:
    """`ca_file` holds the certificates to trust; `ca_setting` is how a user names that file.

    `timeouts` are the seconds to connect, and to wait between two bytes of the answer.
    """

    def __init__(
        self,
        ca_file: str | None = None,
        ca_setting: str = "REQUESTS_CA_BUNDLE",
        timeouts: tuple[float, float] = _TIMEOUTS,
    ) -> None:
        if ca_file and not Path(ca_file).exists():
            raise CouchAppError(f"{ca_setting} names {ca_file}, which does not exist. Correct it.")
        self.session = requests.Session()
        self.session.headers["User-Agent"] = "isis-couchapp"
        self.session.headers["Accept-Encoding"] = f"{DEFAULT_ACCEPT_ENCODING}, identity"  # OAI-PMH requires identity.
        self.verify, self.ca_setting = ca_file or None, ca_setting
        self.timeouts = timeouts
        self.has_answered = False

    def send(
        self, method: str, url: str, attempts: int = ATTEMPTS, passing: Container[int] = PASSING, **options: Any
    ) -> requests.Response:
        """Send a `method` request to `url`, and return the last response, whatever its status.

        It is sent up to `attempts` times if the connection drops or the status is one of `passing`.
        `options` go to `requests`. Raises NoAnswer if no response comes.
        """
        for attempt in range(attempts):
            pause = FIRST_PAUSE * 2**attempt * random.uniform(0.75, 1.25)
            try:
                response = self.session.request(method, url, timeout=self.timeouts, verify=self.verify, **options)
            except requests.RequestException as problem:
                if attempt == attempts - 1 or not self._is_temporary(problem):
                    raise self._explain(problem) from None
            else:
                self.has_answered = True
                if response.status_code not in passing or attempt == attempts - 1:
                    return response
                pause = max(pause, _retry_after(response))
                if pause > LONGEST_PAUSE:
                    raise NoAnswer(f"asks for a pause of {pause / 3600:.1f} hours. Run the same command again then.")
                response.close()
            if pause > 3:
                log.info("The server is busy or unavailable; trying again in %.0f seconds.", pause)
            time.sleep(pause)
        raise ValueError("attempts must be at least 1")

    def fetch(self, url: str, params: dict[str, str], max_bytes: int) -> tuple[requests.Response, bytes]:
        """GET `url` with the query `params`, and return the response and its body.

        Raises TooLarge as soon as the decompressed body exceeds `max_bytes`.
        """
        body = bytearray()

        def receive(response: requests.Response, **_: Any) -> None:
            body.clear()
            for piece in response.iter_content(2**16):
                body.extend(piece)
                if len(body) > max_bytes:
                    response.close()
                    raise TooLarge

        # As a hook, it reads within each attempt, so that a connection dropped half-way is tried again.
        return self.send("GET", url, params=params, stream=True, hooks={"response": receive}), bytes(body)

    def _is_temporary(self, problem: requests.RequestException) -> bool:
        """A server that was never reached is reported at once; one that goes away may be restarting."""
        if isinstance(problem, requests.exceptions.SSLError | requests.ConnectTimeout):
            return self.has_answered
        if isinstance(problem, requests.Timeout | requests.TooManyRedirects | ValueError):
            return False
        was_reached = "Connection aborted" in str(problem) or not isinstance(problem, requests.ConnectionError)
        return self.has_answered or was_reached

    def _explain(self, problem: requests.RequestException) -> NoAnswer:
        if isinstance(problem, requests.exceptions.SSLError):
            if "CERTIFICATE_VERIFY_FAILED" in str(problem):
                return NoAnswer(
                    f"has a certificate that is not trusted. For a private CA, set {self.ca_setting} to its PEM file."
                )
            return NoAnswer(
                "does not use TLS as expected. Check the port, and whether the address starts with http://."
            )
        if isinstance(problem, requests.ReadTimeout):
            failure = NoAnswer(
                f"sent nothing for {self.timeouts[1]} seconds. Run the same command again when it is less busy."
            )
            failure.timed_out = True
            return failure
        if isinstance(problem, requests.TooManyRedirects):
            return NoAnswer("redirects in a loop. Check the address.")
        if self.has_answered:
            return NoAnswer("stopped answering. Check that it is running, then run the same command again.")
        return NoAnswer("cannot be reached. Check the address, and that the server is running.")


def _retry_after(response: requests.Response) -> float:
    """The header gives either seconds, or a date by the server's own clock."""
    value = response.headers.get("Retry-After", "").strip()
    if value.isascii() and value.isdigit():
        return float(value)
    retry_at = _timestamp(value)
    if retry_at is None:
        return 0.0
    now = _timestamp(response.headers.get("Date", "")) or time.time()
    return retry_at - now


def _timestamp(date: str) -> float | None:
    try:
        moment = parsedate_to_datetime(date)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None
