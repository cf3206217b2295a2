"""An OAI-PMH client that takes nothing for complete unless the server says so."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode, urlsplit

from lxml import etree

from couchapp.base import http
from couchapp.base.errors import CouchAppError, Place, RecordError, Unfit, UsageError
from couchapp.base.jsontext import Doc
from couchapp.formats.marc import record as marc
from couchapp.formats.marc import xml as marcxml
from couchapp.formats.mods import convert as mods
from couchapp.formats.mods.files import identifier as mods_identifier
from couchapp.formats.xmlfile import SAFE, Broken, Element, local_name, oai_header, records_in, salvaged

MAX_PAGE_BYTES = 256 * 2**20

_DATE = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\dZ)?")
_IDENTIFIER = re.compile(rb"<(?:[\w.-]+:)?identifier>\s*([^<\s]*)")
_PREFERRED = ("mets", "mods", "marc21", "marcxml", "marc")
_ARGUMENTS = ("verb", "metadataPrefix", "set", "from", "until", "identifier", "resumptionToken")
_ADVICE = {
    "badResumptionToken": "It keeps forgetting the list. Harvest in smaller parts, with --set or --since and --until.",
    "cannotDisseminateFormat": "Name another format with --metadata-prefix, or leave that out.",
    "noSetHierarchy": "Leave out --set.",
}


class Refusal(CouchAppError):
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
    """`token` asks for the next page, and is empty on the last. `date` is the server's time, if it gave one."""

    changes: list[Change | RecordError]
    token: str
    date: str | None
    size: int | None = None


def checked_date(text: str | None) -> str | None:
    if text is not None and not (_DATE.fullmatch(text) and _in_utc(text)):
        raise UsageError(f"{text!r} is no date. Write it as 2024-01-31 or 2024-01-31T12:00:00Z.")
    return text


