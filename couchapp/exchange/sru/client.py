"""Look for MARC records in another library's catalogue, by SRU."""

from __future__ import annotations

import re
import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import requests
from lxml import etree
from requests.adapters import HTTPAdapter
from stdnum import isbn as isbns

from couchapp.base import http, jsontext
from couchapp.base.errors import CouchAppError, InvalidRecord, UsageError
from couchapp.base.jsontext import Doc
from couchapp.catalog.export.base import one_line
from couchapp.catalog.table import SruServer
from couchapp.formats.marc import xml as marcxml
from couchapp.formats.xmlfile import SAFE, Element, local_name

SECONDS = 15.0  # For a whole answer.
MAX_ANSWER_BYTES = 4 * 2**20
PAGE_SIZE = 10

_CONNECT_SECONDS = 5
_MAX_RECORD_BYTES = 300_000  # Three times what binary MARC can hold.
_USUAL_INDEXES = {"isbn": "bath.isbn", "title": "dc.title", "author": "dc.creator"}
_OWN_ARGUMENTS = ("operation", "query", "startRecord", "maximumRecords", "recordPacking")
_UNSUPPORTED_RELATION = (19, 22, 24)
_PAST_THE_END = 61
_KIND_OF_DIAGNOSTIC = {15: "index", 16: "index", 66: "schema", 67: "schema"}
_MESSAGES = {
    "down": "cannot be reached. Try again later, or check its url in fields.json.",
    "certificate": "has no trusted certificate. Check its url in fields.json, or set REQUESTS_CA_BUNDLE.",
    "slow": "did not answer in time. Try again later.",
    "large": "sent an answer that is too large. Check its url in fields.json.",
    "moved": "redirects to another server, which is not asked. If you trust it, correct the url in fields.json.",
    "status": "answered with an HTTP error. Try again later, or check its url in fields.json.",
    "not_sru": "did not answer in SRU. Check its url in fields.json.",
    "index": "does not have this kind of search. Set its indexes in fields.json.",
    "schema": "did not send MARCXML. Set its schema in fields.json.",
    "refused": "refused the search. Try other words.",
}


class SruError(CouchAppError):
    """A server gave no usable answer. `kind` says why, such as `down`, and `detail` is what the server said."""

    def __init__(self, server: SruServer, kind: str, detail: str = "", diagnostic: int | None = None) -> None:
        self.kind, self.detail, self.diagnostic = kind, one_line(detail)[:300], diagnostic
        super().__init__(f"{server.name} {_MESSAGES[kind]}" + (f" ({self.detail})" if self.detail else ""))


@dataclass
class SruHits:
    """One page of a search. `total` counts all the hits, and `records` are those of this page, as marc-in-json.

    `skipped` counts the hits of this page that could not be read. `next_start` is None on the last page.
    """

    total: int
    records: list[Doc] = field(default_factory=list)
    skipped: int = 0
    next_start: int | None = None


def search_sru(server: SruServer, *, isbn: str = "", title: str = "", author: str = "", start: int = 1) -> SruHits:
    """Up to ten records that match all that is given. Raises SruError if the server fails.

    :param server: One of the catalogue's `sru_servers`.
    :param isbn: An ISBN. Both its forms, of 10 and 13 digits, are searched.
    :param title: Words of the title.
    :param author: Words of an author's name.
    :param start: The position of the first hit to return, from 1.
    """
    query = cql_query(server, isbn, title, author, "all")
    try:
        return _search(server, query, start)
    except SruError as problem:
        simpler = cql_query(server, isbn, title, author, "=")
        if problem.diagnostic not in _UNSUPPORTED_RELATION or simpler == query:
            raise
    return _search(server, simpler, start)


