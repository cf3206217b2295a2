"""Which library has which issues of a journal. See docs/holdings.md."""

from couchapp.catalog.holdings.coverage import Bound, Span, Wanted
from couchapp.catalog.holdings.loading import HoldingsSummary, holdings_lists, load_holdings, remove_holdings
from couchapp.catalog.holdings.lookup import Availability, Holdings
from couchapp.catalog.holdings.store import HoldingsList
from couchapp.catalog.table import Institution

__all__ = [
    "Availability",
    "Bound",
    "Holdings",
    "HoldingsList",
    "HoldingsSummary",
    "Institution",
    "Span",
    "Wanted",
    "holdings_lists",
    "load_holdings",
    "remove_holdings",
]
