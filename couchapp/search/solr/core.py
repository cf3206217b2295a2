"""HTTP to one Solr core: its address, the few requests that the feed needs, and messages for their failures."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

import requests

from couchapp.base import http, jsontext
from couchapp.base.addresses import is_web_address, split_login
from couchapp.base.errors import CouchAppError, UsageError
from couchapp.base.jsontext import Doc

log = logging.getLogger(__name__)

# Every document says which database it came from, and in which round of the feed. Later rounds have higher stamps.
SOURCE_FIELD, STAMP_FIELD = "feed_source_str", "feed_stamp_str"

_EXAMPLE = "as in http://127.0.0.1:8983/solr/biblio"
_HANDLER = re.compile(r"/(update(/json)?|select|query|core-overview)$")
_BUSY = http.PASSING - {500}
_LONGEST_REASON = 300


class SolrError(CouchAppError):
    """Solr cannot be reached, or refused a request. `is_temporary` says whether trying again later may help."""

    def __init__(self, reason: str, is_temporary: bool = False) -> None:
        super().__init__(reason)
        self.is_temporary = is_temporary


class Refused(SolrError):
    """Solr does not accept what a request holds. `cause` has Solr's own words."""

    def __init__(self, url: str, cause: str) -> None:
        super().__init__(f"{url} refused a request: {cause}. Check that the core has VuFind's biblio schema.")
        self.cause = cause


class Contents(NamedTuple):
    """The number of documents that a source has in the core, and the highest stamp among them."""

    documents: int
    stamp: int