def isbn_forms(text: str) -> list[str]:
    """The ways in which catalogues write the ISBN in `text`. Empty if `text` does not look like one.

    A wrong check digit is accepted, because books are printed with them.
    """
    number = isbns.compact(re.sub(r"(?i)^\s*ISBN(-1[03])?:?", "", text))
    if not re.fullmatch("[0-9]{9}[0-9X]|[0-9]{13}", number):
        return []
    if not isbns.is_valid(number):
        return [number]
    numbers = [isbns.to_isbn13(number)]
    if numbers[0].startswith("978"):
        numbers.append(isbns.to_isbn10(number))
    return list(dict.fromkeys([*numbers, *map(isbns.format, numbers)]))


def cql_query(server: SruServer, isbn: str, title: str, author: str, relation: str) -> str:
    """The query for `server`. `relation` is used for a `title` or an `author` of several words."""
    indexes = _USUAL_INDEXES | server.indexes
    clauses = []
    if isbn.strip():
        forms = isbn_forms(isbn)
        if not forms:
            raise UsageError(f"{isbn!r} is not an ISBN. Give its 10 or 13 digits.")
        clauses.append("(" + " or ".join(f'{indexes["isbn"]} = "{form}"' for form in forms) + ")")
    for name, text in (("title", title), ("author", author)):
        if words := one_line(text):
            escaped = re.sub(r'([\\"*?^])', r"\\\1", words)
            clauses.append(f'{indexes[name]} {relation if " " in words else "="} "{escaped}"')
    if not clauses:
        raise UsageError("There is nothing to search for. Give an ISBN, a title or an author.")
    return " and ".join(clauses)


def _search(server: SruServer, query: str, start: int) -> SruHits:
    address, _, own_query = server.url.partition("#")[0].partition("?")
    arguments = {"version": "1.1", "recordSchema": "marcxml"}
    arguments |= {name: value for name, value in parse_qsl(own_query) if name not in _OWN_ARGUMENTS}
    arguments |= {"operation": "searchRetrieve", "query": query, "recordPacking": "xml"}
    arguments |= {"startRecord": str(start), "maximumRecords": str(PAGE_SIZE)}
    if server.schema:
        arguments["recordSchema"] = server.schema
    status, content = _fetch_in_time(server, address, arguments)
    root = _parse(content)
    if root is None or local_name(root.tag) not in ("searchRetrieveResponse", "explainResponse", "diagnostics"):
        raise SruError(server, "not_sru") if status == 200 else SruError(server, "status", f"HTTP {status}")
    return _read_hits(server, root, start)


class _OneServer(HTTPAdapter):
    """Sends requests only to the host and port of `server`, or from its port 80 to HTTPS."""

    def __init__(self, server: SruServer) -> None:
        super().__init__()
        self._server = server

    def send(self, request: requests.PreparedRequest, *args: Any, **options: Any) -> requests.Response:
        named = _origin(requests.Request("GET", self._server.url).prepare())
        asked = _origin(request)
        is_upgrade = named == ("http", asked[1], 80) and asked == ("https", named[1], 443)
        if asked != named and not is_upgrade:
            raise SruError(self._server, "moved", "{}://{}:{}".format(*asked))
        return super().send(request, *args, **options)


def _origin(request: requests.PreparedRequest) -> tuple[str, str | None, int]:
    url = urlsplit(request.url or "")
    return url.scheme, url.hostname, url.port or (443 if url.scheme == "https" else 80)


def _fetch_in_time(server: SruServer, address: str, arguments: dict[str, str]) -> tuple[int, bytes]:
    """A socket's time-out starts again with each byte, so the limit on the whole answer needs a thread."""
    answer: Future[tuple[int, bytes]] = Future()

    def work() -> None:
        try:
            answer.set_result(_fetch(server, address, arguments))
        except Exception as problem:
            answer.set_exception(problem)

    threading.Thread(target=work, daemon=True).start()
    try:
        return answer.result(SECONDS)
    except TimeoutError:
        raise SruError(server, "slow") from None


