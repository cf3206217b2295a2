"""View keys as bytes that sort as CouchDB sorts the keys."""

from __future__ import annotations

import struct
from collections.abc import Callable
from functools import cache
from typing import Any

Encode = Callable[[Any], bytes]

AFTER_ALL = b"\xff"  # Follows every key, and every UTF-8 id.

_END = b"\0"
_DOUBLE, _BITS = struct.Struct(">d"), struct.Struct(">Q")


def version() -> str:
    """Sort keys differ between ICU releases, so an index belongs to one."""
    import icu

    return str(icu.ICU_VERSION)


def unicode_key(value: Any) -> bytes:
    """CouchDB's usual order: null, false, true, numbers, strings in ICU's root order, arrays, objects."""
    if isinstance(value, str):
        return b"\5" + _sort_key()(value).rstrip(_END) + _END
    if isinstance(value, list):
        return b"\6" + b"".join(map(unicode_key, value)) + _END
    if isinstance(value, dict):
        return b"\7" + b"".join(unicode_key(name) + unicode_key(item) for name, item in value.items()) + _END
    if value is None or isinstance(value, bool):
        return b"\1" if value is None else b"\3" if value else b"\2"
    return b"\4" + _number(value)


def raw_key(value: Any) -> bytes:
    """Erlang's term order: numbers, false, null, true, objects, arrays, strings by their bytes."""
    if isinstance(value, str):
        return b"\7" + value.encode().replace(b"\0", b"\0\xff") + _END
    if isinstance(value, list):
        return b"\6" + b"".join(map(raw_key, value)) + _END
    if isinstance(value, dict):
        return b"\5" + b"".join(raw_key(name) + raw_key(item) for name, item in value.items()) + _END
    if value is None or isinstance(value, bool):
        return b"\3" if value is None else b"\4" if value else b"\2"
    return b"\1" + _number(value)


@cache
def _sort_key() -> Callable[[str], bytes]:
    import icu

    return icu.Collator.createInstance(icu.Locale.getRoot()).getSortKey  # type: ignore[no-any-return]


def _number(value: float) -> bytes:
    """The nearest double, then on which side of it a large integer lies, and how far."""
    nearest = float(max(-1.7976931348623157e308, min(value, 1.7976931348623157e308)))
    rest = value - int(nearest) if isinstance(value, int) else 0
    return _double(nearest) + (b"\1" if not rest else (b"\2" if rest > 0 else b"\0") + _number(rest)[:8])


def _double(value: float) -> bytes:
    (bits,) = _BITS.unpack(_DOUBLE.pack(value + 0.0))  # Adding zero makes -0.0 into 0.0.
    return _BITS.pack(bits ^ (2**64 - 1 if bits >> 63 else 2**63))
