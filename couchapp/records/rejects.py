"""Bad records: the first stops the run, or each is saved in a rejects file."""

from __future__ import annotations

import base64
import itertools
import logging
import re
from pathlib import Path

from couchapp.base import jsontext
from couchapp.base.documents import SUPPORT
from couchapp.base.errors import CouchAppError, RecordError
from couchapp.base.files import StrPath

log = logging.getLogger(__name__)

_SHOWN = 10
_REJECTS_LINE = re.compile(rb'\{"file": ".*?", "record": (\d+|null), "offset": (\d+|null), "cause": "')
_SUPPORT_ID = re.compile(rb'"_id"\s*:\s*"' + re.escape(SUPPORT.encode()))


def is_rejects_file(head: bytes) -> bool:
    """Whether a file that starts with `head` is a rejects file, whatever its name."""
    return bool(_REJECTS_LINE.match(head))


class Rejects:
    """Counts bad records. With `skip_bad` they go to a JSON Lines file, made when the first one comes.

    The file is `path`, or else `NAME.rejects.jsonl` in the working folder. An existing one is never overwritten.
    Bad support documents go to the file too, but `support_count` counts them, and `count` does not.
    """

    def __init__(self, skip_bad: bool, path: StrPath | None, name: str) -> None:
        self.skip_bad, self.count, self.support_count = skip_bad, 0, 0
        self.wanted = Path(path or f"{name or 'records'}.rejects.jsonl")
        self.path: Path | None = None

    def add(self, error: RecordError) -> None:
        """Count the bad record of `error` and save it. Without `skip_bad`, raise `error`."""
        if _SUPPORT_ID.search(error.data):
            self.support_count += 1
        else:
            self.count += 1
        if not self.skip_bad:
            error.add_note("To skip bad records and keep them in a rejects file, add --skip-bad.")
            raise error
        if self.count + self.support_count <= _SHOWN:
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
