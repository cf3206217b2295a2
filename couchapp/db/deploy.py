"""Store a design document without losing anybody's edit, and without making readers wait."""

from __future__ import annotations

import base64
import logging
import posixpath
from dataclasses import dataclass
from typing import Any, Literal

from couchapp.base import jsontext
from couchapp.base.documents import DESIGN, LOCAL
from couchapp.base.errors import DatabaseError, DesignError
from couchapp.base.jsontext import Doc
from couchapp.db import design_diff
from couchapp.db.backend import STAGING, Backend
from couchapp.design.assemble import authored
from couchapp.design.document import Member, index_definition, value_at, views_of
from couchapp.design.macros import md5

log = logging.getLogger(__name__)

Status = Literal["created", "updated", "unchanged"]

_CSP_NOTE = (
    "CouchDB serves attachments in a sandbox, where a page's scripts do not run. To let them, set "
    "[csp] attachments_header_value = sandbox allow-scripts allow-same-origin in its configuration."
)


@dataclass(frozen=True)
class PushResult:
    """What a push did, or would do. `rebuilds` names the views whose index must be built."""

    id: str
    status: Status
    rev: str | None
    changes: list[str]
    rebuilds: list[str]


def push(backend: Backend, design: Doc, *, force: bool, staged: bool, dry_run: bool, atomic: bool = True) -> PushResult:
    id = design["_id"]
    stored = backend.find(id) or {}
    if id.startswith(DESIGN) and backend.info().get("props", {}).get("partitioned"):
        design = _for_partitioned_database(design, stored, staged)
    last = (backend.find(_receipt_id(id)) or {}).get("pushed") if stored else None
    files = _Attachments(backend, design, stored, last)
    new = {**{name: value for name, value in design.items() if name != "_rev"}, "_attachments": files.merged(force)}
    if edits := _edits(last, stored, design) + files.edits:
        notice = "\n  ".join([f"{id} on {backend.label} was edited since it was last pushed:", *edits])
        if not force and not dry_run:
            raise DesignError(
                f"{notice}\nNothing was pushed. Make the same edit in your files, or pass --force to overwrite it."
            )
        log.warning(
            "%s\n%s",
            notice,
            "It is overwritten." if force and not dry_run else "A push needs --force to overwrite that.",
        )
    unchanged = jsontext.same(authored(stored), authored(design)) and not files.changes and not (force and files.local)
    status: Status = "created" if not stored else "unchanged" if unchanged else "updated"
    rebuilds = _rebuilds(backend, design) if status != "unchanged" else []
    result = PushResult(id, status, stored.get("_rev"), difference(stored, design) + files.changes, rebuilds)
    if dry_run:
        return result
    if last is None and (replaced := [change for change in result.changes if not change.startswith("added")]):
        notice = (
            f"{id} was put on {backend.label} by other means, so edits made there cannot be detected. "
            "These are the changes of this push:"
        )
        log.warning("%s", "\n  ".join([notice, *replaced]))
    builds = staged and id.startswith(DESIGN) and bool(views_of(design))
    if status != "unchanged":
        if builds:
            _stage(backend, design)
        _put(backend, new | ({"_rev": stored["_rev"]} if stored else {}), atomic)
        stored = backend.get(id)
        sent = (item for item in new["_attachments"].values() if "data" in item)
        if backend.url and any(item.get("content_type") == "text/html" for item in sent):
            log.info(_CSP_NOTE)
    remember(backend, stored)
    if builds:
        _await_index(backend, design)  # CouchDB keeps an index open only for the ids that have used it.
    if leftover := backend.find(id + STAGING):
        backend.put({"_id": leftover["_id"], "_rev": leftover["_rev"], "_deleted": True})
    if builds:
        backend.drop_unused_indexes()
    return PushResult(id, status, stored["_rev"], result.changes, rebuilds)


def difference(old: Doc, new: Doc) -> list[str]:
    before, after = design_diff.flatten(old), design_diff.flatten(new)
    return [design_diff.describe_change(path, before, after) for path in design_diff.changed_paths(before, after)]


def remember(backend: Backend, stored: Doc) -> None:
    """Note a design document as it now stands, so that a later push can tell what was edited."""
    receipt = backend.find(_receipt_id(stored["_id"])) or {"_id": _receipt_id(stored["_id"])}
    if not jsontext.same(receipt.get("pushed"), stored):
        backend.put(receipt | {"pushed": stored})


def _for_partitioned_database(design: Doc, stored: Doc, staged: bool) -> Doc:
    """Make the views global, unless the app or the stored version has them partitioned.

    In a partitioned database, CouchDB's default is a view that can only be queried for one partition.
    """
    chosen = value_at(design, ("options", "partitioned"))
    was_partitioned = bool(views_of(stored)) and value_at(stored, ("options", "partitioned")) is not False
    if chosen is None and not was_partitioned:
        return design | {"options": design.get("options", {}) | {"partitioned": False}}
    if chosen is False or not views_of(design):
        return design
    advice = 'To query the whole database, put {"partitioned": false} in the app\'s options.json.'
    if staged:
        raise DesignError(
            f"{design['_id']} has partitioned views, which --staged cannot build. Nothing was pushed. "
            f"Push without --staged. {advice}"
        )
    if chosen is None:
        log.warning("%s stays partitioned, so couchapp cannot query its views. %s", design["_id"], advice)
    return design


