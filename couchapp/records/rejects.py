"""What becomes of bad records: the first stops the run, or each is set aside in a file."""

from __future__ import annotations

import base64
import itertools
import logging
from pathlib import Path

from couchapp.base import jsontext
from couchapp.base.errors import CouchAppError, RecordError
from couchapp.base.files import StrPath

log = logging.getLogger(__name__)

_SHOWN = 10


class Rejects:
    """Counts bad records. With `skip_bad` they go to a JSON Lines file, made when the first one comes.

    The file is `path`, or else `NAME.rejects.jsonl` in the working folder. An existing one is never overwritten.
    """

    def __init__(self, skip_bad: bool, path: StrPath | None, name: str) -> None:
        self.skip_bad, self.count = skip_bad, 0
        self.wanted = Path(path or f"{name or 'records'}.rejects.jsonl")
        self.path: Path | None = None

    def add(self, error: RecordError) -> None:
        self.count += 1
        if not self.skip_bad:
            error.add_note("To pass over bad records and keep them in a rejects file, add --skip-bad.")
            raise error
        if self.count <= _SHOWN:
            log.warning("%s", error)
        line = {"file": error.place.source, "record": error.place.number, "offset": error.place.offset}
        try:
            content = {"text": error.data.decode()}
        except UnicodeDecodeError:
            content = {"base64": base64.b64encode(error.data).decode()}
        text = jsontext.text({**line, "cause": error.cause, **content})
        try:
            self.path = self.path or self._free_path()
            with self.path.open("ab") as file:
                file.write(text.encode(errors="backslashreplace") + b"\n")
        except OSError as problem:
            raise CouchAppError(
                f"{self.path} cannot be written: {problem.strerror}. Name another with --rejects."
            ) from None

    def _free_path(self) -> Path:
        numbered = (self.wanted.with_stem(f"{self.wanted.stem}-{number}") for number in itertools.count(2))
        return next(path for path in itertools.chain([self.wanted], numbered) if not path.exists())