def _fetch(server: SruServer, address: str, arguments: dict[str, str]) -> tuple[int, bytes]:
    body, deadline = bytearray(), time.monotonic() + SECONDS

    def receive(response: requests.Response, **_: Any) -> None:
        """As a hook, it also limits the body of a redirect."""
        body.clear()
        with response:
            for piece in response.iter_content(2**12):
                body.extend(piece)
                if len(body) > MAX_ANSWER_BYTES:
                    raise SruError(server, "large")
                if time.monotonic() > deadline:
                    raise SruError(server, "slow")

    client = http.Client(timeouts=(_CONNECT_SECONDS, SECONDS))
    with client.session as session:
        session.max_redirects = 3
        for scheme in ("http://", "https://"):
            session.mount(scheme, _OneServer(server))
        try:
            response = client.send("GET", address, 1, params=arguments, stream=True, hooks={"response": receive})
        except http.NoAnswer as problem:
            if problem.timed_out:
                raise SruError(server, "slow") from None
            raise SruError(server, "certificate" if "certificate" in str(problem) else "down") from None
        except ValueError:  # A redirect to something that is no address.
            raise SruError(server, "not_sru") from None
    return response.status_code, bytes(body)


def _parse(content: bytes, encoding: str | None = None) -> Element | None:
    """None if `content` is not XML, or has a DTD, which could define entities."""
    options: dict[str, Any] = SAFE | {"resolve_entities": False, "encoding": encoding}
    try:
        root = etree.fromstring(content.lstrip(), etree.XMLParser(**options))
    except etree.XMLSyntaxError:
        return None
    return None if root.getroottree().docinfo.internalDTD is not None else root


def _read_hits(server: SruServer, root: Element, start: int) -> SruHits:
    """A diagnostic beside readable records is only a remark."""
    count = root.findtext("{*}numberOfRecords", "").strip()
    total = int(count) if re.fullmatch("[0-9]{1,15}", count) else None
    sent = root.findall("{*}records/{*}record")[:PAGE_SIZE]
    records = [record for record in map(_marc_in, sent) if record]
    if records:
        following = start + len(sent)
        total = max(total or 0, following - 1)
        return SruHits(total, records, len(sent) - len(records), following if following <= total else None)
    diagnostic = root.find(".//{*}diagnostic")
    if diagnostic is not None and (problem := _refusal(server, diagnostic)).diagnostic != _PAST_THE_END:
        raise problem
    if total is None and diagnostic is None:
        raise SruError(server, "not_sru")
    if sent or (total or 0) >= start:
        raise SruError(server, "schema", root.findtext("{*}records/{*}record/{*}recordSchema", ""))
    return SruHits(total or 0)


def _refusal(server: SruServer, diagnostic: Element) -> SruError:
    uri, message, details = (diagnostic.findtext(f"{{*}}{name}", "").strip() for name in ("uri", "message", "details"))
    found = re.fullmatch("info:srw/diagnostic/1/([0-9]{1,4})", uri)
    number = int(found[1]) if found else None
    text = ": ".join(filter(None, [f"SRU {number}" if found else uri, message, details]))
    return SruError(server, _KIND_OF_DIAGNOSTIC.get(number or 0, "refused"), text, number)


def _marc_in(hit: Element) -> Doc | None:
    """The MARC record of `hit`, whether it is packed as XML or as a string. None if there is none."""
    data = hit.find("{*}recordData")
    if data is not None and not len(data):
        data = _parse((data.text or "").encode(), "utf-8")
    for element in [] if data is None else data.iter("{*}record"):
        if element.find("{*}datafield") is not None:
            for note in element.findall("{*}idzebra"):  # Zebra adds the size and file name of each record.
                element.remove(note)
            try:
                record = marcxml.document(element)
            except InvalidRecord:
                return None
            return record if len(jsontext.dumps(record)) <= _MAX_RECORD_BYTES else None
    return None
