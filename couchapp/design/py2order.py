"""The order in which Python 2 listed a dict's keys.

couchapp 1.0.2 wrote `!json` objects in that order, and CouchDB rebuilds an index when one byte of
a view changes, so the same order spares its users a rebuild.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

_MASK = 2**64 - 1


def reordered(value: Any) -> Any:
    """A JSON value with the members of every object as 64-bit CPython 2.7 would list them."""
    if isinstance(value, dict):
        return {name: reordered(value[name]) for name in _listed(value)}
    return [reordered(item) for item in value] if isinstance(value, list) else value


def _listed(names: Iterable[str]) -> list[str]:
    slots: list[str | None] = [None] * 8
    for used, name in enumerate(names, 1):
        _place(slots, name)
        if used * 3 >= len(slots) * 2:
            older, slots = slots, [None] * (1 << (used * (2 if used > 50_000 else 4)).bit_length())
            for kept in older:
                if kept is not None:
                    _place(slots, kept)
    return [name for name in slots if name is not None]


def _place(slots: list[str | None], name: str) -> None:
    index = perturb = _hash(name)
    while slots[index % len(slots)] is not None:
        index, perturb = (5 * index + perturb + 1) & _MASK, perturb >> 5
    slots[index % len(slots)] = name


def _hash(name: str) -> int:
    value = ord(name[0]) << 7 if name else 0
    for letter in name:
        value = (1_000_003 * value & _MASK) ^ ord(letter)
    return value ^ len(name)
