"""JSON documents of any kind, and ISIS-JSON among them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from couchapp.base import jsontext
from couchapp.base.documents import MAX_DEPTH, MAX_DOCUMENT_BYTES, check_depth, json_body
from couchapp.base.errors import CouchAppError, InvalidRecord, RecordError
from couchapp.base.jsontext import Doc
from couchapp.formats import jsoncut
from couchapp.formats.encodings import names as encoding
from couchapp.formats.isis import shapes
from couchapp.formats.isis.prefixes import with_prefix
from couchapp.formats.reader import Raw, Reader, Warn
from couchapp.formats.writer import Writer

_VIEW_ANSWER = re.compile(rb'\s*\{\s*"total_rows"\s*:\s*\d+\s*,\s*(?:"\w+"\s*:[^,\[{]*,\s*)*"rows"\s*:\s*\[')
_MAX_VALUES = MAX_DOCUMENT_BYTES // 2  # No database can store more: each value takes two bytes or more.


def recognises(head: bytes) -> bool:
    """Whether a file that starts with `head` is JSON."""
    return head.removeprefix(jsoncut.BOM).lstrip()[:1] in (b"{", b"[")


class JsonReader(Reader):
    """Documents stay as they are, except that those without an id get one."""

    def cut(self) -> Iterator[Raw | RecordError]:
        if _VIEW_ANSWER.match(self.source.head.removeprefix(jsoncut.BOM)):
            raise CouchAppError(
                f"{self.name} holds the answer to a query, not documents. Name the database itself as the source; "
                "or take the documents out first, as with: jq -c '.rows[].doc'"
            )
        number = 0
        with self.source.open() as file:
            try:
                for number, (offset, data) in enumerate(jsoncut.documents(file, self.source.head), 1):
                    yield Raw(number, offset, data)
            except jsoncut.BrokenText as problem:
                file.seek(problem.offset)
                yield self.damaged(Raw(number + 1, problem.offset, file.read(2**24)), str(problem))

    def parse(self, raw: Raw, warn: Warn) -> Doc:
        """The document in `raw`, without a new id. `warn` receives doubts about it."""
        data = raw.data
        if len(data) > _MAX_VALUES and sum(map(data.count, (b",", b"[", b"{"))) > _MAX_VALUES:
            raise InvalidRecord(f"it holds more than {_MAX_VALUES:,} values. Split it into several documents.")
        try:
            data.decode()
        except UnicodeDecodeError:
            if not self.options.encoding:
                raise InvalidRecord(
                    "it is not UTF-8 text. Name the file's encoding, as in --encoding cp1252."
                ) from None
            data = encoding.named(self.options.encoding).decode(data).encode()
        try:
            doc = jsontext.loads(data)
        except ValueError as problem:
            raise InvalidRecord(f"it is not valid JSON ({problem}). Correct it.") from None
        if not isinstance(doc, dict):
            raise InvalidRecord('it is not a JSON object. Write each document as {"name": "value"}.')
        if data.count(b"[") + data.count(b"{") > MAX_DEPTH:
            check_depth(doc)
        return doc

    def decode(self, raw: Raw, warn: Warn) -> Doc:
        doc = self.parse(raw, warn)
        if self.options.id:
            return doc | {"_id": self._named_id(doc, self.options.id)}
        return {"_id": self.default_id(doc, raw.number)} | doc

    def default_id(self, doc: Doc, number: int) -> str:
        """The id of `doc` if it has none: from its MFN, or else from `number`, its position in the file."""
        mfn = doc.get("mfn")
        return self.positional_id(mfn if type(mfn) is int else number)

    def _named_id(self, doc: Doc, name: str) -> Any:
        if type(doc.get(name)) in (str, int):
            return str(doc[name])
        prefix = self.options.prefix or ""
        if (tag := shapes.bare_tag(name, prefix)) and shapes.is_record(doc, prefix):
            return shapes.subfields(shapes.id_field(shapes.fields_of(doc, prefix), tag))[0][1]
        raise InvalidRecord(f"it has no text or number under {name!r} to give its id. Correct it, or leave out --id.")


class IsisJsonReader(JsonReader):
    """ISIS records keep their type and prefix unless another is asked for."""

    kind = "isis"

    def decode(self, raw: Raw, warn: Warn) -> Doc:
        doc = super().decode(raw, warn)
        options = self.options
        if (options.type is None and options.prefix is None) or not shapes.is_record(doc, options.prefix or ""):
            return doc
        numbered = {"_id": doc["_id"], "mfn": raw.number}
        if options.type is None:
            return numbered | with_prefix(doc, options.prefix or "")
        return numbered | shapes.reshaped(doc, options.type, options.prefix or "", warn)


class JsonWriter(Writer):
    """JSON Lines."""

    writes_ids = True

    def __call__(self, doc: Doc) -> bytes:
        return json_body(doc)

    def finished(self, id: str, body: bytes, number: int) -> bytes:
        return jsontext.prepend(b'"_id":' + jsontext.dumps(id), body) + b"\n"


class IsisJsonWriter(JsonWriter):
    def __call__(self, doc: Doc) -> bytes:
        if "mfn" not in doc:
            shapes.fields_of(doc, self.prefix)  # Refuses what is not an ISIS record.
        return json_body(doc)
