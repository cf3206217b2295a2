"""Library records in, CouchDB views out, with or without a server. See docs/python.md."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from couchapp.base.errors import CouchAppError, DatabaseError, DesignError, EncodingError, RecordError, UsageError
    from couchapp.catalog.citation import Citation, parse_citation
    from couchapp.catalog.host import with_citations
    from couchapp.db.connect import connect
    from couchapp.db.database import Database
    from couchapp.db.deploy import PushResult
    from couchapp.db.load import LoadSummary
    from couchapp.db.results import Row, ViewResult
    from couchapp.design.assemble import assemble
    from couchapp.exchange.harvest import HarvestSummary
    from couchapp.fst.search import Dictionary
    from couchapp.quality.dedupe import Duplicates, dedupe
    from couchapp.quality.profile import Profile, profile
    from couchapp.quality.schema import conforming
    from couchapp.records.convert import WriteSummary, write
    from couchapp.records.source import read

_MODULES = {
    "db.connect": ("connect",),
    "db.database": ("Database",),
    "db.deploy": ("PushResult",),
    "exchange.harvest": ("HarvestSummary",),
    "db.load": ("LoadSummary",),
    "db.results": ("Row", "ViewResult"),
    "design.assemble": ("assemble",),
    "base.errors": ("CouchAppError", "DatabaseError", "DesignError", "EncodingError", "RecordError", "UsageError"),
    "fst.search": ("Dictionary",),
    "quality.dedupe": ("Duplicates", "dedupe"),
    "quality.profile": ("Profile", "profile"),
    "quality.schema": ("conforming",),
    "catalog.citation": ("Citation", "parse_citation"),
    "records.convert": ("WriteSummary", "write"),
    "catalog.host": ("with_citations",),
    "records.source": ("read",),
}

__all__ = [
    "Citation",
    "CouchAppError",
    "Database",
    "DatabaseError",
    "DesignError",
    "Dictionary",
    "Duplicates",
    "EncodingError",
    "HarvestSummary",
    "LoadSummary",
    "Profile",
    "PushResult",
    "RecordError",
    "Row",
    "UsageError",
    "ViewResult",
    "WriteSummary",
    "assemble",
    "conforming",
    "connect",
    "dedupe",
    "parse_citation",
    "profile",
    "read",
    "with_citations",
    "write",
]


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that a command loads only what it needs."""
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
