"""The local MARC field that keeps every text that has no other place."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

from couchapp.catalog.fields import MAIN
from couchapp.formats.marc.record import LOCAL_TAG, Field

Parts = list[list[str]]


class Leftovers:
    """The local `fields` of one record. `counts` says how often each original field or subfield is among them.

    $a is the original tag, $n the number of its occurrence after the first, $c a code or name, and $b the text.
    """

    def __init__(self) -> None:
        self.fields: list[Field] = []
        self.counts: Counter[str] = Counter()

    def add(self, tag: str, parts: Parts, number: int = 1, *, is_whole: bool = True, isis_text: str = "") -> None:
        """Keep the `parts` of occurrence `number` of a field. `isis_text` is the same, as ISIS writes it."""
        subfields = [["a", tag]]
        if number > 1:
            subfields.append(["n", str(number)])
        if isis_text:
            subfields.append(["b", isis_text])
        else:
            for code, text in parts:
                subfields += [["b", text]] if code == MAIN else [["c", code], ["b", text]]
        self.fields.append([LOCAL_TAG, " ", " ", subfields])
        self.counts.update([tag] if is_whole else [tag if code == MAIN else f"{tag}^{code}" for code, _ in parts])

    def add_value(self, name: str, value: Any) -> None:
        """Keep the JSON property `name`, with a field for each item of its `value`."""
        for number, item in enumerate(value if isinstance(value, list) else [value], 1):
            if parts := list(texts_in(item)):
                self.add(name, parts, number)


def texts_in(value: Any, name: str = MAIN) -> Iterator[list[str]]:
    """Each text in the JSON `value`, with the name of its innermost property."""
    if isinstance(value, dict):
        for child, item in value.items():
            yield from texts_in(item, name if child == "#text" else child)
    elif isinstance(value, list):
        for item in value:
            yield from texts_in(item, name)
    elif value is not None and str(value).strip():
        yield [name, str(value).lower() if isinstance(value, bool) else str(value)]
