"""What a format must provide to be written."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from couchapp.base.jsontext import Doc
from couchapp.formats.encodings.names import UTF8, Encoding

DEFERRED = b"\0"  # Comes before the JSON of a record that waits for the field table. No format starts with it.


@dataclass
class Writer(ABC):
    """Turns documents into bytes. It is called in helper processes, so it keeps no state.

    `encoding`, `newline`, `prefix` and `fields_only` are those of `couchapp.write`.
    """

    encoding: Encoding = UTF8
    newline: bytes = b"\n"
    prefix: str = ""
    fields_only: bool = False

    header = b""
    footer = b""
    writes_ids = False
    uses_catalog = "never"  # Or "always"; or "unless MARC", and then a call raises NotMarc for other records.

    @abstractmethod
    def __call__(self, doc: Doc) -> bytes:
        """`doc` as bytes; empty if the format does not apply to it. Raises InvalidRecord if part would be lost."""

    def finished(self, id: str, body: bytes, number: int) -> bytes:
        """The record `body` as it goes into the file, given its final `id` and its `number` there."""
        return body
