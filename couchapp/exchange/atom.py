"""Atom feeds (RFC 4287) of new records."""

from __future__ import annotations

import re
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from lxml import etree

from couchapp.catalog.summary import Summary

MEDIA_TYPE = "application/atom+xml"

_ATOM = "http://www.w3.org/2005/Atom"
_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"
_ID_NAMESPACE = uuid.UUID("7b0c6f0e-52d4-4c1b-9a53-0e8f3d6a41c7")  # If it changed, every record would be new.
_NEVER = datetime.fromtimestamp(0, UTC)
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class FeedEntry:
    """A record: its `summary`, the address of its page, and when it was `added`."""

    summary: Summary
    link: str
    added: datetime


@dataclass(frozen=True, kw_only=True)
class Feed:
    """`key` distinguishes it from other feeds, wherever it is served. `links` has an address for each relation."""

    key: str
    title: str
    author: str
    language: str
    links: Mapping[str, str]
    entries: Sequence[FeedEntry]


def write_feed(feed: Feed) -> bytes:
    """The XML of `feed`. Its ids and dates depend neither on the address of the site nor on the present time."""
    root = etree.Element(f"{{{_ATOM}}}feed", {_LANGUAGE: feed.language}, nsmap={None: _ATOM})  # type: ignore[dict-item]
    _add(root, "id", _urn(f"feed {feed.key}"))
    _add(root, "title", feed.title)
    _add(root, "updated", _date(max((entry.added for entry in feed.entries), default=_NEVER)))
    _add(_add(root, "author"), "name", feed.author)
    for relation, address in feed.links.items():
        _add(root, "link", rel=relation, type="text/html" if relation == "alternate" else MEDIA_TYPE, href=address)
    for entry in feed.entries:
        _add_entry(root, entry)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def _add_entry(root: etree._Element, entry: FeedEntry) -> None:
    summary, element = entry.summary, _add(root, "entry")
    _add(element, "id", _urn(f"record {summary.id}"))
    _add(element, "title", _clean(summary.title) or summary.id)
    _add(element, "link", rel="alternate", type="text/html", href=entry.link)
    _add(element, "published", _date(entry.added))
    _add(element, "updated", _date(entry.added))  # With the date of an edit, feed readers would show it as new.
    for author in filter(_clean, summary.authors):
        _add(_add(element, "author"), "name", author)
    for subject in filter(_clean, summary.subjects):
        _add(element, "category", term=subject)
    if description := " — ".join(filter(None, [_source(summary), summary.abstract])):
        _add(element, "summary", description)


def _source(summary: Summary) -> str:
    """Where and when the work appeared, such as "Acta Amazonica, 12(3), 45-52, 1998"."""
    source = summary.source
    numbering = f"{source.volume}({source.issue})" if source.issue else source.volume
    parts = [source.journal or summary.publisher, numbering, source.pages, str(summary.year or "")]
    return ", ".join(filter(None, parts))


def _add(parent: etree._Element, name: str, text: str = "", **attributes: str) -> etree._Element:
    element = etree.SubElement(parent, f"{{{_ATOM}}}{name}", {key: _clean(value) for key, value in attributes.items()})
    element.text = _clean(text) or None
    return element


def _clean(text: str) -> str:
    """`text` on one line, without the characters that XML forbids or discourages."""
    return _UNPRINTABLE.sub("", " ".join(text.split())).strip()


def _urn(name: str) -> str:
    return uuid.uuid5(_ID_NAMESPACE, name.encode(errors="backslashreplace").decode()).urn


def _date(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
