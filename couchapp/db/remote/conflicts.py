"""Questions about CouchDB's revision trees."""

from __future__ import annotations

import logging

from couchapp.base import jsontext
from couchapp.base.documents import LOCAL, batched
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.db.remote import address, feed
from couchapp.db.remote.session import Session

log = logging.getLogger(__name__)

_CHECKPOINT = f"{LOCAL}couchapp-conflicts"
_PAGE = 5000


def conflicted_ids(session: Session) -> list[str]:
    """The ids of the documents that have conflicts, in order.

    The answer is kept in a local document, so the next call reads only the changes since this one.
    """
    url = f"{session.address.url}/{_CHECKPOINT}"
    known = _found(session, url, {}) or {}
    token = known.get("token", "0")
    candidates = set(known.get("ids", ()))
    has_changed = False
    for page in feed.pages(session, token, {"style": "all_docs", "limit": _PAGE, "seq_interval": _PAGE}):
        candidates.update(row["id"] for row in page["results"] if len(row["changes"]) > 1)
        has_changed = has_changed or bool(page["results"])
        token = str(page["last_seq"])
    if not has_changed:
        return sorted(candidates)
    ids = []
    all_docs = f"{session.address.url}/_all_docs?include_docs=true&conflicts=true"
    for some in batched(sorted(candidates), lambda _: 1, 500):  # The feed also lists branches that were deleted.
        rows = session.json("POST", all_docs, jsontext.dumps({"keys": some}))["rows"]
        ids += [row["key"] for row in rows if (row.get("doc") or {}).get("_conflicts")]
    try:
        session.json("PUT", url, jsontext.dumps(known | {"token": token, "ids": ids}), attempts=1)
    except DatabaseError as problem:
        log.debug("The list of conflicts was not stored: %s", problem)
    return ids


def following_revision(session: Session, id: str, rev: str) -> str | None:
    """The revision that replaced `rev` of the document `id`, if there is one."""
    url = f"{session.address.url}/{address.document_path(id)}"
    latest = _found(session, url, {"rev": rev, "latest": "true", "revs": "true"})
    if latest is None:
        return None
    tree = latest["_revisions"]
    newest_first = [f"{tree['start'] - age}-{mark}" for age, mark in enumerate(tree["ids"])]
    return newest_first[newest_first.index(rev) - 1] if rev in newest_first[1:] else None


def _found(session: Session, url: str, params: Doc) -> Doc | None:
    try:
        doc: Doc = session.json("GET", url, params=params)
    except DatabaseError as problem:
        if problem.status == 404:
            return None
        raise
    return doc
