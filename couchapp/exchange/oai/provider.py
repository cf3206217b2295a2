"""The six verbs, and the XML of their answers."""

from __future__ import annotations

import logging
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from urllib.parse import quote, unquote
from xml.sax.saxutils import escape, quoteattr

from couchapp.base import jsontext
from couchapp.base.documents import is_record_id
from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.export.base import one_line
from couchapp.catalog.summary import TYPES
from couchapp.db.database import Database, backend_of
from couchapp.exchange.oai.arguments import TOKEN, Refusal, checked, datestamp, selection_of
from couchapp.exchange.oai.listing import PAGE_SIZE, Item, Lister
from couchapp.exchange.oai.metadata import FORMATS, XSI, Wanted, convert, has_format, prefixes_of
from couchapp.exchange.oai.tokens import Place, bad_token, read_token, write_token

log = logging.getLogger(__name__)

_OAI = "http://www.openarchives.org/OAI/2.0/"
_IDENTIFIER_SCHEME = f"{_OAI}oai-identifier"
_START = (
    f'<?xml version="1.0" encoding="UTF-8"?>\n<OAI-PMH xmlns="{_OAI}" xmlns:xsi="{XSI}" '
    f'xsi:schemaLocation="{_OAI} {_OAI}OAI-PMH.xsd">\n'
).encode()
_UNESCAPED = "!*'();/?:@&=+$,"  # What the scheme of OAI identifiers leaves as it is.


@dataclass(frozen=True)
class Site:
    """Where a catalogue is served. `base_url` is the address of the repository.

    `pages` is the address to which an id is added for a record's page. `set_names` has a name for each type of record.
    """

    base_url: str
    pages: str = ""
    set_names: Mapping[str, str] = field(default_factory=dict)


class Provider:
    """Answers harvesters from the database `db`, with at most `page_size` records a page. Threads may share it."""

    def __init__(self, db: Database, page_size: int = PAGE_SIZE) -> None:
        self.backend = backend_of(db)
        self.lister = Lister(self.backend, page_size)
        self._earliest: tuple[str, float] | None = None
        self._has_warned = False

    def answer(self, catalog: Catalog, site: Site, pairs: Sequence[tuple[str, str]]) -> bytes:
        """The XML that answers a request, also if it is wrong. Raises StillSearching if it should be sent again.

        - `catalog`: that of the database, as it is defined now.
        - `site`: its addresses.
        - `pairs`: the name and the value of each argument.
        """
        now = time.time()  # Before anything is read: the next harvest asks for the changes from this time on.
        arguments: dict[str, str] = {}
        try:
            arguments = checked(pairs)
            verb = arguments["verb"]
            body = _group(verb, _Request(self, catalog, site, arguments, now).content())
            if verb == "Identify":
                self._warn_of_missing_settings(catalog)
        except Refusal as refusal:
            body = _element("error", str(refusal), code=refusal.code)
            if refusal.code in ("badVerb", "badArgument"):
                arguments = {}
        opening = _element("responseDate", datestamp(now)) + _element("request", site.base_url, **arguments)
        return _START + opening + b"\n" + body + b"\n</OAI-PMH>\n"

    def earliest_date(self) -> float | None:
        """No record has an earlier date. Dates only move forward, so it is looked up once; on CouchDB that is slow."""
        identity = self.backend.identity()
        if self._earliest and self._earliest[0] == identity:
            return self._earliest[1]
        date = self.backend.earliest_date()
        self._earliest = None if date is None else (identity, date)
        return date

    def _warn_of_missing_settings(self, catalog: Catalog) -> None:
        missing = [name for name in ("admin_email", "oai_identifier") if not getattr(catalog.table, name)]
        if missing and not self._has_warned:
            self._has_warned = True
            log.warning(
                "OAI-PMH gives a placeholder for %s. Add it to fields.json before you register with a harvester.",
                " and ".join(missing),
            )


