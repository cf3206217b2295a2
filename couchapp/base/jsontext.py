"""JSON text in and out: orjson for speed, the standard library where orjson would lose something."""

from __future__ import annotations

import json
import math
import re
from typing import Any

import orjson

Doc = dict[str, Any]

_DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"000000000")
_LONG_NUMBER = b"0" * 19
_ASTRAL = re.compile("[\U00010000-\U0010ffff]")


def loads(data: bytes) -> Any:
    """Parse UTF-8 JSON, keeping integers of any size. Raises ValueError."""
    value = orjson.loads(data)
    if _LONG_NUMBER not in data.translate(_DIGITS_AS_ZERO):
        return value
    try:
        return json.loads(data)  # orjson rounds an integer beyond 64 bits to a float.
    except RecursionError:
        raise ValueError("nested too deeply") from None


def dumps(value: Any) -> bytes:
    """Compact UTF-8 JSON. Raises ValueError for lone surrogates and foreign types. See also `has_nan`."""
    try:
        data = orjson.dumps(value)
        return data if len(data) > 2048 else bytes(memoryview(data))  # Frees the 4 KB that orjson sets aside.
    except TypeError:
        pass
    try:
        return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode()
    except RecursionError:
        raise ValueError("nested too deeply") from None
    except TypeError as problem:
        raise ValueError(str(problem)) from None


def as_ascii(body: bytes) -> bytes:
    """The JSON text `body` with everything beyond ASCII escaped, which survives any console and any pipe."""
    if body.isascii():
        return body
    # Python escapes é as \xe9, where JSON wants \u00e9. With the real x's out of the way, one replacement does it.
    marked = body.replace(b"x", b"\1").decode()
    if any(lead in body for lead in b"\xf0\xf1\xf2\xf3\xf4"):
        marked = _ASTRAL.sub(lambda match: json.dumps(match[0])[1:-1], marked)
    return marked.encode("ascii", "backslashreplace").replace(b"x", b"u00").replace(b"\1", b"x")


def text(value: Any) -> str:
    """JSON as people write it, with a space after each comma and colon."""
    return json.dumps(value, ensure_ascii=False)


def same(left: Any, right: Any) -> bool:
    """Equality of JSON values: the order of properties does not count, and true is not 1."""
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(same(item, right[name]) for name, item in left.items())
    if isinstance(left, list) and isinstance(right, list):
        return len(left) == len(right) and all(map(same, left, right))
    return bool(left == right) and isinstance(left, bool) == isinstance(right, bool)


def prepend(properties: bytes, body: bytes) -> bytes:
    """The JSON object `body` with `properties` (such as b'"a":1') put first."""
    return b"".join((b"{", properties, b"," if len(body) > 2 else b"", memoryview(body)[1:]))


def has_nan(value: Any) -> bool:
    """Whether a value that did not come from JSON holds NaN or infinity, which `dumps` would make null."""
    if isinstance(value, dict):
        return any(map(has_nan, value.values()))
    if isinstance(value, list | tuple):
        return any(map(has_nan, value))
    return isinstance(value, float) and not math.isfinite(value)