class Repository:
    """`given` holds the OAI-PMH arguments of an address that was copied from a browser."""

    def __init__(self, url: str) -> None:
        if not re.match(r"https?://", url):
            raise UsageError("A repository's address must start with http:// or https://.")
        try:
            _ = urlsplit(url).port
        except ValueError:  # The address is not shown, as its password is what cannot be told from the rest.
            raise UsageError(
                "A repository's address has a faulty host or port. In a password, write # / ? as %23 %2F %3F."
            ) from None
        base, _, query = url.partition("#")[0].partition("?")
        pairs = parse_qsl(query, keep_blank_values=True)
        self.given = {name: value for name, value in pairs if name in _ARGUMENTS}
        if self.given:
            query = urlencode([pair for pair in pairs if pair[0] not in _ARGUMENTS])
        self.url, self.client = f"{base}?{query}".removesuffix("?"), http.Client()
        self.label = re.sub(r"(?<=://).*@", "", self.url)

    def knows_seconds(self) -> bool:
        return "hh" in self._identity.get("granularity", "")

    def hides_deletions(self) -> bool:
        return self._identity.get("deletedRecord") == "no"

    def best_prefix(self) -> str:
        offered = {
            (item.findtext("{*}metadataPrefix") or "").strip(): (item.findtext("{*}metadataNamespace") or "").lower()
            for item in self._ask("ListMetadataFormats")[0].iter("{*}metadataFormat")
        }
        for wanted in _PREFERRED:
            for prefix, namespace in sorted(offered.items(), key=lambda item: item[0].lower() != wanted):
                if prefix.lower() == wanted or f"loc.gov/{wanted}" in namespace:
                    return prefix
        raise CouchAppError(
            f"{self.label} offers {', '.join(offered) or 'no format'}. "
            "If one is METS, MODS or MARCXML, name it with --metadata-prefix."
        )

    def page(self, arguments: dict[str, str]) -> Page:
        root, records = self._ask("ListRecords", arguments)
        token = root.find("{*}ListRecords/{*}resumptionToken")
        size = "" if token is None else token.get("completeListSize", "")
        return Page(
            list(map(self._change, records)),
            "" if token is None else (token.text or "").strip(),
            _in_utc((root.findtext("{*}responseDate") or "").strip()),
            int(size) if size.isdecimal() else None,
        )

    @cached_property
    def _identity(self) -> dict[str, str]:
        try:
            root = self._ask("Identify")[0]
        except Refusal:
            return {}  # Every repository takes days.
        return {local_name(item.tag): (item.text or "").strip() for item in root.iterfind("{*}Identify/*")}

    def _ask(self, verb: str, arguments: dict[str, str] | None = None) -> tuple[Element, list[Element | Broken]]:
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
            root, records = _read(content)
        except Unfit as problem:
            fault = str(problem)
        else:
            errors = root.findall("{*}error")
            for error in errors:
                if (code := error.get("code", "")) != "noRecordsMatch":
                    advice = _ADVICE.get(code, "Check the address, --set, --metadata-prefix and the dates.")
                    reason = " ".join((error.text or "").split()).rstrip(".")
                    raise Refusal(f"{self.label} refuses {verb} with {code}{reason and f' ({reason})'}. {advice}", code)
            if (errors and response.status_code < 500) or (response.ok and root.find(f"{{*}}{verb}") is not None):
                return root, records
            fault = f"it has no <{verb}>"
        advice = "Check the address, or run the same command later."
        if response.status_code in (401, 403):
            advice = "If it needs a login, give that as in https://user:password@host/oai."
        why = fault if response.ok else f"its status is {response.status_code}"
        raise BrokenAnswer(f"{self.label} sent a broken answer to {verb} ({why}). {advice}")

    def _change(self, record: Element | Broken) -> Change | RecordError:
        if isinstance(record, Broken):
            name = found[1].decode(errors="replace") if (found := _IDENTIFIER.search(record.data)) else "without a name"
            cause = f"{record.cause.rpartition('. ')[0]}. Tell the repository's keepers."
            return RecordError(Place(f"{self.label}, record {name}"), cause, record.data)
        identifier, _ = oai_header(record)
        try:
            if not identifier:
                raise Unfit("its header has no identifier. Tell the repository's keepers.")
            return Change(identifier, [_document(*found) for found in records_in(record, ("mets", "mods", "record"))])
        except Unfit as problem:
            place = Place(f"{self.label}, record {identifier or 'without a name'}")
            return RecordError(place, str(problem), etree.tostring(record))


def _read(content: bytes) -> tuple[Element, list[Element | Broken]]:
    """A fault inside a record of a whole page spoils only that record; any other spoils the page."""
    try:
        root: Element | Broken = etree.fromstring(content.lstrip(), etree.XMLParser(**SAFE))
        assert not isinstance(root, Broken)
        records: list[Element | Broken] = list(root.iterfind("{*}ListRecords/{*}record"))
    except etree.XMLSyntaxError as problem:
        *records, root = salvaged(io.BytesIO(content))
        if isinstance(root, Broken):
            is_html = re.search(rb"(?i)<html", content[:1000])
            raise Unfit("it is a page of <html>" if is_html else f"it is cut off, or no XML: {problem.msg}") from None
    if local_name(root.tag) != "OAI-PMH":
        raise Unfit(f"it is a page of <{local_name(root.tag)}>")
    return root, records


def _document(element: Element, identifier: str | None) -> Doc:
    if not identifier:
        raise Unfit("its metadata is not METS, MODS or MARCXML. Choose another --metadata-prefix.")
    is_marc = local_name(element.tag) == "record"
    doc = (marcxml.document if is_marc else mods.document)(element) | {"oai_identifier": identifier}
    return {"_id": (marc.identifier if is_marc else mods_identifier)(doc) or identifier.lstrip("_")} | doc


def _in_utc(text: str) -> str | None:
    """The protocol demands UTC, yet some servers give their own zone."""
    try:
        moment = datetime.fromisoformat(text)
        return f"{moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC).isoformat()[:19]}Z"
    except (ValueError, OverflowError):
        return None
