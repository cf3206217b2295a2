"""What a format must provide to be read."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from couchapp.base.documents import MAX_RECORD_BYTES
from couchapp.base.errors import Place, RecordError, UsageError
from couchapp.base.jsontext import Doc
from couchapp.formats.encodings.names import Encoding
from couchapp.records.inputs import Input

Warn = Callable[[str], None]
Step = Callable[[Doc], Doc]  # Changes a record, or raises Unfit. It may run in another process.

TOO_LONG = f"it is longer than the limit of {MAX_RECORD_BYTES // 2**20} MiB. Split it, or check that the file is whole."


@dataclass(frozen=True)
class Options:
    """How to read. None leaves the choice to the file, or to the default."""

    format: str | None = None
    encoding: str | None = None
    type: int | None = None
    prefix: str | None = None
    id: str | None = None
    fallback_encoding: str | None = None
    steps: tuple[Step, ...] = ()

    def __post_init__(self) -> None:
        if self.type is not None and self.type not in range(7):
            raise UsageError(f"ISIS-JSON has the types 0 to 6, not {self.type}.")
        if self.prefix and (self.prefix[0] == "_" or self.prefix[-1].isdigit()):
            raise UsageError(f"The prefix {self.prefix!r} must not start with '_' or end in a digit. Try --prefix v.")


class Raw(NamedTuple):
    """One record, cut out of its file but not yet understood."""

    number: int
    offset: int | None
    data: bytes


class Reader(ABC):
    """Reads one file in two steps: `cut` runs through it, and `decode` may run in another process."""

    kind = "json"  # Which bundled app suits its records.
    encoding: Encoding | None = None  # Where the format leaves it open.
    renames_repeated_ids = False

    def __init__(self, source: Input, options: Options) -> None:
        self.source, self.options = source, options
        self.name, self.stem, self.relative = source.name, source.stem, source.relative

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "source"}

    def having(self, options: Options) -> Reader:
        """A reader of the same file that keeps what this one found out about it."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), options=options)
        return other

    @abstractmethod
    def cut(self) -> Iterator[Raw | RecordError]:
        """The records in order. After a damaged one it goes on with the next good one, if there is any."""

    @abstractmethod
    def decode(self, raw: Raw, warn: Warn) -> Doc:
        """The document, with its `_id`. Raises Unfit."""

    def positional_id(self, number: int) -> str:
        # CouchDB reserves ids led by '_', and a file may be named so.
        return f"{self.stem.lstrip('_')}-{number:07d}"

    def damaged(self, raw: Raw, cause: str) -> RecordError:
        return RecordError(Place(self.name, raw.number, raw.offset), cause, raw.data)
