"""The word index of a database. It is derived data: it follows the database, and can be deleted at any time."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable, Iterator
from typing import Self, TypeVar

from couchapp.base.errors import CouchAppError
from couchapp.catalog.catalog import Catalog
from couchapp.db.database import Database, backend_of
from couchapp.search import facets, searching
from couchapp.search.entries import HEADINGS
from couchapp.search.folder import IndexFolder, forget_checks
from couchapp.search.matching import check_facet
from couchapp.search.results import MAX_FACET_SIZE, FacetValue, Results, Search
from couchapp.search.snapshot import Snapshot, is_index_failure
from couchapp.search.updating import up_to_date

T = TypeVar("T")

_MAX_TYPED = 200
_MAX_SUGGESTIONS = 50


class WordIndex:
    """Searches the records of `db`. Threads may share it. Close it, or use it in a `with` block.

    Each call first catches up with the database, so the first one may have to build the index.
    """

    def __init__(self, db: Database) -> None:
        self.db = db
        self._lock = threading.Lock()
        self._catalog_lock = threading.Lock()
        self._catalog: Catalog | None = None
        self._folder: IndexFolder | None = None
        self._snapshot: Snapshot | None = None
        self._token = ""
        self._cancelled = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the files of the index. The database stays open."""
        folder, self._folder, self._snapshot = self._folder, None, None
        if folder:
            folder.close()

    @property
    def catalog(self) -> Catalog:
        """The catalogue as it is defined now."""
        with self._catalog_lock:
            self._catalog = self._catalog.current() if self._catalog else Catalog(self.db)
            return self._catalog

    def refresh(self) -> None:
        """Catch up with the database now, so that the next search does not have to."""
        self._answer(lambda _: None)

    def cancel_updates(self) -> None:
        """Make the update that another thread runs, and every later one, raise CouchAppError. For shutting down."""
        self._cancelled.set()

    def search(self, search: Search) -> Results:
        """The page of results that `search` asks for."""
        searching.check_search(search)
        results = self._answer(lambda snapshot: searching.results_of(snapshot, search))
        return _copy(results) if search.limit <= searching.LARGEST_KEPT_PAGE else results

    def ids(self, search: Search, limit: int | None = None) -> Iterator[str]:
        """The ids of all the matches of `search` in its order, or of the first `limit`. Its page is ignored."""

        def read(snapshot: Snapshot) -> list[str]:
            plan = searching.plan_of(snapshot, search)
            addresses = searching.addresses_of(snapshot, search, plan, 0, plan.total if limit is None else limit)
            return snapshot.ids(addresses)

        searching.check_search(search)
        return iter(self._answer(read))

    def suggest(self, prefix: str, facet: str | None = None, limit: int = 8) -> list[FacetValue]:
        """Up to `limit` completions of `prefix`: for the search box, or of a `facet` (author, subject or journal)."""
        if facet is not None:
            check_facet(facet, HEADINGS)
        if limit <= 0 or len(prefix) > _MAX_TYPED:
            return []
        limit = min(limit, _MAX_SUGGESTIONS)
        if facet is None:
            return self._answer(lambda snapshot: searching.completions(snapshot, prefix, limit))
        return self._answer(lambda snapshot: facets.headings_starting(snapshot, facet, prefix, limit))

    def browse(self, facet: str, start: str = "", limit: int = 50) -> list[FacetValue]:
        """Up to `limit` values of `facet` from A to Z. The first is `start`, or the next one after it."""
        check_facet(facet)
        limit = max(0, min(limit, MAX_FACET_SIZE))
        return self._answer(lambda snapshot: facets.browse(snapshot, facet, start, limit))

    def _answer(self, read: Callable[[Snapshot], T]) -> T:
        """Call `read` on the current index. If tantivy fails, check every file, and try once more."""
        for is_retry in (False, True):
            try:
                return read(self._current(is_retry))
            except BaseException as problem:
                if not is_index_failure(problem):
                    raise
                cause = str(problem)
        place = f" in {self._folder.path}" if self._folder else ""
        raise CouchAppError(
            f"The word index{place} cannot be used ({cause}). Check that the disk has free space. "
            "Then delete that folder; the next search builds it again."
        )

    def _current(self, distrust: bool) -> Snapshot:
        with self._lock:
            token = backend_of(self.db).latest_token()
            if distrust:
                if self._snapshot:
                    forget_checks(self._snapshot.path)
                self.close()
            if self._snapshot and token == self._token and self._snapshot.is_unchanged():
                return self._snapshot
            folder = self._folder = self._folder or IndexFolder(backend_of(self.db), self._cancelled)
            with folder.locked():
                earlier_path = self._snapshot.path if self._snapshot else None
                snapshot = self._snapshot = up_to_date(folder, self.catalog, self._snapshot)
                if snapshot.path != earlier_path:  # Windows can delete the earlier index only now that it is closed.
                    folder.remove_old()
            self._token = token
            return snapshot


def _copy(results: Results) -> Results:
    """The caller may change what it gets, and the snapshot keeps its own. `copy.deepcopy` takes five times as long."""
    copied: Results = pickle.loads(pickle.dumps(results))
    return copied
