"""Documents on their way to a database or a file, and CouchDB's rules for them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

from couchapp.base import jsontext
from couchapp.base.errors import DatabaseError, InvalidRecord, Place, RecordError, counted
from couchapp.base.jsontext import Doc

MAX_DOCUMENT_BYTES = 8_000_000  # CouchDB's default; attachments do not count.
MAX_RECORD_BYTES = 64 * 2**20
MAX_DEPTH = 200
DESIGN = "_design/"
LOCAL = "_local/"
# Starts the id of every support document: history, holdings and look-up tables. The random part keeps users' ids out.
# The id alone decides, because a deleted document has nothing else.
SUPPORT = "couchapp-9d1c5e7a:"

# Members that a server adds on the way out and that say nothing about the content.
_BOOKKEEPING = {"_id", "_rev", "_revisions", "_revs_info", "_conflicts", "_deleted_conflicts", "_local_seq"}

T = TypeVar("T")
Render = Callable[[Doc], bytes]


class Entry(NamedTuple):
    """A document, serialised. The id stands apart so that a clash can be settled without parsing the body."""

    id: str
    body: bytes
    place: Place
    spare_id: str | None = None

    def json(self) -> bytes:
        """The whole document, if the body is JSON."""
        return jsontext.prepend(b'"_id":' + jsontext.dumps(self.id), self.body)

    def is_deletion(self) -> bool:
        """Whether a storable body deletes its document."""
        return self.body.startswith(b'{"_deleted"')

    def refused(self, cause: str) -> RecordError:
        return RecordError(self.place, cause, self.json() if self.body.startswith(b"{") else self.body)


class DamagedDocuments(DatabaseError):
    """Raised after the last sound document of a database, so that those can be rescued. `errors` has the others."""

    def __init__(self, errors: list[RecordError]) -> None:
        others = f" {counted(len(errors), 'document')} cannot be read." if len(errors) > 1 else ""
        super().__init__(f"{errors[0]}{others}", 500, "damaged")
        self.errors = errors


def checked_id(value: Any) -> str:
    """The id, if CouchDB would take it."""
    if not isinstance(value, str) or not value:
        raise InvalidRecord(f"its _id must be text that is not empty, not {value!r}. Correct it.")
    if value.startswith("_") and (not value.startswith((DESIGN, LOCAL)) or value in (DESIGN, LOCAL)):
        raise InvalidRecord(
            f"its id {value!r} starts with '_', which CouchDB reserves. Change it, or choose another --id."
        )
    if not value.isascii():
        json_body({"id": value})
    return value


def json_body(doc: Doc) -> bytes:
    """The document as JSON, without id and revision."""
    members = dict(doc)
    members.pop("_id", None)
    members.pop("_rev", None)
    try:
        return jsontext.dumps(members)
    except ValueError as problem:
        raise InvalidRecord(f"it has a value that JSON cannot store ({problem}). Correct that value.") from None


def storable_body(doc: Doc) -> bytes:
    """As `json_body`, for a database. `_attachments` and `_deleted` come first, so `is_plain` need not parse."""
    if "".join(doc).count("_") > ("_id" in doc):  # Spares most records a look at each name.
        reserved = [name for name in doc if name.startswith("_")]
        if unknown := set(reserved) - _BOOKKEEPING - {"_attachments", "_deleted"}:
            raise InvalidRecord(f"CouchDB reserves property names that start with '_'. Rename {min(unknown)!r}.")
        special = {name: doc[name] for name in ("_deleted", "_attachments") if doc.get(name)}
        doc = special | {name: value for name, value in doc.items() if name not in reserved}
    body = json_body(doc)
    if len(body) > MAX_DOCUMENT_BYTES:
        size = len(json_body({**doc, "_attachments": None}))
        if size > MAX_DOCUMENT_BYTES:
            raise InvalidRecord(
                f"it takes {size:,} bytes as JSON and CouchDB's limit is {MAX_DOCUMENT_BYTES:,}. Split it."
            )
    return body


def is_plain(body: bytes) -> bool:
    """Whether a storable body has no attachments and is no deletion."""
    return not body.startswith(b'{"_')


def is_live_record(doc: Doc) -> bool:
    """Whether the document is a record that is not deleted."""
    return is_record_id(str(doc.get("_id"))) and not doc.get("_deleted")


def is_record_id(id: str) -> bool:
    """Whether the id is that of a record, and not of a design document or a support document."""
    return not id.startswith((DESIGN, SUPPORT))


def support_id(kind: str, name: str = "") -> str:
    """The id of a support document. With no `name`, what the ids of all the documents of that `kind` start with."""
    return f"{SUPPORT}{kind}:{name}"


def check_depth(doc: Any) -> None:
    """Refuse nesting that would overflow somebody's stack later on."""
    level = [doc]
    for _ in range(MAX_DEPTH):
        level = [
            child
            for value in level
            for child in (value.values() if isinstance(value, dict) else value)
            if isinstance(child, dict | list)
        ]
        if not level:
            return
    raise InvalidRecord(f"it is nested more than {MAX_DEPTH} levels deep. Flatten it.")


def entries_of(docs: Iterable[Any], render: Render, source: str | None = None) -> Iterator[Entry | RecordError]:
    """Serialise documents that come as Python objects. `render` makes each body, and `source` is named in errors."""
    try:
        yield from _entries_of(docs, render, source)
    except DamagedDocuments as damage:
        yield from damage.errors


def _entries_of(docs: Iterable[Any], render: Render, source: str | None) -> Iterator[Entry | RecordError]:
    for number, doc in enumerate(docs, 1):
        place = Place(source or "the documents", number)
        try:
            if not isinstance(doc, dict):
                raise InvalidRecord(f"a document must be a dict, not {type(doc).__name__}.")
            if not all(isinstance(name, str) for name in doc):
                raise InvalidRecord("the names of its properties must be text. Write '10', not 10.")
            identifier = checked_id(doc.get("_id"))
            place = Place.of_document(source, identifier)
            check_depth(doc)
            if jsontext.has_nan(doc):
                raise InvalidRecord("it has NaN or infinity, which JSON cannot store. Use None, or text.")
            yield Entry(identifier, render(doc), place)
        except InvalidRecord as problem:
            yield RecordError(place, str(problem), _salvaged(doc))


def batched(items: Iterable[T], size: Callable[[T], int], limit: int, most: int = 5000) -> Iterator[list[T]]:
    """Lists that end once they weigh `limit` or hold `most` items."""
    batch: list[T] = []
    weight = 0
    for item in items:
        batch.append(item)
        weight += size(item)
        if weight >= limit or len(batch) >= most:
            yield batch
            batch, weight = [], 0
    if batch:
        yield batch


def _salvaged(doc: Any) -> bytes:
    try:
        return jsontext.dumps(doc)
    except ValueError:
        return b""
