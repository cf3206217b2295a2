"""The arguments of a request, checked as the protocol demands."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

TOKEN = "resumptionToken"

_DAY_SECONDS = 24 * 3600
_SELECTING = ("from", "until", "set")
# The required arguments of each verb, and the optional ones.
_VERBS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "Identify": ((), ()),
    "ListMetadataFormats": ((), ("identifier",)),
    "ListSets": ((), (TOKEN,)),
    "GetRecord": (("identifier", "metadataPrefix"), ()),
    "ListIdentifiers": (("metadataPrefix",), (*_SELECTING, TOKEN)),
    "ListRecords": (("metadataPrefix",), (*_SELECTING, TOKEN)),
}
_NAME = r"[A-Za-z0-9\-_.!~*'()]+"
_PATH_CHARACTER = r"(?:[A-Za-z0-9\-_.!~*'();/?@&=+$,]|%[0-9A-Fa-f]{2})"
_PATH = rf"(?:{_PATH_CHARACTER}|:)"
_URI = (
    rf"[A-Za-z][A-Za-z0-9+.-]*:(?://[A-Za-z0-9.-]+(?::[0-9]{{1,5}})?(?:/{_PATH}*)?|(?!//){_PATH}+)"
    rf"|(?!//){_PATH_CHARACTER}+"
)
_DATE = (
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}(T[0-9]{2}:[0-9]{2}:[0-9]{2}Z)?",
    "a date, as in 2024-01-31 or 2024-01-31T09:30:00Z",
)
# The answer repeats the arguments, so they must be what the protocol's schema allows.
_SYNTAX = {
    "identifier": (_URI, "a URI, as ListIdentifiers gives it"),
    "metadataPrefix": (_NAME, "the name of a format, such as oai_dc"),
    "set": (rf"{_NAME}(:{_NAME})*", "the name of a set, such as book"),
    "from": _DATE,
    "until": _DATE,
}


class Refusal(Exception):
    """An error of the protocol, with its `code` and a `message` for people."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class Selection(NamedTuple):
    """The records in the format `prefix`, of one `set` or of all, changed from `start` to before `end`."""

    prefix: str
    set: str | None = None
    start: int | None = None
    end: int | None = None

    def covers(self, date: float) -> bool:
        """Whether the timestamp `date` is in the period."""
        return (self.start is None or date >= self.start) and (self.end is None or date < self.end)


def checked(pairs: Sequence[tuple[str, str]]) -> dict[str, str]:
    """The names and values in `pairs`, which include the verb. Raises Refusal with badVerb or badArgument."""
    verbs = [value for name, value in pairs if name == "verb"]
    if len(verbs) != 1 or verbs[0] not in _VERBS:
        raise Refusal("badVerb", f"Give one verb, as in ?verb=Identify. The verbs are {', '.join(_VERBS)}.")
    required, optional = _VERBS[verbs[0]]
    arguments: dict[str, str] = {}
    for name, value in pairs:
        if name not in ("verb", *required, *optional):
            raise Refusal("badArgument", f'{verbs[0]} has no argument "{name[:40]}". Remove it.')
        if name in arguments:
            raise Refusal("badArgument", f"{name} is given twice. Remove one of the two.")
        if name in _SYNTAX and not re.fullmatch(_SYNTAX[name][0], value):
            raise Refusal("badArgument", f"{name} must be {_SYNTAX[name][1]}.")
        arguments[name] = value
    if TOKEN in arguments:
        if len(arguments) > 2:
            raise Refusal("badArgument", f"With {TOKEN}, give only the verb. Remove the other arguments.")
    elif missing := [name for name in required if name not in arguments]:
        raise Refusal("badArgument", f"{verbs[0]} needs {' and '.join(missing)}.")
    return arguments


def selection_of(arguments: dict[str, str]) -> Selection:
    """What the `checked` arguments of a list select. Raises Refusal with badArgument for wrong dates."""
    first, last = arguments.get("from"), arguments.get("until")
    start = _timestamp("from", first) if first else None
    end = None
    if last:
        end = _timestamp("until", last) + (1 if "T" in last else _DAY_SECONDS)
    if first and last and len(first) != len(last):
        raise Refusal("badArgument", "from and until must both have a time, or both have none.")
    if first and last and first > last:
        raise Refusal("badArgument", "from must not be later than until.")
    return Selection(arguments["metadataPrefix"], arguments.get("set"), start, end)


def datestamp(timestamp: float) -> str:
    """The second in which `timestamp` lies, as the protocol writes it."""
    return datetime.fromtimestamp(int(timestamp), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _timestamp(name: str, text: str) -> int:
    try:
        return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp())
    except ValueError:
        raise Refusal("badArgument", f"{name} must be a date that exists, not {text}.") from None
