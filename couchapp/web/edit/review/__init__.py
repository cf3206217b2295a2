"""The cataloguer's pages other than the form: home, history, findings, replace and duplicates."""

from __future__ import annotations

from threading import Lock

from starlette.routing import Route

from couchapp.quality.worklists import DuplicateList, FindingList
from couchapp.web.edit.review.checks import Check
from couchapp.web.edit.review.duplicates import DuplicatePages
from couchapp.web.edit.review.findings import FindingPages
from couchapp.web.edit.review.history import HistoryPages
from couchapp.web.edit.review.replace import ReplacePages
from couchapp.web.pages import Pages


class Review:
    """All these areas of the site `pages`."""

    def __init__(self, pages: Pages) -> None:
        turn = Lock()
        self._areas = (
            HistoryPages(pages),
            FindingPages(pages, Check(pages, FindingList, turn)),
            ReplacePages(pages),
            DuplicatePages(pages, Check(pages, DuplicateList, turn)),
        )

    def routes(self) -> list[Route]:
        return [route for area in self._areas for route in area.routes()]