def _listed_members(stored: Doc) -> dict[Member, Any]:
    """What the old couchapp tool pushed, as far as its manifest tells: that shows additions, but not changes."""
    manifest = value_at(stored, ("couchapp", "manifest"))
    if not isinstance(manifest, list):
        return design_diff.flatten(stored)
    files = {tuple(posixpath.splitext(path)[0].split("/")) for path in map(str, manifest) if not path.endswith("/")}
    return {
        path: value
        for path, value in design_diff.flatten(stored).items()
        if any(path[:n] in files for n in range(len(path) + 1))
    }


def _receipt_id(id: str) -> str:
    """The local document that holds what was last pushed. It is not replicated, and leaves the app's own alone."""
    return f"{LOCAL}couchapp-push-{md5(id.encode())}"


def _edits(last: Doc | None, stored: Doc, design: Doc) -> list[str]:
    """What changed in the database since the last push, and would be lost by this one."""
    before, now = _listed_members(stored) if last is None else design_diff.flatten(last), design_diff.flatten(stored)
    lost = set(design_diff.changed_paths(now, design_diff.flatten(design)))
    return [
        design_diff.describe_change(path, before, now)
        for path in design_diff.changed_paths(before, now)
        if path in lost
    ]


def _rebuilds(backend: Backend, design: Doc) -> list[str]:
    """All the views of a design document share one index, so they are rebuilt together or not at all."""
    if not design["_id"].startswith(DESIGN) or index_definition(design) in map(index_definition, backend.designs()):
        return []
    return sorted(views_of(design))


def _stage(backend: Backend, design: Doc) -> None:
    """Build the index under another id. It belongs to the views, not to the id, so the real one then finds it ready."""
    staging = {"_id": design["_id"] + STAGING} | {
        name: design[name] for name in ("language", "options", "views") if name in design
    }
    earlier = backend.find(staging["_id"])
    if not earlier or not jsontext.same(authored(earlier), authored(staging)):
        backend.put(staging | ({"_rev": earlier["_rev"]} if earlier else {}))
    for _ in range(2):  # The second pass takes in what was written during the first.
        _await_index(backend, staging)


def _await_index(backend: Backend, design: Doc) -> None:
    list(backend.query(design["_id"].removeprefix(DESIGN), min(views_of(design)), {"limit": 1, "reduce": False}))


def _put(backend: Backend, doc: Doc, atomic: bool) -> None:
    """Unless `atomic`, send each attachment in a request of its own, for servers that limit a request's size."""
    later = {} if atomic else {name: item for name, item in doc["_attachments"].items() if "data" in item}
    at_once = {name: item for name, item in doc["_attachments"].items() if name not in later}
    try:
        backend.put(doc | {"_attachments": at_once})
        for name, item in later.items():
            saved = backend.get(doc["_id"])
            backend.put(saved | {"_attachments": saved.get("_attachments", {}) | {name: item}})
    except DatabaseError as problem:
        if problem.status == 409:
            raise DesignError(
                f"{doc['_id']} changed on {backend.label} during this push. Push again to see how."
            ) from None
        raise


class _Attachments:
    """Which attachments to send, keep and remove."""

    def __init__(self, backend: Backend, design: Doc, stored: Doc, last: Doc | None) -> None:
        self.local: Doc = design.get("_attachments", {})
        self.stored: Doc = stored.get("_attachments", {})
        meta = stored.get("couchapp")
        self.signed: Doc = meta.get("signatures", {}) if isinstance(meta, dict) else {}
        pushed = self.stored if last is None else last.get("_attachments", {})
        edited = {name for name, item in self.stored.items() if item["digest"] != pushed.get(name, {}).get("digest")}

        def is_current(name: str) -> bool:
            if name not in self.stored or "data" not in self.local[name]:
                return name in self.stored
            data = base64.b64decode(self.local[name]["data"])
            stored_type = self.stored[name]["content_type"]
            if self.local[name].get("content_type", stored_type) != stored_type:
                return False
            if name in self.signed and name not in edited:  # CouchDB's digest is of the compressed bytes.
                return bool(self.signed[name] == md5(data))
            return backend.attachment(design["_id"], name)[1] == data

        self.outdated = [name for name in self.local if not is_current(name)]
        # One that no push has signed was put there by somebody else, and stays.
        self.gone = [name for name in self.stored if name in self.signed and name not in self.local]
        self.changes = [f"{'changed' if name in self.stored else 'added'} attachment {name}" for name in self.outdated]
        self.changes += [f"removed attachment {name}" for name in self.gone]
        self.edits = [f"changed attachment {name}" for name in (*self.outdated, *self.gone) if name in edited]

    def merged(self, resend: bool) -> Doc:
        kept = {name: stub for name, stub in self.stored.items() if name not in self.gone}
        return kept | {name: self.local[name] for name in (self.local if resend else self.outdated)}
