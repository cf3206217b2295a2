"""The reader's library, and what it and the others hold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import unquote

from starlette.requests import Request

from couchapp.catalog.catalog import Catalog
from couchapp.catalog.holdings import Availability, Holdings, Institution, Wanted, holdings_lists
from couchapp.catalog.holdings.coverage import BEST_FIRST, Status
from couchapp.catalog.summary import Summary
from couchapp.exchange.daia import web_address
from couchapp.web.links import LIBRARY_PARAMETER


class Copy(NamedTuple):
    """One way to read a work at a library. `link` is safe to open."""

    is_online: bool
    link: str | None
    shelf_mark: str


class Offer(NamedTuple):
    """The best `status` that an `institution` has for a work, and the `copies` that have this status."""

    institution: Institution
    status: Status
    copies: list[Copy]


class Offers(NamedTuple):
    """The offer of the reader's `own` library, and those of the `others` that have the work or may have it."""

    own: Offer | None
    others: list[Offer]


class Libraries:
    """The libraries of `catalog`, as the sender of `request` sees them.

    `own` is the one chosen in the menu, or else the one with the reader's IP address. `all` is empty without holdings.
    """

    def __init__(self, catalog: Catalog, request: Request) -> None:
        self._holdings = Holdings(catalog)
        self.all = self._holdings.institutions() if holdings_lists(catalog.db) else []
        code = request.query_params.get(LIBRARY_PARAMETER)
        self.chosen = with_code(self.all, code or "")
        if not self.chosen and code != "":
            self.chosen = with_code(self.all, unquote(request.cookies.get(LIBRARY_PARAMETER, "")))
        self.own = self.chosen
        if self.all and not self.chosen and request.client:
            self.own = self._holdings.institution_at(request.client.host)

    def own_offers(self, works: Sequence[Summary]) -> dict[str, Offer | None]:
        """What the reader's library has of each of the `works`, by id. It makes one look-up for all of them."""
        if not self.own or not works:
            return {}
        wanted = [Wanted.of(work) for work in works]
        held = self._holdings.availability(wanted, self.own.code)
        return {work.id: self._own_offer(one, found) for work, one, found in zip(works, wanted, held, strict=True)}

    def offers(self, wanted: Wanted) -> Offers | None:
        """Who has the `wanted` work. None if holdings can say nothing about it."""
        if not self.all or not (wanted.issns or wanted.isbns):
            return None
        [held] = self._holdings.availability([wanted])
        others = [_offer(one, held) for one in self.all if one != self.own]
        others = sorted((one for one in others if one.status != "no"), key=lambda one: BEST_FIRST.index(one.status))
        own = self._own_offer(wanted, held)
        return Offers(own, others) if own or others or wanted.issns else None

    def _own_offer(self, wanted: Wanted, held: list[Availability]) -> Offer | None:
        """Lists of holdings rarely have the printed books, so a book that is in no list gets no answer."""
        if not self.own:
            return None
        offer = _offer(self.own, held)
        return offer if offer.status != "no" or wanted.issns else None


def with_code(institutions: Sequence[Institution], code: str) -> Institution | None:
    """The one of `institutions` that has this `code`, in upper or lower case."""
    return next((one for one in institutions if one.code.casefold() == code.casefold()), None)


def _offer(institution: Institution, held: list[Availability]) -> Offer:
    own = [one for one in held if one.institution.code == institution.code]
    statuses = {one.status for one in own}
    status: Status = next((one for one in BEST_FIRST if one in statuses), "no")
    best = [one for one in own if one.status == status != "no"]
    copies = [Copy(one.is_online, web_address(one.url), one.shelf_mark) for one in best]
    return Offer(institution, status, list(dict.fromkeys(copies)))
