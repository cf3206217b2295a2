"""The people who are signed in. They are known only in memory, so a restart of the server signs everybody out."""

from __future__ import annotations

import secrets
import threading
import time
from collections.abc import Callable

from starlette.requests import Request

from couchapp.base.errors import CouchAppError, DatabaseError
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.history import Editor
from couchapp.db.database import Database, backend_of
from couchapp.db.remote.backend import Remote
from couchapp.db.remote.login import PersonalRemote
from couchapp.web.workload import Pool

EDIT_PATH = "/-/edit"
SIGN_IN_PATH = "/-/edit/sign-in"
TOKEN_FIELD = "csrf_token"

_IDLE_SECONDS = 12 * 3600
_MAX_WRONG_PASSWORDS = 4  # At five, CouchDB locks the user out.
_LOCKOUT_SECONDS = 305  # CouchDB forgets wrong passwords after five minutes.


class TooManyTries(CouchAppError):
    """A user may not try another password for now."""


class Staff:
    """The signed-in person `name`, who reads and writes through `db`. `token` must come with each of their forms."""

    def __init__(self, name: str, db: Database, shared_catalog: Callable[[], Catalog] | None = None) -> None:
        self.name, self.db = name, db
        self.token = secrets.token_urlsafe(32)
        self.seen_at = time.monotonic()
        self._shared_catalog = shared_catalog
        self._catalog: Catalog | None = None

    @property
    def editor(self) -> Editor:
        """Makes changes, and records them in the history under this person's name."""
        return Editor(self.db, self.name)

    @property
    def catalog(self) -> Catalog:
        """The catalogue of `db`, as it is defined now."""
        if self._shared_catalog:
            return self._shared_catalog()
        self._catalog = self._catalog.current() if self._catalog else Catalog(self.db)
        return self._catalog

    def is_logged_in(self) -> bool:
        """Whether the database still accepts this person's login. On CouchDB, asking renews it."""
        backend = backend_of(self.db)
        return backend.is_logged_in() if isinstance(backend, PersonalRemote) else True

    def close(self) -> None:
        if isinstance(backend_of(self.db), PersonalRemote):
            self.db.close()


class Roster:
    """Who is signed in to edit `db`. `catalog` gives the server's own catalogue of it.

    An embedded database has a `secret`, which admits whoever knows it. CouchDB has accounts, and no secret.
    """

    def __init__(self, db: Database, catalog: Callable[[], Catalog]) -> None:
        backend = backend_of(db)
        self._db, self._catalog = db, catalog
        self._address = backend.session.address if isinstance(backend, Remote) else None
        self.secret = None if self._address else secrets.token_urlsafe(24)
        # Threads of their own, so that readers cannot hold up a save.
        self.ordinary = Pool(threads=4, waiting=50, seconds=300)
        self.heavy = Pool(threads=2, waiting=8, seconds=3600)
        self.signing_in = Pool(threads=2, waiting=20, seconds=30)
        self._people: dict[str, Staff] = {}
        self._wrong_passwords: dict[str, tuple[int, float]] = {}  # By user: how many, and the time of the last.
        self._lock = threading.Lock()

    def is_secret(self, text: str) -> bool:
        return self.secret is not None and is_same(text, self.secret)

    def find(self, request: Request) -> Staff | None:
        """Who sent `request`, if they are signed in. It does not ask the database."""
        staff = self._people.get(request.scope.get("session", {}).get("id", ""))
        if staff is None or time.monotonic() - staff.seen_at > _IDLE_SECONDS:
            return None
        return staff

    def confirm(self, request: Request) -> Staff | None:
        """As `find`, but the sign-in is renewed, or else ended if CouchDB has ended it. Call it in a thread."""
        staff = self.find(request)
        if staff is None:
            return None
        if not staff.is_logged_in():
            self._remove(request.session["id"])
            return None
        staff.seen_at = time.monotonic()
        return staff

    def sign_in(self, request: Request, name: str, password: str) -> None:
        """Sign in the browser of `request` as `name`. Only CouchDB uses the `password`: check the secret first."""
        staff = Staff(name, self._log_in(name, password)) if self._address else Staff(name, self._db, self._catalog)
        self.sign_out(request)
        for id, other in list(self._people.items()):
            if time.monotonic() - other.seen_at > _IDLE_SECONDS:
                self._remove(id)
        request.session["id"] = secrets.token_urlsafe(32)
        self._people[request.session["id"]] = staff

    def sign_out(self, request: Request) -> None:
        """End the sign-in of `request`. A copy of its cookie stops working too."""
        self._remove(request.session.get("id", ""))
        request.session.clear()

    def close(self) -> None:
        for pool in (self.ordinary, self.heavy, self.signing_in):
            pool.close()
        for id in list(self._people):
            self._remove(id)

    def _remove(self, id: str) -> None:
        if staff := self._people.pop(id, None):
            staff.close()

    def _log_in(self, name: str, password: str) -> Database:
        """Stop short of CouchDB's lockout: it would also lock out this server, if it reads under the same name."""
        assert self._address
        with self._lock:
            now = time.monotonic()
            recent = {user: tries for user, tries in self._wrong_passwords.items() if now - tries[1] < _LOCKOUT_SECONDS}
            self._wrong_passwords = recent
            count, _ = recent.get(name, (0, now))
            if count >= _MAX_WRONG_PASSWORDS:
                raise TooManyTries
            try:
                backend = PersonalRemote(self._address, name, password)
            except DatabaseError as problem:
                if problem.status == 401:
                    recent[name] = (count + 1, time.monotonic())
                if problem.status == 403:
                    raise TooManyTries from None
                raise
        try:
            backend.info()  # Signing in shows private fields, so an account that may not read must not sign in.
        except DatabaseError:
            backend.close()
            raise
        return Database(backend)


def is_same(given: str, expected: str) -> bool:
    """Compare in constant time, so that the time of an answer does not reveal a part of `expected`."""
    return secrets.compare_digest(given.encode(errors="replace"), expected.encode())


def is_edit_path(path: str) -> bool:
    return path == EDIT_PATH or path.startswith(f"{EDIT_PATH}/")
