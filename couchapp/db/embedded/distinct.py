"""`_approx_count_distinct`: HyperLogLog with CouchDB's hash and its 2,048 registers.

The estimate is CouchDB's up to 1,800 keys and beyond about 10,000. Between those, CouchDB corrects by a table
of measured bias, and this uses Ertl's formula (2017) for the same purpose.
"""

from __future__ import annotations

import hashlib
import math
import struct
from collections.abc import Iterable
from typing import Any

_INDEX_BITS = 11
_REGISTERS = 1 << _INDEX_BITS
_RANK_BITS = 64 - _INDEX_BITS
_ALPHA = 0.7213 / (1 + 1.079 / _REGISTERS)
_LINEAR_UP_TO = 1800

Sketch = list[list[int]]  # [register, rank] for the registers that are not zero.


def sketch(keys: Iterable[Any]) -> Sketch:
    hashes = (int.from_bytes(hashlib.sha1(b"\x83" + _term(key), usedforsecurity=False).digest()[:8]) for key in keys)
    return union([[[value >> _RANK_BITS, _RANK_BITS + 1 - (value % 2**_RANK_BITS).bit_length()] for value in hashes]])


def union(sketches: Iterable[Sketch]) -> Sketch:
    ranks: dict[int, int] = {}
    for pairs in sketches:
        for register, rank in pairs:
            ranks[register] = max(rank, ranks.get(register, 0))
    return list(map(list, ranks.items()))


def estimate(pairs: Sketch) -> int:
    empty = _REGISTERS - len(pairs)
    linear = _REGISTERS * math.log(_REGISTERS / empty) if empty else math.inf
    if linear <= _LINEAR_UP_TO:
        return round(linear)
    filled: float = sum(2.0**-rank for _, rank in pairs)
    raw = _ALPHA * _REGISTERS**2 / (filled + empty)
    if raw > 5 * _REGISTERS:
        return round(raw)
    share = empty / _REGISTERS
    sigma: float = share + sum(share ** (2**step) * 2 ** (step - 1) for step in range(1, 20))
    return round(_ALPHA * _REGISTERS**2 / (filled + _REGISTERS * sigma))


def _term(value: Any) -> bytes:
    """A JSON value in Erlang's external term format, which is what CouchDB hashes."""
    if value is None or isinstance(value, bool):
        name = b"null" if value is None else b"true" if value else b"false"
        return b"d" + len(name).to_bytes(2) + name
    if isinstance(value, str):
        return b"m" + len(value.encode()).to_bytes(4) + value.encode()
    if isinstance(value, float):
        return b"F" + struct.pack(">d", value)
    if isinstance(value, int):
        if -(2**31) <= value < 2**31:
            return b"a" + bytes([value]) if 0 <= value < 256 else b"b" + value.to_bytes(4, signed=True)
        digits = abs(value).to_bytes((abs(value).bit_length() + 7) // 8, "little")
        return b"n" + bytes([len(digits), value < 0]) + digits
    if isinstance(value, dict):
        return b"h\1" + _list([b"h\2" + _term(name) + _term(item) for name, item in value.items()])
    if 0 < len(value) < 2**16 and all(type(item) is int and 0 <= item < 256 for item in value):
        return b"k" + len(value).to_bytes(2) + bytes(value)
    return _list(list(map(_term, value)))


def _list(terms: list[bytes]) -> bytes:
    return (b"l" + len(terms).to_bytes(4) + b"".join(terms) if terms else b"") + b"j"
