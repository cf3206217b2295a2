"""CouchDB's query parameters: their names, their values, and the combinations that it refuses."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from couchapp.base import jsontext
from couchapp.base.documents import MAX_DEPTH, check_depth
from couchapp.base.errors import DatabaseError, InvalidRecord, UsageError, suggest
from couchapp.base.jsontext import Doc

JSON_VALUED = ("key", "keys", "startkey", "start_key", "endkey", "end_key")
_ALIASES = {
    "start_key": "startkey",
    "end_key": "endkey",
    "start_key_doc_id": "startkey_docid",
    "end_key_doc_id": "endkey_docid",
}
_BOOLEANS = [
    "reduce",
    "group",
    "descending",
    "inclusive_end",
    "include_docs",
    "attachments",
    "att_encoding_info",
    "update_seq",
    "conflicts",
    "sorted",
]
_INTEGERS = ("limit", "skip", "group_level")
NAMES = frozenset((*JSON_VALUED, *_ALIASES, *_ALIASES.values(), *_BOOLEANS, *_INTEGERS, "stale", "stable", "update"))

UNSET: Any = object()  # null is a key like any other.


@dataclass
class Query:
    """Parsed parameters."""

    keys: Any = UNSET
    startkey: Any = UNSET
    endkey: Any = UNSET
    startkey_docid: str | None = None
    endkey_docid: str | None = None
    descending: bool = False
    inclusive_end: bool = True
    limit: int | None = None
    skip: int = 0
    reduce: bool | None = None
    group: bool | None = None
    group_level: int | None = None
    include_docs: bool = False
    attachments: bool = False
    att_encoding_info: bool = False
    conflicts: bool | None = None
    update_seq: bool = False
    sorted: bool = True
    update: str = "true"

    @property
    def groups_exactly(self) -> bool:
        return bool(self.group) and self.group_level is None


def cleaned(params: Doc) -> Doc:
    """Parameters from Python: None means 'not given', except as a key; an unknown name is a mistake."""
    for name in params:
        if name not in NAMES:
            raise UsageError(f"{name!r} is not a query parameter. {suggest(name, NAMES)}")
    try:
        given = {name: value for name, value in params.items() if value is not None or name in JSON_VALUED}
        check_depth(given)
        return jsontext.loads(jsontext.dumps(given))  # type: ignore[no-any-return]
    except InvalidRecord:
        raise UsageError(f"A key may be nested at most {MAX_DEPTH} levels deep. Use a simpler one.") from None
    except ValueError as problem:
        raise UsageError(f"A query parameter is not a JSON value: {problem}.") from None


def typed(given: Doc) -> Doc:
    """Parameters as typed on a command line, where a key is JSON if it parses as JSON, and text otherwise."""
    params = {name: value for name, value in given.items() if value is not None}
    for name in params.keys() & JSON_VALUED:
        with suppress(ValueError):
            params[name] = jsontext.loads(params[name].encode())
    return params


def parse(params: Doc, all_docs: bool) -> Query:
    """Read parameters in order, since of `key` and `startkey` the later one wins."""
    query = Query()
    for name, value in params.items():
        name = _ALIASES.get(name, name)
        if name == "keys" and isinstance(value, list) and len(value) == 1:
            query.keys = value if all_docs else UNSET
            query.startkey = query.endkey = value[0]
        elif name == "keys" and all_docs and not isinstance(value, list):
            raise DatabaseError("`keys` parameter must be an array.", 400, "bad_request")
        elif name == "key":
            query.startkey = query.endkey = value
        elif name in JSON_VALUED:
            setattr(query, name, value)
        elif name in _BOOLEANS:
            setattr(query, name, _boolean(value))
        elif name in _INTEGERS:
            setattr(query, name, _integer(value))
        elif name.endswith("_docid"):
            setattr(query, name, as_text(value))
        elif name == "stale":
            query.update = {"ok": "false", "update_after": "lazy"}[_choice(name, value, "ok", "update_after")]
        elif name == "update":
            query.update = _choice(name, value, "true", "false", "lazy")
        elif name == "stable":
            _choice(name, value, "true", "false")
    return query


def validate(query: Query, has_reducer: bool) -> bool:
    """Refuse what CouchDB refuses. Returns whether the answer is a reduced one."""
    reducing = has_reducer and query.reduce is not False
    keys = query.keys
    bounded = query.startkey is not UNSET or query.endkey is not UNSET
    if query.group is False and query.group_level:
        raise refused("Can't specify group=false and group_level>0 at the same time")
    if query.reduce and not has_reducer:
        raise refused("Reduce is invalid for map-only views.")
    if reducing and isinstance(keys, list) and not query.groups_exactly:
        raise refused("Multi-key fetches for reduce views must use `group=true`")
    if keys is not UNSET and not isinstance(keys, list):
        raise refused("`keys` must be an array of strings.")
    if keys is not UNSET and keys and bounded and not jsontext.same(keys * 2, [query.startkey, query.endkey]):
        raise refused("`keys` is incompatible with `key`, `start_key` and `end_key`")
    if not reducing and (query.groups_exactly or query.group_level):
        raise refused("Invalid use of grouping on a map view.")
    if reducing and query.include_docs:
        raise refused("`include_docs` is invalid for reduce")
    if reducing and query.conflicts is not None:
        raise refused("`conflicts` is invalid for reduce views.")
    return reducing


def refused(reason: str) -> DatabaseError:
    return DatabaseError(reason, 400, "query_parse_error")


def as_text(value: Any) -> str:
    """A value as it is written in a URL, where only keys are JSON."""
    return value if isinstance(value, str) else jsontext.dumps(value).decode()


def _boolean(value: Any) -> bool:
    if (text := as_text(value).lower()) not in ("true", "false"):
        raise refused(f'Invalid boolean parameter: "{as_text(value)}"')
    return text == "true"


def _integer(value: Any) -> int:
    if not re.fullmatch(r"[+-]?[0-9]{1,1000}", text := as_text(value)):
        raise refused(f'Invalid value for integer: "{text}"')
    if int(text) < 0:
        raise refused(f'Invalid value for positive integer: "{text}"')
    return min(int(text), 2**61)


def _choice(name: str, value: Any, *allowed: str) -> str:
    if (text := as_text(value)) not in allowed:
        raise refused(f"Invalid value for `{name}`.")
    return text
