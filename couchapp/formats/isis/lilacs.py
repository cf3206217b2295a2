"""The codes of the LILACS methodology, which BIREME maintains."""

from __future__ import annotations

TYPE_TAG, LEVEL_TAG = "5", "6"

LEVELS = {
    "m": "monograph",
    "mc": "monograph in a collection",
    "ms": "monograph in a series",
    "am": "part of a monograph",
    "amc": "part of a monograph in a collection",
    "ams": "part of a monograph in a series",
    "as": "article in a serial",
    "c": "collection",
}

_OF_BOOKS = ("m", "am", "mc", "amc", "c")
_OF_SERIES = ("ms", "ams")

# Each type of literature, with its name and the levels of description that go with it.
TYPES = {
    "S": ("serial", ("as",)),
    "SC": ("serial, conference", ("as",)),
    "SP": ("serial, project", ("as",)),
    "SCP": ("serial, conference, project", ("as",)),
    "M": ("monograph", _OF_BOOKS),
    "MC": ("monograph, conference", _OF_BOOKS),
    "MP": ("monograph, project", _OF_BOOKS),
    "MCP": ("monograph, conference, project", _OF_BOOKS),
    "MS": ("monographic series", _OF_SERIES),
    "MSC": ("monographic series, conference", _OF_SERIES),
    "MSP": ("monographic series, project", _OF_SERIES),
    "T": ("thesis", ("m", "am")),
    "TS": ("thesis in a series", _OF_SERIES),
    "N": ("non-conventional", ("m", "am")),
    "NC": ("non-conventional, conference", ("m", "am")),
    "NP": ("non-conventional, project", ("m", "am")),
}


def allows(type: str, level: str) -> bool:
    """Whether LILACS allows this `level` of description for this `type` of literature."""
    return type in TYPES and level in TYPES[type][1]