class Core:
    """The core at `url`. A login comes from the URL, or from SOLR_USER and SOLR_PASSWORD. `self.url` has none."""

    def __init__(self, url: str) -> None:
        self.url, login = _parse(url)
        self._client = http.Client()
        self._has_answered = False
        self._has_searched = False
        self._lacks_searches = False
        self._has_warned = False
        user, colon, password = login.partition(":")
        user = unquote(user) or os.environ.get("SOLR_USER", "")
        password = unquote(password) if colon else os.environ.get("SOLR_PASSWORD", "")
        if user:  # As bytes, since requests would encode text as Latin-1.
            encoded = [part.encode(errors="surrogateescape") for part in (user, password)]
            self._client.session.auth = requests.auth.HTTPBasicAuth(*encoded)

    def close(self) -> None:
        self._client.session.close()

    def add(self, documents: Iterable[bytes]) -> None:
        """Send `documents`, each as JSON. Raises Refused if Solr does not accept one; it may have taken the others."""
        self._update(b"[" + b",".join(documents) + b"]")

    def commit(self, deleted_ids: Sequence[str]) -> None:
        """Delete the documents with `deleted_ids` and commit. It is one request, so no restart can come between."""
        self._update(jsontext.dumps({"delete": list(deleted_ids)} if deleted_ids else {}), commit="true")

    def delete_older(self, source: str, stamp: int) -> None:
        """Delete the documents of `source` that were sent before the round with this `stamp`, and commit."""
        query = f"+{_of_source(source)} +{_stamped(0, stamp - 1)}"
        self._update(jsontext.dumps({"delete": {"query": query}}), commit="true")

    def contents(self, source: str) -> Contents | None:
        """What the core has from `source`. None if this address offers no searches."""
        found = self._select([_of_source(source)], rows=1, sort=f"{STAMP_FIELD} desc")
        if found is None:
            return None
        stamp = str(found["docs"][0].get(STAMP_FIELD, "")) if found["docs"] else ""
        return Contents(found["numFound"], int(stamp) if stamp.isdecimal() else 0)

    def count_of_round(self, source: str, stamp: int) -> int | None:
        """The number of documents of `source` with this `stamp`. None if this address offers no searches."""
        found = self._select([_of_source(source), f"{STAMP_FIELD}:{stamp_text(stamp)}"], rows=0)
        return None if found is None else int(found["numFound"])

    def has_stamps(self, source: str, first: int, last: int) -> bool:
        """Whether the core has documents of `source` with a stamp from `first` to `last`."""
        found = self._select([_of_source(source), _stamped(first, last)], rows=0)
        return bool(found and found["numFound"])

    def has_others(self, source: str) -> bool:
        """Whether the core has documents that are not from `source`."""
        found = self._select([f"-{_of_source(source)}"], rows=0)
        return bool(found and found["numFound"])

    def other_owners(self, source: str, ids: Sequence[str]) -> dict[str, str]:
        """Those `ids` that are in the core but not from `source`, each with its own source, which may be empty."""
        if not ids:
            return {}
        found = self._select([f"-{_of_source(source)}", f"id:({' OR '.join(map(_quoted, ids))})"], rows=len(ids))
        return {doc["id"]: str(doc.get(SOURCE_FIELD, "")) for doc in found["docs"]} if found else {}

    def _update(self, body: bytes, **params: str) -> None:
        response = self._post("update", body, "application/json; charset=utf-8", params)
        answer = _parsed(response)
        header = answer.get("responseHeader")
        if response.status_code != 200 or not isinstance(header, dict) or header.get("status") != 0:
            raise self._failure(response, answer)
        self._has_answered = True
        if self._lacks_searches and not self._has_searched and not self._has_warned:
            self._has_warned = True
            log.warning(
                "%s/select gives no search results. So the feed cannot notice lost documents, a restored database, "
                "or ids that another source uses. Allow searches at this address.",
                self.url,
            )

    def _select(self, filters: list[str], **params: str | int) -> Doc | None:
        form = {"q": "*:*", "defType": "lucene", "fq": filters, "fl": f"id,{SOURCE_FIELD},{STAMP_FIELD}", **params}
        response = self._post("select", form, "application/x-www-form-urlencoded; charset=utf-8", {})
        answer = _parsed(response)
        found = answer.get("response")
        if response.status_code == 200 and isinstance(found, dict) and {"numFound", "docs"} <= found.keys():
            self._has_answered = self._has_searched = True
            return found
        if response.status_code in (200, 403, 404, 405) and not self._has_searched:
            self._lacks_searches = True
            return None
        raise self._failure(response, answer)

    def _post(self, handler: str, body: bytes | Doc, content_type: str, params: dict[str, str]) -> requests.Response:
        try:
            return self._client.send(
                "POST",
                f"{self.url}/{handler}",
                passing=_BUSY,
                params={"wt": "json", **params},
                data=body,
                headers={"Content-Type": content_type},
                allow_redirects=False,
            )
        except http.NoAnswer as problem:
            raise SolrError(f"{self.url} {problem}", is_temporary=True) from None

    def _failure(self, response: requests.Response, answer: Doc) -> SolrError:
        status, error = response.status_code, answer.get("error")
        cause = str(error.get("msg") or "") if isinstance(error, dict) else ""
        cause = " ".join(cause.split())[:_LONGEST_REASON].rstrip(".") or f"{status} {response.reason}"
        if status in (400, 413):
            return Refused(self.url, cause)
        if status in (401, 403):
            return SolrError(
                f"{self.url} does not allow this ({status} {response.reason}). "
                "Put a user and password that may update the core in the URL, or in SOLR_USER and SOLR_PASSWORD."
            )
        if status >= 500 or status == 429:
            return SolrError(f"{self.url} failed: {cause}. Solr's log says more.", is_temporary=True)
        if 300 <= status < 400:
            return SolrError(f"{self.url} redirects to another address. Give the address of the core, {_EXAMPLE}.")
        # While Solr starts, its cores are not found.
        return SolrError(f"{self.url} is not a Solr core. Give the address of one, {_EXAMPLE}.", self._has_answered)


def stamp_text(stamp: int) -> str:
    """A `stamp` as Solr holds it. All have the same length, so they sort as numbers do."""
    return f"{stamp:015}"


def _parse(url: str) -> tuple[str, str]:
    """The address of the core, and the login. An address that was copied from Solr's own pages is accepted too."""
    url, login = split_login(url)
    if not is_web_address(url):
        raise UsageError(f"That is not the address of a Solr core. Write it {_EXAMPLE}.")
    parts = urlsplit(url.replace("/#/", "/"))
    path = parts.path.rstrip("/")
    if path.count("/") > 2:
        path = _HANDLER.sub("", path)
    return f"{parts.scheme}://{parts.netloc.lower()}{path}", login


def _parsed(response: requests.Response) -> Doc:
    try:
        answer = jsontext.loads(response.content)
    except ValueError:
        return {}
    return answer if isinstance(answer, dict) else {}


def _of_source(source: str) -> str:
    return f"{SOURCE_FIELD}:{_quoted(source)}"


def _stamped(first: int, last: int) -> str:
    return f"{STAMP_FIELD}:[{stamp_text(first)} TO {stamp_text(last)}]"


def _quoted(text: str) -> str:
    """`text` as a term of a query. Solr expands ${...} in every parameter, unless a backslash comes between."""
    return '"' + re.sub(r'([\\"{])', r"\\\1", text) + '"'
