"""An OAI-PMH client that treats a list as complete only when the server says so."""

from __future__ import annotations

import codecs
import io
import logging
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode, urlsplit

from lxml import etree

from couchapp.base import http
from couchapp.base.errors import CouchAppError, InvalidRecord, Place, RecordError, UsageError
from couchapp.base.jsontext import Doc
from couchapp.formats.marc import record as marc
from couchapp.formats.marc import xml as marcxml
from couchapp.formats.mods import convert as mods
from couchapp.formats.mods.files import identifier as mods_identifier
from couchapp.formats.xmlfile import SAFE, Broken, Element, local_name, oai_header, records_in, salvaged

log = logging.getLogger(__name__)

MAX_PAGE_BYTES = 256 * 2**20

_DATE = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\dZ)?")
_IDENTIFIER = re.compile(rb"<(?:[\w.-]+:)?identifier>\s*([^<\s]*)")
_ROOT_START = re.compile(rb"<(?:[\w.-]{1,40}:)?OAI-PMH[\s>]")
_ROOT_END = re.compile(rb"</(?:[\w.-]{1,40}:)?OAI-PMH\s*>")
_PROLOG = re.compile(rb"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE\s+(?:[\w.-]+:)?OAI-PMH.*)*+", re.DOTALL)
_PREFERRED = ("mets", "mods", "marc21", "marcxml", "marc")
_ARGUMENTS = ("verb", "metadataPrefix", "set", "from", "until", "identifier", "resumptionToken")
_ADVICE = {
    "badResumptionToken": "It keeps forgetting the list. Harvest in smaller parts, with --set or --since and --until.",
    "cannotDisseminateFormat": "Name another format with --metadata-prefix, or leave that out.",
    "noSetHierarchy": "Leave out --set.",
}


class OaiError(CouchAppError):
    """The repository answered with an OAI-PMH error."""

    def __init__(self, message: str, code: str) -> None:
        super().__init__(message)
        self.code = code


class BrokenAnswer(CouchAppError):
    """The repository answered, but not in OAI-PMH."""


class Change(NamedTuple):
    """A record under its OAI identifier. It has no `docs` if it was deleted, and several if it is a collection."""

    identifier: str
    docs: list[Doc]


@dataclass(frozen=True)
class Page:
    """`token` asks for the next page, and is empty on the last. `date` is the server's time, if it gave one.

    `size` is the announced length of the whole list. `no_records_match` says that the answer was that error.
    """

    changes: list[Change | RecordError]
    token: str
    date: str | None
    size: int | None = None
    no_records_match: bool = False


def check_date(text: str | None) -> str | None:
    """Return `text` if it is None or an OAI-PMH date. Raises UsageError otherwise."""
    if text is not None and not (_DATE.fullmatch(text) and _to_utc(text)):
        raise UsageError(f"{text!r} is not a date. Write it as 2024-01-31 or 2024-01-31T12:00:00Z.")
    return text


