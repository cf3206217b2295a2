"""JSON text in and out: orjson for speed, the standard library where orjson would lose something."""

from __future__ import annotations

import json
import math
from typing import Any

import orjson

Doc = dict[str, Any]

_DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"000000000")
_LONG_NUMBER = b"0" * 19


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
    """Compact UTF-8 JSON. Raises ValueError for lone surrogates and foreign types. Mind `has_nan`."""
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


def text(value: Any) -> str:
    """JSON as people write it, with a space after each comma and colon."""
    return json.dumps(value, ensure_ascii=False)


def same(left: Any, right: Any) -> bool:
    """Equality of JSON values: member order does not count, and true is not 1."""
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(same(item, right[name]) for name, item in left.items())
    if isinstance(left, list) and isinstance(right, list):
        return len(left) == len(right) and all(map(same, left, right))
    return bool(left == right) and isinstance(left, bool) == isinstance(right, bool)


def prepend(members: bytes, body: bytes) -> bytes:
    """The JSON object `body` with `members` (such as b'"a":1') put first."""
    return b"".join((b"{", members, b"," if len(body) > 2 else b"", memoryview(body)[1:]))


def has_nan(value: Any) -> bool:
    """Whether a value that did not come from JSON holds NaN or infinity, which `dumps` would make null."""
    if isinstance(value, dict):
        return any(map(has_nan, value.values()))
    if isinstance(value, list | tuple):
        return any(map(has_nan, value))
    return isinstance(value, float) and not math.isfinite(value)
