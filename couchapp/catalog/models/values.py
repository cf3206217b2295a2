"""The value of one occurrence of a field."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, SupportsIndex

from couchapp.catalog.fields import MAIN
from couchapp.formats.isis import shapes

Given = str | Mapping[str, str | int | Sequence[str]]


class Value(str):
    """A text as ISIS writes it, such as `Lima, Ana^y1950`, that can also be read by code: `value["y"]`.

    The code of the main text is `_`. `parts` has each code with its text. `indicators` is None except in MARC.
    """

    parts: tuple[tuple[str, str], ...]
    indicators: str | None

    def __new__(cls, parts: Iterable[Sequence[str]], indicators: str | None = None) -> Self:
        pairs = tuple((code, text) for code, text in parts if text.strip())
        written = "".join(text if code == MAIN else f"^{code}{text}" for code, text in pairs)
        value = super().__new__(cls, (indicators or "").replace(" ", "#") + written)
        value.parts, value.indicators = pairs, indicators
        return value

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.parts, self.indicators

    def __getitem__(self, key: str | SupportsIndex | slice) -> str:
        """The first text with this code. As in ISIS, it is empty if there is none."""
        if isinstance(key, str):
            return next(iter(self.all(key)), "")
        return super().__getitem__(key)

    def all(self, code: str) -> list[str]:
        """Every text with this `code`, for a subfield that repeats."""
        return [text for own, text in self.parts if own in (code, code.lower())]

    def keys(self) -> list[str]:
        """The codes that it has, so that `dict(value)` works."""
        return list(dict.fromkeys(code for code, _ in self.parts))

    @property
    def text(self) -> str:
        """The main text, or else the first subfield."""
        return (self[MAIN] or (self.parts[0][1] if self.parts else "")).strip()


def as_stored(given: object, stored: Sequence[Value]) -> object:
    """`given`, with the `stored` value in place of each plain text that spells it. Parsing would trim its blanks."""
    if isinstance(given, list):
        return [as_stored(item, stored) for item in given]
    if type(given) is str:
        return next((value for value in stored if value == given), given)
    return given


def value_of(given: object) -> Value:
    """The value that is `given` as ISIS text or as a mapping. Raises ValueError for anything else."""
    if isinstance(given, Value):
        return given
    if isinstance(given, str):
        return Value(shapes.subfields(given))
    if not isinstance(given, Mapping):
        raise ValueError(f"{given!r} is not a text or a mapping of subfields. Correct it.")
    parts = []
    for code, held in given.items():
        for text in held if isinstance(held, list | tuple) else [held]:
            if isinstance(text, str) or type(text) in (int, float):
                parts.append((str(code).lower() if len(str(code)) == 1 else code or MAIN, str(text)))
            elif text is not None:
                raise ValueError(f"The subfield {code} must be a text, not {text!r}. Correct it.")
    return Value(sorted(parts, key=lambda part: part[0] != MAIN))