class _Request:
    """One request, whose `arguments` are checked."""

    def __init__(self, provider: Provider, catalog: Catalog, site: Site, arguments: dict[str, str], now: float) -> None:
        self.provider, self.backend, self.catalog = provider, provider.backend, catalog
        self.site, self.arguments, self.now = site, arguments, now
        self.domain = catalog.table.oai_identifier or _placeholder_domain(catalog.db.name)

    def content(self) -> bytes:
        """What the verb's element holds. Raises Refusal."""
        verbs = {
            "Identify": self._identify,
            "ListMetadataFormats": self._formats,
            "ListSets": self._sets,
            "GetRecord": self._get_record,
            "ListIdentifiers": self._list,
            "ListRecords": self._list,
        }
        return verbs[self.arguments["verb"]]()

    def _identify(self) -> bytes:
        repository = _elements(
            repositoryName=self.catalog.name,
            baseURL=self.site.base_url,
            protocolVersion="2.0",
            adminEmail=self.catalog.table.admin_email or "nobody@example.invalid",
            earliestDatestamp=datestamp(self.provider.earliest_date() or self.now),
            deletedRecord="persistent",
            granularity="YYYY-MM-DDThh:mm:ssZ",
        )
        sample = next(filter(is_record_id, self.backend.ids_between("", None, 20)), "1")
        scheme = _elements(
            scheme="oai", repositoryIdentifier=self.domain, delimiter=":", sampleIdentifier=self._identifier(sample)
        )
        location = {"xmlns": _IDENTIFIER_SCHEME, "xsi:schemaLocation": f"{_IDENTIFIER_SCHEME} {_IDENTIFIER_SCHEME}.xsd"}
        return repository + _group("description", _group("oai-identifier", scheme, **location))

    def _formats(self) -> bytes:
        prefixes = prefixes_of(self.catalog.table)
        if "identifier" in self.arguments:
            _, _, doc = self._find()
            prefixes = [prefix for prefix in prefixes if doc is None or has_format(doc, prefix)]
        described = (
            _elements(metadataPrefix=prefix, schema=FORMATS[prefix].schema, metadataNamespace=FORMATS[prefix].namespace)
            for prefix in prefixes
        )
        return b"".join(_group("metadataFormat", content) for content in described)

    def _sets(self) -> bytes:
        if TOKEN in self.arguments:
            raise bad_token()
        names = self.site.set_names
        return b"".join(_group("set", _elements(setSpec=type, setName=names.get(type, type))) for type in TYPES)

    def _get_record(self) -> bytes:
        id, changed, doc = self._find()
        prefix = self.arguments["metadataPrefix"]
        self._check_format(prefix)
        if doc is None:
            return self._record(Item(id, changed, None))
        wanted = Wanted(prefix, pages=self.site.pages)
        (metadata,) = convert(self.catalog.definition, [(id, jsontext.dumps(doc))], wanted)
        if metadata is None:
            raise Refusal("cannotDisseminateFormat", f"This record is not in {prefix}. Ask for oai_dc or marc21.")
        return self._record(Item(id, changed, metadata))

    def _list(self) -> bytes:
        place = self._resumed() if TOKEN in self.arguments else self._first_place()
        selection, with_xml = place.selection, self.arguments["verb"] == "ListRecords"
        wanted = Wanted(selection.prefix, with_xml, selection.set, self.site.pages)
        page = self.provider.lister.page(self.catalog.definition, place, wanted)
        if not page.items:
            raise _no_records()
        write = self._record if with_xml else self._header
        parts = [write(item, selection.set) for item in page.items]
        if page.next or place.cursor:
            token = write_token(self.backend, page.next) if page.next else ""
            parts.append(_element(TOKEN, token, cursor=str(place.cursor)))
        return b"\n".join(parts)

    def _resumed(self) -> Place:
        place = read_token(self.backend, self.arguments[TOKEN])
        if place.selection.prefix not in prefixes_of(self.catalog.table) or place.selection.set not in (None, *TYPES):
            raise bad_token()
        return place

    def _first_place(self) -> Place:
        selection = selection_of(self.arguments)
        self._check_format(selection.prefix)
        if selection.set not in (None, *TYPES):
            raise Refusal("noRecordsMatch", f"There is no set {selection.set}. ListSets gives their names.")
        if selection.end is not None and selection.end <= (self.provider.earliest_date() or 0):
            raise _no_records()
        position = "0" if selection.start is None else self.backend.token_before(selection.start)
        return Place(selection, int(self.now), position)

    def _check_format(self, prefix: str) -> None:
        prefixes = prefixes_of(self.catalog.table)
        if prefix not in prefixes:
            raise Refusal(
                "cannotDisseminateFormat", f"There is no format {prefix}. Choose from: {', '.join(prefixes)}."
            )

    def _find(self) -> tuple[str, float, Doc | None]:
        """The id, the date and the content of the record that is asked for. A deleted one has no content."""
        identifier = self.arguments["identifier"]
        id = unquote(identifier.removeprefix(self._identifier("")))
        is_ours = bool(id) and self._identifier(id) == identifier and is_record_id(id) and not id.startswith("_")
        # The date is read first, or a record that is being added would seem deleted.
        dates = self.backend.dates([id]) if is_ours else {}
        if id not in dates:
            raise Refusal("idDoesNotExist", "No record has this identifier. ListIdentifiers gives them all.")
        return id, dates[id][1], self.catalog.record(id)

    def _identifier(self, id: str) -> str:
        return f"oai:{self.domain}:{quote(id, safe=_UNESCAPED)}"

    def _header(self, item: Item, asked_set: str | None = None) -> bytes:
        """A deleted record has no type, so it is reported in every set."""
        content = _elements(identifier=self._identifier(item.id), datestamp=datestamp(item.changed))
        if item.metadata:
            return _group("header", content + _element("setSpec", item.metadata.type))
        if asked_set:
            content += _element("setSpec", asked_set)
        return _group("header", content, status="deleted")

    def _record(self, item: Item, asked_set: str | None = None) -> bytes:
        metadata = _group("metadata", item.metadata.xml) if item.metadata else b""
        return _group("record", self._header(item, asked_set) + metadata)


def _no_records() -> Refusal:
    return Refusal("noRecordsMatch", "No record was changed in this period, or is in this set.")


def _placeholder_domain(name: str) -> str:
    """It comes from the `name` of the database, so that identifiers do not change with the server's address."""
    label = "-".join(re.findall("[a-z0-9]+", name.lower()))
    return f"{label}.invalid" if label[:1].isalpha() else f"db{label}.invalid"


def _group(name: str, content: bytes, /, **attributes: str) -> bytes:
    """An element around `content`, which is XML already."""
    given = "".join(f" {key}={quoteattr(one_line(value))}" for key, value in attributes.items())
    return f"<{name}{given}>".encode() + content + f"</{name}>".encode()


def _element(name: str, text: str, /, **attributes: str) -> bytes:
    return _group(name, escape(one_line(text)).encode(), **attributes)


def _elements(**texts: str) -> bytes:
    return b"".join(_element(name, text) for name, text in texts.items())