class Repository:
    """The repository at `url`.

    `url_arguments` holds the OAI-PMH arguments of an address copied from a browser. `label` is the address
    without its login.
    """

    def __init__(self, url: str) -> None:
        if not re.match(r"https?://", url):
            raise UsageError("A repository's address must start with http:// or https://.")
        try:
            _ = urlsplit(url).port
        except ValueError:  # The address is not shown, because its password cannot be separated from the rest.
            raise UsageError(
                "A repository's address has an invalid host or port. In a password, write # / ? as %23 %2F %3F."
            ) from None
        base, _, query = url.partition("#")[0].partition("?")
        pairs = parse_qsl(query, keep_blank_values=True)
        self.url_arguments = {name: value for name, value in pairs if name in _ARGUMENTS}
        if self.url_arguments:
            query = urlencode([pair for pair in pairs if pair[0] not in _ARGUMENTS])
        self.url, self.client = f"{base}?{query}".removesuffix("?"), http.Client()
        self.label = re.sub(r"(?<=://).*@", "", self.url)
        self._has_warned = False

    def knows_seconds(self) -> bool:
        """Whether the repository says that dates may include a time."""
        return "hh" in self._identity.get("granularity", "")

    def deletion_policy(self) -> str:
        """How long the repository remembers deletions: "no", "transient" or "persistent". Empty if it does not say."""
        return self._identity.get("deletedRecord", "").lower()

    def list_formats(self) -> dict[str, str]:
        """The namespace of each metadata prefix that the repository offers, in lower case."""
        root, _ = self._request("ListMetadataFormats")
        return {
            item.findtext("{*}metadataPrefix", "").strip(): item.findtext("{*}metadataNamespace", "").lower()
            for item in root.iter("{*}metadataFormat")
        }

    def choose_prefix(self) -> str:
        """The repository's name for METS, or else for MODS, or else for MARCXML."""
        offered = self.list_formats()
        for wanted in _PREFERRED:
            by_name = [prefix for prefix in offered if prefix.lower() == wanted]
            by_namespace = [prefix for prefix, namespace in offered.items() if f"loc.gov/{wanted}" in namespace]
            if matches := by_name or by_namespace:
                return matches[0]
        raise CouchAppError(
            f"{self.label} offers {', '.join(offered) or 'no format'}. "
            "If one is METS, MODS or MARCXML, name it with --metadata-prefix."
        )

    def fetch_page(self, arguments: dict[str, str]) -> Page:
        """One page of ListRecords. `arguments` are those of the protocol, without the verb."""
        root, records = self._request("ListRecords", arguments)
        token = root.find("{*}ListRecords/{*}resumptionToken")
        size = "" if token is None else token.get("completeListSize", "")
        return Page(
            list(map(self._parse_record, records)),
            "" if token is None else (token.text or "").strip(),
            _to_utc((root.findtext("{*}responseDate") or "").strip()),
            int(size) if size.isdecimal() else None,
            no_records_match=root.find("{*}error") is not None,
        )

    @cached_property
    def _identity(self) -> dict[str, str]:
        try:
            root = self._request("Identify")[0]
        except OaiError:
            return {}  # Every repository accepts days.
        return {local_name(item.tag): (item.text or "").strip() for item in root.iterfind("{*}Identify/*")}

    def _request(self, verb: str, arguments: dict[str, str] | None = None) -> tuple[Element, list[Element | Broken]]:
        """The answer, and the records in it."""
        try:
            response, content = self.client.fetch(self.url, {"verb": verb, **(arguments or {})}, MAX_PAGE_BYTES)
        except http.TooLarge:
            raise CouchAppError(
                f"{self.label} answers {verb} with a page beyond the limit of {MAX_PAGE_BYTES // 2**20} MiB. "
                "Check the address, or harvest in smaller parts, with --set or --since and --until."
            ) from None
        except http.NoAnswer as problem:
            raise CouchAppError(f"{self.label} {problem}") from None
        try:
            root, records = _parse_answer(self._strip_messages(content))
        except InvalidRecord as problem:
            fault = str(problem)
        else:
            errors = root.findall("{*}error")
            for error in errors:
                if (code := error.get("code", "")) != "noRecordsMatch":
                    advice = _ADVICE.get(code, "Check the address, --set, --metadata-prefix and the dates.")
                    reason = " ".join((error.text or "").split()).rstrip(".")
                    details = f" ({reason})" if reason else ""
                    raise OaiError(f"{self.label} refuses {verb} with {code}{details}. {advice}", code)
            if (errors and response.status_code < 500) or (response.ok and root.find(f"{{*}}{verb}") is not None):
                return root, records
            fault = f"it has no <{verb}>"
        advice = "Check the address, or run the same command later."
        if response.status_code in (401, 403):
            advice = "If it needs a login, give that as in https://user:password@host/oai."
        why = fault if response.ok else f"its status is {response.status_code}"
        raise BrokenAnswer(f"{self.label} sent a broken answer to {verb} ({why}). {advice}")

    def _strip_messages(self, content: bytes) -> bytes:
        """The XML alone, without what a server's program printed before or after it, such as a PHP warning."""
        root = _ROOT_START.search(content)
        if not root:
            return content
        start = content.rfind(b"<?xml ", 0, root.start())
        if start < 0:
            is_prolog = _PROLOG.fullmatch(content[: root.start()].removeprefix(codecs.BOM_UTF8))
            start = 0 if is_prolog else root.start()
        end = max((found.end() for found in _ROOT_END.finditer(content)), default=len(content))
        around = (content[:start] + b" " + content[end:]).replace(codecs.BOM_UTF8, b"")
        message = " ".join(re.sub(r"<[^<>]*>", " ", around[:2000].decode(errors="replace")).split())
        if message and not self._has_warned:
            self._has_warned = True
            log.warning("%s sends text outside its XML, which is skipped: %s", self.label, message[:200])
        return content[start:end]

    def _parse_record(self, record: Element | Broken) -> Change | RecordError:
        if isinstance(record, Broken):
            found = _IDENTIFIER.search(record.data)
            name = found[1].decode(errors="replace") if found else "without a name"
            cause = f"{record.cause.rpartition('. ')[0]}. Contact the repository's administrators."
            return RecordError(Place(f"{self.label}, record {name}"), cause, record.data)
        identifier, _ = oai_header(record)
        try:
            if not identifier:
                raise InvalidRecord("its header has no identifier. Contact the repository's administrators.")
            return Change(
                identifier, [_to_document(*found) for found in records_in(record, ("mets", "mods", "record"))]
            )
        except InvalidRecord as problem:
            place = Place(f"{self.label}, record {identifier or 'without a name'}")
            return RecordError(place, str(problem), etree.tostring(record))


def _parse_answer(content: bytes) -> tuple[Element, list[Element | Broken]]:
    """A fault inside a record of a whole page spoils only that record; any other spoils the page."""
    try:
        root: Element | Broken = etree.fromstring(content.lstrip(), etree.XMLParser(**SAFE))
        assert not isinstance(root, Broken)
        records: list[Element | Broken] = list(root.iterfind("{*}ListRecords/{*}record"))
    except etree.XMLSyntaxError as problem:
        *records, root = salvaged(io.BytesIO(content))
        if isinstance(root, Broken):
            if re.search(rb"(?i)<html", content[:1000]):
                raise InvalidRecord("it is a page of <html>") from None
            raise InvalidRecord(f"it is cut off, or is not XML: {problem.msg}") from None
    if local_name(root.tag) != "OAI-PMH":
        raise InvalidRecord(f"it is a page of <{local_name(root.tag)}>")
    return root, records


def _to_document(element: Element, identifier: str | None) -> Doc:
    if not identifier:
        raise InvalidRecord("its metadata is not METS, MODS or MARCXML. Choose another --metadata-prefix.")
    if local_name(element.tag) == "record":
        doc = marcxml.document(element) | {"oai_identifier": identifier}
        own_id = marc.identifier(doc)
    else:
        doc = mods.document(element) | {"oai_identifier": identifier}
        own_id = mods_identifier(doc)
    return {"_id": own_id or identifier.lstrip("_")} | doc


def _to_utc(text: str) -> str | None:
    """The protocol demands UTC, yet some servers give their own zone."""
    try:
        moment = datetime.fromisoformat(text)
        return f"{moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC).isoformat()[:19]}Z"
    except (ValueError, OverflowError):
        return None
