"""Library records in, CouchDB views out, with or without a server. See docs/python.md."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from couchapp.base.errors import CouchAppError, DatabaseError, DesignError, EncodingError, RecordError, UsageError
    from couchapp.catalog.catalog import Catalog
    from couchapp.catalog.citation import Citation, parse_citation
    from couchapp.catalog.editing.foreign import record_from_marc
    from couchapp.catalog.history import Edit, Editor, History, UndoResult, Version, conflicting_versions, conflicts
    from couchapp.catalog.holdings import (
        Availability,
        Holdings,
        HoldingsList,
        HoldingsSummary,
        Wanted,
        holdings_lists,
        load_holdings,
        remove_holdings,
    )
    from couchapp.catalog.host import with_citations
    from couchapp.catalog.importing import import_site
    from couchapp.catalog.importreport import ImportReport
    from couchapp.catalog.models.errors import ValidationError
    from couchapp.catalog.show import show
    from couchapp.catalog.summary import Source, Summary
    from couchapp.db.backup import CheckResult
    from couchapp.db.changes import Change, Dates
    from couchapp.db.connect import connect
    from couchapp.db.database import Database
    from couchapp.db.deploy import PushResult
    from couchapp.db.errors import ConflictError
    from couchapp.db.load import LoadSummary
    from couchapp.db.reimport import ImportedRecords
    from couchapp.db.results import Row, ViewResult
    from couchapp.design.assemble import assemble
    from couchapp.exchange.harvest import HarvestSummary
    from couchapp.exchange.sru.client import SruError, SruHits, search_sru
    from couchapp.fst.search import Dictionary
    from couchapp.quality.corrections import Replacement, replace
    from couchapp.quality.dedupe import Duplicates, dedupe
    from couchapp.quality.profile import Profile, profile
    from couchapp.quality.schema import conforming
    from couchapp.records.convert import WriteSummary, write
    from couchapp.records.source import read
    from couchapp.search.find import find
    from couchapp.search.index import WordIndex
    from couchapp.search.results import FacetValue, Results, Search
    from couchapp.search.solr.core import SolrError
    from couchapp.search.solr.feeding import FeedSummary, feed

_MODULES = {
    "base.errors": ("CouchAppError", "DatabaseError", "DesignError", "EncodingError", "RecordError", "UsageError"),
    "catalog.catalog": ("Catalog",),
    "catalog.citation": ("Citation", "parse_citation"),
    "catalog.editing.foreign": ("record_from_marc",),
    "catalog.history": ("Edit", "Editor", "History", "UndoResult", "Version", "conflicting_versions", "conflicts"),
    "catalog.holdings": (
        "Availability",
        "Holdings",
        "HoldingsList",
        "HoldingsSummary",
        "Wanted",
        "holdings_lists",
        "load_holdings",
        "remove_holdings",
    ),
    "catalog.host": ("with_citations",),
    "catalog.importing": ("import_site",),
    "catalog.importreport": ("ImportReport",),
    "catalog.models.errors": ("ValidationError",),
    "catalog.show": ("show",),
    "catalog.summary": ("Source", "Summary"),
    "db.backup": ("CheckResult",),
    "db.changes": ("Change", "Dates"),
    "db.connect": ("connect",),
    "db.database": ("Database",),
    "db.deploy": ("PushResult",),
    "db.errors": ("ConflictError",),
    "db.load": ("LoadSummary",),
    "db.reimport": ("ImportedRecords",),
    "db.results": ("Row", "ViewResult"),
    "design.assemble": ("assemble",),
    "exchange.harvest": ("HarvestSummary",),
    "exchange.sru.client": ("SruError", "SruHits", "search_sru"),
    "fst.search": ("Dictionary",),
    "quality.corrections": ("Replacement", "replace"),
    "quality.dedupe": ("Duplicates", "dedupe"),
    "quality.profile": ("Profile", "profile"),
    "quality.schema": ("conforming",),
    "records.convert": ("WriteSummary", "write"),
    "records.source": ("read",),
    "search.find": ("find",),
    "search.index": ("WordIndex",),
    "search.results": ("FacetValue", "Results", "Search"),
    "search.solr.core": ("SolrError",),
    "search.solr.feeding": ("FeedSummary", "feed"),
}

__all__ = [
    "Availability",
    "Catalog",
    "Change",
    "CheckResult",
    "Citation",
    "ConflictError",
    "CouchAppError",
    "Database",
    "DatabaseError",
    "Dates",
    "DesignError",
    "Dictionary",
    "Duplicates",
    "Edit",
    "Editor",
    "EncodingError",
    "FacetValue",
    "FeedSummary",
    "HarvestSummary",
    "History",
    "Holdings",
    "HoldingsList",
    "HoldingsSummary",
    "ImportReport",
    "ImportedRecords",
    "LoadSummary",
    "Profile",
    "PushResult",
    "RecordError",
    "Replacement",
    "Results",
    "Row",
    "Search",
    "SolrError",
    "Source",
    "SruError",
    "SruHits",
    "Summary",
    "UndoResult",
    "UsageError",
    "ValidationError",
    "Version",
    "ViewResult",
    "Wanted",
    "WordIndex",
    "WriteSummary",
    "assemble",
    "conflicting_versions",
    "conflicts",
    "conforming",
    "connect",
    "dedupe",
    "feed",
    "find",
    "holdings_lists",
    "import_site",
    "load_holdings",
    "parse_citation",
    "profile",
    "read",
    "record_from_marc",
    "remove_holdings",
    "replace",
    "search_sru",
    "show",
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
