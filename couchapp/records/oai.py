"""An OAI-PMH client that takes nothing for complete unless the server says so."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

from lxml import etree

from couchapp import http
from couchapp.documents import check_depth
from couchapp.errors import CouchAppError, Place, RecordError, Unfit, UsageError
from couchapp.jsontext import Doc
from couchapp.records.marc import record as marc
from couchapp.records.marc import xml as marcxml
from couchapp.records.mods import convert as mods
from couchapp.records.mods.files import identifier as mods_identifier
from couchapp.records.xmlfile import SAFE, Element, local_name, oai_header

_DATE = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\dZ)?")
_PREFERRED = ("mets", "mods", "marc21", "marcxml", "marc")


class Refusal(CouchAppError):
    """The repository answered with an OAI-PMH error."""

    def __init__(self, message: str, code: str) -> None:
        super().__init__(message)
        self.code = code


class Change(NamedTuple):
    """A record under its OAI identifier. `doc` is None if it was deleted."""

    identifier: str
    doc: Doc | None


@dataclass(frozen=True)
class Page:
    """`token` asks for the next page, and is empty on the last. `date` is the server's time."""

    changes: list[Change | RecordError]
    token: str
    date: str
    size: int | None = None


def checked_date(text: str | None) -> str | None:
    if text is not None and not _DATE.fullmatch(text):
        raise UsageError(f"{text!r} is no date. Write it as 2024-01-31 or 2024-01-31T12:00:00Z.")
    return text


class Repository:
    def __init__(self, url: str) -> None:
        if not re.match(r"https?://", url):
            raise UsageError("A repository's address must start with http:// or https://.")
        self.url, self.client = url, http.Client()
        if re.search(r"[?&]verb=", url):  # An address copied from a browser.
            self.url = url.partition("?")[0]
        self.label = re.sub(r"(?<=://).*@", "", self.url)

    def knows_seconds(self) -> bool:
        try:
            return "hh" in (self._ask("Identify").findtext("{*}Identify/{*}granularity") or "")
        except Refusal:
            return False  # Every repository takes days.

    def best_prefix(self) -> str:
        offered = {
            (item.findtext("{*}metadataPrefix") or "").strip(): (item.findtext("{*}metadataNamespace") or "").lower()
            for item in self._ask("ListMetadataFormats").iter("{*}metadataFormat")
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
        root = self._ask("ListRecords", arguments)
        listing, date = root.find("{*}ListRecords"), (root.findtext("{*}responseDate") or "").strip()
        if listing is None:
            return Page([], "", date)
        token = listing.find("{*}resumptionToken")
        size = "" if token is None else token.get("completeListSize", "")
        changes = list(map(self._change, listing.iterfind("{*}record")))
        return Page(
            changes, "" if token is None else (token.text or "").strip(), date, int(size) if size.isdigit() else None
        )

    def _ask(self, verb: str, arguments: dict[str, str] | None = None) -> Element:
        try:
            response = self.client.send("GET", self.url, params={"verb": verb, **(arguments or {})})
        except http.NoAnswer as problem:
            raise CouchAppError(f"{self.label} {problem}") from None
        try:
            root = etree.fromstring(response.content.lstrip(), etree.XMLParser(**SAFE))
            fault = None if local_name(root.tag) == "OAI-PMH" else f"it is a page of <{local_name(root.tag)}>"
        except etree.XMLSyntaxError as problem:
            fault = f"it is cut off, or no XML: {problem.msg}"
        error = None if fault else root.find("{*}error")
        if error is not None:
            code = error.get("code", "")
            if code == "noRecordsMatch":
                return root
            advice = "Check the address, --set, --metadata-prefix and the dates."
            raise Refusal(f"{self.label} refuses {verb} with {code}: {(error.text or '').strip()}. {advice}", code)
        if not response.ok or fault or root.find(f"{{*}}{verb}") is None:
            why = f"its status is {response.status_code}" if not response.ok else fault or f"it has no <{verb}>"
            raise CouchAppError(
                f"{self.label} sent a broken answer to {verb} ({why}). "
                "Check the address, or run the same command later."
            )
        return root

    def _change(self, record: Element) -> Change | RecordError:
        identifier, deleted = oai_header(record)
        element = next(record.iterdescendants("{*}mets", "{*}mods", "{*}record"), None)
        try:
            if not identifier:
                raise Unfit("its header has no identifier. Tell the repository's keepers.")
            if deleted:
                return Change(identifier, None)
            if element is None:
                raise Unfit("its metadata is not METS, MODS or MARCXML. Choose another --metadata-prefix.")
            is_marc = local_name(element.tag) == "record"
            doc = (marcxml.document if is_marc else mods.document)(element) | {"oai_identifier": identifier}
            check_depth(doc)
        except Unfit as problem:
            return RecordError(Place(f"{self.label}, record {identifier}"), str(problem), etree.tostring(record))
        return Change(identifier, {"_id": (marc.identifier if is_marc else mods_identifier)(doc) or identifier} | doc)
