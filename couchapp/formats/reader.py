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
from couchapp.formats.inputfile import Input

Warn = Callable[[str], None]
Step = Callable[[Doc], Doc]  # Changes a record, or raises InvalidRecord. It may run in another process.

TOO_LONG = (
    f"it is longer than the limit of {MAX_RECORD_BYTES // 2**20} MiB. Split it, or check that the file is not damaged."
)


@dataclass(frozen=True)
class Options:
    """How to read. None means that the value is detected, or that the default is used.

    `format`, `encoding`, `type`, `prefix` and `id` are those of `couchapp.read`. `fallback_encoding` is used when
    detection fails. Each record goes through the `steps`. `records_only` skips design and support documents.
    """

    format: str | None = None
    encoding: str | None = None
    type: int | None = None
    prefix: str | None = None
    id: str | None = None
    fallback_encoding: str | None = None
    steps: tuple[Step, ...] = ()
    records_only: bool = False

    def __post_init__(self) -> None:
        if self.type is not None and self.type not in range(7):
            raise UsageError(f"ISIS-JSON has the types 0 to 6, not {self.type}.")
        if self.prefix and (self.prefix[0] == "_" or self.prefix[-1].isdigit()):
            raise UsageError(f"The prefix {self.prefix!r} must not start with '_' or end in a digit. Try --prefix v.")


class Raw(NamedTuple):
    """One record, cut out of its file but not yet decoded."""

    number: int
    offset: int | None
    data: bytes


class JsonStyle(NamedTuple):
    """How a record is written as JSON. By default, as `json_body` writes it."""

    has_mfn: bool = True
    is_ascii: bool = False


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

    def with_options(self, options: Options) -> Reader:
        """A reader of the same file with other `options`. It keeps what this one detected."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), options=options)
        return other

    def with_stem(self, stem: str) -> Reader:
        """A reader of the same file whose positional ids start with `stem`."""
        other = self.with_options(self.options)
        other.stem = stem
        return other

    @abstractmethod
    def cut(self) -> Iterator[Raw | RecordError]:
        """The records in order. After a damaged one it goes on with the next good one, if there is any."""

    @abstractmethod
    def decode(self, raw: Raw, warn: Warn) -> Doc:
        """The record `raw` as a document with an `_id`. Calls `warn` with each warning. Raises InvalidRecord."""

    def json_bodies(self, raws: list[Raw], style: JsonStyle) -> list[bytes | None]:
        """A shortcut: each of the `raws` as JSON in this `style`, or None if it must go through `decode`.

        Such a record has its positional id and no warning. Call this only in a helper process.
        """
        return [None] * len(raws)

    def positional_id(self, number: int) -> str:
        """The id of the record with this `number`, made from the file's name."""
        # CouchDB reserves ids that start with '_', and a file's name may start so.
        return f"{self.stem.lstrip('_')}-{number:07d}"

    def damaged(self, raw: Raw, cause: str) -> RecordError:
        """The error for the record `raw`. `cause` says what is wrong and what to do."""
        return RecordError(Place(self.name, raw.number, raw.offset), cause, raw.data)
