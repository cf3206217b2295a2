"""Availability as DAIA 1.0 documents (https://gbv.github.io/daia/)."""

from __future__ import annotations

import re
from collections.abc import Sequence
from urllib.parse import quote, urlsplit

from couchapp.base.jsontext import Doc
from couchapp.catalog.export import citation_text
from couchapp.catalog.holdings import Availability
from couchapp.catalog.summary import Summary

VERSION = "1.0.0"

_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:(?:[\w.~:/?@!$&'()*+,;=-]|%[0-9A-Fa-f]{2})+", re.ASCII)
_STRAY_PERCENT = re.compile("%(?![0-9A-Fa-f]{2})")
_MAYBE = "The library may have it. Its list of holdings does not have enough detail."


def is_uri(text: str) -> bool:
    """Whether `text` can be the id of a document."""
    return bool(_URI.fullmatch(text))


def web_address(url: str | None) -> str | None:
    """The `url` of a holding with the escapes that a URI needs. None unless it is an HTTP or HTTPS address."""
    try:
        parts = urlsplit((url or "").strip())
    except ValueError:
        return None
    if parts.scheme not in ("http", "https") or not parts.netloc:
        return None
    address, _, fragment = _STRAY_PERCENT.sub("%25", parts.geturl()).partition("#")
    pieces = [quote(piece, safe="%:/?@!$&'()*+,;=", errors="replace") for piece in (address, fragment) if piece]
    return "#".join(pieces)


def document(id: str, work: Summary, held: Sequence[Availability], *, href: str, requested: str = "") -> Doc:
    """The document with the URI `id` for a `work`, with an item for each holding in `held`.

    `href` is its page for readers. `requested` is the id that the client sent.
    """
    found = {
        "id": id,
        "requested": requested,
        "href": href,
        "about": citation_text(work),
        "item": [_item(holding, is_part=work.kind != "book") for holding in held],
    }
    return _filled(found)


def _item(holding: Availability, is_part: bool) -> Doc:
    """A provider's licence is `remote`, never `openaccess`. What a library may have has no service at all."""
    href = web_address(holding.url)
    service = {"service": "remote" if holding.is_online else "presentation"}
    item = {
        "part": "broader" if is_part else None,
        "href": href,
        "label": holding.shelf_mark,
        "about": _MAYBE if holding.status == "maybe" else holding.title,
        "department": {"content": holding.institution.name},
        "available": [_filled(service | {"href": href})] if holding.status == "yes" else None,
        "unavailable": [service] if holding.status == "no" else None,
    }
    return _filled(item)


def _filled(properties: Doc) -> Doc:
    return {name: value for name, value in properties.items() if value}
