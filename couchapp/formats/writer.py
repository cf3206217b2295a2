"""What a format must provide to be written."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from couchapp.base.jsontext import Doc
from couchapp.formats.encodings.names import UTF8, Encoding


@dataclass
class Writer(ABC):
    """Turns documents into bytes. It is called in helper processes, so it keeps no state."""

    encoding: Encoding = UTF8
    newline: bytes = b"\n"
    prefix: str = ""
    fields_only: bool = False

    header = b""
    footer = b""
    writes_ids = False

    @abstractmethod
    def __call__(self, doc: Doc) -> bytes:
        """One record. Raises Unfit if the format cannot hold all of it; is empty if the format is not meant for it."""

    def finished(self, id: str, body: bytes, number: int) -> bytes:
        """The record as it goes into the file, once its id and its position are settled."""
        return body
