"""Queries recorded on CouchDB 3.5.0, with one shard. A step is a write, or a query with its status and body."""

import json
from pathlib import Path

import pytest

from couchapp import DatabaseError
from couchapp.base.jsontext import same

RECORDINGS = sorted(Path(__file__).with_name("recordings").glob("*.json"))


def comparable(value):
    """Revisions, and the wording of a built-in reducer's complaint, are no part of the contract."""
    if isinstance(value, list):
        return list(map(comparable, value))
    if not isinstance(value, dict):
        return value
    vague = {"rev", "_rev"} | ({"reason"} if value.get("error") == "builtin_reduce_error" else set())
    return {
        name: "any" if name in vague and isinstance(item, str) else comparable(item) for name, item in value.items()
    }


@pytest.mark.parametrize("path", RECORDINGS, ids=lambda path: path.stem)
def test_answers_as_recorded(path, db):
    scenario = json.loads(path.read_text("utf-8"))
    db.save([*scenario["docs"], scenario["design"]])
    for step in scenario["steps"]:
        if "write" in step:
            db.save(step["write"])
            continue
        view, params = step["query"]["view"], step["query"].get("params", {})
        design = None if view == "_all_docs" else scenario["design"]["_id"].removeprefix("_design/")
        if step["status"] == 200:
            body = json.loads(b"".join(db._backend.query(design, view, params).json_body(strict=False)))
            assert same(comparable(body), comparable(step["body"])), (step["query"], body)
        else:
            with pytest.raises(DatabaseError) as refusal:
                db._backend.query(design, view, params)
            assert (refusal.value.status, refusal.value.error) == (step["status"], step["body"]["error"]), step["query"]
