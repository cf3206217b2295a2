"""How far a core has been fed. It is a local document of the database, so it is neither replicated nor counted."""

from __future__ import annotations

import hashlib
import socket
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from couchapp.base.documents import LOCAL
from couchapp.base.errors import DatabaseError
from couchapp.db.backend import Backend
from couchapp.db.embedded.backend import Embedded
from couchapp.search.solr.core import Contents


@dataclass
class Position:
    """The core at `url` has committed every change up to `token`.

    - `source`, `id_prefix`: the name that the documents carry, and the text before their ids.
    - `identity`, `signature`: those of the database and of the catalogue that the documents were made from.
    - `stamp`: that of the latest round. It is stored before the round sends anything, and `is_open` until it commits.
    - `previous_stamp`: that of the round before, or 0 if the feed has just started again from the beginning.
    - `sweep_before`: while all records are being sent again, the stamp of the first of those rounds.
    - `contents`: what the core had from this source after the last commit.
    """

    url: str
    source: str = ""
    id_prefix: str = ""
    token: str = "0"
    identity: str = ""
    signature: str = ""
    stamp: int = 0
    previous_stamp: int = 0
    is_open: bool = False
    sweep_before: int = 0
    contents: list[int] | None = None

    @classmethod
    def load(cls, backend: Backend, url: str) -> Position:
        """The position of the core at `url` that `backend` has stored, or else a new one."""
        stored = backend.find(_id_of(url)) or {}
        known = {item.name: stored[item.name] for item in fields(cls) if item.name in stored}
        return cls(**known) if known else cls(url)

    def save(self, backend: Backend) -> None:
        """Store this position in `backend`."""
        doc = {"_id": _id_of(self.url), **asdict(self)}
        try:
            if stored := backend.find(doc["_id"]):
                doc["_rev"] = stored["_rev"]
            backend.put(doc)
        except DatabaseError as problem:
            problem.add_note("The feed stores its position in the database, so it must be able to write there.")
            raise

    def explains(self, found: Contents | None) -> bool:
        """Whether the core, which has `found`, is as the feed left it. It is not if either side was restored."""
        if found is None or self.contents is None:
            return True
        left = Contents(*self.contents)
        if not self.is_open:
            return found == left
        # An interrupted round may have added and deleted anything, but only with its own stamp.
        return found.stamp <= self.stamp and (found.documents > 0 or left.documents == 0)


def default_source(backend: Backend) -> str:
    """A name that another database at the same place gets too, but not a database of the same name elsewhere."""
    place = str(Path(backend.file.path).resolve()) if isinstance(backend, Embedded) else backend.label
    return f"{backend.name}-{_digest(f'{socket.gethostname()} {place}')[:8]}"


def _id_of(url: str) -> str:
    return f"{LOCAL}couchapp-feed-{_digest(url)[:32]}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
