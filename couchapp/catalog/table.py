"""The field table: what each field of a catalogue is called, how it is filled in, and what it means."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

Labels = dict[str, str]  # By language code.
Address = IPv4Address | IPv6Address

RECORD_KINDS = ("isis", "marc", "unimarc", "mods", "json")
STANDARDS = ("lilacs", "marc21", "unimarc", "mods")
ROLES = (
    "title",
    "other_title",
    "responsibility",
    "author",
    "corporate_author",
    "year",
    "type",
    "language",
    "subject",
    "abstract",
    "journal",
    "citation",
    "volume",
    "issue",
    "pages",
    "publisher",
    "place",
    "edition",
    "series",
    "isbn",
    "issn",
    "doi",
    "link",
    "call_number",
    "note",
)
SRU_INDEXES = ("isbn", "title", "author")
POSITIONS = re.compile(r"(?:(?P<code>[0-9a-z])/)?(?P<first>[0-9]{2})-(?P<last>[0-9]{2})")


@dataclass(kw_only=True)
class Element:
    """What a field and a subfield have in common.

    `choices` is the pick list, from each code to its labels. `marc` is the MARC 21 target, such as `245$a`.
    """

    label: Labels = field(default_factory=dict)
    role: str | None = None
    marc: str | None = None
    repeatable: bool = False
    required: bool = False
    private: bool = False
    default: str | None = None
    choices: dict[str, Labels] = field(default_factory=dict)


@dataclass(kw_only=True)
class Subfield(Element):
    """`code` is a subfield code, `_` for the main text, `ind1` or `ind2`, or positions such as `07-10` or `a/09-12`."""

    code: str


@dataclass(kw_only=True)
class Field(Element):
    """`tag` is an ISIS or MARC tag, a MODS element or a JSON property.

    `codes` names the subfields that make up the value of the role; by default it is the main text. `level` is 1 for
    a field about a part, 2 about the whole book and 3 about a collection, in records that describe several at once.
    A field that is not `shown` is left off readers' pages, but is no secret.
    """

    tag: str
    codes: list[str] = field(default_factory=list)
    level: int | None = None
    shown: bool = True
    subfields: list[Subfield] = field(default_factory=list)

    def subfield(self, code: str) -> Subfield | None:
        return next((subfield for subfield in self.subfields if subfield.code == code), None)


@dataclass(kw_only=True)
class Worksheet:
    """The fields that a form shows first, for one type of record. `where` has its text in some tags."""

    name: str
    label: Labels = field(default_factory=dict)
    tags: list[str] = field(default_factory=list)
    where: dict[str, str] = field(default_factory=dict)


@dataclass(kw_only=True)
class Institution:
    """A library that has holdings. `networks` are the IP addresses of its readers, as `parse_network` reads them."""

    code: str
    name: str = ""
    networks: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class SruServer:
    """Another catalogue, from which records may be copied.

    `indexes` gives the server's own CQL index for any of SRU_INDEXES. `schema` is its name for MARCXML.
    """

    name: str
    url: str
    indexes: dict[str, str] = field(default_factory=dict)
    schema: str | None = None


def parse_network(text: str) -> tuple[Address, Address]:
    """The first and last address of `text`: an address, `192.0.2.0/24`, `192.0.2.*` or `192.0.2.10-192.0.2.50`.

    Raises ValueError for anything else.
    """
    text = text.strip()
    if "-" in text:
        first, last = (ip_address(part.strip()) for part in text.split("-", 1))
        if first.version != last.version or int(first) > int(last):
            raise ValueError(text)
        return first, last
    if re.fullmatch(r"([0-9]+\.)+\*(\.\*)*", text):
        return ip_address(text.replace("*", "0")), ip_address(text.replace("*", "255"))
    network = ip_network(text)
    return network.network_address, network.broadcast_address


@dataclass(kw_only=True)
class FieldTable:
    """The content of `fields.json`. Do not change one that is in use: it caches its look-ups.

    `records` is how the records are stored, and `standard` says what their tags mean, if it is a known one.
    `prefix` is the text before each ISIS tag. `logo` names an attachment of the app. `displays` lists the site's
    formats in the order of their tabs. Other databases that displays look into are private, unless they are named
    in `public_lookups`. `agency` is the library's code, which new MARC and LILACS records get. `institutions`
    are the libraries whose holdings the catalogue shows. `sru_servers` are the catalogues that cataloguers may copy
    from. `admin_email` and `oai_identifier` are the contact and the domain name that OAI-PMH gives to harvesters.
    """

    name: str = ""
    language: str = "en"
    records: str = "isis"
    standard: str | None = None
    prefix: str = ""
    agency: str = ""
    admin_email: str | None = None
    oai_identifier: str | None = None
    color: str | None = None
    logo: str | None = None
    displays: list[str] = field(default_factory=list)
    public_lookups: list[str] = field(default_factory=list)
    institutions: list[Institution] = field(default_factory=list)
    sru_servers: list[SruServer] = field(default_factory=list)
    worksheets: list[Worksheet] = field(default_factory=list)
    fields: list[Field] = field(default_factory=list)

    def find(self, tag: str) -> Field | None:
        """The field with this tag. Leading zeros do not count."""
        return self._by_tag.get(self.key(tag))

    def key(self, tag: str) -> str:
        """One spelling for `010` and `10`."""
        if self.records in ("json", "mods") or not (tag.isascii() and tag.isdigit()):
            return tag
        return tag.lstrip("0") or "0"

    def roles(self) -> Iterator[tuple[Field, Subfield | None, str]]:
        """Each field or subfield that has a role, with that role."""
        for item in self.fields:
            if item.role:
                yield item, None, item.role
            for subfield in item.subfields:
                if subfield.role:
                    yield item, subfield, subfield.role

    def text(self, labels: Labels, language: str | None = None) -> str:
        """The label in `language`, or else in the catalogue's own language, or else in any. Empty if there is none."""
        for code in (language, self.language, "en", *labels):
            if code and labels.get(code):
                return labels[code]
        return ""

    @cached_property
    def has_private_fields(self) -> bool:
        return bool(self.private_keys)

    @cached_property
    def private_keys(self) -> frozenset[str]:
        """The `key` of each field that is private, or has a private subfield."""
        hidden = (item for item in self.fields if item.private or any(part.private for part in item.subfields))
        return frozenset(self.key(item.tag) for item in hidden)

    @cached_property
    def _by_tag(self) -> dict[str, Field]:
        return {self.key(item.tag): item for item in self.fields}
